"""Quadratic programs against an exact solver, by reasoning, and in whole families."""

import os
from collections import Counter
from dataclasses import replace

import numpy as np
import problems
import pytest
import scipy.sparse as sp
from rational import solve_quadratic_exactly
from small_qps import small_qp
from textbook import quadratic
from textbook.trial import NO_VERDICT

import glenewton
from benchmarks import checks
from glenewton import QuadraticProgram, solve
from glenewton.solvers.arrays import Point
from glenewton.solvers.runtime.threads import Team
from glenewton.verify.optimality import measure
from glenewton.verify.verifier import Verifier

THOROUGH = os.environ.get("GLENEWTON_THOROUGH") == "1"
FREE = {"lower": None}


@pytest.mark.parametrize(
    ("options", "count"),
    [({}, 250), ({"algorithm": "newton"}, 50), ({"presolve": False, "scaling": False}, 50), ({"min_norm": True}, 50)],
    ids=str,
)
def test_small_programs_agree_with_the_exact_solver(options, count):
    seen = Counter()
    for seed in range(10_000, 10_000 + count * (20 if THOROUGH else 1)):
        status, value, x = solve_quadratic_exactly(qp := small_qp(seed))
        result = solve(qp, **options)
        assert checks.result_fault(qp, result, status if value is None else float(value)) is None, seed
        if status == "optimal":
            assert result.objective == pytest.approx(float(value), rel=1e-9, abs=1e-9), seed
            assert qp.Q @ result.x == pytest.approx(qp.Q @ x, rel=1e-7, abs=1e-7), seed
        seen[status] += 1
    assert len(seen) == 3


def test_every_answer_in_the_families_is_right_and_nearly_every_solve_has_one():
    seeds, most = (range(1000, 1100), 5000) if THOROUGH else (range(3), 400)
    faults = {
        (family.__name__, seed, way): fault
        for family in quadratic.FAMILIES
        for seed in seeds
        for way, fault in quadratic.faults_of(*quadratic.case_of(family, seed, most), threads=1).items()
    }
    assert set(faults.values()) <= {NO_VERDICT}, faults
    assert len(faults) <= 0.002 * 3 * len(seeds) * len(quadratic.FAMILIES), faults


@pytest.mark.parametrize("sign", [1, -1])
def test_prices_are_marginal_costs_in_the_users_sense(sign):
    """Marginal costs of 10 + x and 20 + 2y meet at 40. The third unit, at 25 + z, stops at its capacity."""
    q, c = sign * np.array([1, 2, 1]), sign * np.array([10, 20, 25])
    result = solve(QuadraticProgram(q, c, [[1, 1, 1]], 45, 45, upper=[99, 99, 5], offset=7, maximize=sign < 0))
    assert (result.x.tolist(), result.row_duals.tolist()) == ([30, 10, 5], [sign * 40])
    assert result.reduced_costs.tolist() == [0, 0, sign * -10]
    assert result.objective == result.objective_bound == sign * 1187.5 + 7


def test_a_singleton_row_gets_the_price_of_the_gradient():
    result = solve(QuadraticProgram([[2, 1], [1, 2]], [0, 0], [[2, 0]], 8, **FREE))
    assert (result.x.tolist(), result.row_duals.tolist()) == ([4, -2], [3])


@pytest.mark.parametrize("algorithm", ["auto", "newton"])
def test_an_optimum_of_zero_needs_no_unit(algorithm):
    qp = QuadraticProgram([[2, 1], [1, 2]], [0.3, -0.7], [[1, 0.3], [0.7, 1]], 0, 0, **FREE)
    assert solve(qp, algorithm=algorithm).x.tolist() == [0, 0]


@pytest.mark.parametrize("unit", [1e-9, 1e9])
def test_the_costs_alone_may_set_the_size_of_x(unit):
    result = solve(QuadraticProgram([[2, 1], [1, 2]], np.array([-0.5, -0.7]) * unit, **FREE))
    assert result.x == pytest.approx(np.array([0.1, 0.3]) * unit, rel=1e-12, abs=0)


def test_large_multipliers_of_a_long_chain_are_reached_in_few_steps():
    """The best convex fit to a concave curve is a line, and the duals grow as the square of its length."""
    n, t = 2000, np.linspace(0, 1, 2000)
    second = sp.diags_array([1.0, -2, 1], offsets=[0, 1, 2], shape=(n - 2, n))
    result = solve(QuadraticProgram(np.ones(n), -np.sqrt(t), second, 0, **FREE))
    assert result.x == pytest.approx(np.polyval(np.polyfit(t, np.sqrt(t), 1), t), abs=1e-7)
    assert result.iterations < 50


class TestTheVerifier:
    FLAT = QuadraticProgram([[1, -1], [-1, 1]], [-0.3, 0.3], **FREE)  # any x with x[0] - x[1] = 0.3

    @staticmethod
    def accepts(qp, x):
        verifier = Verifier.of(qp, Team(), 1e-9)
        return verifier.optimal(measure(verifier.model, Point(np.array(x, float), np.zeros(0)))) is not None

    def test_it_asks_for_a_gradient_of_zero(self):
        assert self.accepts(self.FLAT, [1.3, 1])
        assert not self.accepts(self.FLAT, [1.3 + 1e-8, 1])

    def test_a_point_far_out_on_a_line_buys_no_allowance(self):
        assert not self.accepts(self.FLAT, [1e12 + 0.3, 1e12])

    def test_a_size_that_the_costs_force_has_its_rounding_excused(self):
        assert self.accepts(QuadraticProgram([3.0], [-1e12]), [1e12 / 3])

    def test_the_rounding_of_huge_squares_hides_no_linear_cost(self):
        """The cost is (x[0] - x[1] - x[2])^2 / 2 + x[2], and x[1] is fixed."""
        qp = QuadraticProgram(np.outer(*[[1, -1, -1]] * 2), [0, 0, 1], lower=[0, 2e15, 0], upper=[None, 2e15, None])
        assert self.accepts(qp, [2e15, 2e15, 0])
        assert not self.accepts(qp, [2e15 + 1e10, 2e15, 1e10])

    def test_a_ray_must_have_no_curvature(self):
        for bend, is_ray in ((0, True), (1e-10, False)):
            qp = QuadraticProgram([[1, -1], [-1, 1 + bend]], [-1, -1])
            assert Verifier.of(qp, Team(), 1e-9).is_ray(np.ones(2)) is is_ray


@pytest.mark.parametrize("seed", range(5))
def test_squared_differences_of_timestamps(seed):
    """Each event would like to follow the last by its own interval. The first and the last are fixed."""
    wishes, D = np.random.default_rng(seed).uniform(10, 100, 9), np.diff(np.eye(10), axis=0)
    lower, upper = np.full(10, -np.inf), np.full(10, np.inf)
    lower[[0, -1]] = upper[[0, -1]] = 1.7e9, 1.7e9 + 400
    result = solve(QuadraticProgram(D.T @ D, -wishes @ D, lower=lower, upper=upper))
    assert result.status == "optimal"
    assert D @ result.x == pytest.approx(wishes + (400 - wishes.sum()) / 9, abs=1e-5)


def test_a_slight_curvature_bounds_the_program():
    assert solve(QuadraticProgram([1e-12, 0], [-1, 1], [[1, 1]], 1)).x == pytest.approx([1e12, 0])


class TestChoosing:
    """x[0] + x[1] = 2 and x[2] = 1 at every optimum."""

    TIED = QuadraticProgram([[1, 1, 0], [1, 1, 0], [0, 0, 1]], [-2, -2, -1], upper=[1.5, 9, 9])

    @pytest.mark.parametrize(
        ("options", "x"),
        [
            ({"min_norm": True}, [1, 1, 1]),
            ({"nearest_to": [1, 2, 7]}, [0.5, 1.5, 1]),
            ({"nearest_to": [9, 0, 0]}, [1.5, 0.5, 1]),
            ({"then": [[1, 0, 5]]}, [0, 2, 1]),
        ],
        ids=str,
    )
    def test_the_chosen_optimum(self, options, x):
        result = solve(self.TIED, **options)
        assert (result.status, result.objective, result.x) == ("optimal", pytest.approx(-2.5), pytest.approx(x))

    def test_uniqueness(self):
        result = solve(self.TIED, check_unique=True)
        assert result.unique is False
        assert self.TIED.Q @ result.alternative == pytest.approx([2, 2, 1])
        assert solve(replace(self.TIED, upper=[1, 1, 9]), check_unique=True).unique
        assert solve(replace(self.TIED, Q=self.TIED.Q + 1e-5 * sp.eye_array(3)), check_unique=True).unique

    def test_an_ill_conditioned_optimum_is_still_unique(self):
        U = np.linalg.qr(np.random.default_rng(0).normal(size=(40, 40)))[0]
        qp = QuadraticProgram(U * np.geomspace(1, 1e-9, 40) @ U.T, U[:, 0], **FREE)
        assert solve(qp, min_norm=True, check_unique=True).unique

    def test_the_least_norm_of_a_least_squares_fit_is_the_pseudoinverse(self):
        rng = np.random.default_rng(0)
        X, y = rng.normal(size=(20, 60)) * 10 ** rng.uniform(-2, 2, 60), rng.normal(size=20)
        result = solve(QuadraticProgram(X.T @ X, -X.T @ y, **FREE), min_norm=True)
        assert result.x == pytest.approx(np.linalg.pinv(X) @ y, abs=1e-10)


def test_explain_names_a_conflict_and_a_ray_without_curvature():
    names = {"row_names": ["demand"], "column_names": ["a", "b", "c"]}
    short = glenewton.explain(QuadraticProgram([1, 1, 1], [0, 0, 0], [[1, 1, 0]], 5, upper=2, **names))
    assert ({bound.name for bound in short.conflict}, short.total_change) == ({"demand", "a", "b"}, pytest.approx(1))
    Q = [[1, -1, 0], [-1, 1, 0], [0, 0, 1]]
    endless = glenewton.explain(QuadraticProgram(Q, [-1, 0, -1], [[1, 1, 0]], 5, **names))
    assert {rate.name: rate.rate for rate in endless.ray} == pytest.approx({"a": 1, "b": 1})


@pytest.mark.parametrize("family", [quadratic.dispatch, quadratic.predictive_control, quadratic.lasso])
def test_a_run_of_re_solves_stays_hot(family):
    rng = np.random.default_rng(0)
    qp = family(rng, 300)
    result = cold = solve(qp)
    steps = []
    for field in ["c", "Q", "sides", "upper"] * 3:
        factors = rng.uniform(1, 1.002, qp.c.size)
        changes = {
            "c": {"c": qp.c * factors},
            "Q": {"Q": qp.Q + sp.diags_array(qp.Q.diagonal() * (factors - 1))},
            "sides": {"row_lower": qp.row_lower * factors[0], "row_upper": qp.row_upper * factors[0]},
            "upper": {"upper": qp.upper * factors},
        }
        qp = problems.changed(qp, **changes[field])
        result = solve(qp, start=result)
        assert checks.result_fault(qp, result, solve(qp).objective) is None
        assert result.stages[0].name == "hot newton"
        steps.append(result.iterations)
    assert np.median(steps) <= cold.iterations / 2


def test_a_start_serves_whatever_becomes_of_the_coupling():
    rng, result = np.random.default_rng(0), None
    F, A, c = rng.normal(size=(5, 8)), rng.random((3, 8)), rng.normal(size=8)
    for Q in (F.T @ F, 3 * F.T @ F, np.eye(8), np.zeros(8), np.kron(np.eye(4), np.ones((2, 2))), F.T @ F):
        qp = QuadraticProgram(Q, c, A, 1, 2, upper=1)
        result = solve(qp, start=result)
        assert checks.result_fault(qp, result, solve(qp).objective) is None


def test_the_log_shows_the_whole_objective(capsys):
    solve(QuadraticProgram([2.0, 2.0], [-4, 0], [[1, 1]], 3), verbose=True)
    last_step = [line for line in capsys.readouterr().out.splitlines() if " newton " in line and "e+" in line][-1]
    assert float(last_step.split()[2]) == pytest.approx(-3.5, abs=1e-5)


def test_a_file_keeps_even_a_tiny_square(tmp_path):
    (path := tmp_path / "tiny.lp").write_text(
        "Minimize\n gain: - 3 y + [ 6e-13 y ^ 2 ] / 2\nSubject To\n y >= 1\nEnd\n"
    )
    assert solve(glenewton.read(path)).objective == pytest.approx(-7.5e12)
