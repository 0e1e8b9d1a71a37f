"""What `sensitivity` returns, and how it prints."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal

from glenewton.explaining.explanation import PRINTED_ROWS, RELATIONS, Part, number, plain, printed_table
from glenewton.ranging.kernels import DUAL, PRIMAL
from glenewton.ranging.parametric import same_slope
from glenewton.result import Status

_TABLES = {"constraints": "bound", "bounds": "bound", "costs": "cost"}  # with what the `value` of an entry is
_PRICES = ("down to", "left price", "right price", "up to")


@dataclass(frozen=True, kw_only=True)
class Entry(Part):
    """How the optimal value depends on one number of the model. None stands for what is not known.

    Attributes:
        side: "lower" or "upper"; "both" for an equation or a variable with equal bounds; or "cost".
        value: The side, bound or cost as it is now.
        left_price: The slope of the optimal value as `value` falls. Infinite if there is then no optimum.
        right_price: The same as `value` rises.
        lower_limit: The left price holds from here to `value`. It equals `value` if that price is infinite.
        upper_limit: The right price holds from `value` to here.
        solution: The value of the constraint's other side, or of the variable, at the optimum that was found.
    """

    side: Literal["lower", "upper", "both", "cost"]
    value: float
    left_price: float | None
    right_price: float | None
    lower_limit: float | None
    upper_limit: float | None
    solution: float | None = None

    @property
    def unique(self) -> bool | None:
        """Whether the two prices are one."""
        if self.left_price is None or self.right_price is None:
            return None
        return same_slope(DUAL if self.side == "cost" else PRIMAL, self.left_price, self.right_price)

    @property
    def known(self) -> bool:
        return None not in (self.left_price, self.right_price, self.lower_limit, self.upper_limit)


@dataclass(frozen=True, kw_only=True, repr=False)
class Sensitivity:
    """The prices of a model, and how far they hold. `print` shows tables, and `to_dict` gives built-in types.

    Attributes:
        status: That of the model, as `solve` gives it.
        message: The findings in words, with the reason for any that is missing.
        objective: The optimal value, or None.
        constraints: An entry for each side of each constraint.
        bounds: An entry for each bound of each variable.
        costs: An entry for each variable's coefficient in the objective.
    """

    status: Status
    message: str
    objective: float | None = None
    constraints: Sequence[Entry] = ()
    bounds: Sequence[Entry] = ()
    costs: Sequence[Entry] = ()

    @property
    def complete(self) -> bool:
        """Whether the model has an optimum, and every price and limit is known."""
        return self.status is Status.optimal and all(e.known for name in _TABLES for e in getattr(self, name))

    def to_dict(self) -> dict[str, Any]:
        """Everything but the host's objects."""
        tables = {name: [{**plain(e), "unique": e.unique} for e in getattr(self, name)] for name in _TABLES}
        return {**vars(self), "status": str(self.status), **tables, "complete": self.complete}

    def to_text(self, most: int | None = None) -> str:
        """The tables as they print, but in full, or with this many lines each."""
        tables = [
            printed_table(
                name.title(),
                name,
                "<><>>>>><",
                [*map(_cells, shown := entries[:most]), *[()] * (len(entries) - len(shown))],  # the rest is counted
                ("name", "solution", "", value, *_PRICES, ""),
                most,
            )
            for name, value in _TABLES.items()
            if (entries := getattr(self, name))
        ]
        return "\n\n".join([self.message, *tables])

    def __repr__(self) -> str:
        return self.to_text(PRINTED_ROWS)


def _cells(entry: Entry) -> tuple[str, ...]:
    found = entry.lower_limit, entry.left_price, entry.right_price, entry.upper_limit
    solution, *numbers = ("unknown" if each is None else number(each) for each in (entry.solution, entry.value, *found))
    return entry.name, solution, RELATIONS.get(entry.side, ""), *numbers, "*" if entry.unique is False else ""
