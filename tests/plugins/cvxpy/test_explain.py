"""`explain` on CVXPY problems."""

import json

import cvxpy as cp
import numpy as np
import pytest

from glenewton import OptionError, explain


def feasibility(*constraints):
    return cp.Problem(cp.Minimize(0), list(constraints))


def sides(explanation):
    return [(bound.name, bound.side, bound.value) for bound in explanation.conflict]


def moves(explanation):
    return {(change.name, change.side): change.new_value for change in explanation.repair}


def test_bounds_are_as_written_and_the_problem_is_unchanged():
    x, wanted = cp.Variable(2, name="x", bounds=[0, 40]), cp.Parameter(value=100.0)
    demand, hours = (cp.sum(x) + 5 >= wanted).set_label("demand"), 2 * x + 10 <= np.array([70, 500])
    problem = cp.Problem(cp.Minimize(cp.norm1(x - 3)), [demand, hours])
    x.value = np.array([1.0, 2.0])
    explanation = explain(problem)
    assert (problem.status, x.value.tolist(), demand.dual_value) == (None, [1, 2], None)
    assert sides(explanation) == [("demand", "lower", 100), ("constraints[1][0]", "upper", 70), ("x[1]", "upper", 40)]
    assert explanation.irreducible
    assert [(bound.component.id, bound.index) for bound in explanation.conflict[1:]] == [(hours.id, (0,)), (x.id, (1,))]
    assert moves(explanation) == pytest.approx({("demand", "lower"): 75})
    assert json.loads(json.dumps(explanation.to_dict()))["conflict"][2]["index"] == [1]
    assert moves(explain(problem, hard=demand)) == pytest.approx({("x[1]", "upper"): 65})
    assert explain(problem, hard=["demand", x]).hard_conflict


@pytest.mark.parametrize(
    ("write", "side", "value", "new_value"),
    [
        (lambda x, y: x + 1 == 9, "lower", 9, 3),
        (lambda x, y: cp.Constant(9) == x + 1, "lower", 9, 3),
        (lambda x, y: x + 1 <= -4, "upper", -4, 1),
        (lambda x, y: x >= y + 7, "upper", 0, 5),
        (lambda x, y: x == y + 7, "lower", 0, -5),
        (lambda x, y: cp.constraints.NonNeg(x - 7), "lower", 0, -5),
    ],
)
def test_each_way_to_write_a_constraint(write, side, value, new_value):
    x, y = cp.Variable(bounds=[0, 2]), cp.Variable(nonneg=True)
    explanation = explain(feasibility(write(x, y)), hard_bounds=True)
    assert sides(explanation)[0] == ("constraints[0]", side, value)
    assert moves(explanation) == pytest.approx({("constraints[0]", side): new_value})


def test_entries_of_matrices():
    X, floor = cp.Variable((2, 3), name="X", nonpos=True), np.array([[-1, -1, 4], [-1, -1, -1]])
    explanation = explain(feasibility(floor <= X))
    assert sides(explanation) == [("constraints[0][0, 2]", "lower", 4), ("X[0, 2]", "upper", 0)]
    assert [bound.index for bound in explanation.conflict] == [(0, 2), (0, 2)]


def test_auxiliary_rows_always_hold():
    """x[1] >= 0 can stand in for one of CVXPY's rows for |x[1]|, but the conflict does not need it."""
    x = cp.Variable(3, name="x")
    explanation = explain(feasibility(cp.norm1(x) <= 1, x[0] >= 3, x[1] >= 0, x[2] >= 0), hard="constraints[1]")
    assert sides(explanation) == [("constraints[0]", "upper", 1), ("constraints[1]", "lower", 3)]
    assert explanation.irreducible
    assert moves(explanation) == pytest.approx({("constraints[0]", "upper"): 3})


def test_a_bound_under_an_atom_can_be_moved():
    x = cp.Variable(name="x", bounds=[0, 1])
    constraints = [cp.abs(x) <= 10, x >= 4]
    assert moves(explain(feasibility(*constraints), hard=constraints)) == pytest.approx({("x", "upper"): 4})


@pytest.mark.filterwarnings("ignore:invalid value encountered in matmul")  # CVXPY's, as it compiles for the peer
@pytest.mark.parametrize("seed", range(6))
def test_seeded_problems_with_atoms(seed):
    rng, x = np.random.default_rng(seed), cp.Variable(4)
    atoms = [cp.norm1, cp.norm_inf, cp.max, lambda v: cp.sum(cp.pos(v)), cp.sum, lambda v: cp.max(cp.cumsum(v))]
    terms = [atom(rng.integers(-2, 3, (3, 4)) @ x + rng.integers(-9, 10, 3)) for atom in atoms]
    explanation = explain(cp.Problem(cp.Minimize(cp.norm1(x)), [term <= 1 for term in terms]))

    def feasible(constraints):
        return feasibility(*constraints).solve(solver="SCIPY") == 0

    members, slack = [bound.component for bound in explanation.conflict], cp.Variable(6, nonneg=True)
    assert explanation.irreducible
    assert not feasible(members)
    assert all(feasible([other for other in members if other is not member]) for member in members)
    limits = [moves(explanation).get((f"constraints[{k}]", "upper"), 1) for k in range(6)]
    assert feasible([term <= limit for term, limit in zip(terms, limits, strict=True)])
    least = cp.Problem(cp.Minimize(cp.sum(slack)), [cp.hstack(terms) <= 1 + slack]).solve(solver="SCIPY")
    assert explanation.total_change == pytest.approx(least)


def test_a_ray_has_no_auxiliary_variables():
    x = cp.Variable(2, name="x")
    explanation = explain(cp.Problem(cp.Minimize(cp.abs(x[0]) + 3 * x[0]), [x[1] == 2 * x[0]]))
    assert {rate.name: rate.rate for rate in explanation.ray} == pytest.approx({"x[0]": -0.5, "x[1]": -1})


def test_an_empty_domain():
    x = cp.Variable()
    explanation = explain(cp.Problem(cp.Minimize(x + cp.transforms.indicator([x >= 1, x <= 0]))))
    assert (explanation.status, explanation.conflict, explanation.repair) == ("infeasible", (), ())
    assert "empty domain" in explanation.message


def test_refusals():
    x = cp.Variable(2, name="x")
    problem = feasibility(x >= 1, x <= 0)
    for stranger in (x >= 1, x[0], cp.Variable()):
        with pytest.raises(OptionError, match="not one of the problem's own"):
            explain(problem, hard=[stranger])
    with pytest.raises(cp.SolverError, match="nonlinear term"):
        explain(feasibility(cp.norm2(x) <= -1))
    with pytest.raises(TypeError, match="not Variable"):
        explain(x)
