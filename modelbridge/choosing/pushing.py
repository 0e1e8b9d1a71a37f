"""The primal push: from a solution of A x + s = 0 within bounds to one whose loose columns are independent.

A variable is loose while its bounds differ. Each loose column outside the basis moves, with the basic variables, until
one of them meets a bound. That one is fixed there for good, so there is at most one push for each column.
"""

from __future__ import annotations

import numpy as np

from glenewton.choosing.elimination import Basis, add_eta, eliminate, solve
from glenewton.reductions.array_operations import FAR
from glenewton.solvers.arrays import Vector
from glenewton.solvers.runtime.jit import Out, Record, kernel, signed
from glenewton.solvers.tolerances import CANCELLED_SUM, NEGLIGIBLE_RATE

_STABLE = 1e-6  # a pivot below this share of it, or of its own terms, leaves the rank in doubt
_DRIFT = 1e-12  # a direction that misses the checksum by this share of it calls for a new elimination
_LOST = 1e-7  # and by this share, it is not followed at all
_EXCHANGE_WORK = 2  # times the work of an elimination, which the exchanges may cost before the next
_LONG = 1e3  # times the size of a row: a move that is as unwelcome as a far bound
_UPHILL, _DISTANT, _ENDLESS = 1, 2, 4  # what speaks against a move, in rising order


class Walk(Record):
    """The arrays cover the columns and then the slacks."""

    basis: Basis
    z: Out
    lower: Out
    upper: Out
    costs: Vector  # reduced costs
    least_rise: float  # of the objective, that speaks against a move
    fixed: int = 0  # variables that have met a bound
    error: float = 0.0  # by what share of it the last direction missed the checksum
    lost: bool = False  # whether the walk ended early, for want of a true direction
    doubtful: bool = False  # whether a pivot was small or a move was distant


@kernel
def _ratio_test(walk: Walk, way: float) -> tuple[int, float, int, float]:
    """What speaks against a move along `way` times the solution, its step, the row that stops it, and that row's share
    of the largest rate. Among rows that tie within the noise, the largest rate wins, as in Harris's test.
    """
    basis, z, lower, upper = walk.basis, walk.z, walk.lower, walk.upper
    v, pattern, basic, weights = basis.solution, basis.pattern, basis.basic, basis.weights
    largest = slope = error = 0.0
    for at in range(basis.count):
        i = pattern[at]
        largest = max(largest, abs(v[i]) * weights[basic[i]])
        slope += way * v[i] * walk.costs[basic[i]]
        error += v[i] * basis.checksums[basic[i]]
    walk.error = abs(error) / largest
    reach = step = end = np.inf
    row, best = -1, 0.0
    for choosing in range(2):
        for at in range(basis.count):
            i = pattern[at]
            j, rate = basic[i], way * v[i]
            bound, size = upper[j] if rate > 0 else lower[j], abs(rate) * weights[j]
            distance = (bound - z[j]) / rate
            if size > NEGLIGIBLE_RATE * largest and distance < np.inf:
                reach = min(reach, distance + CANCELLED_SUM / size)
                if choosing and distance <= reach and (size > best or i == basic.size - 1):
                    row, best, step, end = i, size, distance, bound
    distant = step * largest > _LONG or (abs(end) >= FAR and lower[basic[row]] < upper[basic[row]])
    against = _ENDLESS if row < 0 else _DISTANT * distant + _UPHILL * (slope * step > walk.least_rise)
    return against, step, row, best / largest


@kernel
def _push(walk: Walk, j: int, eta: int, may_wait: bool) -> bool:
    """Move column j towards its nearer bound, unless less speaks against the other way. An exchange makes this eta.

    Returns whether the push is put off, as its direction is not accurate.
    """
    basis, z, lower, upper = walk.basis, walk.z, walk.lower, walk.upper
    v, basic, own = basis.solution, basis.basic, basis.basic.size - 1
    solve(basis, basis.rows, basis.values, signed(basis.starts[j]), signed(basis.starts[j + 1]), eta)
    v[own], basic[own], basis.pattern[basis.count] = -1.0, j, own
    basis.count += 1
    way = 1.0 if z[j] - lower[j] <= upper[j] - z[j] else -1.0
    against, step, row, share = _ratio_test(walk, way)
    if not walk.error <= (_DRIFT if may_wait else _LOST):
        walk.lost = not may_wait
        return True
    if against:
        other = _ratio_test(walk, -way)
        if other[0] < against or (other[0] == against and other[1] < step):
            way, (against, step, row, share) = -way, other
    if against == _ENDLESS:  # a whole line, on which any point will do
        lower[j] = upper[j] = z[j]
        return False
    for at in range(basis.count):
        i = basis.pattern[at]
        k = basic[i]
        if lower[k] < upper[k]:
            z[k] += way * step * v[i]
            bound = upper[k] if way * v[i] > 0 else lower[k]
            if i == row or (bound - z[k]) * (way if v[i] > 0 else -way) * basis.weights[k] <= CANCELLED_SUM:
                z[k] = lower[k] = upper[k] = bound
                walk.fixed += 1
    basis.count -= 1
    walk.doubtful |= against >= _DISTANT
    if row != own:
        walk.doubtful |= share < _STABLE or abs(v[row]) < _STABLE * basis.terms[row]
        add_eta(basis, eta, row, False)
        basis.exchange_work += basis.count
        basis.chosen[basic[row]], basis.chosen[j], basic[row] = 0, 1, j
    return False


@kernel
def push_all(walk: Walk) -> None:
    """Some variable is fixed between any two eliminations, so the walk ends."""
    basis, lower, upper, unfinished = walk.basis, walk.lower, walk.upper, True
    while unfinished and not walk.lost:
        for j in range(lower.size):
            basis.chosen[j] &= lower[j] < upper[j]
        before, fixed, eta, unfinished = basis.work, walk.fixed, basis.first_exchange, False
        eliminate(basis)
        most = _EXCHANGE_WORK * (basis.work - before + lower.size)
        for j in range(basis.starts.size - 1):
            if lower[j] < upper[j] and not basis.chosen[j]:
                may_wait = walk.fixed > fixed and basis.exchange_work > 0
                unfinished = (may_wait and basis.exchange_work > most) or _push(walk, j, eta, may_wait)
                if unfinished:
                    break
                eta += 1
