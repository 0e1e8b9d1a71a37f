"""Replace a file in one step, so that a reader or a crash never meets half of it."""

import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A draft to write, which takes the file's place unless there is an error."""
    target = path.resolve()
    draft = target.with_name(f".glenewton-{secrets.token_hex(8)}.tmp")
    try:
        with draft.open("xb") as claim:
            yield draft
            os.fsync(claim.fileno())
        if target.exists():
            shutil.copymode(target, draft)
        draft.replace(target)
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from None  # the user knows nothing of the draft
    finally:
        draft.unlink(missing_ok=True)
