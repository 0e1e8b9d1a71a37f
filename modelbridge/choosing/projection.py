"""The point of a polyhedron nearest to a plan, in the user's variables and units.

This is problem (2) of the paper. The core solves it with the distance as a diagonal quadratic term, which scaling
changes along with the variables, and in which slacks have no weight.
"""

from typing import NamedTuple

import numpy as np

from glenewton.pipeline import judge
from glenewton.pipeline.core_iterates import Candidate, box_problem
from glenewton.pipeline.job import Job
from glenewton.pipeline.judge import Model
from glenewton.program import LinearProgram, derived
from glenewton.reductions.chain import Chain, Point, apply
from glenewton.reductions.presolve.rounds import fixed_columns, singleton_rows
from glenewton.reductions.scaling import choose_scaling
from glenewton.reductions.slacks import add_slacks
from glenewton.solvers.arrays import Vector
from glenewton.solvers.norms import typical_size
from glenewton.solvers.problem import State
from glenewton.solvers.strategy import iterates


class Plan(NamedTuple):
    """The squared distance of x is the sum of weights (x - target)^2."""

    target: Vector
    weights: Vector


def project(region: LinearProgram, plan: Plan, inside: Vector, job: Job) -> Vector | None:
    """The verified projection onto the feasible set of `region`, of which `inside` is a point; None if not reached.

    x is the projection exactly when it minimises the distance's gradient at x, as a linear cost, over the region.
    """
    no_duals = np.zeros(region.row_lower.size)
    small, undo = apply(derived(region, c=np.zeros(region.c.size)), fixed_columns, singleton_rows, fixed_columns)
    # These reductions only drop columns, so the way forward picks the same entries of any vector.
    target, weights, near = (undo.forward(Point(values, no_duals)).x for values in (*plan, inside))
    sizes = weights * (abs(target) + (abs(near) + typical_size(near) * 1e-3))
    if not sizes.any():
        return inside
    weights = weights / typical_size(sizes)
    scaling = choose_scaling(derived(small, c=sizes / typical_size(sizes)))
    equations, slacks = add_slacks(scaling.apply(derived(small, c=-weights * target)))
    q = np.zeros(equations.c.size)
    q[: weights.size] = weights * scaling.columns**2 * scaling.cost

    for iterate in iterates(box_problem(equations, job, q), job.using(beta=None, delta=None).settings, job.monitor):
        if iterate.state is State.CONVERGED:
            point = Candidate(small, Chain((scaling, slacks)), iterate).point()
            tangent = Model.of(derived(small, c=weights * (point.x - target)), job.team)
            if judge.measure(tangent, point).error <= job.options.tolerance:
                return np.clip(undo.point(Point(point.x, 0 * point.y)).x, region.lower, region.upper)
    return None
