"""The cache of kernels: what its key covers, and where it works."""

import enum
import os
import shutil
import sys
import types
from pathlib import Path

import numba
import numpy as np
import probes
import pytest

from glenewton.solvers.runtime import cache, internals
from glenewton.solvers.runtime.fingerprint import fingerprint

ROOT = Path(__file__).parents[3]
HEAD = "from __future__ import annotations\nimport numpy as np\nfrom glenewton.solvers.runtime import jit\n"
HEAD += "from glenewton.solvers.runtime.jit import Record\nkernel = jit.Library(tiny=0).kernel\n"
ONE_KERNEL = """
    import numpy as np
    from glenewton.solvers import vectors
    from glenewton.solvers.runtime.jit import _library

    _library.sources = [vectors.median_size.__wrapped__]  # which calls others; all of them would make the test slow
    for _ in range(2):
        assert vectors.median_size(np.arange(1000.0), np.empty(1000)) == 500
    print(vectors.__file__)
"""
# What a kernel `first` can reach. Each has two versions, with one or the other part of [one|other].
REACHED = {
    "its own text": "def first(x: int): return x [+|-] 1",
    "its signature": "def first(x: [int|float]): return x",
    "a constant": "K = [1|1.0]\ndef first(x: int): return K",
    "a NumPy scalar": "K = np.uint32([1|2])\ndef first(x: int): return K",
    "a long array": "K = np.zeros(5000)\nK[2500] = [1|2]\ndef first(x: int): return K[x]",
    "a nested tuple": "K = (1, (2, '[a|b]'))\ndef first(x: int): return K",
    "a module's constant": "other.K = [1|2]\ndef first(x: int): return other.K",
    "an enumeration": "class Kind(IntEnum): a = [1|2]\ndef first(x: int): return Kind.a",
    "an imported function": "from math import [floor|ceil] as f\ndef first(x: int): return f(x)",
    "an imported type": "from numpy import [uint32|uint64] as at\ndef first(x: int): return at(x)",
    "an inner function": "K = [1|2]\ndef first(x: int): return (lambda: K)()",
    "a closure": "def make(k):\n def first(x: int): return k\n return first\nfirst = make([1|2])",
    "a helper's constant": "K = [1|2]\n@jit.helper\ndef h(): return K\ndef first(x: int): return h()",
    "a helper's default": "@jit.helper\ndef h(k=[1|2]): return k\ndef first(x: int): return h()",
    "a kernel's result": "@kernel\ndef g(): return [1|1.0]\ndef first(x: int): return g()",
    "a kernel's signature": "@kernel\ndef g(x: [int|float]): pass\ndef first(x: int): g(x)",
    "an interpreted result": "@jit.interpreted\ndef g() -> [int|float]: pass\ndef first(x: int): return g()",
    "an inner record": "class A(Record): k: [int|float]\nclass B(Record): a: A\ndef first(b: B): return b.a.k",
}


def key_of(text, monkeypatch):
    monkeypatch.setitem(sys.modules, "own", module := types.ModuleType("own"))
    vars(module).update(other=types.ModuleType("other"), IntEnum=enum.IntEnum)
    exec(HEAD + text, vars(module))
    return fingerprint(module.first, "")


@pytest.mark.parametrize("what", REACHED)
def test_the_key_covers_all_that_a_kernel_reaches_but_not_its_place(what, monkeypatch):
    before, after = REACHED[what].split("|")
    (start, _, one), (other, _, end) = before.rpartition("["), after.partition("]")
    key = key_of(start + one + end, monkeypatch)
    assert key != key_of(start + other + end, monkeypatch)
    assert key == key_of(f"UNUSED = 1\n\n{start}{one}{end}  # a remark", monkeypatch)


@pytest.mark.parametrize(
    ("owner", "name"),
    [(numba, "__version__"), (np, "__version__"), (sys, "version_info"), (numba.config, "BOUNDSCHECK")],
)
def test_the_key_covers_the_compiler(owner, name, monkeypatch):
    before = internals.description()
    with monkeypatch.context() as patch:
        patch.setattr(owner, name, "another")
        after = internals.description()
    assert fingerprint(lambda: 1, before) != fingerprint(lambda: 1, after)


def test_a_damaged_or_stale_cache_heals(tmp_path):
    def run(factor):
        (tmp_path / "sizes.py").write_text(f"K = {factor}\n")
        variables = {"NUMBA_CACHE_DIR": os.fspath(tmp_path), "PYTHONDONTWRITEBYTECODE": "1"}
        done = probes.run_python("import own; print(own.first(1))", tmp_path, **variables)
        return done.stdout.strip(), "compiling" in done.stderr

    kernels = "@kernel\ndef second(x: int): return sizes.K * x\n@kernel\ndef first(x: int): return second(x) + 1\n"
    (tmp_path / "own.py").write_text(f"{HEAD}import sizes\n{kernels}")
    assert run(1) == ("2", True)
    (callee,), (caller,) = tmp_path.glob("*/second-*"), tmp_path.glob("*/first-*")
    callee.write_bytes(b"")
    content = caller.read_bytes()
    caller.write_bytes(content[:200] + bytes(600) + content[800:])  # still a pickle, but no longer machine code
    assert run(1) == ("2", True)
    assert run(1) == ("2", False)
    assert run(0.5) == ("1.5", True)


def test_a_warm_folder_serves_when_it_is_read_only(tmp_path, monkeypatch):
    image, home, can_write = tmp_path / "image", tmp_path / "home", cache._can_write
    monkeypatch.setattr(cache, "_candidates", lambda: [image, home])
    cache.Cache().write("built", b"code")
    monkeypatch.setattr(cache, "_can_write", lambda folder: folder != image and can_write(folder))
    cache.Cache().write("later", b"more code")
    assert [cache.Cache().read(name) for name in ("built", "later", "never")] == [b"code", b"more code", None]
    assert (os.listdir(image), os.listdir(home)) == (["built"], ["later"])


@pytest.fixture
def package(tmp_path):
    """A copy, laid out as it is installed."""
    copy = tmp_path / "site" / "glenewton"
    for source, place in [("modelbridge", copy), ("solvers", copy / "solvers"), ("plugins", copy / "plugins")]:
        shutil.copytree(ROOT / source, place, ignore=shutil.ignore_patterns("__pycache__"))
    return copy


def caches_in(folder):
    return dict.fromkeys(["HOME", "XDG_CACHE_HOME", "LOCALAPPDATA"], os.fspath(folder))


def test_kernels_from_a_zip_file_are_cached_for_the_user(package, tmp_path):
    archive = shutil.make_archive(os.fspath(tmp_path / "lib"), "zip", package.parent)
    variables = {"PYTHONPATH": archive, "NUMBA_CACHE_DIR": "", **caches_in(tmp_path / "home")}
    first, second = (probes.run_python(ONE_KERNEL, tmp_path, **variables) for _ in range(2))
    assert second.stdout.startswith(archive)
    assert ("compiling" in first.stderr, second.stderr) == (True, "")


def test_a_cold_read_only_install_compiles_and_says_so_once(package, tmp_path):
    """A file stands where each cache folder would go, which stops even a user who ignores file modes."""
    blocked = tmp_path / "blocked"
    for path in [blocked, *(module.parent / "__pycache__" for module in package.rglob("__init__.py"))]:
        path.touch()
    before = set(package.rglob("*"))
    variables = {"PYTHONPATH": os.fspath(package.parent), "NUMBA_CACHE_DIR": os.fspath(blocked), **caches_in(blocked)}
    run = probes.run_python(ONE_KERNEL, tmp_path, **variables)
    assert Path(run.stdout.strip()).is_relative_to(package)
    assert len(run.stderr.splitlines()) == 1
    assert "compiling" in run.stderr
    assert set(package.rglob("*")) == before
