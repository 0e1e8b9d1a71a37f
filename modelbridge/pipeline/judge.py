"""The judge. Optimality and certificates are checked here, on the user's own data, trusting nothing that the core says.

Each row and column is judged on its own. Its error is excused by the rounding of its terms, or by the tolerance. Large
terms buy no more than their rounding, and small terms make the tolerance smaller.
"""

from dataclasses import dataclass
from functools import cached_property, reduce
from typing import NamedTuple

import numpy as np

from glenewton.program import LinearProgram
from glenewton.reductions.chain import Point
from glenewton.result import Residuals
from glenewton.solvers.arrays import Index, Vector
from glenewton.solvers.columns.exact_sums import Sums, product, transposed_product
from glenewton.solvers.columns.pricing import rest
from glenewton.solvers.columns.store import Columns, ColumnStore, MemoryStore
from glenewton.solvers.norms import largest
from glenewton.solvers.runtime.threads import Team

ROUNDING = 1e-15
"""What storing the data and the answer as floats can do to a sum, as a share of its terms."""

_LEAST_UNIT = 0.1  # share of the model's unit, for a row or column whose own terms are all smaller
_NOISE = 1e-12  # a reduced cost with an error this small is a zero, however far away the bound is
_MOST_GAP_ROUNDING = 1e-4  # share of the value; duals so large that rounding hides more than this prove nothing
_RUNAWAY = 1e7  # costs that cancel to this degree, and exceed all data by it, are from a point that ran along a ray
_PROOF = 1e-13  # a certificate must be exact for coefficients within this share of the user's
_PROOF_OF_FAINT = 1e-7  # or this share, in a sum whose error is below the rounding of the largest sum
_REACH = 1e-7  # what it leaves unmatched must be this small beside its margin,
_REACH_OF_ROUNDING = 1e-4  # or this small, if that is only the rounding of its terms


def _largest_finite(*bounds: Vector) -> float:
    return max(largest(values[np.isfinite(values)]) for values in bounds)


def _largest_bound(block: Columns) -> float:
    return _largest_finite(block.lower, block.upper)


@dataclass(frozen=True)
class Model:
    """A minimisation whose columns may be anywhere."""

    store: ColumnStore
    spans: list[slice]
    row_lower: Vector
    row_upper: Vector

    @staticmethod
    def of(lp: LinearProgram, team: Team) -> "Model":
        store = MemoryStore(lp.A, lp.c, lp.lower, lp.upper, team)
        return Model(store, store.spans, lp.row_lower, lp.row_upper)

    @property
    def width(self) -> int:
        return self.spans[-1].stop

    @cached_property
    def side_scale(self) -> float:
        """The largest bound of a row; or of a variable, if those are all 0."""
        return _largest_finite(self.row_lower, self.row_upper) or self.bound_scale

    @cached_property
    def bound_scale(self) -> float:
        return max(self.store.map(_largest_bound, [()] * len(self.spans)))

    def supports(self, x: Vector) -> list[tuple[Index, Vector]]:
        """The nonzeros of x, block by block."""
        return [(support := np.flatnonzero(x[span] != 0), x[span][support]) for span in self.spans]


class Measured(NamedTuple):
    """A point with what the judge found. The two values leave out the objective's constant.

    `row_error` is the worst miss of a row's bounds, or of the bound that its dual prices. `column_error` is the worst
    reduced cost of a variable that is not at the bound which it prices.
    """

    point: Point
    reduced_costs: Vector
    value: float
    dual_value: float
    residuals: Residuals
    row_error: float
    column_error: float

    @property
    def worst_line(self) -> float:
        """The error of the worst row or column."""
        return max(self.row_error, self.column_error)

    @property
    def error(self) -> float:
        return np.inf if np.isnan(sum(self.residuals)) else max(self.residuals)


def sizes(terms: Vector, scale: float) -> Vector:
    """The terms, with a floor for rows or columns that hold next to nothing. `scale` is the largest in the model."""
    return np.maximum(terms, _LEAST_UNIT * (min(scale, 1.0) or 1.0))


def errors(misses: Vector, terms: Vector, scale: float) -> Vector:
    """What rounding does not explain, in absolute terms; or beside the size of the terms, where that is below 1."""
    return np.maximum(abs(misses) - ROUNDING * terms, 0.0) / np.minimum(sizes(terms, scale), 1.0)


def _worst(values: Vector) -> float:
    return float(values.max(initial=0.0))


def facing(multipliers: Vector, lower: Vector, upper: Vector) -> Vector:
    """The bound that each multiplier prices."""
    return np.where(multipliers > 0, lower, upper)


def _activity(block: Columns, support: Index, values: Vector) -> Sums:
    return product(block.A.take(support), values)


def activities(model: Model, x: Vector) -> Sums:
    return reduce(Sums.plus, model.store.map(_activity, model.supports(x)))


def _row_scale(model: Model, activity: Sums) -> float:
    return max(_worst(activity.terms), model.side_scale)


def row_sizes(model: Model, activity: Sums) -> Vector:
    return sizes(activity.terms, _row_scale(model, activity))


def violations(model: Model, activity: Sums) -> Vector:
    """How far each row is above its upper bound (positive) or below its lower bound (negative)."""
    return np.maximum(activity.minus(model.row_upper), 0.0) + np.minimum(activity.minus(model.row_lower), 0.0)


def _reduced_costs(block: Columns, y: Vector) -> Vector:
    image = np.empty(block.c.size)
    block.A.transposed_product(y, image)
    return np.subtract(block.c, image, out=image)


class _LooseColumns(NamedTuple):
    """The columns that are not at the bound which their reduced cost prices."""

    places: Index
    costs: Vector
    terms: Vector
    x: Vector
    bound: Vector


class _BlockReport(NamedTuple):
    activity: Sums
    reduced_costs: Vector
    value: Sums
    largest_cost: float
    loose: _LooseColumns
    within_bounds: bool


def _inspect(block: Columns, support: Index, values: Vector, y: Vector) -> _BlockReport:
    x = np.zeros(block.c.size)
    x[support] = values
    d = _reduced_costs(block, y)
    # Rounding in d may hide an error in a column that is between its bounds, so all those are computed again.
    loose = np.flatnonzero(~(((d >= 0) & (x == block.lower)) | ((d <= 0) & (x == block.upper))))
    image, c = transposed_product(block.A.take(loose), y), block.c[loose]
    d[loose] = costs = -image.minus(c)
    bound = facing(costs, block.lower[loose], block.upper[loose])
    columns = _LooseColumns(loose, costs, abs(c) + image.terms, x[loose], bound)
    return _BlockReport(
        activity=_activity(block, support, values),
        reduced_costs=d,
        value=product(block.c[None, support], values),
        largest_cost=largest(block.c),
        loose=columns,
        within_bounds=bool((block.lower <= x).all() and (x <= block.upper).all()),
    )


def signed(model: Model, y: Vector) -> Vector:
    """y without the multipliers that price a bound which is not there."""
    return np.where(np.isfinite(facing(y, model.row_lower, model.row_upper)), y, 0.0)


def measure(model: Model, point: Point, cost_terms: Vector | None = None) -> Measured:
    """The residuals of a point, in one pass. Costs that were themselves computed come with their `cost_terms`."""
    x, y = point.x, signed(model, point.y)
    reports = model.store.map(_inspect, [(*support, y) for support in model.supports(x)])
    reduced_costs = np.concatenate([report.reduced_costs for report in reports])

    activity = reduce(Sums.plus, (report.activity for report in reports))
    violated = violations(model, activity)
    slack = np.where(y != 0, activity.minus(facing(y, model.row_lower, model.row_upper)), 0.0)
    scale = primal_scale = _row_scale(model, activity)
    primal = _worst(errors(violated, activity.terms, scale))
    row_pairs = _worst(errors(slack, activity.terms, scale))

    parts = (r.loose._replace(places=r.loose.places + s.start) for r, s in zip(reports, model.spans, strict=True))
    places, costs, terms, at, bound = map(np.concatenate, zip(*parts, strict=True))
    terms = terms if cost_terms is None else terms + cost_terms[places]
    scale = max(_worst(terms), *(report.largest_cost for report in reports))
    mispricing = errors(costs, terms, scale) * (at != bound)
    noise = (mispricing <= _NOISE) & (at != bound)
    reduced_costs[places[noise]] = 0.0

    # A priced variable that is off its bound errs by the price; or by the distance and its cost, if those are smaller.
    distance = abs(at - bound) * np.maximum(abs(costs), 1.0) / np.minimum(sizes(abs(at), primal_scale), 1.0)
    column_pairs = _worst(np.minimum(mispricing, distance)[np.isfinite(bound)])

    # The gap is a sum of sizes, so that no error hides another.
    gaps = np.concatenate([y * slack, costs * (at - np.where(noise | np.isinf(bound), 0.0, bound))])
    objective = reduce(Sums.plus, (report.value for report in reports))
    value, value_terms = (
        float(objective.value[0]),
        objective.terms[0] + (0 if cost_terms is None else cost_terms @ abs(x)),
    )
    dual_value = value - float(gaps.sum())
    size = 1 + abs(value) + abs(dual_value)
    most = _MOST_GAP_ROUNDING * size + _PROOF * value_terms
    if cost_terms is None and value_terms > _RUNAWAY * size:
        cost = max(report.largest_cost for report in reports)
        most *= value_terms <= _RUNAWAY * cost * max(model.side_scale, model.bound_scale)
    rounding = min(ROUNDING * (abs(y) @ activity.terms + terms @ abs(at)), most)
    gap = np.maximum(abs(gaps).sum() - rounding, 0.0) / size
    residuals = Residuals(
        primal=primal if all(report.within_bounds for report in reports) else np.inf,
        dual=_worst(mispricing[np.isinf(bound)]),
        gap=float(np.max([gap, row_pairs, column_pairs])),
    )
    row_error = max(residuals.primal, row_pairs)
    return Measured(Point(x, y), reduced_costs, value, dual_value, residuals, row_error, _worst(mispricing))


def _least_margin(unmatched: Vector, terms: Vector) -> float:
    """The margin that a certificate needs, if these sums of it should have been 0. No margin excuses a real miss."""
    faint = np.minimum(_PROOF_OF_FAINT * terms, ROUNDING * _worst(terms))
    if not (unmatched <= np.maximum(_PROOF * terms, faint)).all():
        return np.inf
    return _worst(unmatched / np.where(unmatched <= ROUNDING * terms, _REACH_OF_ROUNDING, _REACH))


def _farkas_part(block: Columns, y: Vector) -> tuple[Sums, float, float]:
    """The least -y'Ax over the box, the rounding that its coefficients may carry, and the margin that they need."""
    g = _reduced_costs(block._replace(c=np.zeros(block.c.size)), y)
    matter = np.flatnonzero(facing(g, block.lower, block.upper))
    image = transposed_product(block.A.take(matter), y)
    g = -image.value
    bound = np.where(g == 0, 0.0, facing(g, block.lower[matter], block.upper[matter]))
    met = np.isfinite(bound)
    doubt = float(abs(g[met]) @ abs(bound[met]) + image.terms @ abs(rest(block.lower[matter], block.upper[matter])))
    return product(g[None, met], bound[met]), doubt, _least_margin(abs(g[~met]), image.terms[~met])


def shortfall(model: Model, y: Vector) -> float:
    """By how much the rows force y'Ax above anything that the bounds on x allow; 0 unless that is proved."""
    priced = np.flatnonzero(y)
    sides = facing(y, model.row_lower, model.row_upper)[priced]
    if not np.isfinite(y[priced] * sides).all():
        return 0.0
    forced = product(y[None, priced], sides)
    parts, doubts, needed = zip(*model.store.map(_farkas_part, [(y,)] * len(model.spans)), strict=True)
    margin = float(reduce(Sums.plus, parts, forced).value[0])
    return (
        margin
        if margin > ROUNDING * (forced.terms[0] + sum(doubts)) and margin >= max(needed) * min(1.0, model.side_scale)
        else 0.0
    )


def proves_infeasible(model: Model, y: Vector) -> bool:
    return shortfall(model, y) > 0


def _ray_part(block: Columns, support: Index, values: Vector) -> tuple[Sums, bool]:
    blocked = np.isfinite(facing(-values, block.lower[support], block.upper[support]))
    return product(block.c[None, support], values), not blocked.any()


def proves_unbounded(model: Model, ray: Vector) -> bool:
    """Whether the cost falls along the ray and no bound stops it. A feasible point must be shown separately."""
    changes, free = zip(*model.store.map(_ray_part, model.supports(ray)), strict=True)
    change, activity = reduce(Sums.plus, changes), activities(model, ray)
    gain, moves = -change.value[0], activity.value
    stopped = np.isfinite(facing(-moves, model.row_lower, model.row_upper))
    needed = _least_margin(abs(moves[stopped]), activity.terms[stopped])
    return bool(all(free) and gain > _PROOF * change.terms[0] and gain >= needed * min(1.0, change.terms[0]))
