"""When the kernels are compiled, and that compiling changes no answer."""

import _thread
import os
import shutil
import signal
import threading
from pathlib import Path

import numpy as np
import probes
import problems
import pytest

import glenewton
from glenewton.solvers.linalg import forms, normal_equations, sparse_gram
from glenewton.solvers.runtime import compiler, jit

ROOT = Path(__file__).parents[3]
LARGE_SOLVE = """
    import sys
    import numpy as np
    import glenewton

    rng = np.random.default_rng(0)
    for _ in range(2):
        lp = glenewton.LinearProgram(rng.random(1500), rng.random((20, 1500)), row_lower=1)
        assert glenewton.solve(lp).status == "optimal"
    assert "numba" in sys.modules
    print(glenewton.__file__)
"""


def bordered(A, monitor, precedent, coupling):
    return sparse_gram.SparseGram(forms.bordered(forms.both_ways(A.sparse()), np.arange(3), monitor), A.team, monitor)


@pytest.mark.parametrize("algorithm", ["newton", "interior"])
@pytest.mark.parametrize("choose_gram", [normal_equations.choose_gram, bordered])
@pytest.mark.parametrize("diagonal_from", [0, np.inf])
def test_interpreted_and_compiled_kernels_give_the_same_bits(monkeypatch, algorithm, choose_gram, diagonal_from):
    monkeypatch.setattr(normal_equations, "_WORTH_AVOIDING", diagonal_from)
    monkeypatch.setattr(normal_equations, "choose_gram", choose_gram)
    lp, options = problems.random_lp(1, 12, 20, density=0.2), {"presolve": False, "iteration_limit": 25}
    jit._library.compile_all()
    compiled = glenewton.solve(lp, algorithm=algorithm, **options)

    interpreted_calls = []
    monkeypatch.setattr(jit._library, "compiled", {})
    monkeypatch.setattr(jit._library, "call", lambda source, args: interpreted_calls.append(source) or source(*args))
    assert probes.bits(glenewton.solve(lp, algorithm=algorithm, **options)) == probes.bits(compiled)
    assert len(set(interpreted_calls)) >= 4


def test_a_tiny_model_imports_neither_numba_nor_a_host(tmp_path):
    script = """
        import sys
        import glenewton, problems

        for make in (problems.random_lp, problems.infeasible_lp, problems.unbounded_lp):
            lp = make(0, m=8, n=10)
            problems.assert_solved(lp, glenewton.solve(lp, presolve=False))
        assert not {"numba", "pyomo", "cvxpy"} & set(sys.modules)
    """
    run = probes.run_python(script, tmp_path)
    assert run.stdout == run.stderr == ""


@pytest.mark.parametrize("cached", [True, False])
def test_a_loop_of_tiny_models_loads_the_kernels_but_waits_for_no_compiler(tmp_path, cached):
    jit._library.compile_all()
    script = """
        import glenewton
        from glenewton.solvers.runtime import jit

        for side in range(1, 8):
            assert glenewton.solve(glenewton.LinearProgram([1, 2], [[1, 1]], side)).objective == side
        print(jit.is_compiled())
    """
    run = probes.run_python(script, tmp_path, **{} if cached else {"NUMBA_CACHE_DIR": os.fspath(tmp_path)})
    assert (run.stdout.strip(), run.stderr) == (str(cached), "")


def test_a_large_program_is_built_and_checked_without_numba(tmp_path):
    script = """
        import sys
        import numpy as np, pytest, scipy.sparse as sp
        import glenewton

        A = sp.eye_array(100_000, format="csc")
        assert glenewton.LinearProgram(A.data, A, upper=1e20 * A.data).upper.min() == np.inf
        A.data[-1] = np.nan
        with pytest.raises(glenewton.ModelError, match="variable 99999 in row 99999"):
            glenewton.LinearProgram(np.ones(100_000), A)
        assert "numba" not in sys.modules
    """
    probes.run_python(script, tmp_path)


def test_a_later_process_loads_the_kernels_in_silence(tmp_path):
    jit._library.compile_all()
    assert probes.run_python(LARGE_SOLVE, tmp_path).stderr == ""


def test_a_read_only_install_compiles_and_says_so_once(tmp_path):
    """A file stands where each cache folder would go, which stops even a user who ignores file modes."""
    package, blocked = tmp_path / "glenewton", tmp_path / "blocked"
    for source, place in [("modelbridge", package), ("solvers", package / "solvers"), ("plugins", package / "plugins")]:
        shutil.copytree(ROOT / source, place, ignore=shutil.ignore_patterns("__pycache__"))
    for path in [blocked, *(module.parent / "__pycache__" for module in package.rglob("__init__.py"))]:
        path.touch()
    before = set(package.rglob("*"))
    caches = dict.fromkeys(["HOME", "XDG_CACHE_HOME", "LOCALAPPDATA", "NUMBA_CACHE_DIR"], os.fspath(blocked))
    one_kernel = """
    import sys
    import numpy as np
    from glenewton.solvers import vectors
    from glenewton.solvers.runtime.jit import _library
    _library.sources = [vectors.median_size.__wrapped__]  # which calls others; all of them would make the test slow
    for _ in range(2):
        assert vectors.median_size(np.arange(1000.0), np.empty(1000)) == 500
    assert "numba" in sys.modules
    print(sys.modules["glenewton"].__file__)
    """
    run = probes.run_python(one_kernel, tmp_path, **caches)
    assert Path(run.stdout.strip()).parent.samefile(package)
    assert len(run.stderr.splitlines()) == 1
    assert "compiling" in run.stderr
    assert set(package.rglob("*")) == before


def test_two_threads_may_need_the_compiler_at_once(tmp_path):
    script = """
        from concurrent.futures import ThreadPoolExecutor
        import numpy as np, scipy.sparse as sp
        from glenewton.solvers.columns.blocks import SparseBlock

        block, sums = SparseBlock(sp.csc_array(np.ones((2, 1000))), 0, 1000), np.zeros((2, 2))
        list(ThreadPoolExecutor(2).map(lambda out: block.add_product(np.ones(1000), out), sums))
        print(sums.sum())
    """
    assert probes.run_python(script, tmp_path).stdout.strip() == "4000.0"


def own_library(folder, step=1, factor=1):
    """Two kernels, one of which uses a helper and a constant from other files. Returns a script that calls it."""
    marks = "from __future__ import annotations\nfrom glenewton.solvers.runtime import jit\n"
    (folder / "stepping.py").write_text(f"{marks}@jit.helper\ndef step(x): return x + {step}\n")
    (folder / "constants.py").write_text(f"K = {factor}\n")
    kernels = "@library.kernel\ndef first(x: int): return K * step(x)\n@library.kernel\ndef second(x: int): return x\n"
    imports = "from constants import K\nfrom stepping import step\n"
    (folder / "own.py").write_text(f"{marks}{imports}library = jit.Library(tiny=0)\n{kernels}")
    return "import own; print(own.first(1))"


def test_a_damaged_or_stale_cache_heals(tmp_path):
    cache = tmp_path / "cache"

    def run(script):
        done = probes.run_python(script, tmp_path, NUMBA_CACHE_DIR=os.fspath(cache), PYTHONDONTWRITEBYTECODE="1")
        return done.stdout.strip(), "compiling" in done.stderr

    script = own_library(tmp_path)
    assert run(script) == ("2", True)
    (index,), (code,) = cache.rglob("own.second*.nbi"), cache.rglob("own.first*.nbc")
    index.write_bytes(b"")
    content = code.read_bytes()
    code.write_bytes(content[:200] + bytes(600) + content[800:])  # still a pickle, but no longer machine code
    assert run(script) == ("2", True)
    assert run(script) == ("2", False)
    assert run(own_library(tmp_path, step=5)) == ("6", True)
    assert run(own_library(tmp_path, step=5, factor=7)) == ("42", True)


def test_ctrl_c_is_heard_while_the_compiler_works(monkeypatch):
    library, heard, compiled = jit.Library(tiny=0), threading.Event(), []
    first, _, third = (library.kernel(lambda x, k=k: x + k) for k in range(3))

    def slow_compiler(source, *_):
        if not compiled:
            _thread.interrupt_main()
            assert heard.wait(60)
        compiled.append(source(0))
        return source

    monkeypatch.setattr(compiler, "compile_kernel", slow_compiler)
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job ignores it
    try:
        with pytest.raises(KeyboardInterrupt):
            first(1)
    finally:
        signal.signal(signal.SIGINT, handler)
        heard.set()
    assert third(1) == 3
    assert compiled == [0, 2]
