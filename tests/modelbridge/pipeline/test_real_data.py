"""The kinds of data that modellers have, each with an answer that is known by reasoning."""

import numpy as np
import problems
import pytest
import scipy.sparse as sp
from choices import transport_lp
from problems import changed

from glenewton import ColumnBlock, LinearProgram, solve, solve_blocks

INF = np.inf
NOW = 1.7e9


def least_deviations(X, y, lower=-INF):
    """The coefficients come first, then the deviations."""
    (m, k), eye = X.shape, sp.eye_array(len(y))
    A = sp.block_array([[sp.csc_array(X), eye], [sp.csc_array(-X), eye]])
    lower = np.append(np.full(k, lower), np.zeros(m))
    return LinearProgram(np.append(np.zeros(k), np.ones(m)), A, np.append(y, -y), lower=lower)


@pytest.mark.parametrize("points", [3, 50, 3000])
@pytest.mark.parametrize("start", [2e6, NOW, 1e3 * NOW])
def test_a_trend_in_timestamps_is_the_trend_in_elapsed_time(points, start):
    elapsed = np.arange(points) * (start / NOW if start > NOW else 1.0)
    y = 0.5 * np.arange(points) + np.random.default_rng(0).integers(-3, 4, points) * (points > 3)
    plain, stamped = (solve(least_deviations(np.column_stack([t + elapsed, np.ones(points)]), y)) for t in (0, start))
    assert stamped.status == "optimal"
    assert stamped.objective == pytest.approx(plain.objective, rel=1e-6, abs=1e-5)


def test_timestamps_beside_one_constant_for_each_group():
    groups, elapsed = np.arange(40) % 4, np.arange(40.0)
    result = solve(least_deviations(np.column_stack([NOW + elapsed, np.eye(4)[groups]]), 2 * elapsed + groups))
    assert (result.status, result.x[0]) == ("optimal", pytest.approx(2))
    assert result.objective < 1e-4


def test_timestamps_with_a_penalty_on_the_slope():
    elapsed = np.arange(200.0)
    lp = least_deviations(np.column_stack([NOW + elapsed, np.ones(200)]), 0.5 * elapsed)
    slope = sp.csc_array(([1.0, -1], ([0, 1], [0, 0])), shape=(2, lp.c.size))
    A, sides = sp.block_array([[lp.A, None], [slope, np.ones((2, 1))]]), np.append(lp.row_lower, [0, 0])
    result = solve(LinearProgram(np.append(lp.c, 1), A, sides, lower=np.append(lp.lower, 0)))
    assert result.objective == pytest.approx(0.5, abs=1e-4)


def test_a_mean_time_as_a_row():
    """The cheapest mix with a mean of 2.5 s is half of the first and half of the last."""
    lp = LinearProgram([0, 9, 9, 9, 9, 5], [np.ones(6), NOW + np.arange(6)], [1, NOW + 2.5], [1, INF])
    assert solve(lp).x == pytest.approx([0.5, 0, 0, 0, 0, 0.5], abs=1e-6)


def test_a_minimax_polynomial():
    t = np.linspace(0, 1, 120)
    V, f, one = np.vander(t, 11), np.cos(4 * t), np.ones((120, 1))
    result = solve(LinearProgram(np.eye(12)[11], np.block([[V, one], [-V, one]]), np.append(f, -f), lower=None))
    assert result.status == "optimal"
    assert abs(V @ result.x[:11] - f).max() < 1e-7  # Chebyshev's bound is 2 / 11! = 5e-8


@pytest.mark.parametrize("size", [1, 1e6, 1e9, 1e12])
def test_a_shortfall_of_one_is_infeasible_and_is_named(size):
    result = solve(transport_lp(np.array([[1.0, 2], [3, 1]]), [size, size], [size, size + 1]))
    assert result.status == "infeasible"
    assert "by at least 1 in total" in result.message


def test_a_small_shortfall_is_not_spread_over_a_long_horizon():
    """A store must gain 1e-4 in 2,000 hours, and cannot: that is 5e-8 an hour."""
    steps = sp.eye_array(2000, 2001, k=1) - sp.eye_array(2000, 2001)
    lower, upper = np.zeros(2001), np.full(2001, 10.0)
    lower[-1], upper[0] = 5.0001, 5.0
    assert solve(LinearProgram(np.ones(2001), steps, row_upper=0, lower=lower, upper=upper)).status == "infeasible"


@pytest.mark.parametrize("options", [{}, {"vertex": True}, {"min_norm": True}], ids=str)
@pytest.mark.parametrize("shape", [(6, 9), (20, 400)], ids=["whole", "on a working set"])
def test_totals_that_differ_by_single_precision_are_solved_and_shown(shape, options):
    rng = np.random.default_rng(1)
    supply, demand = ((each / each.sum()).astype(float) for each in (rng.random(k, np.float32) for k in shape))
    lp, miss = transport_lp(rng.uniform(1, 9, shape), supply, demand), abs(supply.sum() - demand.sum())
    result = solve(lp, **options)
    assert miss > 1e-9
    assert (result.status, result.residuals.primal) == ("optimal", pytest.approx(miss, rel=0.01))
    assert "feasible only up to rounding" in result.message
    assert abs(lp.A @ result.x - lp.row_lower).sum() == pytest.approx(miss, rel=0.01)
    assert abs(result.row_duals).max() < 100


def test_bounds_that_cross_by_rounding():
    result = solve(LinearProgram([1], lower=0.1 + 0.2, upper=0.3, column_names=["level"]))
    assert (result.status, result.objective) == ("optimal", 0.1 + 0.2)
    assert "variable 'level' is allowed to miss" in result.message
    assert solve(LinearProgram([1], lower=0.30001, upper=0.3)).status == "infeasible"


@pytest.mark.parametrize("options", [{}, {"min_norm": True}, {"vertex": True}], ids=str)
@pytest.mark.parametrize("penalty", [1e6, 1e10, 1e12])
def test_a_paid_penalty_leaves_the_merit_order(penalty, options):
    """Two plants and shedding, in three hours."""
    A = sp.kron(sp.eye_array(3), np.ones((1, 3)))
    lp = LinearProgram(np.tile([0.21, 0.2, penalty], 3), A, [3, 25, 12], [3, 25, 12], upper=np.tile([10, 10, INF], 3))
    result = solve(lp, presolve=False, **options)
    assert result.x == pytest.approx([0, 3, 0, 10, 10, 5, 2, 10, 0], abs=1e-9)
    assert result.row_duals == pytest.approx([0.2, penalty, 0.21], rel=1e-9)


def test_light_weights_count_beside_heavy_ones():
    lp = LinearProgram(np.zeros(4), [[1, 1, 1, 1]], 10, 10)
    result = solve(lp, nearest_to=[1, 2, 6, 3], weights=[1e12, 1e12, 1, 1])
    assert result.x == pytest.approx([1, 2, 5, 2], abs=1e-6)


def test_a_window_in_timestamps_is_not_one_point():
    lp = LinearProgram([0, 1], [[-1, 1]], 0, lower=[NOW, NOW + 2])
    assert solve(lp, check_unique=True).unique is False


@pytest.mark.parametrize("seed", range(6))
def test_a_plan_that_is_still_optimal_does_not_move(seed):
    lp = problems.random_lp(seed, m=10, n=25, degenerate=True)
    for plan in (solve(lp).x, solve(lp, vertex=True).x):
        assert solve(lp, nearest_to=plan).x.tolist() == plan.tolist()


@pytest.mark.parametrize("field", ["costs", "sides"])
@pytest.mark.parametrize("make", [problems.random_lp, problems.infeasible_lp, problems.unbounded_lp])
def test_tiny_units(make, field):
    lp = changed(make(3, m=12, n=20), offset=0.0)
    names = ["c"] if field == "costs" else ["lower", "upper", "row_lower", "row_upper"]
    plain, tiny = solve(lp), solve(changed(lp, **{name: 1e-12 * getattr(lp, name) for name in names}))
    assert tiny.status == plain.status
    assert plain.objective is None or 1e12 * tiny.objective == pytest.approx(plain.objective)


def test_a_coefficient_in_tiny_units_is_no_dust():
    units = 10.0 ** np.array([0, -4, -8, -12, -16])
    lp = LinearProgram(units * [5, 4, 3, 2, 1], [units], 2, upper=1 / units)
    assert solve(lp).objective == pytest.approx(3)


def test_a_row_of_dust_is_no_constraint():
    lp = LinearProgram([-1, -1], [[1, 2], [1e-17, 3e-17]], row_upper=[1e4, 0])
    assert solve(lp).objective == pytest.approx(-1e4)


def test_a_tiny_coefficient_counts_when_its_variable_is_huge():
    lp = LinearProgram([1, 0], [[1, -1e-15]], 0, lower=[0, 1e16])
    assert solve(lp).objective == pytest.approx(10)


def test_a_ray_that_gains_only_dust_is_no_proof():
    assert solve(LinearProgram([-4e-25, 0], [[3e-21, 1]], 3, 8)).status != "unbounded"


def test_prices_do_not_drift_over_many_warm_starts():
    rng = np.random.default_rng(0)
    plan, costs, result = rng.integers(0, 9, (6, 7)), rng.integers(1, 6, (6, 7)), None
    for _ in range(20):
        lp = transport_lp(costs * rng.uniform(1, 1.1, costs.shape), plan.sum(axis=1), plan.sum(axis=0))
        supply = np.arange(13) < 6
        sides = {"row_lower": np.where(supply, -INF, lp.row_lower), "row_upper": np.where(supply, lp.row_upper, INF)}
        result = solve(changed(lp, **sides), start=result)
        assert abs(result.row_duals).max() < 50


@pytest.mark.parametrize("limit", [INF, 1e9])
def test_a_capacity_that_costs_nothing_stays_moderate(limit):
    """Two plants over 24 hours, and then their capacities."""
    rng, hours = np.random.default_rng(0), sp.eye_array(24)
    A = sp.block_array([[sp.hstack([hours, hours]), None], [sp.eye_array(48), -sp.kron(np.eye(2), np.ones((24, 1)))]])
    demand = rng.uniform(50, 100, 24)
    sides = np.append(demand, np.full(48, -INF)), np.append(demand, np.zeros(48))
    result = solve(LinearProgram(np.append(rng.uniform(1, 2, 48), [0, 0]), A, *sides, upper=limit), presolve=False)
    assert result.x[48:].max() < 1e4


@pytest.mark.parametrize("seed", range(5))
def test_zeros_are_exact(seed):
    rng = np.random.default_rng(seed)
    result = solve(transport_lp(rng.integers(0, 3, (15, 15)), np.ones(15), np.ones(15)))
    for values in (result.x, result.row_duals):
        assert not ((values != 0) & (abs(values) < 1e-14)).any()


def test_a_proof_that_needs_every_column_of_streamed_blocks():
    """Only the first row is out of reach, so the sum of the rows proves nothing."""

    def load(seed):
        rng = np.random.default_rng(seed)
        return ColumnBlock(rng.random((10, 20_000)), 1 + rng.random(20_000), upper=1.0)

    loaders, demand = [lambda seed=seed: load(seed) for seed in range(6)], np.append(61_000, np.full(9, 40_000))
    result = solve_blocks(loaders, demand, None, memory_limit=5e6)
    assert result.status == "infeasible"
    most = sum(np.maximum(result.certificate @ loader().A, 0).sum() for loader in loaders)
    assert result.certificate @ demand > most


@pytest.mark.usefixtures("either_route")
@pytest.mark.parametrize("unit", [1e-9, 1e-14])
def test_a_ray_hides_no_infeasibility_in_tiny_units(unit):
    """The last row cannot be met, however large the others grow."""
    lp = LinearProgram([0, 0, 0], [[1, -2, 1], [3, 1, -1], [0, 0, 0]], [0, -INF, -INF], [INF, 0, -unit])
    assert solve(lp).status == solve(lp, presolve=False).status == "infeasible"


@pytest.mark.usefixtures("either_route")
@pytest.mark.parametrize(("gain", "status"), [(0.5, "unbounded"), (-0.5, "optimal")])
def test_a_column_of_times_that_differs_from_another_only_in_its_cost(gain, status):
    """The last column is the one before it times NOW, and costs that much less the gain."""
    A = np.array([[-1.5, 1, 4, 4 * NOW], [-1.25, -1, 2, 2 * NOW], [-1.5, 0, 2.5, 2.5 * NOW]])
    b, lower, upper = A @ [-1, 3, 4, 0], [-INF, -INF, -INF, 0], [-1, 7, INF, INF]
    assert solve(LinearProgram([-10, -1, 15, 15 * NOW - gain], A, b, b, lower, upper)).status == status
