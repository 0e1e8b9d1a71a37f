"""The judge. Optimality and certificates are checked here, on the user's own data, trusting nothing that the core says.

`line_errors` says what counts as the error of one row or column.
"""

import math
from dataclasses import dataclass
from functools import cached_property, reduce
from typing import NamedTuple

import numpy as np

from glenewton.pipeline import line_errors
from glenewton.pipeline.line_errors import ROUNDING, greater
from glenewton.program import LinearProgram
from glenewton.reductions.array_operations import contiguous
from glenewton.reductions.chain import Point
from glenewton.result import Residuals
from glenewton.solvers.arrays import Index, Vector
from glenewton.solvers.columns.exact_sums import Sums, dot, product, transposed_product
from glenewton.solvers.columns.pricing import rest
from glenewton.solvers.columns.scans import size_range
from glenewton.solvers.columns.store import Columns, ColumnStore, MemoryStore
from glenewton.solvers.runtime.jit import Integers
from glenewton.solvers.runtime.threads import Team

_LEAST_UNIT = 0.1  # share of the model's unit, for a row or column whose own terms are all smaller
_MOST_GAP_ROUNDING = 1e-4  # share of the value; duals so large that rounding hides more than this prove nothing
_RUNAWAY = 1e7  # costs that cancel to this degree, and exceed all data by it, are from a point that ran along a ray
_PROOF = 1e-13  # a certificate must be exact for coefficients within this share of the user's
_PROOF_OF_FAINT = 1e-7  # or this share, in a sum whose error is below the rounding of the largest sum
_REACH = 1e-7  # what it leaves unmatched must be this small beside its margin,
_REACH_OF_ROUNDING = 1e-4  # or this small, if that is only the rounding of its terms,
_REACH_OF_MULTIPLES = 1e-2  # and this small, when that is scaled up to the largest row


def _largest_finite(*bounds: Vector) -> float:
    return max(size_range(values).largest for values in bounds)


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
        store = MemoryStore(lp.A, np.ascontiguousarray(lp.c, float), *contiguous(lp.lower, lp.upper), team)
        return Model(store, store.spans, *contiguous(lp.row_lower, lp.row_upper))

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
        return [(support := (x[span] != 0).nonzero()[0], x[span][support]) for span in self.spans]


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
    activity: Sums

    @property
    def worst_line(self) -> float:
        """The error of the worst row or column."""
        return max(self.row_error, self.column_error)

    @property
    def error(self) -> float:
        return math.inf if math.isnan(sum(self.residuals)) else max(self.residuals)


def size_floor(scale: float) -> float:
    """The size of a row or column that holds next to nothing. `scale` is the largest in the model."""
    return _LEAST_UNIT * (min(scale, 1.0) or 1.0)


def sizes(terms: Vector, scale: float) -> Vector:
    return np.maximum(terms, size_floor(scale))


def errors(misses: Vector, terms: Vector, scale: float) -> Vector:
    """What rounding does not explain, in absolute terms; or beside the size of the terms, where that is below 1."""
    return np.maximum(abs(misses) - ROUNDING * terms, 0.0) / np.minimum(sizes(terms, scale), 1.0)


def _worst(values: Vector) -> float:
    return float(np.maximum.reduce(values, initial=0.0))


def facing(multipliers: Vector, lower: Vector, upper: Vector) -> Vector:
    """The bound that each multiplier prices."""
    return np.where(multipliers > 0, lower, upper)


def _activity(block: Columns, support: Index, values: Vector) -> Sums:
    return product(block.A, values, support)


def activities(model: Model, x: Vector) -> Sums:
    return reduce(Sums.plus, model.store.map(_activity, model.supports(x)))


def row_floor(model: Model, activity: Sums) -> float:
    """Terms far beyond all the data are from a point that ran along a ray, and excuse no miss of a small row."""
    scale = max(_worst(activity.terms), model.side_scale)
    if _RUNAWAY * model.side_scale < min(scale, 1.0) and (data := max(model.side_scale, model.bound_scale)):
        scale = min(scale, _RUNAWAY * data)
    return size_floor(scale)


def row_sizes(model: Model, activity: Sums) -> Vector:
    return np.maximum(activity.terms, row_floor(model, activity))


def violations(model: Model, activity: Sums) -> Vector:
    """How far each row is above its upper bound (positive) or below its lower bound (negative)."""
    return np.maximum(activity.minus(model.row_upper), 0.0) + np.minimum(activity.minus(model.row_lower), 0.0)


def _image(block: Columns, y: Vector, room: Vector | None = None) -> Vector:
    image = np.empty(block.c.size) if room is None else room
    block.A.transposed_product(y, image)
    return image


class _LooseColumns(NamedTuple):
    """The columns that are not at the bound which their reduced cost prices."""

    places: Integers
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


def _inspect(block: Columns, support: Integers, values: Vector, y: Vector, room: Vector | None) -> _BlockReport:
    A, c, lower, upper = block
    d, places, x = _image(block, y, room), np.empty(c.size, np.int64), np.empty(c.size)
    count, largest_cost, within_bounds = line_errors.find_loose(c, lower, upper, support, values, d, places, x)
    # Rounding in d may hide an error in a column that is between its bounds, so all those are computed again.
    places, x = places[:count].copy(), x[:count].copy()
    image, own = transposed_product(A, y, places), c[places]
    costs = -image.minus(own)
    loose = _LooseColumns(places, costs, abs(own) + image.terms, x, facing(costs, lower[places], upper[places]))
    return _BlockReport(product(A, values, support), d, dot(c[support], values), largest_cost, loose, within_bounds)


def _inspect_all(model: Model, x: Vector, y: Vector) -> _BlockReport:
    """Blocks that share our memory write their reduced costs in place, which spares a copy of a long vector."""
    spans, d = model.spans, np.empty(model.width) if isinstance(model.store, MemoryStore) else None
    rooms = [None if d is None else d[span] for span in spans]
    reports = model.store.map(_inspect, [(*own, y, room) for own, room in zip(model.supports(x), rooms, strict=True)])
    if d is not None and len(reports) == 1:
        return reports[0]
    activities, reduced_costs, values, costs, loose, within_bounds = zip(*reports, strict=True)
    parts = (part._replace(places=part.places + span.start) for part, span in zip(loose, spans, strict=True))
    return _BlockReport(
        activity=reduce(Sums.plus, activities),
        reduced_costs=np.concatenate(reduced_costs) if d is None else d,
        value=reduce(Sums.plus, values),
        largest_cost=max(costs),
        loose=_LooseColumns(*map(np.concatenate, zip(*parts, strict=True))),
        within_bounds=all(within_bounds),
    )


def signed(model: Model, y: Vector) -> Vector:
    """y without the multipliers that price a bound which is not there."""
    return np.where(np.isfinite(facing(y, model.row_lower, model.row_upper)), y, 0.0)


def measure(model: Model, point: Point, cost_terms: Vector | None = None) -> Measured:
    """The residuals of a point, in one pass. Costs that were themselves computed come with their `cost_terms`."""
    x, y = point.x, signed(model, point.y)
    activity, reduced_costs, objective, largest_cost, loose, within_bounds = _inspect_all(model, x, y)
    value, value_terms = float(objective.value), float(objective.terms)
    if cost_terms is not None:
        loose = loose._replace(terms=loose.terms + cost_terms[loose.places])
        value_terms += float(cost_terms @ abs(x))

    floor, cost_floor = row_floor(model, activity), size_floor(max(_worst(loose.terms), largest_cost))
    primal, row_pairs, *row_sums = line_errors.of_rows(*activity, y, model.row_lower, model.row_upper, floor)
    dual, column_pairs, mispricing, *column_sums = line_errors.of_columns(*loose, cost_floor, floor, reduced_costs)
    gaps, gap_sizes, gap_terms = (float(one + other) for one, other in zip(row_sums, column_sums, strict=True))

    # The gap is a sum of sizes, so that no error hides another.
    dual_value = value - gaps
    size = 1 + abs(value) + abs(dual_value)
    most = _MOST_GAP_ROUNDING * size + _PROOF * value_terms
    if cost_terms is None and value_terms > _RUNAWAY * size:
        most *= value_terms <= _RUNAWAY * largest_cost * max(model.side_scale, model.bound_scale)
    gap = greater(gap_sizes - min(ROUNDING * gap_terms, most), 0.0) / size
    residuals = Residuals(
        primal=float(primal) if within_bounds else math.inf,
        dual=float(dual),
        gap=float(greater(gap, greater(row_pairs, column_pairs))),
    )
    row_error = max(residuals.primal, float(row_pairs))
    return Measured(Point(x, y), reduced_costs, value, dual_value, residuals, row_error, float(mispricing), activity)


def _least_margin(unmatched: Vector, terms: Vector) -> float:
    """The margin that a certificate needs, if these sums of it should have been 0. No margin excuses a real miss."""
    faint = np.minimum(_PROOF_OF_FAINT * terms, ROUNDING * _worst(terms))
    if not (unmatched <= np.maximum(_PROOF * terms, faint)).all():
        return np.inf
    return _worst(unmatched / np.where(unmatched <= ROUNDING * terms, _REACH_OF_ROUNDING, _REACH))


def _farkas_part(block: Columns, y: Vector) -> tuple[Sums, float, float]:
    """The least -y'Ax over the box, the rounding that its coefficients may carry, and the margin that they need."""
    matter = np.flatnonzero(facing(-_image(block, y), block.lower, block.upper))
    image = transposed_product(block.A, y, matter)
    g = -image.value
    bound = np.where(g == 0, 0.0, facing(g, block.lower[matter], block.upper[matter]))
    met = np.isfinite(bound)
    doubt = float(abs(g[met]) @ abs(bound[met]) + image.terms @ abs(rest(block.lower[matter], block.upper[matter])))
    return dot(g[met], bound[met]), doubt, _least_margin(abs(g[~met]), image.terms[~met])


def shortfall(model: Model, y: Vector) -> float:
    """By how much the rows force y'Ax above anything that the bounds on x allow; 0 unless that is proved."""
    priced = np.flatnonzero(y)
    sides = facing(y, model.row_lower, model.row_upper)[priced]
    if not np.isfinite(y[priced] * sides).all():
        return 0.0
    forced = dot(y[priced], sides)
    parts, doubts, needed = zip(*model.store.map(_farkas_part, [(y,)] * len(model.spans)), strict=True)
    margin = float(reduce(Sums.plus, parts, forced).value)
    return (
        margin
        if margin > ROUNDING * (forced.terms + sum(doubts)) and margin >= max(needed) * min(1.0, model.side_scale)
        else 0.0
    )


def proves_infeasible(model: Model, y: Vector) -> bool:
    return shortfall(model, y) > 0


def _ray_part(block: Columns, support: Index, values: Vector) -> tuple[Sums, bool, float]:
    blocked = np.isfinite(facing(-values, block.lower[support], block.upper[support]))
    c = block.c[support]
    return dot(c, values), not blocked.any(), float(abs(c).min(initial=np.inf, where=c != 0))


def proves_unbounded(model: Model, ray: Vector, separated: bool = False) -> bool:
    """Whether the cost falls along the ray and no bound stops it. A feasible point must be shown separately.

    A small row may be nearly a multiple of the largest, and its rounding then buys as many times the gain. That is
    allowed for, unless the ray was found with such rows `separated`.
    """
    changes, free, least_costs = zip(*model.store.map(_ray_part, model.supports(ray)), strict=True)
    change, activity = reduce(Sums.plus, changes), activities(model, ray)
    gain, moves = -float(change.value), activity.value
    stopped = np.isfinite(facing(-moves, model.row_lower, model.row_upper)) & (activity.terms > 0)
    misses, terms = abs(moves[stopped]), activity.terms[stopped]
    needed = _least_margin(misses, terms) * min(1.0, float(change.terms))
    if not separated:
        multiplied = min(_worst(misses / terms), ROUNDING) * _worst(activity.terms)
        needed = max(needed, multiplied / _REACH_OF_MULTIPLES * min(1.0, min(least_costs) * _worst(abs(ray))))
    return bool(all(free) and gain > _PROOF * change.terms and gain >= needed)
