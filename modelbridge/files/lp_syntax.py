"""The words of the LP format, and a cursor that reads them. The format reserves no word: `st` can be a variable."""

import re
from typing import NamedTuple

from glenewton.files.parsed import LineError, not_a_number

_TYPESET = "\u2010-\u2015\u2212\u2264\u2265\u2266\u2267\u00d7\uff0b\uff0d\uff1c-\uff1e"
WIDE_SPACES = "\x85\xa0\u1680\u2000-\u200a\u2028\u2029\u202f\u205f\u3000"
_LETTER = rf"[^\0- \x7f+\-<>=:*^\[\]({_TYPESET}]"
# Signs and colons belong to a name inside its subscript, as in x[1,-2] or x(a,(-1,2)).
_SUBSCRIPT = r"\[[^\s\[\]^*]*+\]|\((?:[^\s()<>=]++|\([^\s()<>=]*+\))*+\)"
_TAIL = rf"(?:{_LETTER}++|{_SUBSCRIPT}|\()*+"
_NAME = rf"(?![\d,{WIDE_SPACES}]|\.\d)(?:{_LETTER}|\(){_TAIL}"
_NUMBER = r"(?>(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?)"
_WORD_END = rf"(?!{_LETTER}|[(\[])"
_LIMIT = rf"(?P<signs>[-+\s]*+)(?P<number>{_NUMBER}|(?i:inf(?:inity)?)){_WORD_END}"
_COEFFICIENT = rf"(?P<signs>[-+][-+\s]*+|)(?:(?P<number>{_NUMBER})\s*+(?:\*\s*+(?={_NAME}))?)?"
_TWO = rf"2(?:\.0*+)?{_WORD_END}"
_COMPARISON = r"(?P<comparison>< *=|= *<|> *=|= *>|==?|<|>)"


def _word(pattern: str) -> re.Pattern[str]:
    return re.compile(rf"\s*+(?:{pattern})", re.ASCII)


NAME = _word(rf"(?P<name>{_NAME})")
LABEL = _word(rf"(?P<name>(?:{_LETTER}|\(){_TAIL}(?:[-+*]{_TAIL})*+)\s*+:")
TERM = _word(rf"{_COEFFICIENT}(?P<name>{_NAME})?")
RIGHT_SIDE = _word(_COMPARISON + _LIMIT)
LEFT_SIDE = _word(rf"{_LIMIT}\s*+{_COMPARISON}")
COMPARISON = _word(_COMPARISON)
FREE = _word(rf"(?i:free){_WORD_END}")
PROBLEM = _word(rf"(?i:prob(?:lem)?){_WORD_END} *+:?")
TITLE = _word(r"\S+")
COLON = re.compile(" *:")
LINE_END = re.compile(r" *\n")
FILE_END = _word(r"\Z")
SIGN = _word("[-+]")
ZERO_QUADRATIC = _word(rf"\[(?:[-+\s]*+0++\.?0*+\s++{_NAME}\s*+(?:\^\s*+2|\*\s*+{_NAME}))*+\s*+\](?:\s*+/\s*+2)?")
OPENING, CLOSING = _word(r"\["), _word(r"\]")
PRODUCT = _word(rf"{_COEFFICIENT}(?P<name>{_NAME})\s*+(?:\^\s*+{_TWO}|\*\s*+(?P<other>{_NAME}))")
HALF = _word(rf"/\s*+{_TWO}")
_HEADINGS = {
    "minimize": r"min(?:imi[sz]e|imum)?",
    "maximize": r"max(?:imi[sz]e|imum)?",
    "rows": r"subject\s+to|such\s+that|s\.?t\.?",
    "lazy": r"lazy +constraints|user +cuts",
    "nonlinear": r"general +constraints|pwlobj",
    "bounds": r"bounds?",
    "integers": r"gen(?:erals?)?|int(?:eger)?s?",
    "binaries": r"bin(?:ary|aries)?",
    "semi": r"semi(?:-continuous|s)?",
    "sos": r"sos",
    "end": r"end",
}
_HEADING = _word("(?i:" + "|".join(f"(?P<{kind}>{word})" for kind, word in _HEADINGS.items()) + f"){_WORD_END}")
KEYWORDS = re.compile("|".join([*_HEADINGS.values(), "subject|such|lazy|user"]), re.IGNORECASE)  # first words
_AFTER_A_NAME = re.compile(rf" *(?:[-+<>=:]|(?i:free){_WORD_END})")
_SPACES = re.compile(r"\s*", re.ASCII)
_TYPESET_SIGN = re.compile(f"[{_TYPESET}]")
_DECIMAL_COMMA = re.compile(r"(?<![^\s+\-<>=:])\d[\d.]*+,\d++(?![\d,.]*[)\]])")


class Keyword(NamedTuple):
    """A word that is a heading, unless it is a name."""

    kind: str
    word: str
    start: int
    end: int
    indent: int | None  # None unless it is the first word of its line
    is_phrase: bool  # of two words, so never a name
    used_as_name: bool  # by what follows it on its line


class Cursor:
    """A position in the text of a file. Comments are gone, and the only spaces are blanks and line ends."""

    def __init__(self, text: str) -> None:
        self.text, self.at = text, 0

    def sees(self, pattern: re.Pattern[str], at: int | None = None) -> re.Match[str] | None:
        return pattern.match(self.text, self.at if at is None else at)

    def take(self, pattern: re.Pattern[str]) -> re.Match[str] | None:
        if found := pattern.match(self.text, self.at):
            self.at = found.end()
        return found

    def keyword(self, at: int | None = None) -> Keyword | None:
        if not (found := self.sees(_HEADING, at)):
            return None
        kind = str(found.lastgroup)
        word, (start, end) = found[kind], found.span(kind)
        is_phrase = len(word.split()) > 1
        used_as_name = not is_phrase and bool(self.sees(_AFTER_A_NAME, end))
        return Keyword(kind, word, start, end, self.indent(start), is_phrase, used_as_name)

    def indent(self, start: int) -> int | None:
        """The count of blanks before the word that starts here, or None if another word is before it on its line."""
        at = start
        while at and self.text[at - 1] == " ":
            at -= 1
        return start - at if not at or self.text[at - 1] == "\n" else None

    def next_word(self, at: int | None = None) -> int:
        found = self.sees(_SPACES, at)
        return found.end() if found else len(self.text)

    def line(self, at: int | None = None) -> int:
        """The number of the line that holds the next word."""
        return self.text.count("\n", 0, min(self.next_word(at), len(self.text) - 1)) + 1

    def fault(self, text: str, at: int | None = None) -> LineError:
        return LineError(self.line(at), text)

    def unexpected(self, expected: str) -> LineError:
        """The error for whatever comes next, or for a common mistake of typing on its line."""
        at = self.next_word()
        if at == len(self.text):
            return self.fault(f"expected {expected}, but the file ends, so it may be truncated")
        start, end = self.text.rfind("\n", 0, at) + 1, self.text.index("\n", at)
        if sign := _TYPESET_SIGN.search(self.text, start, end):
            return self.fault(f"{sign[0]!r} is a typeset sign; write +, -, <=, >= and * in ASCII")
        if number := _DECIMAL_COMMA.search(self.text, start, end):
            return self.fault(not_a_number(number[0]))
        return self.fault(f"expected {expected}, not {self.text[at:end].rstrip()[:40]!r}")


def limit(side: re.Match[str]) -> float:
    """The number in a match of LEFT_SIDE or RIGHT_SIDE."""
    return -float(side["number"]) if side["signs"].count("-") % 2 else float(side["number"])


def direction(side: re.Match[str]) -> str:
    """The comparison in such a match, as "<", ">" or "="."""
    return side["comparison"].strip("= ") or "="
