"""Run frameworks with glenewton and with HiGHS, each installed beside glenewton."""

import argparse
import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Callable
from pathlib import Path

from frameworks.environments import Environments, run

_SCRIPTS = Path(__file__).parent / "runs"
_SWITCH = "switch_model==2.0.9.post0"
_ENVIRONMENTS = {
    "newest": [
        "calliope==0.7.0",
        "cvxportfolio==1.5.1",
        "gridx-egret==0.6.2",
        "mpi-sppy==0.14.0",
        "mpi4py",
        "mpich",
        "highspy",
    ],
    "switch": [_SWITCH, "highspy", "setuptools<81"],  # Switch imports pkg_resources, which later versions lack
    "pypsa": ["pypsa==1.4.0"],
    "flixopt": ["flixopt==9.1.0"],  # which needs a linopy below 0.10
    "fine": ["fine==2.7.1"],
    "gridpath": ["gridpath==2026.14.0"],
}


def _script(environment: str, script: str) -> Callable[[Environments, Path], None]:
    return lambda environments, scratch: run(environments.python(environment), _SCRIPTS / script, cwd=scratch)


def _switch(environments: Environments, scratch: Path) -> None:
    """Its examples are in its source distribution only."""
    environments.pip("download", "--no-deps", "--no-binary", "switch_model", "--dest", scratch, _SWITCH)
    with tarfile.open(next(scratch.glob("*.tar.gz"))) as archive:
        archive.extractall(scratch, filter="data")
    run(environments.python("switch"), _SCRIPTS / "switch_examples.py", next(scratch.glob("*/examples")), cwd=scratch)


def _hedging(environments: Environments, scratch: Path) -> None:
    """The `mpich` package puts `mpiexec` beside the interpreter."""
    python = environments.python("newest")
    for ranks in ("1", "2"):
        run(
            python.with_name("mpiexec"),
            "-n",
            ranks,
            python,
            "-m",
            "mpi4py",
            _SCRIPTS / "mpisppy_hedging.py",
            cwd=scratch,
        )


_CHECKS = {
    "calliope": _script("newest", "calliope_national_scale.py"),
    "benders": _script("newest", "benders_farmer.py"),
    "cvxportfolio": _script("newest", "cvxportfolio_backtest.py"),
    "egret": _script("newest", "egret_lazy_limits.py"),
    "mpi-sppy": _script("newest", "mpisppy_lshaped.py"),
    "hedging": _hedging,
    "switch": _switch,
    "pypsa": _script("pypsa", "pypsa_by_name.py"),
    "flixopt": _script("flixopt", "flixopt_heating.py"),
    "fine": _script("fine", "fine_regions.py"),
    "gridpath": _script("gridpath", "gridpath_hydro.py"),
}


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m frameworks", description=__doc__)
    parser.add_argument("checks", nargs="*", metavar="CHECK", help=f"of {', '.join(_CHECKS)}; the default is all")
    parser.add_argument("--python", default=sys.executable, help="makes the environments; it must be 3.12 or 3.13")
    parser.add_argument("--folder", type=Path, default=Path("build/frameworks"), help="keeps the environments")
    arguments = parser.parse_args()
    if unknown := [name for name in arguments.checks if name not in _CHECKS]:
        parser.error(f"unknown check {unknown[0]!r}; the checks are {', '.join(_CHECKS)}")
    version = subprocess.check_output([arguments.python, "--version"], text=True).strip()
    if not version.startswith(("Python 3.12.", "Python 3.13.")):
        parser.error(f"Calliope and Switch need Python 3.12 or 3.13, not {version}; name one with --python")
    environments = Environments(arguments.python, arguments.folder.resolve(), _ENVIRONMENTS)
    names, failed = arguments.checks or list(_CHECKS), []
    for name in names:
        print(f"== {name}", flush=True)
        with tempfile.TemporaryDirectory() as scratch:
            try:
                _CHECKS[name](environments, Path(scratch))
            except subprocess.CalledProcessError:
                print(f"{name} failed")
                failed.append(name)
    print(f"{len(names) - len(failed)} passed, {len(failed)} failed")
    return 1 if failed else 0


if __name__ == "__main__":
    sys.exit(main())
