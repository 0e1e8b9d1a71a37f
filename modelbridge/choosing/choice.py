"""Choosing among the optima: the nearest to a plan, or a vertex; and asking whether there is a choice."""

from typing import Any

import numpy as np
import scipy.sparse as sp

from glenewton import validation
from glenewton.choosing.displacement import Region
from glenewton.choosing.optimal_face import NOISE_LEVELS, NotReached, optimal_face
from glenewton.choosing.projection import project
from glenewton.choosing.uniqueness import other_point
from glenewton.choosing.vertex import Vertex, vertex_from
from glenewton.options import OptionError, Options
from glenewton.pipeline import judge
from glenewton.pipeline.assessment import Assessor, Plan, judged
from glenewton.pipeline.job import Job, Outcome
from glenewton.pipeline.judge import Measured
from glenewton.pipeline.polishing import nearest_feasible, polished
from glenewton.pipeline.refinement import refinements
from glenewton.pipeline.termination import limit_of
from glenewton.program import LinearProgram, derived, label
from glenewton.reductions.chain import Point
from glenewton.result import Result, Status
from glenewton.solvers.arrays import Mask, Vector
from glenewton.solvers.monitor import Stop
from glenewton.solvers.norms import largest

_ROUNDING_OF_MOVES = 1e-11  # share of the first optimum; a larger error is not from adding a move to it
_WHOLE = 1e-11  # an entry of a vertex within this share of a whole number may be that number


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
    """The optimum that the options ask for. If it is not reached, the status says so."""
    assessor, chosen, goal = Assessor(lp, job), optimum, "the projection" if plan else "a vertex"
    try:
        if plan and job.options.objective_slack:
            chosen = _nearest_within_slack(assessor, optimum, plan)
        elif plan:
            chosen = _nearest(assessor, optimum, plan)
        elif job.options.vertex:
            chosen = _vertex(assessor, optimum)
        if not job.options.check_unique:
            return Outcome(Status.optimal, chosen)
        goal = "the answer on uniqueness"
        alternative = _alternative(assessor, optimum if job.options.objective_slack else chosen, among)
        return Outcome(Status.optimal, chosen, unique=alternative is None, alternative=alternative)
    except NotReached:
        status = Status.inaccurate
    except (Stop, KeyboardInterrupt) as stop:
        status = limit_of(stop)
    return Outcome(status, chosen, message=f"The point returned is an optimum, but {goal} was not reached.")


def _as_optimum(assessor: Assessor, x: Vector, optimum: Measured) -> Measured | None:
    """x with the duals of the known optimum, if the judge accepts the pair."""
    measured = polished(assessor, judged(assessor, Point(x, optimum.point.y)))
    if assessor.accepts(measured):
        return measured
    # The errors of rows are relative where their sizes are below 1.
    miss = measured.row_error * min(1.0, largest(judge.row_sizes(assessor.model, measured.activity)))
    rounding = _ROUNDING_OF_MOVES * (1 + largest(optimum.point.x))
    if measured.column_error <= assessor.job.options.tolerance and miss <= rounding:
        return next(filter(assessor.accepts, refinements(assessor, measured)), None)
    return None


def _in_whole_numbers(assessor: Assessor, vertex: Vertex, values: Vector, known: Measured) -> Measured | None:
    """The vertex with these values, rounded where they are nearly whole, if that is as good as the known optimum.

    An optimum that differs from it only in the last digits of fractions is not judged again.
    """
    lower, upper = assessor.lp.lower[vertex.columns], assessor.lp.upper[vertex.columns]
    whole = np.minimum(np.maximum(np.rint(values), lower), upper)
    exact = abs(values - whole) <= _WHOLE * abs(values)
    values = np.where(exact, whole, values)
    if not vertex.moved:
        exact |= (values == lower) | (values == upper)
        if not np.count_nonzero(vertex.having(np.where(exact, values, vertex.x[vertex.columns])) != known.point.x):
            return known
    rounded = assessor.measure(Point(vertex.having(values), known.point.y))
    return rounded if assessor.accepts(rounded) and rounded.row_error <= max(assessor.aim, known.row_error) else None


def _vertex(assessor: Assessor, optimum: Measured) -> Measured:
    vertex = vertex_from(assessor, optimum)
    if measured := _in_whole_numbers(assessor, vertex, vertex.solved, optimum):
        return measured
    if not vertex.moved:
        return optimum
    for x in (vertex.having(vertex.solved), vertex.x):  # a nearly singular basis may spoil the first
        if measured := _as_optimum(assessor, x, optimum):
            mended = vertex._replace(x=measured.point.x, moved=False)
            return _in_whole_numbers(assessor, mended, mended.x[mended.columns], measured) or measured
    raise NotReached


def _nearest(assessor: Assessor, optimum: Measured, plan: Plan) -> Measured:
    if assessor.accepts(itself := assessor.measure(Point(plan.target.copy(), optimum.point.y))):
        return itself
    for noise in NOISE_LEVELS:
        x = project(optimal_face(assessor.lp, optimum, noise, assessor.job.options.tolerance), plan, assessor.job)
        if x is not None and (measured := _as_optimum(assessor, x, optimum)):
            return measured
    raise NotReached


def _nearest_within_slack(assessor: Assessor, optimum: Measured, plan: Plan) -> Measured:
    lp, job = assessor.lp, assessor.job
    budget = optimum.value + job.options.objective_slack * abs(optimum.value + lp.offset)
    dense = isinstance(lp.A, np.ndarray)
    affordable = derived(
        lp,
        A=np.vstack([lp.A, lp.c]) if dense else sp.vstack([lp.A, sp.csc_array(lp.c[None])], format="csc"),
        row_lower=np.append(lp.row_lower, -np.inf),
        row_upper=np.append(lp.row_upper, budget),
    )
    x = project(Region.around(affordable, optimum.point.x, np.flatnonzero(lp.lower < lp.upper)), plan, job)
    if x is None or (feasible := nearest_feasible(Assessor(affordable, job), x)) is None:
        raise NotReached
    return assessor.measure(Point(feasible, optimum.point.y))


def _alternative(assessor: Assessor, optimum: Measured, among: Mask | None) -> Vector | None:
    """An optimum other than this one."""
    for noise in NOISE_LEVELS:
        other = other_point(
            optimal_face(assessor.lp, optimum, noise, assessor.job.options.tolerance), assessor.job, among
        )
        if other is None:
            return None
        if measured := _as_optimum(assessor, other, optimum):
            return measured.point.x
    raise NotReached
