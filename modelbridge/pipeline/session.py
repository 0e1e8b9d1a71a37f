"""What a solve leaves for the next one that starts from its result.

It is held beside the result and not in it, so no pickle or copy has it, and it goes when the result does. It is
checked against each new program, and the verifier never sees it.
"""

import collections
import threading
import weakref
from dataclasses import dataclass, field
from typing import Any

from glenewton.pipeline.core_form import CoreForm, unpresolved
from glenewton.pipeline.job import Job
from glenewton.pipeline.stages.core import CoreRun
from glenewton.pipeline.starts import Rearranged
from glenewton.program import LinearProgram
from glenewton.reductions.chain import Chain
from glenewton.reductions.shrinking import Shrinking
from glenewton.result import Result, Status
from glenewton.solvers.arrays import Index
from glenewton.solvers.newton.from_optimum import FromOptimum

_MOST_BYTES = 500e6  # for the forms of all results together, apart from the newest
_USUAL_STEPS, _MOST_STEPS = 12, 40  # of a cold solve; fewer than usual say more of its data than of the model
_SLIGHT_PRESOLVE = 0.8  # one that leaves this share of the size cannot make the steps much cheaper


@dataclass(eq=False)
class Lineage:
    """What a result shares with those that started from it. `forms` is empty while a solve is using the form."""

    forms: list[CoreForm] = field(default_factory=list)
    cold_steps: int = _USUAL_STEPS
    presolved_step_cost: float = 0.0  # if presolve made much difference
    needs_presolve: bool = False
    version: int = 0  # of the result whose factor the form holds
    cost_ratio: float = 0.0  # of a step without presolve to one with it; taken once, as rows may be added later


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


class Session:
    """One solve's access to what its start has left. It `is_hot` if that start was an optimum."""

    def __init__(self, start: Any = None) -> None:
        earlier = start.result if isinstance(start, Rearranged) else start
        self.is_hot = isinstance(earlier, Result) and earlier.status is Status.optimal
        self.lineage, self._version = (self.is_hot and _shelf.lineages.get(earlier)) or (Lineage(), 0)
        self._indices: tuple[Index, Index] | None = start[1:] if isinstance(start, Rearranged) else None
        self._used: tuple[CoreForm, LinearProgram] | None = None

    @property
    def skips_presolve(self) -> bool:
        return self.is_hot and not self.lineage.needs_presolve

    def needs_presolve(self) -> None:
        """From now on the form of the whole program is not kept."""
        self._used, self.lineage.needs_presolve = None, True

    def note_presolve(self, lp: LinearProgram, reduced: LinearProgram, form: CoreForm) -> None:
        before, after = ((each.A.size + sum(each.A.shape), each.A.shape[0]) for each in (lp, reduced))
        if any(new < _SLIGHT_PRESOLVE * old for old, new in zip(before, after, strict=True)):
            self.lineage.presolved_step_cost = form.normal.step_cost

    def cost_ratio(self, form: CoreForm) -> float:
        lineage = self.lineage
        if not lineage.cost_ratio and lineage.presolved_step_cost:
            lineage.cost_ratio = form.normal.step_cost / lineage.presolved_step_cost
        return lineage.cost_ratio or 1.0

    def hot_attempt(self, job: Job, cost_ratio: float = 1.0) -> FromOptimum | None:
        return FromOptimum(self.lineage.cold_steps / cost_ratio) if self.is_hot and job.settings.may_attempt else None

    def run_for(self, lp: LinearProgram, job: Job) -> CoreRun:
        """The core at work on the program without presolve, in a form that is kept for the next solve."""
        small, removal = unpresolved(lp, job)
        form = self._form_for(small, job, small.A.shape == lp.A.shape)
        plain = Chain((removal, form.undo))
        undo = Chain((removal, Shrinking(small), form.undo)) if job.options.presolve else plain
        return CoreRun(lp, form, undo, form.core(job), job, plain)

    def _form_for(self, lp: LinearProgram, job: Job, has_all_rows: bool) -> CoreForm:
        """The kept form if A is the same, and otherwise a new one, with the old order of pivots where that serves.

        If `lp` has lost some of the user's rows, their indices are unknown, and new ones are taken to come last.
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
            precedent = None if kept is None else kept.normal.precedent(self._indices if has_all_rows else None)
            del kept  # whose memory the new form may need
            form = CoreForm(lp, job, job.options.scaling, precedent)
        self._used = (form, lp) if job.options.scaling else None  # unscaled, it would share the user's arrays
        return form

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
