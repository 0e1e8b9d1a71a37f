"""An exact solver for small LPs: the two-phase simplex method with Bland's rule, in whole numbers."""

import math
from fractions import Fraction

import numpy as np
import scipy.sparse as sp


def exact_dot(a, x):
    return sum((Fraction(p) * Fraction(q) for p, q in zip(a, x, strict=True) if p), Fraction(0))


def _whole(row):
    factor = math.lcm(*(value.denominator for value in row))
    return [int(value * factor) for value in row], factor


class _Dictionary:
    """Row i says: basic[i] = (row[-1] - row[:-1] @ nonbasic) / denominator. The last two rows are objectives."""

    def __init__(self, rows):
        self.rows, self.denominator, n = rows, 1, len(rows[0]) - 1
        self.nonbasic, self.basic = list(range(n)), list(range(n, n + len(rows) - 2))

    def pivot(self, r, k):
        line, old = self.rows[r], self.denominator
        for i, row in enumerate(self.rows):
            if i != r:
                self.rows[i] = [(a * line[k] - row[k] * b) // old for a, b in zip(row, line, strict=True)]
                self.rows[i][k] = -row[k]
        self.denominator, line[k] = line[k], old
        if self.denominator < 0:
            self.rows, self.denominator = [[-a for a in row] for row in self.rows], -self.denominator
        self.basic[r], self.nonbasic[k] = self.nonbasic[k], self.basic[r]

    def maximize(self, objective, barred=None):
        """False if there is no maximum."""
        while entering := [(j, k) for k, j in enumerate(self.nonbasic) if self.rows[objective][k] < 0 and j != barred]:
            k = min(entering)[1]
            limits = [(Fraction(r[-1], r[k]), self.basic[i], i) for i, r in enumerate(self.rows[:-2]) if r[k] > 0]
            if not limits:
                return False
            self.pivot(min(limits)[2], k)
        return True


def solve_exactly(lp):
    """The status and the optimal value, of the floats as they stand."""
    sign, n = -1 if lp.maximize else 1, lp.c.size
    normals = np.vstack([sp.csc_array(lp.A).toarray(), np.eye(n)])
    lower, upper = np.append(lp.row_lower, lp.lower), np.append(lp.row_upper, lp.upper)
    # x is the difference of two nonnegative parts. Variable 0 loosens every inequality, for the first phase.
    sides = [
        (a, b) for way, bounds in ((1, upper), (-1, lower)) for a, b in zip(way * normals, way * bounds, strict=True)
    ]
    rows = [[-1, *_whole([*map(Fraction, [*a, *-a, b])])[0]] for a, b in sides if np.isfinite(b)]
    costs, factor = _whole([*map(Fraction, [0.0, *(sign * lp.c), *(-sign * lp.c), 0.0])])
    table = _Dictionary([*rows, costs, [1] + [0] * (2 * n + 1)])
    if rows and (worst := min(range(len(rows)), key=lambda i: rows[i][-1])) is not None and rows[worst][-1] < 0:
        table.pivot(worst, 0)
        table.maximize(-1)
        if 0 in table.basic:  # on a tie it leaves first, so it is positive
            return "infeasible", None
    if not table.maximize(-2, barred=0):
        return "unbounded", None
    return "optimal", -sign * Fraction(table.rows[-2][-1], table.denominator * factor) + Fraction(lp.offset)
