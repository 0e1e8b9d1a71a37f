"""`explain` on a `LinearProgram`."""

import json
import subprocess
import sys

import numpy as np
import pytest
import scipy.sparse as sp
from explanations import assert_irreducible_conflict, assert_least_repair, is_feasible, least_change, with_only
from problems import assert_ray, changed, disguised, infeasible_lp, random_lp, unbounded_lp

import glenewton
from glenewton import LinearProgram, OptionError, explain
from glenewton.explaining import conflict, session
from glenewton.explaining.irreducible import is_circuit
from glenewton.solvers.monitor import Monitor


def shortage():
    """Two plants can make 30 + 40, and 100 are wanted. `spare` and `loose` have nothing to do with it."""
    return LinearProgram(
        [1, 1, 1],
        [[1, 1, 0], [2, 0, 0], [1, 1, 1]],
        [100, None, None],
        [None, 60, 500],
        upper=[None, 40, 9],
        row_names=["demand", "hours", "loose"],
        column_names=["north", "south", "spare"],
    )


def sides(bounds):
    return [(bound.name, bound.side, bound.value) for bound in bounds]


def moves(explanation):
    return {(change.name, change.side): change.new_value for change in explanation.repair}


def test_prints_as_tables():
    assert str(explain(shortage(), hard="demand")).splitlines() == [
        "The model is infeasible: 3 bounds cannot hold together.",
        "",
        "Conflict (irreducible)",
        "  constraint  demand  >=  100  hard",
        "  constraint  hours   <=   60",
        "  variable    south   <=   40",
        "",
        "Repair (total change 30, the least possible)",
        "  variable  south  <=  40  to  70  (+30)",
    ]


def test_is_plain_data():
    data = json.loads(json.dumps(explain(shortage()).to_dict()))
    demand = {"kind": "constraint", "name": "demand", "index": 0, "side": "lower", "value": 100, "hard": False}
    assert data["conflict"][0] == demand
    assert data["repair"] == [{**demand, "new_value": pytest.approx(70)}]  # of a tie, the row moves
    assert (data["status"], data["irreducible"], data["least"], data["ray"]) == ("infeasible", True, True, [])
    assert data["total_change"] == pytest.approx(30)


@pytest.mark.parametrize(
    "marks",
    [{"hard": ["demand", "south"]}, {"hard": np.array([0]), "hard_bounds": True}, {"hard": [[0], {"south"}]}],
)
def test_hard_parts_stay(marks):
    assert moves(explain(shortage(), **marks)) == pytest.approx({("hours", "upper"): 120})


def test_an_earlier_repair_can_be_ruled_out():
    first = explain(shortage())
    assert moves(explain(shortage(), hard=first.repair)) == pytest.approx({("south", "upper"): 70})


def test_hard_parts_that_conflict_are_the_conflict():
    lp = LinearProgram([0, 0], [[1, 0], [1, 1], [1, 1]], [None, 5, None], [-1, None, 4])
    explanation = explain(lp, hard=[1, 2])
    assert sides(explanation.conflict) == [("row 1", "lower", 5), ("row 2", "upper", 4)]
    assert (explanation.hard_conflict, explanation.repair, explanation.total_change) == (True, (), None)
    assert "conflict by themselves" in str(explanation)


@pytest.mark.parametrize(
    "lp",
    [
        LinearProgram([1], lower=3, upper=1),
        LinearProgram([1, 1], [[1, 0]], 1, 2, lower=[0, 3], upper=[5, 1]),
        LinearProgram([1, 1], [[1, 1]], 3, 1),
        LinearProgram([1, 1], [[0, 0]], 3, 1),
        LinearProgram([1, 1], [[4, 0], [1, 1]], [20, 9], [None, 8], lower=[3, 0], upper=[1, 2]),
        LinearProgram([1, 1], [[0, 0], [1, 1]], 1),
        LinearProgram([1, 1], [[1, 1], [2, 2], [1, 1]], [1, 3, 1], [1, 3, 1], lower=None),
        LinearProgram([-1, -1], [[1, -1], [-1, 1]], 1),
    ],
    ids=["alone", "unused", "row", "empty row", "and more", "constant row", "equalities", "dual infeasible too"],
)
def test_crossed_bounds_and_other_edges(lp):
    explanation = explain(lp)
    assert_irreducible_conflict(lp, explanation)
    assert_least_repair(lp, explanation)


def test_crossed_bounds_that_are_hard():
    explanation = explain(LinearProgram([1], lower=3, upper=1), hard_bounds=True)
    assert sides(explanation.conflict) == [("x0", "lower", 3), ("x0", "upper", 1)]
    assert explanation.hard_conflict


def test_no_variables():
    explanation = explain(LinearProgram([], np.zeros((1, 0)), 2))
    assert (sides(explanation.conflict), explanation.irreducible) == ([("row 0", "lower", 2)], True)
    assert moves(explanation) == {("row 0", "lower"): 0}


def seeded(seed):
    lp = infeasible_lp(seed, m=8, n=7, degenerate=seed % 2 == 0)
    if seed % 3 == 0:  # several conflicts at once
        shift = np.random.default_rng(seed).integers(-20, 21, 8)
        lp = changed(lp, row_lower=lp.row_lower + np.append(shift, 0), row_upper=lp.row_upper + np.append(shift, 0))
    return disguised(lp, seed, decades=1) if seed % 5 == 0 else lp


@pytest.mark.parametrize("seed", range(30))
def test_seeded_problems(seed):
    lp, rng = seeded(seed), np.random.default_rng(seed)
    rows, hard_bounds = np.flatnonzero(rng.random(9) < seed % 4 / 4), seed % 7 < 3
    hard = {("constraint", i) for i in rows} | {("variable", j) for j in range(7) if hard_bounds}
    explanation = explain(lp, hard=rows, hard_bounds=hard_bounds)
    if is_feasible(lp):
        assert (explanation.status, explanation.conflict) == ("optimal", ())
        return
    assert_irreducible_conflict(lp, explanation)
    assert [b.hard for b in explanation.conflict] == [(b.kind, b.index) in hard for b in explanation.conflict]
    assert explanation.hard_conflict == (least_change(lp, hard) is None)
    if explanation.hard_conflict:
        assert all(bound.hard for bound in explanation.conflict)
    else:
        assert_least_repair(lp, explanation, hard)


@pytest.mark.parametrize("seed", range(4))
def test_the_deletion_filter_alone(seed, monkeypatch):
    monkeypatch.setattr(conflict, "at_vertex", lambda *_: None)
    monkeypatch.setattr(conflict, "is_circuit", lambda *_: False)
    lp = infeasible_lp(seed, degenerate=True)
    assert_irreducible_conflict(lp, explain(lp))


@pytest.mark.parametrize("extra", [1.0, 1e-6, 1e-12, 1e-17])
def test_the_rank_test_sees_a_needless_member(extra):
    """x0 + x1 >= 1 and x0 + x1 <= 0 conflict, and the third row adds nothing however small its multiplier."""
    members = np.array([[1, 0, 1, 0, 0], [0, 1, 0, 0, 0]], dtype=bool)
    for third, y in (([1.0, 1.0], [1, -1 - extra, extra]), ([1.0, 0.0], [1, -1, extra])):
        lp = LinearProgram([0, 0], sp.csc_array([[1.0, 1.0], [1.0, 1.0], third]), [1, None, 1], [None, 0, None], None)
        assert not is_circuit(lp, members, np.array(y), Monitor())
        assert is_circuit(lp, members & (np.arange(5) != 2), np.array([1.0, -1.0, 0.0]), Monitor())


def test_a_tiny_coefficient_keeps_its_bound_in_the_conflict():
    """The rows cancel in x1 but for 1e-10, so they have a solution once x1 may pass 1e10."""
    lp = LinearProgram([0, 0], [[1, 1 + 1e-10], [1, 1]], [1, None], [None, 0], None, [None, 5])
    assert sides(explain(lp).conflict) == [("row 0", "lower", 1), ("row 1", "upper", 0), ("x1", "upper", 5)]


def test_a_round_repair_is_exact_and_another_leaves_room():
    assert moves(explain(shortage())) == {("demand", "lower"): 70}
    (change,) = explain(LinearProgram([1], [[3]], 1, upper=0), hard=0).repair
    assert change.new_value == 0.3333335


def test_a_long_chain():
    """Stock starts at 0, rises by at most 1 a period, and must end above the number of periods."""
    n = 3000
    A = sp.eye_array(n - 1, n, k=1) - sp.eye_array(n - 1, n)
    lp = LinearProgram(np.ones(n), A, None, 1, [None] * (n - 1) + [n], [0] + [None] * (n - 1))
    explanation = explain(lp)
    assert (len(explanation.conflict), explanation.irreducible) == (n + 1, True)
    assert explanation.total_change == pytest.approx(1)
    assert f"and {n + 1 - 40} more" in str(explanation)


@pytest.mark.parametrize("limit", ["time_limit", "interrupted"])
@pytest.mark.parametrize("solves", range(6))
def test_a_limit_leaves_only_what_was_proved(solves, limit, monkeypatch):
    lp, calls = infeasible_lp(2, degenerate=True), []

    def solve(program, **options):
        calls.append(program)
        stopped = glenewton.Result(status=glenewton.Status(limit), message="")
        return glenewton.solve(program, **options) if len(calls) <= solves else stopped

    monkeypatch.setattr(session, "solve", solve)
    monkeypatch.setattr(conflict, "is_circuit", lambda *_: False)
    explanation = explain(lp)
    assert explanation.status == ("infeasible" if solves else limit)
    assert not explanation.irreducible
    assert ("time limit" if limit == "time_limit" else "interrupted") in explanation.message
    assert bool(explanation.repair) == (solves >= 2)
    assert is_feasible(with_only(lp, explanation.conflict)) == (solves == 0)


def overloaded_network(nodes, bounds_as_rows):
    """Node 3 cannot ship its supply. The solver's own certificate involves nearly every node."""
    rng = np.random.default_rng(nodes)
    tail = np.tile(np.arange(nodes), 4)
    head, arcs = (tail + rng.integers(1, nodes, tail.size)) % nodes, np.arange(tail.size)
    A = sp.csr_array((np.repeat([1.0, -1.0], tail.size), (np.r_[tail, head], np.r_[arcs, arcs])))
    flow = rng.integers(0, 10, tail.size)
    supply, capacity = A @ flow, flow + 5.0
    supply[3] += 500
    supply[4:104] -= 5
    if bounds_as_rows:
        rows = sp.vstack([A, -2 * sp.eye_array(tail.size)])
        return LinearProgram(flow, rows, np.r_[supply, -2 * capacity], np.r_[supply, 0 * capacity], None), A[[3]].nnz
    return LinearProgram(flow, A, supply, supply, 0, capacity), A[[3]].nnz


@pytest.mark.parametrize("bounds_as_rows", [False, True])
def test_a_row_that_is_out_of_reach_is_found_before_any_solve_ends(bounds_as_rows, monkeypatch):
    lp, arcs = overloaded_network(300, bounds_as_rows)
    monkeypatch.setattr(
        session, "solve", lambda *_, **__: glenewton.Result(status=glenewton.Status.time_limit, message="")
    )
    explanation = explain(lp)
    assert (explanation.conflict[0].name, len(explanation.conflict)) == ("row 3", 1 + arcs)
    assert_irreducible_conflict(lp, explanation)


@pytest.mark.parametrize("marks", [{}, {"hard": range(120), "hard_bounds": True}])
def test_a_row_that_is_out_of_reach_is_the_conflict(marks):
    lp, arcs = overloaded_network(120, bounds_as_rows=False)
    explanation = explain(lp, **marks)
    assert len(explanation.conflict) <= 1 + arcs
    assert explanation.hard_conflict == bool(marks)
    assert_irreducible_conflict(lp, explanation)


def test_no_time():
    assert explain(infeasible_lp(1, m=30, n=40), time_limit=0).status == "time_limit"


def test_a_ray_leaves_out_bystanders():
    A = [[1, -2, 0, 0], [0, 0, 1, -1]]
    lp = LinearProgram([1, 0, 0, 0], A, None, 4, maximize=True, column_names=["sell", "make", "idle", "other"])
    explanation = explain(lp)
    assert {rate.name: rate.rate for rate in explanation.ray} == pytest.approx({"sell": 1, "make": 0.5})
    assert "rises without limit" in explanation.message
    assert str(explanation).endswith("Ray\n  variable  sell    +1\n  variable  make  +0.5")


@pytest.mark.parametrize("seed", range(8))
def test_seeded_rays(seed):
    lp = unbounded_lp(seed)
    explanation, ray = explain(lp), np.zeros(lp.c.size)
    for rate in explanation.ray:
        ray[rate.index] = rate.rate
    assert explanation.status == "unbounded"
    assert_ray(lp, ray)


def test_a_model_with_an_optimum():
    explanation = explain(LinearProgram([1, 2], [[1, 1]], 3, offset=4))
    assert (explanation.status, explanation.conflict, explanation.repair, explanation.ray) == ("optimal", (), (), ())
    assert "has an optimum, with an objective of 7." in str(explanation)


def test_the_same_twice_and_the_arrays_unchanged():
    A, upper = sp.csc_array(([1.0, 0.0, 1.0], [0, 1, 0], [0, 2, 3])), np.array([1.0, 1.0])
    lp = LinearProgram([1, 1], A, [5, 0], upper=upper)
    assert explain(lp) == explain(lp)
    assert (A.data.tolist(), upper.tolist()) == ([1, 0, 1], [1, 1])


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"hard": ["demnad"]}, "'demnad'"),
        ({"hard": [3]}, "row number 3"),
        ({"hard": [-1]}, "row number -1"),
        ({"hard": np.array([True, False, True])}, "takes constraints and variables"),
        ({"hard": 1.5}, "1.5"),
        ({"hard_bounds": "south"}, "'hard_bounds' must be True or False"),
        ({"time_limit": -1}, "'time_limit'"),
    ],
)
def test_bad_options(options, words):
    with pytest.raises(OptionError, match=words):
        explain(shortage(), **options)


def test_not_a_model():
    with pytest.raises(TypeError, match="not Result"):
        explain(glenewton.solve(random_lp(0)))


def test_no_host_is_imported():
    code = (
        "import sys, glenewton as g; assert g.explain(g.LinearProgram([1], [[1]], None, -1)).irreducible;"
        "assert not {'pyomo', 'cvxpy'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code], check=True, timeout=120)


def test_a_model_with_dust_is_explained_without_it():
    lp = glenewton.LinearProgram([1, 1], [[1, 1e-17], [0, 1]], [2, 0], upper=1)
    assert {bound.name for bound in glenewton.explain(lp).conflict} == {"row 0", "x0"}
