"""The steps of an explanation, each of which keeps what it has found if the time runs out."""

from dataclasses import dataclass

import numpy as np

from glenewton.explaining.bounds import constraints_of, only
from glenewton.explaining.conflict import Conflict, at_vertex, conflict_among, conflict_from, in_one_row, shrinking
from glenewton.explaining.ray import sparser
from glenewton.explaining.repair import Repair, repairs
from glenewton.explaining.session import Session
from glenewton.explaining.subject import Subject
from glenewton.pipeline.reporting import limit_of
from glenewton.program import LinearProgram
from glenewton.result import Status
from glenewton.solvers.arrays import Mask, Vector
from glenewton.solvers.monitor import Limit, Monitor, Stop
from glenewton.solvers.runtime.threads import team_of


@dataclass
class Findings:
    """What is known so far, in the program's terms. `limit` is what cut a step short, if anything did."""

    status: Status = Status.inaccurate
    objective: float | None = None
    conflict: Conflict | None = None
    hard_conflict: bool = False
    repair: Repair | None = None
    ray: Vector | None = None
    limit: Status | None = None


def inquire(subject: Subject, hard: Mask, seconds: float) -> Findings:
    findings = Findings()
    with team_of(1) as team, np.errstate(all="ignore"):
        try:
            _investigate(subject, hard, Session(Monitor(seconds), team, np.random.default_rng(0)), findings)
        except (Stop, KeyboardInterrupt) as stop:
            findings.limit = limit_of(stop)
    return findings


def _investigate(subject: Subject, hard: Mask, session: Session, findings: Findings) -> None:
    lp, background = constraints_of(subject.lp), np.tile(subject.auxiliary, (2, 1))
    if (plain := in_one_row(lp, background, session)) is not None:
        findings.status, findings.conflict = plain.status, plain  # in case the solve runs out of time
    result = session.solve(subject.lp)
    findings.status, findings.objective, findings.conflict = result.status, result.objective, None
    if result.status is Status.unbounded and result.certificate is not None:
        findings.ray = result.certificate
        findings.ray = sparser(subject.lp, result.certificate, session)
    elif result.objective is None:
        crossed = result.status is Status.infeasible and result.certificate is None
        if result.status is Status.infeasible and (crossed or plain is None):
            findings.conflict = conflict_from(lp, result, session)
        findings.conflict = findings.conflict or plain or at_vertex(lp, np.isfinite(subject.bounds), session)
        if findings.conflict is not None:
            findings.status = findings.conflict.status
        if findings.status is Status.infeasible:
            _resolve(lp, hard, background, session, findings)


def _among_hard(lp: LinearProgram, hard: Mask, background: Mask, session: Session) -> Conflict | None:
    if not hard.any():
        return None
    conflict = conflict_among(lp, hard, session)[0]
    return conflict and (in_one_row(only(lp, hard), background, session) or conflict)


def _resolve(lp: LinearProgram, hard: Mask, background: Mask, session: Session, findings: Findings) -> None:
    """The repair, which may use half of the time, and then a better conflict."""
    if (among_hard := _among_hard(lp, hard, background, session)) is not None:
        findings.conflict, findings.hard_conflict, lp = among_hard, True, only(lp, hard)
    else:
        try:
            for repair in repairs(lp, hard, session.halved()):
                findings.repair = repair
        except Stop as stop:
            if stop.limit is not Limit.time_limit:
                raise
            findings.limit = Status.time_limit
    if findings.conflict is not None:
        for conflict in shrinking(lp, findings.conflict, background, session):
            findings.conflict = conflict
