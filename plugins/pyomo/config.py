"""Pyomo's solver configuration, extended by the fields of `Options`."""

from collections.abc import Mapping
from dataclasses import fields
from typing import Any

from pyomo.common.config import Bool, ConfigDict, ConfigValue
from pyomo.contrib.solver.common.config import SolverConfig

from glenewton.options import Options, parse_options

_OPTIONS = {option.name: option.metadata["meaning"] for option in fields(Options)}


class Config(SolverConfig):
    """An option that is None here takes the default of `Options`, which also checks the values."""

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.declare(
            "warmstart",
            ConfigValue(False, Bool, "Start from the variables' values and from the duals of the previous solve."),
        )
        for name, meaning in _OPTIONS.items():
            if name not in self:
                self.declare(name, ConfigValue(description=meaning))
        # Without a domain, Pyomo keeps each entry as a default, and calls a default that is callable.
        del self["solver_options"]
        self.declare("solver_options", ConfigDict("glenewton's options.", implicit=True, implicit_domain=ConfigValue()))


def configured(config: Config, keywords: Mapping[str, Any]) -> tuple[Config, dict[str, Any]]:
    """A copy of the configuration with the keywords of one call, and the checked options for `glenewton.solve`.

    An option may be given under its own name or within `solver_options`; the call's own win over those stored.
    """
    of_pyomo = keywords.keys() & (set(config) - _OPTIONS.keys())
    settings = {name: keywords[name] for name in of_pyomo if keywords[name] is not None}
    options = {name: config[name] for name in _OPTIONS} | dict(config.solver_options.items())
    options |= settings.pop("solver_options", {}).items()
    options |= {name: given for name, given in keywords.items() if name not in of_pyomo}
    options = {name: given for name, given in options.items() if given is not None}
    checked = parse_options(options)
    options = {name: getattr(checked, name) for name in options}
    copy = config(value=settings)
    copy.set_value(dict.fromkeys(_OPTIONS) | options)
    return copy, options
