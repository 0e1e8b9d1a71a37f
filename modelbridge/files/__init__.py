"""Model files in, solution files out."""
