"""Fixtures for all tests."""

import pytest

from glenewton.pipeline import plan


@pytest.fixture
def presolve_all(monkeypatch):
    """Make small problems take the route of large ones."""
    monkeypatch.setattr(plan, "_TOO_SMALL_TO_PRESOLVE", -1)


@pytest.fixture(params=["straight", "presolved"])
def either_route(request):
    if request.param == "presolved":
        request.getfixturevalue("presolve_all")
