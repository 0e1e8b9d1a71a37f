"""The tolerances that several modules share. One that serves a single module stands there, with its reason."""

import sys

EPSILON = sys.float_info.epsilon
"""The spacing of floats at 1."""

ROUNDING = 1e-15
"""What storing the data and the answer as floats can do to a sum, as a share of its terms."""

CANCELLED_SUM = 1e-14
"""A sum this small beside its terms is 0. It exceeds `ROUNDING` because the terms are themselves computed."""

SOLVE_ROUNDING = 1e-13
"""The error in an entry of a solve with an LU, as a share of the terms that went into it: sums of such sums."""

NEGLIGIBLE_RATE = 1e-14
"""An entry of a direction that is this small beside the largest is 0, and must not block a step."""

RATE_ERROR = 1e-12
"""The relative error of the other entries of a direction, and so of the length of a step along it."""

NEGLIGIBLE_VIOLATION = 1e-12
"""A row that misses a side by this share of its terms is at that side, as nearly as a solve can put it there."""

CANCELLED_STEP = 1e-4
"""A correction that ends within this share of its own length from a bound, or from 0, was heading there."""

DATA_ROUNDING = 3e-7
"""What rounding may have done to the user's data: a few times that of single precision, for numbers near 1."""

NEARLY_SOLVED = 1e-6
"""The relative error of the scaled problem from which polishing and refinement can take over from the core."""
