"""Earlier results as starts: the problem's last optimum, and the result of a problem that it shares parts with."""

from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from glenewton.pipeline.starts import Rearranged
from glenewton.plugins.cvxpy.coefficients import Indices
from glenewton.plugins.cvxpy.internals import NAME, Kept, opened
from glenewton.plugins.cvxpy.layout import Layout, Spans
from glenewton.program import LinearProgram
from glenewton.result import Result

_SPANS: WeakKeyDictionary[Result, tuple[Spans, Spans]] = WeakKeyDictionary()


def last_optimum(cache: dict[str, Any], lp: LinearProgram) -> Result | None:
    """Its shape differs if the caller added rows to the problem data."""
    last = opened(cache.get(NAME))
    return last if last is not None and (last.row_duals.size, last.x.size) == lp.A.shape else None


def keep_optimum(cache: dict[str, Any], result: Result) -> None:
    cache[NAME] = Kept(result)


def note_layout(result: Result, layout: Layout, lp: LinearProgram) -> None:
    """So that the result can start another problem. The note holds no part of this one, and ends with the result."""
    if layout.written is not None and layout.shape == lp.A.shape:
        _SPANS[result] = layout.spans


def fitted(start: Result, layout: Layout, lp: LinearProgram) -> Result | Rearranged:
    """Variables and constraints are matched by identity. If no variable is shared, they are matched by position."""
    earlier = _SPANS.get(start)
    if earlier is None or layout.shape != lp.A.shape or earlier == layout.spans:
        return start
    if not any(key in earlier[1] for key in layout.spans[1] if key.own_id is not None):
        return start
    return Rearranged(start, *map(_old_indices, earlier, layout.spans, layout.shape))


def _old_indices(old: Spans, new: Spans, size: int) -> Indices:
    indices = np.full(size, -1)
    for key, span in new.items():
        if key in old:
            indices[span.start : span.stop] = np.arange(old[key].start, old[key].stop)
    return indices
