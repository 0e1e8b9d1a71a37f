"""Machine code on disk. A file is named by a fingerprint, so it is never stale, and has a checksum against damage."""

import os
import sys
import uuid
import zlib
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

_CHECKSUM_BYTES = 4
_FOLDER = "glenewton-kernels"  # not the package's name, which Python could import in its place


def _candidates() -> Iterator[Path]:
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        yield Path(chosen, _FOLDER)
    if os.path.isfile(__file__):  # and not in an archive
        yield Path(__file__).parent / "__pycache__" / "kernels"
    usual = {"win32": "~/AppData/Local", "darwin": "~/Library/Caches"}.get(sys.platform, "~/.cache")
    own = os.environ.get("LOCALAPPDATA" if sys.platform == "win32" else "XDG_CACHE_HOME") or os.path.expanduser(usual)
    if os.path.isabs(own):  # a container's user may have no home
        yield Path(own, _FOLDER)


def _can_write(folder: Path) -> bool:
    """Found by trying, since `os.access` is wrong on some file systems."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        (probe := folder / uuid.uuid4().hex).touch()
        probe.unlink()
    except OSError:
        return False
    return True


def _checksum(content: bytes) -> bytes:
    return zlib.crc32(content).to_bytes(_CHECKSUM_BYTES)


class Cache:
    """It writes to the first folder that allows it, and reads that one and those before it."""

    def __init__(self) -> None:
        self.folders: list[Path] = []
        self.writable: Path | None = None
        for folder in _candidates():
            self.folders.append(folder)
            if _can_write(folder):
                self.writable = folder
                break

    def read(self, name: str) -> bytes | None:
        for folder in self.folders:
            with suppress(OSError):
                signed = (folder / name).read_bytes()
                content = signed[:-_CHECKSUM_BYTES]
                if content and signed[-_CHECKSUM_BYTES:] == _checksum(content):
                    return content
        return None

    def write(self, name: str, content: bytes) -> None:
        """Others see the whole file or none. A full disk only costs the next process a compilation."""
        if self.writable is not None:
            draft = self.writable / uuid.uuid4().hex
            with suppress(OSError):
                try:
                    draft.write_bytes(content + _checksum(content))
                    draft.replace(self.writable / name)
                finally:
                    draft.unlink(missing_ok=True)
