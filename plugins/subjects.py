"""What `explain` and `sensitivity` share. A host is imported only when the model is one of its own."""

import math
import time
from typing import Any

from glenewton.explaining.subject import Subject
from glenewton.options import parse_options
from glenewton.program import LinearProgram


def subject_of(model: Any, caller: str) -> Subject:
    if isinstance(model, LinearProgram):
        return Subject(model)
    packages = {kind.__module__.partition(".")[0] for kind in type(model).__mro__}
    if "pyomo" in packages:
        from glenewton.plugins.pyomo.subject import PyomoSubject

        return PyomoSubject(model)
    if "cvxpy" in packages:
        from glenewton.plugins.cvxpy.subject import CvxpySubject

        return CvxpySubject(model)
    if "linopy" in packages:
        from glenewton.plugins.linopy.subject import LinopySubject

        return LinopySubject(model)
    raise TypeError(
        f"{caller} takes a LinearProgram, a Pyomo model, a CVXPY problem or a linopy model, not {type(model).__name__}"
    )


def deadline_of(time_limit: Any) -> float:
    """The reading of `time.perf_counter` at which the option's time is up."""
    seconds = parse_options({"time_limit": time_limit}).time_limit
    return time.perf_counter() + (math.inf if seconds is None else seconds)
