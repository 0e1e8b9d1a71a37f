"""What operations cost, in the time that one entry of A takes in a product, so that no choice needs a clock."""

from typing import Any

from glenewton.solvers.runtime.jit import helper

LAPACK_FLOPS = 40.0  # in one unit of time, on a large matrix
PANEL_FLOPS = 25.0  # and in the products of a sparse factorisation
SOLVES_PER_STEP = 6  # with one factorisation, refinement included
STEP_OVERHEAD, CALLBACK = 4e4, 6e3  # the interpreter's share of an interior step, and of a Newton step
SOLVE_OVERHEAD = 2e6  # and of a whole cold solve, beside its steps
HANDOVER = 1e5  # to wake the helpers of a team and wait for them
BETWEEN_CHECKS = 5e7  # the work between two looks at the clock


@helper
def product_cost(entries: float, m: int, n: int) -> float:
    """With A' and then with A."""
    return 2.0 * entries + 5.0 * (m + n)


def dense_cost(m: int) -> float:
    return m**3 / 3 / LAPACK_FLOPS + m**2


def dense_update_cost(m: int) -> float:
    """To change the weight of one column in a dense factor."""
    return 0.3 * m**2 + 10 * m + 1


@helper
def supernode_entries(width: Any, below: Any) -> Any:
    """`width` columns of L that share `below` rows under their triangle. Both may be arrays."""
    return width * (below + (width + 1) / 2)


@helper
def supernode_arithmetic(width: Any, below: Any) -> Any:
    """To multiply it out, and to scatter the products over its ancestors."""
    return width * (below * 1.0 * (below + width) + width * width / 3) / PANEL_FLOPS + 0.5 * below * below


def supernode_factor_cost(width: Any, below: Any) -> Any:
    return 40 + 5 * below + 5 * supernode_entries(width, below) + supernode_arithmetic(width, below)


def supernode_solve_cost(width: Any, below: Any) -> Any:
    """Forward and back."""
    return 5 + 10 * width + below + 1.5 * supernode_entries(width, below)


def supernode_cost(width: Any, below: Any) -> Any:
    """Its share of one step of the method."""
    return supernode_factor_cost(width, below) + SOLVES_PER_STEP * supernode_solve_cost(width, below)
