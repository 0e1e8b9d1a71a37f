"""The theorems of Golikov and Evtushenko (2004), on min c'x with Ax = b and x >= 0.

The references use no Newton step: the optimal set is known by construction, and projections onto it are found by trying
every support.
"""

import itertools
from typing import NamedTuple

import numpy as np
import pytest
import scipy.sparse as sp

import glenewton
from glenewton.solvers.columns.blocks import BlockMatrix
from glenewton.solvers.linalg.normal_equations import NormalEquations
from glenewton.solvers.monitor import Monitor
from glenewton.solvers.newton.penalty import Penalty
from glenewton.solvers.newton.rounds_eq14_15 import rounds
from glenewton.solvers.newton.steps_eq16 import Maximizer
from glenewton.solvers.problem import BoxProblem
from glenewton.solvers.runtime.threads import Team

M, N, SUPPORT = 3, 20, 9
DELTA, STEPS = 1e-4, 200
SEEDS = range(6)


class Instance(NamedTuple):
    """u is the one dual optimum and v = c - A'u, so the optima are the feasible points that are 0 where v is not."""

    A: np.ndarray
    b: np.ndarray
    c: np.ndarray
    x: np.ndarray
    u: np.ndarray
    v: np.ndarray


def instance(seed):
    """The paper's generator, with coefficients of order 1."""
    rng = np.random.default_rng(seed)
    A, u, optimal = rng.uniform(-1, 1, (M, N)), rng.uniform(-1, 1, M), np.arange(N) < SUPPORT
    x, v = rng.uniform(0, 10, N) * optimal, rng.uniform(1, 10, N) * ~optimal
    return Instance(A, A @ x, A.T @ u + v, x, u, v)


def target(seed):
    return np.random.default_rng([seed, 1]).uniform(-5, 15, N)


def projection(lp, point):
    """The optimum nearest to the point."""
    feasible = []
    for size in range(M, SUPPORT + 1):
        for support in map(list, itertools.combinations(range(SUPPORT), size)):
            part, x = lp.A[:, support], np.zeros(N)
            x[support] = point[support] + part.T @ np.linalg.solve(part @ part.T, lp.b - part @ point[support])
            if (x >= 0).all():
                feasible.append(x)
    return min(feasible, key=lambda x: np.linalg.norm(x - point))


def threshold(lp, point):
    """Formula (7)."""
    nearest = projection(lp, point)
    used = nearest > 0
    A_l = lp.A[:, used]
    q = point + lp.A.T @ np.linalg.solve(A_l @ A_l.T, A_l @ (nearest - point)[used])
    return (q[lp.v > 0] / lp.v[lp.v > 0]).max()


def core(lp):
    A, monitor = BlockMatrix(sp.csc_array(lp.A), Team()), Monitor()
    return Maximizer(BoxProblem(A, lp.b, lp.c, np.zeros(N), np.full(N, np.inf)), NormalEquations(A, monitor), monitor)


def constants(beta):
    return Penalty(beta, DELTA, proximal=False, adapts_beta=False)


def one_maximization(lp, point, beta):
    """x from formula (8), and p / beta."""
    result = core(lp).maximize(point, np.zeros(M), constants(beta), STEPS)
    assert result.steps < STEPS
    return result.x, result.y


def assert_same(actual, expected):
    np.testing.assert_allclose(actual, expected, rtol=0, atol=1e-9)


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("beta", [0.01, 1, 100])
def test_a_round_maximizes_s(seed, beta):
    lp, point = instance(seed), target(seed)
    x, y = one_maximization(lp, point, beta)
    assert_same(x, np.maximum(point + lp.A.T @ (beta * y) - beta * lp.c, 0))
    assert_same(lp.A @ x, lp.b)  # the gradient of S vanishes


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("origin", [False, True], ids=["any point", "normal solution"])
def test_theorem_1_one_maximization_projects_onto_the_optimal_set(seed, origin):
    lp, point = instance(seed), np.zeros(N) if origin else target(seed)
    nearest, least_beta = projection(lp, point), max(threshold(lp, point), 1e-3)
    assert np.linalg.norm(nearest - lp.x) > 1  # there are many optima
    for factor in (1, 2, 1000):
        x, _ = one_maximization(lp, point, factor * least_beta)
        assert_same(x, nearest)


@pytest.mark.parametrize("seed", SEEDS)
def test_formula_7_is_the_exact_threshold(seed):
    lp, point = instance(seed), target(seed)
    beta = threshold(lp, point)
    assert beta > 0
    above, _ = one_maximization(lp, point, 1.0001 * beta)
    below, _ = one_maximization(lp, point, 0.9999 * beta)
    assert not above[lp.v > 0].any()
    assert lp.c @ (below - above) > 1e-6


@pytest.mark.parametrize("seed", SEEDS)
def test_with_a_negative_threshold_any_beta_serves(seed):
    lp = instance(seed)
    point = np.where(lp.v > 0, -100, target(seed))
    assert threshold(lp, point) < 0
    assert_same(one_maximization(lp, point, 1e-6)[0], projection(lp, point))


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("beta", [0.01, 1, 100])
def test_theorem_2_from_any_optimum_one_maximization_gives_the_duals(seed, beta):
    lp = instance(seed)
    for optimum in (lp.x, projection(lp, target(seed))):
        x, y = one_maximization(lp, optimum, beta)
        assert_same(y, lp.u)
        assert_same(x, optimum)


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("share", [0.13, 0.37])
def test_theorem_3_below_the_threshold_the_process_ends_exactly(seed, share):
    lp, point = instance(seed), target(seed)
    process = rounds(core(lp), point, np.zeros(M), constants(share * threshold(lp, point)), STEPS)
    iterates = list(itertools.islice(process, 40))
    omega = next(k for k, iterate in enumerate(iterates) if not iterate.x[lp.v > 0].any())
    assert omega >= 1
    assert_same(iterates[omega].x, projection(lp, iterates[omega - 1].x))
    assert abs(iterates[omega].y - lp.u).max() > 1e-6  # the duals come one round later
    for later in iterates[omega + 1 :]:
        assert_same(later.x, iterates[omega].x)
        assert_same(later.y, lp.u)


def papers_method(lp, beta, **options):
    program = glenewton.LinearProgram(lp.c, lp.A, lp.b, lp.b)
    return glenewton.solve(
        program, algorithm="newton", beta=beta, delta=DELTA, scaling=False, presolve=False, **options
    )


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("formulation", ["bounded", "standard"])
def test_solve_with_fixed_constants_is_the_papers_method(seed, formulation):
    lp = instance(seed)
    for point in (np.zeros(N), abs(target(seed))):
        start = point if point.any() else None
        result = papers_method(lp, 2 * max(threshold(lp, point), 0.1), start=start, formulation=formulation)
        assert result.status == "optimal"
        assert list(result.phases) == ["newton"]
        assert_same(result.x, projection(lp, point))
        assert_same(result.row_duals, lp.u)


@pytest.mark.parametrize("seed", SEEDS)
def test_solve_with_a_small_fixed_beta_takes_more_rounds_to_the_same_duals(seed):
    lp, point = instance(seed), abs(target(seed))
    beta = threshold(lp, point)
    slow, quick = papers_method(lp, beta / 50, start=point), papers_method(lp, 2 * beta, start=point)
    assert slow.status == quick.status == "optimal"
    assert slow.iterations > quick.iterations
    assert_same(slow.row_duals, lp.u)
    assert_same(slow.objective, lp.b @ lp.u)
