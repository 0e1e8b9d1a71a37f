"""From the bytes of a model file to text with plain line ends."""

import codecs
import io
import unicodedata
from collections.abc import Iterator
from typing import IO

from glenewton.validation import ModelError

_MARKS = {  # UTF-32 first, since its little-endian mark begins with UTF-16's
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_FOREIGN = {
    b"%PDF": "a PDF document",
    b"\xd0\xcf\x11\xe0": "an Office document",
    b"{\\rtf": "a rich text document",
    b"\x28\xb5\x2f\xfd": "a Zstandard archive",
    b"7z\xbc\xaf": "a 7-Zip archive",
    b"Rar!\x1a": "a RAR archive",
    b"version https://git-lfs": "a Git LFS pointer",
}
_PADDING = "\0\x1a\r\n"  # at the end of a file; 1A is the end-of-file mark of DOS
_PIECE = 2**18  # bytes; the words of a piece then stay in the processor's cache
_SAMPLE = 2**12  # bytes or characters
_WINDOWS_1252 = "".join(bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(256))


def check_encoding(encoding: str | None) -> None:
    try:
        "".encode(encoding or "utf-8")
    except LookupError:
        raise ValueError(f"unknown encoding {encoding!r}") from None


class Text:
    """A file's text, in pieces of whole lines. They are read as they are needed, so the whole is never in memory."""

    def __init__(self, file: IO[bytes], encoding: str | None, notes: list[str]) -> None:
        """A guess at the encoding is added to `notes`."""
        self.size = file.seek(0, io.SEEK_END)
        file.seek(0)
        data = file.read(_SAMPLE)
        foreign = next((kind for mark, kind in _FOREIGN.items() if data.startswith(mark)), None)
        if foreign or data[257:263] in (b"ustar\0", b"ustar "):
            raise ModelError(f"it is {foreign or 'a tar archive'}, not an MPS or LP file")
        marked = next((name for mark, name in _MARKS.items() if data.startswith(mark)), None)
        known = marked or encoding or _unmarked_utf16(data)
        self.file = file
        self.encoding: str | None = known or "utf-8"
        try:
            self.words = self._count_words()
        except UnicodeError as error:
            if known:
                raise ModelError(f"it is truncated, or is not {known} text: {error}") from None
            self.encoding = None
            self.words = self._count_words()
            notes.append(
                "it is not UTF-8, so its names were read as Windows-1252; give the encoding if they look wrong"
            )

    def __iter__(self) -> Iterator[str]:
        decoder = codecs.getincrementaldecoder(self.encoding)() if self.encoding else None
        start, rest = 0, ""
        while start < self.size:
            end = start + max(_PIECE, len(rest))  # doubles on a very long line, so that the work stays linear
            self.file.seek(start)
            part = self.file.read(end - start)
            try:
                rest += decoder.decode(part, end >= self.size) if decoder else _as_windows_1252(part)
            except UnicodeDecodeError as error:
                at = start + len(part) - len(error.object) + error.start
                raise UnicodeError(f"{error.reason} at byte {at}") from None
            filled = len(rest.rstrip(_PADDING))
            cut = max(rest.rfind("\n", 0, filled), rest.rfind("\r", 0, filled)) + 1
            if cut and end < self.size:
                yield _tidied(rest[:cut])
                rest = rest[cut:]
            start = end
        yield _tidied(rest.rstrip(_PADDING) + "\n")

    def _count_words(self) -> float:
        """An estimate, from a sample of each piece. This pass also finds any fault of the encoding."""
        words = 0.0
        for piece in self:
            if "\0" in piece:
                raise ModelError("it holds binary data, so it is damaged or is not an MPS or LP file")
            sample = piece[:_SAMPLE]
            words += len(sample.split()) * len(piece) / len(sample)
        return words


def _as_windows_1252(data: bytes) -> str:
    """Unlike Python's codec, this accepts every byte."""
    return codecs.charmap_decode(data, "strict", _WINDOWS_1252)[0]


def _tidied(text: str) -> str:
    if not text.isascii():
        text = text.replace("\ufeff", "").replace("\u200b", "")  # both are invisible
        text = unicodedata.normalize("NFC", text)  # an accent typed in two ways must not make two variables
    return text.replace("\r\n", "\n").replace("\r", "\n") if "\r" in text else text


def _unmarked_utf16(data: bytes) -> str | None:
    """Both formats begin with an ASCII character, which UTF-16 pairs with a zero byte."""
    return {(True, False): "utf-16-le", (False, True): "utf-16-be"}.get(tuple(byte > 0 for byte in data[:2]))  # type: ignore[arg-type]
