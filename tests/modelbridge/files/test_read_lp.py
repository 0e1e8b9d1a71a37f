"""LP files, as people type them and as Pyomo writes them."""

from math import inf

import pyomo.environ as pyo
import pytest
from model_files import LP, PLAN, contents, edited, saved

import glenewton
from glenewton import ModelError

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture
def read(tmp_path):
    """The fields of the model, with one piece of its file replaced."""
    return lambda old, new, **how: contents(glenewton.read(saved(tmp_path, edited(LP, old, new)), **how))


@pytest.mark.parametrize(
    ("old", "new", "changes"),
    [
        ("Maximize", "MAX", {}),
        ("Maximize", "minimise", {"maximize": False}),
        ("Subject To", "s.t.", {}),
        ("<= 14", "=< 1.4e1 \\ 1,5 is in a comment", {}),
        ("2 coffee", "\n 2coffee", {}),
        ("- stock\n", "- stock + 7\n", {"offset": 7}),
        ("stock free", "-inf <= stock <= 1e30", {}),
        ("tea <= 4", "tea <= -4", {"upper": [-4, inf, inf]}),
        ("tea - stock", "tea - 1e-15 stock", {"A": [[1, 2, 0], [1, 1, 0], [1, 0, -1e-15]]}),
        ("demand:", "", {"row_names": ["hours", "R2", "blend"]}),
        ("demand: tea + coffee >= 2\n blend", "tea + coffee >= 2\n R2", {"row_names": ["hours", "R2_", "R2"]}),
        *(
            ("stock", name, {"column_names": ["tea", "coffee", name]})
            for name in ("inflow", "nanny", "e1", "x[1,-2]", "x(a,1)", "end_stock")
        ),
    ],
)
def test_spellings(read, old, new, changes):
    assert read(old, new) == PLAN | changes


@pytest.mark.parametrize(
    ("old", "new", "warning", "changes"),
    [
        ("tea + 2 coffee <=", "tea + coffee + coffee <=", "line 5: .*coffee.* more than once", {}),
        ("demand", "hours", "2 rows are named 'hours'", {"row_names": ["hours", "hours", "blend"]}),
        ("demand", "#demand", "'#demand' is read as a row", {"row_names": ["hours", "#demand", "blend"]}),
        *(
            ("stock", name, "is read as one variable", {"column_names": ["tea", "coffee", name]})
            for name in ("stock;", "stock/2", "stock)")
        ),
    ],
)
def test_a_warning_where_the_file_may_mean_something_else(read, old, new, warning, changes):
    with pytest.warns(UserWarning, match=warning):
        assert read(old, new) == PLAN | changes


def test_integers_are_relaxed_only_on_request(read):
    integers = "Generals\n coffee\nBinaries\n tea\nEnd"
    with pytest.raises(ModelError, match="variable 'tea' and 1 more are integer"):
        read("End", integers)
    assert read("End", integers, relax=True) == PLAN | {"upper": [1, inf, inf]}


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("3.5", "3,5", "line 3: '3,5' is not a number"),
        ("- stock =", "\u2212 stock =", "line 7: .* is a typeset sign"),
        ("coffee >= 2", "coffee + 1 >= 2", "line 6: '1' is a constant on the left"),
        (" demand:", " tea + tea >= 0\n" * 50 + " demand: 1 +", "line 56: '1' is a constant on the left"),
        (">= 2", ">= 2 stock", "line 6: .*stock"),
        (">= 2", ">= nan", "line 6: expected a number"),
        (">= 2", ">= inf", "demand.* has lower bound of inf"),
        ("3.5 tea", "nan + tea", "'nan' stands as a term"),
        ("3.5", "1e999", "cost of variable 'tea' is inf"),
        ("Bounds", "Boundz", "line 9"),
        ("- stock\n", "+ [ tea ^ 2 ] / 2\n", "objective has quadratic terms"),
        ("tea + coffee", "[ tea * coffee ]", "line 6: quadratic constraints are not linear"),
        ("End", "SOS\n s: S1:: tea:1 coffee:2\nEnd", "SOS constraints are not linear"),
        ("End", "Semi-continuous\n tea\nEnd", "'tea' is semi-continuous"),
        ("Bounds", "Lazy Constraints\n l: tea <= 3\nBounds", "line 8: 'Lazy Constraints' is not read"),
        ("End", "General Constraints\n g: tea = ABS ( stock )\nEnd", "'General Constraints' is not linear"),
        ("Maximize", "Maximize multi-objectives", "keep one objective"),
    ],
)
def test_mistakes_are_named(read, old, new, cause):
    with pytest.raises(ModelError, match=cause):
        read(old, new, relax=True)


@pytest.mark.parametrize("extension", ["lp", "mps"])
@pytest.mark.parametrize("labels", [True, False])
def test_files_that_pyomo_writes(tmp_path, extension, labels):
    model = pyo.ConcreteModel()
    model.x = pyo.Var([("a", 1), ("b", -2)], bounds=(None, -1))
    model.total = pyo.Constraint(expr=(-9, pyo.quicksum(model.x.values()), -5))
    model.gain = pyo.Objective(expr=2 * model.x["a", 1] + model.x["b", -2] + 10, sense=pyo.maximize)
    model.write(str(path := tmp_path / f"model.{extension}"), io_options={"symbolic_solver_labels": labels})
    assert glenewton.solve(glenewton.read(path)).objective == pytest.approx(4)
