"""glenewton as a CVXPY solver."""
