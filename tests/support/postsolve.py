"""LPs rich in what presolve looks for, and a round trip through a reduction with SciPy solving the reduced problem."""

import numpy as np
import problems
import scipy.optimize
import scipy.sparse as sp

import glenewton
from glenewton.reductions.scaling import Scaling
from glenewton.solvers.arrays import Farkas, Point, Ray


def _linprog(lp):
    """SciPy's status and optimum, with the duals in our convention."""
    A, m = sp.csr_array(lp.A), lp.row_lower.size
    if not lp.c.size:
        return (0 if (lp.row_lower <= 0).all() and (lp.row_upper >= 0).all() else 2), Point(lp.c, np.zeros(m))
    equal = lp.row_lower == lp.row_upper
    above, below = np.isfinite(lp.row_upper) & ~equal, np.isfinite(lp.row_lower) & ~equal
    answer = scipy.optimize.linprog(
        lp.c,
        sp.vstack([A[above], -A[below]]),
        np.concatenate([lp.row_upper[above], -lp.row_lower[below]]),
        A[equal],
        lp.row_lower[equal],
        np.column_stack([lp.lower, lp.upper]),
        options={"presolve": False, "primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10},
    )
    if answer.status:
        return answer.status, None
    y = np.zeros(m)
    y[equal] = answer.eqlin.marginals
    y[above] += answer.ineqlin.marginals[: above.sum()]
    y[below] -= answer.ineqlin.marginals[above.sum() :]
    return 0, Point(np.clip(answer.x, lp.lower, lp.upper), y)


def optimum(lp):
    status, point = _linprog(lp)
    assert status == 0
    return point


def farkas(lp):
    """The duals of the problem of least violation, or None if that is 0."""
    m, n = lp.A.shape
    elastic = glenewton.LinearProgram(
        np.repeat([0.0, 1.0], [n, 2 * m]),
        sp.hstack([sp.csc_array(lp.A), sp.eye_array(m), -sp.eye_array(m)]),
        lp.row_lower,
        lp.row_upper,
        np.append(lp.lower, np.zeros(2 * m)),
        np.append(lp.upper, np.full(2 * m, np.inf)),
    )
    x, y = optimum(elastic)
    return np.where(np.isfinite(np.where(y > 0, lp.row_lower, lp.row_upper)), y, 0) if x[n:].sum() > 1e-7 else None


def ray(lp):
    """The best direction in a unit box, or None if none improves."""
    cone = problems.changed(
        lp,
        row_lower=np.where(np.isfinite(lp.row_lower), 0, -np.inf),
        row_upper=np.where(np.isfinite(lp.row_upper), 0, np.inf),
        lower=-1.0 * np.isinf(lp.lower),
        upper=1.0 * np.isinf(lp.upper),
    )
    x = optimum(cone).x
    return x if lp.c @ x < -1e-7 else None


def round_trip(lp, reduced, dualized=False):
    """Solve the reduced problem, check what comes back on the original, and return the status."""
    small, undo = reduced
    assert (small.lower <= small.upper).all()
    assert (small.row_lower <= small.row_upper).all()
    if sp.issparse(small.A):
        assert small.A.format == "csc"
        assert sp.csc_array((small.A.data, small.A.indices, small.A.indptr), shape=small.A.shape).has_canonical_format
    status, point = _linprog(small)
    if status == 0:
        x, y = undo.point(point)
        problems.assert_optimal(lp, x, y, 1e-9)
        value = (small.c @ point.x + small.offset) * (-1 if dualized else 1)
        value /= undo.cost if isinstance(undo, Scaling) else 1
        assert abs(lp.c @ x + lp.offset - value) <= 1e-8 * (1 + abs(value))
        assert [part.shape for part in undo.forward(Point(x, y))] == [part.shape for part in point]
        return "optimal"
    found = [kind(values) for kind, values in ((Farkas, farkas(small)), (Ray, ray(small))) if values is not None]
    restored = {type(each): each[0] for each in (undo.certificate(certificate) for certificate in found)}
    of_infeasible, of_unbounded = restored.get(Farkas), restored.get(Ray)
    if of_unbounded is not None:
        problems.assert_ray(lp, of_unbounded)
    if of_infeasible is not None:
        problems.assert_farkas(lp, of_infeasible)
        return "infeasible"
    assert of_unbounded is not None
    assert farkas(lp) is None
    return "unbounded"


def structured_lp(seed):
    """A sparse LP with parallel rows and columns, V shapes and forcing rows. It may have any status."""
    rng = np.random.default_rng([seed, 7])
    m, n = rng.integers(2, 11, 2)
    rows = ("equal",) * rng.integers(4) + problems.ROW_PATTERNS
    bounds = ("nonnegative",) * rng.integers(4) + problems.BOUND_PATTERNS
    lp = problems.random_lp(seed, m, n, bounds, rows, rng.uniform(0.15, 0.6), degenerate=seed % 2, maximize=False)
    A = lp.A.toarray()
    row_bounds, columns = np.column_stack([lp.row_lower, lp.row_upper]), np.array([lp.c, lp.lower, lp.upper])

    def box():
        return rng.choice([-np.inf, -2, 0, 0]), rng.choice([0, 3, np.inf, np.inf])

    def add_row(row, lower, upper):
        nonlocal A, row_bounds
        factor = rng.choice([-3, -1, 0.1, 1, 2])
        A, row_bounds = np.vstack([A, factor * row]), np.vstack([row_bounds, sorted([factor * lower, factor * upper])])

    def add_column(column, cost, lower, upper):
        nonlocal A, columns
        factor = rng.choice([-3, -1, 0.1, 1, 2])
        A = np.column_stack([A, factor * column])
        columns = np.column_stack([columns, [factor * cost, *sorted([lower / factor, upper / factor])]])

    for kind in rng.choice(["row", "column", "slack", "v", "forcing"], rng.integers(5)):
        i, j = rng.integers(A.shape[0]), rng.integers(A.shape[1])
        row = rng.integers(-2, 3, A.shape[1]) * (rng.random(A.shape[1]) < 0.4)
        if kind == "row":
            add_row(A[i], *sorted(row_bounds[i] + rng.choice([-1, 0, 0, 0, 1], 2)))
        elif kind == "column":
            add_column(A[:, j], columns[0, j] + rng.choice([-1, 0, 0, 1]), *box())
        elif kind == "slack":
            add_column(np.arange(len(A)) == i, rng.choice([0, 0, 1]), *box())
        elif kind == "v":
            add_column(np.zeros(len(A)), rng.choice([0, 1, 2]), *box())
            t, level = rng.choice([-1, 1]) if columns[0, -1] == 0 else np.sign(columns[0, -1]), rng.integers(-2, 3)
            add_row(np.append(row, t), level, np.inf)
            add_row(np.append(-rng.choice([0.5, 1, 1]) * row, t), rng.choice([-level, -level, 1]), np.inf)
        else:
            corner = np.where(row > 0, columns[2], columns[1])
            row = row * np.isfinite(corner)
            add_row(row, row[row != 0] @ corner[row != 0], np.inf)
    if rng.random() < 0.2:
        columns[0] = rng.integers(-2, 3, A.shape[1])
    matrix = A if seed % 3 == 0 else sp.csc_array(A)
    return glenewton.LinearProgram(columns[0], matrix, *row_bounds.T, *columns[1:], offset=lp.offset)
