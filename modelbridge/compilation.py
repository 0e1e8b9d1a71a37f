"""`compile`: fill the kernel cache before any solve needs it."""

from glenewton.solvers.runtime.jit import fill_cache


def compile() -> None:
    """Compile all kernels and store them, as when an image is built, so that no later process waits for the compiler.

    Raises:
        OSError: No folder of the cache could take them.
    """
    fill_cache()
