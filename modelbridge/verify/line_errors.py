"""The verifier's loops: the error of each row and of each column.

Each is checked on its own. Its error is excused by the rounding of its terms, or by the tolerance. Large terms buy no
more than their rounding, and small terms make the tolerance smaller. A NaN is never dropped: it spoils the result.
"""

from __future__ import annotations

from math import inf

from glenewton.solvers.arrays import Vector
from glenewton.solvers.runtime.jit import Integers, Out, OutIntegers, helper, kernel
from glenewton.solvers.tolerances import ROUNDING

_ZERO_COST = 1e-12  # a reduced cost with an error this small is a zero, however far away the bound is


@helper
def greater(a: float, b: float) -> float:
    """NaN if either is, unlike `max`."""
    return a if a > b or a != a else b


@helper
def lesser(a: float, b: float) -> float:
    return a if a < b or a != a else b


@helper
def _unit(terms: float, floor: float) -> float:
    """Errors are absolute; or beside the size of the terms, where that is below 1."""
    return lesser(greater(terms, floor), 1.0)


@helper
def _error(miss: float, terms: float, floor: float) -> float:
    """What rounding does not explain."""
    return greater(abs(miss) - ROUNDING * terms, 0.0) / _unit(terms, floor)


@kernel
def find_off_bound(
    c: Vector, lower: Vector, upper: Vector, support: Integers, values: Vector, d: Out, index: OutIntegers, at: Out
) -> tuple[int, float, bool]:
    """Turn d from A'y into c - A'y, and list the columns that are not at the bound which it prices, with their x.

    x has the `values` on its `support`. Returns the length of the list, the largest cost, and whether x is in its box.
    """
    count, passed, largest, within = 0, 0, 0.0, True
    for j in range(c.size):
        x = 0.0
        if passed < support.size and support[passed] == j:
            x = values[passed]
            passed += 1
        d[j] = cost = c[j] - d[j]
        largest = max(largest, abs(c[j]))
        within &= (lower[j] <= x) & (x <= upper[j])
        if not ((cost >= 0) & (x == lower[j])) | ((cost <= 0) & (x == upper[j])):
            index[count], at[count] = j, x
            count += 1
    return count, largest, within


@kernel
def of_rows(
    high: Vector, low: Vector, terms: Vector, y: Vector, lower: Vector, upper: Vector, floor: float
) -> tuple[float, float, float, float]:
    """The worst violation and the worst slack of a priced row. Then the sums of the gaps and of their sizes.

    The activity of a row is `high + low`.
    """
    violation = pair = gaps = gap_sizes = 0.0
    for i in range(y.size):
        above, below = (high[i] - upper[i]) + low[i], (high[i] - lower[i]) + low[i]
        slack = 0.0 if y[i] == 0 else below if y[i] > 0 else above
        violation = greater(violation, _error(greater(above, 0.0) + lesser(below, 0.0), terms[i], floor))
        pair = greater(pair, _error(slack, terms[i], floor))
        gaps += y[i] * slack
        gap_sizes += abs(y[i] * slack)
    return violation, pair, gaps, gap_sizes


@kernel
def of_columns(
    index: Integers, costs: Vector, terms: Vector, x: Vector, bounds: Vector, floor: float, row_floor: float, d: Out
) -> tuple[float, float, float, float, float]:
    """The worst error of a listed column whose cost prices no bound, of one that is off its bound, and of any cost.

    Then the two sums, as for rows. `bounds` are those that the costs price. The costs go to their `index` in d.
    """
    violation = pair = worst = gaps = gap_sizes = 0.0
    for k in range(costs.size):
        cost, at, bound = costs[k], x[k], bounds[k]
        mispricing = _error(cost, terms[k], floor) * (at != bound)
        noise = mispricing <= _ZERO_COST and at != bound
        d[index[k]] = 0.0 if noise else cost
        worst = greater(worst, mispricing)
        if abs(bound) == inf:
            violation = greater(violation, mispricing)
        else:  # it errs by the price; or by the distance and its cost, if those are smaller
            distance = abs(at - bound) * greater(abs(cost), 1.0) / _unit(abs(at), row_floor)
            pair = greater(pair, lesser(mispricing, distance))
        gap = cost * (at if noise or abs(bound) == inf else at - bound)
        gaps += gap
        gap_sizes += abs(gap)
    return violation, pair, worst, gaps, gap_sizes
