"""Small LPs in the disguises of real data, and the check of an answer against the exact solution of the plain LP."""

from fractions import Fraction
from typing import NamedTuple

import numpy as np
import problems
from problems import changed
from rational import exact_dot, solve_exactly

from glenewton import LinearProgram


class Case(NamedTuple):
    """The variables of `plain` are `back @ x + shift`, for the x of `lp`. `blur` is the rounding that this brings."""

    kinds: list
    plain: LinearProgram
    lp: LinearProgram
    back: np.ndarray
    shift: np.ndarray
    blur: float = 0.0


def _plain(rng):
    m, n, seed = int(rng.integers(2, 8)), int(rng.integers(2, 10)), int(rng.integers(2**31))
    shape = {"m": m, "n": n, "degenerate": bool(rng.integers(2))}
    if rng.random() < 0.4:
        shape["bounds"] = [("nonnegative",), ("nonnegative", "boxed"), ("free", "nonnegative")][rng.integers(3)]
    make = [problems.random_lp, problems.infeasible_lp, problems.unbounded_lp][rng.choice(3, p=[0.7, 0.18, 0.12])]
    lp = make(seed, **shape)
    exact = {name: np.round(getattr(lp, name) * 1024) / 1024 for name in ("c", "row_upper")}  # the margins of 0.01
    return changed(lp, A=lp.A.toarray(), **exact)


def _with_penalties(lp, rng):
    """Rows may be violated at a high price, which is paid if they must be; or some variables are all but forbidden."""
    price, m = 10.0 ** rng.integers(6, 13), lp.row_lower.size
    if rng.random() < 0.3:
        return changed(
            lp, c=np.where((lp.lower == 0) & (rng.random(lp.c.size) < 0.6), price * (-1) ** lp.maximize, lp.c)
        )
    elastic = np.hstack([np.eye(m)[:, np.isfinite(lp.row_lower)], -np.eye(m)[:, np.isfinite(lp.row_upper)]])
    k = elastic.shape[1]
    bounds = {"lower": np.append(lp.lower, np.zeros(k)), "upper": np.append(lp.upper, np.full(k, np.inf))}
    return changed(
        lp, A=np.hstack([lp.A, elastic]), c=np.append(lp.c, np.full(k, price * (-1) ** lp.maximize)), **bounds
    )


def _with_far_bounds(lp, rng):
    far = 10.0 ** rng.integers(6, 13)
    return changed(lp, lower=np.maximum(lp.lower, -far), upper=np.minimum(lp.upper, far))


def _offsets(case, rng):
    lp, size = case.lp, rng.choice([1e6, 1.7e9])
    t = size * (rng.random(lp.c.size) < 0.6)
    moved = {"lower": lp.lower + t, "upper": lp.upper + t}
    moved |= {"row_lower": lp.row_lower + lp.A @ t, "row_upper": lp.row_upper + lp.A @ t}
    return case._replace(lp=changed(lp, **moved), shift=-t, blur=size)


def _time_column(case, rng):
    """A column gains a huge multiple of a free one, as time does of the constant in a regression."""
    lp, size = case.lp, rng.choice([1e6, 1.7e9])
    if not (free := np.flatnonzero(np.isinf(lp.lower) & np.isinf(lp.upper))).size:
        return case
    back, k = np.eye(lp.c.size), rng.choice(free)
    back[k, rng.choice(np.delete(np.arange(lp.c.size), k))] = size
    return case._replace(lp=changed(lp, A=lp.A @ back, c=lp.c @ back), back=back, blur=size)


def _time_row(case, rng):
    """A row gains a huge multiple of an equation, as a mean time does of the sum of its weights.

    A shortfall would shrink by that multiple, to a miss of the equation that counts as rounding. So none is disguised.
    """
    lp, size = case.lp, rng.choice([1e6, 1.7e9])
    if not (equations := np.flatnonzero(lp.row_lower == lp.row_upper)).size or solve_exactly(lp)[0] == "infeasible":
        return case
    k = rng.choice(equations)
    added = size * (np.arange(lp.row_lower.size) == rng.choice(np.delete(np.arange(lp.row_lower.size), k)))
    sides = {name: getattr(lp, name) + added * lp.row_lower[k] for name in ("row_lower", "row_upper")}
    return case._replace(lp=changed(lp, A=lp.A + np.outer(added, lp.A[k]), **sides), blur=size)


def _dust(case, rng):
    def dusty(values):
        dust = rng.choice([-1, 1], values.shape) * 10.0 ** rng.uniform(-25, -16, values.shape)
        return np.where((values == 0) & (rng.random(values.shape) < 0.5), dust, values)

    lp = case.lp
    fields = {name: dusty(getattr(lp, name)) for name in ("c", "lower", "upper", "row_lower", "row_upper")}
    fields["row_upper"] = np.where(lp.row_lower == lp.row_upper, fields["row_lower"], fields["row_upper"])
    return case._replace(lp=changed(lp, A=dusty(lp.A), **fields))


def _units(case, rng):
    lp, (m, n), way = case.lp, case.lp.A.shape, rng.integers(3)
    rows, columns = (10.0 ** rng.integers(-4, 5, size) if way == 0 else np.ones(size) for size in (m, n))
    cost, side = (10.0 ** rng.choice([-12, -6, 6, 12]) if way == k else 1.0 for k in (1, 2))
    side = min(
        side,
        1e18 / max(abs(b[np.isfinite(b)]).max(initial=1) for b in (lp.lower, lp.upper, lp.row_lower, lp.row_upper)),
    )
    if case.blur and solve_exactly(case.plain)[0] == "infeasible":
        return case  # in small units, a shortfall beside an offset would look like rounding in the data
    if "penalties" in case.kinds:
        cost = max(cost, 1.0)  # or the other costs would be below the tolerance, in a model that is not tiny
    rows, columns = rows * side, columns / side
    sides = {"lower": lp.lower / columns, "upper": lp.upper / columns}
    sides |= {"row_lower": lp.row_lower * rows, "row_upper": lp.row_upper * rows}
    scaled = changed(lp, A=lp.A * np.outer(rows, columns), c=lp.c * columns * cost * side, **sides)
    return case._replace(lp=scaled, back=case.back * columns)


_CHANGES = {"penalties": _with_penalties, "far bounds": _with_far_bounds}
_SHIFTS = {"offsets": _offsets, "time column": _time_column, "time row": _time_row}
_LAST = {"dust": _dust, "units": _units}


def untidy_case(seed, edit=lambda lp: lp):
    """One or two kinds of untidiness. Two that each take nine digits would leave none of a float's sixteen.

    `edit` changes the numbers of the plain program before it is disguised.
    """
    rng = np.random.default_rng([seed, 11])
    plain = edit(_plain(rng))
    first = rng.choice([*_CHANGES, *_SHIFTS, ""], p=[0.25, 0.07, 0.2, 0.13, 0.1, 0.25])
    last = rng.choice(list(_LAST)) if not first or rng.random() < 0.35 else ""
    plain = _CHANGES[first](plain, rng) if first in _CHANGES else plain
    case = Case(
        [str(kind) for kind in (first, last) if kind], plain, plain, np.eye(plain.c.size), np.zeros(plain.c.size)
    )
    case = _SHIFTS[first](case, rng) if first in _SHIFTS else case
    return _LAST[last](case, rng) if last else case


def _fault_beside(lp, x, blur, result):
    status, value = solve_exactly(lp)
    if result.status != status:
        return f"{result.status}, not {status}"
    if status != "optimal":
        return None
    sizes = np.array([abs(float(each)) for each in x])
    blur *= 1 + sizes.max() / 10
    room = 1e-7 + 1e-13 * blur + 1e-14 * abs(lp.A) @ sizes
    activity = np.array([float(exact_dot(row, x)) for row in lp.A])
    if ((activity < lp.row_lower - room) | (activity > lp.row_upper + room)).any():
        return "a row is violated"
    error = abs(float(exact_dot(lp.c, x) + Fraction(lp.offset) - value))
    paid = abs(lp.c).max() * (abs(lp.c) @ sizes > 1e-3 * abs(lp.c).max())
    allowed = 1e-6 + 1e-12 * blur + 1e-13 * (abs(lp.c) @ sizes + paid) + 1e-15 * abs(lp.c).max()  # last, for dust
    return None if error <= allowed else f"the value {float(value):.6g} is missed by {error:.1e}"


def fault(case, result):
    """What is wrong with the result, if anything. With dust, the exact answer for the dusty data is right too."""
    own = [] if result.x is None else list(map(Fraction, result.x))
    x = own and [exact_dot(row, own) + Fraction(shift) for row, shift in zip(case.back, case.shift, strict=True)]
    found = _fault_beside(case.plain, x, case.blur, result)
    return (
        found if found is None or "dust" not in case.kinds or _fault_beside(case.lp, own, case.blur, result) else None
    )
