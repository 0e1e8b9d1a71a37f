"""What the sections of an MPS file mean. docs/files.md lists the conventions."""

from array import array
from collections.abc import Callable
from itertools import compress
from math import inf, nan

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from glenewton.files.mps_bounds import Bounds
from glenewton.files.mps_lines import Lines, Sets, Words, filled_forward, look_up, look_up_keywords, padded, where
from glenewton.files.mps_quadratic import Quadratic
from glenewton.files.parsed import NOT_LINEAR, LineError, Notes, Parsed, repeats
from glenewton.solvers.arrays import Index, Mask, Vector
from glenewton.validation import INFINITE_BOUND, ModelError

_SENSES = {stem + end: stem for stem in ("MIN", "MAX") for end in ("", "IMIZE", "IMISE", "IMUM")}
_FREE, _EQUAL, _LESS, _GREATER = range(4)
_ROW_CODES = {"N": _FREE, "E": _EQUAL, "L": _LESS, "G": _GREATER}
_MARKERS = {"INTEND": 0, "INTORG": 1}
_BLANK_NAME = " " * 14  # in the fixed format, a line that begins so continues the variable above it


class Model:
    """The model so far. Rows are numbered with the N rows among them, and NaN stands for a value not yet given."""

    def __init__(self) -> None:
        self.notes = Notes()
        self.sense: str | None = None
        self.comment_says_maximize = False
        self.objective: str | None = None
        self.objective_is_named = False
        self.constant_line = 0
        self.rows: dict[str, int] = {}
        self.row_codes = array("b")
        self.columns: dict[str, int] = {}
        self.column: str | None = None
        self.last_column_in_row = np.empty(0, np.intc)
        self.in_marker = False
        self.costs = array("d")
        self.column_starts, self.entry_rows, self.entry_values = array("q"), array("i"), array("d")
        self.sets = {section: Sets(section, self.notes) for section in ("RHS", "RANGES")}
        self.sides = {"RHS": np.empty(0), "RANGES": np.empty(0)}
        self.bounds = Bounds(self.columns, self.notes)
        self.quadratic = Quadratic(self.columns, self.notes)
        self.later_sides: list[tuple[str, Index, Vector]] = []

    def knows(self, name: str) -> bool:
        return name in self.rows or name in self.columns

    def take_sense(self, lines: Lines) -> None:
        for i in range(len(lines)):
            word = " ".join(lines.fields(i))
            sense = _SENSES.get(word.upper())
            if sense is None or self.sense not in (None, sense):
                raise LineError(lines.number(i), f"OBJSENSE must be followed by one of MIN and MAX, not {word[:60]!r}")
            self.sense = sense

    def take_objective(self, lines: Lines) -> None:
        for i in range(len(lines)):
            name = " ".join(lines.fields(i))
            if self.objective != name and (self.columns or self.objective_is_named):
                raise LineError(lines.number(i), f"OBJNAME must name one row, before COLUMNS, but names {name[:60]!r}")
            self.objective, self.objective_is_named = name, True

    def take_rows(self, lines: Lines) -> None:
        codes = look_up_keywords(_ROW_CODES, lines.field(0))
        lines.require_form((lines.count == 2) & (codes >= 0), "ROWS", "N, E, L or G and a name")
        names = lines.field(1)
        lines.refuse(_declare(self.rows, names), lambda i: f"row {names[i]!r} is declared twice")
        self.row_codes.frombytes(codes.astype(np.int8).tobytes())
        if self.objective is None and (codes == _FREE).any():
            self.objective = names[codes == _FREE][0]

    def codes_of(self, rows: Index) -> NDArray[np.int8]:
        return np.frombuffer(self.row_codes, np.int8)[rows]

    def objective_row(self) -> int:
        return -1 if self.objective is None else self.rows.get(self.objective, -1)

    def row_values(self, pairs: Lines) -> tuple[Words, Index, Vector]:
        names = pairs.field(0)
        rows = look_up(self.rows, names)
        pairs.refuse(rows < 0, lambda i: f"row {names[i]!r} is not declared in ROWS")
        return names, rows, pairs.numbers(1)

    def take_columns(self, lines: Lines) -> None:
        lines, marked = self.without_markers(lines)
        named = lines.count % 2 == 1
        whole = (lines.count >= 3) | _name_before_comment(lines)
        if not named.all():
            whole[~named] = where(lambda line: line.startswith(_BLANK_NAME), lines[~named].raw())
            whole[0] &= named[0] or self.column is not None
        lines.require_form(whole, "COLUMNS", "a variable, then pairs of a row and a number")
        if not len(lines):
            return
        names = filled_forward(lines[named].field(0), named, self.column)
        is_new = names != np.concatenate((np.array([self.column], object), names[:-1]))
        columns, new_names = len(self.columns) - 1 + np.cumsum(is_new), names[is_new]
        lines[is_new].refuse(
            _declare(self.columns, new_names),
            lambda i: f"variable {new_names[i]!r} appears again after other variables; keep its lines together",
        )
        self.column = names[-1]
        self.bounds.integers.append(columns[is_new & marked])
        owner, pairs = lines.pairs(named)
        if len(pairs):
            self.take_entries(pairs, columns[owner], lambda i: names[owner[i]])

    def without_markers(self, lines: Lines) -> tuple[Lines, Mask]:
        """The other lines, and whether each lies between INTORG and INTEND."""
        is_marker = np.zeros(len(lines), bool)
        if "MARKER" in lines.piece.text.upper():
            words = lines.field(np.maximum(lines.count - 2, 0))
            markers = {word for word in set(words.tolist()) if "MARKER" in word.upper() and word not in self.rows}
            is_marker = where(markers.__contains__, words) & (lines.count > 1)
        found = lines[is_marker]
        kinds = np.array([word.strip("'\"").upper() for word in found.field(found.count - 1)], object)
        opens = look_up(_MARKERS, kinds)
        found.refuse(
            opens < 0, lambda i: f"the marker {kinds[i]} is not linear programming; remove it, or use another solver"
        )
        marked = filled_forward(opens > 0, is_marker, self.in_marker)
        self.in_marker = bool(marked[-1])
        return lines[~is_marker], marked[~is_marker]

    def take_entries(self, pairs: Lines, columns: Index, variable: Callable[[int], str]) -> None:
        names, rows, values = self.row_values(pairs)
        last = self.last_column_in_row = padded(self.last_column_in_row, len(self.rows), -1)
        pairs.refuse(
            (last[rows] == columns) | repeats(columns * len(self.rows) + rows),
            lambda i: f"variable {variable(i)!r} has a second coefficient in row {names[i]!r}",
        )
        last[rows[columns == columns[-1]]] = columns[-1]
        pairs.refuse(
            np.isinf(values), lambda i: f"the coefficient of variable {variable(i)!r} in row {names[i]!r} is infinite"
        )
        kept, is_cost = (self.codes_of(rows) != _FREE) & (values != 0), rows == self.objective_row()
        new = np.arange(len(self.costs), len(self.columns))
        starts = len(self.entry_rows) + np.searchsorted(columns[kept], new)
        self.column_starts.frombytes(starts.astype(np.int64).tobytes())
        self.entry_rows.frombytes(rows[kept].astype(np.intc).tobytes())
        self.entry_values.frombytes(values[kept].tobytes())
        self.costs.frombytes(np.zeros(new.size).tobytes())
        np.frombuffer(self.costs)[columns[is_cost]] = values[is_cost]

    def take_sides(self, section: str, lines: Lines) -> None:
        is_set_alone = _name_before_comment(lines)
        is_set_alone[is_set_alone] = look_up(self.rows, lines[is_set_alone].field(0)) < 0
        whole, short = (lines.count >= 2) | is_set_alone, lines.count == 2
        whole[short] = (look_up(self.rows, lines[short].field(0)) >= 0) | (
            look_up(self.rows, lines[short].field(1)) < 0
        )
        lines.require_form(whole, section, "a set name, then pairs of a row and a number")
        named = lines.count % 2 == 1
        owner, pairs = lines.pairs(named)
        names, rows, values = self.row_values(pairs)
        later = self.sets[section].is_later(lines, named, 0)[owner]
        codes, is_objective = self.codes_of(rows), rows == self.objective_row()
        if section == "RANGES":
            pairs.refuse(is_objective, lambda i: f"row {names[i]!r} is an N row, so it cannot have a range")
        used = (codes != _FREE) | is_objective
        if section == "RHS":
            pairs.refuse(
                used & ~later & (np.abs(values) >= INFINITE_BOUND) & (codes != np.where(values > 0, _LESS, _GREATER)),
                lambda i: f"the right-hand side of row {names[i]!r} is {values[i]}; it must be a finite number",
            )
            if is_objective.any():
                self.constant_line = self.constant_line or pairs[is_objective].number(0)
        self.later_sides.append((section, rows[used & later], values[used & later]))
        now = used & ~later
        sides = self.sides[section] = padded(self.sides[section], len(self.rows), nan)
        pairs[now].refuse(
            ~np.isnan(sides[rows[now]]) | repeats(rows[now]),
            lambda i: f"row {names[now][i]!r} has a second value in {section}",
        )
        sides[rows[now]] = values[now]

    def take_bounds(self, lines: Lines) -> None:
        self.bounds.take(lines)
        self.column = None  # no later line may continue it, as BOUNDS can add variables

    def take_quadratic(self, heading: Lines, lines: Lines) -> None:
        """The heading may name a row. Of an N row that is not the objective, these terms are dropped like the rest."""
        section, *named = heading.fields(0)
        if not named or named[0] == self.objective:
            self.quadratic.take(section.upper(), lines)
        elif (row := self.rows.get(named[0])) is None:
            raise LineError(heading.number(0), f"row {named[0]!r} is not declared in ROWS")
        elif self.row_codes[row] != _FREE:
            raise LineError(heading.number(0), f"quadratic constraints, such as row {named[0]!r}, are {NOT_LINEAR}")

    def settled_sides(self) -> tuple[Vector, Vector]:
        """The right-hand sides and the ranges, with the later sets."""
        sides = {section: padded(values, len(self.row_codes), nan) for section, values in self.sides.items()}
        for section, rows, values in self.later_sides:
            lacking = np.isnan(sides[section][rows]) & ~repeats(rows)
            sides[section][rows[lacking]] = values[lacking]
        return np.where(np.isnan(sides["RHS"]), 0.0, sides["RHS"]), sides["RANGES"]

    def matrix(self, is_constraint: Mask, n: int) -> sp.csc_array:
        size = len(self.entry_rows)
        index_type = np.int32 if size <= np.iinfo(np.int32).max else np.int64
        starts = padded(np.frombuffer(self.column_starts, np.int64), n + 1, size).astype(index_type)
        rows = (np.cumsum(is_constraint) - 1).astype(index_type)[np.frombuffer(self.entry_rows, np.intc)]
        A = sp.csc_array((np.frombuffer(self.entry_values), rows, starts), (int(is_constraint.sum()), n))
        A.sort_indices()
        return A

    def finish(self) -> Parsed:
        codes, objective = np.frombuffer(self.row_codes, np.int8), self.objective_row()
        if self.objective is not None and (objective < 0 or codes[objective] != _FREE):
            raise ModelError(f"OBJNAME names {self.objective!r}, which is not an N row")
        if self.comment_says_maximize and self.sense is None:
            self.notes["sense"] = "only a comment says to maximise, so it is minimised; add OBJSENSE MAX"
        is_constraint, integers = codes != _FREE, np.unique(np.concatenate(self.bounds.integers))
        row_names, names = list(compress(self.rows, is_constraint.tolist())), list(self.columns)
        lower, upper = self.bounds.settled(names, integers)
        self.rows.clear()  # the tables are as large as the arrays that are made next
        self.columns.clear()
        rhs, ranges = self.settled_sides()
        offset = 0.0 if objective < 0 else 0.0 - float(rhs[objective])
        if offset:
            text = f"the objective's RHS is read as a constant of {offset}; some solvers use {-offset}"
            self.notes.add("constant", self.constant_line, text)
        row_lower, row_upper = _row_bounds(codes[is_constraint], rhs[is_constraint], ranges[is_constraint])
        arguments = {
            "Q": self.quadratic.matrix(names),
            "c": padded(np.frombuffer(self.costs), len(names), 0.0),
            "A": self.matrix(is_constraint, len(names)),
            "row_lower": row_lower,
            "row_upper": row_upper,
            "lower": lower,
            "upper": upper,
            "offset": offset,
            "maximize": self.sense == "MAX",
            "row_names": row_names,
            "column_names": names,
        }
        return Parsed(arguments, integers.tolist(), self.notes)


def _name_before_comment(lines: Lines) -> Mask:
    """Which lines have one word, and then a comment in place of their pairs."""
    alone = lines.count == 1
    if alone.any():
        alone[alone] = where(lambda word: word.startswith("$"), lines[alone].field(1))
    return alone


def _declare(table: dict[str, int], names: Words) -> Mask:
    """Number the new names. Gives those that are not new."""
    numbers = range(len(table), len(table) + names.size)
    found = np.fromiter(map(table.setdefault, names.tolist(), numbers), np.intp, names.size)
    return found != np.arange(numbers.start, numbers.stop)


def _row_bounds(codes: NDArray[np.int8], rhs: Vector, ranges: Vector) -> tuple[Vector, Vector]:
    width = np.where(np.isnan(ranges), np.where(codes == _EQUAL, 0.0, inf), np.abs(ranges))
    downward = (codes == _LESS) | ((codes == _EQUAL) & (ranges < 0))
    with np.errstate(invalid="ignore", over="ignore"):
        other = np.where(downward, -1.0, 1.0) * width
        other = np.where(width >= INFINITE_BOUND, np.copysign(inf, other), rhs + other)
    return np.where(downward, other, rhs), np.where(downward, rhs, other)
