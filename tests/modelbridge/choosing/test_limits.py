"""A choice that cannot be made, or is cut short, is never passed off as made."""

import numpy as np
import problems
import pytest
from choices import transport_lp

from glenewton import solve
from glenewton.choosing import choice, vertex
from glenewton.solvers.linalg import sparse_lu
from glenewton.solvers.monitor import Monitor

CHOICES = {
    "the projection": {"min_norm": True},
    "a vertex": {"vertex": True},
    "the answer on uniqueness": {"check_unique": True},
}


@pytest.fixture
def lp():
    rng = np.random.default_rng(0)
    plan = rng.integers(0, 9, (6, 8))
    return transport_lp(rng.integers(1, 3, plan.shape), plan.sum(axis=1), plan.sum(axis=0))


def assert_not_reached(lp, result, status, goal):
    assert result.status == status
    assert f"{goal} was not reached" in result.message
    assert result.unique is result.alternative is None
    problems.assert_optimal(lp, result.x, result.row_duals)


@pytest.mark.parametrize("options", CHOICES.values(), ids=str)
@pytest.mark.parametrize("generate", [problems.infeasible_lp, problems.unbounded_lp])
def test_a_problem_without_an_optimum_keeps_its_proof(generate, options):
    lp = generate(1)
    result = solve(lp, **options)
    problems.assert_solved(lp, result)
    assert result.unique is None


@pytest.mark.parametrize("goal", ["the projection", "the answer on uniqueness"])
@pytest.mark.parametrize("status", ["iteration_limit", "time_limit", "interrupted", "Ctrl-C"])
def test_a_limit_during_the_choice_returns_the_first_optimum(lp, goal, status, monkeypatch):
    steps = solve(lp).iterations

    def press(step):
        if step.iteration > steps:
            raise KeyboardInterrupt

    monkeypatch.setattr(Monitor, "seconds", property(lambda monitor: len(monitor.history)))
    limit = {
        "iteration_limit": {"iteration_limit": steps + 1},
        "time_limit": {"time_limit": steps + 1},
        "interrupted": {"callback": lambda step: step.iteration > steps},
        "Ctrl-C": {"callback": press},
    }[status]
    assert_not_reached(lp, solve(lp, **CHOICES[goal], **limit), status.replace("Ctrl-C", "interrupted"), goal)


@pytest.mark.parametrize("status", ["time_limit", "interrupted"])
@pytest.mark.parametrize("size", [6, 30], ids=["small", "large"])
def test_a_limit_is_heard_in_the_middle_of_crossover(size, status, monkeypatch):
    lp, looks = transport_lp(np.ones((size, size)), np.ones(size), np.ones(size)), []

    def seconds(_):
        looks.append(None)
        if len(looks) == 20 and status == "interrupted":
            raise KeyboardInterrupt
        return len(looks)

    def crossover(*arguments, real=choice.vertex_from):
        with monkeypatch.context() as patch:
            patch.setattr(Monitor, "seconds", property(seconds))
            return real(*arguments)

    monkeypatch.setattr(choice, "vertex_from", crossover)
    monkeypatch.setattr(sparse_lu, "_BATCH", 10)
    assert_not_reached(lp, solve(lp, vertex=True, time_limit=40), status, "a vertex")
    assert len(looks) == (20 if status == "interrupted" else 40)


def test_a_crossover_that_the_judge_refuses_is_inaccurate(lp, monkeypatch):
    def astray(state, push_all=vertex.push_all):
        state.z[:], state.fixed = np.where(state.lower < state.upper, state.lower, state.z), 1
        state.upper[:] = state.lower
        push_all(state)

    monkeypatch.setattr(vertex, "push_all", astray)
    assert_not_reached(lp, solve(lp, vertex=True), "inaccurate", "a vertex")


@pytest.mark.parametrize("options", CHOICES.values(), ids=str)
def test_a_limit_before_any_optimum_claims_none(lp, options):
    result = solve(lp, iteration_limit=1, **options)
    assert (result.status, result.unique) == ("iteration_limit", None)
    assert "is an optimum" not in result.message


@pytest.mark.parametrize("slack", [0, 0.1])
@pytest.mark.parametrize("answer", [lambda _: None, np.zeros_like], ids=["stalls", "is infeasible"])
def test_a_failed_projection_is_inaccurate(lp, answer, slack, monkeypatch):
    monkeypatch.setattr(choice, "project", lambda region, *_: answer(region.origin))
    assert_not_reached(lp, solve(lp, min_norm=True, objective_slack=slack), "inaccurate", "the projection")
