"""Sifting: a wide problem is solved on a working set of its columns."""
