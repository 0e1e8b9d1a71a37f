"""Presolve: apply the rules in rounds until they stop paying.

No rule declares a problem infeasible or unbounded. It leaves the cause in place, the core finds a certificate, and the
inverses carry that back.
"""

from collections.abc import Callable, Sequence
from functools import partial

from glenewton.program import LinearProgram, derived
from glenewton.reductions.array_operations import without_zeros
from glenewton.reductions.chain import Chain, Reduced, Reduction
from glenewton.reductions.presolve.absolute_values import split_absolute_values
from glenewton.reductions.presolve.bound_tightening import bound_by_singleton_rows, merge_parallel_rows
from glenewton.reductions.presolve.dominated_columns import fix_dominated_columns
from glenewton.reductions.presolve.forcing_rows import drop_settled_rows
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
    fix_dominated_columns,
    merge_parallel_rows,
    merge_parallel_columns,
    absorb_slacks,
)
_MOST_ROUNDS = 20
_ROW_GAIN, _COLUMN_GAIN = 0.01, 0.05  # a round that removes less than both these shares is the last


def _statistics_of(lp: LinearProgram) -> Statistics:
    """Stored zeros go, except from a wide program, whose few rules do not mind them."""
    stats = Statistics(lp)
    return stats if stats.wide or (A := without_zeros(lp.A)) is lp.A else Statistics(derived(lp, A=A))


def _rounds(lp: LinearProgram, rules: Sequence[Rule], check_time: Callable[[], object]) -> Reduced:
    stats, undos = _statistics_of(lp), []
    fruitless: set[Rule] = set()  # on the program as it now is
    for _ in range(_MOST_ROUNDS):
        m, n = stats.lp.A.shape
        for rule in rules:
            if rule in fruitless or (stats.wide and rule not in _WIDE_RULES):
                continue
            check_time()
            if (reduced := rule(stats)) is None:
                fruitless.add(rule)
            else:
                stats, fruitless = (_statistics_of if stats.wide else Statistics)(reduced.lp), set()
                undos.append(reduced.undo)
        if stats.lp.A.shape[0] >= (1 - _ROW_GAIN) * m and stats.lp.A.shape[1] >= (1 - _COLUMN_GAIN) * n:
            break
    return Reduced(stats.lp, Chain(tuple(undos)))


def presolve(lp: LinearProgram, check_time: Callable[[], object]) -> Reduced:
    """A smaller problem with the same optimal value. It may have lost some of the optima."""
    return _rounds(lp, _RULES, check_time)


def light_presolve(lp: LinearProgram, check_time: Callable[[], object]) -> Reduced:
    """Only the rules that reveal the true shape of a problem."""
    return _rounds(lp, _FIRST_RULES, check_time)


def _whatever_the_cost(rule: Rule, lp: LinearProgram) -> Reduced:
    return rule(Statistics(lp, skips_small_gains=False)) or Reduced(lp, Chain())


# These reductions keep the whole feasible set.
singleton_rows: Reduction = partial(_whatever_the_cost, bound_by_singleton_rows)
fixed_columns: Reduction = partial(_whatever_the_cost, drop_fixed_columns)
vacuous_rows: Reduction = partial(_whatever_the_cost, drop_vacuous_rows)
