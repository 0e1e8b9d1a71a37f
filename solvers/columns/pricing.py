"""Passes over all the columns that pick the few worth working on.

A column outside the working set rests at the point of its box nearest to 0, so it has no state to keep.
"""

from typing import NamedTuple

import numpy as np

from glenewton.solvers.arrays import Index, Matrix, Vector
from glenewton.solvers.columns.blocks import join
from glenewton.solvers.columns.store import Columns

_SAMPLE = 128  # scores below the cut-off of a pool
_BREADTH = 24  # of a pool, in quotas


class Selection(NamedTuple):
    """Copies of some columns, with their indices in the block or the problem that they came from."""

    indices: Index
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
    violators: int  # columns in the pool that would rather leave their rest


def rest(lower: Vector, upper: Vector) -> Vector:
    return np.minimum(np.maximum(lower, 0.0), upper)


def directional_cost(reduced_costs: Vector, lower: Vector, upper: Vector) -> Vector:
    """The cost of a unit move away from rest in the better direction: negative when the column wants to move."""
    at = rest(lower, upper)
    return np.minimum(np.where(at < upper, reduced_costs, np.inf), np.where(at > lower, -reduced_costs, np.inf))


def select(block: Columns, index: Index) -> Selection:
    return Selection(index, block.A.take(index), block.c[index], block.lower[index], block.upper[index])


def joined(parts: list[Selection]) -> Selection:
    indices, matrices, c, lower, upper = zip(*parts, strict=True)
    return Selection(np.concatenate(indices), join(matrices), *map(np.concatenate, (c, lower, upper)))


def survey(block: Columns, share: float, wanted: Index) -> Survey:
    """The wanted columns and a sample of this share of all. It is irregular, as models often repeat with a period."""
    n = block.c.size
    sample = np.random.default_rng(n).integers(0, max(n, 1), int(np.ceil(share * n))) if share < 1 else np.arange(n)
    plain = not block.lower.any() and block.upper.min(initial=1.0) > 0
    activity = np.zeros(block.A.shape[0])
    if not plain:
        block.A.add_product(rest(block.lower, block.upper), activity)
    return Survey(select(block, _union(sample, wanted)), activity, bool(plain))


def price(
    block: Columns, y: Vector, with_costs: bool, plain: bool, working: Index, share: float, noise: float, lazy: bool
) -> Offer:
    """A few times this share of the columns outside the working set. Without costs, y is a Farkas ray.

    The most attractive of all tend to be alike, and to mend the same rows. So from a pool of good ones come also the
    best of each stretch of columns, and the best that meet each row. If `lazy`, none come unless some violate.
    """
    scores = np.empty(block.c.size)
    if y.any():
        block.A.transposed_product(-y, scores)
    else:
        scores.fill(0.0)
    if with_costs:
        scores += block.c
    if not plain:
        scores = directional_cost(scores, block.lower, block.upper)
    scores[working] = np.inf
    if lazy and not scores.min(initial=0.0) < -noise:
        return Offer(select(block, working[:0]), 0)
    quota = int(np.ceil(share * scores.size))
    breadth = 8 if 2 * quota < y.size else _BREADTH  # one of many blocks need not speak for every row
    pool = _pool(scores, breadth * quota * (1 if y.any() else 4))  # and costs alone say less than prices
    scores = scores[pool]
    leaders = block.A.row_leaders(pool, scores, 2 ** int(np.log2(max(2.0, 2 * quota / (y.size or 1)))))
    half = (quota + 1) // 2
    chosen = [_lowest(scores, half), _local_lowest(scores, half), leaders[:: 1 + leaders.size // (4 * quota + 1)]]
    return Offer(select(block, pool[_union(*chosen)]), int(np.count_nonzero(scores < -noise)))


def _union(*parts: Index) -> Index:
    whole = np.sort(np.concatenate(parts))
    return whole[np.diff(whole, prepend=-1) > 0]


def _pool(scores: Vector, count: int) -> Index:
    """About this many of the lowest finite scores, by a cut-off from a sample."""
    sample = scores[:: max(1, count // _SAMPLE) | 1]
    cut = np.partition(sample, _SAMPLE)[_SAMPLE] if sample.size > _SAMPLE else np.inf
    return np.flatnonzero(scores <= min(cut, np.finfo(float).max))


def _lowest(scores: Vector, count: int) -> Index:
    return np.arange(scores.size) if scores.size <= count else np.argpartition(scores, count)[:count]


def _local_lowest(scores: Vector, count: int) -> Index:
    """The best of each of `count` stretches."""
    length = scores.size // (count or 1) or 1
    stretches = scores[: scores.size // length * length].reshape(-1, length)
    return stretches.argmin(axis=1) + length * np.arange(len(stretches))
