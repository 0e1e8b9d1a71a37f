"""Which stage runs next, and why. docs/architecture.md has the same as a table.

A plan is a generator of tasks. The driver runs each before it asks for the next, so a plan can look at what is known.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple, TypeAlias

import numpy as np

from glenewton.pipeline.core_form import simplified
from glenewton.pipeline.offers import Offers
from glenewton.pipeline.search import Search
from glenewton.pipeline.session import Session
from glenewton.pipeline.stages import auxiliary, core
from glenewton.pipeline.stages.core import CoreRun
from glenewton.pipeline.stages.polishing import polishing
from glenewton.pipeline.stages.refinement import refinements
from glenewton.pipeline.stages.sifting.batches import worth_sifting
from glenewton.pipeline.stages.sifting.decomposition import decomposition
from glenewton.pipeline.stages.sifting.exchange import Sifting
from glenewton.program import LinearProgram
from glenewton.reductions.conditioning import recondition
from glenewton.reductions.presolve.statistics import is_wide
from glenewton.solvers.columns.scans import size_range
from glenewton.solvers.newton.attempt import Attempt
from glenewton.verify.model import Model

RECOVERIES = {"refinement", "reconditioning", "least violation", "best ray", "widening", "decomposition", "gathering"}
"""The stages that a well-behaved solve does without. They share one budget of work."""

_TOO_SMALL_TO_PRESOLVE = 15_000  # entries, rows and columns
_TOO_WIDE_TO_SEARCH = 2_000_000  # entries, for dust and for huge ones
_HUGE = 1e6  # coefficients such as timestamps, whose near dependence can hide an error even from the verifier
_FEW_COLUMNS = 50_000  # a working set may always grow to this, or to half of all
_MOST_COST_RATIO, _MOST_HOT_COST_RATIO = 1.4, 4.0  # of a step without presolve to one with it


class Task(NamedTuple):
    """A stage that is about to run. Its work is done as its offers are taken."""

    name: str
    search: Search
    offers: Offers = ()


class Blocks(NamedTuple):
    """For columns that are not in memory: how many may be, and how to get them all, if they fit."""

    most_columns: float
    gather: Callable[[Model], LinearProgram] | None
    are_sifted: bool = True


Plan: TypeAlias = Iterator[Task]


def plan(search: Search, source: Session | Blocks) -> Plan:
    """The whole of a solve. A model that is infeasible only by rounding in its data is widened, and solved again."""
    yield from _decide(search, source)
    if search.widened is not None:
        search.widen()
        yield Task("widening", search)
        yield from _decide(search, source)


def _decide(search: Search, source: Session | Blocks) -> Plan:
    """A ray shows only that there is no optimum. The same program without costs then has a point, or a proof."""
    yield from _conclude(search, _optimize(search, source))
    if search.ray is not None and not search.is_settled:
        child = Search(search.job, search.verifier.without_costs(), parent=search)
        yield from _by_way_of(
            "feasibility", child, _optimize(child, source if isinstance(source, Blocks) else Session())
        )


def _conclude(search: Search, attempts: Plan) -> Plan:
    """The attempts at an optimum, while there may be one. Then, if need be, two programs that always have one."""
    while search.seeks_optimum and (task := next(attempts, None)):
        yield task
    if (assessor := search.assessor) is None or search.is_settled or search.is_optimal or search.ray is not None:
        return
    if search.widened is None:
        yield Task("least violation", search, auxiliary.least_violations(assessor))
    if search.verdict is None:
        feasible = search.latest
        yield Task("best ray", search, auxiliary.best_rays(assessor))
        if search.ray is None and feasible:
            yield Task("refinement", search, refinements(assessor, feasible))


def _by_way_of(name: str, child: Search, attempts: Plan) -> Plan:
    """Solve a program that stands in for its parent, and offer what is found to that."""
    assert child.parent is not None
    yield Task(name, child)
    yield from _conclude(child, attempts)
    yield Task("postsolve", child.parent, child.findings())


def _optimize(search: Search, source: Session | Blocks) -> Plan:
    """Taken exactly, a row of dust would be a real constraint. So dust counts as 0, unless the verifier objects."""
    if isinstance(source, Blocks):
        yield from _on_blocks(search, source)
        return
    if _is_searched(search.lp) and (clean := search.verifier.clean):
        child = search.child(clean, start=search.start)
        yield from _by_way_of("dust removal", child, _conditioned(child, _by_shape(child, source)))
        yield from _improve(search)
        source = Session()
    if not search.is_optimal:
        yield from _conditioned(search, _by_shape(search, source))


def _on_blocks(search: Search, blocks: Blocks) -> Plan:
    if blocks.are_sifted:
        yield from _sifted(search, blocks.most_columns, None)
    if blocks.gather is not None:
        child = search.child(blocks.gather(search.verifier.model), start=search.start)
        yield from _by_way_of("gathering", child, _optimize(child, Session()))


def _conditioned(search: Search, attempts: Plan) -> Plan:
    """Nearly dependent rows or columns are parted after the attempts have failed; or first, beside huge entries."""
    lp = search.lp
    comes_first = _is_searched(lp) and size_range(lp.A if isinstance(lp.A, np.ndarray) else lp.A.data).largest >= _HUGE
    if not comes_first:
        yield from attempts
    if not search.is_optimal and (reduced := recondition(lp)):
        child = search.child(*reduced)
        yield from _by_way_of("reconditioning", child, _by_shape(child, Session()))
        if search.latest and search.assessor:
            yield Task("polishing", search, polishing(search.assessor, search.latest))
    if comes_first and not search.is_optimal:
        yield from attempts


def _by_shape(search: Search, session: Session) -> Plan:
    """What presolve removes depends on the sides and the costs, so a re-solve does without it, as a small one does."""
    lp, job, start = search.lp, search.job, search.start
    is_small = lp.A.size + sum(lp.A.shape) <= _TOO_SMALL_TO_PRESOLVE
    if (is_small or session.skips_presolve) and job.options.formulation != "standard" and not worth_sifting(lp):
        run = session.run_for(lp, job)
        if (cost_ratio := session.cost_ratio(run.form)) > _MOST_HOT_COST_RATIO:
            session.needs_presolve()
        elif start and (attempt := session.hot_attempt(job, cost_ratio)):
            yield from _method("hot newton", search, run.hot(attempt, start))
            start = None if attempt.start_was_poor else start
        if cost_ratio > _MOST_COST_RATIO:
            run = CoreRun.of(lp, simplified(lp, job), job)
    else:
        reduced = simplified(lp, job)
        if worth_sifting(reduced.lp):
            session.needs_presolve()
            child = search.child_of_columns(reduced)
            most_columns = max(reduced.lp.c.size / 2, _FEW_COLUMNS)
            yield from _by_way_of("presolve", child, _sifted(child, most_columns, start and session.hot_attempt(job)))
            yield from _improve(search)
        run = CoreRun.of(lp, reduced, job)
        session.note_presolve(lp, reduced.lp, run.form)
    for name, candidates in run.methods(start):
        if not search.is_optimal:
            yield from _method(name, search, candidates)


def _sifted(search: Search, most_columns: float, hot: Attempt | None) -> Plan:
    """Each working set that lasts until its method ends is solved to the full. If that is no answer, sifting goes on."""
    sifting = Sifting(search.verifier.model, search.job, search.start, hot, most_columns)
    while True:
        yield Task("sifting", search, sifting.exchanges())
        if sifting.last is None:
            break
        child = search.child(*sifting.last.reduced)
        attempts = _conditioned(child, _method("working set", child, sifting.last.candidates))
        yield from _conclude(child, attempts)
        yield Task("postsolve", search, child.findings())
        if not sifting.goes_on(child.verdict, search.latest):
            return
    if (multipliers := sifting.unmet_rows()) is not None:
        yield Task("decomposition", search, decomposition(search.verifier.model, search.job, multipliers))


def _method(name: str, search: Search, candidates: Iterator[core.Candidate]) -> Plan:
    yield Task(name, search, core.offers(candidates))
    yield from _improve(search)


def _improve(search: Search) -> Plan:
    """A point that is nearly right is improved by the cheaper means first."""
    if search.latest and search.assessor:
        yield Task("polishing", search, polishing(search.assessor, search.latest))
        yield Task("refinement", search, refinements(search.assessor, search.latest))


def _is_searched(lp: LinearProgram) -> bool:
    return lp.A.size <= _TOO_WIDE_TO_SEARCH or not is_wide(lp.A.shape[0], lp.A.shape[1], lp.A.size)
