"""The product with the true matrix A D A' + delta I, or with its bordered form. Only active columns take part."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from numpy import uint64 as at

from glenewton.solvers.arrays import Vector
from glenewton.solvers.columns.blocks import BlockMatrix, unsigned
from glenewton.solvers.linalg import costs, sharing
from glenewton.solvers.runtime.jit import Indices, Integers, Out, Record, interpreted, kernel
from glenewton.solvers.vectors import fill

_WORTH_SHARING = 6 * costs.HANDOVER


class GramProduct(Record):
    """`node` is a column's place in the bordered vectors, or 0 outside the border. Dense blocks have no `starts`."""

    starts: Indices
    rows: Indices
    values: Vector
    node: Indices
    m: int
    is_serial: bool

    def __init__(self, A: BlockMatrix, border: Integers) -> None:
        (m, n), self.A = A.shape, A
        self.spans: list[tuple[int, int]] = []
        if A.is_sparse or border.size:
            node, whole = np.zeros(n, np.uint32), None if A.is_sparse else A.sparse()
            node[border] = np.arange(m, m + border.size)
            arrays = (
                (A.starts, A.rows, A.values)
                if whole is None
                else (*map(unsigned, (whole.indptr, whole.indices)), whole.data)
            )
            super().__init__(*arrays, node)
            if A.team.size > 1 and 2 * self.values.size + 5 * n > _WORTH_SHARING:
                shares = sharing.even_stage(2.0 * A.counts + 5, A.team.size)
                self.spans = [(share[0][0], share[-1][1]) for share in shares]
            self.is_serial = not self.spans
        self.m = m


@kernel
def _add_columns(product: GramProduct, d: Vector, z: Vector, begin: int, end: int, image: Out, out: Out) -> None:
    starts, rows, values, node = product.starts, product.rows, product.values, product.node
    for j in range(at(begin), at(end)):
        total = 0.0
        if d[j] != 0.0:
            first, last = starts[j], starts[at(j + 1)]
            for k in range(first, last):
                total += values[at(k)] * z[rows[at(k)]]
            if node[j]:
                root = math.sqrt(d[j])
                out[node[j]], total = root * total - z[node[j]], z[node[j]] / root
            factor = total * d[j]
            for k in range(first, last):
                out[rows[at(k)]] += values[at(k)] * factor
        elif node[j]:
            out[node[j]] = -z[node[j]]
        image[j] = total


@interpreted
def _multiply_on_team(product: GramProduct, d: Vector, z: Vector, image: Out, out: Out) -> None:
    def part(spans: Sequence[tuple[int, int]]) -> Vector:
        own = np.zeros(z.size)
        _add_columns(product, d, z, spans[0][0], spans[-1][1], image, own)
        return own

    if product.spans:
        out[:] = sum(product.A.team.share(part, product.spans))
    else:
        image[:] = product.A.transposed_times(z)
        out[:] = product.A.times(d * image)


@kernel
def multiply(product: GramProduct, d: Vector, delta: float, z: Vector, image: Out, out: Out) -> None:
    """The product with z, and the image of z under A'. That of columns with no weight waits for `complete_image`."""
    if product.is_serial:
        fill(out, 0.0)
        _add_columns(product, d, z, 0, d.size, image, out)
    else:
        _multiply_on_team(product, d, z, image, out)
    for i in range(product.m):
        out[i] += delta * z[i]


@kernel
def complete_image(product: GramProduct, d: Vector, v: Vector, image: Out) -> None:
    starts, rows, values = product.starts, product.rows, product.values
    for j in range(product.node.size):
        if d[j] == 0.0:
            total = 0.0
            for k in range(starts[j], starts[j + 1]):
                total += values[at(k)] * v[rows[at(k)]]
            image[j] = total
