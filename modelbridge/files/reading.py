"""`read`: from a file to a `LinearProgram` or a `QuadraticProgram`."""

import os
import re
from typing import IO

from glenewton.files import decoding, unpacking
from glenewton.files.lp_format import parse_lp
from glenewton.files.mps_format import parse_mps
from glenewton.files.parsed import Parsed
from glenewton.integers import Continuous, relaxed
from glenewton.options import RULES, OptionError, warn
from glenewton.program import LinearProgram, program
from glenewton.validation import ModelError

_FIRST_LINE = re.compile(r"^[^\S\n]*([^\s*\\].*)", re.MULTILINE)  # that is not a comment in either format
_MPS_START = re.compile(r"(NAME|ROWS|OBJSENSE|OBJNAME|REFROW)(\s|$)", re.IGNORECASE)
_LP_START = re.compile(
    r"((min|max)(imi[sz]e|imum)?|subject\s+to|such\s+that|s\.?t\.?|prob(lem)?:?)(\s|\\|$)", re.IGNORECASE
)
_FOREIGN_STARTS = {
    r"<": "HTML or XML",
    r"[{\[]": "JSON",
    r"/[*/]|(min|max)\w*\s*:": "lp_solve's own LP format; have lp_solve write it as MPS",
    r"[gb]\d+ \d": "an AMPL .nl file",
}
_NO_VALUES = "'fix' needs values, which only a Pyomo, CVXPY or linopy model holds"

Source = str | os.PathLike[str] | IO[bytes] | IO[str]


def read(path: Source, *, integers: str = "refuse", relax: bool = False, encoding: str | None = None) -> LinearProgram:
    """Read an MPS, QPS or LP file, plain or compressed with gzip, bzip2, xz or zip. The content shows which it is.

    A file with a quadratic objective gives a `QuadraticProgram`.

    Args:
        path: The file, or a binary or text file object. That is read from its position to its end, and left open.
        integers: "relax" treats integer variables as continuous, within their bounds.
        relax: The same as integers="relax".
        encoding: That of a file in a legacy code page other than Windows-1252. Unicode is recognised.

    Raises:
        ModelError: The file is damaged, of another kind, or neither a linear nor a convex quadratic program.
        MemoryError: It would not fit in memory.
        OSError: It cannot be opened.
    """
    return read_model(path, "relax" if relax and integers == "refuse" else integers, encoding).lp


def check_integers(choice: str) -> None:
    RULES["integers"].check("integers", choice)
    if choice == "fix":
        raise OptionError(f"option 'integers' can only be 'relax' for a file: {_NO_VALUES}")


def read_model(source: Source, integers: str, encoding: str | None, maximize: bool = False) -> Continuous:
    """With `maximize`, the file's own sense does not count."""
    check_integers(integers)
    decoding.check_encoding(encoding)
    notes: list[str] = []
    try:
        with unpacking.opened(source) as (file, is_text):
            text = decoding.Text(unpacking.contents(file), "utf-8" if is_text else encoding, notes)
            unpacking.require_room(text.size, text.words)
            parsed = _parse(text)
        if integers == "refuse":
            _refuse_integers(parsed)
        if maximize:
            parsed.arguments["maximize"] = True
            parsed.notes.pop("sense", None)
        lp = program(**parsed.arguments)
    except ModelError as error:
        raise ModelError(f"{_name_of(source)}: {error}") from None
    for note in (*notes, *parsed.notes.values()):
        warn(f"{_name_of(source)}: {note}")
    return relaxed(lp, len(parsed.integers))


def _name_of(source: Source) -> str:
    name = source if isinstance(source, str | bytes | os.PathLike) else getattr(source, "name", None)
    return os.fsdecode(name) if name and not isinstance(name, int) else "<stream>"


def _parse(text: decoding.Text) -> Parsed:
    if not (found := next(filter(None, map(_FIRST_LINE.search, text)), None)):
        raise ModelError("it is empty, or holds only comments")
    first = found[1]
    if _MPS_START.match(first):
        return parse_mps(text)
    for start, kind in _FOREIGN_STARTS.items():
        if re.match(start, first, re.IGNORECASE):
            raise ModelError(f"it is not an MPS or LP file, but looks like {kind}")
    if _LP_START.match(first):
        return parse_lp(text)
    raise ModelError(
        f"it is not an MPS or LP file: it begins with {first[:40]!r}, not with NAME, ROWS, Minimize or Maximize"
    )


def _refuse_integers(parsed: Parsed) -> None:
    if parsed.integers:
        name, others = parsed.arguments["column_names"][parsed.integers[0]], len(parsed.integers) - 1
        subject = f"variable {name!r} and {others} more are" if others else f"variable {name!r} is"
        raise ModelError(
            f"{subject} integer; to solve the continuous relaxation, pass integers='relax' "
            f"(--relax in the command); {_NO_VALUES}"
        )
