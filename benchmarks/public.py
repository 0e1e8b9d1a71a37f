"""The public sets of LPs: folders of NAME.mps.gz under GLENEWTON_LP_DIR, each with its values in expected.tsv."""

import os
from pathlib import Path

import glenewton


class Unavailable(Exception):
    """Something that a measurement needs is not on this machine."""


def values(folder: str) -> dict[str, float | None]:
    """The optimal value of each problem of a set, which is None if the problem is infeasible."""
    lines = _path(folder, "expected.tsv").read_text().splitlines()
    return {name: None if value == "infeasible" else float(value) for name, value in map(str.split, lines)}


def load(folder: str, name: str) -> tuple[glenewton.LinearProgram, float | None]:
    """A problem, with its integer markers ignored, and its optimal value."""
    return glenewton.read(_path(folder, f"{name}.mps.gz"), relax=True), values(folder)[name]


def _path(folder: str, file: str) -> Path:
    if not (root := os.environ.get("GLENEWTON_LP_DIR")):
        raise Unavailable("GLENEWTON_LP_DIR does not name the folder of public LPs")
    if not (path := Path(root, folder, file)).is_file():
        raise Unavailable(f"GLENEWTON_LP_DIR has no {folder}/{file}")
    return path
