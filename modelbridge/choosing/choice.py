"""Choosing among the optima: the nearest to a plan, or a vertex; and asking whether there is a choice."""

from typing import Any

import numpy as np
import scipy.sparse as sp

from glenewton import validation
from glenewton.choosing.optimal_face import Face, NotReached, corner, other_point
from glenewton.choosing.projection import Plan, project
from glenewton.options import OptionError, Options
from glenewton.pipeline import judge
from glenewton.pipeline.job import Job, Outcome
from glenewton.pipeline.judge import Measured, Model
from glenewton.pipeline.termination import judged, limit_of
from glenewton.program import LinearProgram, derived, label
from glenewton.reductions.chain import Point
from glenewton.result import Result, Status
from glenewton.solvers.arrays import Mask, Vector
from glenewton.solvers.monitor import Stop

_NOISE_LEVELS = (1e-12, 1e-14)  # what counts as a zero dual; the second is tried if the first lets in a worse point


def plan_of(lp: LinearProgram, options: Options) -> Plan | None:
    """The checked plan, if the options ask for a projection."""
    if not options.projects:
        return None
    given = 0.0 if options.min_norm else options.nearest_to
    if isinstance(given, str):
        raise OptionError(f"option 'nearest_to' must be an array here, not {given!r}: only a model has current values")
    weights = _checked_vector(lp, "weights", 1.0 if options.weights is None else options.weights)
    if (weights < 0).any():
        at = int(np.argmin(weights))
        raise OptionError(
            f"option 'weights' is {weights[at]} for {label('variable', lp.column_names, at)}; it must be 0 or more"
        )
    return Plan(_checked_vector(lp, "nearest_to", given.x if isinstance(given, Result) else given), weights)


def _checked_vector(lp: LinearProgram, option: str, values: Any) -> Vector:
    try:
        vector = validation.as_vector(values, "it", lp.c.size)
        validation.check_finite(vector, "value", lambda j: label("variable", lp.column_names, j))
    except validation.ModelError as error:
        raise OptionError(f"option {option!r} does not fit the problem: {error}") from None
    return vector


def choose(lp: LinearProgram, optimum: Measured, plan: Plan | None, job: Job, among: Mask | None) -> Outcome:
    """The optimum that the options ask for, with the duals of the first. If it is not reached, the status says so."""
    chosen, goal = optimum, "the projection" if plan else "a vertex"
    try:
        if plan and job.options.objective_slack:
            chosen = _nearest_within_slack(lp, optimum, plan, job)
        elif plan or job.options.vertex:
            chosen = _chosen_optimum(lp, optimum, plan, job)
        if not job.options.check_unique:
            return Outcome(Status.optimal, chosen)
        goal = "the answer on uniqueness"
        alternative = _alternative(lp, optimum, chosen.point.x, job, among)
        return Outcome(Status.optimal, chosen, unique=alternative is None, alternative=alternative)
    except NotReached:
        status = Status.inaccurate
    except (Stop, KeyboardInterrupt) as stop:
        status = limit_of(stop)
    return Outcome(status, chosen, message=f"The point returned is an optimum, but {goal} was not reached.")


def _as_optimum(lp: LinearProgram, x: Vector, optimum: Measured, job: Job) -> Measured | None:
    """x with the duals of the known optimum, if the judge accepts the pair."""
    model = Model.of(lp, job.team)
    measured = judged(model, Point(np.clip(x, lp.lower, lp.upper), optimum.point.y), job.options.tolerance)
    return measured if measured.error <= job.options.tolerance else None


def _chosen_optimum(lp: LinearProgram, optimum: Measured, plan: Plan | None, job: Job) -> Measured:
    for noise in _NOISE_LEVELS:
        face = Face.of(lp, optimum, noise)
        if plan:
            x = project(face.lp, Plan(*(values[face.columns] for values in plan)), optimum.point.x[face.columns], job)
            forms = [] if x is None else [x]
        else:
            x = corner(face.lp, job, noise)
            forms = [
                np.where(abs(x - np.round(x)) <= 1e-11 * abs(x), np.round(x), x),
                x,
            ]  # whole numbers, less rounding
        for x in forms:
            if measured := _as_optimum(lp, face.whole(x), optimum, job):
                return measured
    raise NotReached


def _nearest_within_slack(lp: LinearProgram, optimum: Measured, plan: Plan, job: Job) -> Measured:
    budget = optimum.value + job.options.objective_slack * abs(optimum.value + lp.offset)
    region = derived(
        lp,
        A=np.vstack([lp.A, lp.c])
        if isinstance(lp.A, np.ndarray)
        else sp.vstack([lp.A, sp.csc_array(lp.c[None])], format="csc"),
        row_lower=np.append(lp.row_lower, -np.inf),
        row_upper=np.append(lp.row_upper, budget),
    )
    x = project(region, plan, optimum.point.x, job)
    if x is not None:
        measured = judge.measure(Model.of(lp, job.team), Point(x, optimum.point.y))
        if measured.residuals.primal <= job.options.tolerance:
            return measured
    raise NotReached


def _alternative(lp: LinearProgram, optimum: Measured, chosen: Vector, job: Job, among: Mask | None) -> Vector | None:
    """An optimum other than the chosen one, or than the first if the chosen point is not an optimum."""
    x = optimum.point.x if job.options.objective_slack else chosen
    for noise in _NOISE_LEVELS:
        face = Face.of(lp, optimum, noise)
        other = other_point(face.lp, x[face.columns], job, None if among is None else among[face.columns])
        if other is None:
            return None
        if measured := _as_optimum(lp, face.whole(other), optimum, job):
            return measured.point.x
    raise NotReached
