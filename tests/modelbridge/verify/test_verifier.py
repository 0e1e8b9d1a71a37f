"""The verifier must refuse answers that are nearly right, whatever the core offers it."""

import numpy as np
import pytest
import scipy.sparse as sp

import glenewton
from glenewton import LinearProgram
from glenewton.program import derived
from glenewton.solvers.arrays import Point
from glenewton.solvers.columns import blocks
from glenewton.solvers.columns.blocks import BlockMatrix
from glenewton.solvers.runtime.threads import Team
from glenewton.verify import optimality
from glenewton.verify.verifier import Verifier

INF, FAR = np.inf, 2.0**40
# The optimum is x = (3, 1, 0) with duals (-0.5, -0.5).
LP = LinearProgram([-1, -2, 1], [[1, 1, 0], [1, 3, 2]], row_upper=[4, 6])


def verifier(lp):
    return Verifier.of(lp, Team(), 1e-9)


def measure(lp, x, y):
    return optimality.measure(verifier(lp).model, Point(np.array(x, float), np.array(y, float)))


def test_an_optimum_has_no_residuals():
    measured = measure(LP, [3, 1, 0], [-0.5, -0.5])
    assert (measured.residuals, measured.value, measured.dual_value) == ((0, 0, 0), -5, -5)
    assert list(measured.reduced_costs) == [0, 0, 2]


@pytest.mark.parametrize(
    ("x", "y", "residuals"),
    [
        pytest.param([4, 1, 0], [-0.5, -0.5], (1, 0, 1), id="violated rows"),
        pytest.param([2, 1, 0], [-0.5, -0.5], (0, 0, 1), id="priced slack rows"),
        pytest.param([0, 0, 0], [0, 0], (0, 2, 0), id="a reduced cost of the wrong sign"),
        pytest.param([0, 0, 0], [1, 1], (0, 2, 0), id="duals on absent bounds count as 0"),
        pytest.param([3.5, 0.5, 0.5], [-0.5, -0.5], (0, 0, 2), id="a priced variable in use"),
        pytest.param([3 + 1e-6, 1 - 1e-6, 1e-6], [-0.5, -0.5], (0, 0, 2e-5), id="and hardly in use"),
        pytest.param([4.5, 0.5, 0], [-0.5, -0.5], (1, 0, 1), id="better than the optimum"),
        pytest.param([5, 0, 0], [-0.5, -0.5], (1, 0, 1), id="errors that cancel in the objective"),
        pytest.param([3, 1, -1e-300], [-0.5, -0.5], (INF, 0, 0), id="just outside a bound"),
    ],
)
def test_residuals_by_hand(x, y, residuals):
    assert measure(LP, x, y).residuals == pytest.approx(residuals)


@pytest.mark.parametrize(
    ("x", "y"), [([np.nan, 1, 0], [-0.5, -0.5]), ([INF, 1, 0], [-0.5, -0.5]), ([3, 1, 0], [-INF, 0])]
)
def test_what_is_not_finite_is_never_close(x, y):
    with np.errstate(all="ignore"):
        assert measure(LP, x, y).error == INF


@pytest.mark.parametrize("storage", [np.array, sp.csc_array])
def test_blocks_and_strides_change_no_finding(monkeypatch, storage):
    """Large enough to be compiled. The point is wrong in rows and columns of every block."""
    rng, m, n = np.random.default_rng(0), 5, 700
    lp = LinearProgram(rng.normal(size=n), storage(rng.normal(size=(m, n))), -1, 1, 0, rng.choice([1, INF], n))
    x, y = rng.choice([0, 0.5, 1], n), rng.normal(size=m)
    whole = measure(lp, x, y)
    assert whole.residuals.primal == pytest.approx(abs(lp.A @ x).max() - 1)
    assert whole.residuals.dual == pytest.approx((y @ lp.A - lp.c)[lp.upper == INF].max())
    monkeypatch.setattr(blocks, "_LARGEST_BLOCK", 1000)
    strided = derived(lp, lower=np.broadcast_to(0.0, n), row_upper=np.ones(2 * m)[::2])
    assert len(verifier(strided).model.spans) > 1
    parts = measure(strided, x, y)
    assert [*parts.residuals, parts.dual_value] == pytest.approx([*whole.residuals, whole.dual_value], rel=1e-12)
    np.testing.assert_allclose(parts.reduced_costs, lp.c - y @ lp.A, atol=1e-13)


def test_a_large_row_does_not_hide_a_small_one():
    lp = LinearProgram([0, 0], [[1, 0], [0, 1]], [1e12, 1], [1e12, 1])
    assert measure(lp, [1e12, 1.001], [0, 0]).residuals.primal > 1e-4


def test_large_terms_excuse_only_their_rounding():
    t = 1.7e9
    window = LinearProgram([0, 0], [[-1, 1]], row_lower=60, lower=[t, 0])
    assert measure(window, [t, t + 60 - 1e-6], [0]).residuals.primal == 0
    assert measure(window, [t, t + 60 - 1e-4], [0]).residuals.primal == pytest.approx(1e-4, rel=0.05)
    slope = LinearProgram([0], [[t], [t + 1]], 0, 0, lower=None)
    assert measure(slope, [0], [0.6, -0.6]).residuals.dual == pytest.approx(0.6, rel=1e-4)


def test_a_point_that_ran_along_a_ray_is_not_excused_by_its_size():
    lp = LinearProgram([1, -1], [[1, -1]], 1000, 1000)
    assert measure(lp, [1000, 0], [1]).error == 0
    assert measure(lp, [1e13 + 1000.01, 1e13], [1]).error > 1e-6


@pytest.mark.parametrize(
    ("fields", "y", "is_forced"),
    [
        pytest.param({}, 0, False, id="nothing"),
        pytest.param({"lower": [FAR, 0, 0]}, 0, True, id="a bound that excludes 0, by way of a chain"),
        pytest.param({"lower": [0, 0, FAR]}, 0, True, id="the size of a neighbour that is forced"),
        pytest.param({"upper": [INF, INF, FAR + 2]}, 0, False, id="not a bound that is only met"),
        pytest.param({"upper": [INF, INF, FAR + 2], "c": [-1e-3, 0, 0]}, 1e-3, True, id="unless it is priced"),
    ],
)
def test_rounding_is_excused_only_where_the_data_forces_the_size(fields, y, is_forced):
    """Three times, each at least 1 after the one before. The last misses that by a unit of rounding."""
    lp = LinearProgram(**{"c": [0, 0, 0], "A": [[-1, 1, 0], [0, -1, 1]], "row_lower": 1} | fields)
    measured = measure(lp, [FAR, FAR + 1 + 2**-12, FAR + 2], [y, y])
    assert measured.residuals.primal == (0 if is_forced else pytest.approx(2**-12, rel=1e-3))
    assert measured.is_inflated != is_forced


def test_one_unrelated_large_value_buys_nothing():
    lp = LinearProgram([0, 0, 0, 0, 1], [[1, -1, -1, 0, 0]], 0, 0, lower=[0, 0, 5, 1, 1e13])
    assert measure(lp, [FAR + 5 + 2**-12, FAR, 5, 1, 1e13], [0]).residuals.primal > 1e-4


def test_prices_that_ran_along_a_ray_are_not_excused_by_their_size():
    """The second column is free, and has a reduced cost of 2^-12."""
    lp = LinearProgram([0, 0], [[1, 1], [1, 1 + 2**-52]], 0, 0, lower=None)
    assert measure(lp, [0, 0], [FAR, -FAR]).residuals.dual == pytest.approx(2**-12, rel=1e-3)


def test_values_that_make_up_the_objective_are_forced():
    """Two states that lead to each other, with a discount of 1 - 1e-6."""
    lp = LinearProgram([1, 1], [[1, -0.999999], [-0.999999, 1]], [1e5 / 3, 2e5 / 3], lower=None)
    assert glenewton.solve(lp).objective == pytest.approx(1e11)


def test_a_plan_forces_its_own_size():
    lp = LinearProgram([0, 0], [[-1, 1]], 60.1, 60.1)
    result = glenewton.solve(lp, nearest_to=[1.7e9, 1.7e9])
    assert (result.status, result.x - 1.7e9) == ("optimal", pytest.approx([-30.05, 30.05], abs=1e-6))


def test_a_paid_penalty_does_not_hide_a_wrong_plan():
    lp = LinearProgram([1e10, 1, 2], [[1, 0, 0], [0, 1, 1]], [100, 1], [100, 1])
    assert measure(lp, [100, 1, 0], [1e10, 1]).error == 0
    assert measure(lp, [100, 0, 1], [1e10, 1]).residuals.gap == pytest.approx(1)


def test_tiny_units_make_the_tolerance_smaller():
    lp = LinearProgram([1e-12, 2e-12], [[1, 1]], 1e-12)
    assert measure(lp, [1e-12, 0], [1e-12]).error == 0
    assert measure(lp, [0.5e-12, 0], [1e-12]).residuals.primal == pytest.approx(1)
    assert measure(lp, [0, 1e-12], [2e-12]).residuals.dual == pytest.approx(1 / 3)


def test_a_tiny_reduced_cost_counts_when_its_bound_is_far():
    assert measure(LinearProgram([-1e-10], upper=1e12), [0], []).residuals.gap > 0.9


def test_farkas_multipliers():
    def proves(y, needed=3.0, upper=1.0, slope=0.0):
        lp = LinearProgram([0, 0, 0], [[1, 1, slope], [1, -1, 0]], [needed, -INF], [INF, 9], upper=[1, upper, INF])
        return verifier(lp).infeasible(np.array(y, float))

    assert proves([1, 0])
    assert proves([1e-30, 0])
    assert not proves([0, 0])
    assert not proves([-1, 0])
    assert not proves([1, 1e-12])  # on a bound that is not there
    assert not proves([1, 0], needed=2)
    assert not proves([1, 0], needed=2 + 1e-15)
    assert not proves([1, 0], upper=INF)
    assert not proves([1, 0], slope=1e-12)  # feasible, though only far away


def test_what_multipliers_leave_unmatched_is_worth_much_beside_huge_sides():
    """x = 1e15 is feasible. The multipliers have a margin of 57, and leave 6e-14 of the column unmatched."""
    lp = LinearProgram([0], [[1], [1]], [1e15, -INF], [INF, 1e15])
    assert verifier(lp).infeasible(np.array([1 + 2**-44, -1])) is None


def test_a_faint_part_of_a_ray_needs_fewer_digits():
    lp = LinearProgram([-1, 0, 0, 0], [[1, -1, 0, 0], [0, 0, 1, -1]], 0, 0)
    for size, proved in [(1e-10, True), (1.0, False)]:
        ray = np.array([1, 1 + 2e-16, size, size * (1 + 1e-8)])
        assert verifier(lp).is_ray(ray) == proved


def test_rays():
    def proves(ray, cost=-1.0, upper=INF, slope=0.0):
        lp = LinearProgram([cost, 0], [[1, -1], [slope, 0]], row_upper=1, upper=upper)
        return verifier(lp).is_ray(np.array(ray, float))

    assert proves([1, 1])
    assert proves([1, 2])
    assert not proves([0, 0])
    assert not proves([1, 1 - 1e-6])
    assert not proves([1, 1], cost=0)
    assert not proves([-1, -1], cost=1)
    assert not proves([1, 1], upper=1e19)
    assert not proves([1, 1], slope=1e-12)  # bounded, though only far away


@pytest.mark.parametrize("presolve", [False, True])
@pytest.mark.parametrize(
    ("lp", "value"),
    [
        (LinearProgram([0, 1], [[1, 1e-12]], row_lower=2, upper=[1, INF]), 1e12),
        (LinearProgram([-1, 0], [[1, -1], [1e-12, 0]], row_upper=1), -1e12),
        (LinearProgram([-1, -1], [[1, -1], [-1 + 2**-20, 1]], row_upper=1), 1 - 2**22),
    ],
)
def test_a_far_optimum_is_not_taken_for_none(lp, value, presolve):
    result = glenewton.solve(lp, presolve=presolve)
    assert (result.status, result.objective) == ("optimal", pytest.approx(value, rel=1e-8))


def spoil_the_core(monkeypatch, factor):
    """The core's matrix is spoilt, so it converges, to the answer of another problem."""
    build = BlockMatrix.__init__
    monkeypatch.setattr(BlockMatrix, "__init__", lambda self, A, *rest: build(self, A * factor, *rest))
    return glenewton.solve(LinearProgram(LP.c, LP.A, [4, 6], [4, 6]), presolve=False)


def test_a_nearly_right_point_is_refined(monkeypatch):
    result = spoil_the_core(monkeypatch, 1.00001)
    assert result.status == "optimal"
    np.testing.assert_allclose(result.x, [3, 1, 0], atol=1e-11)


def test_a_point_that_the_verifier_refuses_is_not_optimal(monkeypatch):
    result = spoil_the_core(monkeypatch, 50.0)
    assert (result.status, result.certificate) == ("inaccurate", None)
    assert max(result.residuals) > 1e-9


def test_a_ray_gains_nothing_from_rounding_that_a_row_of_times_multiplies():
    """The second row is 2^30 times the first, plus x[2]. So x[2] cannot fall, though it would pay."""
    lp = LinearProgram([0, 0, 1], [[1, -1, 0], [2**30, -(2**30), 1]], [0, 0], [0, INF], lower=None)
    assert not verifier(lp).is_ray(np.array([1 + 2**-52, 1, -(2**-22)]))
    assert verifier(derived(lp, row_upper=np.full(2, INF))).is_ray(np.array([2.0, 1, -1]))
