"""Presolve: apply the rules in rounds until they stop paying.

No rule declares a problem infeasible or unbounded. It leaves the cause in place, the core finds a certificate, and the
inverses carry that back.
"""

from collections.abc import Callable, Sequence
from functools import partial

from glenewton.program import LinearProgram, derived
from glenewton.reductions.array_operations import without_zeros
from glenewton.reductions.chain import Chain, Reduced, Reduction, Undo
from glenewton.reductions.presolve.absolute_values import split_absolute_values
from glenewton.reductions.presolve.bound_tightening import bound_by_singleton_rows, merge_parallel_rows
from glenewton.reductions.presolve.dominated_columns import fix_dominated_columns
from glenewton.reductions.presolve.forcing_rows import drop_implied_rows, drop_settled_rows
from glenewton.reductions.presolve.parallel_columns import merge_parallel_columns
from glenewton.reductions.presolve.removal import drop_fixed_columns, drop_vacuous_rows
from glenewton.reductions.presolve.statistics import Rule, Statistics
from glenewton.reductions.presolve.substitution import absorb_slacks, substitute_columns

_WIDE_RULES = (bound_by_singleton_rows, drop_fixed_columns, drop_vacuous_rows)  # these look without a pass over A
_FIRST_RULES = (*_WIDE_RULES, split_absolute_values)
_RULES = (
    *_FIRST_RULES,
    substitute_columns,
    drop_settled_rows,
    drop_implied_rows,
    fix_dominated_columns,
    merge_parallel_rows,
    merge_parallel_columns,
    absorb_slacks,
)
_SEARCHES = (
    split_absolute_values,
    drop_implied_rows,
    fix_dominated_columns,
    merge_parallel_rows,
    merge_parallel_columns,
)
_NEW_SEARCH = 0.97  # a search that found nothing waits until the rows and columns have fallen to this share
_MOST_ROUNDS = 20
_LEAST_GAINS = 0.01, 0.05, 0.05  # shares of the rows, columns and entries; a round that reaches none is the last


def statistics_of(lp: LinearProgram) -> Statistics:
    """Stored zeros go, except from a wide program, whose few rules do not mind them."""
    stats = Statistics(lp)
    return stats if stats.wide or (A := without_zeros(lp.A)) is lp.A else Statistics(derived(lp, A=A))


def _sizes(lp: LinearProgram) -> tuple[int, ...]:
    return (*lp.A.shape, lp.A.size)


class Presolver:
    """A program under presolve, and the way back from it."""

    def __init__(self, lp: LinearProgram, check_time: Callable[[], object]) -> None:
        self.stats = statistics_of(lp)
        self._check_time = check_time
        self._undos: list[Undo] = []
        self._fruitless: set[Rule] = set()  # on the program as it now is
        self._waiting: dict[Rule, float] = {}  # for this many rows and columns

    def _apply(self, rule: Rule) -> None:
        if rule in self._fruitless or (self.stats.wide and rule not in _WIDE_RULES):
            return
        size = sum(self.stats.lp.A.shape)
        if size > self._waiting.get(rule, size):
            return
        self._check_time()
        if (reduced := rule(self.stats)) is None:
            self._fruitless.add(rule)
            if rule in _SEARCHES:
                self._waiting[rule] = _NEW_SEARCH * size
        else:
            self.stats = (statistics_of if self.stats.wide else Statistics)(reduced.lp)
            self._undos.append(reduced.undo)
            self._fruitless.clear()

    def _run(self, rules: Sequence[Rule]) -> Reduced:
        """Apply the rules in rounds. The result includes all earlier runs."""
        for _ in range(_MOST_ROUNDS):
            before = _sizes(self.stats.lp)
            for rule in rules:
                self._apply(rule)
            sizes = zip(before, _sizes(self.stats.lp), _LEAST_GAINS, strict=True)
            if all(new >= (1 - gain) * old for old, new, gain in sizes):
                break
        return Reduced(self.stats.lp, Chain(tuple(self._undos)))

    def light(self) -> Reduced:
        """Only the rules that reveal the true shape of a problem."""
        return self._run(_FIRST_RULES)

    def full(self) -> Reduced:
        return self._run(_RULES)


def presolve(lp: LinearProgram, check_time: Callable[[], object]) -> Reduced:
    """A smaller problem with the same optimal value. It may have lost some of the optima."""
    return Presolver(lp, check_time).full()


def _whatever_the_cost(rule: Rule, lp: LinearProgram) -> Reduced:
    return rule(Statistics(lp, skips_small_gains=False)) or Reduced(lp, Chain())


# These reductions keep the whole feasible set.
singleton_rows: Reduction = partial(_whatever_the_cost, bound_by_singleton_rows)
fixed_columns: Reduction = partial(_whatever_the_cost, drop_fixed_columns)
vacuous_rows: Reduction = partial(_whatever_the_cost, drop_vacuous_rows)
