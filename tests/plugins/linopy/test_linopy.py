"""linopy models: the answer on the model, the options, and `explain` and `sensitivity` in the model's names."""

import pickle
import subprocess
import sys
import warnings

import linopy
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import glenewton
from glenewton import ModelError, OptionError, solve_linopy

PLANTS, HOURS = pd.Index(["coal", "gas"], name="plant"), pd.date_range("2030-01-01", periods=3, freq="h", name="hour")
IS_OLD = not hasattr(linopy.Variable, "scaling")  # before version 0.10


def filled(variable):
    return variable.to_linexpr() if IS_OLD else variable.fillna(0)


def dispatch(costs=(20, 50), demand=(40, 100, 130), sense="min", scaled=False, frozen=False):
    """Two plants of 100 each. Gas is not there in the first hour."""
    scaled &= not IS_OLD
    model = linopy.Model()
    running = xr.DataArray([[True] * 3, [False, True, True]], coords=[PLANTS, HOURS])
    scaling = {"scaling": 0.3} if scaled else {}
    output = model.add_variables(0, 100, coords=[PLANTS, HOURS], name="output", mask=running, **scaling)
    model.add_constraints(
        output.sum("plant") == xr.DataArray(list(demand), [HOURS]), name="demand", freeze=frozen, **scaling
    )
    cost = (filled(output) * xr.DataArray(list(costs), [PLANTS])).sum()
    model.add_objective(cost if sense == "min" else -cost, sense=sense, **({"scaling": 7.0} if scaled else {}))
    return model


def values(model):
    return model.variables["output"].solution.fillna(-1).values


@pytest.mark.parametrize("sense", ["min", "max"])
@pytest.mark.parametrize("settings", [{}, {"scaled": True}, {"frozen": True}], ids=str)
def test_the_model_is_left_as_by_linopy_s_own_solve(sense, settings):
    if IS_OLD and "frozen" in settings:
        pytest.skip("linopy 0.9 cannot make its matrices once a variable is added after a frozen constraint")
    ours, theirs = (dispatch(demand=(40, 90, 130), sense=sense, **settings) for _ in range(2))
    for model in (ours, theirs):
        spare = model.add_variables(name="spare", lower=-3)
        model.add_constraints(spare <= np.inf, name="no limit")
        model.add_constraints(spare >= 2, name="dropped")
        model.add_constraints(spare + model.variables["output"].loc["gas", HOURS[2]] >= 35, name="reserve")
        model.remove_constraints("dropped")
        model.objective += spare if sense == "min" else -spare
    assert solve_linopy(ours) == theirs.solve("highs", output_flag=False) == ("ok", "optimal")
    assert (ours.status, ours.termination_condition) == ("ok", "optimal")
    assert ours.objective.value == pytest.approx(theirs.objective.value)
    xr.testing.assert_allclose(ours.solution, theirs.solution, atol=1e-8)
    for name in ("demand", "reserve"):
        xr.testing.assert_allclose(ours.constraints[name].dual, theirs.constraints[name].dual, atol=1e-8)


def test_a_solve_without_an_optimum_leaves_no_old_answer():
    model = dispatch()
    model.solve("highs", output_flag=False)
    assert solve_linopy(model, time_limit=0) == ("warning", "time_limit")
    assert (model.solver_name, model.solver_model) == ("glenewton", None)
    assert solve_linopy(model) == ("ok", "optimal")
    model.add_constraints(model.variables["output"].sum() <= 1, name="cap")
    assert solve_linopy(model) == ("warning", "infeasible")
    assert np.isnan(model.objective.value)
    assert "solution" not in model.variables["output"].data
    assert "dual" not in model.constraints["demand"].data


def test_models_with_no_constraint_or_no_objective():
    model = linopy.Model()
    x = model.add_variables(lower=1, name="x")
    assert (solve_linopy(model), model.objective.value) == (("ok", "optimal"), 0)
    model.add_objective(2 * x + x)
    assert (solve_linopy(model), model.objective.value) == (("ok", "optimal"), 3)
    model.sense = "max"
    assert solve_linopy(model) == ("warning", "unbounded")
    assert [(rate.name, rate.index, rate.rate) for rate in glenewton.explain(model).ray] == [("x", (), 1)]


def test_the_chosen_optimum():
    model = dispatch(costs=(20, 20), scaled=True)
    answer = solve_linopy(model, min_norm=True, check_unique=True)
    assert values(model) == pytest.approx(np.array([[40, 50, 65], [-1, 50, 65]]))
    assert answer.result.unique is False
    assert answer.alternative["output"].sum("plant").values == pytest.approx([40, 100, 130])
    assert pickle.loads(pickle.dumps(answer)).result.objective == pytest.approx(5400)

    later = pd.DataFrame({"gas": [70, 5, 1], "coal": [np.nan] * 3}, HOURS + pd.Timedelta("1h")).rename_axis(
        columns="plant"
    )
    solve_linopy(model, nearest_to={"output": later})
    chosen = np.array([[40, 30, 100], [-1, 70, 30]])
    assert values(model) == pytest.approx(chosen)
    for plan in ("current", model.solution, {"output": chosen}):
        solve_linopy(model, nearest_to=plan)
        assert values(model) == pytest.approx(chosen)
    solve_linopy(model, nearest_to={"output": 0}, weights={"output": pd.Series({"gas": 3})})
    assert values(model)[:, 1] == pytest.approx([75, 25])
    solve_linopy(model, vertex=True)
    assert sorted(values(model)[:, 1]) == pytest.approx([0, 100])


def test_starts_survive_a_change_of_the_model():
    model = dispatch()
    answer = solve_linopy(model)
    for start in (answer, answer.result, "current", model.solution):
        assert solve_linopy(model, start=start).result.objective == pytest.approx(6300)
    model.add_constraints(model.add_variables(name="new") >= 1, name="more")
    assert solve_linopy(model, start="current").result.objective == pytest.approx(6300)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"nearest_to": "current"}, "no solution yet"),
        ({"nearest_to": {"outptu": 1}}, "'outptu', which names no variable"),
        ({"nearest_to": {"output": [1, 2]}}, r"variable 'output': it has shape \(2,\)"),
        ({"nearest_to": {"output": xr.DataArray([1], dims="day")}}, "no dimension 'day'"),
        ({"nearest_to": {"output": np.inf}}, r"inf for variable 'output\[coal, 2030-01-01 00:00:00\]'"),
        ({"start": [1, 2]}, "must map names of variables"),
        ({"min_norm": True, "weights": {"output": -1}}, r"-1.0 for variable 'output\[coal"),
        ({"time_limt": 1}, "did you mean 'time_limit'"),
    ],
)
def test_bad_options_are_named_and_change_nothing(options, message):
    model = dispatch()
    with pytest.raises(OptionError, match=message):
        solve_linopy(model, **options)
    assert model.status == "initialized"


def test_what_is_not_linear_is_refused():
    model = dispatch()
    on = model.add_variables(binary=True, coords=[PLANTS], name="on")
    with pytest.raises(ModelError, match=r"'on\[coal\]' is not continuous"):
        solve_linopy(model)
    on.fix(1)
    with pytest.warns(UserWarning, match="'mip_rel_gap' is ignored"):
        assert solve_linopy(model, mip_rel_gap=0.1) == ("ok", "optimal")
    assert on.solution.values.tolist() == [1, 1]
    shares = model.add_variables(0, 1, coords=[pd.RangeIndex(3, name="k")], name="shares")
    model.add_sos_constraints(shares, sos_type=1, sos_dim="k")
    with pytest.raises(ModelError, match="'shares' has an SOS constraint"):
        solve_linopy(model)
    with pytest.raises(TypeError, match="expected a linopy model, not dict"):
        solve_linopy({})


@pytest.mark.parametrize("settings", [{"scaled": True}, {"frozen": True}], ids=str)
def test_explain(settings):
    model = dispatch(demand=(40, 100, 230), **settings)
    output = model.variables["output"]
    explanation = glenewton.explain(model, hard=[model.constraints["demand"], output.sel(plant="coal")])
    assert [(bound.name, bound.index, bound.side, bound.value) for bound in explanation.conflict] == [
        ("demand[2030-01-01 02:00:00]", (2,), "lower", 230),
        ("output[coal, 2030-01-01 02:00:00]", (0, 2), "upper", 100),
        ("output[gas, 2030-01-01 02:00:00]", (1, 2), "upper", 100),
    ]
    (change,) = explanation.repair
    assert (change.component is output, change.index, change.new_value) == (True, (1, 2), pytest.approx(130))
    assert model.status == "initialized"


def test_sensitivity():
    model = dispatch(scaled=True)
    output = model.variables["output"]
    report = glenewton.sensitivity(model, of=["demand", output.at["gas", HOURS[2]]])
    found = [(e.lower_limit, e.left_price, e.right_price, e.upper_limit) for e in report.constraints + report.costs]
    expected = [(0, 20, 20, 100), (0, 20, 50, 200), (100, 50, 50, 200), (20, 30, 30, np.inf)]
    assert np.array(found) == pytest.approx(np.array(expected))
    assert len(glenewton.sensitivity(model, of=model.variables).costs) == 5
    for item, message in [
        (dispatch().variables["output"], "another model"),
        (filled(output) >= 1, "never added"),
        (filled(output), "not a"),
    ]:
        with pytest.raises(OptionError, match=f"option 'of' .*{message}"):
            glenewton.sensitivity(model, of=item)


def test_a_model_from_a_netcdf_file(tmp_path):
    dispatch().to_netcdf(tmp_path / "model.nc")
    assert solve_linopy(linopy.read_netcdf(tmp_path / "model.nc")).result.objective == pytest.approx(6300)


@pytest.mark.filterwarnings("ignore::FutureWarning")
@pytest.mark.parametrize(("sign", "side"), [(">=", 8), ("=", 8), ("<=", -8)])
def test_a_constraint_that_masks_have_emptied_gives_a_warning_unless_it_holds(sign, side):
    model = dispatch()
    gas = model.variables["output"].sel(plant="gas")
    model.add_constraints(gas, ">=", -1, name="harmless")
    with warnings.catch_warnings(action="error", category=UserWarning):
        assert solve_linopy(model) == ("ok", "optimal")
    model.add_constraints(np.sign(side) * gas, sign, side, name="need")
    with pytest.warns(UserWarning, match=rf"'need\[2030-01-01 00:00:00\]' says 0 {sign} {side}, as all its variables"):
        solve_linopy(model)


def test_glenewton_imports_no_extra_until_it_is_used():
    script = """
import sys
from glenewton import *
assert not {"linopy", "xarray", "matplotlib"} & set(sys.modules)
sys.modules["linopy"] = None
solve_linopy(None)
"""
    run = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, timeout=300)
    assert run.stderr.endswith("pip install 'glenewton[linopy]'\n"), run.stderr
