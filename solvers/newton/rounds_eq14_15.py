"""The outer process: each round maximises S (14), and moves to x_{k+1} = (x_k + A'p - beta c)+ (15)."""

from collections.abc import Iterable, Iterator

import numpy as np

from glenewton.solvers.arrays import Vector
from glenewton.solvers.newton.penalty import Penalty
from glenewton.solvers.newton.steps_eq16 import Maximizer, Round
from glenewton.solvers.problem import Iterate, State
from glenewton.solvers.tolerances import EPSILON

_STEPS_AFTER_OFFER = 6  # without progress
_FAST_GAIN = 30.0  # in one round of few steps
_NEW_OFFER = 5.0  # the gain on the last point that was offered


def rounds(maximizer: Maximizer, x: Vector, y: Vector, penalty: Penalty, steps: int) -> Iterator[Round]:
    """The outer process, without end. No round takes more than `steps` steps."""
    while True:
        result = maximizer.maximize(x, y, penalty, steps)
        yield result
        x, y, penalty = result.x, result.y, penalty.after(result.steps)


def watched(
    results: Iterable[Round],
    close: float,
    patience: int,
    has_successor: bool,
    record: float = np.inf,
    few_steps: int = 2,
) -> Iterator[Iterate]:
    """Rounds as iterates, until the error has not halved its record in `patience` steps.

    Rounds that come cheaply go on towards the limit of rounding, even if they are `close` enough already. If
    another method can take over, they end soon after their first offer.
    """
    previous, offered, idle, steps = np.inf, np.inf, 0, 0
    for result in results:
        if not np.isfinite(error := result.errors.worst):
            return
        record, idle = (error, 0) if error < record / 2 else (record, idle + max(1, result.steps))
        steps += max(1, result.steps)
        converging_fast = result.steps <= few_steps and (error < previous / _FAST_GAIN or steps < 4)
        converged = error <= EPSILON or (error <= close and not converging_fast)
        state = State.UNDER_WAY
        if converged and error < offered / _NEW_OFFER:
            state, offered = State.CONVERGED, error
        yield Iterate(result.x, result.y, result.errors, state)
        if idle >= (patience if offered == np.inf or not has_successor else _STEPS_AFTER_OFFER) or error <= EPSILON:
            return
        previous = error
