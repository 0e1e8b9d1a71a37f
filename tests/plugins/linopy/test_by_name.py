"""`model.solve(solver_name="glenewton")`, and PyPSA on top of it. `python -m frameworks pypsa` runs more of PyPSA."""

import pickle

import linopy
import numpy as np
import pandas as pd
import pytest

from glenewton import OptionError

HOURS = pd.RangeIndex(4, name="hour")


def plan(demand=(40, 100, 130, 70)):
    model = linopy.Model()
    coal, gas = (model.add_variables(0, 90, coords=[HOURS], name=name) for name in ("coal", "gas"))
    model.add_constraints(gas.sum() <= 500, name="fuel")
    model.add_constraints(coal + gas == pd.Series(demand, HOURS), name="demand")
    model.add_objective((20 * coal + 50 * gas).sum())
    return model


def stages(answer):
    return [stage.name for stage in answer.result.stages]


def test_linopy_s_keywords_and_our_options(tmp_path, capsys):
    model, log = plan(), tmp_path / "solve.log"
    assert model.solve("glenewton", "direct", progress=False, log_fn=log, time_limit=60) == ("ok", "optimal")
    assert (model.objective.value, model.solver_name) == (pytest.approx(8300), "glenewton")
    assert "Objective     8300" in log.read_text()
    assert capsys.readouterr().out == ""
    model.solve(solver_name="glenewton", log_to_console=True)
    assert "Objective     8300" in capsys.readouterr().out
    with pytest.raises(OptionError, match="did you mean 'time_limit'"):
        model.solve(solver_name="glenewton", time_limt=1)
    assert model.solve("glenewton", mock_solve=True) == ("ok", "none")


def test_other_names_are_linopy_s_own():
    model = plan(demand=(40, 100, 230, 70))
    model.solve("glenewton")
    assert model.solve("highs", output_flag=False) == ("warning", "infeasible")
    assert (model.solver_name, type(model.solver_model).__name__) == ("highs", "Highs")
    with pytest.raises(AssertionError, match="glenewtn not installed"):
        model.solve("glenewtn")


def test_a_model_that_is_solved_again_starts_hot():
    model = plan()
    assert "hot newton" not in stages(model.solve("glenewton"))
    assert model.solve("glenewton").result.iterations == 0
    model.remove_constraints("fuel")
    model.add_constraints(model.add_variables(0, 1, name="spare") + model.variables["gas"].sum() <= 400, name="gas")
    answer = model.solve("glenewton")
    assert (stages(answer), answer.result.iterations <= 1) == (["hot newton"], True)
    model.variables["coal"].update(upper=95)
    answer = model.solve("glenewton")
    assert (stages(answer), model.objective.value) == (["hot newton"], pytest.approx(8000))
    assert "hot newton" not in stages(model.solve("glenewton", start=None))
    assert pickle.loads(pickle.dumps(model)).solver is None


def test_the_conflict_is_given_by_labels():
    model = plan(demand=(40, 150, 130, 70))
    model.solve("glenewton")
    assert model.compute_infeasibilities() == []
    model.remove_constraints("fuel")
    cap = model.add_constraints(model.variables["gas"] <= 50, name="cap", mask=pd.Series(HOURS > 0, HOURS))
    assert model.solve("glenewton") == ("warning", "infeasible")
    assert model.compute_infeasibilities() == [model.constraints["demand"].labels[1], cap.labels[1]]
    assert "cap[1]" in model.format_infeasibilities()


@pytest.mark.filterwarnings("ignore::FutureWarning")
def test_pypsa_gets_the_prices_of_a_unit_commitment():
    import pypsa

    network = pypsa.Network(snapshots=range(3))
    network.add("Bus", "town")
    network.add("Load", "load", bus="town", p_set=[30, 80, 130])
    network.add("Generator", "coal", bus="town", p_nom=100, p_min_pu=0.5, marginal_cost=20, committable=True)
    network.add("Generator", "gas", bus="town", p_nom=100, marginal_cost=50)
    network.optimize(solver_name="highs", output_flag=False)
    cost = network.objective
    assert network.optimize.solve_model(solver_name="glenewton", integers="fix") == ("ok", "optimal")
    assert network.objective == pytest.approx(cost)
    np.testing.assert_allclose(network.buses_t.marginal_price["town"], [50, 20, 50])
    assert network.copy().objective == network.objective
