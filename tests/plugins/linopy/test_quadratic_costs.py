"""Quadratic objectives. GLENEWTON_THOROUGH=1 runs 500 random models."""

import os
from collections import Counter

import cvxpy as cp
import linopy
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import glenewton
from glenewton import ModelError, solve_linopy

PLANTS = pd.Index(["coal", "gas", "oil"], name="plant")
SCALES = hasattr(linopy.Variable, "scaling")  # from version 0.10
pytestmark = pytest.mark.filterwarnings("ignore:.*has absent slots")
each_sense = pytest.mark.parametrize("sign", [1, -1], ids=["min", "max"])


def set_cost(model, cost, sign=1):
    model.add_objective(sign * cost, sense="min" if sign > 0 else "max", overwrite=True)


def dispatch(sign=1, **scaling):
    """The marginal costs are 1 + 2 coal and 2 + 4 gas, so both are 8 at (3.5, 1.5). There is no oil."""
    model = linopy.Model()
    x = model.add_variables(0, 4, coords=[PLANTS], name="x", mask=pd.Series([True, True, False], PLANTS), **scaling)
    model.add_constraints(x.sum() == 5, name="demand", **scaling)
    slopes = xr.DataArray([1.0, 2, 3], [PLANTS])
    set_cost(model, (x * x * slopes).sum() + (x * slopes).sum(), sign)
    return model, x


@each_sense
@pytest.mark.parametrize("scaling", [{}, {"scaling": 0.25} if SCALES else {}], ids=["plain", "scaled"])
def test_values_and_duals_and_a_hot_second_solve(sign, scaling):
    model, x = dispatch(sign, **scaling)
    assert model.solve(solver_name="glenewton") == ("ok", "optimal")
    assert x.solution.values == pytest.approx([3.5, 1.5, np.nan], nan_ok=True)
    assert [model.objective.value, model.dual["demand"].item()] == pytest.approx([sign * 23.25, sign * 8])
    set_cost(model, (x * x).sum(), sign)
    assert solve_linopy(model).result.stages[0].name == "hot newton"
    assert [model.objective.value, model.dual["demand"].item()] == pytest.approx([sign * 12.5, sign * 5])


def test_explain_and_the_files_of_both_writers(tmp_path):
    model, x = dispatch()
    glenewton.write(model, tmp_path / "ours.lp")
    model.to_file(tmp_path / "theirs.lp", progress=False)
    for path in tmp_path.iterdir():
        assert glenewton.solve(glenewton.read(path)).objective == pytest.approx(23.25)
    model.add_constraints(x.sum() <= 4, name="fuel")
    assert model.solve("glenewton") == ("warning", "infeasible")
    assert {bound.name for bound in glenewton.explain(model).conflict} == {"demand", "fuel"}
    assert len(model.compute_infeasibilities()) == 2


def test_a_bad_objective_is_named():
    model, x = dispatch()
    set_cost(model, x.sel(plant="coal", drop=True) * x.sel(plant="gas", drop=True))
    with pytest.raises(ModelError, match=r"not convex in variable 'x\[coal\]' and variable 'x\[gas\]'"):
        solve_linopy(model)
    assert model.status == "initialized"


def test_pypsa_with_quadratic_marginal_costs():
    network = pytest.importorskip("pypsa").Network()
    network.set_snapshots(range(2))
    network.add("Bus", "town", carrier="AC")
    costs = {"marginal_cost": [1, 2], "marginal_cost_quadratic": [1, 2]}
    network.add("Generator", ["coal", "gas"], bus="town", p_nom=4, **costs)
    network.add("Load", "homes", bus="town", p_set=pd.Series([5.0, 7.0]))
    assert network.optimize(solver_name="glenewton", include_objective_constant=False) == ("ok", "optimal")
    assert network.generators_t.p.values.ravel() == pytest.approx([3.5, 1.5, 4, 3])
    assert [network.objective, *network.buses_t.marginal_price["town"]] == pytest.approx([67.25, 8, 14])


def test_random_models_beside_clarabel():
    """The peer gets the same arrays through CVXPY. Each model is changed and solved again."""
    counts, models = Counter(), 500 if os.environ.get("GLENEWTON_THOROUGH") == "1" else 8
    for seed in range(models):
        rng, model = np.random.default_rng(seed), linopy.Model()
        (m, n, rank), sign = rng.integers(1, 8, 3), rng.choice([1, -1])
        rows, columns = pd.RangeIndex(m, name="i"), pd.RangeIndex(n, name="j")
        A, F, point = rng.normal(size=(m, n)), rng.integers(-2, 3, (rank, n)) + 0.0, rng.normal(size=n)
        lower, upper = (np.where(rng.random(n) < 0.6, point + side, side * np.inf) for side in (-1, 1))
        x = model.add_variables(pd.Series(lower, columns), pd.Series(upper, columns), name="x")
        b, is_used = A @ point + rng.uniform(-0.5, 1, m), np.append(True, rng.random(m - 1) < 0.8)
        limits = (x * xr.DataArray(A, [rows, columns])).sum("j") <= xr.DataArray(b, [rows])
        limits = model.add_constraints(limits, mask=xr.DataArray(is_used, [rows]))
        for _ in range(2):
            c, F = rng.normal(size=n), F * rng.uniform(0.8, 1.2, (rank, 1))
            products = (x * xr.DataArray(F.T @ F, [columns.rename("k"), columns])).sum("j").rename(k="j") * x
            set_cost(model, products.sum() + (x * xr.DataArray(c, [columns])).sum(), sign)
            v = cp.Variable(n, bounds=[lower, upper])
            peer = cp.Problem(cp.Minimize(cp.sum_squares(F @ v) + c @ v), [A[is_used] @ v <= b[is_used]])
            counts[condition := model.solve("glenewton")[1]] += 1
            try:
                peer.solve(solver="CLARABEL")
            except cp.SolverError:
                counts["peer failed"] += 1
                continue
            assert condition == peer.status.removesuffix("_inaccurate"), seed
            if condition == "optimal":
                assert sign * model.objective.value == pytest.approx(peer.value, rel=1e-6, abs=1e-6), seed
                duals, expected = limits.dual.values[is_used], -sign * peer.constraints[0].dual_value
                assert duals == pytest.approx(expected, rel=1e-3, abs=1e-3), seed
    print(counts)
    assert counts["optimal"] >= models
    assert counts["peer failed"] <= 0.01 * models
    assert counts.keys() <= {"optimal", "infeasible", "unbounded", "peer failed"}
