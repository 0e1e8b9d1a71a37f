"""The tolerances that several modules share. One that serves a single module stands there, with its reason."""

import sys

EPSILON = sys.float_info.epsilon
"""The spacing of floats at 1."""

ROUNDING = 1e-15
"""What storing the data and the answer as floats can do to a sum, as a share of its terms."""
