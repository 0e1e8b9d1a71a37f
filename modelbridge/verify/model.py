"""A minimisation as the verifier reads it, block by block, and the sizes that its errors are measured against."""

from dataclasses import dataclass
from functools import cached_property, reduce
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from glenewton.program import LinearProgram
from glenewton.solvers.arrays import Index, Vector
from glenewton.solvers.columns import pricing
from glenewton.solvers.columns.exact_sums import Sums, product
from glenewton.solvers.columns.pricing import Selection
from glenewton.solvers.columns.scans import size_range
from glenewton.solvers.columns.store import Columns, ColumnStore, MemoryStore
from glenewton.solvers.norms import largest
from glenewton.solvers.runtime.threads import Team

_LEAST_UNIT = 0.1  # share of the model's unit, for a row or column whose own terms are all smaller


def _largest_finite(*bounds: Vector) -> float:
    return max(size_range(values).largest for values in bounds)


def _largest_bound(block: Columns) -> float:
    return _largest_finite(block.lower, block.upper)


class Quadratic(NamedTuple):
    """The objective x'Qx / 2 + c'x. x is optimal exactly when it solves the LP whose costs are the gradient at x."""

    Q: sp.csc_array
    c: Vector

    def unit(self, side_scale: float) -> float:
        """That of the costs. What Q gives a variable of the model's unit counts as a cost too."""
        steepest = largest(self.Q.data)
        return max(largest(self.c), steepest * min(side_scale, 1.0)) or steepest

    def gradient(self, x: Vector) -> Sums:
        return product(self.Q, x).plus(Sums(self.c, np.zeros(x.size), abs(self.c)))


@dataclass(frozen=True)
class Model:
    """The columns may be anywhere. Costs that were themselves computed come with the sizes of their `cost_terms`.

    The `plan` that the user wants x to be near is data too.
    """

    store: ColumnStore
    spans: list[slice]
    row_lower: Vector
    row_upper: Vector
    cost_terms: Vector | None = None
    plan: Vector | None = None
    quadratic: Quadratic | None = None

    @staticmethod
    def of(lp: LinearProgram, team: Team, cost_terms: Vector | None = None) -> "Model":
        vectors = lp.c, lp.lower, lp.upper, lp.row_lower, lp.row_upper
        c, lower, upper, row_lower, row_upper = (np.ascontiguousarray(each, float) for each in vectors)
        store = MemoryStore(lp.A, c, lower, upper, team)
        return Model(
            store, store.spans, row_lower, row_upper, cost_terms, None, None if lp.Q is None else Quadratic(lp.Q, c)
        )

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

    def select(self, columns: Index) -> Selection:
        """A copy of some columns, in ascending order."""
        return self.joined(self.store.map(pricing.select, [(own,) for own in self.by_block(columns)]))

    def by_block(self, columns: Index) -> list[Index]:
        ordered = np.sort(columns)
        parts = np.split(ordered, np.searchsorted(ordered, [span.start for span in self.spans[1:]]))
        return [part - span.start for part, span in zip(parts, self.spans, strict=True)]

    def joined(self, parts: list[Selection]) -> Selection:
        """From a selection of each block."""
        moved = [part._replace(indices=part.indices + span.start) for part, span in zip(parts, self.spans, strict=True)]
        return pricing.joined(moved)

    def supports(self, x: Vector) -> list[tuple[Index, Vector]]:
        """The nonzeros of x, block by block."""
        return [(support := (x[span] != 0).nonzero()[0], x[span][support]) for span in self.spans]


def worst(values: Vector) -> float:
    return float(np.maximum.reduce(values, initial=0.0))


def size_floor(scale: float) -> float:
    """The size of a row or column that holds next to nothing. `scale` is the largest in the model."""
    return _LEAST_UNIT * (min(scale, 1.0) or 1.0)


def facing(multipliers: Vector, lower: Vector, upper: Vector) -> Vector:
    """The bound that each multiplier prices."""
    return np.where(multipliers > 0, lower, upper)


def signed(model: Model, y: Vector) -> Vector:
    """y without the multipliers that price a bound which is not there."""
    return np.where(np.isfinite(facing(y, model.row_lower, model.row_upper)), y, 0.0)


def image(block: Columns, y: Vector, out: Vector | None = None) -> Vector:
    """A'y, in ordinary precision."""
    out = np.empty(block.c.size) if out is None else out
    block.A.transposed_product(y, out)
    return out


def _activity(block: Columns, support: Index, values: Vector) -> Sums:
    return product(block.A, values, support)


def activities(model: Model, x: Vector) -> Sums:
    return reduce(Sums.plus, model.store.map(_activity, model.supports(x)))


def row_floor(model: Model, terms: Vector) -> float:
    return size_floor(max(worst(terms), model.side_scale))


def row_sizes(model: Model, activity: Sums) -> Vector:
    return np.maximum(activity.terms, row_floor(model, activity.terms))
