"""Importing this makes `formulation="standard"` glenewton's default in Pyomo, for running Pyomo's own tests."""

from glenewton.plugins.pyomo.solver import Solver

Solver.CONFIG.get("formulation").set_default_value("standard")
