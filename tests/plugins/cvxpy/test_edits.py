"""Random sequences of edits of a problem, each solved again beside a fresh solver. GLENEWTON_THOROUGH=1 runs more."""

import os
import pickle
from collections import Counter
from contextlib import suppress

import cvxpy as cp
import numpy as np
import problems
import pytest
from edits import EditedProgram
from random_cvxpy import PARAMETRIC_BOUNDS, RandomProblem

import glenewton

SOLVER = "GLENEWTON"
TIMES = 25 if os.environ.get("GLENEWTON_THOROUGH") == "1" else 1
NO_BOUND = 1e20 if cp.__version__.startswith("1.8.") else np.inf  # there a parameter cannot be infinite
OPTIONS = [{}] * 10 + [{"warm_start": False}, {"vertex": True}, {"min_norm": True}, {"presolve": False}]
INTERLUDES = [
    lambda problem: problem.solve(solver="CLARABEL"),
    lambda problem: problem.solve(solver=glenewton.GLENEWTON()),
    lambda problem: problem.solve(solver=SOLVER, iteration_limit=1),
    lambda problem: problem.solve(solver=SOLVER, ignore_dpp=True),
    lambda problem: problem.get_problem_data(SOLVER)[0]["A"].data.fill(0),
    pickle.dumps,
]

pytestmark = pytest.mark.filterwarnings("ignore")


def interlude(problem, rng):
    if rng.random() < 0.2:
        with suppress(cp.SolverError):  # the peer may fail on an infinite side
            rng.choice(INTERLUDES)(problem)


class Parametric:
    """A problem in which every number of a program is a parameter. Its equations stay equations."""

    def __init__(self, lp, bounds_are_attributes):
        (m, n), self.equal = lp.A.shape, lp.row_lower == lp.row_upper
        shapes = {"c": n, "A": (m, n), "row_lower": m, "row_upper": m, "lower": n, "upper": n, "offset": ()}
        self.parameters = {name: cp.Parameter(shape) for name, shape in shapes.items()}
        c, A, row_lower, row_upper, lower, upper, offset = self.parameters.values()
        self.x = x = cp.Variable(n, bounds=[lower, upper] if bounds_are_attributes else None)
        self.rows = [(np.flatnonzero(self.equal), -1, lambda at: (A @ x)[at] == row_lower[at])]
        self.rows += [(np.flatnonzero(~self.equal), 1, lambda at: (A @ x)[at] >= row_lower[at])]
        self.rows += [(np.flatnonzero(~self.equal), -1, lambda at: (A @ x)[at] <= row_upper[at])]
        self.rows = [(at, sign, constraint(at)) for at, sign, constraint in self.rows if at.size]
        constraints = [row[2] for row in self.rows] + ([] if bounds_are_attributes else [x >= lower, x <= upper])
        self.problem = cp.Problem((cp.Maximize if lp.maximize else cp.Minimize)(c @ x + offset), constraints)

    def assign(self, lp):
        for name, parameter in self.parameters.items():
            parameter.value = np.clip(getattr(lp, name), -NO_BOUND, NO_BOUND)

    def assert_optimal(self, lp):
        y = np.zeros(self.equal.size)
        for at, sign, constraint in self.rows:
            y[at] += sign * constraint.dual_value
        x = np.clip(self.x.value, lp.lower, lp.upper)
        assert x == pytest.approx(self.x.value, abs=1e-8)
        problems.assert_optimal(lp, x, -y if lp.maximize else y)


def test_every_number_is_a_parameter():
    statuses = Counter()
    for seed in range(4 * TIMES):
        model = EditedProgram(seed, *((30, 40) if seed % 4 == 3 else (6, 7)), fixed_shape=True)
        case = Parametric(model.program(), PARAMETRIC_BOUNDS and seed % 3 > 0)
        for step in range(12):
            edits, lp = model.edit(), model.program()
            case.assign(lp)
            interlude(case.problem, model.rng)
            value, fresh = case.problem.solve(solver=SOLVER, **model.rng.choice(OPTIONS)), glenewton.solve(lp)
            statuses[fresh.status] += 1
            assert case.problem.status == fresh.status, (seed, step, edits)
            if fresh.status == "optimal":
                assert value == pytest.approx(fresh.objective, rel=1e-7, abs=1e-7), (seed, step, edits)
                case.assert_optimal(lp)
    assert statuses["optimal"] >= statuses.total() / 2
    assert min(statuses["infeasible"], statuses["unbounded"]) > 0


class EditedProblem(RandomProblem):
    """With atoms and attributes. Its parameters change, and it gains and loses constraints."""

    def __init__(self, seed):
        self.coefficients = []
        super().__init__(seed)
        self.spare = [self.constraint() for _ in range(2)]
        self.forget_values()

    def data(self, *shape):
        if self.chance(0.4):
            return super().data(*shape)
        self.coefficients.append(self.parameter(self.numbers(*shape)))
        return self.coefficients[-1]

    def edit(self):
        """Returns the options of the next solve."""
        if self.chance(0.5):
            self.change_parameters()
        if self.coefficients and self.chance(0.6):
            parameter = self.pick(*self.coefficients)
            parameter.value = self.numbers(*parameter.shape) * self.chance(0.8)
        if self.problem.solver_stats is None or self.chance(0.75):
            return self.pick(*OPTIONS)
        earlier, pool = self.problem.solver_stats.extra_stats, [*self.problem.constraints, *self.spare]
        self.rng.shuffle(pool)
        count = self.rng.integers(len(pool) + 1)
        self.problem, self.spare = cp.Problem(self.problem.objective, pool[:count]), pool[count:]
        return {"start": earlier}


def test_problems_with_atoms_and_changing_constraints():
    optima = 0
    for seed in range(3 * TIMES):
        case = EditedProblem(seed)
        for step in range(5):
            options = case.edit()
            fresh = cp.Problem(case.problem.objective, case.problem.constraints)
            fresh.solve(solver=SOLVER, ignore_dpp=True)  # so CVXPY itself puts in the values of the parameters
            case.forget_values()
            case.problem.solve(solver=SOLVER, **options)
            assert case.problem.status == fresh.status, (seed, step)
            if fresh.status == "optimal":
                optima += 1
                assert case.problem.value == pytest.approx(fresh.value, rel=1e-7, abs=1e-7), (seed, step)
                assert case.violation() <= 1e-7, (seed, step)
            case.forget_values()
    assert optima >= 5 * TIMES
