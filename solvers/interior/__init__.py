"""The interior-point method that brings a hard problem near its optimum, for the Newton method to finish."""
