"""`linprog`: SciPy's way to state a linear program, and to receive its answer."""

import copy
import difflib
import numbers
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

from glenewton import validation
from glenewton.foreign_options import is_foreign
from glenewton.options import RULES, OptionError, Options, warn
from glenewton.plugins.names import LazyNames
from glenewton.program import LinearProgram, Matrix, Vector
from glenewton.result import Result, Status, Step
from glenewton.solving import TO_EXPLAIN, solve_translated
from glenewton.validation import ModelError

if TYPE_CHECKING:
    from scipy.optimize import OptimizeResult

_OLD_METHODS = ("simplex", "revised simplex", "interior-point")
_METHODS = ("highs", "highs-ds", "highs-ipm", *_OLD_METHODS)
_STATUS_CODES = {
    Status.optimal: 0,
    Status.time_limit: 1,
    Status.iteration_limit: 1,
    Status.interrupted: 1,
    Status.infeasible: 2,
    Status.unbounded: 3,
    Status.inaccurate: 4,
}
_OPENINGS = {  # of the message, by status code: callers look for SciPy's words
    0: "Optimization terminated successfully",
    2: "The problem is infeasible",
    3: "The problem is unbounded",
}
_RENAMED = {"maxiter": "iteration_limit", "disp": "verbose"}
_TOLERANCES = ("tol", "primal_feasibility_tolerance", "dual_feasibility_tolerance", "ipm_optimality_tolerance")
_WITHOUT_EFFECT = (  # they tune the insides of SciPy's own methods
    *("simplex_dual_edge_weight_strategy", "mip_rel_gap", "mip_max_nodes", "autoscale", "rr", "rr_method", "bland"),
    *("maxupdate", "mast", "pivot", "alpha0", "beta", "sparse", "lstsq", "sym_pos", "cholesky", "pc", "ip"),
    "permc_spec",
)
_OURS = {name: rule for name, rule in RULES.items() if name != "callback"}
_CHOICES = {"vertex", "min_norm", "nearest_to", "then", "check_unique"}
_PLAIN_BOUND = int | float | None


def linprog(
    c: ArrayLike,
    A_ub: Any = None,
    b_ub: ArrayLike | None = None,
    A_eq: Any = None,
    b_eq: ArrayLike | None = None,
    bounds: Any = (0, None),
    method: str = "highs",
    callback: Callable[["OptimizeResult"], object] | None = None,
    options: Mapping[str, Any] | None = None,
    x0: ArrayLike | None = None,
    integrality: ArrayLike | None = None,
) -> "OptimizeResult":
    """Minimise c'x subject to A_ub x <= b_ub, A_eq x = b_eq and the bounds, as `scipy.optimize.linprog` does.

    Every `method` runs glenewton. As in SciPy, the optimum is a vertex unless the method is "interior-point".
    `options` takes SciPy's names and glenewton's own. Integer programs are refused.
    """
    if not isinstance(method, str) or method.lower() not in _METHODS:
        raise OptionError(f"unknown method {method!r}; the methods are {', '.join(map(repr, _METHODS))}")
    method = method.lower()
    _check_continuous(integrality, method)
    settings = _settings(options or {})
    lp, inequalities = _program(c, A_ub, b_ub, A_eq, b_eq, bounds)
    if x0 is not None:
        settings["start"] = validation.as_vector(_squeezed(x0, "x0"), "x0", lp.c.size)
    relay = None if callback is None else _Relay(callback, _blank(lp, inequalities, method))
    is_projected = settings.get("min_norm") or "nearest_to" in settings
    own = {"vertex": method != "interior-point" and not is_projected, "callback": relay}
    result = solve_translated(lp, own | settings, any_optimum=_CHOICES.isdisjoint(settings))
    if result.status is Status.interrupted and not (relay and relay.stopped):
        raise KeyboardInterrupt  # code written for SciPy expects Ctrl-C to end its loop, not to return a status
    answer = _answer(lp, inequalities, result)
    if relay is not None and method in _OLD_METHODS:
        relay.finish(answer)
    return answer


def _warn(message: str) -> None:
    from scipy.optimize import OptimizeWarning

    warn(message, OptimizeWarning)


def _check_continuous(integrality: Any, method: str) -> None:
    if integrality is None or not np.any(integrality):
        return
    if method == "highs":
        at = np.flatnonzero(integrality)[0]
        raise ModelError(
            f"variable {at} is not continuous; omit integrality to solve the relaxation, or use scipy.optimize.milp"
        )
    _warn(f"integrality is ignored, as it is by SciPy's method {method!r}: all variables are continuous")


def _settings(options: Mapping[str, Any]) -> dict[str, Any]:
    settings: dict[str, Any] = {}
    for name, value in options.items():
        if value is None or name in _WITHOUT_EFFECT:
            continue
        if name in _TOLERANCES:
            if not (isinstance(value, numbers.Real) and float(value) > 0):
                raise OptionError(f"option {name!r} must be a positive number, not {value!r}")
            settings["tolerance"] = min(max(float(value), 1e-12), settings.get("tolerance", Options.tolerance))
        elif name in _RENAMED or name in _OURS:
            ours = _RENAMED.get(name, name)
            if name != ours and not _OURS[ours].accepts(value):
                raise OptionError(f"option {name!r} must be {_OURS[ours].expected}, not {value!r}")
            settings[ours] = value
        else:
            _reject_or_warn(name)
    return settings


def _reject_or_warn(name: str) -> None:
    """SciPy lets HiGHS's many options through with a warning, so only what looks misspelt is an error."""
    known = (*_RENAMED, *_TOLERANCES, *_OURS)
    nearest = difflib.get_close_matches(str(name).lower(), known, n=1, cutoff=0.8)
    if nearest and not is_foreign(name, known):
        raise OptionError(f"unknown option {name!r}; did you mean {nearest[0]!r}?")
    _warn(f"unknown option {name!r} is ignored")


def _program(c: Any, A_ub: Any, b_ub: Any, A_eq: Any, b_eq: Any, bounds: Any) -> tuple[LinearProgram, int]:
    """The program, with its inequalities first, and their number."""
    costs = validation.as_vector(_squeezed(c, "c"), "c")
    upper_rows, at_most = _rows(A_ub, b_ub, "ub", costs.size)
    equal_rows, exactly = _rows(A_eq, b_eq, "eq", costs.size)
    row_upper = np.concatenate([at_most, exactly])
    row_lower = row_upper.copy()
    row_lower[: at_most.size] = -np.inf
    A, names = _stacked(upper_rows, equal_rows), LazyNames(row_upper.size, partial(_row_name, at_most.size))
    return LinearProgram(costs, A, row_lower, row_upper, *_box(bounds, costs.size), row_names=names), at_most.size


def _row_name(inequalities: int, row: int) -> str:
    return f"A_ub[{row}]" if row < inequalities else f"A_eq[{row - inequalities}]"


def _squeezed(values: Any, what: str) -> Vector:
    array = validation.as_floats(values, what)
    return array if array.ndim == 1 else np.atleast_1d(array.squeeze())


def _rows(A: Any, b: Any, kind: str, columns: int) -> tuple[Matrix | None, Vector]:
    """The matrix is None if it has no rows."""
    try:
        matrix = None if A is None else validation.as_matrix(A, columns)
    except ModelError as error:
        raise ModelError(f"A_{kind}{str(error).removeprefix('A')}") from None
    rows, sides = 0 if matrix is None else matrix.shape[0], np.empty(0) if b is None else _squeezed(b, f"b_{kind}")
    if sides.shape != (rows,):
        raise ModelError(
            f"b_{kind} must have one entry for each of the {rows} rows of A_{kind}, but it has shape {sides.shape}"
        )
    return matrix if rows else None, sides


def _stacked(top: Matrix | None, bottom: Matrix | None) -> Matrix | None:
    """SciPy's `vstack` takes several times as long, on small matrices and on large ones."""
    if top is None or bottom is None:
        return bottom if top is None else top
    if isinstance(top, np.ndarray) and isinstance(bottom, np.ndarray):
        return np.concatenate([top, bottom])
    (values, rows, starts), (low_values, low_rows, low_starts) = _by_column(top), _by_column(bottom)
    (m, n), count = (top.shape[0] + bottom.shape[0], top.shape[1]), values.size + low_values.size
    narrow = np.int32 if max(m, n, count) <= np.iinfo(np.int32).max else np.int64
    # In each column, the entries of the bottom follow those of the top.
    high = np.arange(values.size) + low_starts[:-1].repeat(starts[1:] - starts[:-1])
    low = np.arange(low_values.size) + starts[1:].repeat(low_starts[1:] - low_starts[:-1])
    data, indices = np.empty(count), np.empty(count, narrow)
    data[high], data[low] = values, low_values
    indices[high], indices[low] = rows, low_rows.astype(narrow, copy=False) + top.shape[0]
    return sp.csc_array((data, indices, np.add(starts, low_starts, dtype=narrow)), shape=(m, n))


def _by_column(A: Matrix) -> tuple[Vector, Any, Any]:
    """The three arrays of its CSC form."""
    if not isinstance(A, np.ndarray):
        return A.data, A.indices, A.indptr
    columns, rows = A.T.nonzero()
    return A[rows, columns], rows, columns.searchsorted(np.arange(A.shape[1] + 1))


def _box(bounds: Any, columns: int) -> tuple[Any, Any]:
    """The lower and the upper bounds, as `LinearProgram` takes them."""
    if isinstance(bounds, tuple | list) and len(bounds) == 2 and all(isinstance(b, _PLAIN_BOUND) for b in bounds):
        return bounds[0], bounds[1]
    if hasattr(bounds, "lb") and hasattr(bounds, "ub"):
        bounds = np.column_stack(np.broadcast_arrays(bounds.lb, bounds.ub))
    with suppress(ValueError):  # `as_floats` says what is wrong
        bounds = np.asanyarray([] if bounds is None else bounds)
    pairs = np.atleast_2d(validation.as_floats(bounds, "bounds"))
    if pairs.size == 0:
        return 0.0, np.inf
    if pairs.shape not in ((columns, 2), (1, 2), (2, 1)):
        raise ModelError(
            f"bounds must be one (min, max) pair, or one for each of the {columns} variables, "
            f"but it has shape {pairs.shape}"
        )
    pairs = pairs.reshape(-1, 2)
    if bounds.dtype == object:  # None became NaN; one that the caller wrote stays, to be refused
        pairs = np.where(np.asarray(bounds).reshape(-1, 2) == None, [-np.inf, np.inf], pairs)  # noqa: E711
    return (pairs[:, 0], pairs[:, 1]) if len(pairs) == columns else (pairs[0, 0], pairs[0, 1])


def _blank(lp: LinearProgram, inequalities: int, method: str) -> dict[str, Any]:
    """What a callback gets for the point, which is known only at the end. One for an old method expects numbers."""
    if method not in _OLD_METHODS:
        return dict.fromkeys(("x", "fun", "slack", "con"))
    sizes = {"x": lp.c.size, "slack": inequalities, "con": lp.row_lower.size - inequalities}
    return {"fun": np.nan} | {name: np.full(size, np.nan) for name, size in sizes.items()}


class _Relay:
    """Passes each step to a SciPy callback, which stops the solve by raising StopIteration."""

    def __init__(self, callback: Callable[["OptimizeResult"], object], blank: Mapping[str, Any]) -> None:
        if not callable(callback):
            raise OptionError(f"callback must be a function, not {callback!r}")
        self.callback, self.blank, self.stopped = callback, blank, False
        self.step = Step(0, "presolve", np.nan, np.nan, np.nan, 0.0)

    def __call__(self, step: Step) -> bool:
        self.step = step
        self._send(success=False, status=0, message="", nit=step.iteration, complete=False)
        return self.stopped

    def finish(self, answer: "OptimizeResult") -> None:
        """The last call, with the answer."""
        if not self.stopped:
            names = (*self.blank, "success", "status", "message", "nit")
            self._send(**{name: copy.copy(answer[name]) for name in names if answer[name] is not None}, complete=True)

    def _send(self, **facts: Any) -> None:
        from scipy.optimize import OptimizeResult

        try:
            self.callback(OptimizeResult({**self.blank, **facts, "phase": 2, "step": self.step}))
        except StopIteration:
            self.stopped = True


def _message(result: Result) -> str:
    if (opening := _OPENINGS.get(_STATUS_CODES[result.status])) is None:
        return result.message
    rest = result.message.removeprefix(f"{opening}; ").removesuffix(f" {TO_EXPLAIN}")  # the caller has no model
    return f"{opening}. {rest[:1].upper()}{rest[1:]}"


def _answer(lp: LinearProgram, inequalities: int, result: Result) -> "OptimizeResult":
    from scipy.optimize import OptimizeResult

    x = None if result.objective is None else result.x  # only a feasible point is passed on
    residuals: list[Vector | None] = [None] * 4
    marginals: list[Vector | None] = [None] * 4
    if x is not None:
        room = lp.row_upper - lp.A @ x
        residuals = [room[:inequalities], room[inequalities:], x - lp.lower, lp.upper - x]
    if result.status is Status.optimal and result.row_duals is not None and result.reduced_costs is not None:
        y, z = result.row_duals, result.reduced_costs
        on_lower, on_upper = (z > 0) & np.isfinite(lp.lower), (z < 0) & np.isfinite(lp.upper)
        marginals = [y[:inequalities], y[inequalities:], np.where(on_lower, z, 0.0), np.where(on_upper, z, 0.0)]
    sides = {
        name: OptimizeResult(residual=residual, marginals=marginal)
        for name, residual, marginal in zip(("ineqlin", "eqlin", "lower", "upper"), residuals, marginals, strict=True)
    }
    return OptimizeResult(
        x=x,
        fun=result.objective,
        slack=residuals[0],
        con=residuals[1],
        **sides,
        status=_STATUS_CODES[result.status],
        success=result.status is Status.optimal,
        message=_message(result),
        nit=result.iterations,
        crossover_nit=0,
        mip_node_count=0,
        mip_dual_bound=0.0,
        mip_gap=0.0,
    )
