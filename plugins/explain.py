"""`explain`, for each kind of model."""

import time
from typing import Any

from glenewton.explaining.explanation import Explanation
from glenewton.explaining.inquiry import inquire
from glenewton.explaining.wording import worded
from glenewton.options import FLAG, OptionError
from glenewton.plugins.subjects import deadline_of, subject_of, with_remark


def explain(
    model: Any, *, hard: Any = (), hard_bounds: bool = False, time_limit: float | None = None, integers: str = "refuse"
) -> Explanation:
    """Say why a model has no optimum: a conflict and the least repair, or a ray. The model stays as it is.

    Args:
        model: A `LinearProgram`, a Pyomo or linopy model, or a CVXPY problem.
        hard: Constraints and variables whose bounds the repair must leave alone: the host's objects, names,
            row numbers of a `LinearProgram`, or entries of an earlier explanation.
        hard_bounds: Leave the bounds of every variable alone.
        time_limit: Return what has been proved after this many seconds.
        integers: "relax" or "fix", as for `solve`, if the model has integer variables.
    """
    deadline = deadline_of(time_limit)
    if not FLAG.accepts(hard_bounds):
        raise OptionError(f"option 'hard_bounds' must be {FLAG.expected}, not {hard_bounds!r}")
    subject = subject_of(model, "explain", integers)
    kept = subject.hard(hard, bool(hard_bounds))
    return with_remark(worded(inquire(subject, kept, deadline - time.perf_counter()), subject, kept), subject)
