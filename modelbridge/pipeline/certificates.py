"""Proofs that a problem has no optimum, from two auxiliary problems that always have one.

The duals of the least-violation problem are Farkas multipliers when that violation is positive. The best direction in
the recession cone, cut to a box, is an improving ray when its cost is negative.
"""

from collections.abc import Iterator
from functools import partial

import numpy as np
import scipy.sparse as sp

from glenewton.pipeline import judge
from glenewton.pipeline.assessment import Assessor, judged
from glenewton.pipeline.core_iterates import candidates, restored, simplified
from glenewton.pipeline.job import Outcome, Widening
from glenewton.pipeline.judge import Measured, Model
from glenewton.pipeline.near_feasibility import allowances, proven_infeasible, widening_for
from glenewton.pipeline.polishing import nearest_feasible, polished
from glenewton.pipeline.refinement import refinements
from glenewton.program import LinearProgram, derived
from glenewton.reductions.array_operations import recession, unit_columns, widened
from glenewton.reductions.chain import Chain, Point, Reduced, apply
from glenewton.reductions.magnitudes import with_clean_bounds
from glenewton.reductions.presolve.rounds import presolve
from glenewton.reductions.scaling import scale
from glenewton.result import Status
from glenewton.solvers.arrays import Matrix, Vector
from glenewton.solvers.columns.blocks import join
from glenewton.solvers.norms import largest
from glenewton.solvers.problem import State

_TOLERANCE = 1e-12  # for the auxiliary problems, since a proof needs more digits than an optimum
_NOISE_LEVELS = (1e-14, 1e-11, 1e-8, 0.0)  # shares of the largest entry of a certificate
_TIE_BREAK = 0.01  # a spread of the prices of violation, which puts a shortfall on one row and not a little on each


def elastic_columns(lp: LinearProgram | Model) -> sp.csc_array:
    """A column for each finite bound of a row, which pushes the row towards it."""
    below, above = np.flatnonzero(np.isfinite(lp.row_lower)), np.flatnonzero(np.isfinite(lp.row_upper))
    signs = np.concatenate([np.ones(below.size), -np.ones(above.size)])
    return unit_columns(np.concatenate([below, above]), signs, lp.row_lower.size)


def least_violation(lp: LinearProgram, elastic: Matrix | None = None, prices: Vector | float = 1.0) -> LinearProgram:
    """Minimise the sum of violations, the `elastic` columns after those of `lp`. By default each row bound has one."""
    if elastic is None:
        elastic = elastic_columns(lp)
    costs = np.concatenate([np.zeros(lp.c.size), np.full(elastic.shape[1], prices)])
    return widened(lp, join([lp.A, elastic]), costs)


def _best_direction(lp: LinearProgram) -> LinearProgram:
    return derived(
        lp,
        row_lower=recession(lp.row_lower),
        row_upper=recession(lp.row_upper),
        lower=np.maximum(recession(lp.lower), -1.0),
        upper=np.minimum(recession(lp.upper), 1.0),
    )


def _optima(auxiliary: LinearProgram, assessor: Assessor, scaling: bool) -> Iterator[Point]:
    """Ever better points of an auxiliary problem. A rough one may already give a proof."""
    job = assessor.job.for_auxiliary(scaling=scaling)
    own, point = Assessor(auxiliary, job.using(tolerance=_TOLERANCE)), None
    for offer in candidates(auxiliary, simplified(auxiliary, job), job):
        if offer.iterate.state is not State.UNDER_WAY:
            yield (point := offer.point())
            if offer.iterate.state is not State.STALLED:
                break
    if point is not None:
        yield (measured := polished(own, judged(own, point))).point
        yield from (better.point for better in refinements(own, measured))


def _denoised(values: Vector) -> Iterator[Vector]:
    """The vector with ever more of its smallest entries taken for the zeros that they may be."""
    kept = -1
    for level in _NOISE_LEVELS:
        cleaned = np.where(abs(values) > level * largest(values), values, 0.0)
        if kept != (kept := int(np.count_nonzero(cleaned))) and kept:
            yield cleaned


def _unit(values: Vector) -> Vector:
    return values / np.exp2(np.ceil(np.log2(largest(values) or 1.0)))


def _farkas_multipliers(assessor: Assessor, reduced: Reduced, y: Vector) -> tuple[Vector, float] | None:
    """A certificate from the duals of a least violation, and the shortfall that it proves."""
    for multipliers in _denoised(y):
        certificate = _unit(judge.signed(assessor.model, reduced.undo.farkas(multipliers)))
        if shortfall := judge.shortfall(assessor.model, certificate):
            return certificate, shortfall
    return None


def _feasible(assessor: Assessor, near: Vector) -> Measured | None:
    x = nearest_feasible(assessor, near)
    return None if x is None else assessor.measure(Point(x, np.zeros(assessor.lp.row_lower.size)))


def _clear_feasibility(assessor: Assessor, reduced: Reduced, allowed: Vector) -> Outcome | Measured | Vector:
    """From the presolved problem: a proof that no rounding explains, a feasible point, or else the nearest point."""
    small, undo = reduced
    x = np.clip(0.0, assessor.lp.lower, assessor.lp.upper)
    for point in _optima(least_violation(small), assessor, scaling=False):
        x = restored(assessor.lp, undo, Point(point.x[: small.c.size], np.zeros(point.y.size))).x
        if proof := _farkas_multipliers(assessor, reduced, point.y):
            return proven_infeasible(*proof) if proof[1] > abs(proof[0]) @ allowed else x
        if measured := _feasible(assessor, x):
            return measured
    return x


def _close_feasibility(assessor: Assessor, near: Vector, allowed: Vector) -> Outcome | Measured | Widening | None:
    """From the least violation in the user's units, where each row counts by how much it may be missed."""
    lp, elastic = assessor.lp, elastic_columns(assessor.lp)
    room = allowed + judge.ROUNDING * judge.activities(assessor.model, near).terms
    prices = room.max(initial=0.0) / room * np.random.default_rng(0).uniform(1, 1 + _TIE_BREAK, room.size)
    proof = None
    for point in _optima(least_violation(lp, elastic, prices[elastic.indices]), assessor, scaling=True):
        near, proof = point.x[: lp.c.size], _farkas_multipliers(assessor, Reduced(lp, Chain()), point.y) or proof
        if proof and proof[1] > abs(proof[0]) @ allowed:
            return proven_infeasible(*proof)
    if not proof and (measured := _feasible(assessor, near)):
        return measured
    return widening_for(assessor, near, allowed) or (proven_infeasible(*proof) if proof else None)


def _ray(assessor: Assessor, reduced: Reduced) -> Vector | None:
    small, undo = reduced
    cone = _best_direction(assessor.lp)
    for point in _optima(_best_direction(small), assessor, scaling=False):
        for direction in _denoised(point.x):
            ray = np.clip(_unit(undo.ray(direction)), cone.lower, cone.upper)
            if judge.proves_unbounded(assessor.model, ray):
                return ray
    return None


def diagnose(assessor: Assessor) -> Outcome:
    """Infeasible or unbounded, with proof; or else inaccurate, with a feasible point or a widening if one was found."""
    first = [partial(presolve, check_time=assessor.job.monitor.check_time)] if assessor.job.options.presolve else []
    reduced, allowed = apply(with_clean_bounds(assessor.lp), *first, scale), allowances(assessor)
    found: Outcome | Measured | Widening | Vector | None = _clear_feasibility(assessor, reduced, allowed)
    if isinstance(found, np.ndarray):
        found = _close_feasibility(assessor, found, allowed)
    if isinstance(found, Outcome):
        return found
    if not isinstance(found, Measured):
        return Outcome(Status.inaccurate, widening=found)
    ray = _ray(assessor, reduced)
    return Outcome(Status.inaccurate if ray is None else Status.unbounded, found, ray)
