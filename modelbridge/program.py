"""The linear or quadratic program as the user states it."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

from glenewton import convexity, validation
from glenewton.solvers.arrays import Matrix, Vector
from glenewton.validation import ModelError


@dataclass(frozen=True, init=False, eq=False, repr=False)
class LinearProgram:
    """Minimise (or maximise) c'x + offset subject to row_lower <= Ax <= row_upper and lower <= x <= upper.

    `A` is a dense array or any SciPy sparse matrix. A bound is an array, or one number for all entries; None, and
    magnitudes of 1e20 and beyond, mean no bound. The names appear in messages and solution files.

    The arguments are checked and never written to. Those already in float64 (and CSC, if sparse) are shared rather
    than copied, so make a new program after you change them.
    """

    c: Vector
    A: Matrix
    row_lower: Vector
    row_upper: Vector
    lower: Vector
    upper: Vector
    offset: float
    maximize: bool
    row_names: Sequence[str] | None
    column_names: Sequence[str] | None
    if TYPE_CHECKING:
        Q: sp.csc_array | None
    else:
        Q = None  # not a field, so that `dataclasses.replace` does not pass it on

    def __init__(
        self,
        c: ArrayLike,
        A: Any = None,
        row_lower: ArrayLike | None = -np.inf,
        row_upper: ArrayLike | None = np.inf,
        lower: ArrayLike | None = 0.0,
        upper: ArrayLike | None = np.inf,
        *,
        offset: float = 0.0,
        maximize: bool = False,
        row_names: Sequence[str] | None = None,
        column_names: Sequence[str] | None = None,
    ) -> None:
        costs = validation.as_vector(c, "c")
        matrix = validation.as_matrix(A, costs.size)
        m, n = matrix.shape
        for what, names, size in (("row_names", row_names, m), ("column_names", column_names, n)):
            validation.check_names(names, what, size)
        if not isinstance(maximize, bool | np.bool_):
            raise ModelError(f"maximize must be True or False, not {maximize!r}")
        row, column = partial(label, "row", row_names), partial(label, "variable", column_names)
        constant = validation.as_offset(offset)
        validation.check_finite(costs, "cost", column)
        validation.check_coefficients(matrix, row, column)
        vars(self).update(
            c=costs,
            A=matrix,
            row_lower=validation.as_bounds(row_lower, "row_lower", m, row),
            row_upper=validation.as_bounds(row_upper, "row_upper", m, row),
            lower=validation.as_bounds(lower, "lower", n, column),
            upper=validation.as_bounds(upper, "upper", n, column),
            offset=constant,
            maximize=bool(maximize),
            row_names=row_names,
            column_names=column_names,
        )

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {'maximize' if self.maximize else 'minimize'}, {size_of(self)}>"


@dataclass(frozen=True, init=False, eq=False, repr=False)
class QuadraticProgram(LinearProgram):
    """A `LinearProgram` whose objective is x'Qx / 2 + c'x + offset.

    `Q` is a whole symmetric matrix, dense or sparse, or a vector for a diagonal. It must be positive semidefinite, or
    negative semidefinite with `maximize`. It is held in CSC.
    """

    Q: sp.csc_array

    def __init__(
        self,
        Q: Any,
        c: ArrayLike,
        A: Any = None,
        row_lower: ArrayLike | None = -np.inf,
        row_upper: ArrayLike | None = np.inf,
        lower: ArrayLike | None = 0.0,
        upper: ArrayLike | None = np.inf,
        *,
        offset: float = 0.0,
        maximize: bool = False,
        row_names: Sequence[str] | None = None,
        column_names: Sequence[str] | None = None,
    ) -> None:
        rest: Any = {"offset": offset, "maximize": maximize, "row_names": row_names, "column_names": column_names}
        super().__init__(c, A, row_lower, row_upper, lower, upper, **rest)
        column = partial(label, "variable", column_names)
        vars(self)["Q"] = convexity.as_hessian(Q, self.c.size, column, self.maximize)


def program(Q: Any, *args: Any, **kwargs: Any) -> LinearProgram:
    """For a translation: a `QuadraticProgram`, or a `LinearProgram` if Q is None or has only zeros."""
    if Q is None:
        return LinearProgram(*args, **kwargs)
    return simplest(QuadraticProgram(Q, *args, **kwargs))


def simplest(lp: LinearProgram) -> LinearProgram:
    """A `LinearProgram`, if Q has only zeros."""
    if lp.Q is None or lp.Q.nnz:
        return lp
    return derived(lp, Q=None, row_names=lp.row_names, column_names=lp.column_names)


def objective_at(lp: LinearProgram, x: Vector) -> float:
    return float(x @ (lp.c if lp.Q is None else lp.c + lp.Q @ x / 2)) + lp.offset


def require_linear(lp: LinearProgram, what: str) -> None:
    if simplest(lp).Q is not None:
        raise ModelError(f"{what} is for linear programs only, and this objective is quadratic")


def counted(number: int, noun: str) -> str:
    """As in "1 row" and "1,200 rows"."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def size_of(lp: LinearProgram) -> str:
    m, n = lp.A.shape
    size = f"{counted(m, 'row')}, {counted(n, 'column')}, {counted(lp.A.size, 'stored coefficient')}"
    return size if lp.Q is None else f"{size}, {lp.Q.nnz:,} in Q"


def label(kind: str, names: Sequence[str] | None, index: int) -> str:
    """How a message refers to a row or a variable: "row 3", or "row 'demand'" when it has a name."""
    return f"{kind} {index}" if names is None else f"{kind} '{names[index]}'"


def derived(lp: LinearProgram, **changes: Any) -> LinearProgram:
    """A nameless copy with some fields replaced, unchecked: for data that we computed from a valid program.

    Whatever changes the costs of a quadratic program must say what becomes of Q, so that none overlooks it.
    """
    if lp.Q is not None and "c" in changes and "Q" not in changes:
        raise TypeError("this transformation does not know of quadratic costs")
    twin = object.__new__(LinearProgram if changes.get("Q", lp.Q) is None else QuadraticProgram)
    vars(twin).update(vars(lp), row_names=None, column_names=None)
    vars(twin).update(changes)
    return twin
