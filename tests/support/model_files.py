"""One small model as an MPS file and as an LP file, and what both must be read as."""

from math import inf

MPS = """\
NAME          plan
OBJSENSE
    MAX
ROWS
 N  profit
 L  hours
 G  demand
 E  blend
COLUMNS
    tea       profit    3.5            hours     1
    tea       demand    1              blend     1
    coffee    profit    2              hours     2
    coffee    demand    1
    stock     profit    -1             blend     -1
RHS
    rhs       hours     14             demand    2
    rhs       blend     1.25
BOUNDS
 UP bnd       tea       4
 FR bnd       stock
ENDATA
"""
LP = """\
\\ A plan
Maximize
 profit: 3.5 tea + 2 coffee - stock
Subject To
 hours: tea + 2 coffee <= 14
 demand: tea + coffee >= 2
 blend: tea - stock = 1.25
Bounds
 tea <= 4
 stock free
End
"""
TEXTS = {"mps": MPS, "lp": LP}
PLAN = {
    "c": [3.5, 2, -1],
    "A": [[1, 2, 0], [1, 1, 0], [1, 0, -1]],
    "row_lower": [-inf, 2, 1.25],
    "row_upper": [14, inf, 1.25],
    "lower": [0, 0, -inf],
    "upper": [4, inf, inf],
    "offset": 0,
    "maximize": True,
    "row_names": ["hours", "demand", "blend"],
    "column_names": ["tea", "coffee", "stock"],
}
TRIANGLE = "QUADOBJ\n    tea       tea       -2\n    tea       coffee    0.5\n    coffee    coffee    -1\n"
PRODUCTS = "+ [ - 2 tea ^ 2 + tea * coffee - coffee ^ 2 ] / 2"
QUADRATIC_TEXTS = {
    "mps": MPS.replace("ENDATA", f"{TRIANGLE}ENDATA"),
    "lp": LP.replace("Subject To", f" {PRODUCTS}\nSubject To"),
}
QUADRATIC_PLAN = PLAN | {"Q": [[-2, 0.5, 0], [0.5, -1, 0], [0, 0, 0]]}


def contents(lp):
    """A program's fields as built-in types."""
    plain = {name: value.tolist() if hasattr(value, "tolist") else value for name, value in vars(lp).items()}
    return plain | {name: value.toarray().tolist() for name, value in plain.items() if hasattr(value, "toarray")}


def edited(text, old, new):
    assert old in text
    return text.replace(old, new)


def saved(folder, data, name="model"):
    path = folder / name
    path.write_bytes(data.encode() if isinstance(data, str) else data)
    return path
