"""Sets of bounds that are proved to have no solution, and the search for an irreducible one."""

from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from glenewton.explaining.bounds import INWARD, LOWER, UPPER, only, subsystem, table
from glenewton.explaining.irreducible import is_circuit, is_idle
from glenewton.explaining.session import Session
from glenewton.explaining.single_row import single_row_proofs
from glenewton.program import LinearProgram, derived
from glenewton.reductions.scaling import choose_scaling
from glenewton.result import Result, Status
from glenewton.solvers.arrays import Index, Mask, Vector
from glenewton.solvers.norms import largest

_NOISE_LEVELS = (1e-12, 1e-15, 0.0)  # well below what the verifier forgives: a smaller multiplier can still be real
_EXACT = 1e-13  # the residual of a point that shows feasibility: a narrow conflict passes the usual tolerance
_PATIENCE = 5  # solves in a row that settle nothing, before the deletion filter gives up
_ROWS_TRIED = 5  # rows that look out of reach, before the search for a single row gives up


class Conflict(NamedTuple):
    """A mask of bounds, with the verified multipliers of the rows. They are all 0 when two bounds simply cross.

    A `rough` proof leaves more than noise unmatched in some column. The verifier forgives it, but a conflict that is
    cut down on such proofs can end up with a very distant solution.
    """

    status: Status  # as the verifier gave it
    members: Mask
    y: Vector
    rough: bool = False
    irreducible: bool = False


def _certified(lp: LinearProgram, y: Vector, session: Session) -> Conflict | None:
    """The bounds that the multipliers price, if the verifier agrees that those alone have no solution."""
    z, terms, finite = -(lp.A.T @ y), abs(lp.A).T @ abs(y), np.isfinite(table(lp))
    for level in _NOISE_LEVELS:
        members = finite & (INWARD * np.concatenate([y, np.where(abs(z) > level * terms, z, 0.0)]) > 0)
        if verdict := session.verifier(only(lp, members)).infeasible(y):
            unmatched = (abs(z) > _NOISE_LEVELS[0] * terms) & ~members[:, y.size :].any(axis=0)
            return Conflict(verdict.status, members, y, rough=bool(unmatched.any()))
    return None


def in_one_row(lp: LinearProgram, background: Mask, session: Session) -> Conflict | None:
    """The smallest conflict between one row and the bounds of its variables, if there is any. It takes no solve."""
    session.clock.check_time()
    for y in islice(single_row_proofs(lp), _ROWS_TRIED):
        if (conflict := _certified(lp, y, session)) is not None:
            circuit = is_circuit(lp, conflict.members, y, session.clock)
            return conflict._replace(irreducible=circuit and is_idle(lp, background, conflict.members, session.clock))
    return None


def conflict_from(lp: LinearProgram, result: Result, session: Session) -> Conflict | None:
    """The conflict behind an infeasible result."""
    if result.certificate is not None:
        return _certified(lp, result.certificate, session)
    bounds = table(lp)
    members = np.zeros(bounds.shape, dtype=bool)
    members[:, np.argmax(bounds[LOWER] > bounds[UPPER])] = True
    return Conflict(result.status, members, np.zeros(lp.row_lower.size))


def conflict_among(lp: LinearProgram, kept: Mask, session: Session) -> tuple[Conflict | None, bool]:
    """A conflict among these bounds if one is found, and whether they were shown to have a solution instead."""
    session.clock.check_time()  # a solve that presolve finishes may never look at the clock
    small, rows, _ = subsystem(lp, kept)
    result = session.solve(small)
    if result.status is not Status.infeasible:
        return None, result.residuals is not None and result.residuals.primal <= _EXACT
    if result.certificate is None:
        return conflict_from(only(lp, kept), result, session), False
    y = np.zeros(lp.row_lower.size)
    y[rows] = result.certificate
    return _certified(only(lp, kept), y, session), False


def _least_widening(lp: LinearProgram, session: Session) -> tuple[LinearProgram, Index]:
    """Minimise the s for which the bounds, each moved outwards by s times a generic weight, have a solution.

    The dual maximises the margin of the Farkas multipliers at a fixed weighted sum. Its vertices are those of the
    alternative polyhedron, whose supports are the irreducible conflicts (Gleeson and Ryan, 1990).

    A variable is shifted along with one of its bounds. Every other bound gets a row, whose index is returned too.
    """
    m, n = lp.A.shape
    bounds = table(lp)
    on_row = np.isfinite(bounds)
    has_lower, has_upper = on_row[:, m:].copy()
    on_row[LOWER, m:], on_row[UPPER, m:] = False, has_lower & has_upper
    sides, indices = np.nonzero(on_row)
    normals = sp.vstack([lp.A, sp.eye_array(n)], format="csr")[indices]
    shifts = session.generic(n) * np.where(has_lower, 1.0, -1.0 * has_upper)
    moves = session.generic(indices.size) * INWARD[sides, 0] - normals @ shifts
    widening = derived(
        lp,
        A=sp.hstack([normals, moves[:, None]], format="csc"),
        c=np.append(np.zeros(n), 1.0),
        row_lower=np.where(sides == LOWER, bounds[on_row], -np.inf),
        row_upper=np.where(sides == UPPER, bounds[on_row], np.inf),
        lower=np.append(lp.lower, 0.0),
        upper=np.append(np.where(has_lower, np.inf, lp.upper), np.inf),
    )
    return widening, indices


def at_vertex(lp: LinearProgram, kept: Mask, session: Session) -> Conflict | None:
    """A conflict among the given bounds, from an optimum that generic weights make unique."""
    session.clock.check_time()
    small, rows, _ = subsystem(lp, kept)
    scaling = choose_scaling(small)
    widening, indices = _least_widening(scaling.apply(small), session)
    if (by_bound := session.solve(widening).row_duals) is None:
        return None
    duals = np.bincount(indices, by_bound, rows.size)[: rows.size].astype(float)
    within, found = only(lp, kept), []
    for level in _NOISE_LEVELS:
        y = np.zeros(lp.row_lower.size)
        y[rows] = scaling.farkas(np.where(abs(duals) > level * largest(duals), duals, 0.0))
        found.append(_certified(within, y, session))
    return min(filter(None, found), key=lambda conflict: conflict.rough, default=None)


def shrinking(lp: LinearProgram, conflict: Conflict, background: Mask, session: Session) -> Iterator[Conflict]:
    """Ever better conflicts. The last is marked irreducible if that was proved.

    The `background` bounds always hold: a member is needed only if the others have a solution together with them.
    """
    yield (conflict := _tightened(lp, conflict, background, session))
    # The first proof may have missed a much smaller conflict elsewhere in the program.
    if conflict.y.any() and (rival := at_vertex(lp, np.isfinite(table(lp)), session)) is not None:
        options = conflict, _tightened(lp, rival, background, session)
        yield (conflict := min(options, key=lambda c: (c.rough, not c.irreducible, (c.members & ~background).sum())))
    yield from _deletion_filter(lp, conflict, background, session)


def _tightened(lp: LinearProgram, conflict: Conflict, background: Mask, session: Session) -> Conflict:
    """A vertex within the conflict, marked irreducible if the rank test proves that."""
    if not (circuit := is_circuit(lp, conflict.members, conflict.y, session.clock)) and conflict.y.any():
        vertex = at_vertex(lp, conflict.members, session)
        if vertex is not None and vertex.rough <= conflict.rough:
            conflict, circuit = vertex, is_circuit(lp, vertex.members, vertex.y, session.clock)
    return conflict._replace(irreducible=circuit and is_idle(lp, background, conflict.members, session.clock))


def _deletion_filter(lp: LinearProgram, conflict: Conflict, background: Mask, session: Session) -> Iterator[Conflict]:
    """Solve once without each member, and move to the smaller conflict whenever there is one."""
    tried, needed, failures = background.copy(), background.copy(), 0
    while not conflict.irreducible and failures < _PATIENCE:
        untried = np.argwhere(conflict.members & ~tried)
        if not untried.size:
            yield conflict._replace(irreducible=bool(needed[conflict.members].all()))
            return
        # The smallest multiplier is the likeliest to be noise.
        sizes = abs(np.concatenate([conflict.y, lp.A.T @ conflict.y]))
        member = tuple(untried[np.argmin(sizes[untried[:, 1]])])
        others = conflict.members | background
        others[member], tried[member] = False, True
        smaller, needed[member] = conflict_among(lp, others, session)
        failures = 0 if needed[member] else failures + 1
        if smaller is not None and smaller.rough <= conflict.rough:
            failures = 0
            yield (conflict := _tightened(lp, smaller, background, session))
