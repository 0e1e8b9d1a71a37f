"""What a solve leaves for the next one that starts from its result.

It is held beside the result and not in it, so no pickle or copy has it, and it goes when the result does. It is
checked against each new program, and the judge never sees it.
"""

import collections
import threading
import weakref
from dataclasses import dataclass, field
from typing import Any

from glenewton.pipeline.core_form import CoreForm
from glenewton.pipeline.input_checks import Rearranged, as_rearranged
from glenewton.pipeline.job import Job
from glenewton.program import LinearProgram
from glenewton.result import Result, Status
from glenewton.solvers.arrays import Index

_MOST_BYTES = 500e6  # for the forms of all results together, apart from the newest
_USUAL_STEPS, _MOST_STEPS = 12, 40  # of a cold solve; fewer than usual say more of its data than of the model


@dataclass(eq=False)
class Lineage:
    """What a result shares with those that started from it. `forms` is empty while a solve is using the form."""

    forms: list[CoreForm] = field(default_factory=list)
    cold_steps: int = _USUAL_STEPS
    presolved_step_cost: float = 0.0  # if presolve made much difference
    needs_presolve: bool = False
    version: int = 0  # of the result whose factor the form holds
    _dearness: float = 0.0

    def dearness(self, form: CoreForm) -> float:
        """What a step costs without presolve, beside one with it. It is taken once, as rows may be added later."""
        if not self._dearness and self.presolved_step_cost:
            self._dearness = form.normal.step_cost / self.presolved_step_cost
        return self._dearness or 1.0


class _Shelf:
    """The lineages of living results. Those that were used longest ago lose their forms first."""

    def __init__(self) -> None:
        self.lineages: weakref.WeakKeyDictionary[Result, tuple[Lineage, int]] = weakref.WeakKeyDictionary()
        self._uses: collections.deque[tuple[weakref.ref[Lineage], int, float]] = collections.deque()
        self._bytes, self._lock = 0.0, threading.Lock()

    def note_use(self, lineage: Lineage, nbytes: float) -> None:
        if not self._lock.acquire(blocking=False):  # never waited for, as a fork may have left it locked
            return
        try:
            while self._uses and self._uses[-1][0]() in (lineage, None):
                self._bytes -= self._uses.pop()[2]
            while self._bytes > _MOST_BYTES and self._uses:
                reference, version, size = self._uses.popleft()
                self._bytes -= size
                if (old := reference()) is not None and old.version == version:
                    old.forms.clear()
            self._uses.append((weakref.ref(lineage), lineage.version, nbytes))
            self._bytes += nbytes
        finally:
            self._lock.release()


_shelf = _Shelf()


class Reuse:
    """One solve's access to what its start has left. It `is_hot` if that start was an optimum."""

    def __init__(self, start: Any, lp: LinearProgram) -> None:
        start = as_rearranged(start, lp.A.shape)
        earlier = start.result if isinstance(start, Rearranged) else start
        self.is_hot = isinstance(earlier, Result) and earlier.status is Status.optimal
        self.lineage, self._version = (self.is_hot and _shelf.lineages.get(earlier)) or (Lineage(), 0)
        self._places: tuple[Index, Index] | None = start[1:] if isinstance(start, Rearranged) else None
        self._used: tuple[CoreForm, LinearProgram] | None = None

    def form_for(self, lp: LinearProgram, job: Job, has_all_rows: bool) -> CoreForm:
        """The kept form if A is the same, and otherwise a new one, with the old order of pivots where that serves.

        If `lp` has lost some of the user's rows, their places are unknown, and new ones are taken to come last.
        """
        try:
            kept = self.lineage.forms.pop()
        except IndexError:
            kept = None
        if kept is not None and job.options.scaling and kept.adopt(lp, job):
            form = kept
            if self._version != self.lineage.version:
                form.normal.forget_factor()  # or the answer would depend on other solves from the same start
        else:
            precedent = None if kept is None else kept.normal.precedent(self._places if has_all_rows else None)
            del kept  # whose memory the new form may need
            form = CoreForm(lp, job, job.options.scaling, precedent)
        self._used = (form, lp) if job.options.scaling else None  # unscaled, it would share the user's arrays
        return form

    def discard_form(self) -> None:
        self._used, self.lineage.needs_presolve = None, True

    def leave_for(self, result: Result) -> None:
        lineage = self.lineage
        lineage.version += 1
        if result.status is Status.optimal:
            _shelf.lineages[result] = lineage, lineage.version
            if not self.is_hot:
                lineage.cold_steps = min(max(result.phases.get("interior", 0), _USUAL_STEPS), _MOST_STEPS)
        if self._used is not None and (self.is_hot or result.status is Status.optimal):
            form, lp = self._used
            form.detach(lp)
            lineage.forms[:] = [form]
            _shelf.note_use(lineage, form.normal.nbytes)
