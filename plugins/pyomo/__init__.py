"""glenewton as a Pyomo solver, behind the classic and the new interface."""
