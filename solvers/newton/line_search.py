"""The exact maximum of the concave, piecewise quadratic function S along a Newton direction."""

from __future__ import annotations

import numpy as np
from numpy import uint64 as at

from glenewton.solvers.arrays import Vector
from glenewton.solvers.problem import BoxProblem
from glenewton.solvers.runtime.jit import Out, Record, kernel

_HORIZONS = (1.5, 30.0, 1e6)  # most steps end before the first, and only the breakpoints before it are listed


class Breakpoints(Record):
    """The times at which components enter or leave the box, and what each adds to the curvature."""

    times: Out
    changes: Out

    def __init__(self, n: int) -> None:
        super().__init__(np.empty(2 * n), np.empty(2 * n))


@kernel
def _list(problem: BoxProblem, z: Vector, w: Vector, g: Vector, horizon: float, out: Breakpoints) -> tuple[int, float]:
    """Those of z + t w g for t up to the horizon. Returns their number, and the curvature just after 0.

    A component adds w g^2 to the curvature while it is inside.
    """
    lower, upper, times, changes, count, curvature = problem.lower, problem.upper, out.times, out.changes, 0, 0.0
    for j in range(z.size):
        speed = w[j] * g[j]
        end = z[j] + horizon * speed
        if (z[j] <= lower[j] and end <= lower[j]) or (z[j] >= upper[j] and end >= upper[j]) or speed == 0.0:
            continue
        to_lower, to_upper = (lower[j] - z[j]) / speed, (upper[j] - z[j]) / speed
        enters, leaves = (to_lower, to_upper) if speed > 0 else (to_upper, to_lower)
        if enters < leaves:
            if enters <= 0.0:
                curvature += speed * g[j]
            else:
                times[at(count)], changes[at(count)] = enters, speed * g[j]
                count += 1
            if leaves < horizon:
                times[at(count)], changes[at(count)] = leaves, -speed * g[j]
                count += 1
    return count, curvature


@kernel
def exact_step(
    problem: BoxProblem, z: Vector, w: Vector, g: Vector, slope: float, curvature: float, room: Breakpoints
) -> tuple[float, int]:
    """The root in t of  slope - t curvature - g'(clip(z + t w g) - clip(z)),  the derivative of S along the line.

    Also returns how many breakpoints come before it. Each trial settles those on one side, so nothing is sorted.
    """
    times, changes, crossings = room.times, room.changes, 0
    for horizon in _HORIZONS:
        count, inside = _list(problem, z, w, g, horizon, room)
        start, end, left, crossings = 0.0, horizon, slope, 0  # `left` is the derivative at `start`
        while count:
            trial, bend, gained = times[at(count // 2)], 0.0, 0.0
            for k in range(count):
                if times[k] <= trial:
                    bend, gained = bend + changes[k] * (trial - times[k]), gained + changes[k]
            reached = left - curvature * (trial - start) - max(inside * (trial - start) + bend, 0.0)
            listed, count = count, 0
            if reached > 0:
                start, left, inside = trial, reached, inside + gained
            else:
                end = trial
            for k in range(listed):
                crossings += times[k] <= start
                if start < times[k] < end:
                    times[at(count)], changes[at(count)] = times[k], changes[k]
                    count += 1
        steepness = curvature + max(inside, 0.0)
        if left < steepness * (end - start):
            return start + (left / steepness if left > 0 else 0.0), crossings
        if end < horizon:
            return end, crossings
    return _HORIZONS[-1], crossings + 1
