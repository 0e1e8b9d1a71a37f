"""Virtual environments that hold a wheel of this checkout beside some frameworks. They are kept between runs."""

import os
import shutil
import subprocess
import tempfile
from collections.abc import Mapping, Sequence
from functools import cached_property
from pathlib import Path

_CHECKOUT = Path(__file__).parents[1]


def run(*command: str | Path, cwd: Path | None = None) -> None:
    """The caller's PYTHONPATH could put another glenewton in front of the installed one."""
    variables = {name: setting for name, setting in os.environ.items() if name != "PYTHONPATH"}
    subprocess.run(command, cwd=cwd, env=variables, check=True)


class Environments:
    def __init__(self, interpreter: str, folder: Path, requirements: Mapping[str, Sequence[str]]) -> None:
        self._interpreter, self._folder, self._requirements = interpreter, folder, requirements
        self._current: set[str] = set()

    def python(self, name: str) -> Path:
        """The interpreter of an environment, once its requirements and today's glenewton are installed."""
        python = self._created(name)
        if name not in self._current:
            pip = (python, "-m", "pip", "--quiet", "install", "--no-compile")
            run(*pip, "--force-reinstall", "--no-deps", self.wheel)
            run(*pip, self.wheel, *self._requirements[name])
            self._current.add(name)
        return python

    def pip(self, *arguments: str | Path) -> None:
        """Run pip in an environment that stays empty."""
        run(self._created("empty"), "-m", "pip", "--quiet", *arguments)

    @cached_property
    def wheel(self) -> Path:
        """Built from a copy, as a build in the checkout would pack what earlier builds left there."""
        wheels = self._folder / "wheel"
        shutil.rmtree(wheels, ignore_errors=True)
        with tempfile.TemporaryDirectory() as copy:
            shutil.copytree(_CHECKOUT, copy, ignore=self._left_out, dirs_exist_ok=True)
            self.pip("wheel", "--no-deps", "--wheel-dir", wheels, copy)
        return next(wheels.glob("*.whl"))

    def _left_out(self, parent: str, names: list[str]) -> set[str]:
        generated = shutil.ignore_patterns(".*", "build", "*.egg-info", "__pycache__")(parent, names)
        return generated | {name for name in names if Path(parent, name) == self._folder}

    def _created(self, name: str) -> Path:
        python = self._folder / name / "bin" / "python"
        if not python.exists():
            run(self._interpreter, "-m", "venv", self._folder / name)
        return python
