"""Iterative refinement of a program, after Gleixner, Steffy and Wolter.

The origin moves to the point in hand, its reduced costs become the costs, and what is still wrong is scaled up to 1.
The core then solves for the correction. It resolves eight digits or so at a time, so each correction also leaves out
what is far larger than the error. The corrections mend the two sides in turn:

- A primal correction removes the errors of the rows, down to their rounding: rows that depend on each other agree no
  better than that. It drops distant bounds, and cannot be unbounded.
- A dual correction removes the errors of the prices. It fixes clearly priced variables, and cannot be infeasible.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from glenewton.pipeline.assessment import Assessor, tidied
from glenewton.pipeline.core_form import simplified
from glenewton.pipeline.job import Job
from glenewton.pipeline.stages.core import CoreRun
from glenewton.pipeline.stages.polishing import polished
from glenewton.program import LinearProgram, derived
from glenewton.reductions.array_operations import take_columns
from glenewton.reductions.chain import Chain, Reduced
from glenewton.reductions.scaling import Scaling, choose_factors, ordinary_size, power_of_two, typical_magnitude
from glenewton.reductions.slacks import add_slacks
from glenewton.solvers.arrays import Mask, Point, Vector
from glenewton.solvers.columns.compressed import principal
from glenewton.solvers.columns.exact_sums import product, transposed_product
from glenewton.solvers.norms import largest
from glenewton.solvers.tolerances import EPSILON
from glenewton.verify.model import facing
from glenewton.verify.optimality import Measured

_MOST_CORRECTIONS = 10
_MOST_IDLE = 3  # corrections in a row that do not beat the best point; a large one of one side spoils the other
_WINDOW = 1e6  # in a primal correction, a bound or a price this many times the usual size is out of reach
_CLEARLY_PRICED = 1e3  # times the worst error of the prices
_UNRESOLVED = 1e-14  # a scaled distance that the core cannot tell from 0
_RESOLVED = 1e-9  # times the expected move: a row's rounding that the core would notice
_FARTHER = 1e3  # times the expected move: a bound that calls for a scale of its own
_RUNAWAY = 1e12  # times the expected move: such a point meets inconsistent rows only by hiding them in its rounding
_ACCURACY, _USEFUL = 1e-8, 1e-3  # scaled errors of a correction: its aim, and up to which it is better than none


@dataclass(frozen=True)
class _Origin:
    """A point of the program in equations: its variables and then its slacks, with exact residuals."""

    x: Vector
    y: Vector
    residuals: Vector  # b - Ax
    rounding: Vector  # of the residuals, once x is stored
    costs: Vector  # c - A'y
    mispriced: Mask


def _approximate_optimum(scaled: LinearProgram, job: Job) -> Point | None:
    """Some digits of the optimum of a program whose sizes are near 1."""
    job = job.for_auxiliary(scaling=False)
    run = CoreRun.of(scaled, simplified(scaled, job) if scaled.Q is None else Reduced(scaled, Chain()), job)
    run.form.problem.is_correction = True
    if scaled.Q is None:
        run.core.settings = replace(job.settings, close=_ACCURACY, finish=_ACCURACY)
    final = run.first_final()
    return final.point() if final and final.iterate.error <= _USEFUL else None


class _Corrector:
    def __init__(self, assessor: Assessor) -> None:
        self._assessor, lp = assessor, assessor.lp
        self._slack_rows = np.flatnonzero(lp.row_lower != lp.row_upper)
        self._lp = add_slacks(derived(lp, Q=assessor.hessian)).lp
        rows, columns, _ = choose_factors(lp)
        self._rows, self._columns = rows, np.concatenate([columns, 1 / rows[self._slack_rows]])
        self._curvatures = None if self._lp.Q is None else self._lp.Q.diagonal() * self._columns**2

    def _with_slacks(self, values: Vector) -> Vector:
        return np.concatenate([values, np.zeros(self._slack_rows.size)])

    def _origin(self, point: Point) -> _Origin:
        lp, whole, (x, y) = self._assessor.lp, self._lp, point
        nearest = np.clip(product(lp.A, x).value, lp.row_lower, lp.row_upper)
        slacks = np.where(y != 0, facing(y, lp.row_lower, lp.row_upper), nearest)[self._slack_rows]
        costs = -transposed_product(whole.A, y).minus(self._with_slacks(self._assessor.costs(x)))
        x = np.concatenate([x, slacks])
        activity = product(whole.A, x)
        residuals, rounding = -activity.minus(whole.row_lower), EPSILON * activity.terms
        residuals[(lp.row_lower < nearest) & (nearest < lp.row_upper) & (y == 0)] = 0.0
        mispriced = (costs != 0) & (x != facing(costs, whole.lower, whole.upper))
        return _Origin(x, y, residuals, rounding, costs, mispriced)

    def correct(self, old: Point, is_primal: bool) -> Measured | None:
        new = self._primal(old) if is_primal else self._dual(old)
        return new and polished(self._assessor, tidied(self._assessor, new))

    def _primal(self, point: Point) -> Point | None:
        origin, lp = self._origin(point), self._lp
        size = largest(origin.residuals * self._rows)
        costs = np.where(origin.mispriced, 0.0, origin.costs)
        price = ordinary_size(costs, self._columns)
        if self._curvatures is not None:
            price = max(price, size * typical_magnitude(self._curvatures))
        highest, reach = _WINDOW * price / self._columns, _WINDOW * size * self._columns
        lower, upper = lp.lower - origin.x, lp.upper - origin.x
        room = np.where(origin.rounding * self._rows > _RESOLVED * size, origin.rounding, 0.0)
        correction = derived(
            lp,
            c=np.clip(costs, -highest, highest),
            Q=lp.Q,
            lower=np.where(lower < -reach, -np.inf, lower),
            upper=np.where(upper > reach, np.inf, upper),
            row_lower=origin.residuals - room,
            row_upper=origin.residuals + room,
        )
        return self._corrected(origin, correction, size, price)

    def _dual(self, point: Point) -> Point | None:
        origin, lp = self._origin(point), self._lp
        errors = abs(origin.costs * self._columns) * origin.mispriced
        price = largest(errors)
        held = ~origin.mispriced & (abs(origin.costs * self._columns) > _CLEARLY_PRICED * price)
        lower, upper = np.where(held, 0.0, lp.lower - origin.x), np.where(held, 0.0, lp.upper - origin.x)
        distances, factors = np.concatenate([lower, upper]), np.tile(1 / self._columns, 2)
        size = ordinary_size(distances, factors)
        if self._curvatures is not None and (curvature := self._curvatures[np.argmax(errors)]):
            size = min(size or np.inf, price / curvature)
        none = np.zeros(origin.y.size)
        correction = derived(lp, c=origin.costs, Q=lp.Q, lower=lower, upper=upper, row_lower=none, row_upper=none)
        corrected = self._corrected(origin, correction, size, price)
        farthest = largest((distances * factors)[np.isfinite(distances)])
        if corrected is None and farthest > _FARTHER * size:  # at the first scale, it may have looked unbounded
            return self._corrected(origin, correction, farthest, price)
        return corrected

    def _corrected(self, origin: _Origin, correction: LinearProgram, size: float, price: float) -> Point | None:
        """The point after the correction, in which x is expected to move by about `size` and the prices by `price`."""
        size, price = power_of_two(np.array([size or 1.0, price or 1.0]))
        moving = np.flatnonzero(correction.lower < correction.upper)
        parts = {name: getattr(correction, name)[moving] for name in ("c", "lower", "upper")}
        scaling = Scaling(self._rows / size, self._columns[moving] * size, 1 / (size * price))
        A, Q = take_columns(correction.A, moving), None if correction.Q is None else principal(correction.Q, moving)
        scaled = scaling.apply(derived(correction, A=A, Q=Q, offset=0.0, **parts))
        if (found := _approximate_optimum(scaled, self._assessor.job)) is None or largest(found.x) > _RUNAWAY:
            return None
        step, dy = scaling.point(found)
        x, lp, n = origin.x.copy(), self._lp, self._assessor.lp.c.size
        ends = [found.x <= scaled.lower + _UNRESOLVED, found.x >= scaled.upper - _UNRESOLVED]
        ends[0] &= ~ends[1] | (found.x - scaled.lower <= scaled.upper - found.x)
        x[moving] = np.select(ends, [lp.lower[moving], lp.upper[moving]], x[moving] + step)
        return Point(np.clip(x, lp.lower, lp.upper)[:n], origin.y + dy)


def refinements(assessor: Assessor, measured: Measured) -> Iterator[Measured]:
    """Points from one correction after another. They end at the aim, or when the core cannot solve for a correction.

    The latter is what happens when the program is infeasible or unbounded by a little.
    """
    corrector, record, idle, accepted = None, assessor.remoteness(measured), 0, assessor.accepts(measured)
    for _ in range(_MOST_CORRECTIONS):
        if assessor.is_enough(measured) or np.isinf(measured.error) or idle > (1 if accepted else _MOST_IDLE):
            return
        corrector = corrector or _Corrector(assessor)
        turn_to_duals = idle % 2 and measured.column_error > measured.row_error  # the rows gained nothing last time
        is_only_gap = measured.worst_line <= assessor.job.options.tolerance < assessor.error(measured)
        is_primal = (measured.row_error > assessor.worth_mending or is_only_gap) and not turn_to_duals
        if (corrected := corrector.correct(measured.point, is_primal)) is None:
            return
        measured, accepted = corrected, accepted or assessor.accepts(corrected)
        idle = 0 if assessor.remoteness(measured) < record / 2 else idle + 1
        record = min(record, assessor.remoteness(measured))
        yield measured
