"""`write`, for each kind of model."""

import os
from pathlib import Path
from typing import Any

from glenewton.files.writing import write_program
from glenewton.plugins.subjects import subject_of


def write(model: Any, path: str | os.PathLike[str], *, integers: str = "refuse") -> None:
    """Write the program that glenewton would solve as an MPS or LP file. The model stays as it is.

    Args:
        model: A `LinearProgram` or `QuadraticProgram`, a Pyomo or linopy model, or a CVXPY problem.
        path: It ends in .mps, .qps or .lp, and then in .gz, .bz2 or .xz to compress it. An existing file is replaced.
        integers: "relax" or "fix", as for `solve`, if the model has integer variables.
    """
    write_program(subject_of(model, "write", integers).lp, Path(path))
