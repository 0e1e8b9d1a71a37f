"""The variables that a model declares or mentions, with their bounds, domains and fixed values as arrays."""

import math
from itertools import compress
from typing import Any

import numpy as np

from glenewton.plugins.pyomo.components import Index, differences
from glenewton.plugins.pyomo.expressions import as_float, blaming
from glenewton.plugins.pyomo.formulas import ONE, as_numbers
from glenewton.plugins.pyomo.internals import PLAIN_VARIABLES, variable_settings
from glenewton.plugins.pyomo.terms import TermReader
from glenewton.program import Vector

_FIXING_TOLERANCE = 1e-6  # a value is often fixed at another solver's answer, which holds its bounds no better
_ABSENT = (-math.inf, math.inf)


class Variables:
    """A variable keeps its index here. `fixed` and `values` have one more entry, at -1, for constant terms."""

    def __init__(self, reader: TermReader) -> None:
        self.members: list[Any] = []
        self.fixed, self.values = np.ones(1, bool), np.ones(1)
        self._reader, self._indices, self._plain = reader, {id(None): -1}, True
        self._seen: tuple[list[Any], ...] = ([], [], [])
        self._flags: list[Any] = []
        self._fixed_members: list[Any] = []
        self._factors, self._slots = np.zeros((2, 0)), np.zeros((2, 0), np.intp)
        self._domain_examples: list[Any] = []
        self._domain_of = np.zeros(0, np.intp)

    def indices(self, variables: list[Any]) -> Index:
        """Those that are new get an index. Call `update` before reading their state."""
        try:
            return np.fromiter(map(self._indices.__getitem__, map(id, variables)), np.intp, len(variables))
        except KeyError:
            new = {id(each): each for each in variables if id(each) not in self._indices}
            self._indices.update(zip(new, range(len(self.members), len(self.members) + len(new)), strict=True))
            self.members += new.values()
            self._plain &= PLAIN_VARIABLES.issuperset(map(type, new.values()))
            return self.indices(variables)

    def update(self) -> None:
        if self._plain:
            *settings, flags = variable_settings(self.members)
            self._update_settings(settings)
        else:
            flags = [variable.fixed for variable in self.members]
        if flags != self._flags:
            self._flags, self._fixed_members = flags, list(compress(self.members, flags))
            self.fixed, self.values = np.array([*flags, True], dtype=bool), np.ones(len(flags) + 1)
        if self._fixed_members:
            self.values[:-1][self.fixed[:-1]] = as_numbers([variable.value for variable in self._fixed_members])

    def discrete(self, indices: Index) -> Index:
        """The positions among the indices of the variables that are neither continuous nor fixed."""
        if not self._plain:
            continuous = np.array([self.members[at].is_continuous() for at in indices.tolist()], dtype=bool)
        elif all(by_domain := [example.is_continuous() for example in self._domain_examples]):
            return indices[:0]
        else:
            continuous = np.array(by_domain)[self._domain_of[indices]]
        return np.flatnonzero(~continuous & ~self.fixed[indices])

    def bounds(self, formulas: Vector, indices: Index) -> Vector:
        """The lower bounds, then the upper ones. They cross where a variable is fixed outside its own."""
        if not self._plain:
            return _read_bounds([self.members[at] for at in indices.tolist()])
        limits = np.array([_domain_bounds(example) for example in self._domain_examples]).reshape(-1, 2).T
        lower, upper = bounds = self._factors * formulas[self._slots]
        np.maximum(lower, limits[0][self._domain_of], out=lower)
        np.minimum(upper, limits[1][self._domain_of], out=upper)
        usual = (lower < math.inf) & (upper > -math.inf)
        if self._fixed_members:
            fixed = np.flatnonzero(self.fixed[:-1])
            usual[fixed] &= np.isfinite(self.values[fixed])
            bounds[:, fixed] = _fixed_bounds(self.values[fixed], lower[fixed], upper[fixed])
        bounds = bounds.take(indices, axis=1)
        if not usual.all():
            unusual = ~usual[indices]
            bounds[:, unusual] = _read_bounds([self.members[at] for at in indices[unusual].tolist()])
        return bounds

    def _update_settings(self, settings: list[list[Any]]) -> None:
        if added := len(self.members) - self._factors.shape[1]:
            self._factors = np.hstack([self._factors, np.empty((2, added))])
            self._slots = np.hstack([self._slots, np.empty((2, added), np.intp)])
        for side, absent in enumerate(_ABSENT):
            if changed := differences(settings[side], self._seen[side]):
                first, which = _distinct(given := list(map(settings[side].__getitem__, changed)))
                read, at = np.array([self._bound(given[each], absent) for each in first]), np.array(changed)
                self._factors[side, at], self._slots[side, at] = read[which].T
        if differences(settings[2], self._seen[2]):
            first, self._domain_of = _distinct(settings[2])
            self._domain_examples = list(map(self.members.__getitem__, first))
        self._seen = tuple(settings)

    def _bound(self, given: Any, absent: float) -> tuple[float, int]:
        try:
            return self._reader.bound(given, absent)
        except Exception:  # left to `_read_bounds`
            return math.nan, ONE


def _distinct(objects: list[Any]) -> tuple[list[int], Index]:
    """One position for each distinct object, and for each of the objects, which of those it is."""
    identities = np.fromiter(map(id, objects), np.uintp, len(objects))
    _, first, which = np.unique(identities, return_index=True, return_inverse=True)
    return first.tolist(), which


def _domain_bounds(variable: Any) -> tuple[float, float]:
    try:
        return _as_floats(*variable.domain.bounds())
    except Exception:  # left to `_read_bounds`
        return math.nan, math.nan


def _as_floats(low: Any, high: Any) -> tuple[float, float]:
    return -math.inf if low is None else as_float(low), math.inf if high is None else as_float(high)


def _read_bounds(variables: list[Any]) -> Vector:
    """As `Variables.bounds`, but through Pyomo, which takes any kind of variable and says what is wrong with one."""
    pairs, fixed = [], {}
    try:
        for at, variable in enumerate(variables):
            pairs.append(_as_floats(*variable.bounds))
            if variable.fixed and variable.value is not None:
                fixed[at] = as_float(variable.value)
    except Exception:  # entering `blaming` for each variable would take longer than the loop itself
        with blaming("variable", variable):
            raise
    bounds = np.array(pairs, dtype=float).reshape(-1, 2).T.copy()
    if fixed:
        bounds[:, list(fixed)] = _fixed_bounds(np.array(list(fixed.values())), *bounds[:, list(fixed)])
    return bounds


def _fixed_bounds(values: Vector, lower: Vector, upper: Vector) -> Vector:
    """Bounds that cross where a value is outside its variable's own."""
    nearest = np.minimum(np.maximum(values, lower), upper)
    inside = (lower <= upper) & (abs(values - nearest) <= _FIXING_TOLERANCE * np.maximum(1.0, abs(nearest)))
    return np.where(inside, values, [np.maximum(values, lower), np.minimum(values, upper)])
