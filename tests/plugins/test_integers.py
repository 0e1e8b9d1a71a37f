"""The option `integers` in each host."""

import cvxpy as cp
import numpy as np
import pyomo.environ as pyo
import pytest
import scipy.optimize
from hosted import HOSTS, InCvxpy
from problems import changed
from pyomo_models import classic, modern, persistent
from pytest import approx  # noqa: PT013

import glenewton
from glenewton import LinearProgram, ModelError, OptionError

each_host = pytest.mark.parametrize("host", HOSTS)
DEMAND, ON = [35, 115, 172], range(9)


def unit_commitment():
    """Three plants for three hours. The columns are whether each runs, then its output. The first rows meet demand."""
    least, most, start, cost = np.tile([[40, 20, 5], [100, 60, 50], [300, 150, 40], [20, 35, 80]], 3)
    A = np.block(
        [
            [np.zeros((3, 9)), np.kron(np.eye(3), np.ones(3))],
            [-np.diag(least), np.eye(9)],
            [np.diag(most), -np.eye(9)],
        ]
    )
    sides = np.append(DEMAND, np.zeros(18)), np.append(DEMAND, np.full(18, np.inf))
    return LinearProgram(np.append(start, cost), A, *sides, upper=np.repeat([1, np.inf], 9))


LP = unit_commitment()


def by_highs(lp):
    equal = lp.row_lower == lp.row_upper
    rows = {"A_ub": -lp.A[~equal], "b_ub": -lp.row_lower[~equal], "A_eq": lp.A[equal], "b_eq": lp.row_lower[equal]}
    return scipy.optimize.linprog(lp.c, **rows, bounds=np.column_stack([lp.lower, lp.upper]))


def refusal_of(host):
    return pytest.raises(cp.SolverError if host is InCvxpy else ModelError, match=r"\[0\]' is not cont.*'relax'.*'fix'")


@each_host
def test_a_unit_commitment_that_highs_solved_gets_the_prices_of_the_fixed_program(host):
    hosted = host(LP, ON)
    hosted.solve_by_highs()
    on = np.rint(hosted.x()[ON])
    fixed = by_highs(changed(LP, lower=np.append(on, LP.lower[9:]), upper=np.append(on, LP.upper[9:])))
    assert fixed.eqlin.marginals == approx([35, 20, 80])

    report = glenewton.sensitivity(hosted.model, integers="fix")
    assert report.message.endswith("with 9 integer variables fixed.")
    prices = [(each.left_price, each.right_price) for each in report.constraints if each.side == "both"]
    assert np.array(prices) == approx(np.column_stack([fixed.eqlin.marginals] * 2))

    result = hosted.solve(integers="fix")
    assert (result.objective, hosted.x()) == (approx(fixed.fun), approx(fixed.x))
    assert hosted.duals()[:3] == approx(fixed.eqlin.marginals)
    assert result.message.endswith("with 9 integer variables fixed.")
    assert hosted.solve(integers="relax").objective < fixed.fun - 1  # so the bounds of the model were left alone


@each_host
def test_the_relaxation_is_solved_only_on_request(host):
    hosted, relaxed = host(LP, ON), by_highs(LP)
    result = hosted.solve(integers="relax")
    assert (result.objective, hosted.x()) == (approx(relaxed.fun), approx(relaxed.x))
    assert result.message.endswith("with 9 integer variables relaxed.")
    assert "9 integer variables relaxed" in glenewton.explain(hosted.model, integers="relax").message
    for call in (hosted.solve, lambda: glenewton.explain(hosted.model), lambda: glenewton.sensitivity(hosted.model)):
        with refusal_of(host):
            call()
    with pytest.raises(OptionError, match="'integers' must be 'refuse' or 'relax' or 'fix'"):
        hosted.solve(integers="fixed")


@each_host
def test_only_whole_values_within_their_bounds_are_fixed(host):
    hosted = host(LinearProgram([1, 1], [[1, 1]], row_lower=4.5, upper=3), [0])
    with pytest.raises(ModelError, match=r"\[0\]' has no value"):
        hosted.solve(integers="fix")
    for value, fault in ((1.5, "1.5, which is not a whole number"), (4, "4.0, which is outside its bounds")):
        hosted.hold([value, 0])
        with pytest.raises(ModelError, match=rf"\[0\]' holds {fault}"):
            hosted.solve(integers="fix")
    hosted.hold([2 - 1e-6, 0])
    assert hosted.solve(integers="fix").message.endswith("with 1 integer variable fixed.")
    assert hosted.x().tolist() == [2, approx(2.5)]
    hosted.hold([1, 0])
    assert hosted.solve(integers="fix").status == "infeasible"


@pytest.mark.parametrize("interface", [classic, modern, persistent])
def test_a_binary_of_pyomo_s_gets_a_reduced_cost(interface):
    m = pyo.ConcreteModel()
    m.on, m.x, m.rc = pyo.Var(domain=pyo.Binary, initialize=1), pyo.Var(), pyo.Suffix(direction=pyo.Suffix.IMPORT)
    m.limit, m.gain = pyo.Constraint(expr=m.x <= 10 * m.on), pyo.Objective(expr=2 * m.x - 5 * m.on, sense=pyo.maximize)
    solver = interface(m) if interface is persistent else interface()
    for choice in ("fix", "relax"):
        solver.solve(m, integers=choice)
        assert (m.x.value, m.rc[m.on], m.on.fixed, m.on.is_binary()) == (approx(10), approx(15), False, True)


@pytest.mark.parametrize("kind", ["boolean", "integer"])
def test_cvxpy_does_not_round_a_relaxed_value(kind):
    """It would if another variable has an attribute."""
    n, spare = cp.Variable((2, 2), **{kind: True}), cp.Variable(nonneg=True)
    limits = np.array([[0.25, 0.5], [0.75, 2.5]])
    problem = cp.Problem(cp.Maximize(cp.sum(n) - spare), [n <= limits])
    expected = np.minimum(limits, 1 if kind == "boolean" else 9)
    assert problem.solve(solver="GLENEWTON", integers="relax") == approx(expected.sum())
    assert n.value == approx(expected)
    n.value = np.array([[0, 0], [0, 1]])
    assert problem.solve(solver="GLENEWTON", integers="fix") == 1


def test_cvxpy_fixes_only_the_integer_entries():
    x = cp.Variable(3, integer=[(1,)])
    x.value = np.array([0, 1, 0])
    cp.Problem(cp.Maximize(cp.sum(x)), [x <= 2.5]).solve(solver="GLENEWTON", integers="fix")
    assert x.value == approx([2.5, 1, 2.5])
