"""The residuals of a point. `line_errors` says what counts as the error of one row or column."""

import math
from functools import reduce
from typing import NamedTuple

import numpy as np

from glenewton.result import Residuals
from glenewton.solvers.arrays import Point, Vector
from glenewton.solvers.columns.exact_sums import Sums, dot, product, transposed_product
from glenewton.solvers.columns.store import Columns, MemoryStore
from glenewton.solvers.runtime.jit import Integers
from glenewton.solvers.tolerances import ROUNDING
from glenewton.verify import line_errors
from glenewton.verify.line_errors import greater
from glenewton.verify.model import RUNAWAY, Model, facing, image, row_floor, signed, size_floor, worst

# The most of the gap that rounding may excuse. Duals so large that it hides more prove nothing.
_SHARE_OF_VALUE, _SHARE_OF_COST_TERMS = 1e-4, 1e-13


class Measured(NamedTuple):
    """A point with its residuals in a model. The two values leave out the objective's constant.

    `row_error` is the worst miss of a row's bounds, or of the bound that its dual prices. `column_error` is the worst
    reduced cost of a variable that is not at the bound which it prices.
    """

    model: Model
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


class _OffBound(NamedTuple):
    """The columns that are not at the bound which their reduced cost prices."""

    columns: Integers
    costs: Vector
    terms: Vector
    x: Vector
    bound: Vector


class _BlockReport(NamedTuple):
    activity: Sums
    reduced_costs: Vector
    value: Sums
    largest_cost: float
    off_bound: _OffBound
    within_bounds: bool


def _inspect(block: Columns, support: Integers, values: Vector, y: Vector, out: Vector | None) -> _BlockReport:
    A, c, lower, upper = block
    d, index, x = image(block, y, out), np.empty(c.size, np.int64), np.empty(c.size)
    count, largest_cost, within_bounds = line_errors.find_off_bound(c, lower, upper, support, values, d, index, x)
    # Rounding in d may hide an error in a column that is between its bounds, so all those are computed again.
    index, x = index[:count].copy(), x[:count].copy()
    sums, own = transposed_product(A, y, index), c[index]
    costs = -sums.minus(own)
    off_bound = _OffBound(index, costs, abs(own) + sums.terms, x, facing(costs, lower[index], upper[index]))
    return _BlockReport(product(A, values, support), d, dot(c[support], values), largest_cost, off_bound, within_bounds)


def _inspect_all(model: Model, x: Vector, y: Vector) -> _BlockReport:
    """Blocks that share our memory write their reduced costs in place, which spares a copy of a long vector."""
    spans, d = model.spans, np.empty(model.width) if isinstance(model.store, MemoryStore) else None
    outs = [None if d is None else d[span] for span in spans]
    reports = model.store.map(_inspect, [(*own, y, out) for own, out in zip(model.supports(x), outs, strict=True)])
    if d is not None and len(reports) == 1:
        return reports[0]
    activities, reduced_costs, values, costs, off_bound, within_bounds = zip(*reports, strict=True)
    parts = (part._replace(columns=part.columns + span.start) for part, span in zip(off_bound, spans, strict=True))
    return _BlockReport(
        activity=reduce(Sums.plus, activities),
        reduced_costs=np.concatenate(reduced_costs) if d is None else d,
        value=reduce(Sums.plus, values),
        largest_cost=max(costs),
        off_bound=_OffBound(*map(np.concatenate, zip(*parts, strict=True))),
        within_bounds=all(within_bounds),
    )


def measure(model: Model, point: Point) -> Measured:
    """The residuals of a point, in one pass."""
    x, y, cost_terms = point.x, signed(model, point.y), model.cost_terms
    activity, reduced_costs, objective, largest_cost, off_bound, within_bounds = _inspect_all(model, x, y)
    value, value_terms = float(objective.value), float(objective.terms)
    if cost_terms is not None:
        off_bound = off_bound._replace(terms=off_bound.terms + cost_terms[off_bound.columns])
        value_terms += float(cost_terms @ abs(x))

    floor, cost_floor = row_floor(model, activity), size_floor(max(worst(off_bound.terms), largest_cost))
    primal, row_pairs, *row_sums = line_errors.of_rows(*activity, y, model.row_lower, model.row_upper, floor)
    dual, column_pairs, mispricing, *column_sums = line_errors.of_columns(*off_bound, cost_floor, floor, reduced_costs)
    gaps, gap_sizes, gap_terms = (float(one + other) for one, other in zip(row_sums, column_sums, strict=True))

    # The gap is a sum of sizes, so that no error hides another.
    dual_value = value - gaps
    size = 1 + abs(value) + abs(dual_value)
    most = _SHARE_OF_VALUE * size + _SHARE_OF_COST_TERMS * value_terms
    if cost_terms is None and value_terms > RUNAWAY * size:
        most *= value_terms <= RUNAWAY * largest_cost * max(model.side_scale, model.bound_scale)
    gap = greater(gap_sizes - min(ROUNDING * gap_terms, most), 0.0) / size
    residuals = Residuals(
        primal=float(primal) if within_bounds else math.inf,
        dual=float(dual),
        gap=float(greater(gap, greater(row_pairs, column_pairs))),
    )
    row_error = max(residuals.primal, float(row_pairs))
    column_error, point = float(mispricing), Point(x, y)
    return Measured(model, point, reduced_costs, value, dual_value, residuals, row_error, column_error, activity)
