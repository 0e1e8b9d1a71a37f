"""Choosing among the optima: the nearest to a plan, or a vertex; and asking whether there is a choice."""

import math
from dataclasses import replace
from itertools import chain
from typing import Any

import numpy as np

from glenewton import validation
from glenewton.choosing.displacement import Region
from glenewton.choosing.optimal_face import NotReached, near_optima, optimal_face
from glenewton.choosing.projection import project
from glenewton.choosing.uniqueness import other_point
from glenewton.choosing.vertex import Vertex, vertex_from
from glenewton.options import OptionError, Options
from glenewton.pipeline.assessment import NEAR, Assessor, Distance, tidied
from glenewton.pipeline.reporting import Outcome, limit_of
from glenewton.pipeline.search import Search
from glenewton.pipeline.stages.moderation import excess_of, moderation
from glenewton.pipeline.stages.polishing import nearest_feasible, polished
from glenewton.pipeline.stages.refinement import refinements
from glenewton.program import LinearProgram, label
from glenewton.result import Result, Status
from glenewton.solvers.arrays import Mask, Point, Vector
from glenewton.solvers.monitor import Stop
from glenewton.solvers.norms import largest
from glenewton.verify.model import row_sizes
from glenewton.verify.optimality import Measured
from glenewton.verify.verifier import Verdict, Verifier

_GOALS = {"projection": "the projection", "crossover": "a vertex", "uniqueness": "the answer on uniqueness"}
_ROUNDING_OF_MOVES = 1e-11  # share of the first optimum; a larger error is not from adding a move to it
_MODERATION_STEPS = 50  # the most that an optimum which already stands is worth
_WHOLE = 1e-11  # an entry of a vertex within this share of a whole number may be that number


def distance_of(lp: LinearProgram, options: Options) -> Distance | None:
    """The distance to the checked plan, if the options ask for a projection."""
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
    return Distance(_checked_vector(lp, "nearest_to", given.x if isinstance(given, Result) else given), weights)


def _checked_vector(lp: LinearProgram, option: str, values: Any) -> Vector:
    try:
        vector = validation.as_vector(values, "it", lp.c.size)
        validation.check_finite(vector, "value", lambda j: label("variable", lp.column_names, j))
    except validation.ModelError as error:
        raise OptionError(f"option {option!r} does not fit the problem: {error}") from None
    return vector


def choose(outcome: Outcome, search: Search, distance: Distance | None, among: Mask | None) -> Outcome:
    """The stages that follow an optimum."""
    keeps_values = distance is not None or search.job.options.vertex
    return with_moderate_sizes(_as_asked(outcome, search, distance, among), search, keeps_values)


def with_moderate_sizes(outcome: Outcome, search: Search, keeps_values: bool) -> Outcome:
    """If this fails, or meets a limit, the optimum stands as it is, unless the user has interrupted."""
    verdict, optimum = outcome.verdict, outcome.optimum
    if verdict is None or optimum is None or not search.is_in_memory or search.job.options.objective_slack:
        return outcome
    if excess := excess_of(search.assessor, optimum, not keeps_values):
        monitor = search.job.monitor
        monitor.budget = len(monitor.history) + _MODERATION_STEPS
        try:
            smaller = next(moderation(search.assessor, optimum, excess))
            if smaller.worst_line <= max(optimum.worst_line, search.assessor.worth_mending):
                verdict = search.verifier.optimal(smaller) or verdict
        except (Stop, KeyboardInterrupt) as stop:
            if limit_of(stop) is Status.interrupted:
                search.job.record("moderation", Status.interrupted)
                return Outcome(None, Status.interrupted, optimum, outcome.miss)
        monitor.budget = math.inf
        search.job.record("moderation", verdict.status)
    return outcome._replace(verdict=verdict)


def _as_asked(outcome: Outcome, search: Search, distance: Distance | None, among: Mask | None) -> Outcome:
    """The stages that the options ask for. If one fails, the status says so."""
    job, verifier, options, optimum = search.job, search.verifier, search.job.options, outcome.optimum
    if optimum is None or not (distance or options.vertex or options.check_unique):
        return outcome
    assessor, stage = search.assessor, "projection" if distance else "crossover"
    if distance:
        verifier = replace(verifier, model=replace(verifier.model, plan=distance.target))
        assessor = Assessor(assessor.lp, job, model=replace(assessor.model, plan=distance.target))
    if clean := verifier.clean_at(optimum.point.x):
        assessor = Assessor(clean, job)
    try:
        if distance or options.vertex:
            if (verdict := _chosen(assessor, verifier, optimum, distance)) is None:
                raise NotReached
            outcome = outcome._replace(verdict=verdict)
            job.record(stage, verdict.status)
        if options.check_unique:
            stage, known = "uniqueness", optimum if options.objective_slack else outcome.optimum or optimum
            alternative = _alternative(assessor, known, among)
            outcome = outcome._replace(unique=alternative is None, alternative=alternative)
            job.record(stage, "none" if alternative is None else "point")
        return outcome
    except (NotReached, Stop, KeyboardInterrupt) as stop:
        limit = Status.inaccurate if isinstance(stop, NotReached) else limit_of(stop)
        job.record(stage, limit)
        message = f"The point returned is an optimum, but {_GOALS[stage]} was not reached."
        return Outcome(None, limit, outcome.optimum, outcome.miss, message)


def _chosen(assessor: Assessor, verifier: Verifier, optimum: Measured, distance: Distance | None) -> Verdict | None:
    if distance is None:
        return verifier.optimal(_vertex(assessor, optimum))
    if not (share := assessor.job.options.objective_slack):
        return verifier.optimal(_nearest(assessor, optimum, distance))
    slack = share * abs(optimum.value + assessor.lp.offset)
    return verifier.within_slack(optimum, _nearest_within(assessor, optimum, distance, slack), slack)


def _as_optimum(assessor: Assessor, x: Vector, optimum: Measured) -> Measured | None:
    """x with the duals of the known optimum, if the verifier accepts the pair. Refinement may mend only rounding."""
    measured = polished(assessor, tidied(assessor, Point(x, optimum.point.y)))
    miss = measured.row_error * min(1.0, largest(row_sizes(assessor.model, measured.activity)))  # in absolute terms
    is_rounding = miss <= _ROUNDING_OF_MOVES * (1 + largest(optimum.point.x))
    may_refine = is_rounding and measured.column_error <= assessor.job.options.tolerance
    better = refinements(assessor, measured) if may_refine else ()
    near = (each for each in better if largest(each.point.x - x) <= NEAR * (1 + largest(x)))
    return next(filter(assessor.accepts, chain([measured], near)), None)


def _in_whole_numbers(assessor: Assessor, vertex: Vertex, values: Vector, known: Measured) -> Measured | None:
    """The vertex with these values, rounded where they are nearly whole, if that is as good as the known optimum.

    An optimum that differs from it only in the last digits of fractions is not verified again.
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


def _nearest(assessor: Assessor, optimum: Measured, distance: Distance) -> Measured:
    if assessor.accepts(itself := assessor.measure(Point(distance.target.copy(), optimum.point.y))):
        return itself
    x = project(optimal_face(assessor.lp, optimum, assessor.job.options.tolerance), distance, assessor.job)
    if x is None or (measured := _as_optimum(assessor, x, optimum)) is None:
        raise NotReached
    return measured


def _nearest_within(assessor: Assessor, optimum: Measured, distance: Distance, slack: float) -> Vector:
    lp, job = assessor.lp, assessor.job
    affordable = near_optima(lp, optimum, slack)
    x = project(Region.around(affordable, optimum.point.x, np.flatnonzero(lp.lower < lp.upper)), distance, job)
    if x is None or (feasible := nearest_feasible(Assessor(affordable, job), x)) is None:
        raise NotReached
    return feasible


def _alternative(assessor: Assessor, optimum: Measured, among: Mask | None) -> Vector | None:
    """An optimum other than this one."""
    other = other_point(optimal_face(assessor.lp, optimum, assessor.job.options.tolerance), assessor.job, among)
    if other is None:
        return None
    if (measured := _as_optimum(assessor, other, optimum)) is None:
        raise NotReached
    return measured.point.x
