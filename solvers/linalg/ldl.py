"""Supernodal LDL' of a quasi-definite matrix, with a fixed order of pivots.

D lies on the diagonal of the panels. Above it, the triangle of a wide panel is stored again, transposed, so that both
substitutions read consecutive entries. `at` makes an index unsigned, which spares a test for negative ones.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence

import numpy as np
from numpy import uint64 as at

from glenewton.solvers.arrays import Vector
from glenewton.solvers.linalg import costs, sharing
from glenewton.solvers.linalg.native_blas import address, gemm, gemv, new_handle, require_buffers
from glenewton.solvers.linalg.schedule import FIELDS, schedule
from glenewton.solvers.linalg.supernodes import Layout
from glenewton.solvers.monitor import Monitor
from glenewton.solvers.runtime.jit import Indices, Integers, Out, OutIndices, OutIntegers, helper, kernel, signed
from glenewton.solvers.runtime.threads import Team

_BLAS_PRODUCTS = 150  # multiplications in an update, from which a call of BLAS repays itself
_BLAS_WIDTH, _BLAS_ENTRIES = 3, 100  # likewise for a panel in a substitution
_STRIP = 8  # columns of a panel that are finished by plain loops, between two calls of BLAS
_SAFETY = 10.0  # a pivot that rounding has spoilt is replaced by this many times its size, or its floor's


class Ldl:
    """The caller writes the lower triangle of the matrix into `values`, and a bound for each pivot into `floors`.

    A floor has its pivot's sign, and is no larger than that would be without rounding. A pivot under half its floor is
    noise, as from a dependent row, and is replaced.
    """

    def __init__(self, layout: Layout, team: Team, monitor: Monitor) -> None:
        self._layout, self._team, self._monitor = layout, team, monitor
        self._operations, self._stages = schedule(layout)
        panels, n, threads = layout.panels, layout.order.size, range(len(layout.cuts) - 1)
        self.values, self.floors = np.empty(panels.offset[-1]), np.empty(n)
        self.positions = [np.empty(n, np.uint32) for _ in threads]  # scratch for each thread
        widest = np.diff(panels.first).max(initial=0)
        self._scratch = [(np.empty(widest * (panels.height.max(initial=0) + widest)), new_handle()) for _ in threads]
        self._vectors = [np.empty(n) for _ in threads]
        self._widest = int(widest)
        self._subtrees = list(enumerate(itertools.pairwise(layout.cuts)))
        self._shares_solves = len(threads) > 1 and np.diff(panels.offset[layout.cuts]).min() > costs.HANDOVER

    def factor(self) -> bool:
        """False if the numbers have overflowed."""
        failures = []

        def task(thread: int, first: int, end: int) -> None:
            arrays = (self._operations[FIELDS * first : FIELDS * end], self.floors, self.positions[thread])
            if not _factor(*self._layout.panels, *arrays, self._widest, *self._scratch[thread], self.values):
                failures.append(first)

        require_buffers(len(self._scratch))
        sharing.run(self._stages, task, self._team, self._monitor)
        return not failures

    def solve(self, rhs: Vector) -> Vector:
        (order, panels, cuts), out = self._layout, np.empty(rhs.size)
        factor, x, count = (*panels, self.values, order), self._vectors[0], panels.height.size
        if not self._shares_solves:
            x.fill(0.0)
            _forward(*factor, 0, count, rhs, *self._scratch[0], x)
            _backward(*factor, 0, count, *self._scratch[0], x, out)
            return out
        top = slice(panels.first[cuts[-1]], None)

        def forward(shares: Sequence[tuple[int, tuple[int, int]]]) -> None:
            for thread, (first, end) in shares:
                own = self._vectors[thread]
                own[panels.first[first] : panels.first[end]] = own[top] = 0.0
                _forward(*factor, first, end, rhs, *self._scratch[thread], own)

        def backward(shares: Sequence[tuple[int, tuple[int, int]]]) -> None:
            for thread, (first, end) in shares:
                _backward(*factor, first, end, *self._scratch[thread], self._vectors[thread], out)

        self._team.share(forward, self._subtrees)
        for other in self._vectors[1:]:
            x[top] += other[top]
        _forward(*factor, cuts[-1], count, rhs, *self._scratch[0], x)
        _backward(*factor, cuts[-1], count, *self._scratch[0], x, out)
        for other in self._vectors[1:]:
            other[top] = x[top]
        self._team.share(backward, self._subtrees)
        return out


@helper
def _scale_rows(values: Out, panel: int, height: int, width: int, begin: int, end: int, out: Out) -> None:
    """Rows begin to end of L D, for the first `width` columns of the panel that starts at `panel`."""
    for k in range(width):
        column = panel + k * height
        pivot = values[at(column + k)]
        for i in range(end - begin):
            out[at(k * (end - begin) + i)] = values[at(column + begin + i)] * pivot


@helper
def _usable(pivot: float, floor: float) -> float:
    if (pivot if floor > 0 else -pivot) < abs(floor) / 2:
        return math.copysign(_SAFETY * max(abs(pivot), abs(floor)), floor)
    return pivot


@helper
def _finish(
    values: Out, panel: int, height: int, width: int, floors: Vector, first: int, scratch: Out, handle: OutIntegers
) -> bool:
    """Factor a panel that has had all its updates."""
    finite = True
    for strip in range(0, width, _STRIP):
        end = min(strip + _STRIP, width)
        if strip:
            _scale_rows(values, panel, height, strip, strip, end, scratch)
            left, corner = address(values, panel + strip), address(values, panel + strip * height + strip)
            gemm(handle, height - strip, end - strip, strip, left, height, address(scratch, 0), corner, height, True)
        for j in range(strip, end):
            column = panel + j * height
            for k in range(strip, j):
                earlier = panel + k * height
                factor = values[at(earlier + j)] * values[at(earlier + k)]
                for i in range(j, height):
                    values[at(column + i)] -= factor * values[at(earlier + i)]
            pivot = values[at(column + j)] = _usable(values[at(column + j)], floors[at(first + j)])
            finite = finite and 0 < abs(pivot) < np.inf
            scale = 1 / pivot
            for i in range(j + 1, height):
                values[at(column + i)] *= scale
            for k in range(j):
                values[at(column + k)] = values[at(panel + k * height + j)]
    return finite


@kernel
def _factor(
    first: Integers,
    offset: Integers,
    height: Integers,
    row_start: Integers,
    rows: Indices,
    operations: Indices,
    floors: Vector,
    position: OutIndices,
    widest: int,
    scratch: Out,
    handle: OutIntegers,
    values: Out,
) -> bool:
    """Run some operations of the schedule. `position` finds a row in the target."""
    finite, mapped, products = True, -1, widest * widest
    for place in range(0, operations.size, FIELDS):
        target, source = operations[at(place)], operations[at(place + 1)]
        begin, end = signed(operations[at(place + 2)]), signed(operations[at(place + 3)])
        panel, tall, wide = offset[source], height[source], first[source + 1] - first[source]
        if source == target and wide == 1:
            pivot = values[at(panel)] = _usable(values[at(panel)], floors[at(first[source])])
            finite &= 0 < abs(pivot) < np.inf
            for i in range(1, tall):
                values[at(panel + i)] /= pivot
            continue
        if source == target:
            finite &= _finish(values, panel, tall, wide, floors, first[source], scratch, handle)
            continue
        stride, listed = height[target], row_start[source]
        origin = offset[target] - first[target] * stride
        if mapped != target:
            mapped = signed(target)
            for i in range(stride):
                position[rows[at(row_start[target] + i)]] = i
        m, n = tall - begin, end - begin
        if wide == 1 or wide * m * n < _BLAS_PRODUCTS:
            for k in range(wide):
                earlier = panel + k * tall
                pivot = values[at(earlier + k)]
                for j in range(begin, end):
                    factor = values[at(earlier + j)] * pivot
                    column = at(origin + signed(rows[at(listed + j)]) * stride)
                    for i in range(j, tall):
                        values[column + position[rows[at(listed + i)]]] -= factor * values[at(earlier + i)]
            continue
        _scale_rows(values, panel, tall, wide, begin, end, scratch)
        left, right = address(values, panel + begin), address(scratch, 0)
        highest = signed(position[rows[at(listed + begin)]])
        if position[rows[at(listed + tall - 1)]] == highest + m - 1:  # the rows are consecutive in the target too
            gemm(
                handle,
                m,
                n,
                wide,
                left,
                tall,
                right,
                address(values, offset[target] + highest * (stride + 1)),
                stride,
                True,
            )
            continue
        gemm(handle, m, n, wide, left, tall, right, address(scratch, products), m, False)
        for j in range(n):
            column = at(origin + signed(rows[at(listed + begin + j)]) * stride)
            for i in range(j, m):
                values[column + position[rows[at(listed + begin + i)]]] += scratch[at(products + j * m + i)]
    return finite


@kernel
def _forward(
    first: Integers,
    offset: Integers,
    height: Integers,
    row_start: Integers,
    rows: Indices,
    values: Vector,
    order: Integers,
    begin: int,
    end: int,
    rhs: Vector,
    scratch: Out,
    handle: OutIntegers,
    x: Out,
) -> None:
    """Solve L x = rhs for panels begin to end. x comes with what earlier panels have subtracted."""
    for p in range(at(begin), at(end)):
        left, panel, tall, listed = first[p], offset[p], height[p], row_start[p]
        wide = first[at(p + 1)] - left
        if wide == 1:
            value = x[at(left)] = x[at(left)] + rhs[at(order[at(left)])]
            for i in range(1, tall):
                x[rows[at(listed + i)]] -= value * values[at(panel + i)]
            continue
        dense = wide >= _BLAS_WIDTH and wide * tall >= _BLAS_ENTRIES
        for j in range(wide):
            value = x[at(left + j)] = x[at(left + j)] + rhs[at(order[at(left + j)])]
            column = panel + j * tall
            if dense:
                for i in range(j + 1, wide):
                    x[at(left + i)] -= value * values[at(column + i)]
            else:
                for i in range(j + 1, tall):
                    x[rows[at(listed + i)]] -= value * values[at(column + i)]
        if dense and tall > wide:
            gemv(
                handle,
                tall - wide,
                wide,
                address(values, panel + wide),
                tall,
                address(x, left),
                address(scratch, 0),
                False,
            )
            for i in range(tall - wide):
                x[rows[at(listed + wide + i)]] += scratch[at(i)]


@kernel
def _backward(
    first: Integers,
    offset: Integers,
    height: Integers,
    row_start: Integers,
    rows: Indices,
    values: Vector,
    order: Integers,
    begin: int,
    end: int,
    scratch: Out,
    handle: OutIntegers,
    x: Out,
    out: Out,
) -> None:
    """Solve D L' out = x for panels begin to end. x keeps the solution in the order of the columns."""
    for back in range(end - begin):
        p = at(end - 1 - back)
        left, panel, tall, listed = first[p], offset[p], height[p], row_start[p]
        wide = first[at(end - back)] - left
        if wide == 1:
            value = x[at(left)] / values[at(panel)]
            for i in range(tall - 1, 0, -1):
                value -= values[at(panel + i)] * x[rows[at(listed + i)]]
            x[at(left)] = out[at(order[at(left)])] = value
            continue
        dense = wide >= _BLAS_WIDTH and wide * tall >= _BLAS_ENTRIES
        if dense:
            for j in range(wide):
                x[at(left + j)] /= values[at(panel + j * tall + j)]
            for i in range(tall - wide):
                scratch[at(i)] = x[rows[at(listed + wide + i)]]
            gemv(
                handle,
                tall - wide,
                wide,
                address(values, panel + wide),
                tall,
                address(scratch, 0),
                address(x, left),
                True,
            )
        for j in range(wide - 1, -1, -1):
            value, column = x[at(left + j)], panel + j * tall
            if dense:
                for i in range(j):
                    x[at(left + i)] -= value * values[at(column + i)]
            else:
                value /= values[at(column + j)]
                for i in range(
                    tall - 1, j, -1
                ):  # the entry that was found last comes last, so the others need not wait
                    value -= values[at(column + i)] * x[rows[at(listed + i)]]
                x[at(left + j)] = value
            out[at(order[at(left + j)])] = value
