"""The part `[ 2 x ^ 2 + 3 x * y ] / 2` of the objective in an LP file."""

from array import array
from collections.abc import Callable, Iterator
from math import isfinite

import numpy as np
import scipy.sparse as sp

from glenewton.files import lp_syntax as syntax
from glenewton.files.lp_slips import Slip
from glenewton.files.parsed import repeats
from glenewton.solvers.arrays import Index, Mask

FORM = "[ 2 x ^ 2 + 3 x * y ] / 2"


class Products:
    """The terms so far, each a value times two variables."""

    def __init__(self, cursor: syntax.Cursor) -> None:
        self.cursor = cursor
        self.first, self.second, self.places = array("q"), array("q"), array("q")
        self.values = array("d")

    def take(self, sign: float, column: Callable[[str, int], int]) -> None:
        """From just after a [ to the end of its divisor. `column` numbers a name that stands at a place."""
        cursor, start = self.cursor, self.cursor.at
        while (term := cursor.sees(syntax.PRODUCT)) and (term["signs"] or cursor.at == start):
            signs, number, name, other = term.groups()
            value = float(number) if number else 1.0
            if not isfinite(value):
                raise cursor.fault(f"the coefficient {number[:60]!r} is infinite", term.start("number"))
            self.first.append(j := column(name, term.start("name")))
            self.second.append(column(other, term.start("other")) if other else j)
            self.values.append(-sign * value if signs.count("-") % 2 else sign * value)
            self.places.append(term.start("name"))
            cursor.at = term.end()
        if not cursor.take(syntax.CLOSING):
            raise cursor.unexpected(f"a square, a product or ], as in {FORM}")
        if not cursor.take(syntax.HALF):
            raise cursor.fault(f"the objective's ] must be followed by / 2, as in {FORM}", cursor.at - 1)

    def pairs(self) -> tuple[Index, Index]:
        return np.asarray(self.first), np.asarray(self.second)

    def counts(self, n: int) -> Index:
        """How many terms each variable is in."""
        i, j = self.pairs()
        return np.bincount(np.append(i, j[i != j]), minlength=n)

    def slips(self, names: list[str], appears_once: Mask) -> Iterator[Slip]:
        """Each with its place in the text."""
        i, j = self.pairs()
        for k in np.flatnonzero(repeats(i * len(names) + j))[:1].tolist():
            text = f"the product of {names[i[k]]!r} and {names[j[k]]!r} appears more than once"
            yield Slip("repeated product", self.places[k], f"{text}; its coefficients are summed")
        for k in np.flatnonzero(appears_once[i] & (i == j))[:1].tolist():
            text = f"variable {names[i[k]]!r} appears only in this square; is its name misspelt?"
            yield Slip("lone square", self.places[k], text)

    def matrix(self, n: int) -> sp.csc_array | None:
        if not self.values:
            return None
        half = sp.csc_array((np.asarray(self.values) / 2, self.pairs()), (n, n))
        return half + half.T
