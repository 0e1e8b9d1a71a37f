"""`solve_linopy`. linopy itself is imported only when that is called."""

from typing import Any

from glenewton.result import Result


class Answer(tuple[str, str]):
    """linopy's status and termination condition.

    Attributes:
        result: glenewton's own `Result`. Its arrays follow `model.matrices.vlabels` and `model.matrices.clabels`.
        alternative: With `check_unique`, another optimum as an array for each variable's name, if there is one.
    """

    __module__ = "glenewton"
    result: Result
    alternative: dict[str, Any] | None


def solve_linopy(model: Any, **options: Any) -> Answer:
    """The same as `model.solve(solver_name="glenewton")`: it leaves the values, the duals and the status on the model.

    The options are those of `glenewton.solve`. `nearest_to`, `weights` and `start` map names of variables to values;
    `nearest_to` and `start` may also be "current".
    """
    try:
        from glenewton.plugins.linopy.solving import solve_model
    except ImportError as error:
        raise ImportError("solve_linopy needs linopy 0.9 or later: pip install 'glenewton[linopy]'") from error
    return solve_model(model, options)
