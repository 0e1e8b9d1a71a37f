"""Pictures: the convergence of a solve, and the optimal value against one number of the model."""

from itertools import cycle, groupby
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from glenewton.program import counted
from glenewton.result import Result
from glenewton.solvers.arrays import Vector

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_FLOOR = 1e-16  # an exact zero has no place on a logarithmic axis
_BLUE, _ORANGE = "#0072b2", "#d55e00"
_CURVES = {  # told apart by marker too, for print and for colour-blind readers
    "primal_residual": (_BLUE, "o"),
    "dual_residual": (_ORANGE, "s"),
    "gap": ("#009e73", "^"),
}
_SHADES = ("#ffffff", "#e4e4e4", "#fdf0cf", "#e0ecf8", "#f3e1ee", "#e2f2e4")
_MOST_MARKERS = 60


def plot_convergence(result: Result, ax: "Axes | None" = None) -> "Axes":
    """Draw the residuals and the gap at each step, shaded by phase, on `ax` or a new figure. Returns the axes."""
    if not isinstance(result, Result):
        raise TypeError(f"plot_convergence takes a glenewton.Result, not {type(result).__name__}")
    ax = new_axes("plot_convergence") if ax is None else ax
    ax.set(yscale="log", xlabel="step", ylabel="relative error before the step")
    ax.set_title(f"{result.status} after {counted(result.iterations, 'step')}, {result.seconds:.3g} s")
    if not result.history:
        ax.text(0.5, 0.5, "no steps were taken", ha="center", va="center", transform=ax.transAxes)
        return ax
    steps = [step.iteration for step in result.history]
    for name, (color, marker) in _CURVES.items():
        values = np.maximum([getattr(step, name) for step in result.history], _FLOOR)
        every = 1 + len(steps) // _MOST_MARKERS
        ax.plot(steps, values, color=color, marker=marker, markersize=4, markevery=every, label=name.replace("_", " "))
    _shade_phases(ax, result)
    ax.set_xlim(steps[0] - 0.5, steps[-1] + 0.5)
    ax.locator_params(axis="x", integer=True, min_n_ticks=1)
    ax.grid(axis="y", alpha=0.3)
    ax.legend(loc="lower left")
    return ax


class Curve(NamedTuple):
    """A piecewise linear function by its corners, which may cover only a part of the window, or none of it."""

    label: str
    window: tuple[float, float]
    parameters: Vector
    values: Vector
    present: tuple[float, float]


def draw_curve(curve: Curve, ax: "Axes") -> None:
    (low, high), corners = curve.window, curve.parameters
    breakpoints = np.flatnonzero((low < corners) & (corners < high)).tolist()
    ax.plot(corners, curve.values, color=_BLUE, marker="o", markersize=4, markevery=breakpoints, label="optimal value")
    if low <= curve.present[0] <= high:
        ax.plot(*curve.present, color=_ORANGE, marker="s", markersize=9, fillstyle="none", linestyle="", label="now")
    gaps = [(low, corners[0]), (corners[-1], high)] if corners.size else [(low, high)]
    for number, gap in enumerate(gap for gap in gaps if gap[0] < gap[1]):
        ax.axvspan(*gap, facecolor=_SHADES[1], zorder=0, label=None if number else "no optimum")
    ax.set(xlim=curve.window, ylabel="optimal value")
    ax.set_xlabel(curve.label, parse_math=False)
    ax.grid(alpha=0.3)
    ax.legend()


def new_axes(caller: str) -> "Axes":
    try:
        from matplotlib import pyplot
    except ImportError as error:
        raise ImportError(f"{caller} needs matplotlib: pip install 'glenewton[plot]'") from error
    return pyplot.subplots(layout="constrained")[1]


def _shade_phases(ax: "Axes", result: Result) -> None:
    shades = dict(zip(result.phases, cycle(_SHADES)))
    labels = {phase: f"{phase} ({count})" for phase, count in result.phases.items()}
    for phase, run in groupby(result.history, key=lambda step: step.phase):
        steps = [step.iteration for step in run]
        band = ax.axvspan(steps[0] - 0.5, steps[-1] + 0.5, label=labels.pop(phase, None))
        band.set(facecolor=shades[phase], edgecolor="#bbbbbb", linewidth=0.5, zorder=0)
