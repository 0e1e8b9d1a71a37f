"""LP files, as people type them and as Pyomo writes them."""

from contextlib import nullcontext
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
        *(
            ("Maximize", f"{title}\nMaximize", {})
            for title in ("Problem\n plan-2", "PROB plan", "Problem: a", "Problem")
        ),
        ("<= 14", "=< 1.4e1 \\ 1,5 is in a comment", {}),
        ("2 coffee", "\n 2coffee", {}),
        ("- stock\n", "- stock + 7\n", {"offset": 7}),
        ("stock free", "-inf <= stock <= 1e30", {}),
        ("tea <= 4", "tea <= -4", {"upper": [-4, inf, inf]}),
        ("tea - stock", "tea - 1e-15 stock", {"A": [[1, 2, 0], [1, 1, 0], [1, 0, -1e-15]]}),
        ("Subject To", "subject to:", {}),
        ("3.5 tea", "3.5 * tea + [ 0 tea ^ 2 ] / 2", {}),
        ("End", "Generals\nBinaries\nSemi-continuous\nSOS\nLazy Constraints\nEnd", {}),
        ("tea <= 4", "4 >= tea >= -1", {"lower": [-1, 0, -inf]}),
        ("tea + coffee >= 2", "2 <= tea + coffee <= 9", {"row_upper": [14, 9, 1.25]}),
        ("tea + coffee >= 2", "+inf >= tea + coffee + 0 >= 2", {}),
        ("tea + coffee >= 2", "0 >= 2", {"A": [[1, 2, 0], [0, 0, 0], [1, 0, -1]]}),
        ("demand:", "", {"row_names": ["hours", "R2", "blend"]}),
        ("demand: tea + coffee >= 2\n blend", "tea + coffee >= 2\n R2", {"row_names": ["hours", "R2_", "R2"]}),
        *(
            ("stock", name, {"column_names": ["tea", "coffee", name]})
            for name in ("inflow", "nanny", "e1", "x[1,-2]", "x(a,1)", "end_stock", "x(-1,(2,-3))", "t[09:00]")
        ),
        *(
            ("stock", name, {"column_names": ["tea", "coffee", name]})
            for name in ("int", "problem", "CO\u2082", "t/h", "x(1e+9)", "Tea")
        ),
    ],
)
def test_spellings(read, old, new, changes):
    assert read(old, new) == PLAN | changes


@pytest.mark.parametrize(
    ("old", "new", "warning", "changes"),
    [
        ("tea + 2 coffee <=", "tea + coffee + coffee <=", "line 5: .*coffee.* more than once", {}),
        ("tea <= 4", "tea <= 9\n tea <= 4", "line 10: .*'tea' replaces an earlier one", {}),
        ("demand", "hours", "line 6: 2 rows are named 'hours'", {"row_names": ["hours", "hours", "blend"]}),
        *(
            ("demand", name, f"line 6: '{name}' is read as a row", {"row_names": ["hours", name, "blend"]})
            for name in ("#demand", "//demand", "%demand", "!demand", ";demand")
        ),
        ("profit", "#profit", "line 3: '#profit' is read as the objective", {}),
        *(
            ("stock", name, "line 3: .* is read as one variable", {"column_names": ["tea", "coffee", name]})
            for name in ("stock;", "stock/2", "stock)", "a(b+c)", "a(1,b)(c+d)", "|stock|", "abs(tea)", "stock!")
        ),
        *(
            ("stock", name, "line 3: .* is read as one variable", {"column_names": ["tea", "coffee", name]})
            for name in ("\xb7stock", "tea\xb7stock", "\u22c5stock", "stock\xf72", "stock\xb2", "\xbdstock")
        ),
    ],
)
def test_a_warning_where_the_file_may_mean_something_else(read, old, new, warning, changes):
    with pytest.warns(UserWarning, match=warning):
        assert read(old, new) == PLAN | changes


@pytest.mark.parametrize("name", ["st", "ST", "s.t.", "gen", "bin", "bounds", "end", "free", "max", "semi", "sos"])
@pytest.mark.parametrize("indent", ["", " "])
def test_a_keyword_can_be_a_name(tmp_path, name, indent):
    text = edited(edited(LP, "End", "Generals\n tea\n coffee\nEnd"), "demand: ", "").replace("\n ", f"\n{indent}")
    ambiguous = not indent and name in ("gen", "bin", "bounds", "semi", "sos")
    with pytest.warns(UserWarning, match="read as a variable, not as a heading") if ambiguous else nullcontext():
        lp = glenewton.read(saved(tmp_path, text.replace("tea", name).replace("blend", name)), relax=True)
    assert contents(lp) == PLAN | {"column_names": [name, "coffee", "stock"], "row_names": ["hours", "R2", name]}


@pytest.mark.parametrize(
    ("objective", "costs", "offset"),
    [
        ("\nst", [0], 0),
        (" obj: 3\nst", [0], 3),
        (" obj: st\nst", [1], 0),
        (" st\nSubject To", [1], 0),
        (" 3\n st\nst", [3], 0),
        (" 3\n st\n + 2\nst", [3], 2),
        (" 2 +\nst\nst", [1], 2),
    ],
)
def test_where_the_objective_ends(tmp_path, objective, costs, offset):
    model = contents(glenewton.read(saved(tmp_path, f"min\n{objective}\n - st <= 4\nend\n")))
    assert (model["c"], model["offset"], model["A"], model["row_upper"]) == (costs, offset, [[-1]], [4])


@pytest.mark.parametrize(
    ("old", "new", "warning", "name"),
    [
        ("End", "Generals\n tea\nBinarys\n coffee\nEnd", "line 13: variable 'Binarys' is in no row", "Binarys"),
        ("tea <= 4", "Tea <= 4", "line 9: variable 'Tea' is in no row", "Tea"),
        ("stock free", "stok free", "line 10: variable 'stok' is in no row", "stok"),
        ("tea + coffee", "tea + Coffee", "line 6: 'Coffee' appears once, .* than 'coffee'", "Coffee"),
        ("demand: tea", "%tea", "line 6: '%tea' is read as a variable; a comment", "%tea"),
    ],
)
def test_a_slip_that_makes_a_new_variable_gives_a_warning(read, old, new, warning, name):
    with pytest.warns(UserWarning, match=warning):
        assert read(old, new, relax=True)["column_names"] == [*PLAN["column_names"], name]


@pytest.mark.parametrize("heading", ["Integer", "INTEGERS", "int"])
def test_the_integer_heading_is_read_as_general(read, heading):
    with pytest.warns(UserWarning, match=f"line 11: '{heading}' is read as General; CPLEX"):
        assert read("End", f"{heading}\n coffee\nEnd", relax=True) == PLAN


def test_a_very_long_name_is_read(read):
    """A search that is quadratic in the parentheses would not end."""
    name = "y" + "(1)" * 200_000
    assert read("stock", name)["column_names"][2] == name


def test_integers_are_relaxed_only_on_request(read):
    integers = "Generals\n coffee\nBinaries\n tea\nEnd"
    with pytest.raises(ModelError, match=r"variable 'tea' and 1 more are integer.*'relax'.*'fix'"):
        read("End", integers)
    assert read("End", integers, integers="relax") == PLAN | {"upper": [1, inf, inf]}
    with pytest.raises(glenewton.OptionError, match="can only be 'relax' for a file"):
        read("End", integers, integers="fix")


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("3.5", "3,5", "line 3: '3,5' is not a number"),
        ("- stock =", "\u2212 stock =", "line 7: .* is a typeset sign"),
        ("coffee >= 2", "coffee + 1 >= 2", "line 6: '1' is a constant on the left"),
        (" demand:", " tea + tea >= 0\n" * 50 + " demand: 1 +", "line 56: '1' is a constant on the left"),
        (">= 2", ">= 2 stock", "line 6: .*stock"),
        (">= 2", ">= 2 - stock\n - tea >= 0", "line 6: expected the end of the row"),
        ("tea + coffee", "tea coffee", "line 6: expected \\+, - or a comparison, not 'coffee"),
        ("tea + coffee >= 2", "2 <= tea + coffee", "line 6: '2' is a constant on the left"),
        ("tea + coffee >= 2", "9 <= tea + coffee >= 2", "line 6: the two comparisons"),
        (">= 2", "= 1 -> tea <= 3", "indicator constraints are not linear"),
        ("- stock\n", "- stock + 3,5\n", "line 3: '3,5' is not a number"),
        ("- stock\n", "- stock\n loss: tea\n", "line 4: .*keep one objective"),
        ("- stock\n", "- stock\nMinimize\n tea\n", "line 4: .*keep one objective"),
        ("tea + coffee", "tea + \x1acoffee", "line 6: expected a number or a variable"),
        (">= 2", ">= nan", "line 6: expected a number"),
        (">= 2", ">= inf", "demand.* has lower bound of inf"),
        ("3.5 tea", "nan + tea", "'nan' stands as a term"),
        ("3.5", "1e999", "cost of variable 'tea' is inf"),
        ("Bounds", "Boundz", "line 9"),
        ("Maximize", "Problem\n my plan\nMaximize", "line 3: expected Minimize or Maximize, not 'plan'"),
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
