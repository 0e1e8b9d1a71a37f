"""`solve_blocks`: from the user's loaders and options to a `Result`."""

import math
from collections.abc import Callable, Iterable, Sequence, Sized
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from glenewton.distributed.column_block import ColumnBlock, load
from glenewton.distributed.memory_budget import ANSWER_BYTES, Budget, Metered
from glenewton.distributed.passes import Passes, gathered, passes_over
from glenewton.feedback.log_routing import logger
from glenewton.options import BYTES, OptionError, Options, parse_options
from glenewton.pipeline.driver import drive
from glenewton.pipeline.job import Job, running
from glenewton.pipeline.plan import Blocks
from glenewton.pipeline.reporting import Outcome, limit_of, report
from glenewton.pipeline.search import Search
from glenewton.pipeline.starts import starting_point
from glenewton.program import LinearProgram, counted
from glenewton.reductions.sense import minimization
from glenewton.result import Result, Status
from glenewton.solvers.columns.blocks import spans_of
from glenewton.solvers.columns.cluster import ClusterStore
from glenewton.solvers.columns.loading import LoadingStore, Profile, Source
from glenewton.solvers.columns.stream import StreamStore
from glenewton.solvers.monitor import Stop
from glenewton.solvers.runtime import memory
from glenewton.validation import ModelError
from glenewton.verify.data_rounding import crossing
from glenewton.verify.model import Model
from glenewton.verify.verifier import Verifier

_NEED_THE_WHOLE = ("then", "min_norm", "nearest_to", "vertex", "check_unique")
_WIDE = 8  # columns for each row; with fewer, a working set would soon hold them all


def solve_blocks(
    loaders: Iterable[Callable[[], ColumnBlock]],
    row_lower: ArrayLike | None,
    row_upper: ArrayLike | None,
    *,
    memory_limit: float | None = None,
    offset: float = 0.0,
    maximize: bool = False,
    **options: Any,
) -> Result:
    """Solve a linear program whose columns come in blocks, and need not fit in memory together.

    Each loader takes no argument and returns a `ColumnBlock`, the same on every call. The variables of the result are
    those of the blocks, in order. `memory_limit` is in bytes, and by default half of the memory that is available.
    The options are those of `solve`, except the ones that choose among optima.
    """
    checked, rows = _checked_options(options), _length(row_lower, row_upper)
    if memory_limit is not None:
        BYTES.check("memory_limit", memory_limit)

    def frame(m: int) -> LinearProgram:
        """All of the problem but its columns."""
        return LinearProgram([], np.empty((m, 0)), row_lower, row_upper, offset=offset, maximize=maximize)

    stated = frame(1 if rows is None else rows)
    sources = _sources(loaders, stated.maximize)
    available = memory.available()
    limit = available / 2 if memory_limit is None else min(float(memory_limit), available)
    budget = Budget(limit, available, len(sources), keeps_blocks=checked.client is None)
    with running(None, checked) as job:
        store: LoadingStore = (
            StreamStore(sources, job.team, budget.room_for_blocks)
            if checked.client is None
            else ClusterStore(sources, checked.client, math.inf if memory_limit is None else memory_limit)
        )
        try:
            with passes_over(store, len(sources), job.monitor) as passes:
                profiles = _census(passes, budget, rows)
                outcome = _outcome(frame(budget.rows), passes, profiles, budget, job)
        except (Stop, KeyboardInterrupt) as stop:
            outcome = Outcome(None, limit_of(stop))
        return report(outcome, job, stated.offset, stated.maximize)


def _checked_options(given: dict[str, Any]) -> Options:
    options = parse_options(given, also=["memory_limit", "offset", "maximize"])
    for name in _NEED_THE_WHOLE:
        if (value := getattr(options, name)) is not None and (name == "nearest_to" or value):
            raise OptionError(
                f"option {name!r} does not work on blocks, since it needs the whole problem in memory; "
                "give glenewton.solve a LinearProgram instead"
            )
    return options


def _length(*bounds: Any) -> int | None:
    """The number of rows, unless the bounds are single numbers."""
    arrays = (side for side in bounds if isinstance(side, Sized) and getattr(side, "shape", None) != ())
    return next(map(len, arrays), None)


def _sources(loaders: Any, maximize: bool) -> list[Source]:
    if not isinstance(loaders, Iterable):
        raise TypeError(f"solve_blocks takes a list of loaders, not {type(loaders).__name__}")
    sources: list[Source] = []
    for k, loader in enumerate(loaders):
        if not callable(loader):
            found = type(loader).__name__
            raise ModelError(f"block {k}: its loader must be a function that returns a ColumnBlock, not {found}")
        sources.append(partial(load, k, loader, maximize))
    if not sources:
        raise ModelError("solve_blocks needs at least one loader")
    return sources


def _census(passes: Passes, budget: Budget, rows: int | None) -> list[Profile]:
    witness = "the row bounds have"

    def notice(k: int, block: Profile) -> None:
        nonlocal rows, witness
        if rows is None:
            rows, witness = block.rows, f"block {k} has"
        if block.rows != rows:
            raise ModelError(f"block {k}: A has {block.rows} rows, but {witness} {rows}")
        budget.count(block)

    profiles = passes.census(notice)
    size = f"{counted(budget.rows, 'row')}, {counted(budget.columns, 'column')}, {memory.size_text(budget.nbytes)}"
    logger.info("%-13s %s; memory limit %s", "Blocks", size, memory.size_text(budget.limit))
    memory.require(ANSWER_BYTES * budget.columns, f"The answer for {budget.columns:,} variables")
    return profiles


def _outcome(frame: LinearProgram, passes: Passes, profiles: Sequence[Profile], budget: Budget, job: Job) -> Outcome:
    start = starting_point(job.options.start, frame, budget.columns)
    rows, undo = minimization(frame)
    model = Model(
        Metered(passes, budget), spans_of([each.columns for each in profiles]), rows.row_lower, rows.row_upper
    )
    verifier = Verifier(model, job.options.tolerance)
    if cause := next((block.remark for block in profiles if block.remark), crossing(frame)):
        return Outcome(verifier.crossed(cause))

    def gather(model: Model) -> LinearProgram:
        budget.take(model.width)  # now, so that kept blocks make way
        return gathered(model)

    fits, search = model.width <= budget.most_columns(), Search(job, verifier, start and undo.forward(start))
    blocks = Blocks(budget.most_columns(), gather if fits else None, not fits or model.width > _WIDE * budget.rows)
    outcome = drive(search, blocks)
    return (
        outcome if fits or outcome.verdict or outcome.limit is not Status.inaccurate else _with_advice(outcome, budget)
    )


def _with_advice(outcome: Outcome, budget: Budget) -> Outcome:
    limit, needed = map(memory.size_text, (budget.limit, budget.needed_for(budget.columns)))
    return outcome._replace(
        message=f"No verdict was reached within the memory_limit of {limit}, on at most {budget.most_columns():,.0f} "
        f"of the {budget.columns:,} columns at a time. A limit of about {needed} would hold them all."
    )
