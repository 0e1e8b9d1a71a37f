"""numba's files on disk. It would run damaged or outdated machine code, so each file gets a checksum."""

import inspect
import os
import zlib
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

_CHECKSUM_BYTES = 4


class CacheFiles:
    """Those of one kernel. numba sees changes only in the kernel's own file, so the checksum covers `dependencies`."""

    def __init__(self, folder: Path, source: Callable[..., Any], dependencies: bytes) -> None:
        self._folder = folder
        self._pattern = f"{Path(inspect.getfile(source)).stem}.{source.__name__}-*.nb[ic]"
        self._seed = zlib.crc32(dependencies)

    def _unsigned(self) -> list[tuple[Path, bytes]]:
        found = []
        for path in self._folder.glob(self._pattern):
            with suppress(FileNotFoundError):  # another process is at the same work
                content = path.read_bytes()
                if content[-_CHECKSUM_BYTES:] != self._checksum(content[:-_CHECKSUM_BYTES]):
                    found.append((path, content))
        return found

    def _checksum(self, content: bytes) -> bytes:
        return zlib.crc32(content, self._seed).to_bytes(_CHECKSUM_BYTES)

    def remove_damaged(self) -> None:
        for path, _ in self._unsigned():
            path.unlink(missing_ok=True)

    def sign(self) -> None:
        with suppress(OSError):
            for path, content in self._unsigned():
                draft = path.with_suffix(f".{os.getpid()}")
                draft.write_bytes(content + self._checksum(content))
                draft.replace(path)
