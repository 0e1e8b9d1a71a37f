"""The options of a solve. Every interface takes these keywords, and each default is written here alone."""

# ruff: noqa: RUF009 - `_option` returns a dataclass field

import difflib
import inspect
import math
import numbers
import textwrap
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, fields
from typing import Any, Literal

import numpy as np

from glenewton.foreign_options import is_foreign
from glenewton.solvers.monitor import Step

# A warning points past these, to the line that called them.
_LIBRARIES = ("glenewton", "_glenewton_hook", "pyomo", "cvxpy", "linopy")


class OptionError(ValueError):
    """An option is unknown, has a bad value, or does not fit the other options."""


@dataclass(frozen=True)
class Rule:
    """The values that an option takes. `parse` reads one from text; it is None where text cannot give one."""

    expected: str
    accepts: Callable[[Any], bool]
    parse: Callable[[str], Any] | None = None

    def check(self, name: str, value: Any) -> None:
        if not self.accepts(value):
            raise OptionError(f"option {name!r} must be {self.expected}, not {value!r}")


def _parse_flag(text: str) -> bool | str:
    words = {"true": True, "yes": True, "on": True, "1": True, "false": False, "no": False, "off": False, "0": False}
    return words.get(text.lower(), text)


def _number(expected: str, accepts: Callable[[float], bool]) -> Rule:
    return Rule(
        expected, lambda v: isinstance(v, numbers.Real) and not isinstance(v, bool) and accepts(float(v)), float
    )


def _whole(least: int) -> Rule:
    number = _number("", lambda v: v >= least and v.is_integer())
    return Rule(f"a whole number of at least {least}", number.accepts, float)


def _one_of(*words: str) -> Rule:
    return Rule(" or ".join(map(repr, words)), lambda v: isinstance(v, str) and v in words, str)


def _is_client(value: Any) -> bool:
    usable = getattr(value, "status", None) != "closed" and not getattr(value, "asynchronous", False)
    return usable and hasattr(value, "submit") and hasattr(value, "gather")


FLAG = Rule("True or False", lambda v: isinstance(v, int | np.bool_) and v in (0, 1), _parse_flag)
POSITIVE = _number("a positive number", lambda v: 0 < v < math.inf)
BYTES = _number("a number of bytes, 0 or more", lambda v: v >= 0)
DATA = Rule("", lambda _: True)  # checked against the model, where its size is known


def _option(default: Any, rule: Rule, meaning: str) -> Any:
    return field(default=default, metadata={"rule": rule, "meaning": meaning})


@dataclass(frozen=True, kw_only=True, eq=False)
class Options:
    """Checked options. The metadata of each field holds its `rule` and its `meaning`."""

    time_limit: float | None = _option(
        None, _number("a number of seconds, 0 or more", lambda v: v >= 0), "Stop after this many seconds."
    )
    iteration_limit: int | None = _option(None, _whole(0), "Stop after this many steps, of all phases together.")
    tolerance: float = _option(
        1e-9,
        _number("a number from 1e-14 to 1e-4", lambda v: 1e-14 <= v <= 1e-4),
        "The largest error of a row, a price or the gap that counts as optimal.",
    )
    threads: int | None = _option(
        None, _whole(0), "Use at most this many threads, BLAS included. Default, or 0: as many as are available."
    )
    verbose: bool = _option(False, FLAG, "Print the log.")
    callback: Callable[[Step], object] | None = _option(
        None, Rule("a function", callable), "Called with each `Step`; a true return value stops the solve."
    )
    start: Any = _option(None, DATA, "Start from an earlier `Result`, a point x, or a tuple (x, row_duals).")

    integers: Literal["refuse", "relax", "fix"] = _option(
        "refuse",
        _one_of("refuse", "relax", "fix"),
        "'relax' makes a model's integer variables continuous; 'fix' holds them at their present values.",
    )

    then: Any = _option(
        None,
        Rule("a list of objectives", lambda v: isinstance(v, list | tuple)),
        "A list of later objectives, each optimised over the optima of those before.",
    )
    min_norm: bool = _option(False, FLAG, "Return the optimum of least Euclidean norm.")
    nearest_to: Any = _option(None, DATA, "Return the optimum nearest to this plan.")
    weights: Any = _option(None, DATA, "Weights w of the squared distance sum(w * (x - plan)**2); 0 leaves one out.")
    objective_slack: float = _option(
        0.0,
        _number("a share of the optimal value, 0 or more", lambda v: 0 <= v < math.inf),
        "With `then`, `min_norm` or `nearest_to`, choose among all plans within this share of the optimal value.",
    )
    vertex: bool = _option(False, FLAG, "Return an optimal vertex.")
    check_unique: bool = _option(False, FLAG, "Find out whether the optimum is unique, and if not, find another.")

    algorithm: Literal["auto", "newton", "interior"] = _option(
        "auto",
        _one_of("auto", "newton", "interior"),
        "'newton' takes Newton steps only; 'interior' starts with interior steps; 'auto' chooses and switches.",
    )
    formulation: Literal["bounded", "standard"] = _option(
        "bounded",
        _one_of("bounded", "standard"),
        "'bounded' keeps boxes in the core; 'standard' solves Ax = b, x >= 0.",
    )
    presolve: bool = _option(True, FLAG, "Simplify the problem first, where that saves time.")
    scaling: bool = _option(True, FLAG, "Scale rows, columns, costs and bounds.")
    beta: float | None = _option(None, POSITIVE, "Fix the Newton method's penalty. Default: adapt it.")
    delta: float | None = _option(None, POSITIVE, "Fix the Newton method's Hessian correction. Default: adapt it.")

    client: Any = _option(
        None,
        Rule("a dask.distributed Client that is open and not asynchronous", _is_client),
        "Keep the columns on the workers of this Dask client, and run the passes over them there.",
    )

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            if value is not _DEFAULTS[name]:
                RULES[name].check(name, value)
        if self.threads == 0:
            object.__setattr__(self, "threads", None)
        if self.min_norm + (self.nearest_to is not None) + self.vertex > 1:
            raise OptionError("options 'min_norm', 'nearest_to' and 'vertex' each choose the optimum: give only one")
        if self.weights is not None and not self.projects:
            raise OptionError("option 'weights' needs 'min_norm' or 'nearest_to'")
        if self.objective_slack > 0 and not (self.projects or self.then):
            raise OptionError("option 'objective_slack' needs 'min_norm' or 'nearest_to', or 'then'")

    @property
    def projects(self) -> bool:
        """Whether the optimum is chosen by its distance from a plan."""
        return self.min_norm or self.nearest_to is not None


RULES: Mapping[str, Rule] = {option.name: option.metadata["rule"] for option in fields(Options)}
_DEFAULTS = {option.name: option.default for option in fields(Options)}
_PLAIN = Options()


def described() -> str:
    """Each option with its default and its meaning, as a section of a docstring."""
    lines = (f"{option.name}={option.default!r}: {option.metadata['meaning']}" for option in fields(Options))
    return "\n".join(
        ["Options:", *(textwrap.fill(line, 100, initial_indent=" " * 4, subsequent_indent=" " * 8) for line in lines)]
    )


def warn(message: str, category: type[Warning] = UserWarning) -> None:
    """A warning that names the caller's line, however deep in glenewton and its host it arises."""
    frame, level = inspect.currentframe(), 1
    while frame is not None and frame.f_globals.get("__name__", "").partition(".")[0] in _LIBRARIES:
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


def own_options(given: Mapping[str, Any], also: Sequence[str] = ()) -> dict[str, Any]:
    """The options without those of other solvers, which get a warning. Any other unknown name is an error."""
    foreign = [name for name in given if name not in RULES]
    for name in foreign:
        if not is_foreign(name, RULES):
            nearest = difflib.get_close_matches(str(name).lower(), [*RULES, *also], n=1, cutoff=0.5)
            advice = f"did you mean {nearest[0]!r}?" if nearest else f"the options are {', '.join(RULES)}"
            raise OptionError(f"unknown option {name!r}; {advice}")
    for name in foreign:
        warn(f"option {name!r} is ignored: it belongs to another solver, not to glenewton")
    return {name: value for name, value in given.items() if name in RULES}


def parse_options(given: Mapping[str, Any], also: Sequence[str] = ()) -> Options:
    """Options from keywords. Values may be text, as they are on a command line. `also` are the caller's keywords."""
    if not given:
        return _PLAIN
    values = own_options(given, also)
    for name, value in values.items():
        if isinstance(value, str) and (parse := RULES[name].parse) is not None:
            try:
                values[name] = parse(value)
            except ValueError:
                raise OptionError(f"option {name!r} must be {RULES[name].expected}, not {value!r}") from None
    return Options(**values)
