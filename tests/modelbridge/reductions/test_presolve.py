"""Each presolve rule beside its inverse. SciPy solves the reduced problem, and the answer is checked on the whole."""

import functools
from collections import Counter

import numpy as np
import postsolve
import problems
import pytest
import scipy.sparse as sp

import glenewton
from glenewton import LinearProgram
from glenewton.reductions.array_operations import product_range
from glenewton.reductions.chain import apply
from glenewton.reductions.dual import dualize
from glenewton.reductions.presolve.absolute_values import split_absolute_values
from glenewton.reductions.presolve.bound_tightening import bound_by_singleton_rows, merge_parallel_rows
from glenewton.reductions.presolve.dominated_columns import fix_dominated_columns
from glenewton.reductions.presolve.forcing_rows import drop_implied_rows, drop_settled_rows
from glenewton.reductions.presolve.multiples import find_multiples
from glenewton.reductions.presolve.parallel_columns import merge_parallel_columns
from glenewton.reductions.presolve.removal import drop_fixed_columns, drop_vacuous_rows
from glenewton.reductions.presolve.rounds import presolve
from glenewton.reductions.presolve.statistics import Statistics
from glenewton.reductions.presolve.substitution import absorb_slacks, substitute_columns
from glenewton.reductions.scaling import scale
from glenewton.reductions.simplification import simplify
from glenewton.reductions.slacks import add_slacks
from glenewton.reductions.standard_form import standard_form
from glenewton.solvers.arrays import Point
from glenewton.solvers.tolerances import CANCELLED_SUM

INF = np.inf
RULES = [
    drop_vacuous_rows,
    drop_fixed_columns,
    bound_by_singleton_rows,
    split_absolute_values,
    substitute_columns,
    drop_settled_rows,
    drop_implied_rows,
    fix_dominated_columns,
    merge_parallel_rows,
    merge_parallel_columns,
    absorb_slacks,
]


def no_clock():
    pass


def whole_presolve(lp):
    return presolve(lp, no_clock)


def presolved_dual(lp):
    return apply(lp, dualize, whole_presolve)


@functools.cache
def example(seed):
    return postsolve.structured_lp(seed)


@functools.cache
def status_of(seed):
    return problems.reference(example(seed))[0]


def assert_inverse(reduce, dualized=False):
    """Round trips on the first examples of each status that the reduction changes."""
    wanted = Counter(optimal=16, infeasible=5, unbounded=5)
    for seed in range(3000):
        lp = example(seed)
        reduced = reduce(lp)
        if reduced is not None and wanted[status_of(seed)] > 0:
            assert postsolve.round_trip(lp, reduced, dualized) == status_of(seed), seed
            wanted[status_of(seed)] -= 1
        if not +wanted:
            return
    pytest.fail(f"too few examples were reduced: {wanted}")


@pytest.mark.parametrize("rule", RULES)
def test_a_rule_and_its_inverse(rule):
    assert_inverse(lambda lp: rule(Statistics(lp)))


@pytest.mark.parametrize("reduction", [whole_presolve, standard_form, add_slacks, scale])
def test_a_reduction_and_its_inverse(reduction):
    assert_inverse(reduction)


@pytest.mark.parametrize("reduction", [dualize, presolved_dual])
def test_the_dual_and_its_inverse(reduction):
    assert_inverse(reduction, dualized=True)


# Each has one optimum and one set of duals. Then come the shape that is left, x and the duals.
BY_HAND = {
    drop_vacuous_rows: (LinearProgram([1, 2], [[1, 1], [0, 0], [1, 5]], [1, -1, -INF]), (1, 2), [1, 0], [1, 0, 0]),
    drop_fixed_columns: (LinearProgram([1, 2], [[1, 1]], 5, lower=[0, 2], upper=[9, 2]), (1, 1), [3, 2], [1]),
    bound_by_singleton_rows: (
        LinearProgram([1, 2], [[1, 1], [-2, 0], [1, 0]], [5, -6, -INF], [INF, INF, 4]),
        (1, 2),
        [3, 2],
        [2, 0.5, 0],
    ),
    split_absolute_values: (  # t >= |x - 3|, with x at most 1
        LinearProgram([0, 2], [[-1, 1], [1, 1]], [-3, 3], lower=None, upper=[1, INF]),
        (1, 3),
        [1, 2],
        [0, 2],
    ),
    substitute_columns: (
        LinearProgram([1, 3, 4], [[1, 1, 1], [0, 1, 2]], [1, 4], [1, INF], lower=[-INF, 0, 0]),
        (1, 2),
        [-1, 0, 2],
        [1, 1.5],
    ),
    drop_settled_rows: (LinearProgram([1, -1], [[1, 1], [1, -1]], row_upper=[9, 9], upper=2), (0, 2), [0, 2], [0, 0]),
    drop_implied_rows: (  # the first row keeps x - w below 3
        LinearProgram([-2, -1], [[1, 1], [1, -1]], row_upper=[2, 3]),
        (1, 2),
        [2, 0],
        [-2, 0],
    ),
    fix_dominated_columns: (
        LinearProgram([-1, 1, -1], [[1, 1, 0]], row_upper=3, upper=[9, 9, 2]),
        (1, 1),
        [3, 0, 2],
        [-1],
    ),
    merge_parallel_rows: (LinearProgram([1, 2], [[1, 1], [-2, -2]], [1, -INF], [9, -6]), (1, 2), [3, 0], [0, -0.5]),
    merge_parallel_columns: (LinearProgram([1, -1, 3], [[1, -1, 2]], -2, upper=[0, 5, 9]), (1, 2), [0, 2, 0], [1]),
    absorb_slacks: (LinearProgram([1, 2, 0], [[1, 1, 1]], 5, 5, upper=[9, 9, 2]), (1, 2), [3, 0, 2], [1]),
}


@pytest.mark.parametrize("rule", RULES)
def test_a_rule_by_hand_and_forward(rule):
    lp, shape, x, y = BY_HAND[rule]
    small, undo = rule(Statistics(lp))
    assert small.A.shape == shape
    back = undo.point(postsolve.optimum(small))
    np.testing.assert_allclose(back.x, x, atol=1e-12)
    np.testing.assert_allclose(back.y, y, atol=1e-12)
    problems.assert_optimal(small, *undo.forward(Point(np.array(x, float), np.array(y, float))))


def test_a_forcing_row_gets_the_least_dual_that_proves_it():
    lp = LinearProgram([1, 6], [[1, 2]], row_lower=5, upper=[1, 2])
    small, undo = drop_settled_rows(Statistics(lp))
    assert (small.A.shape, small.offset) == ((0, 0), 13)
    assert [list(part) for part in undo.point(Point(np.empty(0), np.empty(0)))] == [[1, 2], [3]]


@pytest.mark.parametrize("rule", RULES)
def test_a_rule_leaves_a_general_problem_alone(rule):
    rng = np.random.default_rng(0)
    assert rule(Statistics(LinearProgram(rng.normal(size=7), rng.normal(size=(5, 7)), -1, 1, -9, 9))) is None


def test_two_bounds_do_not_vouch_for_each_other():
    """By the last two rows, each of x >= 0 and y >= 0 follows from the other. One of them must stay."""
    A = [[1, 0, 1, -1, 0, 0], [0, 1, 0, 0, 1, -1], [1, -1, 0, 0, 0, 0], [-1, 1, 0, 0, 0, 0]]
    lp = LinearProgram([1, 1, 0, 0, 0, 0], A, 0, [0, 0, INF, INF], upper=[INF, INF, 9, 9, 9, 9])
    reduced = substitute_columns(Statistics(lp))
    assert reduced.lp.A.shape == (3, 5)
    assert postsolve.round_trip(lp, reduced) == "optimal"


def test_two_rows_do_not_vouch_for_each_other():
    lp = LinearProgram([-1, 1], [[1, 1], [1, 1], [1, -1]], row_upper=[2, 2, 2])
    assert postsolve.round_trip(lp, whole_presolve(lp)) == "optimal"
    assert postsolve.round_trip(lp, drop_implied_rows(Statistics(lp))) == "optimal"


@pytest.mark.parametrize("sign", [1, -1])
def test_the_only_row_that_stops_a_variable_becomes_an_equation(sign):
    """t >= x + w is tight, as t costs something and the row t + x <= 9 gains by a smaller t too."""
    A = np.array([[sign, -1, -1], [sign, 1, 0]])
    lp = LinearProgram([sign, -4, -2], A, [0, -INF], [INF, 9], [-INF, 0, 0], [INF, 2, INF])
    small, undo = substitute_columns(Statistics(lp))
    assert small.A.shape == (1, 2)
    x, y = undo.point(postsolve.optimum(small))
    np.testing.assert_allclose([*x, *y], [7 * sign, 2, 5, 2, -1], atol=1e-12)


def test_full_columns_that_are_split_stay_dense():
    """The least 1-norm with Bx = b, written as x = p - q."""
    B, one = np.random.default_rng(0).normal(size=(4, 9)), sp.eye_array(9)
    b = np.append(B[:, 0], np.zeros(9))
    A = sp.block_array([[B, None, None], [one, -one, one]])
    lp = LinearProgram(np.repeat([0, 1, 1], 9), A, b, b, lower=np.repeat([-INF, 0, 0], 9))
    reduced = substitute_columns(Statistics(lp))
    assert isinstance(reduced.lp.A, np.ndarray)
    np.testing.assert_array_equal(reduced.lp.A, np.hstack([B, -B]))
    assert postsolve.round_trip(lp, reduced) == "optimal"


def test_one_long_column_is_worth_fixing():
    """Each x_i <= 1 - z becomes a bound once z, which only takes room, is fixed at 0."""
    n = 40_000
    A = sp.block_array([[sp.eye_array(n), np.ones((n, 1))], [np.ones((1, n)), None]])
    lp = LinearProgram(np.append(-np.linspace(1, 2, n), 0), A, row_upper=np.append(np.ones(n), n / 2))
    assert whole_presolve(lp).lp.A.shape[0] == 1


@pytest.mark.parametrize("storage", [np.array, sp.csc_array])
@pytest.mark.parametrize("of_columns", [False, True])
def test_only_exact_multiples_are_found(storage, of_columns):
    row = np.array([1, 0.3, 0, 7])
    A = np.array([row, row * [1, 1 + 1e-12, 1, 1], [0, 0, 0, 0], [0, 0, 0, 0], row[::-1], -0.1 * row[::-1]])
    (copy,), (original,), (factor,) = find_multiples(
        storage(A.T if of_columns else A), np.count_nonzero(A, axis=1), of_columns
    )
    assert {copy, original} == {4, 5}
    np.testing.assert_allclose(A[copy], factor * A[original])


@pytest.mark.parametrize("storage", [np.array, sp.csc_array])
@pytest.mark.parametrize("transposed", [False, True])
def test_the_range_of_a_product_over_a_box(storage, transposed):
    A = np.array([[2.0, -1, 0], [0, 0, -3], [0, 0, 0], [1, 0, 1]])
    box = np.array([1.0, -2, 4]), np.array([3, 5, INF])
    least, below, greatest, above = product_range(storage(A.T if transposed else A), *box, transposed)
    assert (list(least), list(greatest)) == ([-3, -INF, 0, 5], [8, -12, 0, INF])
    np.testing.assert_allclose([below, above], CANCELLED_SUM * np.array([[7, 0, 0, 5], [8, 12, 0, 0]]))


def test_stored_zeros_in_a_problem_that_is_wide_until_its_fixed_columns_go():
    rng, n = np.random.default_rng(0), 40_000
    kept = sp.csc_array(np.array([[1.0, 1, 0], [1, 0, 1], [0, 1, 1]]))
    kept.data[0] = 0
    A = sp.hstack([kept, sp.csc_array(rng.uniform(1, 2, (3, n)))], format="csc")
    lp = LinearProgram(np.ones(n + 3), A, row_lower=1, upper=np.repeat([INF, 0], [3, n]))
    assert Statistics(lp).wide
    assert not lp.A.data.all()
    problems.assert_solved(lp, glenewton.solve(lp), ("optimal", 2))


def test_a_large_matrix_is_not_copied_for_a_trifle():
    lp = problems.covering_lp(0, 50, 50_000)
    lp = problems.changed(lp, upper=np.where(np.arange(50_000) < 10, 0, INF))
    assert simplify(lp, no_clock).lp.A is lp.A
