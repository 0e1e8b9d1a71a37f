"""`solve_linopy`. linopy itself is imported only when that is called."""

from typing import Any

from glenewton.options import own_options
from glenewton.result import Result
from glenewton.solving import solve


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
    """Solve a linopy model, and leave the values, the duals and the status on it, as `model.solve()` does.

    The options are those of `glenewton.solve`. `nearest_to`, `weights` and `start` map names of variables to values;
    `nearest_to` and `start` may also be "current".
    """
    try:
        from glenewton.plugins.linopy.options import as_arrays
        from glenewton.plugins.linopy.translation import translate
        from glenewton.plugins.linopy.values_and_duals import load
    except ImportError as error:
        raise ImportError("solve_linopy needs linopy 0.10 or later: pip install 'glenewton[linopy]'") from error
    options = {name: each.result if isinstance(each, Answer) else each for name, each in own_options(options).items()}
    translation = translate(model)
    result = solve(translation.program, **as_arrays(options, translation))
    answer = Answer(load(result, translation))
    answer.result = result
    answer.alternative = None if result.alternative is None else translation.columns.arrays(result.alternative)
    return answer
