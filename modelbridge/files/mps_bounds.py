"""The BOUNDS section of an MPS file."""

from math import inf, nan
from typing import NamedTuple

import numpy as np

from glenewton.files.mps_lines import Lines, Sets, Words, look_up, look_up_keywords, padded
from glenewton.files.parsed import LineError, Notes, replaced_bound, semi_continuous
from glenewton.solvers.arrays import Index, Mask, Vector
from glenewton.validation import INFINITE_BOUND


class _BoundType(NamedTuple):
    """The sides that a type sets: `_VALUE` for the line's number, and NaN for a side that it leaves."""

    lower: float
    upper: float
    integer: bool = False


_VALUE = -1.0
_BOUND_TYPES = {
    "LO": _BoundType(_VALUE, nan),
    "LI": _BoundType(_VALUE, nan, integer=True),
    "UP": _BoundType(nan, _VALUE),
    "UI": _BoundType(nan, _VALUE, integer=True),
    "FX": _BoundType(_VALUE, _VALUE),
    "MI": _BoundType(-inf, nan),
    "PL": _BoundType(nan, inf),
    "FR": _BoundType(-inf, inf),
    "BV": _BoundType(0.0, 1.0, integer=True),
}
_BOUND_CODES = {name: code for code, name in enumerate(_BOUND_TYPES)}
_BOUND_TABLE = np.array(list(_BOUND_TYPES.values()))


class Bounds:
    """The bounds so far, with NaN for those not yet given. `columns` is the model's table, and can grow here."""

    def __init__(self, columns: dict[str, int], notes: Notes) -> None:
        self.columns, self.notes, self.sets = columns, notes, Sets("BOUNDS", notes)
        self.sides = np.empty(0), np.empty(0)
        self.later: list[tuple[Index, Vector, Vector]] = []
        self.integers: list[Index] = [np.empty(0, np.intp)]

    def take(self, lines: Lines) -> None:
        codes = look_up_keywords(_BOUND_CODES, lines.field(0))
        lower, upper, integer = _BOUND_TABLE[codes].T
        valued = (lower == _VALUE) | (upper == _VALUE)
        self.check_forms(lines, (codes >= 0) & (lines.count >= 2 + valued) & (lines.count <= 4))
        named = lines.count > 2 + valued
        unsure = named & (lines.count == 3)  # a set and a variable, or a variable and a number that its type ignores
        if unsure.any():
            is_column = look_up(self.columns, lines[unsure].field(2)) >= 0
            named[unsure] = is_column | (look_up(self.columns, lines[unsure].field(1)) < 0)
        values, has_number = np.zeros(len(lines)), lines.count > 2 + named
        values[has_number] = lines[has_number].numbers(lines.count[has_number] - 1)
        lower, upper = np.where(lower == _VALUE, values, lower), np.where(upper == _VALUE, values, upper)
        later, names = self.sets.is_later(lines, named, 1), lines.field(1 + named)
        lines.refuse(
            (lower >= INFINITE_BOUND) | (upper <= -INFINITE_BOUND),
            lambda i: (
                f"the {lines.fields(i)[0].upper()} bound of variable {names[i]!r} is {values[i]}; "
                "it must be a finite number"
            ),
        )
        columns = self.bounded_columns(lines, names, named)
        self.integers.append(columns[integer > 0])
        self.later.append((columns[later], lower[later], upper[later]))
        for side, given in zip(self.padded_sides(), (lower, upper), strict=True):
            now = np.flatnonzero(~later & ~np.isnan(given))
            before = side[columns[now]]
            side[columns[now]] = given[now]  # of repeated indices, the last counts
            replaced = (side[columns[now]] != given[now]) | (~np.isnan(before) & (before != given[now]))
            for i in now[replaced][:1].tolist():
                self.notes.add("bound", lines.number(i), replaced_bound(names[i]))

    def check_forms(self, lines: Lines, right: Mask) -> None:
        for i in np.flatnonzero(~right)[:1].tolist():
            kind, *rest = lines.fields(i)
            if kind.upper() in ("SC", "SI") and rest:
                name = next((field for field in rest[1:] if field in self.columns), rest[0])
                raise LineError(lines.number(i), semi_continuous(name))
        lines.require_form(right, "BOUNDS", f"a type ({', '.join(_BOUND_TYPES)}), a set name, a variable and a number")

    def bounded_columns(self, lines: Lines, names: Words, named: Mask) -> Index:
        """Some writers mention a variable that has no coefficients in BOUNDS only."""
        columns = look_up(self.columns, names)
        for i in np.flatnonzero(columns < 0).tolist():
            fault = f"variable {names[i]!r} is not declared in COLUMNS"
            if not named[i] and self.sets.first is not None:  # more likely, the line lacks a field
                raise LineError(lines.number(i), fault)
            self.notes.add("undeclared", lines.number(i), f"{fault}; it is added, with no coefficients")
            columns[i] = self.columns.setdefault(names[i], len(self.columns))
        return columns

    def padded_sides(self) -> tuple[Vector, Vector]:
        self.sides = padded(self.sides[0], len(self.columns), nan), padded(self.sides[1], len(self.columns), nan)
        return self.sides

    def settled(self, names: list[str], integers: Index) -> tuple[Vector, Vector]:
        """With the later sets, and the format's two old rules for bounds that are not given."""
        lower, upper = self.padded_sides()
        for part in self.later:
            for j, low, high in zip(*(each.tolist() for each in part), strict=True):
                given = [(side, value) for side, value in ((lower, low), (upper, high)) if value == value]
                if all(side[j] != side[j] for side, _ in given):
                    for side, value in given:
                        side[j] = value
        binary = integers[np.isnan(lower[integers]) & np.isnan(upper[integers])]
        negative = np.flatnonzero(np.isnan(lower) & (upper < 0))
        upper[binary], lower[negative] = 1.0, -inf
        if binary.size:
            self.notes["binary"] = (
                f"integer variables with no bounds, such as {names[binary[0]]!r}, are read as lying in [0, 1]; "
                "some solvers give them no upper bound"
            )
        if negative.size:
            self.notes["negative"] = (
                f"variables with a negative upper bound and no lower bound, such as {names[negative[0]]!r}, are read "
                "as unbounded below; some solvers keep the lower bound 0"
            )
        lower[np.isnan(lower)], upper[np.isnan(upper)] = 0.0, inf
        return lower, upper
