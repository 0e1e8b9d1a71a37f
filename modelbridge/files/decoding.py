"""From the bytes of a model file to text with plain line ends."""

import codecs
import unicodedata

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
_WINDOWS_1252 = "".join(bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(256))


def check_encoding(encoding: str | None) -> None:
    try:
        "".encode(encoding or "utf-8")
    except LookupError:
        raise ValueError(f"unknown encoding {encoding!r}") from None


def decode(data: bytes, encoding: str | None, notes: list[str]) -> str:
    """The text, ending in a newline. A guess at the encoding is added to `notes`."""
    foreign = next((kind for mark, kind in _FOREIGN.items() if data.startswith(mark)), None)
    if foreign or data[257:263] in (b"ustar\0", b"ustar "):
        raise ModelError(f"it is {foreign or 'a tar archive'}, not an MPS or LP file")
    known = next((name for mark, name in _MARKS.items() if data.startswith(mark)), encoding or _unmarked_utf16(data))
    try:
        text = data.decode(known or "utf-8")
    except UnicodeDecodeError as error:
        if known:
            raise ModelError(f"it is truncated, or is not {known} text: {error.reason} at byte {error.start}") from None
        text = codecs.charmap_decode(data, "strict", _WINDOWS_1252)[0]
        notes.append("it is not UTF-8, so its names were read as Windows-1252; give the encoding if they look wrong")
    text = text.rstrip("\0\x1a\r\n")  # padding, and the end-of-file mark of DOS
    if "\0" in text:
        raise ModelError("it holds binary data, so it is damaged or is not an MPS or LP file")
    for invisible in "\ufeff\u200b":
        text = text.replace(invisible, "")
    text = unicodedata.normalize("NFC", text)  # an accent typed in two ways must not make two variables
    return text.replace("\r\n", "\n").replace("\r", "\n") + "\n"


def _unmarked_utf16(data: bytes) -> str | None:
    """Both formats begin with an ASCII character, which UTF-16 pairs with a zero byte."""
    return {(True, False): "utf-16-le", (False, True): "utf-16-be"}.get(tuple(byte > 0 for byte in data[:2]))  # type: ignore[arg-type]
