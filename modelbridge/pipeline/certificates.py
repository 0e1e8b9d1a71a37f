"""Proofs that a problem has no optimum, from two auxiliary problems that always have one.

The duals of the least-violation problem are Farkas multipliers when that violation is positive. The best direction in
the recession cone, cut to a box, is an improving ray when its cost is negative.
"""

import itertools
from collections.abc import Iterator
from functools import partial

import numpy as np
import scipy.sparse as sp

from glenewton.pipeline import judge
from glenewton.pipeline.core_iterates import Candidate, candidates, restored, simplified
from glenewton.pipeline.job import Job, Outcome
from glenewton.pipeline.judge import Measured, Model
from glenewton.program import LinearProgram, derived
from glenewton.reductions.array_operations import recession, unit_columns, widened
from glenewton.reductions.chain import Point, Reduced, apply
from glenewton.reductions.presolve.rounds import presolve
from glenewton.reductions.scaling import scale
from glenewton.result import Status
from glenewton.solvers.arrays import Matrix, Vector
from glenewton.solvers.columns.blocks import join
from glenewton.solvers.norms import largest
from glenewton.solvers.problem import State

_TRIES = 5  # points of one auxiliary problem


def elastic_columns(lp: LinearProgram) -> sp.csc_array:
    """A column for each finite bound of a row, which pushes the row towards it."""
    below, above = np.flatnonzero(np.isfinite(lp.row_lower)), np.flatnonzero(np.isfinite(lp.row_upper))
    signs = np.concatenate([np.ones(below.size), -np.ones(above.size)])
    return unit_columns(np.concatenate([below, above]), signs, lp.row_lower.size)


def least_violation(lp: LinearProgram, elastic: Matrix | None = None) -> LinearProgram:
    """Minimise the sum of violations, the `elastic` columns after those of `lp`. By default each row bound has one."""
    if elastic is None:
        elastic = elastic_columns(lp)
    return widened(lp, join([lp.A, elastic]), np.concatenate([np.zeros(lp.c.size), np.ones(elastic.shape[1])]))


def _best_direction(lp: LinearProgram) -> LinearProgram:
    return derived(
        lp,
        row_lower=recession(lp.row_lower),
        row_upper=recession(lp.row_upper),
        lower=np.maximum(recession(lp.lower), -1.0),
        upper=np.minimum(recession(lp.upper), 1.0),
    )


def _optima(auxiliary: LinearProgram, job: Job) -> Iterator[Candidate]:
    """Points that have converged or stalled. Either kind may give a proof."""
    offers = candidates(auxiliary, simplified(auxiliary, job), job)
    return itertools.islice((offer for offer in offers if offer.iterate.state is not State.UNDER_WAY), _TRIES)


def _denoised(values: Vector) -> Iterator[Vector]:
    """The vector with ever more of its smallest entries taken for the zeros that they may be."""
    kept = -1
    for level in (1e-14, 1e-11, 1e-8, 0.0):
        cleaned = np.where(abs(values) > level * largest(values), values, 0.0)
        if kept != (kept := int(np.count_nonzero(cleaned))) and kept:
            yield cleaned


def _unit(values: Vector) -> Vector:
    return values / np.exp2(np.ceil(np.log2(largest(values) or 1.0)))


def _feasibility(lp: LinearProgram, model: Model, reduced: Reduced, job: Job) -> Outcome | Measured | None:
    """The proof of infeasibility, a feasible point, or None if neither is found."""
    small, undo = reduced
    for offer in _optima(least_violation(small), job):
        x, y = offer.point()
        x, violations = np.split(x, [small.c.size])
        if violations.sum() > 1e-13 * (1 + largest(x)):
            for multipliers in _denoised(y):
                certificate = _unit(judge.signed(model, undo.farkas(multipliers)))
                if judge.proves_infeasible(model, certificate):
                    return Outcome(Status.infeasible, certificate=certificate)
        x = restored(lp, undo, Point(x, np.zeros(y.size))).x
        measured = judge.measure(model, Point(x, np.zeros(lp.row_lower.size)))
        if measured.residuals.primal <= job.options.tolerance and violations.sum() <= 1e-7:
            return measured
    return None


def _ray(lp: LinearProgram, model: Model, reduced: Reduced, job: Job) -> Vector | None:
    small, undo = reduced
    cone = _best_direction(lp)
    for offer in _optima(_best_direction(small), job):
        x = offer.point().x
        if small.c @ x > -1e-12 and offer.iterate.state is State.CONVERGED:
            return None
        for direction in _denoised(x):
            ray = np.clip(_unit(undo.ray(direction)), cone.lower, cone.upper)
            if judge.proves_unbounded(model, ray):
                return ray
    return None


def diagnose(lp: LinearProgram, model: Model, job: Job) -> Outcome:
    """Infeasible or unbounded, with proof; or else inaccurate, with a feasible point if one was found."""
    first = [partial(presolve, check_time=job.monitor.check_time)] if job.options.presolve else []
    reduced = apply(lp, *first, scale)
    job = job.using(scaling=False, beta=None, delta=None, formulation="bounded")
    feasible = _feasibility(lp, model, reduced, job)
    if isinstance(feasible, Outcome):
        return feasible
    ray = None if feasible is None else _ray(lp, model, reduced, job)
    return Outcome(Status.inaccurate if ray is None else Status.unbounded, feasible, ray)
