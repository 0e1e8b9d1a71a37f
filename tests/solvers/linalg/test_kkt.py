"""The system of a step with quadratic costs, against a dense solve."""

import numpy as np
import probes
import pytest
import scipy.sparse as sp
from small_qps import small_qp

import glenewton
from glenewton.solvers.columns.blocks import BlockMatrix
from glenewton.solvers.coupling import split
from glenewton.solvers.linalg.kkt import kkt_step
from glenewton.solvers.linalg.normal_equations import NormalEquations
from glenewton.solvers.monitor import Monitor
from glenewton.solvers.runtime import jit
from glenewton.solvers.runtime.threads import Team


@pytest.mark.parametrize("m", [0, 5, 300])
def test_a_step_solves_the_system_for_each_scale_and_set_of_weights(m):
    """Q is singular and couples every third column. The last is long, and a fifth have no weight."""
    rng, n = np.random.default_rng(m), 450
    A = sp.csc_array(rng.normal(size=(m, n)) * (rng.random((m, n)) < np.append(np.full(n - 1, 0.01), 1)))
    F = sp.csc_array(rng.normal(size=(100, n)) * (rng.random((100, n)) < 0.03) * (np.arange(n) % 3 == 0))
    q, coupling = split(Q := sp.csc_array(F.T @ F))
    normal, r, h = NormalEquations(BlockMatrix(A, Team()), Monitor(), None, coupling), rng.random(m), rng.random(n)
    moves = rng.random(n) < 0.8
    d, B, C = moves / (1e3 * q + 10 ** rng.uniform(-2, 2, n)), A.toarray()[:, moves], Q.toarray() - np.diag(q)
    for scale in (1.0, 1e3, 0.0):
        normal.set_weights(d, 1e-3, scale)
        dx, dy = kkt_step(normal, r, h, 1e-12)
        system = np.block([[np.diag(1 / d[moves]) + scale * C[moves][:, moves], -B.T], [B, 1e-3 * np.eye(m)]])
        assert np.append(dx[moves], dy) == pytest.approx(np.linalg.solve(system, np.append(-h[moves], r)), rel=1e-6)
        assert not dx[~moves].any()


@pytest.mark.parametrize("algorithm", ["newton", "interior"])
def test_the_interpreter_gives_the_same_bits(monkeypatch, algorithm):
    programs = [small_qp(seed) for seed in range(10, 30)]
    assert any(not qp.row_lower.size and split(qp.Q)[1].columns.size for qp in programs)
    jit._library.compile_all()
    compiled = [probes.bits(glenewton.solve(qp, algorithm=algorithm)) for qp in programs]
    monkeypatch.setattr(jit._library, "compiled", {})
    monkeypatch.setattr(jit._library, "call", lambda source, args: source(*args))
    assert [probes.bits(glenewton.solve(qp, algorithm=algorithm)) for qp in programs] == compiled
