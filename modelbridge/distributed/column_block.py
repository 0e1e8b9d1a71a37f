"""The block of columns that a user's loader returns, and its checked form."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from glenewton.program import LinearProgram, counted
from glenewton.solvers.columns.blocks import DenseBlock, SparseBlock
from glenewton.solvers.columns.loading import BlockError, Loaded
from glenewton.solvers.columns.store import Columns
from glenewton.validation import ModelError
from glenewton.verify.data_rounding import crossing

_MOST_ENTRIES = 2**31 - 1  # the kernels index a block with 32 bits


@dataclass(frozen=True, eq=False, repr=False)
class ColumnBlock:
    """Consecutive columns of a linear program: all their rows of A, their costs and their bounds.

    Each field takes what the same argument of `LinearProgram` takes. It is checked when it is loaded.
    """

    A: Any
    c: ArrayLike
    lower: ArrayLike | None = 0.0
    upper: ArrayLike | None = np.inf

    def __repr__(self) -> str:
        return f"<ColumnBlock: {counted(np.size(self.c), 'column')}>"


def load(index: int, loader: Callable[[], ColumnBlock], maximize: bool) -> Loaded:
    """Block `index` of the minimisation. Its remark names a variable whose bounds cross, if there is one."""
    try:
        block = loader()
    except Exception as error:
        raise BlockError(f"block {index}: its loader raised {type(error).__name__}: {error}") from error
    if not isinstance(block, ColumnBlock):
        raise BlockError(f"block {index}: its loader must return a glenewton.ColumnBlock, not {type(block).__name__}")
    try:
        lp = LinearProgram(block.c, block.A, lower=block.lower, upper=block.upper)
    except ModelError as error:
        raise BlockError(f"block {index}: {error}") from None
    if not isinstance(lp.A, np.ndarray) and lp.A.size > _MOST_ENTRIES:
        raise BlockError(f"block {index}: it has {lp.A.size:,} nonzeros; split it into blocks of under 2**31")
    A = DenseBlock(lp.A) if isinstance(lp.A, np.ndarray) else SparseBlock(lp.A, 0, lp.c.size)
    crossed = crossing(lp)
    columns = Columns(A, -lp.c if maximize else lp.c, lp.lower, lp.upper)
    return Loaded.of(columns, crossed and f"in block {index}, {crossed}")
