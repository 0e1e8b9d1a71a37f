"""The proximal terms of an interior step, which keep A D A' + delta I definite and its weights finite.

Rounding in the largest weights blurs A D A' for the smallest. Once that spoils a step, each variable gets a barrier
only as far away as it has lately moved: its `reach`. That lowers the weights of settled ones, and hardly slows them.
`most_added` is the most that this adds to an inverse weight.
"""

from __future__ import annotations

from glenewton.solvers.interior.path import Path
from glenewton.solvers.runtime.jit import Out, kernel
from glenewton.solvers.vectors import length, median_size, peak, typical_size

# Each term acts as this many barriers, of a bound that is as far away as the iterate is large. So it fades with mu,
_PRIMAL_BARRIERS, _DUAL_BARRIERS = 1e-2, 1e-4
_LEAST_PRIMAL, _LEAST_DUAL = 1e-14, 1e-10  # down to these, in units of the sizes of x and y
_LEAST_SIZE = 1e-3
_OUTLIER = 30.0  # times the median dual

_SPOILT = 10.0  # times the miss that a step can afford,
_HARMLESS_MISS = 1e-13  # unless that is below this share of the size of x
_WEIGHT_CUT, _NEXT_CUT = 1e4, 1e3  # how far the largest weights may then fall, the first time and later
_MOST_ADDED = 1e-5  # to an inverse weight
_MOVES, _REACH_DECAY = 10.0, 0.03  # a variable's reach is this many of its last move, or this share of its last reach


@kernel
def regularize(path: Path, added: Out) -> None:
    """Set delta, and what adds to the inverse weight of each variable."""
    x, reach, barriers, most_added = path.x, path.reach, _PRIMAL_BARRIERS * path.mu, path.most_added
    y_size = _LEAST_SIZE + min(typical_size(path.y), _OUTLIER * median_size(path.y, path.normal.rhs))
    for j in range(x.size):
        x_size = 1 + abs(x[j])
        added[j] = max(barriers / x_size, _LEAST_PRIMAL * y_size) / x_size
        if most_added:
            x_size = min(reach[j], x_size)
            added[j] = max(added[j], min(barriers / (x_size * x_size), most_added))
        reach[j] = x_size
    least = _LEAST_DUAL * min(1.0, typical_size(x) + _LEAST_SIZE)
    path.delta = max(_DUAL_BARRIERS * path.mu / y_size, least) / y_size


@kernel
def is_spoilt(path: Path) -> bool:
    """Whether the step should be taken again, with the terms that this has now raised."""
    miss, reach, dx = path.step.miss, path.reach, path.step.dx
    spoilt = miss > _SPOILT * path.accuracy and path.most_added < _MOST_ADDED
    spoilt = spoilt and miss > max(length(path.primal), _HARMLESS_MISS * typical_size(path.x))
    if spoilt:
        path.most_added = max(_WEIGHT_CUT / max(peak(path.d), 1e-300), _NEXT_CUT * path.most_added)
    if path.most_added:
        for j in range(dx.size):
            reach[j] = max(_MOVES * abs(dx[j]), _REACH_DECAY * reach[j])
    return spoilt
