"""Changes to a solved minimisation over x >= 0 with costs of 0 or more. New rows and columns come last."""

from collections.abc import Callable
from functools import partial

import numpy as np
import scipy.sparse as sp

import glenewton
from benchmarks.variants import changed
from glenewton import LinearProgram, Result

_CUT_LENGTH = 20  # entries of a new row, at most


def _sides(share: float, lp: LinearProgram, _: Result, rng: np.random.Generator) -> LinearProgram:
    """Each positive side falls by up to this share, so that every demand can still be met."""
    factors = np.where(lp.row_lower > 0, rng.uniform(1 - share, 1, lp.row_lower.size), 1.0)
    return changed(lp, row_lower=lp.row_lower * factors, row_upper=lp.row_upper * factors)


def _costs(factor: float, lp: LinearProgram, _: Result, rng: np.random.Generator) -> LinearProgram:
    return changed(lp, c=lp.c * factor ** rng.uniform(-1, 1, lp.c.size))


def _everything(lp: LinearProgram, old: Result, rng: np.random.Generator) -> LinearProgram:
    """The costs are shuffled too, so the old optimum says nothing of the new one."""
    return changed(_sides(0.9, lp, old, rng), c=rng.permutation(lp.c))


def _rows(count: int, lp: LinearProgram, old: Result, rng: np.random.Generator) -> LinearProgram:
    """Cuts that pass halfway between the old optimum and another feasible point."""
    other = glenewton.solve(changed(lp, c=rng.uniform(1, 2, lp.c.size))).x
    if other is None or old.x is None:
        raise RuntimeError("no point to cut off")
    way, cuts = other - old.x, sp.lil_array((count, lp.c.size))
    differing = np.flatnonzero(abs(way) >= 1e-3 * abs(way).max())
    for row in range(count):
        columns = rng.permutation(differing)[:_CUT_LENGTH]
        cuts[row, columns] = np.sign(way[columns]) * rng.uniform(0.5, 1.5, columns.size)
    lower, upper = np.append(lp.row_lower, cuts @ (old.x + way / 2)), np.append(lp.row_upper, np.full(count, np.inf))
    return changed(lp, A=sp.vstack([lp.A, cuts], format="csc"), row_lower=lower, row_upper=upper)


def _columns(count: int, lp: LinearProgram, old: Result, rng: np.random.Generator) -> LinearProgram:
    """Cheaper sums of two columns that are in use and have a cost."""
    if old.x is None:
        raise RuntimeError("no columns in use")
    first, second = rng.choice(np.flatnonzero(old.x * lp.c > 0), (2, count))
    return changed(
        lp,
        c=np.append(lp.c, 0.8 * (lp.c[first] + lp.c[second])),
        A=sp.hstack([lp.A, lp.A[:, first] + lp.A[:, second]], format="csc"),
        lower=np.append(lp.lower, np.zeros(count)),
        upper=np.append(lp.upper, np.full(count, np.inf)),
    )


EDITS: dict[str, Callable[[LinearProgram, Result, np.random.Generator], LinearProgram]] = {
    "b down by up to 1%": partial(_sides, 0.01),
    "b down by up to 20%": partial(_sides, 0.2),
    "b down by up to 90%": partial(_sides, 0.9),
    "c times up to 1.2": partial(_costs, 1.2),
    "c times up to 10": partial(_costs, 10.0),
    "unrelated b and c": _everything,
    "1 new row": partial(_rows, 1),
    "50 new rows": partial(_rows, 50),
    "1 new column": partial(_columns, 1),
    "50 new columns": partial(_columns, 50),
}
