"""What `explain`, `sensitivity` and `write` share. A host is imported only when the model is one of its own."""

import math
import time
from dataclasses import replace
from typing import Any, TypeVar

from glenewton.explaining.explanation import Explanation
from glenewton.explaining.subject import Subject
from glenewton.options import RULES, parse_options
from glenewton.program import LinearProgram
from glenewton.ranging.report import Sensitivity

Report = TypeVar("Report", Explanation, Sensitivity)


def subject_of(model: Any, caller: str, integers: str) -> Subject:
    RULES["integers"].check("integers", integers)
    if isinstance(model, LinearProgram):
        return Subject(model)
    packages = {kind.__module__.partition(".")[0] for kind in type(model).__mro__}
    if "pyomo" in packages:
        from glenewton.plugins.pyomo.subject import PyomoSubject

        return PyomoSubject(model, integers)
    if "cvxpy" in packages:
        from glenewton.plugins.cvxpy.subject import CvxpySubject

        return CvxpySubject(model, integers)
    if "linopy" in packages:
        from glenewton.plugins.linopy.subject import LinopySubject

        return LinopySubject(model, integers)
    raise TypeError(
        f"{caller} takes a LinearProgram, a Pyomo model, a CVXPY problem or a linopy model, not {type(model).__name__}"
    )


def with_remark(report: Report, subject: Subject) -> Report:
    return replace(report, message=f"{report.message}\n{subject.remark}") if subject.remark else report


def deadline_of(time_limit: Any) -> float:
    """The reading of `time.perf_counter` at which the option's time is up."""
    seconds = parse_options({"time_limit": time_limit}).time_limit
    return time.perf_counter() + (math.inf if seconds is None else seconds)
