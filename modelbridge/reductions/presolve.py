"""Presolve: apply the rules in rounds until they stop paying.

No rule declares a problem infeasible or unbounded. It leaves the cause in place, the core finds a certificate, and the
inverses carry that back.
"""

from collections.abc import Callable, Sequence

from glenewton.program import LinearProgram, derived
from glenewton.reductions.activity import drop_settled_rows
from glenewton.reductions.chain import Chain, Reduced
from glenewton.reductions.dominated import fix_dominated_columns
from glenewton.reductions.parallel_columns import merge_parallel_columns
from glenewton.reductions.pieces import without_zeros
from glenewton.reductions.removal import drop_fixed_columns, drop_vacuous_rows
from glenewton.reductions.survey import Rule, Survey
from glenewton.reductions.tightening import bound_by_singleton_rows, merge_parallel_rows

_WIDE_RULES = (bound_by_singleton_rows, drop_fixed_columns, drop_vacuous_rows)  # these look without a pass over A
_RULES = (*_WIDE_RULES, drop_settled_rows, fix_dominated_columns, merge_parallel_rows, merge_parallel_columns)
_MOST_ROUNDS = 20


def _rounds(lp: LinearProgram, rules: Sequence[Rule], check_time: Callable[[], object]) -> Reduced:
    survey, undos = Survey(lp), []
    if not survey.wide and (A := without_zeros(lp.A)) is not lp.A:
        survey = Survey(derived(lp, A=A))
    idle = 0
    for rule in rules * _MOST_ROUNDS:
        check_time()
        reduced = rule(survey) if rule in _WIDE_RULES or not survey.wide else None
        if reduced is not None:
            survey, idle = Survey(reduced.lp), 0
            undos.append(reduced.undo)
        elif (idle := idle + 1) == len(rules):
            break
    return Reduced(survey.lp, Chain(tuple(undos)))


def presolve(lp: LinearProgram, check_time: Callable[[], object]) -> Reduced:
    """A smaller problem with the same optimal value. It may have lost some of the optima."""
    return _rounds(lp, _RULES, check_time)


def singleton_rows(lp: LinearProgram) -> Reduced:
    """Rows with one entry become bounds. The feasible set stays whole."""
    return bound_by_singleton_rows(Survey(lp, thrifty=False)) or Reduced(lp, Chain())


def fixed_columns(lp: LinearProgram) -> Reduced:
    """Variables with equal bounds become constants. The feasible set stays whole."""
    return drop_fixed_columns(Survey(lp, thrifty=False)) or Reduced(lp, Chain())
