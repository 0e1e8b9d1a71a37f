"""glenewton behind Pyomo's classic persistent interface."""

from collections.abc import Iterable, Sequence
from typing import Any

import pyomo.kernel as pmo
from pyomo.core import Constraint, Suffix, Var
from pyomo.core.kernel.block import IBlock
from pyomo.opt import SolverResults
from pyomo.solvers.plugins.solvers.persistent_solver import PersistentSolver

from glenewton.plugins.pyomo.classic import ClassicSolver, relevant
from glenewton.plugins.pyomo.internals import INSTANCE
from glenewton.plugins.pyomo.later_objectives import LaterObjectives
from glenewton.plugins.pyomo.parts import Parts, refusal, singles, solvable_parts
from glenewton.plugins.pyomo.solving import NAME
from glenewton.plugins.pyomo.values_and_duals import Answer
from glenewton.validation import ModelError


class Persistent(ClassicSolver, PersistentSolver):
    """Solves the constraints and the objective that it has been given, each as it is at the time of the solve."""

    __module__ = "glenewton"
    _constraints: dict[int, Any]
    _variables: dict[int, Any]
    _objectives: list[Any]
    _labels: dict[str, Any]
    _answer: Answer | None
    results: SolverResults | None

    def __init__(self, **keywords: Any) -> None:
        super().__init__(**{"type": f"{NAME}_persistent"} | keywords)
        self.__dict__.update(self._without_instance())

    def __getstate__(self) -> dict[str, Any]:
        """A copy has the options, but no instance."""
        return super().__getstate__() | self._without_instance()

    def _without_instance(self) -> dict[str, Any]:
        empty: dict[str, Any] = {"_constraints": {}, "_variables": {}, "_objectives": [], "_labels": {}}
        return empty | dict.fromkeys((INSTANCE, "_answer", "results"))

    def available(self, exception_flag: bool = True) -> bool:
        return True

    def is_persistent(self) -> bool:
        return True

    def set_instance(self, model: Any, **keywords: Any) -> None:
        """Take the active parts of a model, in place of all that was given before."""
        labels = relevant(keywords)
        if unknown := labels.keys() - {"symbolic_solver_labels"}:
            raise TypeError(f"set_instance has no keyword {min(unknown)!r}; give options to solve")
        parts = solvable_parts(model)
        self.__dict__.update(self._without_instance() | {INSTANCE: model, "_labels": labels})
        self._add(parts)

    def set_objective(self, obj: Any) -> None:
        self._instance("set_objective")
        if not obj.active:
            raise ValueError(f"objective '{obj.name}' is deactivated; activate it before set_objective")
        if len(objectives := singles(obj)) != 1:
            raise ModelError(f"objective '{obj.name}' has {len(objectives)} members; give one of them")
        self._objectives = objectives

    def add_block(self, block: Any) -> None:
        self._instance("add_block")
        for each in singles(block):
            if each.active:
                self._add(solvable_parts(each))

    def add_constraint(self, con: Any) -> None:
        """As with other solvers, a deactivated constraint is passed over."""
        self._instance("add_constraint")
        self._add(Parts([], [each for each in singles(con) if each.active], []))

    def add_var(self, var: Any) -> None:
        self._instance("add_var")
        self._add(Parts([], [], singles(var)))

    def add_sos_constraint(self, con: Any) -> None:
        raise refusal("SOSConstraint", con)

    def add_column(
        self, model: Any, var: Any, obj_coef: Any, constraints: Sequence[Any], coefficients: Sequence[Any]
    ) -> None:
        """Add a variable, and add its terms to the model's own objective and constraints."""
        if model is not self._instance("add_column"):
            raise RuntimeError("add_column needs the model that was given to set_instance")
        if id(var) in self._variables:
            raise RuntimeError(f"variable '{var.name}' has been added already")
        if len(constraints) != len(coefficients):
            raise RuntimeError(f"add_column has {len(coefficients)} coefficients for {len(constraints)} constraints")
        _require(constraints, self._constraints, "constraint")
        cost, terms = obj_coef * var, [coefficient * var for coefficient in coefficients]  # before anything changes
        if not (isinstance(obj_coef, int | float) and obj_coef == 0):
            if not self._objectives:
                raise RuntimeError(f"variable '{var.name}' has a cost, but there is no objective; call set_objective")
            self._objectives[0].expr += cost
        for constraint, coefficient, term in zip(constraints, coefficients, terms, strict=True):
            if isinstance(constraint, pmo.linear_constraint):
                constraint.terms = [*constraint.terms, (var, coefficient)]
            elif isinstance(model, IBlock):
                constraint.body += term
            else:
                lower, body, upper = constraint.to_bounded_expression()
                constraint.set_value((body + term, upper) if constraint.equality else (lower, body + term, upper))
        self.add_var(var)

    def update_var(self, var: Any) -> None:
        """There is nothing to do: each solve reads the bounds, the domain and the fixed value."""
        self._instance("update_var")

    def remove_constraint(self, con: Any) -> None:
        self._instance("remove_constraint")
        self._remove(Parts([], _require(singles(con), self._constraints, "constraint"), []))

    def remove_var(self, var: Any) -> None:
        self._instance("remove_var")
        self._remove(Parts([], [], _require(singles(var), self._variables, "variable")))

    def remove_block(self, block: Any) -> None:
        """Remove the constraints and variables of a block, active or not."""
        self._instance("remove_block")
        constraints, variables = (
            [each for part in singles(block) for each in part.component_data_objects(kind, active=None)]
            for kind in (Constraint, Var)
        )
        self._remove(Parts([], constraints, variables))

    def solve(self, model: Any = None, *, save_results: bool = True, **keywords: Any) -> SolverResults:
        """With `save_results=False`, the solution is only to be had from `load_vars` and the like, which is faster."""
        instance = self._instance("solve")
        if model is not None and model is not instance:
            raise ValueError(f"model '{model.name}' is not the one that was given to set_instance")
        self._answer = self.results = None
        self._answer, self.results = self._run(instance, save_results, **self._labels | keywords)
        return self.results

    def load_vars(self, vars_to_load: Iterable[Any] | None = None) -> None:
        answer = self._last_answer("values")
        if answer.x is None:
            raise RuntimeError(f"there are no values to load. {answer.result.message}")
        answer.load_values(vars_to_load)

    def load_duals(self, cons_to_load: Iterable[Any] | None = None) -> None:
        self._load_suffix("dual", cons_to_load)

    def load_rc(self, vars_to_load: Iterable[Any] | None = None) -> None:
        self._load_suffix("rc", vars_to_load)

    def load_slacks(self, cons_to_load: Iterable[Any] | None = None) -> None:
        self._load_suffix("slack", cons_to_load)

    def _load_suffix(self, name: str, only: Iterable[Any] | None) -> None:
        """The model gets the suffix if it has none."""
        answer = self._last_answer(f"values of '{name}'")
        if (found := answer.suffix(name)) is None:
            raise RuntimeError(f"there are no values of '{name}' to load. {answer.result.message}")
        if not hasattr(model := answer.translation.model, name):
            kind = pmo.suffix if isinstance(model, IBlock) else Suffix
            setattr(model, name, kind(direction=kind.IMPORT))
        if only is None:
            found[0].fill(getattr(model, name), found[1])
        else:
            getattr(model, name).update(found[0].paired(found[1], only))

    def _last_answer(self, wanted: str) -> Answer:
        if self._answer is None:
            raise RuntimeError(f"there are no {wanted} to load; call solve first")
        return self._answer

    def _instance(self, method: str) -> Any:
        if (model := vars(self)[INSTANCE]) is None:
            raise RuntimeError(f"call set_instance before {method}")
        return model

    def _parts(self, model: Any, later: LaterObjectives) -> Parts:
        return Parts(self._objectives, list(self._constraints.values()), list(self._variables.values()))

    def _add(self, parts: Parts) -> None:
        self._objectives = parts.objectives or self._objectives
        self._constraints.update((id(each), each) for each in parts.constraints)
        self._variables.update((id(each), each) for each in parts.variables)

    def _remove(self, parts: Parts) -> None:
        if parts.variables:
            leaving = set(map(id, parts.constraints))
            staying = [each for key, each in self._constraints.items() if key not in leaving]
            with self._keeper.of(self._instance("remove_var")).translator(fixed_columns=True) as translator:
                used = translator.mentioned(Parts(self._objectives, staying, []), parts.variables)
            if used:
                raise ValueError(f"variable '{used[0].name}' cannot be removed: the objective or a constraint has it")
        for given, members in ((self._constraints, parts.constraints), (self._variables, parts.variables)):
            for each in members:
                given.pop(id(each), None)


def _require(components: Sequence[Any], given: dict[int, Any], kind: str) -> list[Any]:
    for each in components:
        if id(each) not in given:
            raise KeyError(f"{kind} '{each.name}' has not been added to the solver")
    return list(components)
