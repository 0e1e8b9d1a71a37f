"""Solving a wide problem on a working set of its columns, with passes over all of them only to choose and to confirm.

The restricted problem is solved as any other, but watched: now and then a pass prices the columns outside. If some want
to move, they come in and the solve restarts from where it stood.

A few columns can rarely meet every row, so at first the rows may be violated at a high price. If that is still being
paid at the end, it is withdrawn; a restricted problem may then be infeasible, and its certificate prices the columns.
"""

import itertools
import logging
import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from glenewton import verdict
from glenewton.candidates import Candidate, candidates
from glenewton.conclusion import conclude
from glenewton.diagnosis import least_violation
from glenewton.job import Job, Outcome
from glenewton.program import LinearProgram, derived
from glenewton.reductions.chain import Chain, Point, Reduced
from glenewton.reductions.scaling import choose_scaling, column_norms, with_new_columns, Scaling
from glenewton.result import Status
from glenewton.solvers import pricing
from glenewton.solvers.arrays import Mask, Vector
from glenewton.solvers.problem import State
from glenewton.solvers.sizes import typical
from glenewton.solvers.tune import T
from glenewton.verdict import Model
from glenewton.working_set import WorkingSet
import os
DEBUG = os.environ.get("DBG")


def _batch(rows: int, columns: int) -> int:
    """How many columns a pass brings in."""
    return int(T("bm", 2) * rows + T("bc", 300) + T("bn", 0.0) * np.sqrt(columns))


def worth_sifting(lp: LinearProgram) -> bool:
    """Whether there are many batches of columns, nearly all with a bound to rest at."""
    m = lp.row_lower.size
    return lp.c.size >= T("wide", 24) * m + T("widec", 3600) and np.count_nonzero((lp.lower < 0) & (lp.upper > 0)) <= 2 * m + 300


class _Exchange(Exception):
    """Ends a restricted solve early, because columns want to come in."""

    def __init__(self, point: Point, offer: pricing.Offer) -> None:
        self.point, self.offer = point, offer


def _restricted(working: WorkingSet, prices: Vector | None) -> LinearProgram:
    """With a price for each row, the elastic problem."""
    if prices is None:
        return working.lp
    elastic = least_violation(working.lp)
    return derived(elastic, c=np.concatenate([working.lp.c, prices @ abs(elastic.A[:, working.size :])]))


def _watched(working: WorkingSet, lp: LinearProgram, job: Job, start: Point | None, passes, batch, sc) -> Iterator[Candidate]:
    if start is not None and start.x.size != lp.c.size:
        start = Point(np.concatenate([start.x[:working.size], np.zeros(lp.c.size - working.size)]), start.y)
    threshold = max(1e-5, T("th0", 0.2) * T("thk", 0.9) ** passes)
    reduced = Reduced(lp, Chain())
    if T("reuse", 1) and job.options.scaling:
        scaling = with_new_columns(*sc, lp)
        reduced, job = Reduced(scaling.apply(lp), scaling), job.using(scaling=False)
    for count, candidate in enumerate(candidates(lp, reduced, job, start)):
        errors, error = candidate.iterate.errors, candidate.iterate.error
        if count >= T("minit", 1) and T("thmin", 1e-6) < error < threshold and errors.dual < T("thd", 0.1) * errors.gap + 1e-9:
            x, y = candidate.point()
            offer = working.price(y, batch)
            if DEBUG: print("  ", len(job.monitor.history), working.size, "%.1e %.1e %.1e" % errors, "viol", offer.violators, "%.3f" % job.monitor.seconds, "el %.1e" % x[working.size:].sum())
            if offer.violators > (T("sv", 0.0) * y.size if error > T("sve", 1e-2) else 0):
                raise _Exchange(Point(x, y), offer)
            threshold = error / T("thf", 10)
        yield candidate


def _worth_keeping(working: WorkingSet, point: Point, batch) -> Mask:
    """The columns that are in use, and the least reluctant of the rest."""
    lp, moves = working.lp, abs(point.x - working.rest)
    scores = pricing.reluctance(lp.c - point.y @ lp.A, lp.lower, lp.upper)
    last = min(scores.size - 1, int(T("keep", 2) * batch))
    return (moves > T("use", 1e-2) * typical(moves)) | (scores <= np.partition(scores, last)[last])


def _first_set(model: Model, start: Point | None, batch) -> tuple[WorkingSet, Point | None]:
    m = model.row_lower.size
    if start is None:
        working = WorkingSet.sample(model, T("sample", 2) * batch, np.empty(0, np.intp))
        if not T("first", 1):
            return working, None
        return working.exchange(working.rest, working.price(np.zeros(m), batch).entering)[0], None
    working = WorkingSet.sample(model, m, np.flatnonzero(start.x != 0))
    working, x = working.exchange(start.x[working.columns.index], working.price(start.y, batch).entering)
    return working, Point(x, start.y)


def sift(model: Model, job: Job, start: Point | None = None, most_columns: float = math.inf) -> Outcome:
    """The outcome on the whole model. It is inaccurate, with no point, if the working set outgrows `most_columns`."""
    batch = _batch(model.row_lower.size, model.width)
    working, start = _first_set(model, start, batch)
    scaling = choose_scaling(working.lp)
    sc = scaling, np.median(column_norms(scaling.rows, working.lp.A) * scaling.columns) if working.size else 1.0
    prices: Vector | None = T("M", 100) * scaling.rows / scaling.cost
    raised = 0
    for passes in itertools.count():
        if working.size > most_columns:
            break
        logging.getLogger("glenewton").info("Working on %d of %d columns", working.size, model.width)
        lp, kept, tail = _restricted(working, prices), None, np.empty(0)
        try:
            outcome = conclude(lp, job, _watched(working, lp, job, start, passes, batch, sc))
        except _Exchange as exchange:
            (x, y), offer = exchange.point, exchange.offer
            x, tail = x[:working.size], x[working.size:]
            kept = _worth_keeping(working, Point(x, y), batch) if passes < T("dropk", 3) else None
        else:
            if DEBUG: print(outcome.status, working.size, len(job.monitor.history), "%.3f" % job.monitor.seconds)
            if outcome.status is Status.infeasible and outcome.certificate is not None:
                if verdict.proves_infeasible(model, outcome.certificate):
                    return outcome
                offer, x, y = working.price(outcome.certificate, batch, with_costs=False), working.rest, None
            elif outcome.best is None:
                return Outcome(outcome.status)
            else:
                x, y = outcome.best.point.x[: working.size], outcome.best.point.y
                whole = verdict.measure(model, Point(working.whole_point(x), y))
                if outcome.status is Status.optimal and whole.error <= job.options.tolerance:
                    return Outcome(Status.optimal, whole)
                if outcome.status not in (Status.optimal, Status.unbounded, Status.inaccurate):
                    return Outcome(outcome.status, whole)
                if outcome.status is Status.unbounded and prices is None and outcome.certificate is not None:
                    ray = working.whole_ray(outcome.certificate)
                    if whole.residuals.primal <= job.options.tolerance and verdict.proves_unbounded(model, ray):
                        return Outcome(Status.unbounded, whole, ray)
                offer = working.price(y, batch)
                if outcome.status is not Status.optimal or not offer.violators:
                    if prices is None:
                        return Outcome(Status.inaccurate, whole)
                    raised += 1
                    prices = prices * 100 if raised < 3 and outcome.status is Status.optimal else None
            if y is None and not offer.violators:
                break
        working, x = working.exchange(x, offer.entering, kept)
        start = None if y is None else Point(np.concatenate([x, tail]), y)
    return Outcome(Status.inaccurate)
