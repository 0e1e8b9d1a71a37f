"""Recognise the options that only tune another solver, as a framework's settings often hold them.

Names are compared in lower case and without separators, since Gurobi, CPLEX and CBC each allow several spellings.
"""

import difflib
import re
from collections.abc import Iterable

_SLIP = 2  # a name with at most this many wrong letters is a misspelling

# A name that contains one of these belongs to a method, a feature or a product that is not ours.
_PARTS = """
    mip cuts cutpass heur branch node pool simplex crossover barrier ipm ipx hipo pdlp pdhg admm concurrent sifting
    pricing pivot markowitz perturb crash basis feas regularization refine equilibrat chordal polish emphasis focus
    seed logfile highs gurobi cplex glpk mosek xpress scipy pardiso
"""
_PREFIXES = ("bar", "eps", "tol_", "reduced_tol", "log", "output", "write", "read", "qp", "lp", "user_", "adaptive")
_NAMES = {
    "HiGHS": """
        solver parallel ranging solve_relaxation solution_file infinite_bound infinite_cost large_matrix_value
        small_matrix_value objective_bound objective_target kkt_tolerance optimality_tolerance timeless_log
        primal_residual_tolerance dual_residual_tolerance qp_iteration_limit allowed_matrix_scale_factor
        allowed_cost_scale_factor blend_multi_objectives glpsol_cost_row_location presolve_reduction_limit
        presolve_rule_off presolve_rule_logging presolve_substitution_maxfillin run_centring use_warm_start iis_strategy
    """,
    "Gurobi": """
        Method OptimalityTol ScaleFlag ObjScale Aggregate AggFill PreDual PrePasses PreSparsify PreDepRow PreCrush
        DualReductions InfUnbdInfo DisplayInterval ResultFile Quad NormAdjust GURO_PAR_BARDENSETHRESH Cutoff
        SolutionLimit SolutionTarget BestObjStop BestBdStop WorkLimit MemLimit SoftMemLimit Symmetry NonConvex
        RINS ImproveStartTime ImproveStartGap DegenMoves NetworkAlg LazyConstraints QCPDual
        env reoptimize save_file
    """,
    "CPLEX": """
        solutiontype workmem workdir advance dettimelimit preprocessing_presolve preprocessing_dual
        preprocessing_aggregator preprocessing_reduce preprocessing_dependency optimalitytarget preind scaind epgap
        itlim tilim parallelmode
    """,
    "GLPK": """
        tmlim tm_lim it_lim msg_lev meth r_test out_frq out_dly primal dual exact xcheck interior noscale nopresol
        presol steep nosteep relax norelax memlim
    """,
    "CBC": """
        sec seconds ratio ratioGap allowableGap allow gap gapRel gapAbs fracGap maxSeconds maximumSeconds maxIterations
        maxNumIteration maxSolutions maximumSolutions numberThreads primalTolerance dualTolerance integerTolerance
        allowableFractionGap allowablePercentageGap preprocess strategy strong printingOptions timeMode msg
        optimizationDirection automaticScaling dualBound presolveTolerance
    """,
    "Clarabel": """
        max_iter max_threads max_step_fraction direct_kkt_solver direct_solve_method linesearch_backtrack_step
        min_switch_step_length min_terminate_step_length presolve_enable input_sparse_dropzeros accept_unknown
    """,
    "OSQP": """
        rho rho_is_vec sigma alpha linsys_solver solver_type scaled_termination check_termination check_dualgap
        warm_starting cg_max_iter cg_tol_reduction cg_tol_fraction cg_precond allocate_solution device profiler_level
    """,
    "SCS and ECOS": """
        max_iters normalize scale rho_x acceleration_lookback acceleration_interval use_indirect linear_solver gpu mkl
        time_limit_secs abstol reltol abstol_inacc reltol_inacc mi_max_iters
    """,
    "SciPy": "maxiter disp autoscale rr rr_method bland maxupdate mast alpha0 sparse lstsq sym_pos cholesky permc_spec",
}


def _plain(name: str) -> str:
    return re.sub(r"[^a-z0-9]", "", name.lower())


_KNOWN = frozenset(_plain(name) for names in _NAMES.values() for name in names.split())


def is_foreign(name: object, ours: Iterable[str]) -> bool:
    """Whether this is known as an option of another solver, and is not one of `ours` misspelt."""
    if not isinstance(name, str):
        return False
    plain = _plain(name)
    if plain in _KNOWN:
        return True
    if not (name.lower().startswith(_PREFIXES) or any(part in plain for part in _PARTS.split())):
        return False
    return all(_wrong_letters(plain, _plain(each)) > _SLIP for each in ours)


def _wrong_letters(first: str, second: str) -> int:
    shared = sum(block.size for block in difflib.SequenceMatcher(None, first, second).get_matching_blocks())
    return max(len(first), len(second)) - shared
