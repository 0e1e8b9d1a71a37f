"""What modellers do to any model. Each habit takes a random generator and a program, and gives another."""

import numpy as np
import scipy.sparse as sp
from problems import changed

from textbook.peer import peer_answers


def _with_rows(lp, rows, lower, upper):
    sides = {"row_lower": np.append(lp.row_lower, lower), "row_upper": np.append(lp.row_upper, upper)}
    return changed(lp, A=sp.vstack([lp.A, rows], format="csc"), **sides)


def _with_columns(lp, columns, cost, lower):
    c, lower, upper = (np.broadcast_to(each, columns.shape[1]) for each in (cost, lower, np.inf))
    box = {"lower": np.append(lp.lower, lower), "upper": np.append(lp.upper, upper)}
    return changed(lp, A=sp.hstack([lp.A, columns], format="csc"), c=np.append(lp.c, c), **box)


def redundant_rows(rng, lp):
    """Totals of a few rows that follow one another."""
    m = lp.row_lower.size
    firsts, count = rng.integers(0, m, 1 + m // 10), int(rng.integers(1, 5))
    members = (firsts[:, None] + np.arange(count)) % m
    totals = sp.csr_array(
        (np.ones(members.size), members.ravel(), count * np.arange(firsts.size + 1)), (firsts.size, m)
    )
    return _with_rows(lp, totals @ lp.A, totals @ lp.row_lower, totals @ lp.row_upper)


def free_directions(rng, lp):
    """Some variables are also written as the difference of two free ones, which then move together at no cost."""
    chosen = rng.choice(lp.c.size, 1 + lp.c.size // 20, replace=False)
    A, unit = lp.A[:, chosen], sp.eye_array(chosen.size)
    kept = np.isin(np.arange(lp.c.size), chosen, invert=True)
    stripped = changed(lp, A=lp.A @ sp.diags_array(1.0 * kept))
    wider = _with_columns(stripped, sp.hstack([A, -A]), 0.0, -np.inf)
    links = sp.hstack([sp.eye_array(lp.c.size, format="csr")[chosen], -unit, unit])
    return _with_rows(wider, links, np.zeros(chosen.size), np.zeros(chosen.size))


def penalties(rng, lp):
    """A share of the rows may be violated, at a price far above the costs."""
    unit, soft = sp.eye_array(lp.row_lower.size, format="csc"), rng.random(lp.row_lower.size) < rng.choice([0.2, 1])
    elastic = sp.hstack([unit[:, soft & np.isfinite(lp.row_lower)], -unit[:, soft & np.isfinite(lp.row_upper)]])
    price = max(10.0 ** rng.integers(6, 11), abs(lp.c).max())
    return _with_columns(lp, elastic, -price if lp.maximize else price, 0.0)


def cost_as_a_variable(rng, lp):
    """A free variable is the objective, and an equation defines it."""
    wider = _with_columns(lp, sp.csc_array((lp.row_lower.size, 1)), 1.0, -np.inf)
    defined = _with_rows(wider, sp.csr_array(np.append(lp.c, -1)[None]), 0, 0)
    return changed(defined, c=np.append(0 * lp.c, 1))


def far_bounds(rng, lp):
    """A large number stands for infinity."""
    far = max(10.0 ** rng.choice([9, 12, 15]), 100 * lp.lower.max())
    return changed(lp, lower=np.maximum(lp.lower, -far), upper=np.minimum(lp.upper, far))


def second_objective(rng, lp):
    """The cost becomes a row, with a little room, and the weighted use of some variables is minimised."""
    if (x := next((x for status, x in peer_answers(lp) if status == "optimal"), None)) is None:
        return lp
    cost = -lp.c if lp.maximize else lp.c
    budget = cost @ x + rng.choice([0.001, 0.05]) * (1 + abs(cost @ x))
    use = rng.integers(0, 10, lp.c.size) * (abs(lp.lower) < 1e6)
    return changed(_with_rows(lp, sp.csr_array(cost[None]), -np.inf, budget), c=use, maximize=False)


HABITS = (  # with their chances
    (redundant_rows, 0.3),
    (free_directions, 0.25),
    (penalties, 0.3),
    (second_objective, 0.15),
    (far_bounds, 0.15),
    (cost_as_a_variable, 0.1),
)


def revised(rng, lp):
    """For a re-solve: costs of bounded variables, and the sides of inequalities, move by up to 2%."""
    costs = np.where(abs(lp.lower) < 1e6, rng.uniform(0.98, 1.02, lp.c.size), 1.0)
    room = rng.uniform(0, 0.02, lp.row_lower.size) * (lp.row_lower < lp.row_upper)
    lower, upper = lp.row_lower * (1 - room * np.sign(lp.row_lower)), lp.row_upper * (1 + room * np.sign(lp.row_upper))
    return changed(lp, c=lp.c * costs, row_lower=lower, row_upper=upper)
