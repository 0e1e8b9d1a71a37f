"""From findings about a program to an explanation in the user's terms."""

import numpy as np

from glenewton.explaining.explanation import Bound, Change, Explanation, Rate
from glenewton.explaining.inquiry import Findings
from glenewton.explaining.subject import Subject
from glenewton.result import Status
from glenewton.solvers.arrays import Mask, Vector

CAUSES = {
    Status.time_limit: "the time limit was reached",
    Status.interrupted: "the search was interrupted",
    None: "the solver could not reach the accuracy that a proof needs",
}


def worded(findings: Findings, subject: Subject, hard: Mask) -> Explanation:
    status, cause = findings.status, CAUSES[findings.limit]
    if status is Status.inaccurate:
        message = f"It is not known whether the model has an optimum: {cause}."
        return Explanation(status=findings.limit or Status.inaccurate, message=message)
    if status is Status.optimal:
        message = (
            f"The model has an optimum, with an objective of {findings.objective:.10g}. There is nothing to repair."
        )
        return Explanation(status=status, message=message)
    if findings.ray is not None:
        message = (
            f"The model is unbounded: the objective {'rises' if subject.lp.maximize else 'falls'} without limit as "
            "the variables of the ray move together, at the rates shown.\nLook for a missing bound or a wrong sign."
        )
        return Explanation(status=status, message=message, ray=_rates(subject, findings.ray))
    return _infeasible(findings, subject, hard, cause)


def _infeasible(findings: Findings, subject: Subject, hard: Mask, cause: str) -> Explanation:
    conflict: tuple[Bound, ...] = ()
    irreducible = findings.conflict is not None and findings.conflict.irreducible
    if findings.conflict is None:
        lines = [f"The model is infeasible, but no conflict was isolated: {cause}."]
    elif conflict := tuple(_bound(subject, hard, *at) for at in _listed(findings.conflict.members, subject)):
        claim = "one bound can never hold" if len(conflict) == 1 else f"{len(conflict)} bounds cannot hold together"
        lines = [f"The model is infeasible: {claim}."]
        if not irreducible:
            lines.append(f"Some of them may not be needed: {cause}.")
    else:
        lines = ["The model is infeasible whatever its constraints say: one of its expressions has an empty domain."]
    repair: tuple[Change, ...] = ()
    least = False
    if findings.hard_conflict:
        lines.append("The hard constraints and bounds conflict by themselves, so no repair can leave them alone.")
    elif findings.repair is None:
        lines.append(f"No repair was found: {cause}.")
    else:
        repaired, least = findings.repair
        if not least:
            lines.append(f"A smaller repair may exist: {cause}.")
        moved = _listed(repaired != subject.bounds, subject)
        repair = tuple(_change(subject, hard, side, index, float(repaired[side, index])) for side, index in moved)
    return Explanation(
        status=findings.status,
        message="\n".join(lines),
        conflict=conflict,
        irreducible=irreducible,
        hard_conflict=findings.hard_conflict,
        repair=repair,
        least=least,
    )


def _listed(bounds: Mask, subject: Subject) -> list[tuple[int, int]]:
    """The side and index of those that are the user's, in the model's order."""
    return [(side, index) for index, side in np.argwhere((bounds & ~subject.auxiliary).T).tolist()]


def _bound(subject: Subject, hard: Mask, side: int, index: int) -> Bound:
    written = subject.written(side, index)
    return Bound(
        **vars(subject.part(index)), side=written.side(side), value=written.value, hard=bool(hard[side, index])
    )


def _change(subject: Subject, hard: Mask, side: int, index: int, repaired: float) -> Change:
    new_value = subject.written(side, index).moved(float(subject.bounds[side, index]), repaired)
    return Change(**vars(_bound(subject, hard, side, index)), new_value=new_value)


def _rates(subject: Subject, ray: Vector) -> tuple[Rate, ...]:
    moving = np.flatnonzero((ray != 0) & ~subject.auxiliary[subject.rows :]).tolist()
    fastest = abs(ray[moving]).max(initial=0.0)
    return tuple(Rate(**vars(subject.part(subject.rows + j)), rate=float(ray[j] / fastest)) for j in moving)
