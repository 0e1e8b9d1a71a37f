"""Every name of Pyomo's that the plugin uses and that Pyomo keeps private, or has moved between supported versions."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from pyomo.core import SymbolMap
from pyomo.core.base.PyomoModel import ModelSolution, ModelSolutions
from pyomo.core.expr import LinearExpression, MonomialTermExpression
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


class _OlderVisitor(LinearRepnVisitor):
    """Makes the visitor of Pyomo before 6.10.1 read as the later one does."""

    def check_constant(self, number: Any, source: Any) -> Any:
        single = isinstance(number, np.ndarray) and number.size == 1
        return super().check_constant(number.item() if single else number, source)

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
    visitor = _OlderVisitor if version_info < (6, 10, 1) else LinearRepnVisitor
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


def record_solution(solutions: ModelSolutions, summary: Mapping[str, Any], entries: Entries) -> None:
    """Leave the record that `solutions.load_from` would, which is slower as it needs a label for each component."""
    record = ModelSolution()
    for name, fact in summary.items():
        setattr(record, name, fact)
    for kind, pairs in entries.items():
        record._entry[kind] = {id(pair[0]): pair for pair in pairs}
    solutions.solutions.append(record)
    solutions.index = 0
