"""The judge. Optimality and certificates are checked here, on the user's own data, trusting nothing that the core says.

Every violation is measured against the terms of its own row or column.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from glenewton.program import LinearProgram
from glenewton.reductions.chain import Point
from glenewton.result import Residuals
from glenewton.solvers.arrays import Index, Vector
from glenewton.solvers.columns.store import Columns, ColumnStore, MemoryStore
from glenewton.solvers.runtime.threads import Team

_ROUNDING = 1e-15  # of a sum, as a share of its terms
_MOST_ROUNDING = 8e-9  # of the value; a point so large that rounding hides more than this proves nothing
_NOISE = 1e-12  # a reduced cost this small beside its terms is a zero, however far away the bound is
_PROOF = 1e-9  # a certificate must be exact for coefficients within this share of the user's
_REACH = 1e-7  # and what it leaves unmatched must be this small beside its margin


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

    def supports(self, x: Vector) -> list[tuple[Index, Vector]]:
        """The nonzeros of x, block by block."""
        return [(support := np.flatnonzero(x[span] != 0), x[span][support]) for span in self.spans]


class Measured(NamedTuple):
    """A point with what the judge found. The two values leave out the objective's constant."""

    point: Point
    reduced_costs: Vector
    value: float
    dual_value: float
    residuals: Residuals

    @property
    def error(self) -> float:
        return float(np.nan_to_num(np.max(self.residuals), nan=np.inf))


def _worst(violations: Vector, terms: Vector) -> float:
    return float(np.max(abs(violations) / terms, initial=0.0))


def _facing(multipliers: Vector, lower: Vector, upper: Vector) -> Vector:
    """The bound that each multiplier prices."""
    return np.where(multipliers > 0, lower, upper)


def _activity(block: Columns, support: Index, values: Vector) -> tuple[Vector, Vector]:
    """Ax and |A||x|."""
    columns = block.A.take(support)
    return columns @ values, abs(columns) @ abs(values)


def _activities(model: Model, x: Vector) -> tuple[Vector, Vector]:
    activity, terms = np.sum(model.store.map(_activity, model.supports(x)), axis=0)
    return activity, terms


def _reduced_costs(block: Columns, y: Vector) -> Vector:
    image = np.empty(block.c.size)
    block.A.transposed_product(y, image)
    return np.subtract(block.c, image, out=image)


def _column_terms(block: Columns, columns: Index, y: Vector) -> Vector:
    return abs(y) @ abs(block.A.take(columns))


class _BlockReport(NamedTuple):
    activity: Vector
    terms: Vector
    reduced_costs: Vector
    value: float
    gaps: Vector  # each column's share of value - dual value, where it has one
    gap_terms: float
    dual_violation: float
    within_bounds: bool


def _inspect(block: Columns, support: Index, values: Vector, y: Vector) -> _BlockReport:
    x = np.zeros(block.c.size)
    x[support] = values
    d = _reduced_costs(block, y)
    loose = np.flatnonzero(~((d >= 0) | (x == block.upper)) | ~((d <= 0) | (x == block.lower)))
    terms = abs(block.c[loose]) + _column_terms(block, loose, y)
    bound, costs = _facing(d[loose], block.lower[loose], block.upper[loose]), d[loose]
    noise = abs(costs) <= _NOISE * terms
    unmatched = noise | np.isinf(bound)
    d[loose[noise]] = 0.0
    return _BlockReport(
        *_activity(block, support, values),
        reduced_costs=d,
        value=float(block.c[support] @ values),
        gaps=costs * (x[loose] - np.where(unmatched, 0.0, bound)),
        gap_terms=float(terms @ abs(x[loose])),
        dual_violation=_worst(costs[unmatched], 1 + terms[unmatched]),
        within_bounds=bool((block.lower <= x).all() and (x <= block.upper).all()),
    )


def signed(model: Model, y: Vector) -> Vector:
    """y without the multipliers that price a bound which is not there."""
    return np.where(np.isfinite(_facing(y, model.row_lower, model.row_upper)), y, 0.0)


def without_slack_duals(model: Model, point: Point) -> Point:
    """The point with a dual of exactly 0 on each row that is off the bound which the dual prices."""
    activity, terms = _activities(model, point.x)
    slack = np.sign(point.y) * (activity - _facing(point.y, model.row_lower, model.row_upper))
    return Point(point.x, np.where(slack <= _PROOF * (1 + terms), point.y, 0.0))


def measure(model: Model, point: Point) -> Measured:
    """The residuals of a point, in one pass. The gap is a sum of sizes, so that no error hides another."""
    x, y = point.x, signed(model, point.y)
    reports = model.store.map(_inspect, [(*support, y) for support in model.supports(x)])
    activity, terms = np.sum([(report.activity, report.terms) for report in reports], axis=0)
    priced = np.flatnonzero(y)
    row_gaps = y[priced] * (activity - _facing(y, model.row_lower, model.row_upper))[priced]
    gaps = np.concatenate([row_gaps, *(report.gaps for report in reports)])
    value = sum(report.value for report in reports)
    dual_value = value - float(gaps.sum())
    rounding = _ROUNDING * (abs(y) @ terms + sum(report.gap_terms for report in reports))
    size = 1 + abs(value) + abs(dual_value)
    violation = _worst(activity - np.clip(activity, model.row_lower, model.row_upper), 1 + terms)
    residuals = Residuals(
        primal=violation if all(report.within_bounds for report in reports) else np.inf,
        dual=float(np.max([report.dual_violation for report in reports])),
        gap=float(np.maximum(abs(gaps).sum() - min(rounding, _MOST_ROUNDING * size), 0.0) / size),
    )
    reduced_costs = np.concatenate([report.reduced_costs for report in reports])
    return Measured(Point(x, y), reduced_costs, value, dual_value, residuals)


def _farkas_part(block: Columns, y: Vector) -> tuple[float, float, float, bool]:
    """The least -y'Ax over the box, its doubt, the largest coefficient that meets no bound, and if those are noise."""
    g = _reduced_costs(block._replace(c=np.zeros(block.c.size)), y)
    bound = _facing(g, block.lower, block.upper)
    matter = np.flatnonzero((g != 0) & (bound != 0))
    g, bound, terms = g[matter], bound[matter], _column_terms(block, matter, y)
    met = np.isfinite(bound)
    unmatched = abs(g[~met])
    doubt = (_PROOF * 1e-2 * abs(g[met]) + _ROUNDING * terms[met]) @ abs(bound[met])
    all_noise = bool((unmatched <= _PROOF * terms[~met]).all())
    return float(g[met] @ bound[met]), float(doubt), unmatched.max(initial=0.0), all_noise


def proves_infeasible(model: Model, y: Vector) -> bool:
    """Whether the rows force y'Ax above anything that the bounds on x allow."""
    priced = np.flatnonzero(y)
    forced = y[priced] * _facing(y, model.row_lower, model.row_upper)[priced]
    if not np.isfinite(forced).all():
        return False
    values, doubts, unmatched, noise = zip(*model.store.map(_farkas_part, [(y,)] * len(model.spans)), strict=True)
    margin = forced.sum() + sum(values)
    doubt = _PROOF * 1e-2 * abs(forced).sum() + sum(doubts)
    return bool(margin > doubt and all(noise) and max(unmatched) <= _REACH * margin)


def _ray_part(block: Columns, support: Index, values: Vector) -> tuple[float, float, bool]:
    blocked = np.isfinite(_facing(-values, block.lower[support], block.upper[support]))
    return float(block.c[support] @ values), float(abs(block.c[support]) @ abs(values)), not blocked.any()


def proves_unbounded(model: Model, ray: Vector) -> bool:
    """Whether the cost falls along the ray and no bound stops it. A feasible point must be shown separately."""
    changes, sizes, free = zip(*model.store.map(_ray_part, model.supports(ray)), strict=True)
    activity, terms = _activities(model, ray)
    stopped = np.isfinite(_facing(-activity, model.row_lower, model.row_upper))
    allowed = np.minimum(_PROOF * terms[stopped], -_REACH * sum(changes))
    return bool(all(free) and -sum(changes) > _PROOF * sum(sizes) and (abs(activity[stopped]) <= allowed).all())
