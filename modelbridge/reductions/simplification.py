"""The smallest system for a problem: that of its presolved form, or of the dual."""

from collections.abc import Callable
from functools import partial

from glenewton.feedback import log
from glenewton.program import LinearProgram, derived
from glenewton.reductions.array_operations import dense, is_full
from glenewton.reductions.chain import Chain, Reduced, apply
from glenewton.reductions.dual import dual_is_smaller, dual_is_wide, dualize
from glenewton.reductions.presolve.rounds import Presolver, presolve


def simplify(lp: LinearProgram, check_time: Callable[[], object]) -> Reduced:
    """Presolve, and pass to the presolved dual if that is clearly the smaller system."""
    presolver = Presolver(lp, check_time)
    steps = [presolver.light()]
    if not dual_is_wide(presolver.stats):
        steps = [presolver.full()]
    if dual_is_smaller(presolver.stats):
        steps.append(apply(steps[-1].lp, dualize, partial(presolve, check_time=check_time)))
    reduced = steps[-1].lp
    log.presolve(lp, steps[0].lp, reduced if steps[1:] else None)
    if reduced.A is not lp.A and is_full(reduced.A.size, reduced.A.shape):
        reduced = derived(reduced, A=dense(reduced.A))
    return Reduced(reduced, Chain(tuple(step.undo for step in steps)))
