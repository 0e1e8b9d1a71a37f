"""What a solver object keeps of each model that it has solved: the translator, and the last optimum."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from glenewton.pipeline.starts import Rearranged
from glenewton.plugins.pyomo.components import Components
from glenewton.plugins.pyomo.translation import Translation, Translator
from glenewton.result import Result

_ATTRIBUTE = "_kept_by_solvers"


class Optimum(NamedTuple):
    result: Result
    rows: Components
    columns: Components
    A: Any

    def as_start(self, translation: Translation) -> Result | Rearranged:
        if translation.rows is self.rows and translation.columns is self.columns:
            return self.result
        rows, columns = self.rows.indices(translation.rows), self.columns.indices(translation.columns)
        A: Any = translation.program.A
        if A.shape == self.A.shape and (columns == np.arange(columns.size)).all():
            unmoved = rows == np.arange(rows.size)
            # Benders codes delete their linking constraints and build them anew: these are still the same rows.
            if unmoved.all() or ((unmoved | (rows < 0)).all() and _same_matrix(A, self.A)):
                return self.result
        return Rearranged(self.result, rows, columns)


def _same_matrix(a: Any, b: Any) -> bool:
    return all(np.array_equal(getattr(a, part), getattr(b, part)) for part in ("indptr", "indices", "data"))


class Kept:
    """It does not refer to its model, which can therefore be freed without the garbage collector."""

    def __init__(self) -> None:
        self.optimum: Optimum | None = None
        self._idle: list[Translator] = []

    @contextmanager
    def translator(self, fixed_columns: bool) -> Iterator[Translator]:
        """It is taken out while in use, so that neither an exception nor another thread leaves it half updated."""
        try:
            translator = self._idle.pop()
        except IndexError:
            translator = Translator(fixed_columns)
        yield translator
        self._idle = [] if translator.is_wasteful() else [translator]


class _Shelf(WeakKeyDictionary["Keeper", Kept]):
    """A copy or a pickle of the model has None in its place."""

    def __reduce_ex__(self, _: object) -> tuple[Any, ...]:
        return type(None), ()

    def __deepcopy__(self, _: object) -> Any:
        return None


class Keeper:
    """A solver object's key to what it keeps. That lies on each model, and is freed with either the model or the key.

    The solver could not hold it itself: components often lead back to their model through their rules, so even a weak
    dictionary would keep every model alive.
    """

    def of(self, model: Any) -> Kept:
        if (shelf := vars(model).get(_ATTRIBUTE)) is None:
            shelf = vars(model)[_ATTRIBUTE] = _Shelf()
        return shelf.get(self) or shelf.setdefault(self, Kept())
