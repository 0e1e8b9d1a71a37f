"""Importing this makes `formulation="standard"` glenewton's default in Pyomo, for running Pyomo's own tests."""

from glenewton.plugins.pyomo.config import CONFIG

CONFIG.get("formulation").set_default_value("standard")
