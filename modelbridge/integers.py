"""The option `integers`: what becomes of a model's integer variables, in any host or file."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from glenewton.options import RULES
from glenewton.program import LinearProgram, counted, derived, label
from glenewton.solvers.arrays import Index, Vector
from glenewton.validation import ModelError, read_only

_WHOLE = 1e-4  # mixed-integer solvers leave values up to 1e-5 from a whole number


class IntegerError(ModelError):
    """The model has integer variables, and no choice was made for them."""


class Continuous(NamedTuple):
    """A program without integer variables, and a sentence on what became of them, if it had any."""

    lp: LinearProgram
    remark: str


def relaxed(lp: LinearProgram, count: int) -> Continuous:
    return Continuous(lp, f"The model was solved with {counted(count, 'integer variable')} relaxed." if count else "")


def continuous(lp: LinearProgram, columns: Index, choice: str, values: Callable[[], Vector]) -> Continuous:
    """`lp` has the integer `columns` as continuous ones. `values` gives what they hold, with NaN for nothing."""
    RULES["integers"].check("integers", choice)
    if choice == "relax" or not columns.size:
        return relaxed(lp, columns.size)
    if choice != "fix":
        raise IntegerError(
            f"{label('variable', lp.column_names, columns[0])} is not continuous, and glenewton solves continuous "
            "programs only; pass integers='relax' to solve the relaxation, or integers='fix' to fix such variables at "
            "the values that they hold, or choose a mixed-integer solver such as HiGHS"
        )
    lower, upper = lp.lower.copy(), lp.upper.copy()
    lower[columns] = upper[columns] = _whole(lp, columns, values())
    names = {"row_names": lp.row_names, "column_names": lp.column_names}
    fixed = derived(lp, lower=read_only(lower), upper=read_only(upper), **names)
    return Continuous(fixed, f"The model was solved with {counted(columns.size, 'integer variable')} fixed.")


def _whole(lp: LinearProgram, columns: Index, values: Vector) -> Vector:
    whole = np.rint(values) + 0.0
    is_outside = (whole < lp.lower[columns] - _WHOLE) | (whole > lp.upper[columns] + _WHOLE)
    faults = {
        "has no value; solve the model with a mixed-integer solver first": ~np.isfinite(values),
        "holds {}, which is not a whole number": ~np.isclose(values, whole, rtol=0, atol=_WHOLE),
        "holds {}, which is outside its bounds": is_outside,
    }
    for fault, is_wrong in faults.items():
        for at in np.flatnonzero(is_wrong)[:1]:
            variable = label("variable", lp.column_names, columns[at])
            raise ModelError(f"option 'integers' is 'fix', but {variable} {fault.format(values[at])}")
    return whole
