"""Checks of an answer from first principles. They share no code with the solver, and the tests use them too.

Each `_fault` function returns None for a good answer, and otherwise says what is wrong with it.
"""

import numpy as np

from glenewton import LinearProgram, Result
from glenewton.solvers.arrays import Vector

RESIDUAL = 1e-7  # of each row and column, relative to its own terms
GAP = 1e-8
OBJECTIVE = 1e-6  # against a reference value
CERTIFICATE = 1e-6


def least(multipliers: Vector, lower: Vector, upper: Vector) -> tuple[float, Vector]:
    """The least of multipliers'v over the box, and the multipliers that meet no bound."""
    bound = np.where(multipliers > 0, lower, upper)
    met = np.isfinite(bound)
    return float(multipliers[met] @ bound[met]), np.where(met, 0.0, multipliers)


def excess(what: str, error: float, limit: float) -> str | None:
    """A fault unless the error is within its limit, which NaN never is."""
    return None if error <= limit else f"{what} {error:.1e}"


def feasibility_fault(lp: LinearProgram, x: Vector, tolerance: float = RESIDUAL) -> str | None:
    if not (np.isfinite(x) & (lp.lower <= x) & (x <= lp.upper)).all():
        return "a variable is outside its bounds"
    used = np.flatnonzero(x)  # a wide problem's A is too large to copy, and its x is mostly zeros
    A = lp.A[:, used]
    activity = A @ x[used]
    violation = abs(activity - np.clip(activity, lp.row_lower, lp.row_upper)) / (1 + abs(A) @ abs(x[used]))
    return excess("row violation", violation.max(initial=0), tolerance)


def objective_fault(value: float, reference: float | None) -> str | None:
    if reference is None:
        return None
    return excess("objective error", abs(value - reference) / (1 + abs(reference)), OBJECTIVE)


def optimum_fault(
    lp: LinearProgram,
    x: Vector,
    row_duals: Vector,
    reference: float | None = None,
    tolerance: float = RESIDUAL,
    gap: float = GAP,
) -> str | None:
    """x is feasible, the duals (in the user's sense) prove that nothing is better, and the value is the reference.

    With quadratic costs, the gradient at x takes the place of c.
    """
    if not np.isfinite(row_duals).all():
        return "a dual is not finite"
    sign = -1 if lp.maximize else 1
    bend, terms = (0.0, abs(lp.c)) if lp.Q is None else (lp.Q @ x, abs(lp.c) + abs(lp.Q) @ abs(x))
    c, y = sign * (lp.c + bend), sign * row_duals
    row_value, wrong_sign = least(y, lp.row_lower, lp.row_upper)
    y = y - wrong_sign
    column_value, unmatched = least(c - lp.A.T @ y, lp.lower, lp.upper)
    at = np.flatnonzero(unmatched)
    violation = abs(unmatched[at]) / (1 + terms[at] + abs(lp.A[:, at]).T @ abs(y))
    quadratic = sign * float(np.sum(x * bend)) / 2
    primal, dual = float(c @ x) - quadratic, row_value + column_value - quadratic
    return (
        feasibility_fault(lp, x, tolerance)
        or excess("dual violation", violation.max(initial=0), tolerance)
        or excess("gap", abs(primal - dual) / (1 + abs(primal) + abs(dual)), gap)
        or objective_fault(sign * primal + lp.offset, reference)
    )


def farkas_fault(lp: LinearProgram, y: Vector) -> str | None:
    """y proves infeasibility when the rows force y'Ax above all that the variables' bounds allow."""
    row_value, wrong_sign = least(y, lp.row_lower, lp.row_upper)
    column_value, unmatched = least(-(lp.A.T @ (y - wrong_sign)), lp.lower, lp.upper)
    return _proof_fault(row_value + column_value, unmatched)


def ray_fault(lp: LinearProgram, ray: Vector) -> str | None:
    """The objective improves along the ray, and no bound or row stops it."""
    if np.isfinite(np.where(ray > 0, lp.upper, lp.lower)[ray != 0]).any():
        return "the ray meets a variable's bound"
    activity = lp.A @ ray
    stopped = np.isfinite(np.where(activity > 0, lp.row_upper, lp.row_lower))
    residuals = activity[stopped] if lp.Q is None else np.append(activity[stopped], lp.Q @ ray)
    return _proof_fault((1 if lp.maximize else -1) * float(lp.c @ ray), residuals)


def _proof_fault(margin: float, residuals: Vector) -> str | None:
    if not margin > 0:
        return f"certificate margin {margin:.1e}"
    return excess("certificate residual", abs(residuals).max(initial=0) / margin, CERTIFICATE)


def result_fault(lp: LinearProgram, result: Result, expected: float | str | None) -> str | None:
    """`expected` is the optimal value, or None for an optimum of unknown value, or another status."""
    status = expected if isinstance(expected, str) else "optimal"
    if result.status != status:
        return f"status {result.status}"
    if not isinstance(expected, str) and result.x is not None and result.row_duals is not None:
        return optimum_fault(lp, result.x, result.row_duals, expected)
    if result.certificate is None:
        return "no proof"
    return (farkas_fault if status == "infeasible" else ray_fault)(lp, result.certificate)
