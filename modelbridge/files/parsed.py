"""What the parsers of both formats return, and how they find and report a fault."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from glenewton.solvers.arrays import Index, Mask
from glenewton.validation import ModelError

NOT_LINEAR = "not linear; remove them, or use another solver"


@dataclass
class Parsed:
    """What a file says: the arguments of `program`, the columns that are integer, and warnings."""

    arguments: dict[str, Any]
    integers: list[int]
    notes: "Notes"


class Notes(dict[str, str]):
    """Warnings, by their kind. Only the first of each kind is kept."""

    def add(self, kind: str, line: int, text: str) -> None:
        self.setdefault(kind, f"line {line}: {text}")


class LineError(ModelError):
    """A fault at a line of the file, counted from 1."""

    def __init__(self, line: int, text: str) -> None:
        super().__init__(f"line {line}: {text}")
        self.line = line


def first_success(attempts: Iterable[Callable[[], Parsed]]) -> Parsed:
    """Try the dialects of a format in turn. If all fail, the one that read furthest is the likeliest to be meant."""
    faults = []
    for attempt in attempts:
        try:
            return attempt()
        except LineError as error:
            faults.append((error.line, str(error)))  # not the error itself, which keeps the parser's arrays alive
    raise ModelError(max(faults, key=lambda fault: fault[0])[1])


def repeats(keys: Index) -> Mask:
    """Which keys equal an earlier one."""
    repeated, ordered = np.zeros(keys.size, bool), np.sort(keys)
    if (ordered[1:] == ordered[:-1]).any():
        repeated[:] = True
        repeated[np.unique(keys, return_index=True)[1]] = False
    return repeated


def semi_continuous(name: str) -> str:
    return f"variable {name!r} is semi-continuous; give it plain bounds, or use another solver"


def not_a_number(text: str) -> str:
    advice = "; write a decimal point and no thousands separator" if "," in text else ""
    return f"{text[:60]!r} is not a number{advice}"


def replaced_bound(name: str) -> str:
    return f"a bound of variable {name!r} replaces an earlier one; some solvers keep the first"
