"""What becomes of a Pyomo that is newer than those tested. The start-up hook refuses one that is too old."""

from collections.abc import Iterator
from contextlib import contextmanager

from pyomo.common.errors import ApplicationError
from pyomo.version import version_info

from _glenewton_hook.unavailable import reason

_NEWEST_TESTED = (6, 11)


@contextmanager
def changes_reported() -> Iterator[None]:
    """Put the errors that a changed interface would give down to Pyomo's version, if it is an untested one."""
    try:
        yield
    except (AttributeError, ImportError, TypeError) as error:
        if version_info[:2] <= _NEWEST_TESTED:
            raise
        raise ApplicationError(reason("pyomo", error)) from error
