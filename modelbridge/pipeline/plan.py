"""Which stage runs next, and why. docs/architecture.md has the same as a table.

A plan is a generator of tasks. The driver runs each task before it asks for the next, so a plan can look at what is
known by then. `_conclude` stops asking its attempts once no optimum is sought, so they need not check that themselves.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple, TypeAlias

import numpy as np

from glenewton.pipeline.core_form import simplified
from glenewton.pipeline.offers import Offers
from glenewton.pipeline.search import Search
from glenewton.pipeline.session import Session
from glenewton.pipeline.stages.auxiliary import best_rays, least_violations
from glenewton.pipeline.stages.core import Candidate, CoreRun, Method
from glenewton.pipeline.stages.moderation import excess_of, moderation
from glenewton.pipeline.stages.polishing import polishing
from glenewton.pipeline.stages.refinement import refinements
from glenewton.pipeline.stages.sifting.batches import worth_sifting
from glenewton.pipeline.stages.sifting.decomposition import decomposition
from glenewton.pipeline.stages.sifting.exchange import Sifting
from glenewton.program import LinearProgram, derived
from glenewton.reductions.conditioning import HUGE, recondition
from glenewton.reductions.magnitudes import without_far_bounds
from glenewton.reductions.presolve.statistics import is_wide
from glenewton.solvers.columns.scans import size_range
from glenewton.solvers.newton.attempt import Attempt
from glenewton.verify.model import Model
from glenewton.verify.optimality import Measured

_TOO_SMALL_TO_PRESOLVE = 15_000  # entries, rows and columns
_TOO_WIDE_TO_SCAN = 2_000_000  # entries, for dust and for huge ones
_FEW_COLUMNS = 50_000  # a working set may always grow to this, or to half of all
_MOST_COST_RATIO, _MOST_HOT_COST_RATIO = 1.4, 4.0  # of a step without presolve to one with it


class Task(NamedTuple):
    """A stage that is about to run. Its work is done as its offers are taken."""

    name: str
    search: Search
    offers: Offers = ()
    is_recovery: bool = False  # it runs because something has failed, and opens the budget of work
    is_final: bool = False  # an optimum that stands after it is not improved further


class Blocks(NamedTuple):
    """For columns that are not in memory: how many may be, and how to get them all, if they fit."""

    most_columns: float
    gather: Callable[[Model], LinearProgram] | None
    are_sifted: bool = True


Plan: TypeAlias = Iterator[Task]


def plan(search: Search, source: Session | Blocks) -> Plan:
    """The whole of a solve. A model that is infeasible only by rounding in its data is widened, and solved again."""
    yield from _on_blocks(search, source) if isinstance(source, Blocks) else _in_memory(search, source)
    if search.widened is not None:
        search.widen()
        yield Task("widening", search)
        yield from plan(search, source)


def _on_blocks(search: Search, blocks: Blocks) -> Plan:
    if blocks.are_sifted:
        yield from _conclude(search, _sifted(search, blocks.most_columns, None))
    if search.is_settled or search.widened:
        return
    if blocks.gather is None:
        yield Task("decomposition", search, decomposition(search.verifier.model, search.job), is_recovery=True)
    else:
        child = search.child(blocks.gather(search.verifier.model))
        yield from _by_way_of(Task("gathering", child), _in_memory(child, Session()))


def _in_memory(search: Search, session: Session) -> Plan:
    """Taken exactly, a row of dust would be a real constraint; and in standard form a far bound dwarfs all else.

    So the program is first solved without them, and with them only if that gives no verdict that stands.
    """
    clean = search.verifier.clean if _is_scanned(search.lp) else None
    if clean is None and search.job.options.formulation == "standard":
        clean = without_far_bounds(search.lp)
    if clean:
        child = search.child(clean)
        yield from _by_way_of(Task("cleaning", child), _in_memory(child, session), is_final=True)
        if search.is_settled or search.widened:
            return
    yield from _conclude(search, _conditioned(search, _by_shape(search, Session() if clean else session)))


def _conclude(search: Search, attempts: Plan) -> Plan:
    """The attempts at an optimum, while there may be one; and then whatever a proof that there is none still lacks.

    A ray proves nothing without a feasible point, which is sought on the program without its costs.
    """
    while search.seeks_optimum and (task := next(attempts, None)):
        yield task
    if search.is_in_memory and search.ray is None and not (search.is_settled or search.is_optimal or search.widened):
        yield from _auxiliary(search)
    if search.is_in_memory and search.ray is not None and not (search.is_settled or search.widened):
        child = search.child(derived(search.lp, c=np.zeros(search.lp.c.size), Q=None))
        yield from _by_way_of(Task("feasibility", child), _in_memory(child, Session()))


def _auxiliary(search: Search) -> Plan:
    """Two programs that always have an optimum. If neither gives a proof, the first has given a feasible point."""
    yield Task("least violation", search, least_violations(search.assessor), is_recovery=True)
    if search.verdict is None:
        feasible = search.latest
        yield Task("best ray", search, best_rays(search.assessor), is_recovery=True)
        if search.ray is None:
            yield from _refine(search, feasible)


def _by_way_of(opening: Task, stages: Plan, is_final: bool = False) -> Plan:
    """Solve a program that stands in for its parent, and offer what is found to that."""
    child = opening.search
    assert child.parent is not None
    yield opening
    yield from stages
    yield Task("postsolve", child.parent, child.findings(), is_final=is_final)


def _conditioned(search: Search, attempts: Plan) -> Plan:
    """Nearly dependent rows or columns are parted after the attempts have failed; or first, beside huge entries."""
    if search.lp.Q is not None:  # a change of variables would fill Q
        yield from attempts
        return
    A = search.lp.A
    has_huge = _is_scanned(search.lp) and size_range(A if isinstance(A, np.ndarray) else A.data).largest >= HUGE
    if not (first := has_huge and recondition(search.lp, HUGE)):
        yield from attempts
    if reduced := first or recondition(search.lp):
        child = search.child(*reduced)
        opening = Task("reconditioning", child, is_recovery=not first)
        yield from _by_way_of(opening, _conclude(child, _presolved(child, Session())))
        yield from _polish(search, is_final=True)  # refinement in the old variables could lose what was gained
    if first:
        yield from attempts


def _by_shape(search: Search, session: Session) -> Plan:
    """What presolve removes depends on the sides and the costs, so a re-solve does without it, as a small one does."""
    lp = search.lp
    is_small = lp.A.size + sum(lp.A.shape) <= _TOO_SMALL_TO_PRESOLVE
    needs_presolve = search.job.options.formulation == "standard" or worth_sifting(lp)
    skips_presolve = lp.Q is not None or ((is_small or session.skips_presolve) and not needs_presolve)
    yield from _unpresolved(search, session) if skips_presolve else _presolved(search, session)


def _unpresolved(search: Search, session: Session) -> Plan:
    """It turns to presolve after all, if that is known to make a step much cheaper."""
    run = session.run_for(search.lp, search.job)
    search.job.show_objective(run.lp, run.undo, run.core.problem)
    if (cost_ratio := session.cost_ratio(run.form)) > _MOST_HOT_COST_RATIO:
        session.needs_presolve()
    elif search.start and (attempt := session.hot_attempt(search.job, cost_ratio)):
        yield from _method("hot newton", search, run.hot(attempt, search.start))
        search.start = None if attempt.start_was_poor else search.start
    if cost_ratio > _MOST_COST_RATIO:
        run = CoreRun.of(search.lp, simplified(search.lp, search.job), search.job)
    yield from _methods(search, run)


def _presolved(search: Search, session: Session) -> Plan:
    """A wide program is solved whole only if sifting reaches no verdict."""
    reduced = simplified(search.lp, search.job)
    if worth_sifting(reduced.lp):
        session.needs_presolve()
        child, hot = search.child_of_columns(reduced), search.start and session.hot_attempt(search.job)
        stages = _sifted(child, max(reduced.lp.c.size / 2, _FEW_COLUMNS), hot)
        yield from _by_way_of(Task("presolve", child), _conclude(child, stages))
        yield from _polish(search)
        yield from _refine(search, search.latest)
    run = CoreRun.of(search.lp, reduced, search.job)
    session.note_presolve(search.lp, reduced.lp, run.form)
    yield from _methods(search, run)


def _sifted(search: Search, most_columns: float, hot: Attempt | None) -> Plan:
    """A working set that no pass changes is solved to the end. If that is no answer for the whole, sifting goes on."""
    sifting = Sifting(search.verifier.model, search.job, search.start, hot, most_columns)
    while True:
        yield Task("sifting", search, sifting.exchanges())
        if sifting.last is None:
            return
        child = search.child(*sifting.last.reduced)
        yield from _conclude(child, _conditioned(child, _method("working set", child, sifting.last.candidates)))
        yield Task("postsolve", search, child.findings())
        if not sifting.goes_on(child.verdict, search.latest):
            return


def _methods(search: Search, run: CoreRun) -> Plan:
    """From the method that is fastest where it works to the one that works most often."""
    core = run.core
    search.job.show_objective(run.lp, run.undo, core.problem)
    is_fresh = search.start is None and run.lp.Q is None
    if is_fresh and (attempt := core.settings.from_nothing(core.problem.A, core.normal.is_costly)):
        yield from _method("cold newton", search, run.attempt(attempt, None))
    if core.settings.algorithm == "newton":
        yield from _method("newton", search, run.candidates(core.newton, search.start))
        return
    if search.start is not None:
        yield from _method("warm interior", search, run.candidates(core.interior, search.start))
    yield from _method("interior", search, run.candidates(core.interior, None))


def _method(name: str, search: Search, candidates: Iterator[Candidate]) -> Plan:
    """Polishing is cheaper than more steps, and those are cheaper than refinement, which solves whole programs."""
    method = Method(candidates)
    while method.can_improve:
        yield Task(name, search, method.offers())
        if method.was_near or search.is_optimal:
            yield from _polish(search)
    if method.was_near or search.is_optimal:
        yield from _refine(search, search.best)


def _polish(search: Search, is_final: bool = False) -> Plan:
    if search.latest:
        yield Task("polishing", search, polishing(search.assessor, search.latest), is_final=is_final)
        yield from _moderate(search, search.latest, is_final)


def _refine(search: Search, point: Measured | None) -> Plan:
    if point:
        yield Task("refinement", search, refinements(search.assessor, point), is_recovery=True, is_final=True)
        yield from _moderate(search, search.best if search.best is not point else None, is_final=True)


def _moderate(search: Search, point: Measured | None, is_final: bool = False) -> Plan:
    """A point far out on an unbounded face may have lost the digits that the verifier needs."""
    if point and search.verdict is None and (excess := excess_of(search.assessor, point, point.is_inflated)):
        offers = moderation(search.assessor, point, excess)
        yield Task("moderation", search, offers, is_recovery=True, is_final=is_final)


def _is_scanned(lp: LinearProgram) -> bool:
    return lp.A.size <= _TOO_WIDE_TO_SCAN or not is_wide(lp.A.shape[0], lp.A.shape[1], lp.A.size)
