"""How many columns a pass brings in, and whether a problem has enough of them to be sifted."""

import numpy as np

from glenewton.program import LinearProgram
from glenewton.verify.model import Model

_LEAST_BATCHES = 6  # twice as many if all rows are equations


def _equations(rows: LinearProgram | Model) -> int:
    return int(np.count_nonzero(rows.row_lower == rows.row_upper))


def usual_batch(rows: LinearProgram | Model, columns: int) -> int:
    """The scale of what a pass brings in: more for equations, which are harder to meet, and for costlier passes."""
    m = rows.row_lower.size
    return m + _equations(rows) + 300 + min(columns // 400, m + 1000)


def passes_are_costly(model: Model, batch: int) -> bool:
    return model.width > 200 * batch


def worth_sifting(lp: LinearProgram) -> bool:
    """Whether there are many batches of columns, nearly all with a bound to rest at."""
    m, n = lp.A.shape
    batch = usual_batch(lp, n)
    if n < _LEAST_BATCHES * (1 + _equations(lp) / (m or 1)) * batch:
        return False
    return lp.lower.min() >= 0 or int(np.count_nonzero((lp.lower < 0) & (lp.upper > 0))) <= batch
