"""The linear system of both phases, (A D A' + delta I) v = r, with its regularisation and refinement."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np

from glenewton.solvers.arrays import Index, Vector
from glenewton.solvers.columns.blocks import BlockMatrix
from glenewton.solvers.coupling import UNCOUPLED, Coupling
from glenewton.solvers.linalg.corner import weigh
from glenewton.solvers.linalg.costs import SOLVES_PER_STEP, STEP_OVERHEAD, dense_update_cost
from glenewton.solvers.linalg.forms import Precedent
from glenewton.solvers.linalg.gram import DENSE, DIAGONAL, SINGLE, Gram, choose_gram, factor, update
from glenewton.solvers.linalg.gram_product import complete_image, select_active
from glenewton.solvers.linalg.krylov import Krylov, conjugate_gradients, minimal_residual
from glenewton.solvers.monitor import Monitor
from glenewton.solvers.runtime.jit import Out, Record, kernel, part
from glenewton.solvers.runtime.threads import SMALL_PRODUCT, Team
from glenewton.solvers.vectors import assign, dot, fill

_LEAST_SHIFT = 5e-16  # a share of each diagonal entry, about the rounding of a pivot of a dependent row
_GREATEST_SHIFT = 1e-4
_SHIFT_GROWTH, _SHIFT_DECAY = 30, 10  # after a failure, and from one set of weights to the next
_POOR_ERROR = 1e-3  # a solve with a larger error is tried again, if the factor has had updates
_MOST_GRADIENT_STEPS = 1000
_WORTH_AVOIDING = 150  # the cost of a factorisation, in products, from which the diagonal is tried first
_WORTH_HALVING = 8  # and in solves, from which single precision is
_LEAST_HALVED = 5e6  # if it also costs this much, which repays the calls of the interpreter
_WORTH_TRUNCATING, _MOST_TRUNCATED_STEPS = 25, 60  # the same two for a rough Newton step,
_ROUGH = 0.9  # to which any fall of the residual is of use
_SINGLE_SHIFT = 5e-7
_UPDATES_PER_FACTOR = 200  # after which their rounding is cleared


class Breakdown(ArithmeticError):
    """No factorisation succeeded, which means that the iterate has overflowed."""


class Solution(NamedTuple):
    """`image` is A'v, and `error` the norm of rhs - A D image - delta v, over that of rhs."""

    v: Vector
    image: Vector
    error: float


class NormalEquations(Record):
    """A Krylov method on the true matrix, preconditioned by a factorisation of a slightly shifted one.

    The shift makes dependent rows harmless, and the iteration removes its effect. Where a factorisation is expensive,
    the diagonal and then a factorisation in single precision stand in for it, each until it first fails to be cheaper.
    Their budgets are the steps of conjugate gradients that they may take for each set of weights.
    """

    gram: Gram
    room: Krylov
    zeros: Out
    rhs: Out  # room for one of `kkt`
    exact_kind: int
    shift: float
    solves_per_factorization: float  # how many cost as much as one, with the rest of a step's fixed work
    most_updates: int  # that cost less than a factorisation
    updates: int  # since the last factorisation
    diagonal_budget: int
    single_budget: int
    rough: float  # an error that is good enough when a budget has run out
    factor_cost: float  # of the exact inverse, in the units of `costs`
    pass_cost: float  # of one solve with it, and one product
    work: float  # that has been done

    def __init__(
        self, A: BlockMatrix, monitor: Monitor, precedent: Precedent | None = None, coupling: Coupling = UNCOUPLED
    ) -> None:
        gram = Gram(A, exact := choose_gram(A, monitor, precedent, coupling), monitor)
        solves = (exact.factor_cost + 2 * STEP_OVERHEAD) / (exact.solve_cost + gram.product_cost)
        room, rhs = Krylov(gram.height, A.shape[1]), np.empty(A.shape[0] + coupling.columns.size)
        super().__init__(gram, room, np.zeros(gram.height), rhs, gram.kind, _LEAST_SHIFT, solves)
        self.factor_cost, self.pass_cost = exact.factor_cost, exact.solve_cost + gram.product_cost
        self._has_large_calls = not A.is_sparse or exact.largest_product >= SMALL_PRODUCT
        self.attach(A.team, monitor)
        if gram.kind != DENSE:
            self.most_updates = int(exact.factor_cost / exact.update_cost)  # type: ignore[union-attr]
        elif A.is_sparse:
            self.most_updates = int(exact.factor_cost / dense_update_cost(A.shape[0]))
        if gram.kind == DENSE and solves >= _WORTH_HALVING and exact.factor_cost > _LEAST_HALVED:
            gram.kind, self.single_budget = SINGLE, int(6 + min(solves / 2, 30))
        if (products := exact.factor_cost / (gram.product_cost + 5e4)) >= _WORTH_AVOIDING and not coupling.columns.size:
            gram.kind, self.diagonal_budget = DIAGONAL, int(min(1 + 2 * products, _MOST_GRADIENT_STEPS))

    @property
    def step_cost(self) -> float:
        """That of a typical interior step."""
        return self.factor_cost + SOLVES_PER_STEP * self.pass_cost + STEP_OVERHEAD

    @property
    def nbytes(self) -> float:
        """An estimate for the factor, the copies of A, and the vectors that go with them."""
        gram, (m, n) = self.gram, self.gram.A.shape
        factor = 8 * m**2 if self.exact_kind == DENSE else gram.sparse.form.supernodes.nbytes
        return factor + 40 * gram.product_cost + 100 * (m + n) + 3e4

    def precedent(self, places: tuple[Index, Index] | None) -> Precedent | None:
        is_ordered = self.exact_kind != DENSE and self.gram.sparse.form.graph.neighbours.size
        return Precedent.of(self.gram.sparse.form, places) if is_ordered else None

    @property
    def is_costly(self) -> bool:
        """Whether a factorisation costs so much that the diagonal is tried first."""
        return self.gram.kind == DIAGONAL

    @contextmanager
    def truncating(self, active: float) -> Iterator[None]:
        """For rough Newton steps with about this many active columns, where a few steps with the diagonal may do."""
        gram, (m, n) = self.gram, self.gram.A.shape
        before = gram.kind, self.diagonal_budget
        products = self.factor_cost / (gram.product_cost * min(1.0, active / max(n, 1)) + 10 * m + 1)
        if products >= _WORTH_TRUNCATING:
            gram.kind, gram.delta, self.rough = DIAGONAL, np.nan, _ROUGH
            self.diagonal_budget = int(min(products, _MOST_TRUNCATED_STEPS))
        try:
            yield
        finally:
            (gram.kind, self.diagonal_budget), gram.delta, self.rough = before, np.nan, 0.0

    def forget_factor(self) -> None:
        self.gram.delta, self.shift = np.nan, _LEAST_SHIFT

    def attach(self, team: Team, monitor: Monitor) -> None:
        """Serve a solve, whose team has as many threads as the first one had."""
        if self._has_large_calls:
            team.limit_blas()
        self.gram.A.team, self.gram.monitor = team, monitor
        self.gram.exact.attach(team, monitor)

    def recouple(self, coupling: Coupling) -> bool:
        """Take other values of the coupling. False, and no change, if they stand in other places."""
        corner = self.gram.product.corner
        if coupling is corner.coupling:
            return True
        if not coupling.has_pattern_of(corner.coupling):
            return False
        if not np.array_equal(coupling.values, corner.coupling.values):
            corner.coupling = coupling
            self.forget_factor()
        return True

    def set_weights(self, d: Vector, delta: float, scale: float = 0.0) -> None:
        set_weights(self, d, delta, scale)

    def solve(self, rhs: Vector, tolerance: float) -> Solution:
        v, image = np.empty(rhs.size), np.empty(self.gram.d.size)
        return Solution(v, image, solve(self, np.ascontiguousarray(rhs), tolerance, v, image))


@kernel
def _refactor(normal: NormalEquations, delta: float, shift: float, retire: bool) -> None:
    """With `retire`, a stand-in first gives way to the next."""
    gram = normal.gram
    gram.delta, normal.room.steps, normal.updates = np.nan, 0, 0  # an exception leaves no weights set
    while gram.kind != normal.exact_kind:
        if not retire and factor(gram, delta, _SINGLE_SHIFT):
            normal.work += normal.factor_cost / 2 if gram.kind == SINGLE else gram.product.cost
            gram.delta = delta
            return
        gram.kind, retire = SINGLE if gram.kind == DIAGONAL and normal.single_budget else normal.exact_kind, False
    while gram.height and not factor(gram, delta, shift):
        shift *= _SHIFT_GROWTH
        if shift > _GREATEST_SHIFT:
            raise Breakdown
    gram.delta, normal.shift = delta, shift
    normal.work += normal.factor_cost


@kernel
def _updated(normal: NormalEquations, d: Vector) -> bool:
    """Bring the factor to these weights. Those that rise go first, so that the matrix stays as definite as it can."""
    gram, old = normal.gram, normal.gram.d
    for sign in (1.0, -1.0):
        for j in range(d.size):
            if sign * (d[j] - old[j]) > 0 and not update(gram, j, d[j] - old[j], normal.zeros):
                return False
    return True


@kernel
def set_weights(normal: NormalEquations, d: Vector, delta: float, scale: float) -> None:
    """Factor the matrix; or, where few weights have changed, update the factor. `scale` is that of the coupling."""
    gram, old, changes, corner = normal.gram, normal.gram.d, 0, normal.gram.product.corner
    is_similar = delta == gram.delta and (scale == corner.scale or not corner.roots.size)
    weigh(corner, d, scale)
    for j in range(d.size):
        changes += d[j] != old[j]
    normal.updates += changes
    is_cheaper = gram.kind == normal.exact_kind and changes <= normal.most_updates
    done = is_similar and (
        not changes or (is_cheaper and normal.updates <= _UPDATES_PER_FACTOR and _updated(normal, d))
    )
    assign(old, 1.0, d)
    if changes or not done:
        select_active(gram.product, d)
    if done:
        normal.work += changes * normal.factor_cost / (normal.most_updates + 1)
    else:
        _refactor(normal, delta, max(_LEAST_SHIFT, normal.shift / _SHIFT_DECAY), False)


@kernel
def solve(normal: NormalEquations, rhs: Vector, tolerance: float, v: Out, image: Out) -> float:
    """Aim for a residual whose norm is `tolerance` times that of the right-hand side. Returns the share left."""
    gram, room, active = normal.gram, normal.room, part(image, 0, normal.gram.product.count)
    while True:
        before = room.steps
        fill(v, 0.0)
        fill(active, 0.0)
        if dot(rhs, rhs) == 0:
            fill(image, 0.0)
            return 0.0
        if gram.kind != normal.exact_kind:
            budget = normal.diagonal_budget if gram.kind == DIAGONAL else normal.single_budget
            error, shift = conjugate_gradients(gram, room, rhs, tolerance, budget - room.steps, v, active), _LEAST_SHIFT
            normal.work += (room.steps - before) * gram.product.cost
            if error <= max(tolerance, normal.rough):
                break
        else:
            error = minimal_residual(gram, room, rhs, tolerance, v, active)
            normal.work += (room.steps - before) * (normal.pass_cost - gram.product_cost + gram.product.cost)
            if error <= max(100 * tolerance, _POOR_ERROR) or (error < np.inf and not normal.updates):
                break
            shift = normal.shift * (1 if normal.updates else _SHIFT_GROWTH)
            if shift > _GREATEST_SHIFT:
                raise Breakdown
        _refactor(normal, gram.delta, shift, True)
    complete_image(gram.product, gram.d, v, image)
    return error
