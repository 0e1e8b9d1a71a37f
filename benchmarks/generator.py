"""The random LPs of Golikov and Evtushenko (2004), min c'x with Ax = b and x >= 0, and the paper's Table 1.

A's entries are uniform on [-50, 50]. A solution x* with 3m entries in [0, 10], and duals u* with half their entries in
[-10, 10], are drawn first. Then b = Ax* and c = A'u* + xi, where xi is 0 on the support of x* and in [1, 10] elsewhere.
"""

import math
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

import glenewton
from glenewton.solvers.arrays import Matrix, Vector
from glenewton.solvers.runtime.threads import cores

BLOCK_ENTRIES = 1_000_000  # of A in a block, by default: few enough for the temporaries to stay near the cache


class Shape(NamedTuple):
    """Rows, columns, and the chance that an entry of A is nonzero."""

    m: int
    n: int
    density: float

    @property
    def name(self) -> str:
        """Such as 100x1e6x0.01."""
        short = f"{self.n:.0e}".replace("e+0", "e")
        return f"{self.m}x{short if float(short) == self.n else self.n}x{self.density:g}"


class Printed(NamedTuple):
    """A row of Table 1: seconds on a Pentium 4, steps of the first maximisation, |Ax-b|, |(A'u-c)+| and |c'x-b'u|."""

    shape: Shape
    seconds: float
    steps: int
    primal: float
    dual: float
    gap: float


TABLE_1 = (
    Printed(Shape(100, 1_000_000, 0.01), 29.3, 17, 1.7e-11, 2.0e-13, 9.7e-11),
    Printed(Shape(300, 1_000_000, 0.01), 42.0, 13, 1.0e-10, 7.0e-13, 2.6e-10),
    Printed(Shape(600, 1_000_000, 0.01), 68.4, 12, 3.1e-10, 1.7e-12, 2.8e-10),
    Printed(Shape(1000, 1_000_000, 0.01), 95.8, 10, 9.4e-10, 3.5e-12, 6.9e-10),
    Printed(Shape(3000, 10_000, 0.01), 81.5, 7, 2.0e-9, 9.1e-12, 3.7e-9),
    Printed(Shape(4000, 10_000, 0.01), 196.2, 8, 2.9e-9, 1.2e-11, 2.6e-8),
    Printed(Shape(500, 3_000_000, 0.01), 179.1, 12, 3.2e-10, 1.4e-12, 1.9e-11),
    Printed(Shape(1000, 3_000_000, 0.01), 309.1, 11, 1.2e-9, 4.1e-12, 4.9e-9),
    Printed(Shape(500, 5_000_000, 0.01), 300.8, 12, 3.8e-10, 1.6e-12, 8.4e-11),
    Printed(Shape(1000, 5_000_000, 0.01), 412.8, 8, 7.3e-9, 7.4e-12, 7.0e-8),
    Printed(Shape(500, 10_000_000, 0.01), 387.8, 8, 7.6e-9, 3.6e-12, 1.1e-7),
    Printed(Shape(1000, 10_000, 1), 117.2, 7, 1.3e-7, 1.0e-10, 2.9e-7),
    Printed(Shape(1000, 100_000, 1), 1496.5, 5, 5.2e-7, 1.9e-10, 8.2e-7),
    Printed(Shape(100, 1_000_000, 1), 376.5, 9, 4.2e-8, 1.2e-11, 3.0e-7),
)


@dataclass(frozen=True, eq=False)
class Loader:
    """One block of columns, generated afresh and alike on each call. It holds only its share of the support of x*."""

    seed: np.random.SeedSequence
    shape: Shape
    u: Vector
    support: NDArray[np.intp]
    support_columns: Matrix

    def __call__(self) -> Any:
        """The block as a `glenewton.ColumnBlock`."""
        A, c = self.arrays()
        return glenewton.ColumnBlock(A=A, c=c)

    def arrays(self) -> tuple[Matrix, Vector]:
        """The block's part of A and of c."""
        rng, n = np.random.default_rng(self.seed), self.shape.n
        A = _random_matrix(rng, self.shape)
        if isinstance(A, np.ndarray):
            A[:, self.support] = self.support_columns
        else:
            order = np.arange(n, dtype=np.int32)
            order[self.support] = n + np.arange(self.support.size)
            A = sp.hstack([A, self.support_columns], format="csc")[:, order]
        xi = rng.uniform(1, 10, n)
        xi[self.support] = 0
        return A, A.T @ self.u + xi


@dataclass(frozen=True, eq=False)
class Blocks:
    """A generated LP that is not in memory. x* is `x_support` at the columns `support`, and 0 elsewhere."""

    loaders: list[Loader]
    b: Vector
    support: NDArray[np.intp]
    x_support: Vector
    u: Vector
    value: float


@dataclass(frozen=True, eq=False)
class Generated:
    """A generated LP with an optimum x (not the only one), its duals u, and the optimal value."""

    lp: glenewton.LinearProgram
    x: Vector
    u: Vector
    value: float


def generate_blocks(m: int, n: int, density: float, seed: int = 0, block_columns: int | None = None) -> Blocks:
    """An LP as loaders of `block_columns` columns each. Only the support of x* is generated now, which gives b."""
    if not (m >= 1 and n >= 1 and 0 < density <= 1):
        raise ValueError(f"the generator needs m >= 1, n >= 1 and 0 < density <= 1, not {m}, {n} and {density}")
    width = block_columns or math.ceil(BLOCK_ENTRIES / max(m * density, 1))
    starts = range(0, n, width)
    own_seed, *block_seeds = np.random.SeedSequence(seed).spawn(1 + len(starts))
    rng = np.random.default_rng(own_seed)
    support = np.sort(rng.choice(n, min(3 * m, n), replace=False))
    x_support = rng.uniform(0, 10, support.size)
    u = rng.uniform(-10, 10, m)
    u[rng.choice(m, m // 2, replace=False)] = 0
    columns = _random_matrix(rng, Shape(m, support.size, density))
    loaders = []
    for start, block_seed in zip(starts, block_seeds, strict=True):
        own = slice(*np.searchsorted(support, [start, start + width]))
        shape = Shape(m, min(width, n - start), density)
        loaders.append(Loader(block_seed, shape, u, support[own] - start, columns[:, own]))
    b = columns @ x_support
    return Blocks(loaders, b, support, x_support, u, float(b @ u))


def generate(m: int, n: int, density: float, seed: int = 0, block_columns: int | None = None) -> Generated:
    """The LP of `generate_blocks`, in memory. A is CSC, or an ndarray when the density is 1."""
    blocks = generate_blocks(m, n, density, seed, block_columns)
    with ThreadPoolExecutor(cores()) as pool:
        parts, costs = zip(*pool.map(Loader.arrays, blocks.loaders), strict=True)
    A = np.hstack(parts) if density == 1 else sp.hstack(parts, format="csc")
    x = np.zeros(n)
    x[blocks.support] = blocks.x_support
    return Generated(glenewton.LinearProgram(np.concatenate(costs), A, blocks.b, blocks.b), x, blocks.u, blocks.value)


def _random_matrix(rng: np.random.Generator, shape: Shape) -> Matrix:
    m, n, density = shape
    if density == 1:
        return rng.uniform(-50, 50, (m, n))
    # Read column by column, the gaps between nonzeros are geometric, so their sums come sorted and distinct.
    expected = m * n * density
    gaps = rng.exponential(-1 / math.log1p(-density), int(expected + 10 * math.sqrt(expected)) + 20).astype(np.int64)
    gaps[1:] += 1
    positions = np.cumsum(gaps, out=gaps)
    positions = positions[: np.searchsorted(positions, m * n)]
    columns = positions // m
    starts = np.zeros(n + 1, np.int32)
    np.cumsum(np.bincount(columns, minlength=n), out=starts[1:])
    rows = (positions - m * columns).astype(np.int32)
    return sp.csc_array((rng.uniform(-50, 50, rows.size), rows, starts), shape=(m, n))
