"""Slips of typing that leave a valid LP file. The format takes almost any word for a name, so each shows in a name."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from glenewton.solvers.arrays import Index

COMMENT_MARKS = ("#", "%", "//", "!", ";", "'", '"')  # of other languages
# `search` tries each of these at every position, so none may scan the same stretch twice.
_FORMULA = re.compile(
    r"""
      ^[(/|&\d.]                                # 2(x+y), 1/2x, |x|
    | ^[^(]*+(?<=\))$                           # the end of (x + y)
    | ^(?i:abs|sqrt|exp|log|ln)\(
    | /[\d.]++$                                 # x/2
    | [;,!~]$                                   # a separator, or the first half of !=
    | (?:^|,)[^,(]*+\([^,]*?\w(?<!\d[eE])\+     # a(x+y), but not a(1e+9)
    """,
    re.VERBOSE,
)
# Unicode does not class these as mathematical symbols: dots and crosses for a product, powers, and fractions.
_OPERATOR = re.compile("[\xb7\u2022\u2715\u2716\uff0a\uff0f\xb2\xb3\xb9\u2070-\u2079\xbc-\xbe\u2150-\u215e]")


class Slip(NamedTuple):
    """The row, column or place at fault, and the warning. Only the first of each kind is given."""

    kind: str
    at: int
    text: str


def is_like_a_formula(name: str) -> bool:
    if not name.isascii() and (
        _OPERATOR.search(name) or any(not each.isascii() and unicodedata.category(each) == "Sm" for each in name)
    ):
        return True
    return not name.isidentifier() and bool(_FORMULA.search(name))


def in_variables(names: Sequence[str], terms: Index) -> Iterator[Slip]:
    """`terms` counts those that each variable has in the objective and the rows."""
    yield from _comments(names, "variable")
    for j, name in enumerate(names):
        if is_like_a_formula(name):
            text = f"{name[:60]!r} is read as one variable; the format has only sums of a number times a variable"
            yield Slip("formula", j, text)
            break
    for j in np.flatnonzero(terms == 0)[:1].tolist():
        yield Slip("unused", j, f"variable {names[j]!r} is in no row, nor in the objective; is its name misspelt?")
    spellings = Counter(map(str.casefold, names))
    if len(spellings) < len(names):
        for j in np.flatnonzero(terms == 1)[::-1].tolist():
            if spellings[folded := names[j].casefold()] > 1:
                other = next(name for name in names if name.casefold() == folded and name != names[j])
                yield Slip("case", j, f"{names[j]!r} appears once, and is read as another variable than {other!r}")
                break


def in_rows(names: Sequence[str]) -> Iterator[Slip]:
    yield from _comments(names, "row")
    counts = Counter(names)
    if len(counts) < len(names):
        name = next(name for name in counts if counts[name] > 1)
        second = names.index(name, names.index(name) + 1)
        yield Slip("shared name", second, f"{counts[name]} rows are named {name!r}; all are kept")


def not_a_comment(name: str, what: str) -> str:
    return f"{name!r} is read as {what}; a comment begins with a backslash"


def _comments(names: Sequence[str], kind: str) -> Iterator[Slip]:
    for at, name in enumerate(names):
        if name.startswith(COMMENT_MARKS):
            yield Slip(f"comment as a {kind}", at, not_a_comment(name, f"a {kind}"))
            break
