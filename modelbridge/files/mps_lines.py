"""The lines of an MPS file, cut into fields. They are handled many at a time, as arrays, which needs no compiler."""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain, repeat
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from glenewton.files.parsed import LineError, Notes, not_a_number
from glenewton.solvers.arrays import Index, Mask, Vector

Words: TypeAlias = NDArray[np.object_]
Splitter: TypeAlias = Callable[[str], list[str]]  # the words of some whole lines, with _LINE_END after each line

_LINE_END = "\0"  # no decoded text holds it
_FIXED_FIELDS = ((1, 3), (4, 12), (14, 22), (24, 36), (39, 47), (49, 61))  # the columns of each, as a slice
_FIXED_WIDTH = 61
_FIXED_BATCH = 4096  # lines; each takes some 500 bytes while it is cut, however short it is
_FIXED_GAPS = [k for k in range(_FIXED_WIDTH) if not any(start <= k < end for start, end in _FIXED_FIELDS)]
# A comment may follow the six fields, or a card number in column 73. Anything else there belongs to the model.
_FIXED_TAIL = re.compile(r" +\$.*| {11}.{1,8}")
_WORD_WITH_WIDE_SPACES = re.compile(r"\S+(?:[^\S\0-\x7f]+\S+)*")
_FORTRAN_NUMBER = re.compile(r"([+-]?(?:\d++\.?\d*+|\.\d++))[dD]([+-]?\d+)")


def split_free(text: str) -> list[str]:
    """The free format: every kind of space separates fields."""
    return text.replace("\n", f" {_LINE_END} ").split()


def split_fixed(text: str) -> list[str]:
    """The fixed format, in which names may hold spaces. A line that does not fit its columns is read as free."""
    lines = list(map(str.rstrip, text.split("\n")[:-1]))
    batches = (lines[start : start + _FIXED_BATCH] for start in range(0, len(lines), _FIXED_BATCH))
    return list(chain.from_iterable(map(_fixed_words, batches)))


def _fixed_words(lines: list[str]) -> list[str]:
    letters = np.array(lines, f"U{_FIXED_WIDTH}").view(np.uint32).reshape(len(lines), _FIXED_WIDTH)  # padded with 0
    gaps = letters[:, _FIXED_GAPS]
    fits = ((gaps == ord(" ")) | (gaps == 0)).all(axis=1)
    for i in np.flatnonzero(np.fromiter(map(len, lines), np.intp, len(lines)) > _FIXED_WIDTH).tolist():
        fits[i] &= bool(_FIXED_TAIL.fullmatch(lines[i], _FIXED_WIDTH))
    table = np.empty((len(lines), len(_FIXED_FIELDS) + 1), object)
    filled = np.ones(table.shape, bool)
    table[:, -1] = np.array(_LINE_END, object)
    for k, (start, end) in enumerate(_FIXED_FIELDS):
        field = np.char.strip(letters[:, start:end].copy().view(f"U{end - start}").ravel())
        table[:, k], filled[:, k] = field, field != ""
    words: list[str] = []
    done = 0
    for i in np.flatnonzero(~fits).tolist():
        words += [*table[done:i][filled[done:i]], *lines[i].split(), _LINE_END]
        done = i + 1
    return words + table[done:][filled[done:]].tolist()


def split_at_ascii_spaces(text: str) -> list[str]:
    """The free format, with ideographic or no-break spaces inside names."""
    return _WORD_WITH_WIDE_SPACES.findall(text.replace("\n", f" {_LINE_END} "))


class Piece:
    """Some whole lines of the file. `start` is the number of the first."""

    def __init__(self, text: str, start: int, split: Splitter) -> None:
        words = split(text)
        self.text, self.start = text, start
        self.words: Words = np.fromiter(words, object, len(words))
        self.ends = np.flatnonzero(self.words == np.array(_LINE_END, object))

    @cached_property
    def raw_lines(self) -> Words:
        return np.array(self.text.split("\n"), object)

    def lines(self) -> "Lines":
        """Those that are not blank."""
        first = np.concatenate(([0], self.ends[:-1] + 1))
        return Lines(self, np.arange(first.size), first, self.ends - first)[self.ends > first]


@dataclass(frozen=True)
class Lines:
    """Lines of a piece: the index of each, the position of its first word, and its count of words."""

    piece: Piece
    index: Index
    first: Index
    count: Index

    def __len__(self) -> int:
        return self.index.size

    def __getitem__(self, which: Any) -> "Lines":
        return Lines(self.piece, self.index[which], self.first[which], self.count[which])

    def field(self, k: Any) -> Words:
        """Word k of each line. k is one number, or one for each line."""
        return self.piece.words[self.first + k]

    def fields(self, i: int) -> list[str]:
        return self.piece.words[self.first[i] : self.first[i] + self.count[i]].tolist()

    def raw(self) -> Words:
        return self.piece.raw_lines[self.index]

    def number(self, i: int) -> int:
        return self.piece.start + int(self.index[i])

    def cut(self, count: Index) -> "Lines":
        """With fewer words on each line."""
        return replace(self, count=count)

    def pairs(self, start: Any) -> tuple[Index, "Lines"]:
        """The pairs of words from word `start` on: the line that holds each, and each as a line of its own."""
        per_line = (self.count - start) // 2
        owner = np.repeat(np.arange(len(self)), per_line)
        first = (self.first + start - 2 * (np.cumsum(per_line) - per_line))[owner] + 2 * np.arange(owner.size)
        return owner, Lines(self.piece, self.index[owner], first, np.full(owner.size, 2))

    def numbers(self, k: Any) -> Vector:
        """Word k of each line, as a number."""
        words = self.field(k).tolist()
        try:
            values = np.fromiter(map(float, words), float, len(words))
        except ValueError:
            values = None
        if values is None or "_" in "".join(words):
            values = np.fromiter(map(as_number, words), float, len(words))
        self.refuse(np.isnan(values), lambda i: not_a_number(words[i]))
        return values

    def refuse(self, wrong: Mask, fault: Callable[[int], str]) -> None:
        """Raise an error for the first line that is wrong."""
        if wrong.any():
            i = int(wrong.argmax())
            raise LineError(self.number(i), fault(i))

    def require_form(self, right: Mask, section: str, expected: str) -> None:
        def fault(i: int) -> str:
            text = " ".join(self.fields(i))[:80]
            if self.count[i] == 1:
                return f"{text!r} is neither a known section nor a whole line of {section}"
            return f"a line of {section} must hold {expected}, not {text!r}"

        self.refuse(~right, fault)


class Sets:
    """The named sets of values in one section."""

    def __init__(self, section: str, notes: Notes) -> None:
        self.section, self.notes = section, notes
        self.first: str | None = None
        self.in_later = False

    def is_later(self, lines: Lines, named: Mask, field: int) -> Mask:
        """Which lines are outside the first set. A line that names no set continues the one above it."""
        names = lines[named].field(field)
        if self.first is None and names.size:
            self.first = names[0]
        differs = names != np.array(self.first, object)
        for i in np.flatnonzero(differs)[:1].tolist():
            text = f"set {names[i]!r} gives only the values that {self.first!r} lacks; some solvers ignore it"
            self.notes.add(self.section, lines[named].number(i), f"{self.section} {text}")
        later = filled_forward(differs, named, self.in_later)
        self.in_later = bool(later[-1])
        return later


def as_number(word: str) -> float:
    """NaN if it is not one."""
    try:
        return math.nan if "_" in word else float(word)
    except ValueError:
        fortran = _FORTRAN_NUMBER.fullmatch(word)
        return float("e".join(fortran.groups())) if fortran else math.nan


def look_up(table: dict[str, int], words: Words) -> Index:
    """-1 for a word that the table lacks."""
    return np.fromiter(map(table.get, words.tolist(), repeat(-1)), np.intp, words.size)


def look_up_keywords(table: dict[str, int], words: Words) -> Index:
    """In either case. The table's keys are in capitals."""
    return look_up({word: table.get(word.upper(), -1) for word in set(words.tolist())}, words)


def where(test: Callable[[str], Any], words: Words) -> Mask:
    return np.fromiter(map(test, words.tolist()), bool, words.size)


def filled_forward(values: NDArray[Any], given: Mask, before: Any) -> NDArray[Any]:
    """For each line, the latest of the values. They belong to the lines that are marked in `given`."""
    return np.concatenate((np.array([before], values.dtype), values))[np.cumsum(given)]


def padded(values: NDArray[Any], size: int, fill: float) -> NDArray[Any]:
    """At least `size` long."""
    return values if values.size >= size else np.concatenate((values, np.full(size - values.size, fill, values.dtype)))
