"""Checks of glenewton in real frameworks, each installed from PyPI and left unmodified. See docs/frameworks.md."""
