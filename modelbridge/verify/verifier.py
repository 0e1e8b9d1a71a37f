"""Verdicts. A fault anywhere else can cost an answer, but cannot give a wrong one."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from glenewton.program import LinearProgram, derived, label
from glenewton.result import Status
from glenewton.solvers.arrays import Point, Vector
from glenewton.solvers.columns.store import Columns
from glenewton.solvers.norms import largest
from glenewton.solvers.runtime.threads import Team
from glenewton.solvers.tolerances import DATA_ROUNDING, ROUNDING
from glenewton.verify import certificates
from glenewton.verify.data_rounding import Miss, allowances, widening, without_dust
from glenewton.verify.model import Model
from glenewton.verify.optimality import Measured, measure


class Verdict(NamedTuple):
    """A status with its evidence. A proof of infeasibility `is_narrow` if rounding in the data may explain it."""

    status: Status
    message: str
    point: Measured | None = None  # the optimum, or the feasible point that the ray starts from
    certificate: Vector | None = None
    is_narrow: bool = False

    @property
    def optimum(self) -> Measured | None:
        return self.point if self.status is Status.optimal else None


def _has_crossed_bounds(block: Columns) -> bool:
    return bool((block.lower > block.upper).any())


@dataclass(frozen=True)
class Verifier:
    """Verifies a minimisation. `lp` is the model if that is in memory, and `miss` what its bounds were widened by."""

    model: Model
    tolerance: float
    lp: LinearProgram | None = None
    miss: Miss | None = None
    is_widened: bool = False  # which its rows may be only once

    @staticmethod
    def of(lp: LinearProgram, team: Team, tolerance: float, miss: Miss | None = None) -> "Verifier":
        return Verifier(Model.of(lp, team), tolerance, lp, miss)

    @cached_property
    def clean(self) -> LinearProgram | None:
        """The program without its dust, if it has any."""
        return self.lp and without_dust(self.lp)

    @cached_property
    def _clean_model(self) -> Model:
        assert self.clean is not None
        return Model.of(self.clean, Team())

    def dust_effect(self, x: Vector) -> float:
        """The most that the dust adds to a row, or to the cost, at x. Without any dust there is nothing to excuse."""
        if self.lp is None or self.clean is None:
            return np.inf
        to_rows, to_cost = abs(self.lp.A - self.clean.A) @ abs(x), abs(self.lp.c - self.clean.c) @ abs(x)
        return max(largest(to_rows), float(to_cost))

    def clean_at(self, x: Vector) -> LinearProgram | None:
        """The program without its dust, if it has some, and that adds no more at x than rounding in the data."""
        return self.clean if self.dust_effect(x) <= DATA_ROUNDING else None

    def _measured(self, measured: Measured) -> Measured:
        """On the model. If that finds fault, dust counts as 0 unless its effect exceeds the rounding of the data."""
        own = measured if measured.model is self.model else measure(self.model, measured.point)
        if own.error > self.tolerance and self.clean_at(own.point.x):
            return measure(self._clean_model, own.point)
        return own

    def optimal(self, measured: Measured) -> Verdict | None:
        if (own := self._measured(measured)).error <= self.tolerance:
            return Verdict(Status.optimal, "An optimum was found and verified.", own)
        return None

    def within_slack(self, optimum: Measured, x: Vector, slack: float) -> Verdict | None:
        """For a feasible x that costs at most `slack` more than the optimum, whose duals it keeps."""
        verdict, own = self.optimal(optimum), self._measured(measure(self.model, Point(x, optimum.point.y)))
        cost_terms = 0.0 if self.lp is None else float(abs(self.lp.c) @ abs(x))
        is_affordable = own.value <= optimum.value + slack + self.tolerance + 2 * ROUNDING * cost_terms
        is_feasible = own.residuals.primal <= self.tolerance
        return verdict._replace(point=own) if verdict and is_affordable and is_feasible else None

    def crossed(self, cause: str) -> Verdict | None:
        """For bounds that cross. The `cause` names them in the message."""
        in_blocks = self.model.store.map(_has_crossed_bounds, [()] * len(self.model.spans))
        is_crossed = any(in_blocks) or (self.model.row_lower > self.model.row_upper).any()
        return Verdict(Status.infeasible, f"The problem is infeasible: {cause}.") if is_crossed else None

    def infeasible(self, y: Vector) -> Verdict | None:
        """Dust in A counts as 0 if it could not make up the shortfall, even with x as large as the largest bound."""
        model, lp = self.model, self.lp
        shortfall = certificates.shortfall(model, y)
        if not shortfall and lp and (clean := self.clean):
            made_up = abs(y @ (lp.A - clean.A)).sum() * max(model.side_scale, model.bound_scale)
            shortfall = certificates.shortfall(self._clean_model, y) - made_up
        if not shortfall > 0:
            return None
        total = shortfall / largest(y)
        message = f"The problem is infeasible: every point misses the rows by at least {total:.3g} in total."
        is_narrow = bool(shortfall <= allowances(model, np.inf, self.tolerance) * abs(y).sum())
        return Verdict(Status.infeasible, f"{message} The certificate proves it.", certificate=y, is_narrow=is_narrow)

    def is_ray(self, ray: Vector) -> bool:
        """Dust counts as 0 if what it adds to a row, or to the cost, is nothing beside the gain."""
        if self.clean and self.dust_effect(ray) < DATA_ROUNDING * certificates.gain(self._clean_model, ray):
            return True
        return certificates.gain(self.model, ray) > 0

    def unbounded(self, feasible: Measured, ray: Vector) -> Verdict | None:
        if self._measured(feasible).residuals.primal <= self.tolerance and self.is_ray(ray):
            message = "The problem is unbounded; the certificate is an improving ray."
            return Verdict(Status.unbounded, message, feasible, ray)
        return None

    def widened(self, x: Vector) -> "Verifier | None":
        """The verifier of the model with its rows widened to hold at x, if rounding in the data explains that."""
        if self.is_widened or (amounts := widening(self.model, x, self.tolerance)) is None:
            return None
        lower, upper = self.model.row_lower + np.minimum(amounts, 0.0), self.model.row_upper + np.maximum(amounts, 0.0)
        widest = int(np.argmax(abs(amounts)))
        miss = Miss(float(abs(amounts[widest])), label("row", self.lp.row_names if self.lp else None, widest))
        lp = self.lp and derived(self.lp, row_lower=lower, row_upper=upper)
        model = replace(self.model, row_lower=lower, row_upper=upper)
        return Verifier(model, self.tolerance, lp, max(miss, self.miss or miss), is_widened=True)
