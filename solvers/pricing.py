"""Passes over all the columns that pick the few worth working on.

A column outside the working set rests at the point of its box nearest to 0, so it has no state to keep.
"""

from typing import NamedTuple

import numpy as np

from glenewton.solvers.arrays import Index, Matrix, Vector
from glenewton.solvers.store import Columns


class Selection(NamedTuple):
    """Copies of some columns, with their places in the block or the problem that they came from."""

    index: Index
    A: Matrix
    c: Vector
    lower: Vector
    upper: Vector


class Survey(NamedTuple):
    sample: Selection
    rest_activity: Vector
    plain: bool  # every column rests at a lower bound of 0, and can rise


class Offer(NamedTuple):
    entering: Selection
    violators: int  # columns outside the working set that would rather leave their rest


def rest(lower: Vector, upper: Vector) -> Vector:
    return np.minimum(np.maximum(lower, 0.0), upper)


def reluctance(reduced_costs: Vector, lower: Vector, upper: Vector) -> Vector:
    """The cost of a unit move away from rest in the better direction: negative when the column wants to move."""
    at = rest(lower, upper)
    return np.minimum(np.where(at < upper, reduced_costs, np.inf), np.where(at > lower, -reduced_costs, np.inf))


def select(block: Columns, index: Index) -> Selection:
    return Selection(index, block.A.take(index), block.c[index], block.lower[index], block.upper[index])


def survey(block: Columns, share: float, wanted: Index) -> Survey:
    """The wanted columns and a sample of this share of all. It is irregular, as models often repeat with a period."""
    n = block.c.size
    sample = np.random.default_rng(n).integers(0, max(n, 1), int(np.ceil(share * n))) if share < 1 else np.arange(n)
    plain = not block.lower.any() and block.upper.min(initial=1.0) > 0
    activity = np.zeros(block.A.shape[0])
    if not plain:
        block.A.add_product(rest(block.lower, block.upper), activity)
    return Survey(select(block, _union(sample, wanted)), activity, bool(plain))


def price(block: Columns, y: Vector, with_costs: bool, plain: bool, working: Index, share: float, noise: float) -> Offer:
    """About this share of the columns, the least reluctant outside the working set. Without costs, y is a Farkas ray."""
    scores = np.empty(block.c.size)
    block.A.transposed_product(-y, scores)
    if with_costs:
        scores += block.c
    if not plain:
        scores = reluctance(scores, block.lower, block.upper)
    scores[working] = np.inf
    quota = int(np.ceil(share * scores.size))
    chosen = _union(_lowest(scores, quota), _local_lowest(scores, int(quota * T("strat", 0.5))))
    return Offer(select(block, chosen[scores[chosen] < np.inf]), int(np.count_nonzero(scores < -noise)))


def _union(first: Index, second: Index) -> Index:
    both = np.sort(np.concatenate([first, second]))
    return both[np.diff(both, prepend=-1) > 0]


def _lowest(scores: Vector, count: int) -> Index:
    """A sample gives a cut-off that leaves few scores to partition."""
    stride = max(1, count // 32)
    sample = scores[::stride]
    below = np.flatnonzero(scores <= np.partition(sample, 64)[64]) if sample.size > 64 < count else np.arange(scores.size)
    return below if below.size <= count else below[np.argpartition(scores[below], count)[:count]]


def _local_lowest(scores: Vector, count: int) -> Index:
    """The best of each of `count` stretches. The best of all tend to be alike, and to mend the same rows."""
    if not count:
        return np.empty(0, np.intp)
    length = scores.size // count or 1
    stretches = scores[: scores.size // length * length].reshape(-1, length)
    return stretches.argmin(axis=1) + length * np.arange(len(stretches))

from glenewton.solvers.tune import T
