"""Every name of Pyomo's that the plugin uses and that Pyomo keeps private, or has moved between supported versions."""

from collections.abc import Callable, Collection, Iterable, Mapping
from functools import cached_property
from itertools import repeat
from operator import attrgetter
from typing import Any

import numpy as np
from pyomo.common.collections import ComponentMap
from pyomo.core import SymbolMap
from pyomo.core.base.constraint import ConstraintData, ScalarConstraint
from pyomo.core.base.param import ParamData, ScalarParam
from pyomo.core.base.PyomoModel import ModelSolution, ModelSolutions
from pyomo.core.base.var import ScalarVar, VarData
from pyomo.core.expr import LinearExpression, MonomialTermExpression
from pyomo.core.kernel.constraint import constraint as kernel_constraint
from pyomo.core.kernel.constraint import linear_constraint
from pyomo.core.kernel.parameter import parameter as kernel_parameter
from pyomo.core.staleflag import StaleFlagManager
from pyomo.opt import SolverResults
from pyomo.repn.linear import LinearRepnVisitor
from pyomo.repn.util import InvalidNumber, categorize_valid_components
from pyomo.version import version_info

try:
    from pyomo.contrib.solver.common.config import PersistentBranchAndBoundConfig
    from pyomo.contrib.solver.common.util import NoOptimalSolutionError
except ImportError:  # Pyomo 6.9.1
    from pyomo.contrib.solver.config import PersistentBranchAndBoundConfig

    NoOptimalSolutionError = RuntimeError

__all__ = ["InvalidNumber", "NoOptimalSolutionError", "PersistentBranchAndBoundConfig"]

# Under "variable", "constraint" and "objective": each component with its value and suffixes.
Entries = dict[str, list[tuple[Any, dict[str, Any]]]]

# The types whose state is read straight from their fields, as a property takes several times as long. Any other type,
# even a subclass of these, is read through Pyomo's public methods.
PLAIN_VARIABLES = frozenset({VarData, ScalarVar})
PLAIN_PARAMETERS = frozenset({ParamData, ScalarParam, kernel_parameter})
# A constraint is the same for as long as these attributes hold the same objects, since expressions are immutable.
DEFINING_ATTRIBUTES = {
    ConstraintData: ("_expr",),
    ScalarConstraint: ("_expr",),
    kernel_constraint: ("_lb", "_body", "_ub"),
    linear_constraint: ("_lb", "_variables", "_coefficients", "_ub"),
}
INSTANCE = "_pyomo_model"  # the attribute in which a persistent solver has its model

active_flag = attrgetter("_active")
parameter_value = attrgetter("_value")


def operation_of(node: Any) -> tuple[tuple[Any, ...], Callable[[Any], Any]]:
    """What tells the operation of a node from others, and a function from its arguments' values to its own."""
    return (type(node), getattr(node, "_fcn", None), getattr(node, "strict", None)), node._apply_operation


def variable_settings(variables: list[Any]) -> list[list[Any]]:
    """Of plain variables: the lower bounds as given, the upper ones, the domains, and whether each is fixed."""
    return [
        [each._lb for each in variables],
        [each._ub for each in variables],
        [each._domain for each in variables],
        [each._fixed for each in variables],
    ]


def set_values(variables: list[Any], numbers: list[float]) -> None:
    """What `set_value` does without validation."""
    if not PLAIN_VARIABLES.issuperset(map(type, variables)):
        for variable, number in zip(variables, numbers, strict=True):
            variable.set_value(number, True)
        return
    flag = max(map(StaleFlagManager.get_flag, {each._stale for each in variables}), default=0)
    for variable, number in zip(variables, numbers, strict=True):
        variable._value, variable._stale = number, flag


def map_keys(components: list[Any]) -> list[Any]:
    """The keys under which a `ComponentMap` stores these distinct components."""
    return list(ComponentMap(zip(components, repeat(None)))._dict)


def fill_map(target: ComponentMap, keys: list[Any], pairs: Iterable[tuple[Any, float]]) -> None:
    target._dict.update(zip(keys, pairs, strict=True))


def declared_components(block: Any) -> list[Any]:
    return [entry[0] for entry in block._decl_order if entry[0] is not None]


def members_of(component: Any) -> tuple[Collection[Any], bool]:
    """The single variables, constraints or blocks of a component, and whether they may belong to another."""
    if type(members := getattr(component, "_data", None)) is dict:
        return members.values(), False
    return list(component.values()) if component.is_indexed() else [component], True


def unwrapped(number: Any) -> Any:
    """An array of one entry stands for a number, whatever its axes."""
    return number.item() if isinstance(number, np.ndarray) and number.size == 1 else number


class _Visitor(LinearRepnVisitor):
    """Pyomo's own fails on an array without axes."""

    def __init__(self, *args: Any, **keywords: Any) -> None:
        super().__init__(*args, **keywords)
        evaluate: Any = self.evaluate  # type: ignore[has-type]
        self.evaluate = lambda node: unwrapped(evaluate(node))

    def beforeChild(self, node: Any, child: Any, at: int) -> Any:
        if type(child) in PLAIN_PARAMETERS and isinstance(child._value, np.ndarray) and not child._value.ndim:
            child = child._value.item()
        return super().beforeChild(node, child, at)


class _OlderVisitor(_Visitor):
    """Makes the visitor of Pyomo before 6.10.1 read as the later one does."""

    def check_constant(self, number: Any, source: Any) -> Any:
        return super().check_constant(unwrapped(number), source)

    def beforeChild(self, node: Any, child: Any, at: int) -> Any:
        """Record a variable even if its coefficient is 0, so that it gets a value."""
        if type(child) is LinearExpression:
            for term in child.args:
                if type(term) is MonomialTermExpression and not (variable := term.args[1]).fixed:
                    self.var_recorder.add(variable)
        return super().beforeChild(node, child, at)


def linear_walker(recorder: Any) -> Callable[[Any], Any]:
    """A function from an expression to its `constant`, `linear` and `nonlinear` parts.

    It calls `recorder.add` with each variable whose `id` is not yet in `recorder.var_map`.
    """
    visitor = _OlderVisitor if version_info < (6, 10, 1) else _Visitor
    return visitor({}, var_recorder=recorder).walk_expression


def expand_template(constraint: Any) -> None:
    """A constraint that is stored as a template has no expression of its own until that is first read."""
    if hasattr(constraint, "template_expr"):
        _ = constraint.expr


def other_components(model: Any, kinds: set[type]) -> dict[type, list[Any]]:
    """By kind, the active components that a solver would have to understand, other than those of `kinds`."""
    return categorize_valid_components(model, active=True, valid=kinds)[1]


def mark_stale(delayed: bool = False) -> None:
    """Mark every variable stale: now, or if `delayed`, when one that is not stale next changes."""
    StaleFlagManager.mark_all_as_stale(delayed=delayed)


def set_symbols(results: SolverResults, symbols: SymbolMap | None) -> None:
    """`model.solutions.load_from` looks here for the meaning of the labels in a solution."""
    vars(results).update(_smap=symbols, _smap_id=None if symbols is None else id(symbols))


class _Record(ModelSolution):
    """Few programs read the record, so its entries are made when one does."""

    def __init__(self, summary: Mapping[str, Any], entries: Callable[[], Entries]) -> None:
        self._metadata, self._make_entries = {"message": None, **summary}, entries

    @cached_property
    def _entry(self) -> dict[str, dict[int, Any]]:
        entries = {**self._make_entries(), "problem": []}
        return {kind: {id(pair[0]): pair for pair in pairs} for kind, pairs in entries.items()}

    def __reduce_ex__(self, _: object) -> tuple[Any, ...]:
        """A copy of the model gets Pyomo's own class."""
        return ModelSolution, (), self.__getstate__()


def record_solution(solutions: ModelSolutions, summary: Mapping[str, Any], entries: Callable[[], Entries]) -> None:
    """Leave the record that `solutions.load_from` would, which is slower as it needs a label for each component."""
    solutions.solutions.append(_Record(summary, entries))
    solutions.index = 0
