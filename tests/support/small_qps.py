"""Seeded QPs of a few variables, in whole numbers times powers of two. They may have any status."""

import numpy as np

from glenewton import QuadraticProgram


def _box(rng, size):
    lower = rng.integers(-4, 3, size) * 1.0
    upper = lower + rng.integers(0, 7, size)
    return np.where(rng.random(size) < 0.4, -np.inf, lower), np.where(rng.random(size) < 0.45, np.inf, upper)


def small_qp(seed):
    """Q is diagonal or full, and often singular. Every third program has rows and columns in odd units."""
    rng = np.random.default_rng(seed)
    m, n, sign = rng.integers(0, 5), rng.integers(1, 7), rng.choice([-1, 1])
    F = rng.integers(-2, 3, (rng.integers(1, n + 1), n)) * (rng.random(n) < 0.8)
    Q = np.diag(rng.integers(0, 3, n)) if rng.random() < 0.3 else F.T @ F
    A = rng.integers(-3, 4, (m, n)) * (rng.random((m, n)) < 0.7)
    c = rng.integers(-5, 6, n) if rng.random() < 0.7 else Q @ rng.integers(-3, 4, n)
    rows, columns, cost = (2.0 ** (rng.integers(-8, 9, size) * (seed % 3 == 0)) for size in (m, n, 1))
    sides, bounds = (each * rows for each in _box(rng, m)), (each / columns for each in _box(rng, n))
    objective = sign * cost * Q * np.outer(columns, columns), sign * cost * c * columns
    return QuadraticProgram(*objective, A * np.outer(rows, columns), *sides, *bounds, offset=1, maximize=sign < 0)
