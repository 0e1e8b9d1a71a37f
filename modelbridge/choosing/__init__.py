"""Choosing among the optima: least norm, nearest to a plan, a vertex; and whether there is a choice."""
