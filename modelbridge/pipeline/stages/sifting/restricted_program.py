"""The program that stands for a working set.

A few columns can rarely meet every row, so at first the rows may be violated at a high price. While that is paid it is
raised, and at last it is withdrawn. The program may then be infeasible, and its certificate prices the columns.
"""

from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sp

from glenewton.pipeline.stages.auxiliary import elastic_columns
from glenewton.program import LinearProgram
from glenewton.reductions.array_operations import widened, with_columns
from glenewton.reductions.chain import Chain, Reduced
from glenewton.reductions.scaling import Scaling, choose_scaling, power_of_two, weighted_norms
from glenewton.solvers.arrays import Vector

_FIRST_PRICE = 300  # times the cost of moving a row as far with a typical column
_RAISES = 2


@dataclass(frozen=True)
class Restriction:
    """What all the working sets of one solve share: the elastic columns, and the scaling of rows and costs."""

    scaling: Scaling
    column_norm: float
    elastic: sp.csc_array
    prices: Vector  # of the elastic columns
    raises: int = 0

    @staticmethod
    def of(first: LinearProgram) -> "Restriction":
        scaling, elastic = choose_scaling(first), elastic_columns(first)
        norm = float(np.median(weighted_norms(first.A, scaling.rows) * scaling.columns)) if first.c.size else 1.0
        return Restriction(scaling, norm, elastic, _FIRST_PRICE / norm / scaling.cost * scaling.rows[elastic.indices])

    @property
    def is_elastic(self) -> bool:
        return self.prices.size > 0

    def program(self, lp: LinearProgram) -> LinearProgram:
        """The elastic columns come last."""
        if not self.is_elastic:
            return lp
        return widened(lp, with_columns(lp.A, self.elastic), np.concatenate([lp.c, self.prices]))

    def scaled(self, lp: LinearProgram, wanted: bool) -> Reduced:
        if not wanted:
            return Reduced(lp, Chain())
        scaling = replace(
            self.scaling, columns=power_of_two(self.column_norm / weighted_norms(lp.A, self.scaling.rows))
        )
        return Reduced(scaling.apply(lp), scaling)

    def is_paid(self, y: Vector) -> bool:
        """Whether some dual has risen to the price of a violation."""
        return bool((y[self.elastic.indices] * self.elastic.data > 0.99 * self.prices).any())

    def with_higher_prices(self) -> "Restriction":
        if self.raises < _RAISES:
            return replace(self, prices=100 * self.prices, raises=self.raises + 1)
        return self.without_elastic_columns()

    def without_elastic_columns(self) -> "Restriction":
        return replace(self, elastic=self.elastic[:, :0], prices=self.prices[:0])
