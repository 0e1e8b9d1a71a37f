"""The bytes of a model file, out of whatever compression its first bytes show, if they fit in memory."""

import bz2
import gzip
import io
import lzma
import os
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import IO, Any

from glenewton.solvers.runtime import memory
from glenewton.validation import ModelError

_PEAK_PER_BYTE = 12  # allowed for the text, the parser's tables and the arrays, against the size of the text
_PEAK_PER_WORD = 100  # the closer measure, which matters when names are short and not padded
_CHUNK = 2**20
_SAMPLE = 32 * 2**20  # this much text gives the compression ratio to well within a factor of two
_LAYERS = 3  # a browser may gzip a download again; an archive can also contain itself
_SUFFIXES = {"mps", "qps", "lp"}
_UNKNOWN_SIZE = 2**62
# For these methods zipfile unpacks all that it reads at once, and 40 bytes of bzip2 can hold 45 MB.
_ZIP_STEPS = {zipfile.ZIP_BZIP2: 32, zipfile.ZIP_LZMA: 1024}
_DAMAGE = (
    EOFError,
    OSError,
    OverflowError,
    ValueError,
    NotImplementedError,
    zlib.error,
    lzma.LZMAError,
    zipfile.BadZipFile,
)
_STREAMS: dict[bytes, tuple[str, Any]] = {
    b"\x1f\x8b": ("gzip", gzip.open),
    b"BZh": ("bzip2", bz2.open),
    b"\xfd7zXZ\x00": ("xz", lzma.open),
}


@contextmanager
def opened(source: Any) -> Iterator[tuple[IO[bytes], bool]]:
    """The seekable bytes of a path or a file object; and whether that gave text, which is then in UTF-8."""
    if hasattr(source, "read") and not isinstance(source, os.PathLike):
        is_text = isinstance(source.read(0), str)
        read = (lambda size: source.read(size).encode()) if is_text else source.read
        yield io.BytesIO(_drain(read)), is_text
    else:
        with open(os.fspath(source), "rb") as file:
            is_plain = file.seekable() and os.fstat(file.fileno()).st_size  # and not a pipe or a device
            yield (file if is_plain else io.BytesIO(_drain(file.read1))), False


def contents(file: IO[bytes]) -> IO[bytes]:
    """A seekable file, decompressed."""
    for _ in range(_LAYERS + 1):
        size = file.seek(0, io.SEEK_END)
        file.seek(0)
        start = file.read(6)
        file.seek(0)
        kind, opener = next((found for mark, found in _STREAMS.items() if start.startswith(mark)), ("zip", None))
        if opener is None and not start.startswith((b"PK\x03\x04", b"PK\x05\x06")):
            require_room(size)
            return file
        try:
            file = io.BytesIO(_unzip(file, size) if opener is None else _inflate(file, size, opener))
        except ModelError:
            raise
        except _DAMAGE as error:
            raise ModelError(f"the {kind} data is truncated or damaged ({error})") from None
    raise ModelError(f"it is compressed more than {_LAYERS} times over; unpack it first")


def require_room(size: float, words: float = 0, *, more_follows: bool = False) -> None:
    """Raise MemoryError unless this much text can be parsed. Its words, once known, tell better than its size."""
    amount = ("at least " if more_follows else "") + memory.size_text(size)
    peak = max(_PEAK_PER_BYTE * size, _PEAK_PER_WORD * words)
    memory.require(peak, f"reading a model file that holds {amount} of text")


class _Metered(io.RawIOBase):
    """Hands out a file in small steps, so that its position shows how much the decompressor has used."""

    def __init__(self, file: IO[bytes], size: int) -> None:
        self.file, self.size = file, size
        self.step: int | None = None

    def begin(self, largest_step: int = _CHUNK) -> None:
        self.step = min(largest_step, 64 + self.size // 4096)

    def read(self, size: int = -1) -> bytes:
        return self.file.read(size if self.step is None else min(size, self.step))

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        return self.file.seek(offset, whence)


def _drain(read: Callable[[int], bytes], share_used: Callable[[], float] | None = None) -> bytes:
    """All that a stream holds. No declared size can be trusted, so it is projected from the part read so far."""
    room = memory.available() / _PEAK_PER_BYTE
    text = io.BytesIO()
    while chunk := read(_CHUNK):
        text.write(chunk)
        projected = text.tell() / share_used() if share_used else text.tell()
        if text.tell() > room or (text.tell() >= _SAMPLE and projected > 2 * room):
            require_room(projected, more_follows=share_used is None)
    return text.getvalue()


def _inflate(file: IO[bytes], size: int, opener: Any) -> bytes:
    source = _Metered(file, size)
    source.begin()
    with opener(source) as stream:
        return _drain(stream.read1, lambda: file.tell() / size)


def _unzip(file: IO[bytes], size: int) -> bytes:
    source = _Metered(file, size)
    with zipfile.ZipFile(source) as archive:
        members = [
            each for each in archive.infolist() if not each.filename.endswith("/") and "__MACOSX/" not in each.filename
        ]
        if any(each.filename == "[Content_Types].xml" for each in members):
            raise ModelError("it is an Office document, not an MPS or LP file")
        models = [each for each in members if _SUFFIXES & set(each.filename.lower().split(".")[1:])] or members
        if len(models) != 1:
            names = ", ".join(each.filename for each in models[:5]) or "nothing"
            raise ModelError(f"a zip archive must hold one model, but this one holds {names}; unpack it first")
        (model,) = models
        model.file_size = _UNKNOWN_SIZE  # so that the true size counts; the checksum still finds damage
        try:
            with archive.open(model) as stream:
                start = file.tell()
                source.begin(_ZIP_STEPS.get(model.compress_type, _CHUNK))
                return _drain(stream.read1, lambda: min(1.0, (file.tell() - start) / model.compress_size))  # type: ignore[attr-defined]
        except RuntimeError as error:  # a password, or a compression method that Python lacks
            raise ModelError(f"the zip archive cannot be opened ({error}); unpack it first") from None
