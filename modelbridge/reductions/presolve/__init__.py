"""Presolve: rules that make a program smaller, each beside its inverse."""
