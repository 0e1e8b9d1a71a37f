"""How the hosts come to know our solver. Imports happen once, so each test starts a process of its own."""

import os
import subprocess
import sys
import textwrap

import pytest

pytestmark = pytest.mark.slow
HOSTS = "import cvxpy as cp, pyomo.environ as pyo"
MODELS = """
x = cp.Variable()
problem = cp.Problem(cp.Minimize(x), [x >= 2])
model = pyo.ConcreteModel()
model.x = pyo.Var(bounds=(3, None))
model.cost = pyo.Objective(expr=model.x)
"""
BOTH_SOLVE = f"""{MODELS}
assert problem.solve(solver="GLENEWTON") == 2
pyo.SolverFactory("glenewton").solve(model)
assert model.x.value == 3
"""


@pytest.fixture
def python(tmp_path):
    def run(*parts, hook=True):
        environment = {**os.environ, "GLENEWTON_NO_HOOK": "0" if hook else "1"}
        command = [sys.executable, "-c", "\n".join(["import sys", *map(textwrap.dedent, parts)])]
        done = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True, timeout=300)
        assert done.returncode == 0, done.stdout + done.stderr
        return done

    return run


def test_start_up_loads_the_hook_and_nothing_else(python):
    with_hook, without = (set(python("print(*sys.modules)", hook=hook).stdout.split()) for hook in (True, False))
    assert with_hook - without == {"_glenewton_hook", "_glenewton_hook.autoload"}


def test_importing_pyomo_loads_only_the_hook(python):
    code = "import pyomo.environ; print(*sys.modules)"
    with_hook, without = (set(python(code, hook=hook).stdout.split()) for hook in (True, False))
    assert {name.partition(".")[0] for name in with_hook - without} == {"_glenewton_hook"}


def test_a_program_that_uses_other_solvers_does_not_load_ours(python):
    others = """
        assert "GLENEWTON" in cp.installed_solvers() and "glenewton" in pyo.SolverFactory
        problem.solve()
        problem.solve(solver="SCIPY")
        pyo.SolverFactory("appsi_highs").solve(model)
        assert not {"glenewton", "numba"} & set(sys.modules)
    """
    python(HOSTS, MODELS, others)


def test_the_name_alone_is_enough_even_beside_modules_named_like_our_folders(python, tmp_path):
    for name in ("solvers", "plugins", "modelbridge", "hook"):
        (tmp_path / f"{name}.py").write_text("raise AssertionError('the wrong module')")
    unchanged = """
        assert "GLENEWTON" in cp.installed_solvers() and "GLENEWTON" not in cp.settings.SOLVERS
        problem.solve()
        assert problem.solver_stats.solver_name == "CLARABEL"
        assert type(cp.__loader__) is type(cp.__spec__.loader) is type(cp.settings.__loader__)
    """
    assert python(HOSTS, BOTH_SOLVE, unchanged).stderr == ""


def test_switched_off_the_hosts_know_us_only_after_import_glenewton(python):
    unknown = """
        assert "glenewton" not in sys.modules and "glenewton" not in pyo.SolverFactory
        assert "GLENEWTON" not in cp.installed_solvers()
    """
    python(HOSTS, unknown, "import glenewton", BOTH_SOLVE, hook=False)


def test_import_glenewton_first_loads_no_host(python):
    alone = "import glenewton; from glenewton import *; assert not {'pyomo', 'cvxpy'} & set(sys.modules)"
    python(alone, HOSTS, BOTH_SOLVE, hook=False)


@pytest.mark.parametrize("order", [(HOSTS, "import glenewton"), ("import glenewton", HOSTS)], ids=["hosts", "ours"])
def test_import_glenewton_registers_when_another_finder_got_in_front(python, order):
    python("import importlib.machinery as m; sys.meta_path.insert(0, m.PathFinder)", *order, BOTH_SOLVE)


def test_a_plugin_module_may_be_what_imports_the_host(python):
    """As when a worker process unpickles a solver."""
    python("import glenewton.plugins.cvxpy.solver, glenewton.plugins.pyomo.classic", HOSTS, BOTH_SOLVE)


def test_the_pyomo_command_finds_us_without_the_hook(python, tmp_path):
    (tmp_path / "plan.py").write_text(
        "import pyomo.environ as pyo\n"
        "model = pyo.ConcreteModel()\n"
        "model.x = pyo.Var(bounds=(0, 7))\n"
        "model.gain = pyo.Objective(expr=6 * model.x, sense=pyo.maximize)\n"
    )
    command = "from pyomo.scripting.pyomo_main import main; main(['solve', '--solver=glenewton', 'plan.py'])"
    assert "Function Value: 42" in python(command, hook=False).stdout


def test_a_plugin_that_will_not_load_says_why_and_spares_the_other_solvers(python):
    broken = "sys.modules['glenewton.plugins.pyomo.translation'] = sys.modules['glenewton.plugins.cvxpy.solver'] = None"
    asking = """
        import pytest, glenewton

        assert problem.solve(solver="SCIPY") == problem.solve("HIGHS") == 2
        pyo.SolverFactory("appsi_highs").solve(model)
        assert model.x.value == 3
        with pytest.raises(cp.SolverError, match=f"cannot work with cvxpy {cp.__version__}.*cvxpy.solver.*Upgrade"):
            problem.solve(solver="glenewton")
        with pytest.raises(ImportError, match="cannot work with cvxpy"):
            glenewton.GLENEWTON
        whole = cp.Variable(integer=True)
        assert cp.Problem(cp.Minimize(whole), [whole >= 0.5]).solve() == 1
        new = sys.modules.get("pyomo.contrib.solver.common.factory", pyo)
        for factory in (pyo.SolverFactory, new.SolverFactory):
            assert not factory("glenewton").available(False)
            with pytest.raises(RuntimeError, match="cannot work with pyomo .*Upgrade"):
                factory("glenewton").solve(model)
    """
    assert python(broken, HOSTS, MODELS, asking).stderr == ""


def test_a_cvxpy_whose_tables_have_changed_is_named_as_the_cause(python):
    changed = """
        del cp.reductions.solvers.defines.CONIC_SOLVERS
        import pytest, _glenewton_hook.autoload

        assert "GLENEWTON" not in cp.installed_solvers()
        with pytest.raises(cp.SolverError, match="cannot work with cvxpy .*CONIC_SOLVERS"):
            problem.solve(solver="GLENEWTON")
    """
    python(HOSTS, MODELS, changed, hook=False)


@pytest.mark.parametrize("host", ["cvxpy", "pyomo.environ", "linopy"])
def test_a_host_that_we_do_not_recognise_at_all_still_imports(python, tmp_path, host):
    folder = tmp_path / host.replace(".", "/")
    folder.mkdir(parents=True)
    (tmp_path / host.partition(".")[0] / "__init__.py").touch()
    (folder / "__init__.py").write_text("loaded = True")
    assert python(f"import {host}; assert {host}.loaded").stderr == ""


def test_linopy_takes_our_name_and_loads_the_solver_only_then(python):
    python("""
        import linopy

        model = linopy.Model()
        model.add_objective(2 * model.add_variables(lower=3))
        assert model.solve() == ("ok", "optimal") and model.solver_name == linopy.available_solvers[0]
        assert not {"glenewton", "numba"} & set(sys.modules)
        wrapped = linopy.Model.solve
        assert model.solve("glenewton") == ("ok", "optimal") and model.solver_name == "glenewton"
        assert linopy.Model.solve is wrapped
    """)


def test_a_linopy_with_another_interface_is_left_alone(python, tmp_path):
    (tmp_path / "linopy.py").write_text(
        "class Model:\n"
        "    def solve(self, solver_name=None, **solver_options): return solver_name\n"
        "    def compute_infeasibilities(self): pass\n"
    )
    python("import linopy; assert linopy.Model().solve('glenewton') == 'glenewton'")


def test_an_error_of_the_host_itself_comes_through(python, tmp_path):
    (tmp_path / "cvxpy.py").write_text("raise LookupError('its own')")
    python("""
        import pytest
        with pytest.raises(LookupError, match="its own"):
            import cvxpy
        assert "glenewton" not in sys.modules
    """)
