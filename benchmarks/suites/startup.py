"""A whole new process that builds a small Pyomo model and solves it once, with the kernels in the cache."""

import math
import subprocess
import sys
from collections.abc import Iterator

import glenewton
from benchmarks.ratios import against_peer, versus
from benchmarks.suite import Row, Settings, Suite
from benchmarks.timing import Timing, clocked

_SIDES = {"assignment-40x40": 40}
_RUNS = 7
# The cost of pairing i with j is 1 + |i - j|, so the optimum is n.
_SCRIPT = """
import sys
import pyomo.environ as pyo

solver, n = sys.argv[1], int(sys.argv[2])
model = pyo.ConcreteModel()
model.x = pyo.Var(range(n), range(n), bounds=(0, None))
model.cost = pyo.Objective(expr=sum((1 + abs(i - j)) * x for (i, j), x in model.x.items()))
model.supply = pyo.Constraint(range(n), rule=lambda m, i: sum(m.x[i, j] for j in range(n)) <= 1.5)
model.demand = pyo.Constraint(range(n), rule=lambda m, j: sum(m.x[i, j] for i in range(n)) >= 1)
pyo.SolverFactory(solver).solve(model)
print(model.cost())
"""


def _run(solver: str, n: int) -> tuple[float, bool]:
    """The seconds, and whether the answer is right."""
    command = [sys.executable, "-c", _SCRIPT, solver, str(n)]
    seconds, done = clocked(lambda: subprocess.run(command, capture_output=True, text=True))
    return seconds, not done.returncode and math.isclose(float(done.stdout), n, rel_tol=1e-7)


def _startup(name: str, settings: Settings) -> Iterator[Row]:
    glenewton.compile()
    solvers, n = ["glenewton", "highs"][: 1 + settings.peers], settings.side(_SIDES[name])
    turns = [[_run(solver, n) for solver in solvers] for _ in range(math.ceil(_RUNS / settings.shrink))]
    ours, *trials = (
        Timing.of([seconds for seconds, _ in runs], None if all(right for _, right in runs) else "no right answer")
        for runs in zip(*turns, strict=True)
    )
    yield Row(name, versus(ours, trials), trials)


STARTUP = Suite("startup", "A new process, against SolverFactory('highs')", _SIDES.keys, _startup, against_peer)
