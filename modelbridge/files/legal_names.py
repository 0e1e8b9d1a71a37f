"""Names that the readers of a format take as they are meant, and no two alike."""

import re
import unicodedata
from collections.abc import Callable, Iterable

from glenewton.files import lp_slips, lp_syntax

_LONGEST = 240  # bytes, which leaves room for a number within CPLEX's 255
_NOT_IN_MPS = re.compile(r"[\s\0-\x1f\x7f-\x9f\u200b\ufeff\ud800-\udfff'\"]")
_NOT_IN_LP = re.compile(r"[^\w(),.#@&]")
_BRACKETS = str.maketrans("[]", "()")
# A reader may take these for a heading, a comment or a number.
_MPS_WORDS = re.compile(
    r"[$*]|(NAME|OBJ(SENSE|NAME)|ROWS|COLUMNS|RHS|RANGES|BOUNDS|ENDATA|MARKER|M(IN|AX)(IMI[SZ]E)?|SOS|SETS"
    r"|[QC]SECTION|QC?MATRIX|QUADOBJ|INDICATORS|GENCONS|PWL(OBJ|NAM|CON)|(DELAYEDROW|MODELCUT|USERCUT)S)$",
    re.IGNORECASE,
)
_LP_WORDS = re.compile(rf"[\W\d]|inf|nan|e[\de]|({lp_syntax.KEYWORDS.pattern}|free|e)$", re.IGNORECASE)


def for_mps(name: str) -> str:
    name = _NOT_IN_MPS.sub("_", name)
    return f"_{name}" if _MPS_WORDS.match(name) else name


def for_lp(name: str) -> str:
    name = _NOT_IN_LP.sub("_", name.translate(_BRACKETS))
    if lp_slips.is_like_a_formula(name):
        name = re.sub(r"\W", "_", name, flags=re.ASCII)
    return f"_{name}" if _LP_WORDS.match(name) else name


def legal_names(given: Iterable[object], legal: Callable[[str], str]) -> list[str]:
    """A name that is legal stays, unless an earlier one is the same. Others that clash get _2, _3 and so on."""
    originals = list(map(str, given))
    names = [legal(_shortened(unicodedata.normalize("NFC", each).replace(", ", ","))) or "_" for each in originals]
    owners: dict[str, int] = {}
    for at in sorted(range(len(names)), key=lambda at: names[at] != originals[at]):
        owners.setdefault(names[at], at)
    numbers: dict[str, int] = {}
    for at, name in enumerate(names):
        while owners.setdefault(names[at], at) != at:
            numbers[name] = numbers.get(name, 1) + 1
            names[at] = f"{name}_{numbers[name]}"
    return names


def _shortened(name: str) -> str:
    return name.encode(errors="replace")[:_LONGEST].decode(errors="ignore")
