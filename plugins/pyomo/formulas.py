"""The numbers of a model that can change, such as `1 / efficiency`, in a form that is evaluated all at once."""

import math
from collections import defaultdict
from collections.abc import Callable, Hashable, Sequence
from typing import Any

import numpy as np

from glenewton.plugins.pyomo.internals import parameter_value, unwrapped
from glenewton.program import Vector

ONE = 0  # the slot that holds 1
# The types that are read here. Any other number counts as NaN, and so is left to Pyomo's own reader.
NUMBERS = frozenset({int, float, np.float64, np.float32, np.int64, np.int32})
_LONGEST_CHAIN = 8  # of additions: each link may cost a NumPy call


def as_numbers(given: Sequence[Any]) -> Vector:
    """With NaN for whatever is not a plain number."""
    if NUMBERS.issuperset(map(type, given)):
        try:
            return np.array(given, dtype=float)
        except OverflowError:
            pass
    return np.array([_attempt(_same, each) for each in given], dtype=float)


def _same(given: Any) -> Any:
    return given


def _attempt(function: Callable[[Any], Any], argument: Any) -> float:
    try:
        number = unwrapped(function(argument))
        return float(number) if type(number) in NUMBERS else math.nan
    except Exception:  # Pyomo's reader meets it again, and then it is reported with its component
        return math.nan


def _quotient(a: Vector, b: Vector) -> Vector:
    return np.where(b == 0, math.nan, a / b)


def _columns(triples: list[int]) -> tuple[Any, ...]:
    return tuple(np.array(triples).reshape(-1, 3).T.copy())


class Formulas:
    """Each formula has a slot in the array that `evaluate` returns. Equal formulas share one.

    The operations are those of the model, in its order. A formula that cannot be evaluated is NaN.
    """

    def __init__(self) -> None:
        self._slots: dict[Any, int] = {}
        self._depths: list[int] = []
        self._constants: list[float] = []
        self._parameters: list[Any] = []
        self._parameter_slots: list[int] = []
        # By depth: for each vector operation, a slot and its two operands after another; and the other functions.
        self._steps: dict[int, dict[Any, list[int]]] = defaultdict(lambda: defaultdict(list))
        self._calls: dict[int, list[tuple[int, Callable[[Any], Any], list[int]]]] = defaultdict(list)
        self._start = np.zeros(0)
        self.constant(1.0)

    def __len__(self) -> int:
        return len(self._depths)

    def constant(self, number: float) -> int:
        if (slot := self._slots.get(key := ("constant", number))) is None:
            slot = self._new(key, 0, float(number))
        return slot

    def parameter(self, parameter: Any) -> int:
        if (slot := self._slots.get(id(parameter))) is None:
            slot = self._new(id(parameter), 0)
            self._parameters.append(parameter)
            self._parameter_slots.append(slot)
        return slot

    def call(self, name: Hashable, function: Callable[[Any], Any], operands: list[int]) -> int:
        """`function` of a list of the operands' values. Functions of one name must be the same."""
        if (slot := self._slots.get(key := (name, *operands))) is None:
            depth = 1 + max(map(self._depths.__getitem__, operands), default=0)
            slot = self._new(key, depth)
            self._calls[depth].append((slot, function, operands))
        return slot

    def product(self, a: int, b: int) -> int:
        return b if a == ONE else a if b == ONE else self._step(np.multiply, a, b)

    def quotient(self, a: int, b: int) -> int:
        return self._step(_quotient, a, b)

    def total(self, operands: list[int]) -> int:
        if not 0 < len(operands) <= _LONGEST_CHAIN:
            return self.call("sum", sum, operands)
        slot = operands[0]
        for operand in operands[1:]:
            slot = self._step(np.add, slot, operand)
        return slot

    def evaluate(self) -> Vector:
        if self._start.size != len(self):
            self._prepare()
        values = self._start.copy()
        values[self._parameters_at] = as_numbers(list(map(parameter_value, self._parameters)))
        for steps, calls in self._levels:
            for operation, (slots, a, b) in steps:
                values[slots] = operation(values[a], values[b])
            for slot, function, operands in calls:
                numbers = values[operands].tolist() if operands else operands
                values[slot] = math.nan if any(map(math.isnan, numbers)) else _attempt(function, numbers)
        return values

    def _new(self, key: Any, depth: int, constant: float = math.nan) -> int:
        slot = self._slots[key] = len(self._depths)
        self._depths.append(depth)
        self._constants.append(constant)
        return slot

    def _step(self, operation: Any, a: int, b: int) -> int:
        if (slot := self._slots.get(key := (operation, a, b))) is None:
            first, second = self._depths[a], self._depths[b]
            slot = self._new(key, depth := 1 + (first if first > second else second))
            self._steps[depth][operation] += slot, a, b
        return slot

    def _prepare(self) -> None:
        self._start, self._parameters_at = np.array(self._constants), np.array(self._parameter_slots, dtype=np.intp)
        self._levels = [
            ([(how, _columns(at)) for how, at in self._steps[depth].items()], self._calls[depth])
            for depth in sorted({*self._steps, *self._calls})
        ]
