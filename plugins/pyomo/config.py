"""Pyomo's solver configuration, extended by the fields of `Options`, and the ways to give options."""

import shlex
from collections.abc import Mapping
from dataclasses import fields
from typing import Any

from pyomo.common.config import Bool, ConfigDict, ConfigValue

from glenewton.options import OptionError, Options, parse_options
from glenewton.plugins.pyomo.internals import PersistentBranchAndBoundConfig

_OPTIONS = {option.name: option.metadata["meaning"] for option in fields(Options)}

GivenOptions = str | Mapping[str, Any] | None


class Config(PersistentBranchAndBoundConfig):
    """An option that is None here takes the default of `Options`, which also checks the values.

    The base class has the settings of Pyomo's `highs`. Its gaps are met by any optimum of a linear program, and its
    `auto_updates` by reading the model anew.
    """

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


CONFIG = Config()


def as_mapping(given: GivenOptions) -> dict[str, Any]:
    """Options from a mapping, or from text such as "time_limit=60 vertex=true"."""
    if not isinstance(given, str):
        return dict(given.items()) if given else {}
    words = shlex.split(given)
    words = shlex.split(words[0]) if len(words) == 1 and given.strip()[0] in "'\"" else words
    if bare := [word for word in words if "=" not in word]:
        raise OptionError(f"an option in text must have the form name=value, not {bare[0]!r}")
    return dict(word.split("=", 1) for word in words)


def merged(*layers: GivenOptions) -> dict[str, Any]:
    """Later options win. Pyomo's `timelimit` is our `time_limit`, unless it is None, as `pyomo solve` passes it."""
    return {
        "time_limit" if name == "timelimit" else name: given
        for layer in layers
        for name, given in as_mapping(layer).items()
        if name != "timelimit" or given is not None
    }


def configured(config: Config, keywords: Mapping[str, Any]) -> tuple[Config, dict[str, Any]]:
    """A copy of the configuration with the keywords of one call, and the checked options for `glenewton.solve`.

    An option may be given under its own name or within `solver_options`; the call's own win over those stored.
    """
    of_pyomo = keywords.keys() & (set(config) - _OPTIONS.keys())
    settings = {name: keywords[name] for name in of_pyomo if keywords[name] is not None}
    options = merged(
        {name: config[name] for name in _OPTIONS},
        config.solver_options,
        settings.pop("solver_options", None),
        {name: given for name, given in keywords.items() if name not in of_pyomo},
    )
    options = {name: given for name, given in options.items() if given is not None}
    checked = parse_options(options)
    options = {name: getattr(checked, name) for name in options if name in _OPTIONS}
    copy = config(value=settings)
    copy.set_value(dict.fromkeys(_OPTIONS) | options)
    return copy, options
