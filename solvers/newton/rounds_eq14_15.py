"""The outer process: each round maximises S (14), and moves to x_{k+1} = (x_k + A'p - beta c)+ (15)."""

from collections.abc import Iterator

from glenewton.solvers.arrays import Vector
from glenewton.solvers.newton.steps_eq16 import Maximizer, Penalty, Round


def rounds(maximizer: Maximizer, x: Vector, y: Vector, penalty: Penalty, steps: int) -> Iterator[Round]:
    """The outer process, without end. No round takes more than `steps` steps."""
    while True:
        result = maximizer.maximize(x, y, penalty, steps)
        yield result
        x, y, penalty = result.x, result.y, penalty.after(result.steps)
