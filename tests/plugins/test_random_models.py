"""Random models of both hosts, each solved, changed and solved again, beside a peer that reads them another way.

GLENEWTON_THOROUGH=1 runs 1,000 models of each host.
"""

import os
from collections import Counter

import cvxpy as cp
import pyomo.environ as pyo
import pytest
from random_cvxpy import RandomProblem
from random_pyomo import RandomModel

MODELS = 1000 if os.environ.get("GLENEWTON_THOROUGH") == "1" else 40
FEASIBLE = 1e-7


def clarabel(problem):
    """Clarabel takes no bounds, so CVXPY derives none. It does not tell unbounded from infeasible, so ask twice."""
    twin = cp.Problem(problem.objective, problem.constraints)
    try:
        twin.solve(solver="CLARABEL", ignore_dpp=True)
        if twin.status.startswith("unbounded"):
            rows = cp.Problem(cp.Minimize(0 * sum(map(cp.sum, twin.variables()))), twin.constraints)
            rows.solve(solver="CLARABEL", ignore_dpp=True)
            return "unbounded" if rows.status == "optimal" else rows.status, None
    except cp.SolverError:
        return "solver_error", None
    return twin.status, twin.value


def cvxpy_solves(seed, quadratic=False):
    """For each solve: our status, the peer's, and for an optimum our value, the peer's, and our violation."""
    case = RandomProblem(seed, quadratic)
    for _ in range(1 + bool(case.parameters)):
        case.forget_values()
        expected, value = clarabel(case.problem)
        case.forget_values()
        try:
            case.problem.solve(solver="GLENEWTON")
            status = case.problem.status.removeprefix("optimal_")
        except cp.SolverError as error:
            if "GLENEWTON failed" not in str(error):
                raise
            status = "inaccurate"
        yield status, expected, status == "optimal" and (case.problem.objective.value, value, case.violation())
        if status == "optimal":
            assert case.problem.solution.opt_val == pytest.approx(case.problem.objective.value, rel=1e-7, abs=1e-7)
        case.change_parameters()


def cvxpy_quadratic_solves(seed):
    return cvxpy_solves(seed, quadratic=True)


def pyomo_solves(seed):
    case, solver = RandomModel(seed), pyo.SolverFactory("glenewton")
    for _ in range(2):
        expected, value = case.reference()
        results = solver.solve(case.model, load_solutions=False)
        status = str(results.solver.termination_condition)
        if status == "optimal":
            case.model.solutions.load_from(results)
        elif status not in ("infeasible", "unbounded"):
            status = "inaccurate"
        yield status, expected, status == "optimal" and (pyo.value(case.model.cost), value, case.violation())
        case.change()


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("solves", [cvxpy_solves, cvxpy_quadratic_solves, pyomo_solves])
def test_status_value_and_feasibility(solves):
    counts, wrong = Counter(), []
    for seed in range(MODELS):
        for status, expected, optimum in solves(seed):
            judged = expected in ("optimal", "infeasible", "unbounded")
            counts[status if judged or status == "inaccurate" else "peer failed"] += 1
            if judged and status not in (expected, "inaccurate"):
                wrong.append((seed, status, expected))
            elif optimum:
                value, reference, violation = optimum
                if not violation <= FEASIBLE or (judged and value != pytest.approx(reference, rel=1e-6, abs=1e-6)):
                    wrong.append((seed, *optimum))
    print(counts)
    assert not wrong
    assert counts["inaccurate"] <= 0.002 * MODELS
    assert counts["peer failed"] <= 0.03 * counts.total()
    assert counts["optimal"] >= counts.total() / 2
    assert min(counts["infeasible"], counts["unbounded"]) > 0
