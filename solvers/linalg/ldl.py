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
from glenewton.solvers.runtime.jit import (
    Indices,
    Integers,
    Out,
    OutIndices,
    OutIntegers,
    Record,
    helper,
    interpreted,
    kernel,
    signed,
)
from glenewton.solvers.runtime.threads import Team
from glenewton.solvers.vectors import fill

_BLAS_PRODUCTS = 150  # multiplications in an update, from which a call of BLAS repays itself
_BLAS_WIDTH, _BLAS_ENTRIES = 3, 100  # likewise for a panel in a substitution
_STRIP = 8  # columns of a panel that are finished by plain loops, between two calls of BLAS
_SAFETY = 10.0  # a pivot that rounding has spoilt is replaced by this many times its size, or its floor's


class Workspace(Record):
    """The scratch space of one thread. `position` finds a row in a panel."""

    position: OutIndices
    scratch: Out
    handle: OutIntegers
    x: Out


class Ldl(Record):
    """The caller writes the lower triangle of the matrix into `values`, and a bound for each pivot into `floors`.

    A floor has its pivot's sign, and is no larger than that would be without rounding. A pivot under half its floor is
    noise, as from a dependent row, and is replaced. The first five arrays are those of `Panels`.
    """

    first: Integers
    offset: Integers
    height: Integers
    row_start: Integers
    rows: Indices
    order: Integers
    operations: Indices
    values: Out
    floors: Out
    widest: int
    workspace: Workspace  # that of the calling thread
    factors_in_pieces: bool
    shares_solves: bool

    def __init__(self, layout: Layout, team: Team, monitor: Monitor) -> None:
        self.cuts, self.team, self.monitor = layout.cuts, team, monitor
        operations, self.stages = schedule(layout)
        panels, n, threads = layout.panels, layout.order.size, len(layout.cuts) - 1
        widest = int((panels.first[1:] - panels.first[:-1]).max(initial=0))
        room = widest * (panels.height.max(initial=0) + widest)
        self.workspaces = [
            Workspace(position=np.empty(n, np.uint32), scratch=np.empty(room), handle=new_handle(), x=np.empty(n))
            for _ in range(threads)
        ]
        super().__init__(**panels._asdict(), order=layout.order, operations=operations, widest=widest)
        self.values, self.floors = np.empty(panels.offset[-1]), np.empty(n)
        self.workspace, self.factors_in_pieces = self.workspaces[0], not sharing.is_one_piece(self.stages)
        self.shares_solves = threads > 1 and np.diff(panels.offset[layout.cuts]).min() > costs.HANDOVER


@interpreted
def _factor_on_team(ldl: Ldl) -> bool:
    failures = []

    def task(thread: int, first: int, end: int) -> None:
        if not _factor(ldl, ldl.workspaces[thread], first, end):
            failures.append(first)

    require_buffers(len(ldl.workspaces))
    sharing.run(ldl.stages, task, ldl.team, ldl.monitor)
    return not failures


@interpreted
def _solve_on_team(ldl: Ldl, rhs: Vector, out: Out) -> None:
    (main, *others), cuts, count = ldl.workspaces, ldl.cuts, ldl.height.size
    subtrees, top = list(zip(ldl.workspaces, itertools.pairwise(cuts), strict=True)), slice(ldl.first[cuts[-1]], None)

    def forward(shares: Sequence[tuple[Workspace, tuple[int, int]]]) -> None:
        for workspace, (first, end) in shares:
            workspace.x[ldl.first[first] : ldl.first[end]] = workspace.x[top] = 0.0
            _forward(ldl, workspace, first, end, rhs)

    def backward(shares: Sequence[tuple[Workspace, tuple[int, int]]]) -> None:
        for workspace, (first, end) in shares:
            _backward(ldl, workspace, first, end, out)

    ldl.team.share(forward, subtrees)
    for other in others:
        main.x[top] += other.x[top]
    _forward(ldl, main, cuts[-1], count, rhs)
    _backward(ldl, main, cuts[-1], count, out)
    for other in others:
        other.x[top] = main.x[top]
    ldl.team.share(backward, subtrees)


@helper
def factor_ldl(ldl: Ldl) -> bool:
    """False if the numbers have overflowed."""
    return (
        _factor_on_team(ldl) if ldl.factors_in_pieces else _factor(ldl, ldl.workspace, 0, ldl.operations.size // FIELDS)
    )


@helper
def solve_ldl(ldl: Ldl, rhs: Vector, out: Out) -> None:
    if ldl.shares_solves:
        _solve_on_team(ldl, rhs, out)
    else:
        fill(ldl.workspace.x, 0.0)
        _forward(ldl, ldl.workspace, 0, ldl.height.size, rhs)
        _backward(ldl, ldl.workspace, 0, ldl.height.size, out)


@kernel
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


@kernel
def _finish(ldl: Ldl, workspace: Workspace, panel: int, height: int, width: int, first: int) -> bool:
    """Factor a panel that has had all its updates."""
    values, floors, scratch, handle, finite = ldl.values, ldl.floors, workspace.scratch, workspace.handle, True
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
def _factor(ldl: Ldl, workspace: Workspace, first_operation: int, last_operation: int) -> bool:
    """Run some operations of the schedule."""
    first, offset, height, row_start, rows = ldl.first, ldl.offset, ldl.height, ldl.row_start, ldl.rows
    operations, floors, values = ldl.operations, ldl.floors, ldl.values
    position, scratch, handle = workspace.position, workspace.scratch, workspace.handle
    finite, mapped, products = True, -1, ldl.widest * ldl.widest
    for index in range(FIELDS * first_operation, FIELDS * last_operation, FIELDS):
        target, source = operations[at(index)], operations[at(index + 1)]
        begin, end = signed(operations[at(index + 2)]), signed(operations[at(index + 3)])
        panel, tall, wide = offset[source], height[source], first[source + 1] - first[source]
        if source == target and wide == 1:
            pivot = values[at(panel)] = _usable(values[at(panel)], floors[at(first[source])])
            finite &= 0 < abs(pivot) < np.inf
            for i in range(1, tall):
                values[at(panel + i)] /= pivot
            continue
        if source == target:
            finite &= _finish(ldl, workspace, panel, tall, wide, first[source])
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
def _forward(ldl: Ldl, workspace: Workspace, begin: int, end: int, rhs: Vector) -> None:
    """Solve L x = rhs for panels begin to end. The workspace's x comes with what earlier panels have subtracted."""
    first, offset, height, row_start, rows = ldl.first, ldl.offset, ldl.height, ldl.row_start, ldl.rows
    values, order, scratch, handle, x = ldl.values, ldl.order, workspace.scratch, workspace.handle, workspace.x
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
def _backward(ldl: Ldl, workspace: Workspace, begin: int, end: int, out: Out) -> None:
    """Solve D L' out = x for panels begin to end. The workspace's x keeps the solution in the order of the columns."""
    first, offset, height, row_start, rows = ldl.first, ldl.offset, ldl.height, ldl.row_start, ldl.rows
    values, order, scratch, handle, x = ldl.values, ldl.order, workspace.scratch, workspace.handle, workspace.x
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
                for i in range(tall - 1, j, -1):  # the newest entry comes last, so that the others need not wait
                    value -= values[at(column + i)] * x[rows[at(listed + i)]]
                x[at(left + j)] = value
            out[at(order[at(left + j)])] = value
