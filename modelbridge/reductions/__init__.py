"""Transformations of a `LinearProgram`, each beside its inverse."""
