"""Exact solvers, in whole numbers: the simplex method with Bland's rule for small LPs, and criss-cross for QPs."""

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


def _inequalities(lp):
    """Each finite bound as (a, b), with a'x <= b."""
    normals = np.vstack([sp.csc_array(lp.A).toarray(), np.eye(lp.c.size)])
    lower, upper = np.append(lp.row_lower, lp.lower), np.append(lp.row_upper, lp.upper)
    sides = [
        (a, b) for way, bounds in ((1, upper), (-1, lower)) for a, b in zip(way * normals, way * bounds, strict=True)
    ]
    return [(a, b) for a, b in sides if np.isfinite(b)]


def _complementary(table):
    """The criss-cross method of Klafszky and Terlaky. Variables k and k + size are a pair. False if none exists."""
    size, rows = len(table.basic), lambda: enumerate(table.rows[:-2])
    while negative := [(table.basic[i] % size, i) for i, row in rows() if row[-1] < 0]:
        row_of, column_of = ({j % size: k for k, j in enumerate(each)} for each in (table.basic, table.nonbasic))
        pair, line = min(negative)[0], table.rows[min(negative)[1]]
        if not (raising := [other for other in range(size) if line[column_of[other]] < 0]):
            return False
        later = pair if pair in raising else max(pair, raising[0])
        if table.rows[row_of[later]][column_of[later]] < 0:
            table.pivot(row_of[later], column_of[later])
        else:
            table.pivot(row_of[pair], column_of[raising[0]])
            table.pivot(row_of[raising[0]], column_of[pair])
    return True


def solve_quadratic_exactly(qp):
    """The status, the optimal value and an optimum. The optimality conditions are a linear complementarity problem."""
    sign, n, sides = -1 if qp.maximize else 1, qp.c.size, _inequalities(qp)
    Q, G = sign * qp.Q.toarray(), np.reshape([a for a, _ in sides], (-1, n))
    M = np.block([[Q, -Q, G.T], [-Q, Q, -G.T], [-G, G, np.zeros((len(G), len(G)))]])
    constants = np.concatenate([sign * qp.c, -sign * qp.c, [b for _, b in sides]])
    rows = [_whole([*map(Fraction, row)])[0] for row in np.column_stack([-M, constants])]
    table = _Dictionary([*rows, *[[0] * (len(M) + 1)] * 2])
    if not _complementary(table):
        return "infeasible" if solve_exactly(qp)[0] == "infeasible" else "unbounded", None, None
    values = {j: Fraction(row[-1], table.denominator) for j, row in zip(table.basic, table.rows, strict=False)}
    x = [values.get(j, 0) - values.get(n + j, 0) for j in range(n)]
    slopes = [Fraction(cost) + exact_dot(row, x) / 2 for cost, row in zip(qp.c, qp.Q.toarray(), strict=True)]
    return "optimal", exact_dot(slopes, x) + Fraction(qp.offset), np.array(x, float)


def solve_exactly(lp):
    """The status and the optimal value of the linear part, of the floats as they stand."""
    sign, n = -1 if lp.maximize else 1, lp.c.size
    # x is the difference of two nonnegative parts. Variable 0 loosens every inequality, for the first phase.
    rows = [[-1, *_whole([*map(Fraction, [*a, *-a, b])])[0]] for a, b in _inequalities(lp)]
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
