"""The exact line search, against a root finder on the derivative of S."""

import numpy as np
import pytest
import scipy.optimize

from glenewton.solvers.newton import line_search
from glenewton.solvers.problem import BoxProblem


def box(lower, upper):
    return BoxProblem(lower=np.array(lower, float), upper=np.array(upper, float))


def exact_step(problem, z, *line):
    return line_search.exact_step(problem, z, *line, line_search.Breakpoints(z.size))


@pytest.mark.parametrize("n", [1, 12, 2000])
@pytest.mark.parametrize("slope", [1e-3, 1, 1e2, 1e4])
@pytest.mark.parametrize("curvature", [0.0, 0.1])
def test_the_step_is_the_root_of_the_derivative(n, slope, curvature):
    for seed in range(5):
        rng = np.random.default_rng(seed)
        # Whole numbers put components exactly on their bounds, and make breakpoints coincide.
        lower, upper = rng.choice([-np.inf, -1, 0], n), rng.choice([0, 2, np.inf], n)
        z, g, w = rng.integers(-3, 4, n) * 1.0, rng.integers(-2, 3, n) * 1.0, rng.choice([0.25, 1], n)
        lower[0], upper[0], g[0] = 0, np.inf, 1  # so that there is a root

        def derivative(t, z=z, w=w, g=g, bounds=(lower, upper)):
            return slope - t * curvature - g @ (np.clip(z + t * w * g, *bounds) - np.clip(z, *bounds))

        t, _ = exact_step(box(lower, upper), z, w, g, slope, curvature)
        assert abs(derivative(t)) <= 1e-10 * (slope + n)
        assert t == pytest.approx(scipy.optimize.brentq(derivative, 0, 1e6, xtol=1e-15), rel=1e-6)


@pytest.mark.parametrize(("slope", "t", "crossings"), [(0.5, 0.5, 0), (2, 1.5, 1), (5, 4, 2)])
def test_pieces_by_hand(slope, t, crossings):
    """One component is inside until t = 2 and the other from t = 1 on, so the curvatures are 1, 2 and 1."""
    step = exact_step(box([0, 0], [2, np.inf]), np.array([0.0, -1.0]), np.ones(2), np.ones(2), slope, 0.0)
    assert step == (pytest.approx(t), crossings)


def test_with_no_maximum_the_step_is_long_but_finite():
    step = exact_step(box([0], [1]), np.zeros(1), np.ones(1), np.ones(1), 2.0, 0.0)
    assert 1e3 < step[0] < np.inf
