"""The sections of an MPS file that give Q, for the objective x'Qx / 2 + c'x."""

from collections.abc import Callable

import numpy as np
import scipy.sparse as sp

from glenewton.files.mps_lines import Lines, Words, look_up
from glenewton.files.parsed import LineError, Notes, repeats
from glenewton.solvers.arrays import Index, Mask, Vector

SECTIONS = ("QUADOBJ", "QMATRIX", "QSECTION")
_ROUNDING = 1e-12  # the share by which an entry may differ from its mirror image


class Quadratic:
    """The entries so far. QMATRIX lists the whole matrix, and the other sections each pair of variables once."""

    def __init__(self, columns: dict[str, int], notes: Notes) -> None:
        self.columns, self.notes, self.section = columns, notes, ""
        self.parts: list[tuple[Index, Index, Vector, Index]] = []  # two variables, a value and its line

    def take(self, section: str, lines: Lines) -> None:
        if self.section not in ("", section):
            raise LineError(lines.number(0), f"{section} gives the objective's Q, as {self.section} did; keep one")
        self.section = section
        is_whole = (lines.count >= 3) & (lines.count % 2 == 1)
        lines.require_form(is_whole, section, "a variable, then pairs of a variable and a number")
        owner, pairs = lines.pairs(1)
        first, second = self.declared(lines, lines.field(0))[owner], self.declared(pairs, pairs.field(0))
        values = pairs.numbers(1)
        pairs.refuse(np.isinf(values), lambda k: f"the entry {pairs.fields(k)[1]!r} of {section} is infinite")
        self.parts.append((first, second, values, pairs.piece.start + pairs.index))

    def declared(self, lines: Lines, names: Words) -> Index:
        columns = look_up(self.columns, names)
        lines.refuse(columns < 0, lambda k: f"variable {names[k]!r} is not declared in COLUMNS")
        return columns

    def matrix(self, names: list[str]) -> sp.csc_array | None:
        if not self.parts:
            return None
        i, j, values, lines = map(np.concatenate, zip(*self.parts, strict=True))
        section, n = self.section, len(names)

        def refuse(wrong: Mask, fault: Callable[[int], str]) -> None:
            for k in np.flatnonzero(wrong)[:1].tolist():
                raise LineError(int(lines[k]), f"the entry for {names[i[k]]!r} and {names[j[k]]!r} {fault(k)}")

        refuse(repeats(i * n + j), lambda _: f"is given twice in {section}")
        Q = sp.csc_array((values, (i, j)), (n, n))
        mirrored = Q[j, i]
        is_in_both = (i != j) & (values != 0) & (mirrored != 0)
        if section != "QMATRIX" and not is_in_both.any():
            return Q + sp.csc_array((np.where(i == j, 0.0, values), (j, i)), (n, n))
        differs = abs(values - mirrored) > _ROUNDING * abs(values)
        if section != "QMATRIX":
            text = f"{section} takes each pair of variables once"
            refuse(is_in_both & differs.any(), lambda _: f"is also given the other way round, but {text}")
            text += ", but has them in both orders; it is read as the whole matrix, where some solvers add the two"
            self.notes.add("triangle", int(lines[is_in_both.argmax()]), text)
        advice = "QMATRIX takes the whole symmetric matrix, and QUADOBJ a triangle"
        refuse(differs, lambda k: f"is {values[k]}, but {mirrored[k]} the other way round; {advice}")
        return Q
