"""The public sets: folders of NAME.mps.gz under GLENEWTON_LP_DIR, each with its values in expected.tsv.

The QPs are NAME.mat in the folder `qp` beside it, as qpsolvers/maros_meszaros_qpbenchmark has them.
"""

import os
from pathlib import Path

import numpy as np
import scipy.io
import scipy.sparse as sp

import glenewton

QPS = "../qp"


class Unavailable(Exception):
    """Something that a measurement needs is not on this machine."""


def values(folder: str) -> dict[str, float | None]:
    """The optimal value of each problem of a set, which is None if the problem is infeasible."""
    lines = _path(folder, "expected.tsv").read_text().splitlines()
    return {name: None if value == "infeasible" else float(value) for name, value in map(str.split, lines)}


def load(folder: str, name: str) -> tuple[glenewton.LinearProgram, float | None]:
    """A problem, with its integer markers ignored, and its optimal value."""
    return glenewton.read(_path(folder, f"{name}.mps.gz"), relax=True), values(folder)[name]


def load_quadratic(name: str) -> tuple[glenewton.QuadraticProgram, float | None]:
    """In the file, the bounds on x are the last rows of A."""
    file = scipy.io.loadmat(_path(QPS, f"{name}.mat"))
    c, lower, upper = (file[key].astype(float).ravel() for key in "qlu")
    lower, upper, m = (
        np.where(lower > -9e19, lower, -np.inf),
        np.where(upper < 9e19, upper, np.inf),
        lower.size - c.size,
    )
    A, sides = sp.csr_array(file["A"])[:m], (lower[:m], upper[:m], lower[m:], upper[m:])
    return glenewton.QuadraticProgram(file["P"], c, A, *sides, offset=file["r"].item()), values(QPS)[name]


def _path(folder: str, file: str) -> Path:
    if not (root := os.environ.get("GLENEWTON_LP_DIR")):
        raise Unavailable("GLENEWTON_LP_DIR does not name the folder of public LPs")
    if not (path := Path(root, folder, file)).is_file():
        raise Unavailable(f"GLENEWTON_LP_DIR has no {folder}/{file}")
    return path
