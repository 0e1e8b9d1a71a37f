"""Translation between a modelling host and `LinearProgram`."""
