"""Ways to watch a solve from outside."""

import itertools
import os
import subprocess
import sys
import textwrap
from pathlib import Path

import numpy as np

from glenewton.solvers.columns.blocks import BlockMatrix
from glenewton.solvers.monitor import Monitor


def core_shapes(monkeypatch):
    """A list that gains the shape of each matrix that the core is given."""
    shapes, build = [], BlockMatrix.__init__

    def recording(self, A, *args, **keywords):
        shapes.append(A.shape)
        build(self, A, *args, **keywords)

    monkeypatch.setattr(BlockMatrix, "__init__", recording)
    return shapes


def ticking_clock(monkeypatch):
    """Each solve's clock shows 0, 1, 2, ... seconds: one more each time that it is read."""
    ticks = property(lambda monitor: float(next(vars(monitor).setdefault("ticks", itertools.count()))))
    monkeypatch.setattr(Monitor, "seconds", ticks)


def run_python(script, folder, **environment):
    """Run a script in a new process that can import these helpers, and return it once it has succeeded."""
    path = folder / "script.py"
    path.write_text(textwrap.dedent(script))
    search = [str(Path(__file__).parent), *filter(None, [os.environ.get("PYTHONPATH")])]
    variables = {**os.environ, "PYTHONPATH": os.pathsep.join(search), **environment}
    run = subprocess.run([sys.executable, path], cwd=folder, env=variables, capture_output=True, text=True, timeout=300)
    assert run.returncode == 0, run.stdout + run.stderr
    return run


def bits(result):
    """All that a result says, apart from times, in a form that compares exactly."""
    arrays = (result.x, result.row_duals, result.reduced_costs, result.certificate)
    steps = [(step.phase, step.primal_residual, step.dual_residual, step.gap) for step in result.history]
    return (
        result.status,
        result.objective,
        [None if a is None else a.tobytes() for a in arrays],
        np.array(steps).tobytes(),
    )
