"""The test that each run ends with."""

import numpy as np
from numpy.typing import ArrayLike


def require_agreement(what: str, ours: ArrayLike, theirs: ArrayLike, tolerance: float = 1e-7) -> None:
    """Print the largest difference, relative to HiGHS's largest value, and exit if it is above `tolerance`."""
    found, expected = np.asarray(ours, dtype=float), np.asarray(theirs, dtype=float)
    if found.shape != expected.shape:
        raise SystemExit(f"{what}: glenewton gives the shape {found.shape}, and HiGHS {expected.shape}")
    difference = np.abs(found - expected).max() / np.abs(expected).max()
    values = f"{found:.10g} against {expected:.10g}" if found.ndim == 0 else f"{found.size} values"
    print(f"{what}: {values}, relative difference {difference:.1e}", flush=True)
    if not difference <= tolerance:
        raise SystemExit(f"{what}: glenewton and HiGHS differ by more than {tolerance}")
