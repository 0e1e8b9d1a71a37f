"""What the log of a solve says: the problem, a row for each step and each stage, and the outcome."""

import logging
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import numpy as np

from glenewton.feedback import progress
from glenewton.feedback.log_routing import Stored, is_watched, logger, to_streams
from glenewton.options import Options
from glenewton.program import LinearProgram, counted, size_of
from glenewton.result import Result, Stage
from glenewton.solvers.arrays import Vector
from glenewton.solvers.columns.scans import size_range
from glenewton.solvers.monitor import Monitor, Step
from glenewton.version import VERSION

__all__ = ["Stored", "is_watched", "presolve", "reporting", "stage", "summary", "to_streams"]

_EXTREME_RATIO = 1e9  # leaves about seven of a double's sixteen digits for the smallest entry
_QUIET_SECONDS = 5.0  # the longest that thinning may keep the log still
_ROW = "%7s  %-9s %15s %9s %9s %9s %9s"


@contextmanager
def reporting(lp: LinearProgram | None, options: Options, monitor: Monitor) -> Iterator[None]:
    """Log the solve inside, if anyone listens, and show its progress. `lp` is None for a solve on blocks."""
    with to_streams([sys.stdout] if options.verbose else []), progress.display(monitor):
        if logger.isEnabledFor(logging.INFO):
            _describe(lp)
            monitor.observers.append(_step_table(lp, monitor))
        try:
            yield
        finally:
            monitor.observers.clear()  # or the table and the monitor would keep each other, and the program, alive


def stage(ended: Stage) -> None:
    if logger.isEnabledFor(logging.INFO):
        _fact("Stage", f"{ended.name}: {ended.outcome}, after {counted(ended.steps, 'step')} and {ended.seconds:.3f} s")


def presolve(given: LinearProgram, left: LinearProgram, dual: LinearProgram | None) -> None:
    """`dual` is the presolved dual of what is `left`, if that is to be solved in its place."""
    if logger.isEnabledFor(logging.INFO):
        rows, columns = np.subtract(given.A.shape, left.A.shape).tolist()
        of_columns = f"{'added ' if columns < 0 else ''}{counted(abs(columns), 'column')}"  # as for absolute values
        _fact("Presolve", f"removed {counted(rows, 'row')} and {of_columns}; left {size_of(left)}")
        if dual is not None:
            _fact("Dual", f"is solved instead: {size_of(dual)}")


def summary(result: Result) -> None:
    """Log how the solve ended."""
    if not logger.isEnabledFor(logging.INFO):
        return
    _fact("Status", f"{result.status}. {result.message}")
    if result.objective is not None:
        _fact("Objective", f"{result.objective:.12g}")
    if result.residuals is not None:
        _fact("Residuals", "{:.1e} primal, {:.1e} dual, {:.1e} gap".format(*result.residuals))
    phases = ", ".join(f"{count} {phase}" for phase, count in result.phases.items())
    _fact("Steps", f"{result.iterations} ({phases})" if phases else "0")
    _fact("Time", f"{result.seconds:.3f} s")


def _fact(name: str, text: str) -> None:
    logger.info("%-13s %s", name, text)


def _describe(lp: LinearProgram | None) -> None:
    if lp is None:
        _fact("glenewton", f"{VERSION}: a problem in column blocks")
        return
    _fact("glenewton", f"{VERSION}: {'maximize' if lp.maximize else 'minimize'}, {size_of(lp)}")
    ranges = {
        "Coefficients": _magnitudes(lp.A if isinstance(lp.A, np.ndarray) else lp.A.data),
        "Costs": _magnitudes(lp.c),
        **({} if lp.Q is None else {"Curvatures": _magnitudes(lp.Q.data)}),
        "Row bounds": _magnitudes(lp.row_lower, lp.row_upper),
        "Bounds": _magnitudes(lp.lower, lp.upper),
    }
    for name, (least, most) in ranges.items():
        _fact(name, f"{least:.0e} to {most:.0e}" if most else "none but 0 or infinite")
    if lp.offset:
        _fact("Constant", f"{lp.offset:.12g}")
    for name, (least, most) in ranges.items():
        if most and max(most, 1.0) >= _EXTREME_RATIO * min(least, 1.0):
            # At INFO, like the rest: a host that only stores the log must stay silent.
            _fact("Warning", f"the {name.lower()} are extreme, which can cost accuracy; consider other units")


def _magnitudes(*arrays: Vector) -> tuple[float, float]:
    """The least and the greatest magnitude that is neither zero nor infinite; (inf, 0) if there is none."""
    ranges = [size_range(array) for array in arrays]
    return min(each.least for each in ranges), max(each.largest for each in ranges)


def _step_table(lp: LinearProgram | None, monitor: Monitor) -> Callable[[Step], None]:
    """An observer that logs steps 1 to 99, every 10th to 999, every 100th to 9,999 and so on, and each new phase."""
    last: Step | None = None

    def add_row(step: Step) -> None:
        nonlocal last
        stride = 10 ** max(0, len(str(step.iteration)) - 2)
        if last is None:
            logger.info(_ROW, "Step", "Phase", "Objective", "Primal", "Dual", "Gap", "Seconds")
        elif step.iteration % stride and step.phase == last.phase and step.seconds - last.seconds < _QUIET_SECONDS:
            return
        last = step
        residuals = (f"{value:.1e}" for value in (step.primal_residual, step.dual_residual, step.gap))
        value = monitor.objective  # of the minimisation
        objective = "-" if lp is None or value is None else f"{(-value if lp.maximize else value) + 0.0:.8e}"
        logger.info(_ROW, step.iteration, step.phase, objective, *residuals, f"{step.seconds:.3f}")

    return add_row
