"""The residuals of a point. `line_errors` says what counts as the error of one row or column."""

import math
from dataclasses import replace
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
from glenewton.verify.forcing import Forced
from glenewton.verify.line_errors import greater
from glenewton.verify.model import Model, Quadratic, facing, image, row_floor, signed, size_floor, worst

# Terms whose rounding is excused without asking what forces them: as a multiple of the largest datum, and at most.
_PLAIN, _MOST_PLAIN = 1e5, 1e7
# The most of the gap that rounding may excuse. Duals so large that it hides more prove nothing.
_SHARE_OF_VALUE, _SHARE_OF_COST_TERMS = 1e-4, 1e-13
# The most that may cancel in a gradient, as a multiple of the largest cost. More rounding would hide whole costs.
_MOST_CANCELLED = 1e9


class Measured(NamedTuple):
    """A point with its residuals in a model. The two values leave out the objective's constant.

    `row_error` is the worst miss of a row's bounds, or of the bound that its dual prices. `column_error` is the worst
    reduced cost of a variable that is not at the bound which it prices. The point `is_inflated` if it would
    measure much better with the rounding of sizes that nothing forces.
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
    is_inflated: bool = False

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


def _inspect_tangent(model: Model, objective: Quadratic, x: Vector, y: Vector) -> _BlockReport:
    """With the gradient in place of c."""
    assert isinstance(model.store, MemoryStore)
    sums = objective.gradient(x)
    gradient = sums.value
    report = _inspect_all(replace(model, store=model.store.with_costs(gradient)), x, y)
    off_bound, twice = report.off_bound, report.value.plus(dot(objective.c, x))  # the value is (gradient + c)'x / 2
    largest_cost = max(report.largest_cost, objective.unit(model.side_scale))
    cancelled = np.minimum((sums.terms - abs(gradient))[off_bound.columns], _MOST_CANCELLED * largest_cost)
    return report._replace(
        value=Sums(twice.high / 2, twice.low / 2, sums.terms @ abs(x)),
        largest_cost=largest_cost,
        off_bound=off_bound._replace(terms=off_bound.terms + cancelled),
    )


class _Terms(NamedTuple):
    """The sizes whose rounding is excused: of each row, of each column that is off its bound, and of the gap."""

    rows: Vector
    columns: Vector
    gap: float


def _measured(model: Model, point: Point, report: _BlockReport, terms: _Terms) -> Measured:
    activity, d, objective, largest_cost, off_bound, within_bounds = report
    floor, cost_floor = row_floor(model, terms.rows), size_floor(max(worst(terms.columns), largest_cost))
    rows = activity.high, activity.low, terms.rows, point.y, model.row_lower, model.row_upper
    primal, row_pairs, *row_sums = line_errors.of_rows(*rows, floor)
    columns = off_bound._replace(terms=terms.columns)
    dual, column_pairs, mispricing, *column_sums = line_errors.of_columns(*columns, cost_floor, floor, d)
    gaps, gap_sizes = (float(one + other) for one, other in zip(row_sums, column_sums, strict=True))

    # The gap is a sum of sizes, so that no error hides another.
    value = float(objective.value)
    size = 1 + abs(value) + abs(value - gaps)
    most = _SHARE_OF_VALUE * size + _SHARE_OF_COST_TERMS * float(objective.terms)
    gap = greater(gap_sizes - min(ROUNDING * terms.gap, most), 0.0) / size
    residuals = Residuals(
        primal=float(primal) if within_bounds else math.inf,
        dual=float(dual),
        gap=float(greater(gap, greater(row_pairs, column_pairs))),
    )
    row_error = max(residuals.primal, float(row_pairs))
    return Measured(model, point, d, value, value - gaps, residuals, row_error, float(mispricing), activity)


def _plain_terms(model: Model, report: _BlockReport, own: _Terms) -> _Terms:
    """Those of the point, cut down to the size that needs nothing to force it. `own` if all are below."""
    rows, columns = (min(_PLAIN * (scale or 1.0), _MOST_PLAIN) for scale in (model.side_scale, report.largest_cost))
    gap = _PLAIN * (1 + abs(float(report.value.value)))
    if worst(own.rows) <= rows and worst(own.columns) <= columns and own.gap <= gap:
        return own
    return _Terms(np.minimum(own.rows, rows), np.minimum(own.columns, columns), min(own.gap, gap))


def _forced_terms(model: Model, point: Point, report: _BlockReport, plain: _Terms) -> _Terms:
    forced = Forced(model, point, report.reduced_costs)
    values, prices = forced.values(), forced.prices()
    columns, x = plain.columns.copy(), np.zeros(plain.columns.size)
    _, listed, known = np.intersect1d(report.off_bound.columns, forced.columns, True, return_indices=True)
    columns[listed], x[listed] = np.maximum(columns[listed], forced.column_terms(values, prices)[known]), values[known]
    columns, rows = np.minimum(columns, report.off_bound.terms), forced.row_terms(values)
    return _Terms(np.maximum(plain.rows, rows), columns, max(plain.gap, float(prices @ rows + columns @ x)))


def measure(model: Model, point: Point) -> Measured:
    """The residuals of a point: in one pass, or in two if they depend on the rounding of large terms.

    A model with `cost_terms` is one of our own making, whose residuals only steer.
    """
    point = Point(point.x, signed(model, point.y))
    report = _inspect_tangent(model, model.quadratic, *point) if model.quadratic else _inspect_all(model, *point)
    rows, off_bound = report.activity.terms, report.off_bound
    columns = off_bound.terms if model.cost_terms is None else off_bound.terms + model.cost_terms[off_bound.columns]
    own = _Terms(rows, columns, float(abs(point.y) @ rows + columns @ abs(off_bound.x)))
    if model.cost_terms is not None or (plain := _plain_terms(model, report, own)) is own:
        return _measured(model, point, report, own)
    strict, lenient = _measured(model, point, report, plain), _measured(model, point, report, own)
    if math.isinf(lenient.error) or max(np.subtract(strict.residuals, lenient.residuals)) <= ROUNDING * _PLAIN:
        return lenient
    forced = _measured(model, point, report, _forced_terms(model, point, report, plain))
    return forced._replace(is_inflated=forced.error > 2 * lenient.error + ROUNDING * _PLAIN)
