"""HiGHS as a parser: text in, arrays out. It never solves anything."""

import re
import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse as sp

from glenewton.validation import ModelError

NUMBER = r"(?<![^\s+\-*<>=:])(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?"  # unsigned, and not the tail of a name
_DROPPED = 1e-12  # HiGHS drops coefficients up to a threshold that cannot be set below this
_MAGNIFIER = 2.0**1000  # a power of two, so it loses no digit
_OPTIONS = {
    "small_matrix_value": _DROPPED,
    "large_matrix_value": np.inf,
    "infinite_cost": np.inf,
    "infinite_bound": np.inf,
}


@dataclass
class Parsed:
    """What a file says: the numbers by their keywords in `LinearProgram`, and what a linear program cannot hold."""

    numbers: dict[str, Any]
    row_names: list[str]
    column_names: list[str]
    integers: list[int]
    semicontinuous: list[int]
    quadratic: bool
    warnings: list[str]


def parse(text: str, extension: str) -> Parsed:
    """Parse the text of an "mps" or "lp" file, keeping even the coefficients that HiGHS finds too small."""
    parsed = _run(text, extension)
    kept = [warning for warning in parsed.warnings if "below tolerance" not in warning]
    if len(kept) < len(parsed.warnings):
        # Read them from a copy in which they are large.
        A, magnified = parsed.numbers["A"], _run(re.sub(NUMBER, _magnify, text), extension).numbers["A"]
        dropped = magnified - magnified.multiply(A != 0)
        parsed.numbers["A"], parsed.warnings = sp.csc_array(A + dropped / _MAGNIFIER), kept
    return parsed


def _magnify(number: re.Match[str]) -> str:
    value = float(number[0])
    return repr(value * _MAGNIFIER) if 0 < value <= _DROPPED else number[0]


def _run(text: str, extension: str) -> Parsed:
    try:
        import highspy
    except ImportError as error:
        raise ImportError("reading a model file needs highspy as its parser: pip install highspy") from error

    class Quiet(highspy.Highs):
        def enableCallbacks(self) -> None:
            """The constructor calls this, which would print a banner before it can be silenced."""

    highs = Quiet()
    with tempfile.TemporaryDirectory(prefix="glenewton-") as folder:
        model, log = Path(folder, f"model.{extension}"), Path(folder, "log")
        model.write_text(text, encoding="utf-8", newline="\n")
        highs.setOptionValue("log_to_console", False)
        highs.setOptionValue("log_file", str(log))
        for name, value in _OPTIONS.items():
            highs.setOptionValue(name, value)
        try:
            failed = highs.readModel(str(model)) == highspy.HighsStatus.kError
        finally:
            highs.setOptionValue("log_file", "")  # closes it
        report = log.read_text(encoding="utf-8", errors="replace")
    if failed:
        raise ModelError(next(iter(_messages(report, "ERROR")), "it cannot be parsed"))
    lp, kinds = highs.getLp(), highspy.HighsVarType
    matrix, types = lp.a_matrix_, lp.integrality_
    numbers = {
        "c": np.array(lp.col_cost_),
        "A": sp.csc_array((matrix.value_, matrix.index_, matrix.start_), (lp.num_row_, lp.num_col_), dtype=float),
        "row_lower": np.array(lp.row_lower_),
        "row_upper": np.array(lp.row_upper_),
        "lower": np.array(lp.col_lower_),
        "upper": np.array(lp.col_upper_),
        "offset": lp.offset_ + 0.0,
        "maximize": lp.sense_ == highspy.ObjSense.kMaximize,
    }
    return Parsed(
        numbers,
        lp.row_names_,
        lp.col_names_,
        integers=[j for j, kind in enumerate(types) if kind == kinds.kInteger],
        semicontinuous=[j for j, kind in enumerate(types) if kind in (kinds.kSemiContinuous, kinds.kSemiInteger)],
        quadratic=highs.getHessianNumNz() > 0,
        warnings=_messages(report, "WARNING"),
    )


def _messages(report: str, level: str) -> list[str]:
    """The log's messages of one level, each behind the line number that the log gives for it."""
    found = re.findall(rf"^{level}: (.*)(?:\n *--> .*?:(\d+):\d+$)?", re.sub(" +", " ", report), re.MULTILINE)
    return [f"line {line}: {text}" if line else text for text, line in found]
