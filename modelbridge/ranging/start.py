"""From the solver's optimum, which is right to its tolerance, to a pair that is right to rounding."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from glenewton.choosing.crossover import Crossover, push_all
from glenewton.explaining.bounds import table, values_at
from glenewton.program import LinearProgram, derived
from glenewton.ranging import kernels
from glenewton.ranging.kernels import DUAL, PRIMAL
from glenewton.ranging.pair import MOST_UPDATES, PROOF, Equations, Pair, Unproved
from glenewton.ranging.parametric import Pivoting
from glenewton.reductions.array_operations import clipped, snapped
from glenewton.reductions.magnitudes import ordinary_range
from glenewton.reductions.scaling import choose_scaling
from glenewton.solvers.arrays import Point, Vector
from glenewton.solvers.columns.compressed import Compressed
from glenewton.solvers.linalg.sparse_lu import STABLE_THRESHOLD, Basis
from glenewton.solvers.runtime.threads import Team
from glenewton.solvers.tolerances import CANCELLED_SUM, DATA_ROUNDING, SOLVE_ROUNDING
from glenewton.verify.model import Model
from glenewton.verify.optimality import measure

_VERIFIED = 2 * DATA_ROUNDING  # the largest residual; the optimum of a widened model has nearly half of that
_SAMPLES = 3  # of random errors, in an estimate of the noise
_REFINEMENTS = 2
_FAR_OUT = 1e6  # an optimum this many times the data may lie far out on an unbounded face, with a vertex nearer by
_HOPELESS = 1e10  # and at this many times, its rounding errors hide the data


class Start(NamedTuple):
    """The pair of the scaled minimisation. Times `units`, its entries are those of the unscaled one."""

    pair: Pair
    units: Vector


def start_from(lp: LinearProgram, x: Vector, y: Vector, pivoting: Pivoting) -> Start:
    """`lp` is a minimisation, and x and y are its optimum and duals. The pair is verified in the user's units."""
    A = sp.csc_array(lp.A, copy=True)
    A.eliminate_zeros()
    scaling = choose_scaling(_with_ordinary_bounds(lp := derived(lp, A=A)))
    scaled, sizes = scaling.apply(lp), np.append(1 / scaling.rows, scaling.columns)
    units = np.array([sizes, 1 / (sizes * scaling.cost)])
    values = np.array([values_at(lp, x), np.append(y, lp.c - y @ A)]) / units
    equations, (lower, upper) = Equations(scaled.A), table(scaled)
    _make_complementary(values, lower, upper)
    pair = _pair_at(values, equations, lower, upper, scaled.c, pivoting)
    if _growth(pair) > _FAR_OUT:
        pair = at_vertex(pair, pivoting)
    z, d = pair.values * units
    point = Point(clipped(z[y.size :], lp.lower, lp.upper), d[: y.size])
    if _growth(pair) > _HOPELESS or not measure(Model.of(lp, Team()), point).error <= _VERIFIED:
        raise Unproved
    return Start(pair, units)


def _with_ordinary_bounds(lp: LinearProgram) -> LinearProgram:
    """What is tiny once scaled is taken for noise, so huge bounds must not set the scale even where they are met."""
    bounds = {name: getattr(lp, name) for name in ("lower", "upper", "row_lower", "row_upper")}
    _, most = ordinary_range(np.concatenate(list(bounds.values())))
    return derived(lp, **{name: np.where(abs(each) > most, 0.0, each) for name, each in bounds.items()})


def _pair_at(values: Vector, equations: Equations, lower: Vector, upper: Vector, c: Vector, pivoting: Pivoting) -> Pair:
    """The polished pair. Its basis prefers the values between their bounds, and then those that have no price."""
    (z, d), m = values, equations.rows
    basis = Basis(Compressed.of(equations.columns), np.ones(m), STABLE_THRESHOLD, MOST_UPDATES, pivoting.clock)
    basis.choose([(lower < z) & (z < upper), (d == 0) & (lower < upper), d == 0, np.arange(m)])
    if basis.rank < m:
        raise Unproved
    return _polished(Pair(equations, basis, lower, upper, values, np.zeros_like(values), (np.zeros(m), c)), pivoting)


def _growth(pair: Pair) -> float:
    """The size of the pair over that of the data which determine it. Rounding errors grow with it."""
    z, d = abs(pair.values)
    data = z[pair.at_corner(PRIMAL)].max(initial=1.0), abs(pair.right[DUAL]).max(initial=1.0)
    return max(z.max(initial=0.0) / data[PRIMAL], d.max(initial=0.0) / data[DUAL])


def _make_complementary(values: Vector, lower: Vector, upper: Vector) -> None:
    """Guess which indices are at a bound, and which have a price. Polishing mends a wrong guess."""
    z, d = values
    priced_bound = np.where(d > 0, lower, upper)
    priced = (abs(d) > PROOF) & (abs(z - priced_bound) < abs(d))
    z[:] = np.where(priced, priced_bound, snapped(z, lower, upper, PROOF))
    d[~priced] = 0.0


def _polished(pair: Pair, pivoting: Pivoting) -> Pair:
    """The pair without its residuals. What cannot be removed must be within the tolerance, and is noted."""
    leftover = []
    for _ in range(_REFINEMENTS):
        for axis in (PRIMAL, DUAL):
            _estimate_noise(pair, axis, pivoting.random)
            _remove_residual(pair, axis, pivoting)
    for axis in (PRIMAL, DUAL):
        _estimate_noise(pair, axis, pivoting.random)
        pair.move(axis, np.ones(pair.lower.size), 0.0)  # which puts each near miss at its corner
        leftover.append(abs(pair.residual(axis, pair.values[axis])))
        if not (leftover[axis] <= PROOF * (1 + _terms(pair, axis))).all():
            raise Unproved
    return replace(pair, leftover=tuple(leftover))


def _terms(pair: Pair, axis: int) -> Vector:
    return pair.equations.magnitudes[axis] @ abs(pair.values[axis]) + abs(pair.right[axis])


def _estimate_noise(pair: Pair, axis: int, random: np.random.Generator) -> None:
    """How far each entry moves when every equation is disturbed in proportion to its terms.

    The data may hold rounding errors too, such as 1e-17 for 0, so no entry's noise is below that of a typical one.
    """
    terms = _terms(pair, axis)
    samples = [pair.correction(axis, terms * random.standard_normal(terms.size)) for _ in range(_SAMPLES)]
    pair.noise[axis] = CANCELLED_SUM + SOLVE_ROUNDING * abs(np.array([pair.values[axis], *samples])).max(axis=0)


def _remove_residual(pair: Pair, axis: int, pivoting: Pivoting) -> None:
    """The pair is optimal for data that differ by the residual. Follow the optimum from those to the true data."""
    other, stuck = 1 - axis, np.zeros(pair.lower.size, dtype=bool)
    pivoting.begin()
    while True:
        rates = pair.correction(axis, pair.residual(axis, pair.values[axis]))
        kernels.drop_negligible(rates)
        rates[stuck | (pair.at_corner(axis) & (abs(rates) <= pair.noise[axis]))] = 0.0
        step, blocker = pair.ratio_test(axis, rates, pivoting.weights)
        pair.move(axis, rates, min(step, 1.0))
        if step >= 1:
            return
        edge = -np.sign(rates[blocker]) * pair.edge(other, blocker)
        turn, entering = pair.ratio_test(other, edge, pivoting.weights)
        if turn == math.inf:  # the data have an optimum only to within the tolerance
            stuck[blocker] = True
        else:
            pair.move(other, edge, turn)
            pair.pivot(other, blocker, entering)
            _estimate_noise(pair, axis, pivoting.random)
        pivoting.count(moved=False)


def at_vertex(pair: Pair, pivoting: Pivoting) -> Pair:
    """The pair moved to a vertex of both optimal faces, from where most entries take fewer pivots.

    What is at a corner stays there, so the two axes remain complementary, and each has a crossover of its own.
    """
    (z, d), held = pair.values, pair.at_corner(PRIMAL)
    z = _pushed(pair, PRIMAL, np.where(held, z, pair.lower), np.where(held, z, pair.upper), pivoting)
    d = _pushed(pair, DUAL, np.where(d < 0, -np.inf, 0.0), np.where(d > 0, np.inf, 0.0), pivoting)
    return _pair_at(np.array([z, d]), pair.equations, pair.lower, pair.upper, pair.right[DUAL], pivoting)


def _pushed(pair: Pair, axis: int, lower: Vector, upper: Vector, pivoting: Pivoting) -> Vector:
    """The values of one axis after a crossover within these bounds. The equations get slacks that are fixed at 0."""
    values, slacks = pair.values[axis], np.zeros(pair.right[axis].size)
    state = Crossover(
        Compressed.of(pair.equations.matrices[axis].tocsc()),
        1 + np.append(abs(values), _terms(pair, axis)),
        STABLE_THRESHOLD,
        pivoting.clock,
        z=np.append(values, slacks),
        lower=np.append(lower, slacks),
        upper=np.append(upper, slacks),
        costs=np.zeros(values.size + slacks.size),
    )
    push_all(state)
    return state.z[: values.size]
