"""The conventions of MPS files, and the mistakes in them that a lenient parser would read as another model."""

import tracemalloc
from math import inf

import pytest
from model_files import MPS, PLAN, contents, edited, saved

import glenewton
from glenewton import ModelError

pytestmark = pytest.mark.filterwarnings("error")
SENSE, TEA, ENTRY = "OBJSENSE\n    MAX\n", " UP bnd       tea       4\n", "    coffee    demand    1\n"
MARKED = f" m 'MARKER' 'INTORG'\n{ENTRY} m 'MARKER' 'INTEND'\n"


@pytest.fixture
def read(tmp_path):
    """The fields of the model, with one piece of its file replaced."""
    return lambda old, new, text=MPS, **how: contents(glenewton.read(saved(tmp_path, edited(text, old, new)), **how))


@pytest.mark.parametrize("form", ["OBJSENSE {}\n", "OBJSENSE\n    {}\n", "OBJSENSE\n{}\n", "objsense\t{}\n"])
@pytest.mark.parametrize("word", ["MAX", "MAXIMIZE", "Maximise", "MIN", "MINIMIZE"])
def test_objective_sense(read, form, word):
    assert read(SENSE, form.format(word)) == PLAN | {"maximize": word.upper().startswith("MAX")}


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("NAME          plan\n", ""),
        ("NAME          plan\n", "* a comment\nNAME\n"),
        ("NAME          plan\n" + SENSE, SENSE + "NAME two words\n"),
        ("NAME", "*SENSE:Maximize\nNAME"),
        ("ROWS\n", "OBJNAME profit\nROWS\n N other\n"),
        (" L  hours\n", " l  hours\n N spare\n"),
        ("COLUMNS", "columns"),
        ("ENDATA", "RANGES\nQUADOBJ\nEndata\n* the end"),
        (ENTRY, " coffee demand 1 blend 0 $ a comment\n"),
        (ENTRY, f"{ENTRY}    coffee    $ a comment\n"),
        (ENTRY, f"{ENTRY}    stock     $ a comment\n"),
        ("BOUNDS\n", "    rhs       $ a comment\nRANGES\n    rng       $ none\nBOUNDS\n"),
        ("ROWS\n", "REFROW\n hours\nROWS\n"),
        ("3.5", "+.35D+01"),
        (ENTRY, "              demand    1\n"),
        (ENTRY, f"{ENTRY}  * coffee blend 7\n * demand is low\n* blend 7\n"),
        ("    rhs   ", " * "),
        ("    rhs   ", " "),
        (" bnd ", " "),
        (" FR bnd       stock", " MI bnd stock\n PL bnd stock"),
        (" FR bnd       stock", " LO bnd stock -1e20\n UP bnd stock 1e30"),
        (" FR bnd       stock", " FR bnd stock 0\n UP bnd coffee Inf"),
    ],
)
def test_other_spellings_of_the_same_model(read, old, new):
    assert read(old, new) == PLAN


@pytest.mark.parametrize(
    "name", ["RHS", "BOUNDS", "NAME", "MARKER", "ENDATA", "1", "1e5", "$a", "*", "*a", "=A1", "x" * 300]
)
def test_any_word_can_be_a_name(read, name):
    assert read("stock", name) == PLAN | {"column_names": ["tea", "coffee", name]}
    assert read("blend", name) == PLAN | {"row_names": ["hours", "demand", name]}


def test_a_name_before_a_comment_declares_a_variable(read):
    model = read("    stock ", "    idle      $ no entries\n    stock ")
    assert (model["column_names"], model["c"]) == (["tea", "coffee", "idle", "stock"], [3.5, 2, 0, -1])
    assert [row[2:] for row in model["A"]] == [[0, 0], [0, 0], [0, -1]]


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        (ENTRY, "    coffee    $demand   1\n", r"line 13: row '\$demand' is not declared"),
        ("    rhs       blend     1.25", "    blend     $1.25", "line 17"),
        ("ROWS\n", "REFROW\n hours\nROWZ\n", "line 7: a line of REFROW"),
    ],
)
def test_a_slip_is_not_passed_over(read, old, new, cause):
    with pytest.raises(ModelError, match=cause):
        read(old, new)


@pytest.mark.parametrize("filler", ["\n", "*\n"])
def test_short_lines_take_little_memory_in_the_fixed_format(read, filler):
    lines = 30_000
    tracemalloc.start()
    try:
        with pytest.raises(ModelError, match="'nowhere' is not declared"):
            read(ENTRY, filler * lines + " coffee nowhere 1\n")
        assert tracemalloc.get_traced_memory()[1] < 200 * lines
    finally:
        tracemalloc.stop()


def test_the_fixed_format_allows_spaces_in_names(read):
    expected = PLAN | {"column_names": ["t a", "coffee", "stock"], "row_names": ["ho rs", "demand", "blend"]}
    assert read("tea", "t a", edited(MPS, "hours", "ho rs")) == expected


@pytest.mark.parametrize("tail", ["1" + " " * 22 + "CARD0010", "1" + " " * 12 + "$ a comment", "1" + " " * 40])
def test_the_fixed_format_allows_a_card_number_or_a_comment_after_its_last_field(read, tail):
    model = read("hours     1\n", f"hours     {tail}\n", edited(MPS, "tea", "t a"))
    assert model == PLAN | {"column_names": ["t a", "coffee", "stock"]}


@pytest.mark.parametrize("tail", ["1.0000000000e+3", "1              demand    7"])
def test_the_fixed_format_drops_nothing_beyond_its_last_field(read, tail):
    with pytest.raises(ModelError, match="line 10"):
        read("hours     1\n", f"hours     {tail}\n", edited(MPS, "tea", "t a"))


@pytest.mark.parametrize(
    ("row", "width", "lower", "upper"),
    [
        (0, 3, 11, 14),
        (0, -3, 11, 14),
        (1, 3, 2, 5),
        (1, -3, 2, 5),
        (2, 3, 1.25, 4.25),
        (2, -3, -1.75, 1.25),
        (0, 0, 14, 14),
        (2, 0, 1.25, 1.25),
        (2, 1e30, 1.25, inf),
    ],
)
def test_ranges(read, row, width, lower, upper):
    model = read("BOUNDS\n", f"RANGES\n rng {PLAN['row_names'][row]} {width}\nBOUNDS\n")
    assert (model["row_lower"][row], model["row_upper"][row]) == (lower, upper)


@pytest.mark.parametrize(
    ("lines", "lower", "upper"),
    [
        ("LO b tea -2", -2, inf),
        ("FX b tea -2", -2, -2),
        ("MI b tea", -inf, inf),
        ("UP b tea 0", 0, 0),
        ("UP b tea -1, LO b tea -3", -3, -1),
        ("MI b tea, UP b tea -1", -inf, -1),
        ("LO b tea 0, UP b tea -1", 0, -1),
        ("LO b tea 5, UP b tea 4", 5, 4),
        ("BV b tea", 0, 1),
        ("LI b tea 2, UI b tea 7", 2, 7),
    ],
)
def test_bounds(read, lines, lower, upper):
    model = read(TEA, "".join(f" {line.replace(' b ', ' bnd ')}\n" for line in lines.split(", ")), relax=True)
    assert model == PLAN | {"lower": [lower, 0, -inf], "upper": [upper, inf, inf]}


@pytest.mark.parametrize("value", [1e-10, -1e-12, 3e-300, 1e16, 1e25, 0.1 + 0.2])
def test_coefficients_of_any_size_are_kept_exactly(read, value):
    assert read(ENTRY, f" coffee demand {value!r}\n")["A"] == [[1, 2, 0], [1, value, 0], [1, 0, -1]]
    assert read("3.5", repr(value))["c"] == [value, 2, -1]


@pytest.mark.parametrize(
    ("old", "new", "warning", "changes"),
    [
        (TEA, " UP bnd tea -1\n", "'tea'.* unbounded below", {"lower": [-inf, 0, -inf], "upper": [-1, inf, inf]}),
        ("RHS\n", "RHS\n rhs profit 7\n", "line 16: .*constant of -7", {"offset": -7}),
        (SENSE, "*SENSE:Maximize\n", "only a comment says to maximise", {"maximize": False}),
        ("rhs       blend", "other hours 99 blend", "set 'other' gives only the values that 'rhs' lacks", {}),
        ("ENDATA", " FX other tea 9\n UP other coffee 8\nENDATA", "BOUNDS set 'other'", {"upper": [4, 8, inf]}),
        ("ENDATA", "ENDATA\nIMPORTANCES\ntea 2\nENDATA", "line 22: 'IMPORTANCES' and the rest .* are ignored", {}),
        (TEA, " UP bnd tea 9\n" + TEA, "'tea' replaces an earlier one", {}),
    ],
)
def test_a_warning_where_solvers_disagree(read, old, new, warning, changes):
    with pytest.warns(UserWarning, match=warning):
        assert read(old, new) == PLAN | changes


@pytest.mark.parametrize(
    ("line", "lower", "upper"), [("PL bnd new", 0, inf), ("FX bnd new 2", 2, 2), ("FR bnd new", -inf, inf)]
)
def test_a_variable_may_appear_in_bounds_only(read, line, lower, upper):
    with pytest.warns(UserWarning, match="line 21: variable 'new' is not declared in COLUMNS; it is added"):
        model = read("ENDATA", f" {line}\nENDATA")
    added = {"c": 0, "lower": lower, "upper": upper, "column_names": "new"}
    assert model == PLAN | {key: [*PLAN[key], added[key]] for key in added} | {"A": [[*row, 0] for row in PLAN["A"]]}


def test_a_spare_row_is_dropped_with_all_its_values(read):
    text = edited(edited(MPS, " G  demand", " N  spare\n G  demand"), ENTRY, " coffee demand 1 spare 5\n")
    assert read("BOUNDS", " rhs spare 1e30\nRANGES\n rng spare 3\nBOUNDS", text) == PLAN


def test_integers_are_relaxed_only_on_request(read):
    text = edited(MPS, "    coffee    profit", " m 'MARKER' 'INTORG'\n coffee profit")
    with pytest.raises(ModelError, match=r"variable 'coffee' is integer.*integers='relax'"):
        read(ENTRY, MARKED, text)
    with pytest.warns(UserWarning, match=r"'coffee', are read as lying in \[0, 1\]"):
        assert read(ENTRY, MARKED, text, relax=True) == PLAN | {"upper": [4, 1, inf]}
    with pytest.raises(ModelError, match="variable 'tea' is integer"):
        read(" UP", " UI")


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("3.5", "3,5", "line 10: '3,5' is not a number; write a decimal point"),
        ("3.5", "3.5x", "line 10: '3.5x' is not a number"),
        ("3.5", "nan", "'nan' is not a number"),
        ("3.5", "3_5", "'3_5' is not a number"),
        ("3.5", "inf", "variable 'tea' in row 'profit' is infinite"),
        ("1.25", "1e30", "right-hand side of row 'blend'"),
        ("    MAX", " BIGGEST", "one of MIN and MAX"),
        (" G  demand", " X  demand", "line 7: a line of ROWS"),
        (" G  demand", " G  hours", "row 'hours' is declared twice"),
        ("ROWS", "OBJNAME cost\nROWS", "OBJNAME names 'cost'"),
        (ENTRY, " coffee demnd 1\n", "line 13: row 'demnd' is not declared"),
        (ENTRY, " coffee demand\n", "line 13: a line of COLUMNS"),
        (ENTRY, ENTRY * 2, "'coffee' has a second coefficient in row 'demand'"),
        ("RHS\n", " tea hours 1\nRHS\n", "'tea' appears again"),
        ("rhs       blend", "rhs hours", "row 'hours' has a second value in RHS"),
        ("BOUNDS", "BOUNDZ", "'BOUNDZ' is neither a known section"),
        ("BOUNDS", "RANGES\n r profit 1\nBOUNDS", "'profit' is an N row"),
        (TEA, TEA + " UP bnd 4\n", "variable 'bnd' is not declared"),
        (TEA, " FR bnd te a\n", "line 19: 'a' is not a number"),
        ("ENDATA", "ENDATA\n UP bnd coffee 1", "follows ENDATA, but looks like a part of the model"),
        ("ENDATA", "ENDATA\nNAME q\nQUADOBJ\n tea tea 2\nENDATA", "follows ENDATA"),
        ("BOUNDS", "OBJNAME\n hours\nBOUNDS", "OBJNAME must name one row, before COLUMNS"),
        ("COLUMNS\n", "COLUMNS\n              hours     1\n", "line 10: a line of COLUMNS"),
        (TEA, " UP bnd tea\n", "'tea' is not a number"),
        (TEA, " LO bnd tea inf\n", "LO bound of variable 'tea' is inf"),
        (TEA, " SC bnd tea 4\n", "'tea' is semi-continuous"),
        ("ENDATA", "QCMATRIX hours\n tea tea 2\nENDATA", "quadratic constraints"),
        ("ENDATA", "SOS\n S1 SOS s 1\nENDATA", "SOS constraints"),
        ("ENDATA", "* ENDATA", "truncated"),
    ],
)
def test_mistakes_are_named(read, old, new, cause):
    with pytest.raises(ModelError, match=cause):
        read(old, new, relax=True)


@pytest.mark.parametrize(
    ("body", "shape"),
    [
        ("", (0, 0)),
        ("ROWS\n N c\nCOLUMNS\n x c 1\n", (0, 1)),
        ("ROWS\n L r\n", (1, 0)),
        ("ROWS\n L r\nCOLUMNS\n x r 0\n y r 1\n", (1, 2)),
    ],
)
def test_models_with_empty_parts(tmp_path, body, shape):
    lp = glenewton.read(saved(tmp_path, f"NAME\n{body}ENDATA\n"))
    assert lp.A.shape == shape
    assert glenewton.solve(lp).objective == 0
