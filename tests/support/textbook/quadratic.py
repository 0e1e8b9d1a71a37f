"""Families of convex quadratic programs. Each takes a random generator and a rough number of variables."""

import numpy as np
import scipy.sparse as sp
from problems import changed

import glenewton
from benchmarks import checks
from glenewton import QuadraticProgram
from textbook import habits, models
from textbook.trial import NO_VERDICT

FREE = {"lower": None}


def _differences(n, order=1):
    D = sp.eye_array(n, format="csr")
    for _ in range(order):
        D = D[1:] - D[:-1]
    return D


def dispatch(rng, size):
    """Units with rising marginal costs and limits on their ramps; some have linear costs."""
    units = int(rng.integers(3, 12))
    hours, capacity = max(2, size // units), rng.uniform(50, 500, units)
    demand = capacity.sum() * (0.55 + 0.2 * np.sin(np.arange(hours) / 4) + 0.03 * rng.random(hours))
    A = sp.vstack([sp.kron(np.ones((1, units)), sp.eye_array(hours)), sp.kron(np.eye(units), _differences(hours))])
    ramps = np.repeat(capacity * rng.uniform(0.1, 0.4, units), hours - 1)
    q = rng.uniform(0.002, 0.05, units) * (np.arange(units) % 4 < 3)
    q, c, upper = (np.repeat(each, hours) for each in (q, rng.uniform(10, 60, units), capacity))
    return QuadraticProgram(q, c, A, np.append(demand, -ramps), np.append(demand, ramps), 0, upper)


def elastic_markets(rng, size):
    """Welfare is maximised over shipments and over sales at falling prices."""
    k = max(2, int(size**0.5))
    supply, arrivals = sp.kron(sp.eye_array(k), np.ones((1, k))), sp.kron(np.ones((1, k)), sp.eye_array(k))
    A = sp.block_array([[supply, None], [arrivals, -sp.eye_array(k)]])
    q = np.append(np.zeros(k * k), -rng.uniform(0.1, 2, k))
    c = np.append(-rng.integers(1, 20, k * k), rng.uniform(30, 200, k))
    sides = np.repeat([-np.inf, 0], k), np.append(rng.integers(10, 100, k), np.zeros(k))
    return QuadraticProgram(q, c, A, *sides, maximize=True)


def portfolio(rng, size):
    """The sample covariance is singular if there are fewer days than assets."""
    n = min(size // 2, 300)
    days = int(n * rng.choice([0.4, 3]))
    returns = 0.01 * (rng.normal(size=(days, 3)) @ rng.normal(size=(3, n)) + rng.normal(size=(days, n))) + 5e-4
    means, A = returns.mean(axis=0), np.vstack([np.ones(n), rng.integers(0, 4, n) == np.arange(4)[:, None]])
    c, lower = -means * rng.choice([0, 0.01, 1]), rng.choice([0, -0.1])
    return QuadraticProgram(np.cov(returns.T), c, A, [1, 0, 0, 0, 0], [1, 0.5, 0.5, 0.5, 0.5], lower, 0.2)


def least_squares(rng, size):
    """As normal equations, with no rows. There may be fewer observations than coefficients."""
    n = min(size // 3, 200)
    X = rng.normal(size=(int(n * rng.choice([0.5, 4])), n)) * 10 ** rng.uniform(-1, 2, n)
    y = X @ rng.normal(size=n) + rng.normal(size=len(X))
    return QuadraticProgram(X.T @ X, -X.T @ y, lower=rng.choice([0, -np.inf]), offset=y @ y / 2)


def lasso(rng, size):
    """With a variable for each residual, as CVXPY writes it."""
    n = max(2, int(size**0.6))
    X = sp.random_array((size, n), density=min(1, 8 / n), rng=rng)
    y = X @ (rng.normal(size=n) * (rng.random(n) < 0.3)) + 0.1 * rng.normal(size=size)
    c = np.append(np.full(2 * n, abs(y @ X).max() * rng.choice([0.001, 0.1])), np.zeros(size))
    q, lower = (np.repeat(pair, [2 * n, size]) for pair in ([0, 1], [0, -np.inf]))
    return QuadraticProgram(q, c, sp.hstack([X, -X, sp.eye_array(size)]), y, y, lower)


def _labelled(rng, count):
    labels = rng.choice([-1.0, 1.0], count)
    return rng.normal(size=(count, 8)) + labels[:, None] * rng.uniform(0.2, 1), labels


def support_vectors(rng, size):
    X, labels = _labelled(rng, size)
    A = sp.hstack([labels[:, None] * X, labels[:, None], sp.eye_array(size)])
    q, c, lower = (np.repeat(each, [8, 1, size]) for each in ([1, 0, 0], [0, 0, 1], [-np.inf, -np.inf, 0]))
    return QuadraticProgram(q, c * 10 ** rng.uniform(-2, 2), A, 1, np.inf, lower)


def kernel_machine(rng, size):
    """The dual, with a Gaussian kernel or a linear one of rank 8."""
    X, labels = _labelled(rng, min(size // 2, 300))
    K = X @ X.T if rng.random() < 0.5 else np.exp(-((X[:, None] - X) ** 2).sum(axis=2) / 10 ** rng.uniform(1, 2.5))
    upper = 10 ** rng.uniform(-1, 2)
    return QuadraticProgram(K * np.outer(labels, labels), -np.ones(labels.size), [labels], 0, 0, 0, upper)


def predictive_control(rng, size):
    """Four states and two bounded inputs in each period."""
    periods, F, G = size // 6, np.linalg.qr(rng.normal(size=(4, 4)))[0] * rng.uniform(0.9, 1), rng.normal(size=(4, 2))
    A = sp.kron(sp.eye_array(periods), np.hstack([np.eye(4), -G]))
    A -= sp.kron(sp.eye_array(periods, k=-1), np.hstack([F, np.zeros((4, 2))]))
    outputs, sides = rng.normal(size=(2, 4)), np.append(10 * rng.normal(size=4), np.zeros(4 * periods - 4))
    Q = sp.kron(sp.eye_array(periods), sp.block_diag([outputs.T @ outputs, 0.1 * np.eye(2)]))
    upper = np.tile([np.inf] * 4 + [0.5] * 2, periods)
    return QuadraticProgram(Q, np.zeros(6 * periods), A, sides, sides, -upper, upper)


def shape_regression(rng, size):
    """A rising or a convex fit, perhaps with a penalty on its roughness."""
    y = 100 * np.sin(np.linspace(0, rng.uniform(1, 8), size)) + rng.normal(size=size)
    rough = _differences(size, 2)
    Q = sp.eye_array(size) + rng.choice([0, 1, 1e3]) * rough.T @ rough
    return QuadraticProgram(Q, -y, _differences(size, int(rng.integers(1, 3))), 0, offset=y @ y / 2, **FREE)


def hedged(rng, size):
    """A linear model with a proximal term on some of its variables, as in progressive hedging."""
    lp = models.FAMILIES[rng.integers(len(models.FAMILIES))](rng, size)
    x, sign = glenewton.solve(lp).x, -1 if lp.maximize else 1
    x = np.zeros(lp.c.size) if x is None else x
    chosen = rng.random(x.size) < rng.choice([0.05, 0.3, 1])
    chosen[0] = True
    q = sign * chosen * 10 ** rng.uniform(-3, 1) * (abs(lp.c).mean() or 1) / (1 + abs(x))
    return changed(lp, Q=q, c=lp.c - q * x * rng.uniform(0.7, 1.3, x.size))


FAMILIES = (
    *(dispatch, elastic_markets, portfolio, least_squares, lasso),
    *(support_vectors, kernel_machine, predictive_control, shape_regression, hedged),
)
HABITS = (habits.redundant_rows, habits.free_directions, habits.penalties, habits.far_bounds)


def case_of(family, seed, most_variables=5000):
    """The program with each habit at a chance of a fifth, and its revision for a re-solve."""
    rng = np.random.default_rng([seed, *family.__name__.encode()])
    qp = family(rng, int(100 * (most_variables / 100) ** rng.random()))
    lp = changed(qp, Q=None, A=sp.csc_array(qp.A))
    for habit in HABITS:
        if rng.random() < 0.2 and lp.row_lower.size:
            lp = habit(rng, lp)
    Q = sp.block_diag([qp.Q, sp.csc_array((lp.c.size - qp.c.size,) * 2)], format="csc")
    steeper = sp.diags_array(Q.diagonal() * rng.uniform(0, 0.02, lp.c.size))
    return changed(lp, Q=Q), changed(habits.revised(rng, lp), Q=Q + steeper)


def _fault(qp, result):
    """Each verdict comes with a proof, so no peer is needed."""
    if result.status not in ("optimal", "infeasible", "unbounded"):
        return NO_VERDICT
    if result.status != "optimal":
        return checks.result_fault(qp, result, str(result.status))
    # A reduced cost that is only rounding would make any gap, beside a bound that stands for infinity.
    near = changed(qp, lower=np.where(qp.lower > -1e8, qp.lower, None), upper=np.where(qp.upper < 1e8, qp.upper, None))
    rounding = 1e-14 * abs(result.row_duals) @ (abs(qp.A) @ abs(result.x)) / (1 + abs(result.objective - qp.offset))
    return checks.optimum_fault(near, result.x, result.row_duals, result.objective, gap=checks.GAP + rounding)


def faults_of(qp, revision, **options):
    """What is wrong with a plain solve, `min_norm` and a re-solve, by name."""
    plain, least = glenewton.solve(qp, **options), glenewton.solve(qp, min_norm=True, **options)
    again = glenewton.solve(revision, start=plain if plain.status == "optimal" else None, **options)
    faults = {"plain": _fault(qp, plain), "min_norm": _fault(qp, least), "re-solve": _fault(revision, again)}
    if plain.status == least.status == "optimal" and not faults["min_norm"]:
        excess = (least.x @ least.x - plain.x @ plain.x) / (1 + plain.x @ plain.x)
        faults["min_norm"] = checks.excess("a shorter optimum:", excess, 1e-6)
    return {name: fault for name, fault in faults.items() if fault}
