"""Importing this module installs the hook. `glenewton.pth` and the `pyomo.command` entry point both name it."""

from _glenewton_hook import install

install()
