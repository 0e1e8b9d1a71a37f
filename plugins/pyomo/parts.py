"""The active components of a model, and the refusal of those that no linear or quadratic program has."""

from collections.abc import Sequence
from functools import cache
from itertools import compress
from typing import Any, NamedTuple

from pyomo.core import Block, Component, Constraint, Expression, Objective, Param, Suffix, Var
from pyomo.core.base.block import BlockData
from pyomo.core.base.component import ActiveComponent
from pyomo.core.kernel.base import ICategorizedObject, ICategorizedObjectContainer
from pyomo.core.kernel.block import IBlock
from pyomo.network import Port

from glenewton.plugins.pyomo.internals import active_flag, declared_components, members_of, other_components
from glenewton.validation import ModelError

_UNDERSTOOD = {Block, Constraint, Expression, Objective, Param, Port, Suffix, Var}
_REMEDIES = {
    "SOSConstraint": "deactivate it, or choose a mixed-integer solver",
    "Disjunct": "fix the choice with the transformation 'gdp.fix_disjuncts', or choose a mixed-integer solver",
    "Arc": "apply the transformation 'network.expand_arcs' first",
}


class Parts(NamedTuple):
    """Each list is in the order of declaration, with a block's own components before those of the blocks in it."""

    objectives: list[Any]
    constraints: list[Any]
    variables: list[Any]


def check_model(model: Any) -> None:
    if not isinstance(model, BlockData | IBlock):
        raise TypeError(f"expected a Pyomo model or block, not {type(model).__name__}")
    if isinstance(model, BlockData) and not model.parent_component().is_constructed():
        raise ModelError(f"model '{model.name}' is abstract; solve the instance that its create_instance() returns")
    if not model.active:
        raise ModelError(f"block '{model.name}' is deactivated, so there is nothing to solve; activate it")


def solvable_parts(model: Any, later: Sequence[Any] = ()) -> Parts:
    """The parts of a model that has nothing else for a solver to understand, and at most one objective.

    The `later` objectives do not count, so they may be active too.
    """
    check_model(model)
    kinds = (Objective, Constraint, Var)
    found, has_others = active_components(model, kinds)
    if has_others:
        for kind, components in other_components(model, _UNDERSTOOD).items():
            raise refusal(kind.__name__, components[0])
    found[Objective] = [each for each in found[Objective] if id(each) not in map(id, later)] or found[Objective]
    if len(found[Objective]) > 1:
        first, second = (objective.name for objective in found[Objective][:2])
        raise ModelError(
            f"objectives '{first}' and '{second}' are both active; deactivate all but one, or use the option 'then'"
        )
    return Parts(*map(found.__getitem__, kinds))


def refusal(kind: str, component: Any) -> ModelError:
    remedy = _REMEDIES.get(kind, "deactivate it, or transform it into linear constraints")
    return ModelError(
        f"{kind} '{component.name}' is not part of a linear or quadratic program, "
        f"and glenewton solves only those; {remedy}"
    )


def root_of(component: Any) -> Any:
    """The outermost block around a component of either modelling layer."""
    if not isinstance(component, ICategorizedObject):
        return component.model()
    return component if component.parent is None else root_of(component.parent)


def singles(component: Any) -> list[Any]:
    """The members of an indexed component or a kernel container, or else the component itself."""
    if isinstance(component, ICategorizedObjectContainer) and not isinstance(component, IBlock):
        return [single for child in component.children() for single in singles(child)]
    return list(component.values()) if isinstance(component, Component) and component.is_indexed() else [component]


def active_components(model: Any, kinds: tuple[type, ...]) -> tuple[dict[type, list[Any]], bool]:
    """What `component_data_objects` gives for each kind, in one pass; and whether there may be unknown kinds too."""
    if isinstance(model, IBlock):
        return {kind: list(model.component_data_objects(kind, active=True)) for kind in kinds}, True
    found: dict[type, list[Any]] = {kind: [] for kind in (*kinds, Block)}
    pending, visited, has_others, has_references = [model], set(), False, False
    while pending:
        if id(block := pending.pop()) in visited:
            continue
        visited.add(id(block))
        for component in declared_components(block):
            if (kind := component.ctype) not in found:
                has_others |= _is_unknown(kind)
            elif kind is Suffix:
                found[kind] += [component] * component.active
            elif component.active:
                members, is_reference = members_of(component)
                found[kind] += members if kind is Var else compress(members, map(active_flag, members))
                has_references |= is_reference
        pending += reversed(found[Block])
        found[Block].clear()
    if has_references:
        found = {kind: list({id(each): each for each in members}.values()) for kind, members in found.items()}
    return found, has_others


@cache
def _is_unknown(kind: type) -> bool:
    return kind not in _UNDERSTOOD and issubclass(kind, ActiveComponent)
