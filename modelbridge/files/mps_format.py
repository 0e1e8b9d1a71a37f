"""MPS files, free or fixed.

Left alone, HiGHS reads a bad number as 0, skips what it does not know, takes a column called RHS for a section, and
minimises under "OBJSENSE MAXIMIZE". So it is given a checked copy, in one plain dialect and with generated names.
"""

import io
import math
import re
from collections.abc import Callable, Iterator

from glenewton.files.parser import Parsed, parse
from glenewton.validation import INFINITE_BOUND, ModelError

_PREAMBLE = ("", "NAME", "OBJSENSE", "OBJNAME")
_SECTIONS = {*_PREAMBLE, "ROWS", "COLUMNS", "RHS", "RANGES", "BOUNDS", "ENDATA"}
_UNSUPPORTED = {
    **dict.fromkeys(("QUADOBJ", "QMATRIX", "QSECTION"), "quadratic terms"),
    **dict.fromkeys(("SOS", "SETS"), "SOS constraints"),
    "QCMATRIX": "quadratic constraints",
    "CSECTION": "cones",
    "INDICATORS": "indicator constraints",
    "GENCONS": "general constraints",
    "PWLOBJ": "piecewise-linear costs",
}
_SENSES = {stem + end: stem for stem in ("MIN", "MAX") for end in ("", "IMIZE", "IMISE", "IMUM")}
_BOUNDS: dict[str, dict[str, float | None]] = {  # the sides that each type sets; None stands for the line's value
    "LO": {"LO": None},
    "LI": {"LO": None},
    "UP": {"UP": None},
    "UI": {"UP": None},
    "FX": {"LO": None, "UP": None},
    "MI": {"LO": -math.inf},
    "PL": {"UP": math.inf},
    "FR": {"LO": -math.inf, "UP": math.inf},
    "BV": {"LO": 0.0, "UP": 1.0},
}
# A comment may follow the six fields, or a card number in column 73. Anything else there belongs to the model.
_FIXED_FIELDS = re.compile(r" (..) (.{8})  (.{8})  (.{12})   (.{8})  (.{12})(?: +\$.*| {11}.{1,8})?")
_OBJECTIVE, _SPARE = "obj", ""  # the generated names of the objective, and of the other N rows, which are dropped


def parse_mps(text: str, notes: list[str]) -> Parsed:
    """The model in an MPS file. Whatever deserves a warning is added to `notes`."""
    if "ENDATA" not in text.upper():
        raise ModelError("it has no ENDATA line, so it may be truncated")
    faults = []
    for split in (str.split, _fixed_fields):  # only the fixed format allows spaces in names
        copy = _Copy()
        try:
            copy.read(text, split)
            break
        except ModelError as error:
            faults.append((copy.line, f"line {copy.line}: {error}"))
    else:
        raise ModelError(max(faults, key=lambda fault: fault[0])[1])
    parsed = parse(copy.finish(), "mps")
    if parsed.warnings:
        raise ModelError(f"the parser would change the model: {parsed.warnings[0]}")
    parsed.row_names = [name for name, row in copy.rows.items() if row not in (_OBJECTIVE, _SPARE)]
    parsed.column_names, parsed.integers = list(copy.columns), sorted(copy.integers)
    notes.extend(copy.notes.values())
    return parsed


def _fixed_fields(line: str) -> list[str]:
    if not (fields := _FIXED_FIELDS.fullmatch(line.rstrip().ljust(61))):
        return line.split()
    return [field.strip() for field in fields.groups() if not field.isspace()]


def _number(text: str) -> float:
    try:
        value = float(text)
    except ValueError:
        fortran = re.fullmatch(r"([+-]?(?:\d+\.?\d*|\.\d+))[dD]([+-]?\d+)", text)
        value = float("e".join(fortran.groups())) if fortran else math.nan
    if value != value or "_" in text:
        advice = "; write a decimal point and no thousands separator" if "," in text else ""
        raise ModelError(f"{text!r} is not a number{advice}")
    return value


class _Copy:
    """One pass over the file. Each section has a method that checks a line of it and writes the line's copy."""

    def __init__(self) -> None:
        self.line = 0
        self.section = ""
        self.notes: dict[str, str] = {}  # the first of each kind
        self.sense: str | None = None
        self.objective: str | None = None
        self.rows: dict[str, str] = {}  # to the generated name
        self.row_types: dict[str, str] = {}
        self.columns: dict[str, int] = {}
        self.column: str | None = None
        self.rows_of_column: set[str] = set()
        self.entries = io.StringIO()
        self.in_marker = False
        self.integers: set[int] = set()
        self.first_sets: dict[str, str] = {}
        self.sides: dict[str, dict[str, float]] = {"RHS": {}, "RANGES": {}}
        self.bounds: dict[str, dict[str, float]] = {}

    def read(self, text: str, split: Callable[[str], list[str]]) -> None:
        take: Callable[[list[str]], None] = self.stray
        for self.line, match in enumerate(re.finditer(".*\n", text), 1):
            line = match[0]
            fields = split(line)
            if not fields or line[0] == "*" or fields[0] == "*":
                if line.upper().startswith("*SENSE:MAX"):
                    self.notes["comment"] = "only a comment says to maximise, so it is minimised; add OBJSENSE MAX"
                continue
            if (len(fields) < 3 or self.section in _PREAMBLE) and self.is_heading(line):
                take, fields = self.begin(fields[0].split()[0].upper()), line.split()[1:]
                if self.section == "NAME" or not fields:
                    continue
            if "$" in line:
                fields = self.without_comment(fields)
            take(fields)
        if self.section != "ENDATA":
            raise ModelError("the file ends without an ENDATA line, so it may be truncated")
        if self.objective is not None and self.objective not in self.rows:
            raise ModelError(f"OBJNAME names {self.objective!r}, which is not an N row")

    def is_heading(self, line: str) -> bool:
        word, *rest = line.upper().split()
        if word not in _SECTIONS and word not in _UNSUPPORTED:
            return False
        if word in _PREAMBLE and self.section in _PREAMBLE:
            return True
        return not rest or (not line[0].isspace() and (word == "OBJSENSE" or word in _UNSUPPORTED))

    def begin(self, section: str) -> Callable[[list[str]], None]:
        if self.section == "ENDATA":
            self.stray([section])
        self.section = section
        methods = {
            "OBJSENSE": self.take_sense,
            "OBJNAME": self.take_objective,
            "ROWS": self.take_row,
            "COLUMNS": self.take_entries,
            "RHS": self.take_sides,
            "RANGES": self.take_sides,
            "BOUNDS": self.take_bound,
        }
        return methods.get(section, self.stray)

    def stray(self, fields: list[str]) -> None:
        if self.section in _UNSUPPORTED:
            kind = _UNSUPPORTED[self.section]
            raise ModelError(f"the {kind} in section {self.section} are not linear; remove them, or use another solver")
        place = "follows ENDATA" if self.section == "ENDATA" else "comes before the ROWS section"
        raise ModelError(f"{' '.join(fields)[:60]!r} {place}")

    def malformed(self, fields: list[str], expected: str) -> ModelError:
        if len(fields) == 1:
            return ModelError(f"{fields[0][:60]!r} is neither a known section nor a whole line of {self.section}")
        return ModelError(f"a line of {self.section} must hold {expected}, not {' '.join(fields)[:80]!r}")

    def without_comment(self, fields: list[str]) -> list[str]:
        for at, field in enumerate(fields[2:], 2):
            if field[0] == "$" and field not in self.rows and field not in self.columns:
                return fields[:at]
        return fields

    def take_sense(self, fields: list[str]) -> None:
        sense = _SENSES.get(" ".join(fields).upper())
        if sense is None or self.sense not in (None, sense):
            raise ModelError(f"OBJSENSE must be followed by one of MIN and MAX, not {' '.join(fields)!r}")
        self.sense = sense

    def take_objective(self, fields: list[str]) -> None:
        self.objective = " ".join(fields)

    def take_row(self, fields: list[str]) -> None:
        if len(fields) != 2 or fields[0].upper() not in ("N", "E", "L", "G"):
            raise self.malformed(fields, "N, E, L or G and a name")
        kind, name = fields[0].upper(), fields[1]
        if name in self.rows:
            raise ModelError(f"row {name!r} is declared twice")
        if kind != "N":
            if name == self.objective:
                raise ModelError(f"OBJNAME names {name!r}, which is not an N row")
            self.rows[name] = f"r{len(self.row_types)}"
            self.row_types[self.rows[name]] = kind
        elif self.objective in (None, name):
            self.objective, self.rows[name] = name, _OBJECTIVE
        else:
            self.rows[name] = _SPARE

    def row_values(self, fields: list[str], start: int) -> Iterator[tuple[str, str, float]]:
        for at in range(start, len(fields), 2):
            name = fields[at]
            if (row := self.rows.get(name)) is None:
                raise ModelError(f"row {name!r} is not declared in ROWS")
            yield name, row, _number(fields[at + 1])

    def take_entries(self, fields: list[str]) -> None:
        if len(fields) > 2 and "MARKER" in fields[-2].upper() and fields[-2] not in self.rows:
            return self.take_marker(fields[-1].strip("'\"").upper())
        if len(fields) < 3 or len(fields) % 2 == 0:
            raise self.malformed(fields, "a variable, then pairs of a row and a number")
        if fields[0] != self.column:
            self.begin_column(fields[0])
        j = len(self.columns) - 1
        for name, row, value in self.row_values(fields, 1):
            if name in self.rows_of_column:
                raise ModelError(f"variable {self.column!r} has a second coefficient in row {name!r}")
            if math.isinf(value):
                raise ModelError(f"the coefficient of variable {self.column!r} in row {name!r} is infinite")
            self.rows_of_column.add(name)
            if row != _SPARE and value:
                self.entries.write(f" c{j} {row} {value!r}\n")

    def take_marker(self, kind: str) -> None:
        if kind not in ("INTORG", "INTEND"):
            raise ModelError(f"the marker {kind} is not linear programming; remove it, or use another solver")
        self.in_marker = kind == "INTORG"

    def begin_column(self, name: str) -> None:
        if name in self.columns:
            raise ModelError(f"variable {name!r} appears again after other variables; keep its lines together")
        j = self.columns[name] = len(self.columns)
        self.column, self.rows_of_column = name, set()
        self.entries.write(f" c{j} {_OBJECTIVE} 0\n")  # declares it, even if it has no other entry
        if self.in_marker:
            self.integers.add(j)

    def is_later_set(self, name: str) -> bool:
        first = self.first_sets.setdefault(self.section, name)
        if name != first:
            text = f"{self.section} set {name!r} gives only the values that {first!r} lacks; some solvers ignore it"
            self.note(self.section, text)
        return name != first

    def take_sides(self, fields: list[str]) -> None:
        if len(fields) < 2 or (len(fields) == 2 and fields[0] not in self.rows and fields[1] in self.rows):
            raise self.malformed(fields, "a set name, then pairs of a row and a number")
        named = len(fields) % 2
        later = named and self.is_later_set(fields[0])
        for name, row, value in self.row_values(fields, named):
            if row in self.sides[self.section]:
                if later:
                    continue
                raise ModelError(f"row {name!r} has a second value in {self.section}")
            if self.section == "RANGES" and row not in self.row_types:
                raise ModelError(f"row {name!r} is an N row, so it cannot have a range")
            if self.section == "RHS" and row != _SPARE:
                self.check_side(name, row, value)
            if row != _SPARE:
                self.sides[self.section][row] = value

    def check_side(self, name: str, row: str, value: float) -> None:
        if abs(value) >= INFINITE_BOUND and self.row_types.get(row) != ("L" if value > 0 else "G"):
            raise ModelError(f"the right-hand side of row {name!r} is {value}; it must be a finite number")
        if row == _OBJECTIVE and value:
            self.note("constant", f"the objective's RHS is read as a constant of {-value}; some solvers use {value}")

    def take_bound(self, fields: list[str]) -> None:
        kind, rest = fields[0].upper(), fields[1:]
        if kind in ("SC", "SI") and rest:
            name = next((field for field in rest[1:] if field in self.columns), rest[0])
            raise ModelError(f"variable {name!r} is semi-continuous; give it plain bounds, or use another solver")
        valued = kind in _BOUNDS and None in _BOUNDS[kind].values()
        if kind not in _BOUNDS or not 1 + valued <= len(rest) <= 3:
            raise self.malformed(fields, f"a type ({', '.join(_BOUNDS)}), a set name, a variable and a number")
        named = len(rest) > 1 + valued
        if len(rest) == 2 and rest[0] in self.columns and rest[1] not in self.columns:
            named = False  # no set name, and a number that this type ignores
        name, value = rest[named], _number(rest[-1]) if valued else 0.0
        if name not in self.columns:
            raise ModelError(f"variable {name!r} is not declared in COLUMNS")
        if kind in ("BV", "LI", "UI"):
            self.integers.add(self.columns[name])
        bounds = self.bounds.setdefault(name, {})
        if named and self.is_later_set(rest[0]) and bounds.keys() & _BOUNDS[kind]:
            return
        for side, fixed in _BOUNDS[kind].items():
            bound = value if fixed is None else fixed
            if (bound if side == "LO" else -bound) >= INFINITE_BOUND:
                raise ModelError(f"the {kind} bound of variable {name!r} is {bound}; it must be a finite number")
            if bounds.get(side, bound) != bound:
                self.note("bound", f"a bound of variable {name!r} replaces an earlier one; some solvers keep the first")
            bounds[side] = bound

    def note(self, kind: str, text: str) -> None:
        self.notes.setdefault(kind, f"line {self.line}: {text}")

    def settle_defaults(self) -> None:
        """Apply the format's two old rules for bounds that are not given."""
        if self.sense is not None:
            self.notes.pop("comment", None)
        for name, j in self.columns.items():
            bounds = self.bounds.get(name)
            if bounds is None and j in self.integers:
                self.bounds[name] = {"UP": 1.0}
                self.notes.setdefault(
                    "binary",
                    f"integer variables with no bounds, such as {name!r}, are read as lying in [0, 1]; "
                    "some solvers give them no upper bound",
                )
            elif bounds is not None and "LO" not in bounds and bounds["UP"] < 0:
                bounds["LO"] = -math.inf
                self.notes.setdefault(
                    "negative",
                    f"variables with a negative upper bound and no lower bound, such as {name!r}, are read as "
                    "unbounded below; some solvers keep the lower bound 0",
                )

    def finish(self) -> str:
        self.settle_defaults()
        parts = [f"NAME\nOBJSENSE\n {self.sense or 'MIN'}\nROWS\n N {_OBJECTIVE}\n"]
        parts += (f" {kind} {row}\n" for row, kind in self.row_types.items())
        parts += ("COLUMNS\n", self.entries.getvalue())
        self.entries.close()
        for section, values in self.sides.items():
            parts.append(f"{section}\n")
            parts += (f" set {row} {value!r}\n" for row, value in values.items())
        parts.append("BOUNDS\n")
        for name, bounds in self.bounds.items():
            parts += (f" {side} set c{self.columns[name]} {value!r}\n" for side, value in bounds.items())
        return "".join([*parts, "ENDATA\n"])
