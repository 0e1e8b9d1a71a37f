"""LP files, in the CPLEX dialect. HiGHS checks their grammar; this catches what it would let through changed."""

import re
from collections import Counter
from collections.abc import Iterator
from itertools import pairwise

from glenewton.files.parser import NUMBER, Parsed, parse
from glenewton.validation import ModelError

_COMMENT = re.compile(r"\\.*")
_ODD_SPACE = re.compile(r"[^\S \n]")
_END = re.compile(r"^ *end *$", re.IGNORECASE | re.MULTILINE)
_HEADING = re.compile(
    r"^ *(?:(?P<rows>subject +to|such +that|s\.?t\.?)|(?P<binary>bin(?:ary|aries)?)"
    r"|bounds?|gen(?:erals?)?|integers?|semi(?:s|-continuous)?|sos|end)(?=\s)(?! *(?:[:<>=]|free\b))",
    re.IGNORECASE | re.MULTILINE,
)
_MISTAKES = {  # each would be taken for a name, or for a part of one
    re.compile("[\u2010-\u2015\u2212\u2264\u2265\u00d7]"): "is a typeset sign; write -, <=, >= and * in ASCII",
    re.compile(r"\d(?<![^\s+\-<>=:]\d)[\d.]*,\d+"): "is not a number; write a decimal point and no thousands separator",
}
_UNSUPPORTED = {  # HiGHS refuses them, but does not say why
    re.compile(r"^ *(?:lazy +constraints|user +cuts) *$", re.I | re.M): "is not read; put its rows under Subject To",
    re.compile(r"^ *(?:general +constraints|pwlobj) *$", re.I | re.M): "is not linear; use another solver",
    re.compile(r"\bmulti-objectives\b", re.I): "is not supported; keep one objective",
}
_LIKE_A_FORMULA = re.compile(r"\(.*|[^(]*\)|.*/[\d.]+|.*[;,]")
_SIDE_OR_CONSTANT = re.compile(rf"[<>=][\s+-]*(?:{NUMBER})|(?P<constant>(?>{NUMBER}))(?=\s*[-+<>=])")
# Gurobi writes names such as x[1,2]. For HiGHS a bracket opens a quadratic term, so these travel in disguise.
_SUBSCRIPT = re.compile(r"\[(?<=[\w\]]\[)[^\s\[\]^*]*\]")
_HIDE, _SHOW = str.maketrans("[]-+", "\ue000\ue001\ue002\ue003"), str.maketrans("\ue000\ue001\ue002\ue003", "[]-+")
_NOT_LINEAR = re.compile(r"(\w+ constraints) are not supported by HiGHS")


def parse_lp(text: str, notes: list[str]) -> Parsed:
    """The model in an LP file. Whatever deserves a warning is added to `notes`."""
    text = _ODD_SPACE.sub(" ", _COMMENT.sub("", text))
    text = _SUBSCRIPT.sub(lambda subscript: subscript[0].translate(_HIDE), text)
    if not _END.search(text):
        raise ModelError("it has no End line, so it may be truncated")
    _refuse(text, _MISTAKES)
    try:
        parsed = parse(text, "lp")
    except ModelError as error:
        _refuse(text, _UNSUPPORTED)
        message = _NOT_LINEAR.sub(r"\1 are not linear; remove them, or use another solver", str(error))
        raise ModelError(message.translate(_SHOW)) from None
    if parsed.warnings:
        _refuse_left_hand_constants(text)
        notes.append(parsed.warnings[0].translate(_SHOW))
    _bound_binaries(text, parsed)
    _check_names(parsed.column_names, notes)
    parsed.column_names = [name.translate(_SHOW) for name in parsed.column_names]
    parsed.row_names = _row_names([name.translate(_SHOW) for name in parsed.row_names], notes)
    return parsed


def _refuse(text: str, faults: dict[re.Pattern[str], str]) -> None:
    for pattern, fault in faults.items():
        if found := pattern.search(text):
            raise _fault_at(found, fault)


def _fault_at(found: re.Match[str], fault: str) -> ModelError:
    line = found.string.count("\n", 0, found.start()) + 1
    return ModelError(f"line {line}: {found[0].strip()!r} {fault}")


def _sections(text: str, kind: str) -> Iterator[tuple[int, int]]:
    """Where each section of this kind, "rows" or "binary", starts and ends."""
    for heading, following in pairwise(_HEADING.finditer(text)):
        if heading[kind]:
            yield heading.end(), following.start()


def _refuse_left_hand_constants(text: str) -> None:
    """HiGHS drops them with a warning, but it shows only its first few warnings."""
    for start, end in _sections(text, "rows"):
        for found in _SIDE_OR_CONSTANT.finditer(text, start, end):
            if float(found["constant"] or 0):
                raise _fault_at(found, "is a constant on the left of a constraint; move it to the right-hand side")


def _bound_binaries(text: str, parsed: Parsed) -> None:
    """HiGHS lets the Bounds section widen a binary variable."""
    binaries = {name for start, end in _sections(text, "binary") for name in text[start:end].split()}
    lower, upper = parsed.numbers["lower"], parsed.numbers["upper"]
    for j in parsed.integers:
        if parsed.column_names[j] in binaries:
            lower[j], upper[j] = max(lower[j], 0.0), min(upper[j], 1.0)


def _check_names(names: list[str], notes: list[str]) -> None:
    for name in names:
        if name.lower() in ("nan", "inf", "infinity"):
            raise ModelError(f"{name!r} stands as a term of the objective or of a row; terms must be finite")
    if name := next(filter(_LIKE_A_FORMULA.fullmatch, names), ""):
        notes.append(f"{name!r} is read as one variable; the format has no parentheses, division or separators")


def _row_names(names: list[str], notes: list[str]) -> list[str]:
    """The file's own, with R1, R2 and so on, by position, for the rows that have none."""
    counts = Counter(names)
    if name := next((name for name in counts if counts[name] > 1), ""):
        notes.append(f"{counts[name]} rows are named {name!r}; all are kept")
    if name := next((name for name in counts if name.startswith("#")), ""):
        notes.append(f"{name!r} is read as a row; a comment begins with a backslash")
    for i, name in enumerate(names):
        if name == f"HiGHS_R{i}":
            names[i] = f"R{i + 1}"
            while names[i] in counts:
                names[i] += "_"
    return names
