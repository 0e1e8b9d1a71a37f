"""Reports on small LPs with numbers of very different sizes, against an exact solver."""

import math
import os
from fractions import Fraction

import numpy as np
import pytest
import scipy.sparse as sp
from problems import changed, random_lp
from rational import solve_exactly

from glenewton import LinearProgram, sensitivity
from glenewton.ranging import start

CASES = 150 if os.environ.get("GLENEWTON_THOROUGH") == "1" else 4


def far_bounds(lp, size):
    return changed(lp, lower=np.maximum(lp.lower, -size), upper=np.minimum(lp.upper, size))


def far_sides(lp, size):
    return changed(
        far_bounds(lp, size), row_lower=np.maximum(lp.row_lower, -size), row_upper=lp.row_upper.clip(max=size)
    )


def only_limits(lp, size):
    """No bound excludes 0."""
    lower, upper = np.zeros(lp.c.size), np.full(lp.c.size, size)
    return LinearProgram(
        abs(lp.c), abs(lp.A) + np.eye(*lp.A.shape), None, 1 + abs(lp.c[:3]), lower, upper, maximize=True
    )


def _beside(lp, cost, side):
    """With four more variables, each of which must cover a side of its own."""
    sides = {"row_lower": np.append(lp.row_lower, [side] * 4), "row_upper": np.append(lp.row_upper, [np.inf] * 4)}
    box = {"lower": np.append(lp.lower, [0] * 4), "upper": np.append(lp.upper, [np.inf] * 4)}
    c = np.append(lp.c, [-cost if lp.maximize else cost] * 4)
    return changed(lp, A=sp.block_diag([lp.A, np.eye(4)]), c=c, **sides, **box)


def huge_demands(lp, size):
    return _beside(lp, 1.0, size)


def paid_penalties(lp, size):
    return _beside(lp, size, 1.0)


def _value_at(lp, entry, value):
    prefix = "row_" * (entry.kind == "constraint")
    names = {"cost": ["c"], "both": [f"{prefix}lower", f"{prefix}upper"]}.get(entry.side, [prefix + entry.side])
    fields = {
        name: np.where(np.arange(getattr(lp, name).size) == entry.index, value, getattr(lp, name)) for name in names
    }
    return solve_exactly(changed(lp, **fields))[1]


def _is_right(lp, entry, value, way, price, limit):
    """The slope is the price at a point within the limit, and there is no optimum where the price is infinite."""
    moved = entry.value + way * (
        min(abs(limit - entry.value) / 2, 1 + abs(entry.value)) or 2**-10 * (1 + abs(entry.value))
    )
    if (other := _value_at(lp, entry, moved)) is None or moved == entry.value:
        return math.isinf(price) or moved == entry.value
    return price == pytest.approx(
        float((other - value) / (Fraction(moved) - Fraction(entry.value))), rel=1e-7, abs=1e-7
    )


def outcomes(lp):
    """For each side of each entry: whether it is right, or None if the report does not know."""
    report, value = sensitivity(lp), solve_exactly(lp)[1]
    for entry in report.constraints + report.bounds + report.costs:
        for way, price, limit in (-1, entry.left_price, entry.lower_limit), (1, entry.right_price, entry.upper_limit):
            yield None if price is None or limit is None else _is_right(lp, entry, value, way, price, limit)


@pytest.mark.parametrize("habit", [far_bounds, far_sides, only_limits, huge_demands, paid_penalties])
def test_no_price_is_wrong_and_nearly_all_are_known(habit):
    found = []
    for seed in range(CASES):
        found += outcomes(habit(random_lp(seed, m=3, n=4, degenerate=seed % 2), 10.0 ** (15 - 3 * (seed % 4))))
        assert False not in found, seed
    assert found.count(None) <= 0.02 * len(found)


def test_a_start_that_is_wrong_in_the_users_units_proves_nothing(monkeypatch):
    monkeypatch.setattr(start, "_make_complementary", lambda values, *rest: values.fill(0.0))
    monkeypatch.setattr(start, "_polished", lambda pair, pivoting: pair)
    report = sensitivity(LinearProgram([3, 2], [[1, 1]], row_upper=4, upper=9, maximize=True))
    assert not report.complete
    assert report.constraints[0].left_price is None
