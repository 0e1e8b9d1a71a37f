"""One small `LinearProgram` as a model of each host, behind the same few methods."""

import cvxpy as cp
import linopy
import numpy as np
import pandas as pd
import pyomo.environ as pyo
import scipy.sparse as sp
import xarray as xr

import glenewton


def _sides(lp):
    """Each row as one or two constraints: the row, its coefficients, a comparison and a number."""
    for i, (a, low, high) in enumerate(zip(sp.csr_array(lp.A).toarray(), lp.row_lower, lp.row_upper, strict=True)):
        sides = [("==", low)] if low == high else [(">=", low), ("<=", high)]
        yield from ((i, a, sign, float(side)) for sign, side in sides if np.isfinite(side))


def _compared(body, sign, side):
    return body == side if sign == "==" else body >= side if sign == ">=" else body <= side


class _Hosted:
    """`solve` returns glenewton's `Result`. `x` and `duals` are then read off the host's model."""

    def duals(self):
        duals = np.zeros(self.lp.row_lower.size)
        for (i, _, sign, _), row in zip(_sides(self.lp), self.rows, strict=True):
            duals[i] += self._dual(row, sign)
        return duals


class OnArrays:
    def __init__(self, lp):
        self.lp = self.model = lp

    def expression(self, cost):
        return cost

    def objective(self, cost, maximize):
        return cost if maximize == self.lp.maximize else -cost

    def solve(self, **options):
        self.result = glenewton.solve(self.lp, **options)
        return self.result

    def x(self):
        return self.result.x

    def duals(self):
        return self.result.row_duals


class InPyomo(_Hosted):
    def __init__(self, lp, integers=()):
        self.lp, self.model = lp, (m := pyo.ConcreteModel())
        m.x = pyo.Var(range(lp.c.size), bounds=lambda _, j: (lp.lower[j], lp.upper[j]))
        for j in integers:
            m.x[j].domain = pyo.Integers
        m.cost, m.rows = self.objective(lp.c, lp.maximize), pyo.ConstraintList()
        self.rows = [m.rows.add(_compared(self.expression(a), sign, side)) for _, a, sign, side in _sides(lp)]

    def expression(self, cost):
        return sum(float(a) * x for a, x in zip(cost, self.model.x.values(), strict=True))

    def objective(self, cost, maximize):
        objective = pyo.Objective(expr=self.expression(cost), sense=pyo.maximize if maximize else pyo.minimize)
        objective.construct()
        return objective

    def solve(self, **options):
        if not hasattr(self.model, "dual"):
            self.model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
        return pyo.SolverFactory("glenewton").solve(self.model, **options).extra_info.result

    def solve_by_highs(self):
        pyo.SolverFactory("appsi_highs").solve(self.model)

    def x(self):
        return np.array([x.value for x in self.model.x.values()], float)

    def hold(self, values):
        for x, value in zip(self.model.x.values(), values, strict=True):
            x.set_value(float(value), skip_validation=True)

    def _dual(self, row, _):
        return self.model.dual[row]


class InCvxpy(_Hosted):
    def __init__(self, lp, integers=()):
        self.lp = lp
        self.variables = [
            cp.Variable(name=f"x[{j}]", integer=j in integers, bounds=[lp.lower[j], lp.upper[j]])
            for j in range(lp.c.size)
        ]
        self.rows = [_compared(self.expression(a), sign, side) for _, a, sign, side in _sides(lp)]
        self.model = cp.Problem(self.objective(lp.c, lp.maximize), self.rows)

    def expression(self, cost):
        return cost @ cp.hstack(self.variables)

    def objective(self, cost, maximize):
        return (cp.Maximize if maximize else cp.Minimize)(self.expression(cost))

    def solve(self, **options):
        self.model.solve(solver="GLENEWTON", **options)
        return self.model.solver_stats.extra_stats

    def solve_by_highs(self):
        self.model.solve(solver="HIGHS")

    def x(self):
        return np.array([x.value for x in self.variables], float)

    def hold(self, values):
        for x, value in zip(self.variables, values, strict=True):
            x.save_value(np.array(value, float))

    def _dual(self, row, sign):
        return float(row.dual_value) * (1 if sign == ">=" else -1) * (-1 if self.lp.maximize else 1)


class InLinopy(_Hosted):
    """The integer variables come first. linopy is slow to add a constraint, so all are one."""

    def __init__(self, lp, integers=()):
        assert list(integers) == list(range(len(integers)))
        self.lp, self.model, self.variables = lp, linopy.Model(), []
        for name, span in {"n": range(len(integers)), "x": range(len(integers), lp.c.size)}.items():
            if span:
                lower, upper = (xr.DataArray(each[span], [pd.Index(span, name=name)]) for each in (lp.lower, lp.upper))
                self.variables.append(self.model.add_variables(lower, upper, name=f"{name}_", integer=name == "n"))
        _, A, signs, sides = map(np.array, zip(*_sides(lp), strict=True))
        signs, sides = (xr.DataArray(each, dims="row") for each in (np.where(signs == "==", "=", signs), sides))
        self.model.add_constraints(self.expression(A), signs, sides, name="rows")
        self.model.add_objective(self.expression(lp.c), sense="max" if lp.maximize else "min")
        self.rows = range(sides.size)

    def expression(self, cost):
        def part(x):
            coefficients = xr.DataArray(cost[..., x.indexes[x.dims[0]]], dims=("row", *x.dims)[-cost.ndim :])
            return (x * coefficients.assign_coords(x.indexes)).sum(x.dims[0])

        first, *others = map(part, self.variables)
        return sum(others, first)

    def objective(self, cost, maximize):
        return linopy.Objective(self.expression(cost), self.model, "max" if maximize else "min")

    def solve(self, **options):
        return self.model.solve(solver_name="glenewton", **options).result

    def solve_by_highs(self):
        self.model.solve("highs", output_flag=False)

    def x(self):
        return np.concatenate([x.solution.values for x in self.variables])

    def hold(self, values):
        self.model.status = "ok"
        for x in self.variables:
            x.solution = x.labels.copy(data=np.asarray(values, float)[x.indexes[x.dims[0]]])

    def _dual(self, row, _):
        return self.model.constraints["rows"].dual.values[row]


HOSTS = [InPyomo, InCvxpy, InLinopy]
