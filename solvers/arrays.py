"""Names for the array types that pass between modules."""

from typing import Any, TypeAlias

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

Vector: TypeAlias = NDArray[np.float64]
Mask: TypeAlias = NDArray[np.bool_]
Index: TypeAlias = NDArray[np.integer[Any]]
Matrix: TypeAlias = sp.csc_array | NDArray[np.float64]
Precision: TypeAlias = type[np.float32] | type[np.float64]
