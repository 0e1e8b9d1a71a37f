"""LP files, in the CPLEX dialect. docs/files.md lists the conventions."""

import re
from array import array
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from math import inf, isfinite

import numpy as np
import scipy.sparse as sp

from glenewton.files import lp_quadratic, lp_slips
from glenewton.files import lp_syntax as syntax
from glenewton.files.lp_syntax import Cursor, Keyword, direction, limit
from glenewton.files.parsed import NOT_LINEAR, LineError, Notes, Parsed, first_success, replaced_bound, semi_continuous
from glenewton.validation import INFINITE_BOUND, ModelError

_COMMENT = re.compile(r"\\.*")
_ASCII_SPACES = str.maketrans("\t\v\f\x1c\x1d\x1e\x1f", " " * 7)
_WIDE_SPACE = re.compile(f"[{syntax.WIDE_SPACES}]")
_WIDE_SPACE_BETWEEN_WORDS = re.compile(rf"(?<!\w)[{syntax.WIDE_SPACES}]|[{syntax.WIDE_SPACES}](?!\w)")
_END = re.compile(r"(?<!\S)end(?!\S)", re.IGNORECASE)
_MULTI_OBJECTIVES = re.compile(r" *multi-objectives\b", re.IGNORECASE)
_INDICATOR = re.compile(r"\s*<?->")
_PRODUCT = re.compile(r"\s*[*^\[]")
_NOT_FINITE = ("nan", "inf", "infinity")
_SEVERAL_OBJECTIVES = "several objectives are not supported; keep one objective"
_OPPOSITE = {"<": ">", ">": "<", "=": "="}
_REFUSED = {
    "lazy": "{word!r} is not read; put its rows under Subject To",
    "nonlinear": "{word!r} is not linear; use another solver",
    "sos": f"SOS constraints are {NOT_LINEAR}",
}


def parse_lp(pieces: Iterable[str]) -> Parsed:
    """The model in an LP file, which is given in pieces of whole lines."""
    text = "".join(_COMMENT.sub("", piece).translate(_ASCII_SPACES) for piece in pieces)
    try:
        return first_success(_dialects(text))
    except ModelError:
        if _END.search(text):
            raise
        raise ModelError("it has no End line, so it may be truncated") from None


def _dialects(text: str) -> Iterator[Callable[[], Parsed]]:
    """Ideographic and no-break spaces separate words. If that makes no sense, they are inside names."""
    if text.isascii() or not _WIDE_SPACE.search(text):
        yield _Parser(text).parse
    else:
        yield from (_Parser(spaces.sub(" ", text)).parse for spaces in (_WIDE_SPACE, _WIDE_SPACE_BETWEEN_WORDS))


class _Parser:
    """Each kind of section has a method that reads one statement of it."""

    def __init__(self, text: str) -> None:
        self.cursor = Cursor(text)
        self.notes = Notes()
        self.seen: set[str] = set()  # the kinds of heading
        self.heading_indent = 0
        self.columns: dict[str, int] = {}
        self.costs, self.offset = (array("i"), array("d")), 0.0
        self.products = lp_quadratic.Products(self.cursor)
        self.row_starts, self.entries = array("q", [0]), (array("i"), array("d"))
        self.row_names: list[str | None] = []
        self.row_lower, self.row_upper = array("d"), array("d")
        self.lower, self.upper = array("d"), array("d")  # NaN until given
        self.integers: set[int] = set()
        self.binaries: set[int] = set()
        self.column_places, self.row_places = array("q"), array("q")  # where each first stands in the text

    def parse(self) -> Parsed:
        cursor = self.cursor
        statements: dict[str, Callable[[], None]] = {
            "rows": self.row,
            "bounds": self.bound,
            "integers": partial(self.listed_variable, self.integers),
            "binaries": partial(self.listed_variable, self.binaries),
        }
        if cursor.take(syntax.PROBLEM) and not cursor.keyword():
            cursor.take(syntax.TITLE)
        heading = cursor.keyword()
        while heading is not None and heading.kind != "end":
            self.begin(heading)
            if heading.kind in ("minimize", "maximize"):
                heading = self.objective()
                continue
            statement = statements.get(heading.kind) or partial(self.refuse_section, heading)
            section = heading.kind
            while not (heading := self.heading(section)):
                statement()
        if heading is None:
            raise cursor.unexpected("+, - or a heading such as Subject To" if self.seen else "Minimize or Maximize")
        cursor.at = heading.end
        if not cursor.sees(syntax.FILE_END):
            raise cursor.unexpected("end of file after End")
        return self.finish()

    def begin(self, heading: Keyword) -> None:
        cursor, is_objective = self.cursor, heading.kind in ("minimize", "maximize")
        if is_objective and (self.seen & {"minimize", "maximize"} or cursor.sees(_MULTI_OBJECTIVES, heading.end)):
            raise cursor.fault(_SEVERAL_OBJECTIVES, heading.start)
        self.seen.add(heading.kind)
        cursor.at = heading.end
        if heading.indent is not None:
            self.heading_indent = heading.indent
        if heading.kind == "rows":
            cursor.take(syntax.COLON)
        if heading.kind == "integers" and heading.word.lower().startswith("int"):
            text = f"{heading.word!r} is read as General; CPLEX would give its variables the bounds [0, 1]"
            self.note("integer", heading.start, text)

    def heading(self, section: str) -> Keyword | None:
        """The heading that comes next, between two statements of a section."""
        word = self.cursor.keyword()
        if word is None or word.indent is None or word.used_as_name:
            return None
        if word.kind in ("rows", "minimize", "maximize") and word.word in self.columns:
            return None
        if section in ("integers", "binaries", "semi") and word.word in self.columns:
            return word if self.ends_list(word) else None
        return word

    def ends_list(self, word: Keyword) -> bool:
        """Whether a word in a list of variables is a heading, though a variable has the same name."""
        cursor = self.cursor
        if word.kind == "end":
            return bool(cursor.sees(syntax.FILE_END, word.end))
        if word.indent != self.heading_indent or not cursor.sees(syntax.LINE_END, word.end):
            return False
        above = cursor.next_word(cursor.text.rfind("\n", 0, cursor.at) + 1)
        if any((cursor.indent(at) or 0) > self.heading_indent for at in (above, cursor.next_word(word.end))):
            return True  # this file indents its variables
        self.note_keyword_as_name(word)
        return False

    def note_keyword_as_name(self, word: Keyword) -> None:
        self.note("heading", word.start, f"{word.word!r} is read as a variable, not as a heading")

    def ends_objective(self, word: Keyword) -> bool:
        """Whether a word is a heading, where the objective can end and can also go on with a variable."""
        cursor = self.cursor
        if word.is_phrase:
            return True
        following = cursor.keyword(word.end)
        if word.indent is None:
            return False
        if following and following.kind == "rows" and not following.used_as_name:
            if word.indent <= self.heading_indent:
                self.note_keyword_as_name(word)
            return False
        if word.used_as_name or word.kind in ("minimize", "maximize"):
            return word.kind == "rows" and bool(cursor.sees(syntax.COLON, word.end))
        if word.kind == "end":
            return bool(cursor.sees(syntax.FILE_END, word.end))
        goes_on = following is not None or cursor.sees(syntax.SIGN, word.end)
        return not (goes_on and word.indent > self.heading_indent)

    def note(self, kind: str, at: int, text: str) -> None:
        if kind not in self.notes:  # finding the line takes a pass over the text
            self.notes.add(kind, self.cursor.line(at), text)

    def new_column(self, name: str, at: int) -> int:
        if name.lower() in _NOT_FINITE:
            raise self.cursor.fault(f"{name!r} stands as a term or as a variable; terms must be finite", at)
        j = self.columns[name] = len(self.columns)
        self.column_places.append(at)
        self.lower.append(np.nan)
        self.upper.append(np.nan)
        return j

    def column(self, name: str, at: int) -> int:
        j = self.columns.get(name)
        return self.new_column(name, at) if j is None else j

    def variable(self) -> tuple[str, int]:
        if not (found := self.cursor.take(syntax.NAME)):
            raise self.cursor.unexpected("a variable")
        return found["name"], self.column(found["name"], found.start())

    def terms(self, columns: "array[int]", values: "array[float]", in_objective: bool) -> None:
        """Append the terms of a sum, and stop before the first word that cannot continue it."""
        cursor, known, match = self.cursor, self.columns.get, syntax.TERM.match
        text, at, start, count = cursor.text, cursor.at, cursor.at, len(columns)
        while term := match(text, at):
            signs, number, name = term.groups()
            if not signs and at != start:
                break
            end = term.end()
            if in_objective and name and (number or not signs) and syntax.KEYWORDS.match(name):
                word = cursor.keyword(term.start("name"))
                if word and self.ends_objective(word):
                    name, end = None, term.end("number") if number else at
            value = float(number) if number else 1.0
            if signs.count("-") % 2:
                value = -value
            if name:
                j = known(name)
                columns.append(self.new_column(name, term.start("name")) if j is None else j)
                values.append(value)
            elif number:
                self.constant(value, term, in_objective)
            elif zero := cursor.sees(syntax.ZERO_QUADRATIC, end):
                end = zero.end()
            elif in_objective and (bracket := cursor.sees(syntax.OPENING, end)):
                cursor.at = bracket.end()
                self.products.take(value, self.column)
                end = cursor.at
            elif signs:
                cursor.at = end
                self.refuse_products(in_objective)
                raise cursor.unexpected("a number or a variable after the sign")
            else:
                break
            at = end
        cursor.at = at
        self.refuse_products(in_objective)
        if "repeated" not in self.notes and len(set(columns[count:])) < len(columns) - count:
            name = list(self.columns)[Counter(columns[count:]).most_common(1)[0][0]]
            self.note("repeated", start, f"variable {name!r} appears more than once; its coefficients are summed")

    def constant(self, value: float, term: re.Match[str], in_objective: bool) -> None:
        cursor = self.cursor
        if in_objective:
            self.offset += value
        elif value and (cursor.sees(syntax.SIGN, term.end()) or cursor.sees(syntax.COMPARISON, term.end())):
            raise self.left_constant(term)

    def left_constant(self, found: re.Match[str]) -> LineError:
        text = f"{found['number']!r} is a constant on the left of a constraint; move it to the right-hand side"
        return self.cursor.fault(text, found.start("number"))

    def refuse_products(self, in_objective: bool) -> None:
        if self.cursor.sees(_PRODUCT):
            misplaced = f"the objective's quadratic terms must be added as + {lp_quadratic.FORM}"
            raise self.cursor.fault(misplaced if in_objective else f"quadratic constraints are {NOT_LINEAR}")

    def objective(self) -> Keyword | None:
        """Gives the heading that follows."""
        cursor = self.cursor
        if (label := cursor.take(syntax.LABEL)) and label["name"].startswith(lp_slips.COMMENT_MARKS):
            self.note("objective", label.start(), lp_slips.not_a_comment(label["name"], "the objective"))
        self.terms(*self.costs, in_objective=True)
        word = cursor.keyword()
        if word is None and cursor.sees(syntax.LABEL):
            raise cursor.fault(f"expected Subject To before this row; {_SEVERAL_OBJECTIVES}")
        return word if word and (word.indent is not None or word.kind == "rows") else None

    def row(self) -> None:
        """One of `terms < b`, `a < terms < b` and `0 < b`, with any comparison."""
        cursor = self.cursor
        self.row_places.append(cursor.at)
        label, left = cursor.take(syntax.LABEL), cursor.sees(syntax.LEFT_SIDE)
        if left and (alone := cursor.sees(syntax.RIGHT_SIDE, left.start("comparison"))):
            left = None if cursor.sees(syntax.LINE_END, alone.end()) else left
        if left:
            cursor.at = left.end()
        self.terms(*self.entries, in_objective=False)
        if left and not cursor.sees(syntax.COMPARISON):
            raise self.left_constant(left)
        right = self.right_side("+, - or a comparison")
        if not (cursor.sees(syntax.LINE_END) or cursor.sees(syntax.LABEL)):
            if cursor.sees(_INDICATOR):
                raise cursor.fault(f"indicator constraints are {NOT_LINEAR}")
            raise cursor.unexpected("the end of the row after its right-hand side")
        lower, upper = self.interval(left, right)
        name = label["name"] if label else None
        lower, upper = -inf if lower is None else lower, inf if upper is None else upper
        if lower >= INFINITE_BOUND or upper <= -INFINITE_BOUND:
            side = f"lower bound of {lower}" if lower >= INFINITE_BOUND else f"upper bound of {upper}"
            subject = f"row {name!r}" if name else "the row"
            raise cursor.fault(f"{subject} has {side}; it must be a finite number", right.start())
        self.row_names.append(name)
        self.row_lower.append(lower)
        self.row_upper.append(upper)
        self.row_starts.append(len(self.entries[0]))

    def right_side(self, expected: str) -> re.Match[str]:
        if right := self.cursor.take(syntax.RIGHT_SIDE):
            return right
        raise self.cursor.unexpected("a number" if self.cursor.take(syntax.COMPARISON) else expected)

    def interval(self, left: re.Match[str] | None, right: re.Match[str] | None) -> tuple[float | None, float | None]:
        """The lower and the upper limit that the sides of a statement give."""
        limits = {direction(right): limit(right)} if right else {}
        if left:
            limits[_OPPOSITE[direction(left)]] = limit(left)
            if right and limits.keys() != {"<", ">"}:
                raise self.cursor.fault("the two comparisons must both be <= or both be >=", right.start())
        return limits.get(">", limits.get("=")), limits.get("<", limits.get("="))

    def bound(self) -> None:
        cursor = self.cursor
        start, left = cursor.at, cursor.take(syntax.LEFT_SIDE)
        name, j = self.variable()
        if left:
            sides = self.interval(left, cursor.take(syntax.RIGHT_SIDE))
        else:
            sides = (-inf, inf) if cursor.take(syntax.FREE) else self.interval(None, self.right_side("a bound or free"))
        for bounds, value in zip((self.lower, self.upper), sides, strict=True):
            if value is not None:
                if isfinite(bounds[j]) and bounds[j] != value:
                    self.note("bound", start, replaced_bound(name))
                bounds[j] = value

    def listed_variable(self, members: set[int]) -> None:
        members.add(self.variable()[1])

    def refuse_section(self, heading: Keyword) -> None:
        """It is harmless only while it is empty."""
        if heading.kind == "semi":
            raise self.cursor.fault(semi_continuous(self.variable()[0]), self.cursor.at - 1)
        raise self.cursor.fault(_REFUSED[heading.kind].format(word=heading.word), heading.start)

    def finish(self) -> Parsed:
        row_names, column_names = self.final_row_names(), list(self.columns)
        self.note_slips(row_names, column_names)
        m, n = len(row_names), len(column_names)
        index_type = np.int32 if len(self.entries[0]) <= np.iinfo(np.int32).max else np.int64
        columns, starts = (np.asarray(each, index_type) for each in (self.entries[0], self.row_starts))
        A = sp.csr_array((np.frombuffer(self.entries[1]), columns, starts), (m, n)).tocsc()
        A.sum_duplicates()
        A.eliminate_zeros()
        lower, upper, binaries = np.frombuffer(self.lower), np.frombuffer(self.upper), list(self.binaries)
        lower[np.isnan(lower)], upper[np.isnan(upper)] = 0.0, inf
        lower[binaries], upper[binaries] = np.maximum(lower[binaries], 0.0), np.minimum(upper[binaries], 1.0)
        arguments = {
            "Q": self.products.matrix(n),
            "c": np.bincount(np.frombuffer(self.costs[0], np.intc), np.frombuffer(self.costs[1]), n),
            "A": A,
            "row_lower": np.frombuffer(self.row_lower),
            "row_upper": np.frombuffer(self.row_upper),
            "lower": lower,
            "upper": upper,
            "offset": self.offset,
            "maximize": "maximize" in self.seen,
            "row_names": row_names,
            "column_names": column_names,
        }
        return Parsed(arguments, sorted(self.integers | self.binaries), self.notes)

    def note_slips(self, row_names: list[str], column_names: list[str]) -> None:
        terms = self.products.counts(len(column_names))
        for columns, _ in (self.costs, self.entries):
            np.add.at(terms, np.frombuffer(columns, np.intc), 1)
        for kind, j, text in lp_slips.in_variables(column_names, terms):
            self.note(kind, self.column_places[j], text)
        for slip in self.products.slips(column_names, (terms == 1) & np.isnan(self.lower) & np.isnan(self.upper)):
            self.note(*slip)
        for kind, i, text in lp_slips.in_rows(row_names):
            self.note(kind, self.row_places[i], text)

    def final_row_names(self) -> list[str]:
        """The file's own, with R1, R2 and so on, by position, for the rows that have none."""
        taken = set(self.row_names)

        def generated(i: int) -> str:
            name = f"R{i + 1}"
            while name in taken:
                name += "_"
            return name

        return [name or generated(i) for i, name in enumerate(self.row_names)]
