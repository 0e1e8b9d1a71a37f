"""Solver time after a change to the problem: warm against cold.

Each interface follows the same chain of changes to b and to c, of up to 1% in every entry, and a time is the median
over the changes of one kind. Then, on arrays, each of `EDITS` is made once to the first problem. These include poor
starts, and added rows and columns.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import TypeAlias

import cvxpy as cp
import numpy as np
import pyomo.environ as pyo
import scipy.sparse as sp

import glenewton
from benchmarks import highs, models, storage
from benchmarks.checks import optimum_fault, result_fault
from benchmarks.edits import EDITS
from benchmarks.ours import solving, warm_up
from benchmarks.ratios import passes, ratio, spread
from benchmarks.suite import Cell, Row, Settings, Suite
from benchmarks.timing import Timing, clocked, deadline, isolated, repeated
from benchmarks.variants import changed
from glenewton import LinearProgram, Result
from glenewton.pipeline.starts import Rearranged
from glenewton.solvers.arrays import Vector

# Takes the LP with its new b and c, and whether to start warm. Gives the solver's seconds, x and the duals.
Resolver: TypeAlias = Callable[[LinearProgram, bool], tuple[float, Vector, Vector]]
Timings: TypeAlias = dict[tuple[str, bool], Timing]  # by what changed and whether the start was warm

_MODELS = {"transport-200x300": (models.transport, 200, 300), "covering-300x30000": (models.covering, 300, 30_000)}
_HOURS = {"storage-800": 160, "storage-8000": 1600}  # edited on arrays only: `loops` has them in the hosts
_CHANGES = "bbbccc"
_CASES = [(change, warm) for change in "bc" for warm in (True, False)]
_WARM, _COLD, _RATIO = "warm (s)", "cold (s)", "warm / cold"


def _arrays(_: LinearProgram) -> Resolver:
    last = None

    def solve(lp: LinearProgram, warm: bool) -> tuple[float, Vector, Vector]:
        nonlocal last
        last = glenewton.solve(lp, start=last if warm else None)
        if last.x is None or last.row_duals is None:
            raise RuntimeError(f"status {last.status}")
        return last.seconds, last.x, last.row_duals

    return solve


def _pyomo(first: LinearProgram) -> Resolver:
    (m, n), A, model = first.A.shape, sp.csr_array(first.A), pyo.ConcreteModel()
    model.x = pyo.Var(range(n), domain=pyo.NonNegativeReals)
    model.b, model.c = (pyo.Param(range(size), mutable=True, initialize=0) for size in (m, n))
    model.cost = pyo.Objective(expr=sum(model.c[j] * model.x[j] for j in range(n)))
    model.rows, model.dual = pyo.ConstraintList(), pyo.Suffix(direction=pyo.Suffix.IMPORT)
    for i in range(m):
        own = slice(A.indptr[i], A.indptr[i + 1])
        terms = zip(A.data[own].tolist(), A.indices[own].tolist(), strict=True)
        model.rows.add(sum(a * model.x[j] for a, j in terms) >= model.b[i])
    solver = pyo.SolverFactory("glenewton")

    def solve(lp: LinearProgram, warm: bool) -> tuple[float, Vector, Vector]:
        model.b.store_values(dict(enumerate(lp.row_lower.tolist())))
        model.c.store_values(dict(enumerate(lp.c.tolist())))
        return solver.solve(model, warmstart=warm).solver.time, *models.pyomo_point(model)

    return solve


def _cvxpy(first: LinearProgram) -> Resolver:
    x, b, c = cp.Variable(first.c.size, nonneg=True), cp.Parameter(first.row_lower.size), cp.Parameter(first.c.size)
    rows = first.A @ x >= b
    problem = cp.Problem(cp.Minimize(c @ x), [rows])

    def solve(lp: LinearProgram, warm: bool) -> tuple[float, Vector, Vector]:
        b.value, c.value = lp.row_lower, lp.c
        problem.solve(solver="GLENEWTON", warm_start=warm)
        return problem.solver_stats.solve_time, np.asarray(x.value, float), np.asarray(rows.dual_value, float)

    return solve


def _highs(first: LinearProgram) -> Resolver:
    peer, (m, n) = highs.loaded(first), first.A.shape

    def solve(lp: LinearProgram, warm: bool) -> tuple[float, Vector, Vector]:
        peer.changeColsCost(n, np.arange(n), lp.c)
        peer.changeRowsBounds(m, np.arange(m), lp.row_lower, np.array(lp.row_upper))
        if not warm:
            peer.clearSolver()
        return clocked(peer.run)[0], *highs.point(lp, peer)

    return solve


def _follow(interface: Callable[[LinearProgram], Resolver], lp: LinearProgram, limit: float) -> Timings:
    solve, rng = interface(lp), np.random.default_rng(1)
    samples: dict[tuple[str, bool], list[float]] = {case: [] for case in _CASES}
    faults: dict[tuple[str, bool], str | None] = {}
    with deadline(limit):
        solve(lp, False)
    for change in _CHANGES:
        field = "row_lower" if change == "b" else "c"
        lp = changed(lp, **{field: vars(lp)[field] * rng.uniform(0.99, 1.01, vars(lp)[field].size)})
        for warm in (True, False):
            case = change, warm
            if not samples[case] or samples[case][0] < 1 or warm:  # a long cold solve needs no repeat
                with deadline(limit):
                    seconds, x, y = solve(lp, warm)
                samples[case].append(seconds)
                faults[case] = faults.get(case) or optimum_fault(lp, x, y)
    return {case: Timing.of(samples[case], faults[case]) for case in _CASES}


def _timings(interface: Callable[[LinearProgram], Resolver], lp: LinearProgram, limit: float) -> Timings:
    return isolated(partial(_follow, interface, lp, limit), limit, lambda timing: dict.fromkeys(_CASES, timing))


def _as_lower_bounds(lp: LinearProgram) -> LinearProgram:
    """One-sided rows, all turned to Ax >= b."""
    below = np.isfinite(lp.row_lower)
    A = sp.diags_array(np.where(below, 1.0, -1.0)) @ lp.A
    return LinearProgram(lp.c, A, np.where(below, lp.row_lower, -lp.row_upper))


def _after_edit(first: LinearProgram, edit: str, limit: float) -> tuple[Timing, Timing]:
    """Warm and cold. Each warm solve has a start of its own, since a solve may use up what a start carries."""
    solve_first = solving(first, time_limit=limit)
    lp = EDITS[edit](first, solve_first(), np.random.default_rng(1))
    places = [
        np.where(np.arange(new) < old, np.arange(new), -1) for old, new in zip(first.A.shape, lp.A.shape, strict=True)
    ]

    def run(warm: bool) -> tuple[float, Result]:
        start: Result | Rearranged | None = solve_first() if warm else None
        if isinstance(start, Result) and lp.A.shape != first.A.shape:
            start = Rearranged(start, *places)
        return clocked(solving(lp, start=start, time_limit=limit))

    runs = (repeated(partial(run, warm)) for warm in (True, False))
    warm, cold = (Timing.of(samples, result_fault(lp, result, None)) for samples, result in runs)
    return warm, cold


def _measure(name: str, settings: Settings) -> Iterator[Row]:
    warm_up()
    if name in _HOURS:
        lp = storage.program(storage.market(settings.side(_HOURS[name])))
    else:
        model, *sizes = _MODELS[name]
        lp = _as_lower_bounds(model(*map(settings.side, sizes)))
        yield from _through_interfaces(name, lp, settings)
    for edit in EDITS:
        warm, cold = _after_edit(lp, edit, settings.time_limit)
        yield Row(f"{name}, arrays, {edit}", {_WARM: warm, _COLD: cold, _RATIO: ratio(warm, cold)})


def _through_interfaces(name: str, lp: LinearProgram, settings: Settings) -> Iterator[Row]:
    peer = _timings(_highs, lp, settings.peer_limit) if settings.peers else {}
    for label, interface in (("arrays", _arrays), ("Pyomo", _pyomo), ("CVXPY", _cvxpy)):
        ours = _timings(interface, lp, settings.time_limit)
        for change in "bc":
            warm, cold = ours[change, True], ours[change, False]
            cells: dict[str, Cell] = {_WARM: warm, _COLD: cold, _RATIO: ratio(warm, cold)}
            cells |= {f"HiGHS {_WARM}": peer.get((change, True)), f"HiGHS {_COLD}": peer.get((change, False))}
            yield Row(f"{name}, {label}, new {change}", cells)


def _summarize(rows: Sequence[Row], _: Settings) -> Iterator[str]:
    yield passes(rows, _WARM, "Warm solves checked")
    small = [row for row in rows if not row.name.endswith(tuple(EDITS))]
    yield from (f"After changes of 1% in each interface. {line}" for line in spread(small, _RATIO))
    if known := {row.name: cell for row in rows if isinstance(cell := row.cells.get(_RATIO), float)}:
        worst = max(known, key=known.__getitem__)
        yield f"The worst of {len(known)} re-solves took {known[worst]:.3g} times as long as a cold solve: {worst}."


RESOLVE = Suite(
    "resolve", "Solver time after a change, warm against cold", (_MODELS | _HOURS).keys, _measure, _summarize
)
