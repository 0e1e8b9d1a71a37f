"""`explain`, for each kind of model. A host is imported only when the model is one of its own."""

import math
import time
from typing import Any

from glenewton.explaining.explanation import Explanation
from glenewton.explaining.inquiry import inquire
from glenewton.explaining.subject import Subject
from glenewton.explaining.wording import worded
from glenewton.options import FLAG, OptionError, parse_options
from glenewton.program import LinearProgram


def explain(model: Any, *, hard: Any = (), hard_bounds: bool = False, time_limit: float | None = None) -> Explanation:
    """Say why a model has no optimum: a conflict and the least repair, or a ray. The model stays as it is.

    Args:
        model: A `LinearProgram`, a Pyomo model or a CVXPY problem.
        hard: Constraints and variables whose bounds the repair must leave alone: the host's objects, names,
            row numbers of a `LinearProgram`, or entries of an earlier explanation.
        hard_bounds: Leave the bounds of every variable alone.
        time_limit: Return what has been proved after this many seconds.
    """
    seconds = parse_options({"time_limit": time_limit}).time_limit
    if not FLAG.accepts(hard_bounds):
        raise OptionError(f"option 'hard_bounds' must be {FLAG.expected}, not {hard_bounds!r}")
    deadline = time.perf_counter() + (math.inf if seconds is None else seconds)
    subject = _subject(model)
    kept = subject.hard(hard, bool(hard_bounds))
    return worded(inquire(subject, kept, deadline - time.perf_counter()), subject, kept)


def _subject(model: Any) -> Subject:
    if isinstance(model, LinearProgram):
        return Subject(model)
    packages = {kind.__module__.partition(".")[0] for kind in type(model).__mro__}
    if "pyomo" in packages:
        from glenewton.plugins.pyomo.subject import PyomoSubject

        return PyomoSubject(model)
    if "cvxpy" in packages:
        from glenewton.plugins.cvxpy.subject import CvxpySubject

        return CvxpySubject(model)
    raise TypeError(f"explain takes a LinearProgram, a Pyomo model or a CVXPY problem, not {type(model).__name__}")
