"""The versions of Pyomo that the plugin works with, and what becomes of the others."""

from collections.abc import Iterator
from contextlib import contextmanager

from pyomo.common.errors import ApplicationError
from pyomo.version import version_info

from _glenewton_hook.unavailable import reason

_OLDEST = (6, 10, 1)
_NEWEST_TESTED = (6, 11)


def require_supported() -> None:
    if version_info[:3] < _OLDEST:
        raise ImportError(f"Pyomo {'.'.join(map(str, _OLDEST))} or later is needed")


@contextmanager
def changes_reported() -> Iterator[None]:
    """Put the errors that a changed interface would give down to Pyomo's version, if it is an untested one."""
    try:
        yield
    except (AttributeError, ImportError, TypeError) as error:
        if version_info[:2] <= _NEWEST_TESTED:
            raise
        raise ApplicationError(reason("pyomo", error)) from error
