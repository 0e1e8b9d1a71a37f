"""The product with the true matrix A D A' + delta I, or with its bordered form.

Only the active columns take part: those with a weight. An image under A' has one entry for each of them, in their
order, until `complete_image` spreads it over all the columns.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence

import numpy as np
from numpy import uint64 as at

from glenewton.solvers.arrays import Vector
from glenewton.solvers.columns.blocks import BlockMatrix
from glenewton.solvers.columns.compressed import Compressed
from glenewton.solvers.linalg import costs
from glenewton.solvers.linalg.corner import Corner, add_corner
from glenewton.solvers.linalg.costs import product_cost
from glenewton.solvers.runtime.jit import Indices, Integers, Out, OutIndices, Record, interpreted, kernel, signed
from glenewton.solvers.vectors import fill

_WORTH_SHARING = 20 * costs.HANDOVER
_WORTH_PACKING = 0.6  # the share of active columns, below which those of dense blocks are copied together


class GramProduct(Record):
    """`node` counts the columns of the border from 1, and is 0 outside it. Dense blocks have no `starts`."""

    starts: Indices
    rows: Indices
    values: Vector
    node: Indices
    corner: Corner
    active: OutIndices
    count: int  # of the active columns
    m: int
    cost: float
    shared_from: float  # a cost

    def __init__(self, A: BlockMatrix, border: Integers, corner: Corner) -> None:
        (m, n), self.A, self.corner = A.shape, A, corner
        self.packed, self.starts = A, np.empty(0, np.uint32)
        if A.is_sparse or border.size:
            node = np.zeros(n, np.uint32)
            node[border] = np.arange(1, border.size + 1)
            (self.starts, self.rows, self.values), self.node = Compressed.of(A.sparse()), node
            self.shared_from = _WORTH_SHARING if A.team.size > 1 else np.inf
        self.active, self.m = np.empty(n, np.uint32), m

    def diagonal(self, d: Vector) -> Vector:
        """That of A D A'."""
        return self.packed.gram_diagonal(d if self.packed is self.A else d[self.active[: self.count]])


@interpreted
def _pack(product: GramProduct) -> None:
    A, n = product.A, product.active.size
    product.packed = A
    if product.count < _WORTH_PACKING * n:
        product.packed = BlockMatrix(A.take(product.active[: product.count].astype(np.intp)), A.team)
    else:
        product.count, product.active[:] = n, np.arange(n)
    product.cost = product_cost(product.packed.counts.sum(), product.m, product.count)


@kernel
def select_active(product: GramProduct, d: Vector) -> None:
    starts, active, count, entries = product.starts, product.active, 0, 0
    for j in range(d.size):
        if d[j] != 0.0:
            active[at(count)], count = j, count + 1
            if starts.size:
                entries += starts[j + 1] - starts[j]
    product.count, product.cost = count, product_cost(entries, product.m, count)
    if not starts.size:
        _pack(product)


@kernel
def _add_columns(product: GramProduct, d: Vector, z: Vector, begin: int, end: int, image: Out, out: Out) -> None:
    starts, rows, values = product.starts, product.rows, product.values
    node, is_bordered = product.node, z.size > product.m
    active = product.active
    for index in range(at(begin), at(end)):
        j, total = active[index], 0.0
        first, last = starts[j], starts[at(j + 1)]
        for k in range(first, last):
            total += values[at(k)] * z[rows[at(k)]]
        if is_bordered and node[j]:
            root, place = math.sqrt(d[j]), at(product.m + signed(node[j]) - 1)
            out[place], total = root * total, z[place] / root
        image[index], factor = total, total * d[j]
        for k in range(first, last):
            out[rows[at(k)]] += values[at(k)] * factor


@interpreted
def _multiply_on_team(product: GramProduct, d: Vector, z: Vector, image: Out, out: Out) -> None:
    def share(spans: Sequence[tuple[int, int]]) -> Vector:
        own = np.zeros(z.size)
        _add_columns(product, d, z, spans[0][0], spans[-1][1], image, own)
        return own

    team, active = product.A.team, product.active[: product.count]
    if product.starts.size:
        threads = product.A.most_sums(z.size)
        entries = np.arange(1, threads) * product.values.size // threads
        cuts = active.searchsorted(product.starts.searchsorted(entries.astype(np.uint32)).astype(np.uint32)).tolist()
        out[:] = sum(team.share(share, list(itertools.pairwise([0, *cuts, active.size]))))
    else:
        image[:] = product.packed.transposed_times(z)
        out[:] = product.packed.times(d[active] * image)


@kernel
def multiply(product: GramProduct, d: Vector, delta: float, z: Vector, image: Out, out: Out) -> None:
    """The product with z, and the image of z. It has the border if z has entries for that."""
    if product.cost < product.shared_from:
        fill(out, 0.0)
        _add_columns(product, d, z, 0, product.count, image, out)
    else:
        _multiply_on_team(product, d, z, image, out)
    for i in range(z.size):
        out[i] += (delta if i < product.m else -1.0) * z[i]
    corner = product.corner
    for k in range(corner.roots.size):
        corner.moves[k] = corner.roots[k] * z[product.m + k]
    add_corner(corner, product.m, out)


@interpreted
def _complete_by_blocks(product: GramProduct, v: Vector, image: Out) -> None:
    known = image[: product.count].copy()
    image[:] = product.A.transposed_times(v)
    image[product.active[: product.count]] = known


@kernel
def complete_image(product: GramProduct, d: Vector, v: Vector, image: Out) -> None:
    starts, rows, values, index = product.starts, product.rows, product.values, product.count
    if index < d.size and (not starts.size or values.size > product.shared_from):
        _complete_by_blocks(product, v, image)
    elif index < d.size:
        for j in range(d.size - 1, -1, -1):
            total = 0.0
            if d[at(j)] != 0.0:
                index -= 1
                total = image[at(index)]
            else:
                for k in range(starts[at(j)], starts[at(j + 1)]):
                    total += values[at(k)] * v[rows[at(k)]]
            image[at(j)] = total
