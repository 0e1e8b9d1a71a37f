"""Presolve: apply the rules in rounds until they stop paying.

No rule declares a problem infeasible or unbounded. It leaves the cause in place, the core finds a certificate, and the
inverses carry that back.
"""

from collections.abc import Callable, Sequence
from functools import partial

from glenewton.program import LinearProgram, derived
from glenewton.reductions.absolute import split_absolute_values
from glenewton.reductions.activity import drop_settled_rows
from glenewton.reductions.chain import Chain, Reduced, Reduction
from glenewton.reductions.dominated import fix_dominated_columns
from glenewton.reductions.dual import dual_is_smaller, dual_is_wide, dualize
from glenewton.reductions.parallel_columns import merge_parallel_columns
from glenewton.reductions.pieces import dense, is_full, without_zeros
from glenewton.reductions.removal import drop_fixed_columns, drop_vacuous_rows
from glenewton.reductions.substitution import absorb_slacks, substitute_columns
from glenewton.reductions.survey import Rule, Survey
from glenewton.reductions.tightening import bound_by_singleton_rows, merge_parallel_rows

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


def _surveyed(lp: LinearProgram) -> Survey:
    """Stored zeros go, except from a wide program, whose few rules do not mind them."""
    survey = Survey(lp)
    return survey if survey.wide or (A := without_zeros(lp.A)) is lp.A else Survey(derived(lp, A=A))


def _rounds(lp: LinearProgram, rules: Sequence[Rule], check_time: Callable[[], object]) -> Reduced:
    survey, undos = _surveyed(lp), []
    fruitless: set[Rule] = set()  # on the program as it now is
    for _ in range(_MOST_ROUNDS):
        m, n = survey.lp.A.shape
        for rule in rules:
            if rule in fruitless or (survey.wide and rule not in _WIDE_RULES):
                continue
            check_time()
            if (reduced := rule(survey)) is None:
                fruitless.add(rule)
            else:
                survey, fruitless = (_surveyed if survey.wide else Survey)(reduced.lp), set()
                undos.append(reduced.undo)
        if survey.lp.A.shape[0] >= (1 - _ROW_GAIN) * m and survey.lp.A.shape[1] >= (1 - _COLUMN_GAIN) * n:
            break
    return Reduced(survey.lp, Chain(tuple(undos)))


def presolve(lp: LinearProgram, check_time: Callable[[], object]) -> Reduced:
    """A smaller problem with the same optimal value. It may have lost some of the optima."""
    return _rounds(lp, _RULES, check_time)


def simplify(lp: LinearProgram, check_time: Callable[[], object]) -> Reduced:
    """Presolve, and pass to the presolved dual if that is clearly the smaller system.

    The undo is for points. A certificate of the dual is of the other kind, so seek certificates by way of `presolve`.
    """
    steps = [_rounds(lp, _FIRST_RULES, check_time)]
    if not dual_is_wide(Survey(steps[-1].lp)):
        steps.append(presolve(steps[-1].lp, check_time))
    if dual_is_smaller(Survey(steps[-1].lp)):
        steps.append(dualize(steps[-1].lp, partial(presolve, check_time=check_time)))
    reduced = steps[-1].lp
    if reduced.A is not lp.A and is_full(reduced.A.size, reduced.A.shape):
        reduced = derived(reduced, A=dense(reduced.A))
    return Reduced(reduced, Chain(tuple(step.undo for step in steps)))


def _whatever_the_cost(rule: Rule, lp: LinearProgram) -> Reduced:
    return rule(Survey(lp, thrifty=False)) or Reduced(lp, Chain())


# These reductions keep the whole feasible set.
singleton_rows: Reduction = partial(_whatever_the_cost, bound_by_singleton_rows)
fixed_columns: Reduction = partial(_whatever_the_cost, drop_fixed_columns)
vacuous_rows: Reduction = partial(_whatever_the_cost, drop_vacuous_rows)
