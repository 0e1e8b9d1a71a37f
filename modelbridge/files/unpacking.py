"""The bytes of a model file, out of whatever compression its first bytes show, if they fit in memory."""

import bz2
import gzip
import io
import lzma
import zipfile
import zlib
from typing import IO, Any

from glenewton.solvers.runtime import memory
from glenewton.validation import ModelError

_PEAK_PER_BYTE = 12  # the text, the parser's tables and the arrays, against the size of the text
_PEAK_PER_WORD = 100  # the closer measure, which matters when names are short and not padded
_CHUNK = 2**20
_SAMPLE = 32 * 2**20  # this much text gives the compression ratio to well within a factor of two
_LAYERS = 3  # a browser may gzip a download again; an archive can also contain itself
_STREAMS: dict[bytes, tuple[str, Any]] = {
    b"\x1f\x8b": ("gzip", gzip.open),
    b"BZh": ("bzip2", bz2.open),
    b"\xfd7zXZ\x00": ("xz", lzma.open),
}


def contents(file: IO[bytes]) -> bytes:
    """Everything in an open file, decompressed."""
    if not file.seekable():
        file = io.BytesIO(file.read())
    for _ in range(_LAYERS + 1):
        size = file.seek(0, io.SEEK_END)
        file.seek(0)
        start = file.read(6)
        file.seek(0)
        kind, opener = next((found for mark, found in _STREAMS.items() if start.startswith(mark)), ("zip", None))
        if opener is None and not start.startswith((b"PK\x03\x04", b"PK\x05\x06")):
            _require_room(size)
            return file.read()
        try:
            file = io.BytesIO(_unzip(file) if opener is None else _inflate(_Metered(file, size), opener))
        except (EOFError, OSError, zlib.error, lzma.LZMAError, zipfile.BadZipFile) as error:
            raise ModelError(f"the {kind} data is truncated or damaged ({error})") from None
    raise ModelError(f"it is compressed more than {_LAYERS} times over; unpack it first")


def require_room_to_parse(text: str) -> None:
    """Once the text is in hand, its words tell better than its size how much memory the parser will take."""
    _require_room(len(text), sum(len(text[at : at + _CHUNK].split()) for at in range(0, len(text), _CHUNK)))


def _require_room(size: float, words: int = 0) -> None:
    peak = max(_PEAK_PER_BYTE * size, _PEAK_PER_WORD * words)
    memory.require(peak, f"reading a model file that holds {memory.size_text(size)} of text")


class _Metered(io.RawIOBase):
    """Hands out a file in small pieces, so that its position shows how much the decompressor has used."""

    def __init__(self, file: IO[bytes], size: int) -> None:
        self.file, self.size = file, size

    def read(self, size: int = -1) -> bytes:
        return self.file.read(min(size, 64 + self.size // 4096))


def _inflate(source: _Metered, opener: Any) -> bytes:
    """These formats declare no size that can be trusted, so it is projected from the part unpacked so far."""
    room = memory.available() / _PEAK_PER_BYTE
    text = io.BytesIO()
    with opener(source) as stream:
        while chunk := stream.read(_CHUNK):
            text.write(chunk)
            projected = text.tell() * source.size / source.file.tell()
            if text.tell() > room or (text.tell() >= _SAMPLE and projected > 2 * room):
                _require_room(projected)
    return text.getvalue()


def _unzip(file: IO[bytes]) -> bytes:
    with zipfile.ZipFile(file) as archive:
        members = [each for each in archive.infolist() if not each.is_dir() and "__MACOSX/" not in each.filename]
        if any(each.filename == "[Content_Types].xml" for each in members):
            raise ModelError("it is an Office document, not an MPS or LP file")
        models = [each for each in members if {"mps", "lp"} & set(each.filename.lower().split(".")[1:])] or members
        if len(models) != 1:
            names = ", ".join(each.filename for each in models[:5]) or "nothing"
            raise ModelError(f"a zip archive must hold one model, but this one holds {names}; unpack it first")
        _require_room(models[0].file_size)
        try:
            return archive.read(models[0])
        except RuntimeError as error:  # a password, or a compression method that Python lacks
            raise ModelError(f"the zip archive cannot be opened ({error}); unpack it first") from None
