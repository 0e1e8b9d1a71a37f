"""When the kernels are compiled, and that compiling changes no answer."""

import _thread
import os
import re
import shutil
import signal
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, suppress
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import probes
import problems
import psutil
import pytest

import glenewton
from glenewton import command
from glenewton.solvers.linalg import forms, normal_equations, sparse_gram
from glenewton.solvers.monitor import Monitor
from glenewton.solvers.runtime import cache, clock, compiler, jit
from glenewton.solvers.runtime.threads import Team

ROOT = Path(__file__).parents[3]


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


@pytest.mark.parametrize("cached", ["all", "some", "none"])
def test_a_loop_of_tiny_models_loads_the_kernels_but_waits_for_no_compiler(tmp_path, cached):
    glenewton.compile()
    (tmp_path / cache._FOLDER).mkdir()
    for folder in cache.Cache().folders if cached == "some" else ():
        for file in folder.glob(f"{jit._library.sources[0].__name__}-*"):
            shutil.copy(file, tmp_path / cache._FOLDER)
    script = """
        import glenewton
        from glenewton.solvers.runtime import jit

        for side in range(1, 8):
            assert glenewton.solve(glenewton.LinearProgram([1, 2], [[1, 1]], side)).objective == side
        print(jit.is_compiled())
    """
    run = probes.run_python(script, tmp_path, **{} if cached == "all" else {"NUMBA_CACHE_DIR": os.fspath(tmp_path)})
    assert (run.stdout.strip(), run.stderr) == (str(cached == "all"), "")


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


def test_after_the_command_no_kernel_in_the_source_needs_the_compiler(tmp_path, capsys):
    """This fails if `import glenewton` does not import a module that has kernels."""
    assert command.main(["compile"]) == 0
    assert "cached" in capsys.readouterr().out
    files = (file for folder in ("modelbridge", "solvers", "plugins") for file in (ROOT / folder).rglob("*.py"))
    marks = sum(len(re.findall(r"^@\w*kernel$", file.read_text(encoding="utf-8"), re.MULTILINE)) for file in files)
    script = """
        import numpy as np
        import glenewton
        from glenewton.solvers.runtime import jit

        print(len(jit._library.sources + jit._analysis.sources))
        rng = np.random.default_rng(0)
        lp = glenewton.LinearProgram(rng.random(1500), rng.random((20, 1500)), row_lower=1)
        assert glenewton.sensitivity(lp, of=0).complete
        assert jit.is_compiled() and jit._analysis.compiled
    """
    run = probes.run_python(script, tmp_path)
    assert (int(run.stdout), run.stderr) == (marks, "")


def test_compile_says_if_no_folder_takes_the_kernels(tmp_path, monkeypatch, capsys):
    glenewton.compile()
    (tmp_path / "file").touch()
    monkeypatch.setattr(cache, "_candidates", lambda: [tmp_path / "file"])
    assert command.main(["compile"]) == 1
    assert "NUMBA_CACHE_DIR" in capsys.readouterr().err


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


@pytest.mark.slow
def test_the_users_own_numba_code_compiles_meanwhile(tmp_path):
    """It is no miss of ours, so there is no notice."""
    glenewton.compile()
    script = """
        import threading
        import glenewton, numba, problems

        def solve():
            for side in range(1, 8):
                glenewton.solve(glenewton.LinearProgram([1, 2], [[1, 1]], side))
            print(glenewton.solve(problems.covering_lp(0, 20, 1500)).status)

        numba.njit(lambda x: x)(1)
        (thread := threading.Thread(target=solve)).start()
        while thread.is_alive():
            assert numba.njit(lambda x: [x + 1])(1) == [2]
    """
    run = probes.run_python(script, tmp_path)
    assert (run.stdout.strip(), run.stderr) == ("optimal", "")


def test_the_second_compiler_may_start_by_a_fork(tmp_path):
    """gevent's `Popen` forks, and so runs the hooks for forks. A `preexec_fn` does the same."""
    script = """
        from __future__ import annotations
        import functools, subprocess
        from glenewton.solvers.runtime import jit

        def one(x: int): return x
        def two(x: int): return 2 * x

        mark = lambda: open("forked", "w")
        subprocess.Popen.__init__ = functools.partialmethod(subprocess.Popen.__init__, preexec_fn=mark)
        jit.cores, library = lambda: 2, jit.Library(tiny=0, second_compiler="pass")
        print([kernel(1) for kernel in list(map(library.kernel, [one, two]))])
    """
    assert probes.run_python(script, tmp_path, NUMBA_CACHE_DIR=os.fspath(tmp_path)).stdout.strip() == "[1, 2]"
    assert (tmp_path / "forked").exists()


def test_a_helper_process_ends_when_its_parent_dies(tmp_path):
    script = """
        import os, time
        from glenewton.solvers.runtime.processes import python_process

        with python_process("open('started', 'w'); import time; time.sleep(200)") as child:
            while not os.path.exists("started"):
                assert child.poll() is None
                time.sleep(0.01)
            print(child.pid, flush=True)
            os._exit(0)
    """
    child, deadline = int(probes.run_python(script, tmp_path).stdout), time.monotonic() + 60
    with suppress(psutil.NoSuchProcess):
        while psutil.Process(child).status() != psutil.STATUS_ZOMBIE:
            assert time.monotonic() < deadline
            time.sleep(0.01)


@pytest.mark.skipif(sys.platform != "linux", reason="the cap on address space is Linux's")
def test_too_little_memory_for_numba_is_a_memory_error(tmp_path):
    glenewton.compile()
    script = """
        import resource
        import glenewton, problems, psutil

        lp, used, refused = problems.covering_lp(0, 20, 1500), psutil.Process().memory_info().vms, 0
        for spare in range(60, 900, 20):
            resource.setrlimit(resource.RLIMIT_AS, (used + spare * 2**20, resource.getrlimit(resource.RLIMIT_AS)[1]))
            try:
                print(glenewton.solve(lp, threads=1).status, refused > 0)
                break
            except MemoryError:
                refused += 1
    """
    assert probes.run_python(script, tmp_path).stdout.split() == ["optimal", "True"]


@pytest.mark.parametrize("waiter", [0, 1], ids=["caller", "helper"])
def test_the_compiler_spends_no_time_of_the_solve_that_waits_for_it(monkeypatch, waiter):
    library, now = jit.Library(tiny=0), [0.0]
    kernel = library.kernel(lambda x: x)

    def slow_compiler(_, source, allocates):
        now[0] += 30
        return source

    monkeypatch.setattr(compiler.Compiler, "load", slow_compiler)
    monkeypatch.setattr(clock, "time", SimpleNamespace(perf_counter=lambda: now[0]))
    monkeypatch.setattr(clock.this_thread, "clock", clock.Clock())
    with ThreadPoolExecutor(1) as pool, closing(Team(2)) as team:
        own, unrelated = Monitor(), pool.submit(Monitor).result()
        now[0] += 1
        team.share(lambda share: share == [waiter] and kernel(1), [0, 1])
    now[0] += 2
    assert (own.seconds, unrelated.seconds) == (3, 33)


def test_ctrl_c_is_heard_while_the_compiler_works(monkeypatch):
    library, heard, compiled = jit.Library(tiny=0), threading.Event(), []
    first, _, third = (library.kernel(lambda x, k=k: x + k) for k in range(3))

    def slow_compiler(_, source, allocates):
        if not compiled:
            _thread.interrupt_main()
            assert heard.wait(60)
        compiled.append(source(0))
        return source

    monkeypatch.setattr(compiler.Compiler, "load", slow_compiler)
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job ignores it
    try:
        with pytest.raises(KeyboardInterrupt):
            first(1)
    finally:
        signal.signal(signal.SIGINT, handler)
        heard.set()
    assert third(1) == 3
    assert compiled == [0, 2]
