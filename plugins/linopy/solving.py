"""The steps that `solve_linopy` and `model.solve(solver_name="glenewton")` share."""

import os
from collections.abc import Mapping
from contextlib import nullcontext
from typing import Any

from glenewton.feedback import log
from glenewton.options import own_options
from glenewton.plugins.linopy.kept import Kept
from glenewton.plugins.linopy.options import as_arrays
from glenewton.plugins.linopy.solver import Answer
from glenewton.plugins.linopy.translation import translate
from glenewton.plugins.linopy.values_and_duals import load
from glenewton.solving import solve_translated


def solve_model(model: Any, given: Mapping[str, Any]) -> Answer:
    options = {name: each.result if isinstance(each, Answer) else each for name, each in own_options(given).items()}
    translation = translate(model, given.get("integers", "refuse"))
    kept = model.solver if isinstance(model.solver, Kept) else Kept()
    options = {"start": kept.start_for(translation)} | as_arrays(options, translation)
    result = solve_translated(translation.program, options, translation.remark)
    kept.keep(result, translation)
    model.solver = kept
    answer = Answer(load(result, translation))
    answer.result = result
    answer.alternative = None if result.alternative is None else translation.columns.arrays(result.alternative)
    return answer


def solve_by_name(model: Any, given: Mapping[str, Any], log_path: str | os.PathLike[str] | None) -> Answer:
    """PyPSA passes `log_to_console` to whichever solver is named."""
    options = dict(given)
    if "log_to_console" in options:
        options.setdefault("verbose", options.pop("log_to_console"))
    with nullcontext() if log_path is None else open(log_path, "w", encoding="utf-8") as file, log.to_streams([file]):
        return solve_model(model, options)
