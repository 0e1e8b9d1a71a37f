"""LP files, in the CPLEX dialect. HiGHS checks their grammar; this refuses what it would let through changed."""

import re

from glenewton.files.parser import Parsed, parse
from glenewton.validation import ModelError

_COMMENT = re.compile(r"\\.*")
_ODD_SPACE = re.compile(r"[^\S \n]")
_TYPESET_SIGN = re.compile("[\u2010-\u2015\u2212\u2264\u2265\u00d7]")  # would be taken for a part of a name
_NUMBER_WITH_COMMA = re.compile(r"(?<![^\s+\-<>=:])[\d.]+,\d+")
_END = re.compile(r"^ *end *$", re.IGNORECASE | re.MULTILINE)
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
    for pattern, fault in (
        (_TYPESET_SIGN, "is a typeset sign; write -, <=, >= and * in ASCII"),
        (_NUMBER_WITH_COMMA, "is not a number; write a decimal point and no thousands separator"),
    ):
        if found := pattern.search(text):
            line = text.count("\n", 0, found.start()) + 1
            raise ModelError(f"line {line}: {found[0]!r} {fault}")
    try:
        parsed = parse(text, "lp")
    except ModelError as error:
        message = _NOT_LINEAR.sub(r"\1 are not linear; remove them, or use another solver", str(error))
        raise ModelError(message.translate(_SHOW)) from None
    for warning in parsed.warnings:
        if "ignored" in warning:
            raise ModelError(warning.replace("is ignored", "is not allowed; move it to the right-hand side"))
    if parsed.warnings:
        more = f" (and {len(parsed.warnings) - 1} more)" if parsed.warnings[1:] else ""
        notes.append(parsed.warnings[0].translate(_SHOW) + more)
    parsed.column_names = [name.translate(_SHOW) for name in parsed.column_names]
    parsed.row_names = [
        f"R{i + 1}" if name == f"HiGHS_R{i}" else name.translate(_SHOW) for i, name in enumerate(parsed.row_names)
    ]
    return parsed
