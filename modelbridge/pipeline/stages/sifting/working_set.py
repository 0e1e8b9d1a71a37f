"""A problem restricted to a working set of its columns, and the way back to the whole."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from glenewton.program import LinearProgram, derived
from glenewton.reductions.chain import Undo
from glenewton.solvers.arrays import Index, Mask, Point, Vector
from glenewton.solvers.columns import pricing
from glenewton.solvers.columns.pricing import Selection
from glenewton.solvers.columns.store import Columns
from glenewton.verify.model import Model

_FEW_BLOCKS = 2


def _resting(block: Columns) -> Vector:
    return pricing.rest(block.lower, block.upper)


@dataclass(frozen=True)
class WorkingSet(Undo):
    """It is also the `Undo` of its program."""

    model: Model
    columns: Selection
    rest_activity: Vector  # of all the columns
    plain: bool
    mean_column: Vector  # of |A|, in a sample

    @staticmethod
    def sample(model: Model, count: float, wanted: Index) -> "WorkingSet":
        share = count / max(1, model.width)
        surveys = model.store.map(pricing.survey, [(share, own) for own in model.by_block(wanted)])
        samples, activities, plain = zip(*surveys, strict=True)
        columns = model.joined(list(samples))
        mean_column = abs(columns.A) @ np.full(columns.c.size, 1 / (columns.c.size or 1))
        return WorkingSet(model, columns, np.sum(activities, axis=0), all(plain), mean_column)

    @property
    def size(self) -> int:
        return self.columns.indices.size

    @cached_property
    def rest(self) -> Vector:
        return pricing.rest(self.columns.lower, self.columns.upper)

    @cached_property
    def lp(self) -> LinearProgram:
        """The restricted problem. What the resting columns contribute has moved to the rows' bounds."""
        _, A, c, lower, upper = self.columns
        outside = 0.0 if self.plain else self.rest_activity - A @ self.rest
        rows = {"row_lower": self.model.row_lower - outside, "row_upper": self.model.row_upper - outside}
        return derived(_EMPTY, A=A, c=c, lower=lower, upper=upper, **rows)

    def price(
        self, y: Vector, count: float, *, with_costs: bool = True, exactly: bool = False, lazy: bool = False
    ) -> pricing.Offer:
        """One pass over all the columns. Unless `exactly`, a gain that may be noise makes no violator.

        If `lazy`, and the blocks are few, one with no violator offers nothing.
        """
        noise = 0.0 if exactly else 1e-12 * float(abs(y) @ self.mean_column)
        share, lazy = count / max(1, self.model.width), lazy and len(self.model.spans) <= _FEW_BLOCKS
        arguments = [
            (y, with_costs, self.plain, own, share, noise, lazy) for own in self.model.by_block(self.columns.indices)
        ]
        entering, violators = zip(*self.model.store.map(pricing.price, arguments), strict=True)
        return pricing.Offer(self.model.joined(list(entering)), sum(violators))

    def exchange(self, x: Vector, entering: Selection, kept: Mask | None = None) -> tuple["WorkingSet", Vector]:
        """The set with some columns gone and others come, and x on it."""
        staying = self.columns
        if kept is not None and not kept.all():
            index, A, c, lower, upper = staying
            staying, x = Selection(index[kept], A[:, kept], c[kept], lower[kept], upper[kept]), x[kept]
        x = np.concatenate([x, pricing.rest(entering.lower, entering.upper)])
        return replace(self, columns=pricing.joined([staying, entering])), x

    def point(self, point: Point) -> Point:
        if self.plain:
            return Point(self.ray(point.x), point.y)
        x = np.concatenate(self.model.store.map(_resting, [()] * len(self.model.spans)))
        x[self.columns.indices] = point.x
        return Point(x, point.y)

    def ray(self, x: Vector) -> Vector:
        whole = np.zeros(self.model.width)
        whole[self.columns.indices] = x
        return whole


_EMPTY = LinearProgram([])
