"""Pyomo's solver configuration, extended by the fields of `Options`, and the ways to give options."""

import shlex
from collections.abc import Mapping
from dataclasses import fields
from functools import partial
from typing import Any

from pyomo.common.config import Bool, ConfigDict, ConfigValue

from glenewton.options import OptionError, Options, parse_options
from glenewton.plugins.pyomo.internals import PersistentBranchAndBoundConfig

_OPTIONS = {option.name: option.metadata["meaning"] for option in fields(Options)}

GivenOptions = str | Mapping[str, Any] | None


class Config(PersistentBranchAndBoundConfig):
    """An option that is None here takes the default of `Options`, which also checks the values.

    The base class has the settings of Pyomo's `highs`. Its gaps are met by any optimum of a convex program, and its
    `auto_updates` by always looking for every kind of change.
    """

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.declare(
            "warmstart",
            ConfigValue(
                None, Bool, "Start from the variables' values, or if False cold. Default: from the last optimum."
            ),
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


def configured(config: Config, keywords: Mapping[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
    """Pyomo's settings for one call, and the checked options for `glenewton.solve`.

    An option may be given under its own name or within `solver_options`; the call's own win over those stored.
    """
    settings = config.value()
    stored = {name: given for name in _OPTIONS if (given := settings.pop(name)) is not None}
    others = {name: given for name, given in keywords.items() if name not in settings}
    options = merged(stored, settings.pop("solver_options"), keywords.get("solver_options"), others)
    options = {name: given for name, given in options.items() if given is not None}
    if options:
        checked = parse_options(options)
        options = {name: getattr(checked, name) for name in options if name in _OPTIONS}
    for name in keywords.keys() & settings.keys():
        if keywords[name] is not None:
            settings[name] = config.get(name)(keywords[name]).value()
    return settings, options


class _Deferred(ConfigValue):
    """Holds a function until it is first read, and is then an ordinary entry that holds the function's result."""

    __slots__ = ()

    def value(self, accessValue: bool = True) -> Any:
        make, self.__class__ = super().value(accessValue), ConfigValue
        self.set_value(made := make())
        return made


def set_to_copy(entry: ConfigValue, config: Any, settings: Mapping[str, Any], options: Mapping[str, Any]) -> None:
    """Give an entry the configuration of one call. A copy takes as long as a small solve, so it waits to be read."""
    entry.set_value(partial(config, value={**settings, **dict.fromkeys(_OPTIONS), **options}))
    entry.__class__ = _Deferred
