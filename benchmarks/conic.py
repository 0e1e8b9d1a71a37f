"""Clarabel as a peer. It runs only in forked processes, and writing the model in its form is not timed."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, NamedTuple

import clarabel
import numpy as np
import scipy.sparse as sp

from benchmarks.checks import optimum_fault
from benchmarks.timing import Timing, Trial, fastest, time_peer
from glenewton import LinearProgram
from glenewton.solvers.arrays import Index, Vector

CLARABEL = "Clarabel"
_TIGHT = {"tol_feas": 1e-10, "tol_gap_abs": 1e-10, "tol_gap_rel": 1e-10}  # for an answer that misses our check


class Conic(NamedTuple):
    """Gx + s = h, with s zero in the first rows and nonnegative in the rest. G has rows of [A; I], times `signs`."""

    G: sp.csc_array
    h: Vector
    equations: int
    sources: Index
    signs: Vector

    @staticmethod
    def of(lp: LinearProgram) -> "Conic":
        rows = sp.vstack([sp.csr_array(lp.A), sp.eye_array(lp.c.size)], format="csr")
        lower, upper = np.append(lp.row_lower, lp.lower), np.append(lp.row_upper, lp.upper)
        kinds = lower == upper, np.isfinite(upper) & (lower < upper), np.isfinite(lower) & (lower < upper)
        equal, above, below = map(np.flatnonzero, kinds)
        sources = np.concatenate([equal, above, below])
        signs = np.repeat([1.0, -1.0], [equal.size + above.size, below.size])
        h = np.where(signs > 0, upper[sources], -lower[sources])
        return Conic(sp.csc_array(sp.diags_array(signs) @ rows[sources]), h, equal.size, sources, signs)

    def solve(self, P: sp.csc_array, q: Vector, options: Mapping[str, float] | None = None) -> Any:
        """Clarabel's answer for the cost x'Px / 2 + q'x."""
        settings = clarabel.DefaultSettings()
        for name, value in {"verbose": False, **(options or {})}.items():
            setattr(settings, name, value)
        cones = [clarabel.ZeroConeT(self.equations), clarabel.NonnegativeConeT(self.h.size - self.equations)]
        return clarabel.DefaultSolver(P, q, self.G, self.h, cones, settings).solve()


def time_clarabel(lp: LinearProgram, reference: float | None, limit: float) -> list[Timing]:
    """With its defaults, and again at tighter tolerances if that answer fails. The timing that counts comes first."""
    (m, n), sense, form = lp.A.shape, -1 if lp.maximize else 1, Conic.of(lp)

    def fault(answer: Any) -> str | None:
        prices = np.bincount(form.sources, -sense * form.signs * np.array(answer.z), m)
        return optimum_fault(lp, np.clip(answer.x, lp.lower, lp.upper), prices[:m], reference)

    def trial(options: Mapping[str, float]) -> Trial:
        call: Callable[[], Any] = partial(form.solve, sp.csc_array((n, n)), sense * lp.c, options)
        return partial(time_peer, lambda: call, fault)

    return fastest({CLARABEL: trial({})}, limit, {CLARABEL: trial(_TIGHT)})
