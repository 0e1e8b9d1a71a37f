"""Records, and the calls that kernels make. Each test runs interpreted and compiled."""

from __future__ import annotations

import copy
import sys

import numpy as np
import pytest

from glenewton.solvers.arrays import Vector
from glenewton.solvers.runtime.jit import Indices, Library, Out, Record, interpreted

library = Library(tiny=3)


class Picks(Record):
    indices: Indices


class Tally(Record):
    picks: Picks
    values: Vector
    doubled: Out
    total: float
    calls: int
    done: bool


@interpreted
def _double(tally: Tally, values: Vector, factor: float, out: Out) -> float:
    if tally.refusal:
        raise tally.refusal
    out[:] = factor * values
    return out[-1]


@library.kernel
def _add(tally: Tally, values: Vector) -> int:
    for j in tally.picks.indices:
        tally.total += values[j]
    tally.calls += 1
    return tally.calls


@library.kernel
def _run(tally: Tally) -> tuple[int, float]:
    last = _double(tally, tally.values, 2, tally.doubled)
    calls = _add(tally, tally.doubled)
    tally.done = True
    return calls, last


@pytest.fixture(params=[3, 5], ids=["interpreted", "compiled"])
def tally(request, monkeypatch):
    if request.param <= library.tiny:
        monkeypatch.setattr(library, "compiled", {})
    made = Tally(Picks(np.array([1, 2], np.uint32)), np.arange(float(request.param)), np.empty(request.param), 0.5)
    made.refusal = None
    yield made
    assert bool(library.compiled) == (request.param > library.tiny)


def test_kernels_and_python_see_the_same_fields(tally):
    references = sys.getrefcount(tally)
    assert _run(tally) == (1, 2 * tally.values[-1])
    assert (tally.total, tally.calls, tally.done) == (6.5, 1, True)
    tally.total, tally.picks.indices = 0.0, np.array([2], np.uint32)
    assert _run(tally)[0] == 2
    assert tally.total == 4.0
    assert sys.getrefcount(tally) == references


@pytest.mark.parametrize("error", [KeyboardInterrupt, MemoryError])
def test_an_exception_in_python_unwinds_the_kernel(tally, error):
    tally.refusal = error
    with pytest.raises(error):
        _run(tally)
    assert not tally.done


@pytest.mark.parametrize(
    "array", [np.ones(2, np.float32), np.ones(4)[::2], np.ones((2, 2)), np.broadcast_to(np.ones(2), 2)]
)
def test_a_field_refuses_an_array_that_a_kernel_would_misread(array):
    with pytest.raises(TypeError, match=r"Tally\.doubled"):
        Tally(doubled=array)


def test_a_record_is_not_copied():
    with pytest.raises(TypeError, match="addresses"):
        copy.deepcopy(Tally())
