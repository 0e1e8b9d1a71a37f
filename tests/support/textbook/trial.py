"""One model through a plain solve, `vertex`, `min_norm` and a re-solve, with the check of each answer."""

from itertools import tee
from typing import NamedTuple

import numpy as np
import problems  # noqa: F401 (it puts the benchmarks on the path)

import glenewton
from benchmarks import checks
from textbook.habits import HABITS, revised
from textbook.peer import peer_answers

NO_VERDICT = "no verdict"


class Case(NamedTuple):
    habits: list
    lp: glenewton.LinearProgram
    revision: glenewton.LinearProgram


def case_of(family, seed, most_variables=5000):
    rng = np.random.default_rng([seed, *family.__name__.encode()])
    lp, habits = family(rng, int(100 * (most_variables / 100) ** rng.random())), []
    for habit, chance in HABITS:
        if rng.random() < chance:
            lp, habits = habit(rng, lp), [*habits, habit.__name__]
    return Case(habits, lp, revised(rng, lp))


def _misses(lp, x):
    activity = lp.A.astype(np.longdouble) @ x
    return abs(activity - np.clip(activity, lp.row_lower, lp.row_upper)).astype(float)


def _optimum_fault(lp, x, duals, other):
    """`other` is an optimum to compare with. Rounding is allowed for only as far as its terms are as large as ours."""
    sign, size = -1 if lp.maximize else 1, abs(lp.A)
    c, y = sign * lp.c, sign * duals
    terms = np.minimum(size @ abs(x), size @ abs(other) + 1e-3 * abs(size @ abs(other)).max())
    d = (c - y @ lp.A.astype(np.longdouble)).astype(float)
    d[abs(d) <= 2e-9 + 1e-14 * (abs(c) + abs(y) @ size)] = 0.0
    slacks = np.where(y > 0, lp.row_lower, lp.row_upper) - lp.A @ x, np.where(d > 0, lp.lower, lp.upper) - x
    gap = sum(abs(prices[prices != 0]) @ abs(slack[prices != 0]) for prices, slack in zip((y, d), slacks, strict=True))
    room = 1e-7 * (1 + abs(c @ x)) + 1e-14 * abs(y) @ terms
    is_exact = (_misses(lp, x) <= 1e-14 * terms + 1e-16 * terms.max()).all()  # then, if cheaper, it refutes the peer
    difference = (c @ (x - other) if is_exact else abs(c @ (x - other))) - abs(y) @ _misses(lp, other)
    return (
        checks.feasibility_fault(lp, x)
        or checks.excess("a row is missed by", (_misses(lp, x) - 1e-13 * terms).max(), 3e-7)
        or checks.excess("the gap is", gap, room)
        or checks.excess("the peer's value differs by", difference, 10 * room)
    )


def _fault_beside(lp, result, status, other):
    if status != result.status:
        return f"{result.status}, but the peer says {status}"
    if status == "optimal":
        return _optimum_fault(lp, result.x, result.row_duals, other)
    return (checks.farkas_fault if status == "infeasible" else checks.ray_fault)(lp, result.certificate)


def answer_fault(lp, result, peers):
    """The proof must hold, and one of the `peers` must agree, unless none has a verdict."""
    if result.status not in ("optimal", "infeasible", "unbounded"):
        return NO_VERDICT
    first = None
    for peer in peers:
        if (fault := _fault_beside(lp, result, *peer)) is None:
            return None
        first = first or fault
    return first or _fault_beside(lp, result, result.status, result.x)


def _vertex_fault(lp, x):
    """There are at least as many tight rows as variables between their bounds. Free ones may lie on lines."""
    inside = (lp.lower < x) & (x < lp.upper) & (np.minimum(abs(lp.lower), abs(lp.upper)) < 1e9)
    slack = np.minimum(lp.A @ x - lp.row_lower, lp.row_upper - lp.A @ x)
    return checks.excess("superbasic variables:", inside.sum() - (slack <= 1e-9 * (1 + abs(lp.A) @ abs(x))).sum(), 0)


def _norm_fault(lp, x, optima):
    """x is the projection of 0 only if x'(z - x) >= 0 for every optimum z.

    One that is dearer, though within the tolerance, need not count as tied. It must only be no shorter than x.
    """
    c = -lp.c if lp.maximize else lp.c
    gains = [(x @ (x - z) if c @ (z - x) <= 1e-14 * abs(c) @ abs(x) else x @ x - z @ z, z) for z in optima]
    return checks.excess("a shorter optimum:", max(gain / (1 + x @ x + abs(x) @ abs(z)) for gain, z in gains), 1e-6)


def faults_of(case, **options):
    """What is wrong with each of the four solves, by name."""
    lp, peers = case.lp, list(tee(peer_answers(case.lp), 3))
    ways = {"plain": {}, "vertex": {"vertex": True}, "min_norm": {"min_norm": True}}
    results = {name: glenewton.solve(lp, **own, **options) for name, own in ways.items()}
    faults = {name: answer_fault(lp, result, peers.pop()) for name, result in results.items()}
    optima = {name: result.x for name, result in results.items() if result.status == "optimal" and not faults[name]}
    if "vertex" in optima:
        faults["vertex"] = _vertex_fault(lp, optima["vertex"])
    if "min_norm" in optima:
        faults["min_norm"] = _norm_fault(lp, optima["min_norm"], optima.values())
    again = glenewton.solve(case.revision, start=results["plain"] if "plain" in optima else None, **options)
    faults["re-solve"] = answer_fault(case.revision, again, peer_answers(case.revision))
    return {name: fault for name, fault in faults.items() if fault}
