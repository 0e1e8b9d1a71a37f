"""What a user is told when a plugin will not load. This does not import `glenewton`, which may be the broken part."""

import sys


def reason(host: str, error: BaseException) -> str:
    """Why glenewton cannot serve `host`, such as "pyomo", and what to do about it."""
    version = getattr(sys.modules.get(host), "__version__", "of unknown version")
    return (
        f"glenewton cannot work with {host} {version} as installed here ({type(error).__name__}: {error}). "
        f"Upgrade glenewton, or install a version of {host} that it supports. Other solvers are not affected."
    )
