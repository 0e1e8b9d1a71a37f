"""What `explain` returns, and how it prints."""

from collections.abc import Sequence
from dataclasses import dataclass, field, fields
from typing import Any, Literal

from glenewton.result import Status

PRINTED_ROWS = 40
RELATIONS = {"lower": ">=", "upper": "<=", "both": "=="}


@dataclass(frozen=True, kw_only=True)
class Part:
    """A constraint or a variable of the user's, or one entry of it.

    Attributes:
        kind: "constraint" or "variable".
        name: Its name in the model.
        component: The Pyomo, CVXPY or linopy object. None for a `LinearProgram`.
        index: The row or column of a `LinearProgram`, or the position in a CVXPY or linopy object. None for Pyomo.
    """

    kind: Literal["constraint", "variable"]
    name: str
    component: Any = field(default=None, compare=False, repr=False)
    index: int | tuple[int, ...] | None = None


@dataclass(frozen=True, kw_only=True)
class Bound(Part):
    """One side of a constraint or of a variable's bounds, and whether the repair had to leave it alone."""

    side: Literal["lower", "upper"]
    value: float
    hard: bool


@dataclass(frozen=True, kw_only=True)
class Change(Bound):
    """A bound and the value that the repair gives it."""

    new_value: float


@dataclass(frozen=True, kw_only=True)
class Rate(Part):
    """How fast a variable moves along a ray. The fastest has a rate of 1 or -1."""

    rate: float


@dataclass(frozen=True, kw_only=True, repr=False)
class Explanation:
    """Why a model has no optimum. `print` shows it as tables, and `to_dict` gives it as built-in types.

    Attributes:
        status: That of the model, as `solve` gives it.
        message: The findings in words, with the reason for any that is missing.
        conflict: Bounds that are proved to have no solution together.
        irreducible: Whether it was also proved that the rest of the conflict has a solution without any one member.
        hard_conflict: Whether the conflict is among hard bounds only, so that no repair exists.
        repair: Changes to bounds that are verified to give the model a solution. Empty when none was found.
        least: Whether it was proved that no repair has a smaller `total_change`, to 1e-6 of it.
        ray: The variables that move as the objective improves without limit.
    """

    status: Status
    message: str
    conflict: tuple[Bound, ...] = ()
    irreducible: bool = False
    hard_conflict: bool = False
    repair: tuple[Change, ...] = ()
    least: bool = False
    ray: tuple[Rate, ...] = ()

    @property
    def total_change(self) -> float | None:
        """The sum of the sizes of the repair's changes. None when there is no repair."""
        return sum(abs(change.new_value - change.value) for change in self.repair) if self.repair else None

    def to_dict(self) -> dict[str, Any]:
        """Everything but the host's objects, ready for JSON."""
        tables = {name: list(map(plain, getattr(self, name))) for name in ("conflict", "repair", "ray")}
        return {**vars(self), "status": str(self.status), **tables, "total_change": self.total_change}

    def __repr__(self) -> str:
        parts = [self.message]
        if self.conflict:
            quality = "irreducible" if self.irreducible else "not proved irreducible"
            cells = [
                (b.kind, b.name, RELATIONS[b.side], number(b.value), "hard" if b.hard else "") for b in self.conflict
            ]
            parts.append(printed_table(f"Conflict ({quality})", "conflict", "<<<><", cells))
        if self.repair:
            moves = [
                (c.kind, c.name, RELATIONS[c.side], number(c.value), "to", number(c.new_value), _difference(c))
                for c in self.repair
            ]
            size = f"total change {self.total_change:.6g}, {'the least possible' if self.least else 'not proved least'}"
            parts.append(printed_table(f"Repair ({size})", "repair", "<<<><>>", moves))
        if self.ray:
            parts.append(printed_table("Ray", "ray", "<<>", [(r.kind, r.name, f"{r.rate:+.6g}") for r in self.ray]))
        return "\n\n".join(parts)


def plain(part: Part) -> dict[str, Any]:
    return {each.name: getattr(part, each.name) for each in fields(part) if each.name != "component"}


def number(value: float) -> str:
    return f"{value + 0.0:.10g}"


def _difference(change: Change) -> str:
    return f"({change.new_value - change.value:+.6g})"


def printed_table(
    title: str,
    attribute: str,
    alignments: str,
    rows: Sequence[Sequence[str]],
    heading: Sequence[str] = (),
    most: int | None = PRINTED_ROWS,
) -> str:
    shown, left_out = [heading, *rows[:most]] if heading else rows[:most], len(rows) - len(rows[:most])
    formats = [
        f"{align}{max(map(len, cells))}" for align, cells in zip(alignments, zip(*shown, strict=True), strict=True)
    ]
    lines = ["  " + "  ".join(map(format, row, formats)).rstrip() for row in shown]
    if left_out:
        lines.append(f"  and {left_out} more: `{attribute}` and `to_dict()` have all {len(rows)}")
    return "\n".join([title, *lines])
