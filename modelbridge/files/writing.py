"""From a program to an MPS or LP file, in the part of each format that all common readers agree on."""

import bz2
import gzip
import lzma
from collections.abc import Callable, Iterable, Iterator
from itertools import pairwise
from math import inf
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse as sp

from glenewton.files.legal_names import for_lp, for_mps, legal_names
from glenewton.files.replacing import replacing
from glenewton.program import LinearProgram, derived
from glenewton.solvers.arrays import Mask
from glenewton.validation import INFINITE_BOUND

_OPENERS: dict[str, Any] = {".gz": gzip.open, ".bz2": bz2.open, ".xz": lzma.open}
_LINE = 100  # characters; CPLEX reads no more than 560


def write_program(lp: LinearProgram, path: Path) -> None:
    opener = _OPENERS.get(path.suffix.lower())
    formats = {".mps": _mps_lines, ".qps": _mps_lines, ".lp": _lp_lines}
    lines = formats.get((path.with_suffix("") if opener else path).suffix.lower())
    if lines is None:
        endings = ".mps or .lp, or in .qps, and then perhaps .gz, .bz2 or .xz"
        raise ValueError(f"a model file must end in {endings}, but it is {path}")
    with replacing(path) as draft, (opener or open)(draft, "wt", encoding="utf-8", newline="") as file:
        file.writelines(f"{line}\n" for line in lines(lp))


def _prepared(lp: LinearProgram, splits: Mask, legal: Callable[[str], str]) -> tuple[LinearProgram, str, Any, Any]:
    """The program with two rows for each that `splits`; and the names of its objective, its rows and its columns."""
    (m, n), rows = lp.A.shape, np.repeat(np.arange(splits.size), 1 + splits)
    is_second = np.diff(rows, prepend=-1) == 0
    is_first = splits[rows] & ~is_second
    given = [f"r{i}" for i in range(m)] if lp.row_names is None else list(lp.row_names)
    endings = np.where(is_first, "_lower", np.where(is_second, "_upper", "")).tolist()
    names = [f"{given[i]}{ending}" for i, ending in zip(rows.tolist(), endings, strict=True)]
    *row_names, objective = legal_names([*names, "obj"], legal)
    column_names = legal_names((f"x{j}" for j in range(n)) if lp.column_names is None else lp.column_names, legal)
    lower, upper = np.where(is_second, -inf, lp.row_lower[rows]), np.where(is_first, inf, lp.row_upper[rows])
    split = derived(lp, A=sp.csr_array(lp.A)[rows], row_lower=lower, row_upper=upper)
    return split, objective, row_names, column_names


def _number(value: float) -> str:
    """The shortest text that reads back the same."""
    return repr(max(-1e30, min(value, 1e30)) if abs(value) == inf else value + 0.0).removesuffix(".0")


def _entries(A: Any) -> Iterator[list[tuple[int, float]]]:
    """The nonzeros of each row of a CSR matrix, or of each column of a CSC one."""
    for start, end in pairwise(A.indptr.tolist()):
        pairs = zip(A.indices[start:end].tolist(), A.data[start:end].tolist(), strict=True)
        yield [pair for pair in pairs if pair[1]]


def _triangle(lp: LinearProgram, names: list[str]) -> list[tuple[str, str, float]]:
    """The nonzeros of Q on and below its diagonal, by columns: the names of the column and the row, and the value."""
    columns = () if lp.Q is None else enumerate(_entries(lp.Q))
    return [(names[j], names[i], value) for j, entries in columns for i, value in entries if i >= j]


def _mps_lines(lp: LinearProgram) -> Iterator[str]:
    """A range is a side and a width. The side is the one nearer to 0, so that the other loses only its last digit."""
    widths = lp.row_upper - lp.row_lower
    lp, objective, rows, columns = _prepared(lp, (widths < 0) | ((widths >= INFINITE_BOUND) & (widths < inf)), for_mps)
    widths, is_upper = lp.row_upper - lp.row_lower, abs(lp.row_upper) < abs(lp.row_lower)
    kinds = np.where(widths == 0, "E", np.where(is_upper, "L", "G")).tolist()
    sides = [*np.where(is_upper, lp.row_upper, lp.row_lower).tolist(), -lp.offset]
    rhs, ranges, bounds = (_unlike(name, rows + columns) for name in ("RHS", "RANGE", "BOUND"))
    yield from ("NAME model", *(("OBJSENSE", "    MAX") if lp.maximize else ()), "ROWS", f" N {objective}")
    yield from (f" {kind} {name}" for kind, name in zip(kinds, rows, strict=True))
    yield "COLUMNS"
    for name, cost, entries in zip(columns, lp.c.tolist(), _entries(sp.csc_array(lp.A)), strict=True):
        if cost or not entries:
            yield f" {name} {objective} {_number(cost)}"
        yield from (f" {name} {rows[i]} {_number(value)}" for i, value in entries)
    yield "RHS"
    yield from (f" {rhs} {name} {_number(side)}" for name, side in zip([*rows, objective], sides, strict=True) if side)
    if (ranged := np.flatnonzero((widths > 0) & (widths < inf))).size:
        yield "RANGES"
        yield from (f" {ranges} {rows[i]} {_number(float(widths[i]))}" for i in ranged.tolist())
    yield "BOUNDS"
    for name, low, high in zip(columns, lp.lower.tolist(), lp.upper.tolist(), strict=True):
        if low == high:
            yield f" FX {bounds} {name} {_number(low)}"
            continue
        if low == -inf:
            yield f" {'FR' if high == inf else 'MI'} {bounds} {name}"
        elif low or high < 0:  # a negative upper bound alone would remove the lower one
            yield f" LO {bounds} {name} {_number(low)}"
        if high < inf:
            yield f" UP {bounds} {name} {_number(high)}"
    if triangle := _triangle(lp, columns):
        yield "QUADOBJ"
        yield from (f" {name} {other} {_number(value)}" for name, other, value in triangle)
    yield "ENDATA"


def _unlike(name: str, others: list[str]) -> str:
    """For a set of sides or bounds. Its name is optional, so readers tell it from a row's or a column's by look-up."""
    while name in others:
        name += "_"
    return name


def _lp_lines(lp: LinearProgram) -> Iterator[str]:
    """Most readers take no range in a row. The objective lists every variable, which fixes their order."""
    is_range = np.isfinite(lp.row_lower) & np.isfinite(lp.row_upper) & (lp.row_lower != lp.row_upper)
    lp, objective, rows, columns = _prepared(lp, is_range, for_lp)
    yield "Maximize" if lp.maximize else "Minimize"
    terms = list(map(_term, lp.c.tolist(), columns))
    if triangle := _triangle(lp, columns):
        products = (_term(q, f"{x} ^ 2") if x == y else _term(2 * q, f"{x} * {y}") for x, y, q in triangle)
        terms += ["+ [", *products, "] / 2"]
    yield from _wrapped(f" {objective}:", [*terms, *([_term(lp.offset, "")] if lp.offset else [])])
    yield "Subject To"
    nothing = [f"0 {columns[0]}" if columns else "0"]
    for name, entries, low, high in zip(
        rows, _entries(lp.A), lp.row_lower.tolist(), lp.row_upper.tolist(), strict=True
    ):
        side = f"= {_number(low)}" if low == high else f"<= {_number(high)}" if high < inf else f">= {_number(low)}"
        yield from _wrapped(f" {name}:", [*([_term(value, columns[j]) for j, value in entries] or nothing), side])
    yield "Bounds"
    for name, low, high in zip(columns, lp.lower.tolist(), lp.upper.tolist(), strict=True):
        if high < inf:
            yield f" {'-inf' if low == -inf else _number(low)} <= {name} <= {_number(high)}"
        elif low:
            yield f" {name} free" if low == -inf else f" {name} >= {_number(low)}"
    yield "End"


def _term(value: float, name: str) -> str:
    return f"{'-' if value < 0 else '+'} {_number(abs(value))} {name}".rstrip()


def _wrapped(line: str, parts: Iterable[str]) -> Iterator[str]:
    for part in parts:
        if len(line) + len(part) >= _LINE:
            yield line
            line = "  "
        line += f" {part}"
    yield line
