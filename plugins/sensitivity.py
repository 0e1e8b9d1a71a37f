"""`sensitivity` and `plot_value`, for each kind of model."""

import math
import time
from typing import TYPE_CHECKING, Any

from glenewton.feedback.plot import draw_curve, new_axes
from glenewton.options import OptionError
from glenewton.plugins.subjects import deadline_of, subject_of, with_remark
from glenewton.program import require_linear
from glenewton.ranging.analysis import analyze, parameters_among
from glenewton.ranging.curve import curve_of, parameter_of
from glenewton.ranging.report import Sensitivity

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def sensitivity(
    model: Any, of: Any = None, time_limit: float | None = None, *, integers: str = "refuse"
) -> Sensitivity:
    """The left and right price of each side, bound and cost, and how far each holds. The model stays as it is.

    Args:
        model: A `LinearProgram`, a Pyomo or linopy model, or a CVXPY problem. It need not be solved first.
        of: The constraints and variables to report on: the host's objects, names, row numbers of a `LinearProgram`,
            or entries of an earlier report. Default: all.
        time_limit: Return what has been proved after this many seconds, and mark the rest unknown.
        integers: "relax" or "fix", as for `solve`, if the model has integer variables.
    """
    deadline = deadline_of(time_limit)
    subject = subject_of(model, "sensitivity", integers)
    require_linear(subject.lp, "sensitivity")
    wanted = parameters_among(subject, of, "of")
    return with_remark(analyze(subject, wanted, deadline - time.perf_counter()), subject)


def plot_value(
    model: Any,
    component: Any,
    between: tuple[float, float],
    *,
    side: str | None = None,
    ax: "Axes | None" = None,
    integers: str = "refuse",
) -> "Axes":
    """Draw the optimal value against one side, bound or cost. Returns the axes, whose first line has the breakpoints.

    Args:
        model: As for `sensitivity`. It must have an optimum, and it stays as it is.
        component: One constraint or variable, as in `of`, or an entry of a report. A variable stands for its cost.
        between: The lowest and the highest value to draw.
        side: "lower" or "upper", to choose a side of a range or a bound of a variable; "both" if the two are equal.
        ax: The axes to draw on. Default: a new figure.
        integers: "relax" or "fix", as for `solve`, if the model has integer variables.
    """
    window = _window(between)
    subject = subject_of(model, "plot_value", integers)
    require_linear(subject.lp, "plot_value")
    curve = curve_of(subject, *parameter_of(subject, component, side), window)
    ax = new_axes("plot_value") if ax is None else ax
    draw_curve(curve, ax)
    return ax


def _window(between: Any) -> tuple[float, float]:
    try:
        low, high = map(float, () if isinstance(between, str) else between)
    except (TypeError, ValueError):
        low = high = math.nan
    if not -math.inf < low < high < math.inf:
        raise OptionError(f"option 'between' must be two finite numbers, the lower one first, not {between!r}")
    return low, high
