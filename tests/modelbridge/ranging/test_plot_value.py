"""The curve of the optimal value."""

import numpy as np
import pytest
from matplotlib.figure import Figure
from problems import changed, infeasible_lp, random_lp, reference

from glenewton import LinearProgram, ModelError, OptionError, plot_value, sensitivity

PLANTS = LinearProgram([10, 30, 80], [[1, 1, 1]], 70, 200, upper=[40, 60, 50], offset=5, row_names=["demand"])


def drawn(*arguments, **options):
    ax = plot_value(*arguments, **options, ax=Figure().subplots())
    gaps = [(patch.get_x(), patch.get_x() + patch.get_width()) for patch in ax.patches]
    return ax.lines[0].get_xydata().round(10).tolist(), gaps


def test_the_line_has_the_breakpoints_and_nothing_else():
    corners = [[-20, 5], [0, 5], [40, 405], [100, 2205], [150, 6205]]
    assert drawn(PLANTS, "demand", (-20, 170), side="lower") == (corners, [(150, 170)])
    assert drawn(PLANTS, "demand", (110, 120), side="lower") == ([[110, 3005], [120, 3805]], [])
    assert drawn(PLANTS, "demand", (0, 300), side="upper") == ([[70, 1305], [300, 1305]], [(0, 70)])
    assert drawn(PLANTS, "demand", (0, 60), side="upper") == ([], [(0, 60)])
    assert drawn(PLANTS, "x1", (5, 100)) == ([[5, 405], [10, 705], [80, 2805], [100, 2805]], [])


def moved(lp, entry, value):
    prefix = "row_" if entry.kind == "constraint" else ""
    names = {"cost": ["c"], "both": [prefix + "lower", prefix + "upper"]}.get(entry.side, [prefix + entry.side])
    return changed(
        lp, **{n: np.where(np.arange(getattr(lp, n).size) == entry.index, value, getattr(lp, n)) for n in names}
    )


@pytest.mark.parametrize("seed", range(2))
def test_the_curve_agrees_with_solves(seed):
    lp = random_lp(seed, degenerate=True, maximize=seed % 2 == 1)
    report = sensitivity(lp)
    for entry in (report.constraints + report.bounds + report.costs)[seed::4]:
        corners, gaps = drawn(lp, entry, (entry.value - 30, entry.value + 30))
        at, values = np.transpose(corners)
        assert (abs(np.diff(np.diff(values) / np.diff(at))) > 1e-6).all()
        for point in np.append(at, (at[1:] + at[:-1]) / 2):
            assert reference(moved(lp, entry, point)) == (
                "optimal",
                pytest.approx(np.interp(point, at, values), abs=1e-6),
            )
        assert all(reference(moved(lp, entry, np.mean(gap)))[0] != "optimal" for gap in gaps)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"component": "demand"}, "'side' must be 'lower' or 'upper' for 'demand'"),
        ({"side": "both"}, "'side' must be 'lower' or 'upper' or 'cost' for 'x0'"),
        ({"component": ["x0", "x1"]}, "selects 2; give one of them, such as 'x0'"),
        ({"component": "y"}, "'component' names 'y'"),
        *(({"between": between}, "'between' must be two") for between in [(1, 1), (0, np.inf), 5, "12", (1, None)]),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises(OptionError, match=message):
        plot_value(PLANTS, **{"component": "x0", "between": (0, 1), **arguments})


def test_a_model_with_no_optimum_is_sent_to_explain():
    with pytest.raises(ModelError, match=r"infeasible.*glenewton\.explain"):
        plot_value(infeasible_lp(0), "x0", (0, 1))
