"""The optimal value against one side, bound or cost, with its breakpoints."""

import math
from collections.abc import Iterator
from itertools import groupby
from typing import Any

import numpy as np

from glenewton.explaining.subject import Subject
from glenewton.explaining.wording import CAUSES
from glenewton.feedback.plot import Curve
from glenewton.options import OptionError
from glenewton.ranging.analysis import as_written, no_optimum, optimum_of, parameters_among
from glenewton.ranging.kernels import DUAL, PRIMAL
from glenewton.ranging.pair import Unproved
from glenewton.ranging.parametric import COST, Pivoting, pieces, same_slope
from glenewton.ranging.report import Entry
from glenewton.ranging.start import Start
from glenewton.result import Status
from glenewton.solvers.monitor import Monitor
from glenewton.solvers.runtime import blas
from glenewton.solving import solve
from glenewton.validation import ModelError

_LABELS = {"cost": "cost of {}", "both": "{}", "lower": "lower bound of {}", "upper": "upper bound of {}"}


def parameter_of(subject: Subject, component: Any, side: str | None) -> tuple[int, int]:
    """The kind and index of the one number that is meant. A variable stands for its cost."""
    selected = parameters_among(subject, [component], "component")
    indices = np.flatnonzero(selected.any(axis=0)).tolist()
    if isinstance(component, Entry):  # its name alone may also be that of others
        side = side or component.side
        indices = [k for k in indices if subject.part(k).index == component.index] or indices
    if len(indices) != 1:
        advice = (
            f"; give one of them, such as {subject.part(indices[0]).name!r}" if indices else " with a side or a cost"
        )
        raise OptionError(
            f"option 'component' must be one constraint or variable, but it selects {len(indices)}{advice}"
        )
    index = indices[0]
    kinds = {as_written(subject, kind, index)[1]: kind for kind in np.flatnonzero(selected[:, index]).tolist()}
    if side is None and (len(kinds) == 1 or "cost" in kinds):
        return max(kinds.values()), index
    if not isinstance(side, str) or side not in kinds:
        name, sides = subject.part(index).name, " or ".join(map(repr, kinds))
        raise OptionError(f"option 'side' must be {sides} for {name!r}, not {side!r}")
    return kinds[side], index


def curve_of(subject: Subject, kind: int, index: int, window: tuple[float, float]) -> Curve:
    result, (written, side) = solve(subject.lp), as_written(subject, kind, index)
    if result.status in (Status.infeasible, Status.unbounded):
        raise ModelError(no_optimum(result.status))
    if result.status is Status.interrupted:
        raise KeyboardInterrupt
    pivoting, sense = Pivoting(Monitor(), subject.auxiliary.size), -1 if subject.lp.maximize else 1
    try:
        if result.status is not Status.optimal or result.objective is None:
            raise Unproved
        with np.errstate(all="ignore"), blas.one_thread():
            start = optimum_of(subject.lp, result, pivoting)
            left, right = (
                list(_stretches(start, kind, index, way * int(written.sign), way * (end - written.value), pivoting))
                for way, end in zip((-1, 1), window, strict=True)
            )
    except Unproved:
        raise ArithmeticError(f"The optimal value could not be followed: {CAUSES[None]}.") from None
    # Each side grows outwards from the present value, at the end of the lists, so they are turned round between.
    corners, values = [written.value], [result.objective]
    for way, stretches, end in ((-1, left, window[0]), (1, right, window[1])):
        corners, values = corners[::-1], values[::-1]
        for slope, distance in stretches:
            corner = end if distance == math.inf else written.value + way * distance
            values.append(values[-1] + sense * written.sign * slope * (corner - corners[-1]))
            corners.append(corner)
    if left and right and same_slope(DUAL if kind == COST else PRIMAL, left[0][0], right[0][0]):
        del corners[len(left)], values[len(left)]
    low, high = max(window[0], corners[0]), min(window[1], corners[-1])
    shown = np.unique(np.clip(corners, low, high)) if low <= high else np.empty(0)
    label = _LABELS[side].format(subject.part(index).name)
    return Curve(label, window, shown, np.interp(shown, corners, values), (written.value, result.objective))


def _stretches(
    start: Start, kind: int, index: int, direction: int, reach: float, pivoting: Pivoting
) -> Iterator[tuple[float, float]]:
    """Each slope and the distance at which it ends, in the program's units. Infinity stands for `reach` itself."""
    if reach <= 0:
        return
    axis = DUAL if kind == COST else PRIMAL
    unit, slope_unit = start.units[axis, index], start.units[1 - axis, index]
    pivoting.begin()
    found = pieces(start.pair, kind, index, direction, pivoting, reach / unit)
    for slope, run in groupby(found, key=lambda piece: piece.slope):
        distance = max(piece.distance for piece in run)
        yield slope * slope_unit, math.inf if distance == reach / unit else distance * unit
