"""Wide problems, which are solved on a few of their columns, and tall ones, which are solved through the dual."""

import numpy as np
import probes
import problems
import pytest
import scipy.sparse as sp

import glenewton
from benchmarks import generator, variants

INF = np.inf
COLUMNS = 10_000
BOXES = {
    "nonnegative": [(0, INF)],
    "boxed": [(0, 1), (0, 2)],
    "shifted": [(1, INF), (-INF, -1), (2, 3), (-INF, 0), (1, 1)],
    "straddling": [(0, INF)] * 200 + [(-1, 2)],
    "some free": [(0, INF)] * 2000 + [(-INF, INF)],
}


def wide_lp(seed, boxes=BOXES["nonnegative"], m=8, n=COLUMNS):
    """A planted optimum with 3m variables off their bounds and rows of every kind; and its value."""
    rng = np.random.default_rng(seed)
    A = rng.integers(-64, 65, (m, n)) / 16 * (rng.random((m, n)) < 0.5)
    lower, upper = np.array(boxes, float)[np.arange(n) % len(boxes)].T
    at_upper = np.isinf(lower) | (np.isfinite(upper) & (rng.random(n) < 0.01))
    inner = (np.isinf(lower) & np.isinf(upper)) | (rng.random(n) < 3 * m / n)
    x = np.where(inner, np.clip(rng.choice([-2.5, 0.5, 2.5], n), lower, upper), np.where(at_upper, upper, lower))
    d = np.where(at_upper, -1, 1) * rng.integers(8, 200, n) / 64 * ~inner
    y, b = rng.integers(-2, 3, m), A @ x
    row_lower = b - np.where(y > 0, 0, rng.choice([0, 1, INF], m))
    row_upper = b + np.where(y < 0, 0, rng.choice([0, 1, INF], m))
    sign = (-1) ** seed
    c = sign * (y @ A + d)
    matrix = sp.csc_array(A) if seed % 4 < 2 else A
    return glenewton.LinearProgram(
        c, matrix, row_lower, row_upper, lower, upper, offset=1, maximize=sign < 0
    ), c @ x + 1


def contradicted(lp):
    """With a row that asks the sum of the rows with lower bounds to be less than the sum of those bounds."""
    y = np.isfinite(lp.row_lower) * 1.0
    A = sp.vstack([sp.csc_array(lp.A), sp.csc_array([y @ lp.A])])
    row_upper = np.append(lp.row_upper, lp.row_lower[y > 0].sum() - 0.5)
    return problems.changed(lp, A=A, row_lower=np.append(lp.row_lower, -INF), row_upper=row_upper)


def with_ray(lp):
    """With three columns that add up to nothing, at a profit that none of them shows alone."""
    two = np.random.default_rng(0).integers(-4, 5, (lp.row_lower.size, 2))
    A = sp.hstack([sp.csc_array(lp.A), sp.csc_array(np.column_stack([two, -two.sum(axis=1)]))])
    c = np.append(lp.c, np.array([500, 500, -1001]) * (-1 if lp.maximize else 1))
    return problems.changed(lp, A=A, c=c, lower=np.append(lp.lower, [0] * 3), upper=np.append(lp.upper, [INF] * 3))


@pytest.fixture
def shapes(monkeypatch):
    return probes.core_shapes(monkeypatch)


def assert_sifted(shapes):
    assert 0 < max(columns for _, columns in shapes) < COLUMNS / 2


@pytest.mark.parametrize("presolve", [False, True])
@pytest.mark.parametrize(("seed", "boxes"), list(enumerate(BOXES)))
class TestWide:
    def test_optimal(self, seed, boxes, presolve, shapes):
        lp, value = wide_lp(seed, BOXES[boxes])
        problems.assert_solved(lp, glenewton.solve(lp, presolve=presolve), ("optimal", value))
        assert_sifted(shapes)

    def test_infeasible(self, seed, boxes, presolve):
        lp = contradicted(wide_lp(seed, BOXES[boxes])[0])
        problems.assert_solved(lp, glenewton.solve(lp, presolve=presolve), ("infeasible", None))

    def test_unbounded(self, seed, boxes, presolve):
        lp = with_ray(wide_lp(seed, BOXES[boxes])[0])
        problems.assert_solved(lp, glenewton.solve(lp, presolve=presolve), ("unbounded", None))


@pytest.mark.parametrize(
    "options",
    [{"algorithm": "newton"}, {"algorithm": "interior"}, {"formulation": "standard"}, {"scaling": False}],
    ids=str,
)
def test_wide_by_each_route_agrees_with_scipy(options, shapes):
    lp = problems.covering_lp(1, 12, COLUMNS)
    problems.assert_solved(lp, glenewton.solve(lp, presolve=False, **options))
    assert_sifted(shapes)


def test_wide_with_a_ray_but_no_feasible_point_is_infeasible():
    lp = contradicted(with_ray(wide_lp(0)[0]))
    problems.assert_solved(lp, glenewton.solve(lp), ("infeasible", None))


def test_wide_where_only_one_dear_column_can_meet_a_row():
    lp = problems.covering_lp(2, 8, COLUMNS)
    rare = sp.csc_array(([1e-3], ([0], [4321])), shape=(1, COLUMNS))
    c = np.where(np.arange(COLUMNS) == 4321, 1e4, lp.c)
    lp = glenewton.LinearProgram(c, sp.vstack([lp.A, rare]), row_lower=np.append(lp.row_lower, 1))
    problems.assert_solved(lp, glenewton.solve(lp, presolve=False))


def test_wide_where_most_columns_are_needed():
    c = np.random.default_rng(0).permutation(COLUMNS) + 1.0
    lp = glenewton.LinearProgram(c, np.ones((1, COLUMNS)), row_lower=8000.5, upper=1)
    problems.assert_solved(lp, glenewton.solve(lp, presolve=False), ("optimal", 8000 * 8001 / 2 + 8001 / 2))


@pytest.mark.parametrize("density", [0.1, 1])
def test_the_papers_generator(density):
    made = generator.generate(20, 20_000, density)
    result = glenewton.solve(made.lp)
    problems.assert_solved(made.lp, result, ("optimal", made.value))
    np.testing.assert_allclose(result.row_duals, made.u, atol=1e-9)


def assert_dualized(shapes, lp):
    assert 0 < shapes[0][0] < lp.A.shape[0] / 3


@pytest.mark.parametrize("formulation", ["bounded", "standard"])
@pytest.mark.parametrize("seed", range(3))
@pytest.mark.usefixtures("presolve_all")
def test_tall_with_every_pattern(seed, formulation, shapes):
    lp, value = problems.planted_lp(seed, 600, 12, rows=("at_least", "at_most", "range"), density=0.9)
    problems.assert_solved(lp, glenewton.solve(lp, formulation=formulation), ("optimal", value))
    assert_dualized(shapes, lp)


@pytest.mark.parametrize("make", [problems.infeasible_lp, problems.unbounded_lp])
@pytest.mark.usefixtures("presolve_all")
def test_tall_with_no_optimum(make, shapes):
    lp = make(0, m=400, n=12, rows=("at_least", "at_most"), density=0.9)
    problems.assert_solved(lp, glenewton.solve(lp))
    assert_dualized(shapes, lp)


def test_tall_with_a_dual_wide_enough_to_sift(shapes):
    wide, value = wide_lp(0)
    lp = variants.dual_of(wide)
    problems.assert_solved(lp, glenewton.solve(lp), ("optimal", value))
    assert_dualized(shapes, lp)
    assert_sifted(shapes)


@pytest.mark.parametrize(("spoil", "status"), [(contradicted, "unbounded"), (with_ray, "infeasible")])
def test_tall_with_a_wide_dual_and_no_optimum(spoil, status):
    lp = variants.dual_of(spoil(wide_lp(0)[0]))
    problems.assert_solved(lp, glenewton.solve(lp), (status, None))


@pytest.mark.usefixtures("presolve_all")
def test_least_absolute_deviations_needs_only_a_row_for_each_coefficient(shapes):
    rng, samples = np.random.default_rng(0), 400
    X, b, t = sp.csc_array(rng.normal(size=(samples, 4))), rng.normal(size=samples), sp.eye_array(samples)
    lp = glenewton.LinearProgram(
        np.repeat([0, 1], [4, samples]), sp.block_array([[X, t], [-X, t]]), row_lower=np.append(b, -b), lower=None
    )
    problems.assert_solved(lp, glenewton.solve(lp))
    assert shapes[0][0] == 4
