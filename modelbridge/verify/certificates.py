"""The checks of Farkas multipliers and of improving rays.

In floating point, an entry of A'y or of A ray that should be 0 may not be. What is left of it is called unmatched.
"""

from functools import reduce

import numpy as np

from glenewton.solvers.arrays import Index, Vector
from glenewton.solvers.columns.exact_sums import Sums, dot, product, transposed_product
from glenewton.solvers.columns.pricing import rest
from glenewton.solvers.columns.store import Columns
from glenewton.solvers.tolerances import ROUNDING
from glenewton.verify.model import Model, activities, facing, image, worst

_EXACT = 1e-13  # a certificate must be exact for coefficients within this share of the user's
_EXACT_IF_FAINT = 1e-7  # or this share, in a sum whose error is below the rounding of the largest sum
_OF_MARGIN = 1e-7  # what it leaves unmatched must be this small beside its margin,
_OF_MARGIN_IF_ROUNDING = 1e-4  # or this small, if that is only the rounding of its terms,
_OF_MARGIN_IF_MULTIPLIED = 1e-2  # and this small, when that is scaled up to the largest row


def _least_margin(unmatched: Vector, terms: Vector) -> float:
    """The margin that a certificate needs, if these sums of it should have been 0. No margin excuses a real miss."""
    faint = np.minimum(_EXACT_IF_FAINT * terms, ROUNDING * worst(terms))
    if not (unmatched <= np.maximum(_EXACT * terms, faint)).all():
        return np.inf
    return worst(unmatched / np.where(unmatched <= ROUNDING * terms, _OF_MARGIN_IF_ROUNDING, _OF_MARGIN))


def _farkas_part(block: Columns, y: Vector) -> tuple[Sums, float, float, float]:
    """The least -y'Ax over the box, the rounding that its coefficients may carry, and the margin that they need.

    Last comes what is unmatched, as a share of the terms. With x as large as the sides, that share of them is in doubt.
    """
    matter = np.flatnonzero(facing(-image(block, y), block.lower, block.upper))
    sums = transposed_product(block.A, y, matter)
    g = -sums.value
    bound = np.where(g == 0, 0.0, facing(g, block.lower[matter], block.upper[matter]))
    met = np.isfinite(bound)
    doubt = float(abs(g[met]) @ abs(bound[met]) + sums.terms @ abs(rest(block.lower[matter], block.upper[matter])))
    unmatched, terms = abs(g[~met]), sums.terms[~met]
    return dot(g[met], bound[met]), doubt, _least_margin(unmatched, terms), worst(unmatched) / (worst(terms) or 1.0)


def shortfall(model: Model, y: Vector) -> float:
    """By how much the rows force y'Ax above anything that the bounds on x allow; 0 unless that is proved."""
    priced = np.flatnonzero(y)
    sides = facing(y, model.row_lower, model.row_upper)[priced]
    if not np.isfinite(y[priced] * sides).all():
        return 0.0
    forced = dot(y[priced], sides)
    parts, doubts, needed, shares = zip(*model.store.map(_farkas_part, [(y,)] * len(model.spans)), strict=True)
    margin = float(reduce(Sums.plus, parts, forced).value)
    doubt = max(ROUNDING, *shares) * forced.terms + ROUNDING * sum(doubts)
    is_proved = margin > doubt and margin >= max(needed) * min(1.0, model.side_scale)
    return margin if is_proved else 0.0


def _ray_part(block: Columns, support: Index, values: Vector) -> tuple[Sums, bool, float]:
    blocked = np.isfinite(facing(-values, block.lower[support], block.upper[support]))
    c = block.c[support]
    return dot(c, values), not blocked.any(), float(abs(c).min(initial=np.inf, where=c != 0))


def gain(model: Model, ray: Vector) -> float:
    """By how much the cost falls along the ray; 0 unless it is proved that it does, and that no bound stops it.

    If a row is k times a small row plus a few small terms, then an error e in the small row lets those terms move by
    k e, and that may be all the gain. So the gain must also exceed the worst relative error times the largest row.
    Q ray must be 0, as the rows of equations must.
    """
    changes, free, least_costs = zip(*model.store.map(_ray_part, model.supports(ray)), strict=True)
    change, activity = reduce(Sums.plus, changes), activities(model, ray)
    fall, moves = -float(change.value), activity.value
    stopped = np.isfinite(facing(-moves, model.row_lower, model.row_upper)) & (activity.terms > 0)
    misses, terms = abs(moves[stopped]), activity.terms[stopped]
    multiplied = min(worst(misses / terms), ROUNDING) * worst(activity.terms)
    needed = max(
        _least_margin(misses, terms) * min(1.0, float(change.terms)),
        multiplied / _OF_MARGIN_IF_MULTIPLIED * min(1.0, min(least_costs) * worst(abs(ray))),
    )
    if model.quadratic:
        bend = product(model.quadratic.Q, ray)
        needed = max(needed, _least_margin(abs(bend.value), bend.terms) * min(1.0, float(change.terms)))
    return fall if all(free) and fall > _EXACT * change.terms and fall >= needed else 0.0
