"""Approximate inverses of A D A' + delta I, and the choice between the dense and the sparse one."""

from __future__ import annotations

import numpy as np

from glenewton.solvers.arrays import Vector
from glenewton.solvers.columns.blocks import BlockMatrix
from glenewton.solvers.coupling import Coupling
from glenewton.solvers.linalg.corner import NO_CORNER
from glenewton.solvers.linalg.costs import dense_cost, product_cost
from glenewton.solvers.linalg.dense_gram import DenseGram, factor_dense, solve_dense, update_dense
from glenewton.solvers.linalg.forms import Precedent, both_ways, choose_form, complete_form
from glenewton.solvers.linalg.gram_product import GramProduct
from glenewton.solvers.linalg.ldl import solve_ldl
from glenewton.solvers.linalg.sparse_gram import SparseGram, factor_sparse, update_sparse
from glenewton.solvers.monitor import Monitor
from glenewton.solvers.runtime.jit import Out, Record, helper, interpreted, kernel

DIAGONAL, SINGLE, DENSE, SPARSE = range(4)  # the kinds of inverse; SINGLE is the dense one in single precision

_NO_BORDER = np.empty(0, np.int64)
_ALWAYS_DENSE = 130  # rows
_LAPACK_ROWS = 1500  # from which its threads and single precision pay
_BUSY = 0.15  # products in A A', beside the cost of a dense factorisation, at which an analysis would not repay itself
_LONG_COLUMN = 50  # entries
_WORTH_TIMING = 1e6  # the cost of a product and a solve, from which the clock is read between them


class Gram(Record):
    """A D A' + delta I, perhaps with a border as in `sparse_gram`, and the inverse that is in use.

    Its vectors have `height` entries: one for each row of A, and then one for each column of the border.
    """

    product: GramProduct
    dense: DenseGram
    sparse: SparseGram
    kind: int
    height: int
    d: Out
    delta: float
    diagonal: Out
    product_cost: float
    is_slow: bool

    def __init__(self, A: BlockMatrix, exact: DenseGram | SparseGram, monitor: Monitor) -> None:
        (m, n), self.A, self.exact, self.monitor = A.shape, A, exact, monitor
        if isinstance(exact, DenseGram):
            self.dense, self.kind, border, corner = exact, DENSE, _NO_BORDER, NO_CORNER
        else:
            self.sparse, self.kind, border, corner = exact, SPARSE, exact.form.border, exact.corner
        self.product_cost = product_cost(A.counts.sum(), m, n) + (0 if A.is_one_block else 5e4)
        self.product_cost += corner.coupling.values.size
        product = GramProduct(A, border, corner)
        super().__init__(product=product, height=m + border.size, d=np.zeros(n), delta=np.nan)
        self.is_slow = self.product_cost + exact.solve_cost > _WORTH_TIMING


@interpreted
def _read_clock(gram: Gram) -> None:
    gram.monitor.check_time()


@helper
def check_time(gram: Gram) -> None:
    if gram.is_slow:
        _read_clock(gram)


@interpreted
def _find_diagonal(gram: Gram, delta: float, shift: float) -> None:
    gram.diagonal = gram.product.diagonal(gram.d) * (1 + shift) + delta


@kernel
def factor(gram: Gram, delta: float, shift: float) -> bool:
    """Prepare the inverse for the weights d, with the diagonal raised by the share `shift`. False on a breakdown."""
    check_time(gram)
    if gram.kind == SPARSE:
        return factor_sparse(gram.sparse, gram.d, delta, shift)
    if gram.kind == DIAGONAL:
        _find_diagonal(gram, delta, shift)
        return True
    gram.dense.is_single = gram.kind == SINGLE
    return factor_dense(gram.dense, gram.d, delta, shift)


@helper
def update(gram: Gram, j: int, change: float, zeros: Out) -> bool:
    """Add `change` to the weight of column j in an exact factor. After False, it must be factored anew."""
    if gram.kind == SPARSE:
        return update_sparse(gram.sparse, j, change, zeros)
    return update_dense(gram.dense, j, change, gram.delta / 2, zeros)


@kernel
def precondition(gram: Gram, rhs: Vector, out: Out) -> None:
    """Apply the approximate inverse."""
    if gram.kind == SPARSE:
        solve_ldl(gram.sparse.ldl, rhs, out)
    elif gram.kind == DIAGONAL:
        diagonal = gram.diagonal
        for i in range(rhs.size):
            out[i] = rhs[i] / diagonal[i]
    else:
        solve_dense(gram.dense, rhs, out)


def _has_few_long_columns(A: BlockMatrix) -> bool:
    """Whether a border of the longest columns costs far less than the cliques that they would make."""
    if not (long := A.counts[A.counts > _LONG_COLUMN]).size:
        return False
    m, long = A.shape[0], -np.sort(-long)
    counts, k = np.append(long, float(_LONG_COLUMN)), np.arange(long.size + 1.0)
    cost = counts**3 / 3 + k**3 / 3 + k * np.append(0, np.cumsum(counts[:-1])) + 1e3 * m
    return bool(4 * cost.min() < cost[0])


def _looks_dense(A: BlockMatrix) -> bool:
    """Whether a typical row of A A' is a quarter full, judged by five rows; or so busy that it hardly matters."""
    m, pairs = A.shape[0], float(np.sum(A.counts**2.0))
    if pairs < m**2 / 4:
        return False
    if pairs > _BUSY * dense_cost(m):
        return True
    probes = (np.eye(1, m, row).ravel() for row in np.linspace(0, m, 7)[1:-1].astype(int))
    return sorted(int(np.count_nonzero(A.times(abs(A.transposed_times(probe))))) for probe in probes)[2] > m / 4


def choose_gram(
    A: BlockMatrix, monitor: Monitor, precedent: Precedent | None, coupling: Coupling
) -> DenseGram | SparseGram:
    """On a sparse A with some hundreds of rows, the supernodal factorisation beats LAPACK's even when it is full."""
    m = A.shape[0]
    if coupling.columns.size:
        return SparseGram(choose_form(both_ways(A.sparse(), coupling), monitor, precedent), A.team, monitor)
    if m <= _ALWAYS_DENSE:
        return DenseGram(A)
    suits_lapack = not A.is_sparse or m >= _LAPACK_ROWS
    if precedent is None and not _has_few_long_columns(A) and _looks_dense(A):
        return DenseGram(A) if suits_lapack else SparseGram(complete_form(both_ways(A.sparse())), A.team, monitor)
    form = choose_form(both_ways(A.sparse()), monitor, precedent)
    if suits_lapack and dense_cost(m) < form.factor_cost and (dense := DenseGram(A)).factor_cost < form.factor_cost:
        return dense
    return SparseGram(form, A.team, monitor)
