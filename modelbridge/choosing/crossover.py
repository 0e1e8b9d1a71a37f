"""Crossover by primal pushes: from a solution of A x + s = b within bounds to a basic one.

A variable is unfixed while its bounds differ, and superbasic if it is also outside the basis. Each superbasic column
moves, with the basic variables, until one of them meets a bound. That one is fixed there for good, so there is at most
one push for each column, and at the end the unfixed columns are independent.

A move that would make the terms of a row so large that it loses its digits is not made. What stops it is a bound that
stands for infinity, or the rounding of a rate that should be 0. A column with no other move lies on a line, and stays.
"""

from __future__ import annotations

import numpy as np

from glenewton.reductions.array_operations import FAR
from glenewton.solvers.arrays import Vector
from glenewton.solvers.columns.compressed import Compressed
from glenewton.solvers.linalg.sparse_lu import Basis, clear, eliminate, exchange, solve_column
from glenewton.solvers.monitor import Monitor
from glenewton.solvers.runtime.jit import Integers, Out, OutIntegers, Record, helper, kernel, signed
from glenewton.solvers.tolerances import CANCELLED_SUM, NEGLIGIBLE_RATE

_LEAST_OF_COLUMN, _LEAST_OF_TERMS = 1e-7, 1e-4  # shares that a pivot of the LU must exceed
_STABLE = 1e-6  # an exchange on a pivot below this share of its direction, or of its terms, leaves the rank in doubt
_DRIFT = 1e-12  # a direction with this relative error calls for a new LU
_LOST = 1e-7  # and with this error, it is not followed at all
_UPDATE_WORK = 2  # times the work of an LU, which its updates may cost before the next
_LONG = 1e3  # times the size of a row: a move that is as unwelcome as a far bound
_EXACT = 1e6  # terms whose rounding is well within the usual tolerance; a long move may not go beyond them
_UPHILL, _DISTANT, _ENDLESS = 1, 2, 4  # the drawbacks of a move, in rising order


class Crossover(Record):
    """The variables z are x and then s."""

    basis: Basis
    z: Out
    lower: Out
    upper: Out
    weights: Out  # the largest share of its own size, or of a row's, that one unit of a variable makes up
    leeway: Out  # the longest move of a variable that spoils none of its rows
    noise: Out  # a change of a variable that is only rounding
    checksums: Out  # w'[A I] for a generic w, whose product with an exact direction is 0
    costs: Vector  # reduced costs
    least_rise: float  # of the objective, that counts as a drawback

    moving: OutIntegers  # the variables of a push: the basic ones, and last the superbasic one
    rates: Out  # theirs, as that one falls by 1
    rooms: Out  # their distances to the bounds ahead
    count: int  # of them
    largest: float  # weighted rate

    fixed: int = 0  # variables that have met a bound
    lost: bool = False  # whether it ended early, for want of an accurate direction
    doubtful: bool = False  # whether a pivot was small or a move was distant

    def __init__(
        self, A: Compressed, sizes: Vector, threshold: float, monitor: Monitor, **fields: Vector | float
    ) -> None:
        """`sizes` are those of the variables, and that of a slack is its row's. The other fields are given by name."""
        n = A.starts.size - 1
        m, weights = sizes.size - n, 1 / sizes
        self.basis = Basis(A, weights[n:], threshold, n, monitor)
        self.weights, self.noise, self.checksums = weights, np.empty(n + m), weights * np.cos(np.arange(n + m))
        unit = min(1.0, sizes[n:].max(initial=0.0))
        self.leeway = np.append(np.full(n, np.inf), np.maximum(_LONG * sizes[n:], _EXACT * unit))
        self.moving, self.rates, self.rooms = np.empty(m + 1, np.int64), np.empty(m + 1), np.empty(m + 1)
        super().__init__(**fields)


@helper
def ratio_test(
    count: int, moving: Integers, rates: Vector, rooms: Vector, noise: Vector, weights: Vector
) -> tuple[int, float]:
    """Harris's test, on variables moving[k] that use up rooms[k] at rates[k]. `noise` and `weights` are by variable.

    The reach is the longest step that takes none of them beyond its room by more than its noise. Of those that are
    blocked within it, the largest weighted rate wins. Returns its k, or -1, and the reach.
    """
    reach, blocker, best = np.inf, -1, 0.0
    for k in range(count):
        if rooms[k] < reach * abs(rates[k]):
            reach = min(reach, (rooms[k] + noise[moving[k]]) / abs(rates[k]))
    for k in range(count):
        if abs(rates[k]) * weights[moving[k]] > best and rooms[k] < np.inf and rooms[k] / abs(rates[k]) <= reach:
            blocker, best = k, abs(rates[k]) * weights[moving[k]]
    return blocker, reach


@kernel
def _find_direction(state: Crossover, j: int) -> float:
    """That of a push of column j. Returns its relative error."""
    basis, moving, rates = state.basis, state.moving, state.rates
    solve_column(basis, j)
    for k in range(basis.count):
        moving[k], rates[k] = basis.basic[basis.pattern[k]], basis.solution[basis.pattern[k]]
    moving[basis.count], rates[basis.count] = j, -1.0
    largest = error = 0.0
    for k in range(basis.count + 1):
        largest = max(largest, abs(rates[k]) * state.weights[moving[k]])
        error += rates[k] * state.checksums[moving[k]]
    state.count, state.largest = basis.count + 1, largest
    return abs(error) / largest


@kernel
def _try_move(state: Crossover, way: float) -> tuple[int, float, int]:
    """The drawbacks of a move along `way` times the direction, its step, and the k of its blocker."""
    z, lower, upper, moving, rates, rooms = state.z, state.lower, state.upper, state.moving, state.rates, state.rooms
    slope, longest, last = 0.0, np.inf, state.count - 1
    for k in range(state.count):
        j, rate = moving[k], way * rates[k]
        slope += rate * state.costs[j]
        if abs(rate) * longest > state.leeway[j]:
            longest = state.leeway[j] / abs(rate)
        rooms[k] = upper[j] - z[j] if rate > 0 else z[j] - lower[j]
        if abs(rate) * state.weights[j] <= NEGLIGIBLE_RATE * state.largest:
            rooms[k] = np.inf
    blocker, reach = ratio_test(state.count, moving, rates, rooms, state.noise, state.weights)
    if blocker < 0:
        return _ENDLESS, np.inf, blocker
    if rooms[last] <= reach:  # which needs no exchange
        blocker = last
    j, step = moving[blocker], rooms[blocker] / abs(rates[blocker])
    if step > longest:
        return _ENDLESS, np.inf, blocker
    bound = upper[j] if way * rates[blocker] > 0 else lower[j]
    distant = step * state.largest > _LONG or (abs(bound) >= FAR and lower[j] < upper[j])
    return _DISTANT * distant + _UPHILL * (slope * step > state.least_rise), step, blocker


@kernel
def _push(state: Crossover, j: int) -> None:
    """Move column j along the direction: towards its nearer bound, unless the other way has lesser drawbacks."""
    basis, z, lower, upper = state.basis, state.z, state.lower, state.upper
    way = 1.0 if z[j] - lower[j] <= upper[j] - z[j] else -1.0
    drawbacks, step, blocker = _try_move(state, way)
    if drawbacks:
        other = _try_move(state, -way)
        if other[0] < drawbacks or (other[0] == drawbacks and other[1] < step):
            way, (drawbacks, step, blocker) = -way, other
    if drawbacks == _ENDLESS:  # a whole line, on which any point will do
        lower[j] = upper[j] = z[j]
        return
    for k in range(state.count):
        i, rate = state.moving[k], way * state.rates[k]
        if lower[i] < upper[i]:
            z[i] += step * rate
            bound, room = (upper[i], upper[i] - z[i]) if rate > 0 else (lower[i], z[i] - lower[i])
            if k == blocker or room <= state.noise[i]:
                z[i] = lower[i] = upper[i] = bound
                state.fixed += 1
    state.doubtful |= drawbacks >= _DISTANT
    leaving = state.moving[blocker]
    if leaving != j:
        row, pivot = basis.position[leaving], abs(state.rates[blocker])
        state.doubtful |= pivot < _STABLE * max(state.largest / state.weights[leaving], basis.terms[row])
        exchange(basis, j, row)


@kernel
def _weigh_columns(state: Crossover) -> None:
    basis, weights, checksums, n = state.basis, state.weights, state.checksums, state.basis.starts.size - 1
    leeway = state.leeway
    for j in range(n):
        checksums[j] = 0.0
        for k in range(signed(basis.starts[j]), signed(basis.starts[j + 1])):
            slack = n + basis.rows[k]
            weights[j] = max(weights[j], abs(basis.values[k]) * weights[slack])
            if abs(basis.values[k]) * leeway[j] > leeway[slack]:
                leeway[j] = leeway[slack] / abs(basis.values[k])
            checksums[j] += basis.values[k] * checksums[slack]
    for j in range(weights.size):
        state.noise[j] = CANCELLED_SUM / weights[j]


@kernel
def push_all(state: Crossover) -> None:
    """Push until the updates are slow or inaccurate, and factorise again. It ends, as each LU sees a variable fixed."""
    basis, lower, upper, unfinished, is_first = state.basis, state.lower, state.upper, True, True
    _weigh_columns(state)
    while unfinished:
        for j in range(lower.size):
            basis.candidates[j] = lower[j] < upper[j] and (is_first or basis.position[j] >= 0)
        before, fixed, unfinished, is_first = basis.work, state.fixed, False, False
        clear(basis)
        eliminate(basis, _LEAST_OF_COLUMN, _LEAST_OF_TERMS)
        most_work = _UPDATE_WORK * (basis.work - before + lower.size)
        for j in range(basis.starts.size - 1):
            if lower[j] < upper[j] and basis.position[j] < 0:
                if state.fixed > fixed and basis.update_work > 0:
                    unfinished = basis.update_work > most_work or not _find_direction(state, j) <= _DRIFT
                else:
                    state.lost = not _find_direction(state, j) <= _LOST
                if unfinished or state.lost:
                    break
                _push(state, j)
