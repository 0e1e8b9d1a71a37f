"""`read`: from a path to a `LinearProgram`."""

import os
import re
import warnings

from glenewton.files import decoding, unpacking
from glenewton.files.lp_format import parse_lp
from glenewton.files.mps_format import parse_mps
from glenewton.files.parsed import Parsed
from glenewton.program import LinearProgram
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


def read(path: str | os.PathLike[str], *, relax: bool = False, encoding: str | None = None) -> LinearProgram:
    """Read an MPS or LP file, plain or compressed with gzip, bzip2, xz or zip. The content shows which it is.

    Args:
        path: The file.
        relax: Treat integer variables as continuous, within their bounds. Without it they are refused.
        encoding: That of a file in a legacy code page other than Windows-1252. Unicode is recognised.

    Raises:
        ModelError: The file is damaged, of another kind, or not a linear program.
        MemoryError: It would not fit in memory.
        OSError: It cannot be opened.
    """
    decoding.check_encoding(encoding)
    notes: list[str] = []
    try:
        with open(os.fspath(path), "rb") as file:
            text = decoding.Text(unpacking.contents(file), encoding, notes)
            unpacking.require_room(text.size, text.words)
            parsed = _parse(text)
        if not relax:
            _refuse_integers(parsed)
        lp = LinearProgram(**parsed.arguments)
    except ModelError as error:
        raise ModelError(f"{os.fsdecode(path)}: {error}") from None
    for note in notes + parsed.notes:
        warnings.warn(f"{os.fsdecode(path)}: {note}", stacklevel=2)
    return lp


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
            f"{subject} integer; to solve the continuous relaxation, pass relax=True (--relax in the command)"
        )
