"""What the classic interface, the new one and the `pyomo` command do with settings, statuses and results."""

import gc
import io
import json
import logging
import multiprocessing
import pickle
import subprocess
import sys
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from dataclasses import fields

import problems
import pyomo.environ as pyo
import pytest
from pyomo.common.errors import ApplicationError
from pyomo_models import classic, model_of, modern, solve, status, transport, vector, workshop
from pytest import approx  # noqa: PT013

import glenewton
from glenewton.options import Options
from glenewton.plugins.pyomo import internals, translation, version

both = pytest.mark.parametrize("interface", [classic, modern])
LENIENT = {"load_solutions": False, "raise_exception_on_nonoptimal_result": False}


@pytest.fixture
def passed(monkeypatch):
    """The options of each call of `glenewton.solve`."""
    calls, real = [], glenewton.solve
    monkeypatch.setattr(
        "glenewton.plugins.pyomo.solving.solve_translated",
        lambda lp, options, _: calls.append(options) or real(lp, **options),
    )
    return calls


def overbooked():
    m = workshop()
    m.order = pyo.Constraint(expr=m.tables >= 7)
    m.chairs.value = m.tables.value = 1
    return m


def test_classic_results():
    m = workshop()
    results = solve(m)
    pyo.assert_optimal_termination(results)
    assert (results.problem.lower_bound, results.problem.upper_bound) == approx((36, 36))
    assert (results.problem.number_of_constraints, results.problem.number_of_variables) == (3, 2)
    assert results.extra_info.phases == results.extra_info.result.phases
    assert pickle.loads(pickle.dumps(results)).extra_info.result.objective == approx(36)
    m.solutions.store_to(results)
    assert results.solution(0).variable["tables"] == approx({"Value": 6, "Rc": 0})
    assert results.solution(0).constraint["wood"] == approx({"Dual": 0, "Slack": 2})
    assert m.clone().tables.value == approx(6)


def test_classic_results_load_later():
    m = workshop()
    results = solve(m, load_solutions=False)
    assert m.tables.value is None
    assert not m.dual
    m.solutions.load_from(results)
    assert (m.tables.value, m.dual[m.paint], m.slack[m.wood], m.rc[m.chairs]) == approx((6, 1.5, 2, 0))


def test_kernel_results_load_later():
    lp = problems.random_lp(0, rows=["equal", "at_least", "at_most", "range"])
    m = model_of(lp, kernel=True)
    m.load_solution(solve(m, load_solutions=False).solution(0))
    problems.assert_optimal(lp, vector(m.x), vector(m.rows, m.dual))


def test_the_suffixes_keyword_asks_for_values_that_the_model_has_no_suffix_for():
    results = solve(transport(2, 2), suffixes=["dual"], load_solutions=False)
    assert [list(entry) for entry in results.solution(0).constraint.values()] == [["Dual"]] * 4


def test_an_infeasible_model_in_a_classic_call_gives_a_result_and_a_warning(caplog):
    m = overbooked()
    results = solve(m)
    assert status(results) == "infeasible"
    assert (m.chairs.value, m.tables.value, len(m.dual), len(results.solution)) == (1, 1, 0, 0)
    assert "infeasible" in caplog.text
    assert results.extra_info.certificate["order"] > 0
    m.solutions.load_from(results)
    assert m.tables.value == 1


def test_an_infeasible_model_in_a_new_call_raises_unless_told_not_to():
    m, solver = overbooked(), modern()
    from pyomo.contrib.solver.common.util import NoFeasibleSolutionError, NoOptimalSolutionError

    with pytest.raises(NoOptimalSolutionError, match="infeasible"):
        solver.solve(m)
    with pytest.raises(NoFeasibleSolutionError):
        solver.solve(m, raise_exception_on_nonoptimal_result=False)
    results = modern().solve(m, **LENIENT)
    assert results.termination_condition.name == "provenInfeasible"
    assert results.extra_info.certificate["order"] > 0
    assert m.tables.value == 1


def interrupt(_):
    raise KeyboardInterrupt


@pytest.mark.parametrize(
    ("limit", "classic_status", "new_status"),
    [
        ({"time_limit": 0}, "maxTimeLimit", "maxTimeLimit"),
        ({"iteration_limit": 0}, "maxIterations", "iterationLimit"),
        ({"callback": lambda _: True}, "userInterrupt", "interrupted"),
        ({"callback": interrupt}, "userInterrupt", "interrupted"),
    ],
)
def test_a_limit_without_a_feasible_point_loads_nothing(limit, classic_status, new_status):
    m = model_of(problems.random_lp(3, m=30, n=60, rows=["equal"]))
    assert status(solve(m, **limit)) == classic_status
    assert all(variable.value is None for variable in m.x.values())
    results = modern().solve(m, **limit, **LENIENT)
    assert results.termination_condition.name == new_status
    assert (results.solution_status.name, results.incumbent_objective) == ("noSolution", None)
    from pyomo.contrib.solver.common.util import NoSolutionError

    with pytest.raises(NoSolutionError):
        results.solution_loader.load_vars()


def test_a_feasible_point_at_a_limit_is_loaded_without_unproven_duals(monkeypatch):
    m, best = workshop(), glenewton.solve(translation.translate(workshop()).program)
    stopped = {**vars(best), "status": glenewton.Status.time_limit, "objective_bound": None}
    monkeypatch.setattr(
        "glenewton.plugins.pyomo.solving.solve_translated", lambda *_, **__: glenewton.Result(**stopped)
    )
    results = solve(m)
    assert status(results) == "maxTimeLimit"
    assert (m.tables.value, len(m.dual), results.problem.upper_bound) == approx((6, 0, float("inf")))
    assert modern().solve(m, **LENIENT).solution_status.name == "feasible"


@both
@pytest.mark.parametrize("warmstart", [False, True])
def test_one_solver_follows_changes_to_the_model(interface, warmstart):
    m, solver = workshop(), interface()

    def profit():
        solver.solve(m, warmstart=warmstart)
        return pyo.value(m.profit)

    m.chairs.fix(4)
    assert profit() == approx(27)
    m.chairs.unfix()
    assert profit() == approx(36)
    m.space = pyo.Constraint(expr=m.tables <= 3)
    assert profit() == approx(27)
    del m.space
    m.shift = 21
    assert profit() == approx(39)
    assert len(m.dual) == 3


@both
@pytest.mark.parametrize("suffix", [False, True])
def test_a_warm_start_passes_the_values_and_the_previous_duals(interface, suffix, passed):
    m, solver = workshop(), interface()
    if not suffix:
        del m.dual
    solver.solve(m, warmstart=True)
    m.wood.deactivate()
    m.space = pyo.Constraint(expr=m.chairs + m.tables <= 50)
    m.chairs.value = 3
    (interface() if suffix else solver).solve(m, warmstart=True)
    solver.solve(m, warmstart=False)
    assert "start" not in passed[0]
    assert [list(part) for part in passed[1]["start"]] == [approx([3, 6]), approx([1.5, 1, 0])]
    assert "start" not in passed[2]


def test_a_warm_start_saves_steps():
    m, solver = transport(10, 60), classic()
    solver.solve(m)
    m.capacity = 1.01 * m.capacity.value
    warm, cold = (solver.solve(m, warmstart=warmstart).extra_info.result for warmstart in (True, False))
    assert warm.objective == approx(cold.objective)
    assert warm.iterations < cold.iterations


@both
def test_every_option_is_a_setting(interface):
    assert {option.name for option in fields(Options)} <= set(interface().config)


@pytest.mark.parametrize(
    "call",
    [
        lambda m: solve(m, time_limit=50),
        lambda m: solve(m, timelimit=50),
        lambda m: solve(m, options={"time_limit": "50"}),
        lambda m: solve(m, options={"timelimit": 50}),
        lambda m: solve(m, options_string="time_limit=50"),
        lambda m: solve(m, solver_options={"time_limit": 50}),
        lambda m: classic(options={"time_limit": 50}).solve(m),
        lambda m: classic(options={"time_limit": 9}).solve(m, timelimit=50),
        lambda m: classic(options={"timelimit": 50}).solve(m, timelimit=None),
        lambda m: classic(options={"timelimit": 9}).solve(m, options={"time_limit": 50}),
        lambda m: classic(options="timelimit=50", time_limit=9).solve(m),
        lambda m: modern(time_limit=50).solve(m),
        lambda m: modern(solver_options={"timelimit": 50}).solve(m),
        lambda m: modern(time_limit=9).solve(m, solver_options={"time_limit": 50}),
        lambda m: modern(solver_options={"time_limit": 9}).solve(m, time_limit=50),
    ],
)
def test_each_way_to_give_an_option(call, passed):
    call(workshop())
    assert passed == [{"time_limit": 50}]


def test_stored_options_last_and_those_of_a_call_do_not(passed, capsys):
    m, solver = workshop(), classic()
    solver.options["threads"] = 1
    solver.options.scaling = False
    solver.set_options("'algorithm=newton presolve=no'")
    solver.solve(m, options={"threads": 2}, timelimit=50, tee=True, load_solutions=False)
    capsys.readouterr()
    solver.solve(m, warmstart=False)
    stored = {"threads": 1, "scaling": False, "algorithm": "newton", "presolve": False}
    assert passed == [{**stored, "threads": 2, "time_limit": 50}, stored]
    assert (capsys.readouterr().out, m.tables.value) == ("", approx(6))


@both
def test_a_bad_option_is_named(interface):
    m = workshop()
    for call in (
        lambda: interface().solve(m, tolerence=1e-8),
        lambda: interface().solve(m, solver_options={"tolerence": 1e-8}),
        lambda: interface(tolerence=1e-8).solve(m),
    ):
        with pytest.raises(glenewton.OptionError, match="did you mean 'tolerance'"):
            call()
    with pytest.raises(glenewton.OptionError, match="'algorithm' must be"):
        interface(algorithm="simplex").solve(m)


def test_option_text_needs_values():
    with pytest.raises(glenewton.OptionError, match="name=value, not 'vertex'"):
        classic().set_options("threads=1 vertex")


@both
@pytest.mark.parametrize("place", ["call", "options", "stored", "stored options"])
def test_a_callback_and_a_client_arrive_uncopied_and_uncalled(interface, place, monkeypatch):
    class Handle:
        submit = gather = None

        def __call__(self, *_):
            raise AssertionError("called")

        def __deepcopy__(self, _):
            raise AssertionError("copied")

    seen, real, given = {}, glenewton.solve, {"callback": Handle(), "client": Handle()}
    monkeypatch.setattr(
        "glenewton.plugins.pyomo.solving.solve_translated", lambda lp, options, _: seen.update(options) or real(lp)
    )
    keywords = {"solver_options": given} if place.endswith("options") else given
    stored, called = (keywords, {}) if place.startswith("stored") else ({}, keywords)
    interface(**stored).solve(workshop(), **called)
    assert seen == given


def test_what_frameworks_pass_is_accepted(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    solver = classic(solver_io="lp", executable=None)
    results = solver.solve(workshop(), solver_io="python", keepfiles=True, symbolic_solver_labels=True, tee=None)
    assert status(results) == "optimal"
    assert not list(tmp_path.iterdir())
    assert (solver.available(), solver.has_capability("linear"), solver.has_capability("sos1")) == (True, True, False)


@both
@pytest.mark.parametrize("loud", [{"tee": True}, {"verbose": True}, {"tee": True, "verbose": True}])
def test_the_log_is_printed_once_and_only_on_request(interface, loud, capsys):
    interface().solve(workshop())
    assert capsys.readouterr() == ("", "")
    stream = io.StringIO()
    interface().solve(workshop(), tee=stream)
    interface().solve(workshop(), **loud)
    assert capsys.readouterr().out.count("\n") == stream.getvalue().count("\n") > 0


def test_logfile_and_report_timing(tmp_path, capsys):
    solve(workshop(), logfile=tmp_path / "log.txt", report_timing=True)
    assert "optim" in (tmp_path / "log.txt").read_text().lower()
    assert "translate" in capsys.readouterr().out


def test_solves_in_threads_under_a_logging_handler(caplog):
    def profit(shift):
        m = workshop()
        m.shift = shift
        return modern().solve(m).incumbent_objective

    with caplog.at_level(logging.INFO, logger="glenewton"), ThreadPoolExecutor(4) as pool:
        assert list(pool.map(profit, range(12, 24))) == approx(list(range(30, 42)))
    assert gc.isenabled()


@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
@pytest.mark.parametrize("method", sorted({"fork", "spawn"} & set(multiprocessing.get_all_start_methods())))
def test_a_solve_in_a_worker_process(method):
    solve(workshop())
    with ProcessPoolExecutor(1, mp_context=multiprocessing.get_context(method)) as pool:
        assert pool.submit(classic().solve, workshop()).result(timeout=120).problem.lower_bound == approx(36)


def test_the_pyomo_command(tmp_path):
    (tmp_path / "diet.py").write_text(
        "import pyomo.environ as pyo\n"
        "model = pyo.AbstractModel()\n"
        "model.need, model.x = pyo.Param(), pyo.Var([1, 2], bounds=(0, 4))\n"
        "model.cost = pyo.Objective(rule=lambda m: 2 * m.x[1] + 3 * m.x[2])\n"
        "model.fed = pyo.Constraint(rule=lambda m: m.x[1] + m.x[2] >= m.need)\n"
    )
    (tmp_path / "diet.dat").write_text("param need := 5;\n")
    command = "solve --solver=glenewton diet.py diet.dat --solver-suffix=dual --results-format=json --stream-solver"
    script = "from pyomo.scripting.pyomo_main import main_console_script as main; raise SystemExit(main())"
    arguments = [*command.split(), "--solver-options=time_limit=60 threads=1"]
    subprocess.run([sys.executable, "-c", script, *arguments], cwd=tmp_path, check=True, timeout=120)
    written = json.loads((tmp_path / "results.json").read_text())
    assert written["Solver"][0]["Termination condition"] == "optimal"
    assert written["Solution"][1]["Variable"] == {"x[1]": approx({"Value": 4}), "x[2]": approx({"Value": 1})}
    assert written["Solution"][1]["Constraint"] == {"fed": approx({"Dual": 3})}


def test_a_pyomo_that_has_changed_is_named_as_the_cause(monkeypatch):
    monkeypatch.setattr(version, "version_info", (99, 0, 0))
    monkeypatch.setattr(internals, "categorize_valid_components", lambda model: None)
    with pytest.raises(ApplicationError, match=r"cannot work with pyomo .*Upgrade glenewton"):
        solve(model_of(problems.random_lp(0), kernel=True))
