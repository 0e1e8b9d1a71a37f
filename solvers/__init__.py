"""The numerical core, on arrays and column blocks. It knows no names and no host."""
