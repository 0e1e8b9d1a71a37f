"""The option `then`: later objectives, each minimised over the optima of those before.

A row that caps the earlier cost would leave a set with no interior, which rounding can empty. The optimal face needs no
such row, as it only holds priced variables and rows at their bounds.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from glenewton import validation
from glenewton.choosing.choice import choose, with_moderate_sizes
from glenewton.choosing.optimal_face import NotReached, near_optima, optimal_face
from glenewton.options import OptionError, Options
from glenewton.pipeline.assessment import Distance, tidied
from glenewton.pipeline.driver import drive
from glenewton.pipeline.reporting import Outcome, limit_of
from glenewton.pipeline.search import Search
from glenewton.pipeline.session import Session
from glenewton.program import LinearProgram, derived, label
from glenewton.result import Status
from glenewton.solvers.arrays import Mask, Point, Vector
from glenewton.solvers.monitor import Limit, Stop
from glenewton.verify.optimality import Measured
from glenewton.verify.verifier import Verdict, Verifier

_STAGE = "later objective"
_Solved = tuple[Search, Measured]  # an objective on its own program, and its optimum


def later_costs(lp: LinearProgram, options: Options) -> list[Vector]:
    """The checked entries of `then`, as costs to minimise."""
    costs = []
    for k, given in enumerate(options.then or ()):
        try:
            if np.isscalar(given):
                raise validation.ModelError(f"it must be a cost vector, not {given!r}; write then=[costs]")
            cost = validation.as_vector(given, "it", lp.c.size)
            validation.check_finite(cost, "cost", lambda j: label("variable", lp.column_names, j))
        except validation.ModelError as error:
            raise OptionError(f"entry {k} of option 'then' does not fit the problem: {error}") from None
        costs.append(-cost if lp.maximize else cost)
    return costs


def choose_in_turn(
    outcome: Outcome, first: Search, costs: Sequence[Vector], distance: Distance | None, among: Mask | None
) -> Outcome:
    """`choose` among the optima of the last objective. If a step fails, the status says so."""
    job, optimum = first.job, outcome.optimum
    if optimum is None or not costs:
        return choose(outcome, first, distance, among)
    slack = job.options.objective_slack * abs(optimum.value + first.lp.offset)
    inner = replace(job, options=replace(job.options, beta=None, delta=None, objective_slack=0.0), stages=None)
    solved: list[_Solved] = [(first, optimum)]
    try:
        for k, cost in enumerate(costs):
            plans = near_optima(first.lp, optimum, slack) if slack and not k else _optima(*solved[-1])
            search = Search(inner, Verifier.of(derived(plans, c=cost, offset=0.0), job.team, job.options.tolerance))
            found = drive(search, Session())
            if found.verdict and found.verdict.status is Status.unbounded:
                job.record(_STAGE, found.verdict.status)
                message = f"Entry {k} of 'then' is unbounded on the plans that the objectives before it leave"
                message += "; the certificate is an improving ray."
                return outcome._replace(verdict=found.verdict._replace(message=message))
            solved.append((search, _optimum_of(found)))
            job.record(_STAGE, "point")
        last = Search(replace(inner, stages=job.stages), search.verifier)
        chosen = choose(found, last, distance, among)
        if chosen.alternative is not None:
            _verified(chosen.alternative, solved[:-1], slack)
        verdict = _verified(_optimum_of(chosen).point.x, solved[:-1], slack)
        outcome = outcome._replace(verdict=verdict, unique=chosen.unique, alternative=chosen.alternative)
        return with_moderate_sizes(outcome, first, keeps_values=True)
    except (NotReached, Stop, KeyboardInterrupt) as stop:
        limit = Status.inaccurate if isinstance(stop, NotReached) else limit_of(stop)
        job.record(_STAGE, limit)
        message = "The point returned is an optimum of the first objective, but that of the later ones was not reached."
        return Outcome(None, limit, optimum, outcome.miss, message)


def _optimum_of(outcome: Outcome) -> Measured:
    if outcome.optimum is None:
        raise NotReached if outcome.limit is Status.inaccurate else Stop(Limit(outcome.limit))
    return outcome.optimum


def _optima(search: Search, optimum: Measured) -> LinearProgram:
    """The optimal face, in all the variables."""
    verifier, x = search.verifier, optimum.point.x
    lp = verifier.clean_at(x) or search.lp
    face = optimal_face(lp, optimum, verifier.tolerance)
    lower, upper = x.copy(), x.copy()
    lower[face.columns], upper[face.columns] = lp.lower[face.columns], lp.upper[face.columns]
    return derived(face.parent, lower=lower, upper=upper)


def _verified(x: Vector, solved: Sequence[_Solved], slack: float) -> Verdict:
    """The verdict on x with the first duals. It must also be optimal for each later objective, by that one's duals."""
    (first, optimum), *later = solved
    verdict = first.verifier.within_slack(optimum, x, slack) if slack else _as_optimum(x, first, optimum)
    if verdict is None or not all(_as_optimum(x, *each) for each in later):
        raise NotReached
    return verdict


def _as_optimum(x: Vector, search: Search, optimum: Measured) -> Verdict | None:
    """A dual that was only rounding noise goes, where x has left its row."""
    y = tidied(search.assessor, Point(x, optimum.point.y)).point.y
    return search.verifier.optimal(search.assessor.measure(Point(x, y)))
