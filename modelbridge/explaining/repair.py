"""The least sum of changes to bounds that gives a program a solution."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from glenewton.explaining.bounds import INWARD, LOWER, UPPER, table, values_at, with_table
from glenewton.explaining.session import Session
from glenewton.options import Options
from glenewton.pipeline.stages.auxiliary import least_violation
from glenewton.program import LinearProgram, derived
from glenewton.result import Status
from glenewton.solvers.arrays import Mask, Point, Vector
from glenewton.solvers.columns.blocks import join
from glenewton.solvers.tolerances import NEGLIGIBLE_VIOLATION
from glenewton.verify.optimality import measure

_ROOM = 5e-7  # of each change, added to it: beyond the usual tolerance of a solver, and short of the sixth digit
_NUDGE = 1e-4  # of the costs: small enough to keep the optimum, large enough for the solver to see


class Repair(NamedTuple):
    """A table of bounds with a verified solution, and whether its total change was proved to be the least."""

    bounds: Vector
    least: bool


def _elastic(lp: LinearProgram, soft: Mask) -> LinearProgram:
    """The least-violation problem, with one more column for each soft bound, in the order of the mask.

    A variable is the sum of a part within its bounds and of those columns. Crossed bounds are swapped: every value
    between them costs the same change, their distance, and a value outside costs its distance from them on top.
    """
    bounds = table(lp)
    uncrossed = np.where(soft, [bounds.min(axis=0), bounds.max(axis=0)], bounds)
    directions = join([sp.eye_array(lp.row_lower.size, format="csc"), -lp.A])
    return least_violation(with_table(lp, uncrossed), join([directions[:, soft[LOWER]], -directions[:, soft[UPPER]]]))


def _settled(bound: float, value: float) -> float:
    """The new bound: the round number that the value misses only by rounding, or else a hair beyond the value.

    The least repair leaves no room, so a solver could stall on the repaired model, or call it infeasible.
    """
    change = value - bound
    first_digit = -math.floor(math.log10(abs(change)))
    short = round(value, first_digit + 5) + 0.0
    return (
        short
        if abs(short - value) <= NEGLIGIBLE_VIOLATION * abs(change)
        else round(value + _ROOM * change, first_digit + 7)
    )


def _fitted(lp: LinearProgram, soft: Mask, solution: Vector, session: Session) -> Vector | None:
    """The bounds moved out to a solution of the elastic problem, if the verifier then finds that point feasible."""
    m, n = lp.A.shape
    bounds, violations = table(lp), np.zeros(soft.shape)
    violations[soft] = solution[n:]
    x = solution[:n] - (INWARD * violations).sum(axis=0)[m:]
    values, terms = values_at(lp, x), np.concatenate([abs(lp.A) @ abs(x), abs(x)])
    excess = INWARD * (bounds - values)
    crossed = bounds[LOWER] > bounds[UPPER]
    moved = soft & (excess > 0) & (crossed | ((violations > 0) & (excess > NEGLIGIBLE_VIOLATION * (1 + terms))))
    fitted = bounds.copy()
    for side, index in np.argwhere(moved):
        fitted[side, index] = _settled(float(bounds[side, index]), float(values[index]))
    repaired = with_table(lp, fitted)
    point = Point(np.clip(x, repaired.lower, repaired.upper), np.zeros(m))
    feasible = measure(session.verifier(repaired).model, point).residuals.primal <= Options.tolerance
    return fitted if feasible and moved.any() and (fitted[LOWER] <= fitted[UPPER]).all() else None


def repairs(lp: LinearProgram, hard: Mask, session: Session) -> Iterator[Repair]:
    """A repair, and then perhaps a simpler one that is no larger.

    The solver spreads a tie over all the bounds that share it. Nudged costs settle it on few, and on rows rather
    than on variables, whose bounds are more often facts of nature.
    """
    m, n = lp.A.shape
    soft = np.isfinite(table(lp)) & ~hard
    elastic = _elastic(lp, soft)
    result = session.solve(elastic)
    if result.x is None or (first := _fitted(lp, soft, result.x, session)) is None:
        return
    least, total = result.status is Status.optimal, elastic.c @ result.x
    yield Repair(first, least)
    on_variable = np.nonzero(soft)[1] >= m
    nudges = _NUDGE * (session.generic(on_variable.size) + on_variable)
    result = session.solve(derived(elastic, c=elastic.c + np.concatenate([np.zeros(n), nudges])))
    if result.x is None or elastic.c @ result.x > total * (1 + Options.tolerance):
        return
    if (second := _fitted(lp, soft, result.x, session)) is not None:
        yield Repair(second, least)
