"""MPS files, free or fixed: their comments and headings, and which section each line belongs to."""

import re
from collections.abc import Callable, Iterable
from functools import partial

import numpy as np

from glenewton.files import mps_lines, mps_quadratic
from glenewton.files.mps_lines import Lines, Piece, Splitter, as_number, look_up_keywords, where
from glenewton.files.mps_sections import Model
from glenewton.files.parsed import NOT_LINEAR, LineError, Parsed, first_success
from glenewton.validation import ModelError

_PREAMBLE = ("", "NAME", "OBJSENSE", "OBJNAME", "REFROW")
_SECTIONS_OF_PAIRS = ("COLUMNS", "RHS", "RANGES", *mps_quadratic.SECTIONS)
_UNSUPPORTED = {
    **dict.fromkeys(("SOS", "SETS"), "SOS constraints"),
    "QCMATRIX": "quadratic constraints",
    "CSECTION": "cones",
    "INDICATORS": "indicator constraints",
    "GENCONS": "general constraints",
    "PWLOBJ": "piecewise-linear costs",
}
_HEADINGS = dict.fromkeys((*_PREAMBLE, "ROWS", *_SECTIONS_OF_PAIRS, "BOUNDS", "ENDATA", *_UNSUPPORTED), 0)
_WITH_A_NAME = ("OBJSENSE", *mps_quadratic.SECTIONS, *_UNSUPPORTED)  # headings that one more word may follow
_DOLLAR_FIELD = re.compile(r"\$(?<=\s\$)")
_DIALECTS = (mps_lines.split_free, mps_lines.split_fixed, mps_lines.split_at_ascii_spaces)


def parse_mps(text: Iterable[str]) -> Parsed:
    """The model in an MPS file, which is given in pieces of whole lines."""
    try:
        return first_success(partial(_parse, text, split) for split in _DIALECTS)
    except ModelError:
        if any("ENDATA" in piece.upper() for piece in text):
            raise
        raise ModelError("it has no ENDATA line, so it may be truncated") from None


def _parse(text: Iterable[str], split: Splitter) -> Parsed:
    reader, line = _Reader(), 1
    for part in text:
        piece = Piece(part, line, split)
        reader.take(piece.lines())
        line += piece.ends.size
    if reader.section != "ENDATA":
        raise LineError(line - 1, "the file ends without an ENDATA line, so it may be truncated")
    return reader.model.finish()


def _pass_over_reference_row(lines: Lines) -> None:
    """It only orders the members of special ordered sets."""
    lines.require_form(lines.count == 1, "REFROW", "the name of a row")


class _Reader:
    """Hands each run of lines to the section that it belongs to."""

    def __init__(self) -> None:
        self.section = ""
        self.model = model = Model()
        self.takers: dict[str, Callable[[Lines], None]] = {
            "OBJSENSE": model.take_sense,
            "OBJNAME": model.take_objective,
            "REFROW": _pass_over_reference_row,
            "ROWS": model.take_rows,
            "COLUMNS": model.take_columns,
            "RHS": partial(model.take_sides, "RHS"),
            "RANGES": partial(model.take_sides, "RANGES"),
            "BOUNDS": model.take_bounds,
        }

    def take(self, lines: Lines) -> None:
        short = np.flatnonzero((lines.count < 3) | (self.section in _PREAMBLE))
        start = 0
        for i in short[look_up_keywords(_HEADINGS, lines[short].field(0)) >= 0].tolist():
            heading = lines[i : i + 1]
            if self.is_heading(heading.raw()[0]):
                self.take_run(lines[start:i])
                self.begin(heading)
                start = i + 1
        self.take_run(lines[start:])

    def is_heading(self, line: str) -> bool:
        """A heading's word can also be a name."""
        word, *rest = line.upper().split()
        if not rest or (word in _PREAMBLE and self.section in _PREAMBLE):
            return True
        return len(rest) == 1 and not line[0].isspace() and word in _WITH_A_NAME

    def begin(self, heading: Lines) -> None:
        section = heading.fields(0)[0].upper()
        if self.section == "ENDATA" and section != "ENDATA":
            raise LineError(heading.number(0), f"section {section} follows ENDATA; a file must hold one model")
        self.section = section
        if section in mps_quadratic.SECTIONS:
            self.takers[section] = partial(self.model.take_quadratic, heading)
        if section in ("OBJSENSE", "OBJNAME") and heading.count[0] > 1:
            self.take_run(Lines(heading.piece, heading.index, heading.first + 1, heading.count - 1))

    def take_run(self, lines: Lines) -> None:
        if len(lines) and "*" in lines.piece.text:
            lines = self.without_comment_lines(lines)
        if len(lines) and "$" in lines.piece.text and _DOLLAR_FIELD.search(lines.piece.text):
            lines = lines.cut(np.array([self.count_before_comment(lines.fields(i)) for i in range(len(lines))]))
        if len(lines):
            self.takers.get(self.section, self.take_stray)(lines)

    def without_comment_lines(self, lines: Lines) -> Lines:
        """A comment has * in column 1. It may be indented, unless it then reads as a line of data."""
        comment, raw = np.zeros(len(lines), bool), lines.raw()
        for i in np.flatnonzero(where(lambda word: word[0] == "*", lines.field(0))).tolist():
            if raw[i].upper().startswith("*SENSE:MAX"):
                self.model.comment_says_maximize = True
            comment[i] = raw[i][0] == "*" or (raw[i].split()[0] == "*" and not self.is_data(lines.fields(i)))
        return lines[~comment]

    def is_data(self, fields: list[str]) -> bool:
        if self.section not in _SECTIONS_OF_PAIRS or len(fields) < 3:
            return False
        known = self.model.columns if self.section in mps_quadratic.SECTIONS else self.model.rows
        return fields[1] in known and not np.isnan(as_number(fields[2]))

    def count_before_comment(self, fields: list[str]) -> int:
        """From the third field on, $ begins a comment, unless it begins a known name.

        Lines of pairs leave the first field blank. There the third is the second word, unless that is a row's name.
        """
        is_pair = len(fields) > 2 and not np.isnan(as_number(fields[2]))
        third = 1 if self.section in _SECTIONS_OF_PAIRS and not is_pair else 2
        comments = (k for k, word in enumerate(fields) if k >= third and word[0] == "$" and not self.model.knows(word))
        return next(comments, len(fields))

    def take_stray(self, lines: Lines) -> None:
        line, fields = lines.number(0), lines.fields(0)
        shown = repr(" ".join(fields)[:60])
        if self.section in _UNSUPPORTED:
            raise LineError(line, f"the {_UNSUPPORTED[self.section]} in section {self.section} are {NOT_LINEAR}")
        if self.section != "ENDATA":
            raise LineError(line, f"{shown} comes before the ROWS section")
        if "trailer" not in self.model.notes and len(fields) > 1 and any(map(self.model.knows, fields[1:3])):
            raise LineError(line, f"{shown} follows ENDATA, but looks like a part of the model")
        self.model.notes.add("trailer", line, f"{shown} and the rest of the file follow ENDATA, and are ignored")
