"""Seeded CVXPY problems, built from the attributes, atoms and kinds of constant that modellers use."""

import cvxpy as cp
import numpy as np
import scipy.sparse as sp

PARAMETRIC_BOUNDS = not cp.__version__.startswith("1.8.")


class RandomProblem:
    """Each variable starts at a point within its attributes, and most constraints are made to hold there."""

    def __init__(self, seed, quadratic=False):
        self.rng = np.random.default_rng(seed)
        self.declared = []  # (variable, lower, upper): what its attributes mean, written down apart from CVXPY
        self.parameters = []
        variables = [self.variable() for _ in range(self.rng.integers(1, 4))]
        self.entries = cp.hstack([cp.vec(variable, order=self.pick("F", "C")) for variable in variables])
        constraints = [self.constraint() for _ in range(self.rng.integers(0, 4))]
        if self.chance(0.6):
            constraints.append(self.pick(cp.norm_inf, cp.norm1, cp.abs)(self.entries) <= 60)
        cost = self.data(self.entries.size) @ self.entries + self.rng.normal()
        for _ in range(self.rng.integers(0, 3)):
            cost = cost + self.pick(0.1, 1, 5) * cp.sum(self.convex(2))
        for _ in range(self.rng.integers(1, 3) if quadratic else 0):
            cost = cost + self.squares()
        self.problem = cp.Problem(cp.Maximize(-cost) if self.chance(0.4) else cp.Minimize(cost), constraints)

    def forget_values(self):
        """CVXPY fails to compile `cvar` of variables that have values, for any solver."""
        for variable in self.problem.variables():
            variable.save_value(None)

    def chance(self, share):
        return self.rng.random() < share

    def pick(self, *choices):
        return choices[self.rng.integers(len(choices))]

    def numbers(self, *shape):
        values = self.rng.integers(-3, 4, shape) if self.chance(0.5) else self.rng.normal(size=shape)
        return values * (self.rng.random(shape) < 0.8) + 0.0

    def parameter(self, value, **attributes):
        self.parameters.append(cp.Parameter(np.shape(value), value=value, **attributes))
        return self.parameters[-1]

    def data(self, *shape):
        values = self.numbers(*shape)
        if len(shape) == 2 and self.chance(0.3):
            return cp.Constant(self.pick(sp.csc_array, sp.csr_array)(values))
        return self.parameter(values) if self.chance(0.2) else cp.Constant(values)

    def change_parameters(self):
        for parameter in self.parameters:
            parameter.value = parameter.value * self.rng.uniform(
                0.8, 1.2, () if parameter.is_psd() else parameter.shape
            )

    def variable(self):
        structure = self.pick(None, None, None, "symmetric", "diag", "sparsity")
        shape = self.pick((2, 2), (3, 3)) if structure else self.pick((), (1,), (3,), (5,), (2, 3))
        sign = self.pick(0, 0, 1, -1)
        attributes = {self.pick("nonneg", "pos") if sign > 0 else self.pick("nonpos", "neg"): True} if sign else {}
        point = self.rng.uniform(0.5, 2, shape) * (sign or self.rng.choice([-1, 1], shape))
        if structure == "symmetric":
            point, attributes["symmetric"] = np.triu(point) + np.triu(point, 1).T, True
        elif structure == "diag":
            point, attributes["diag"] = np.diag(np.diag(point)), True
        elif structure == "sparsity":
            flat = self.rng.permutation(point.size)[: point.size // 2]
            attributes["sparsity"] = np.unravel_index(np.sort(flat), shape)
            point = point * np.isin(np.arange(point.size), flat).reshape(shape)
        lower, upper = -np.inf, np.inf
        if self.chance(0.6):
            plain = structure in ("diag", "sparsity")
            lower, upper = attributes["bounds"] = [self.bound(point, side, plain) for side in (-1, 1)]
        try:
            variable = cp.Variable(shape, **attributes)
        except ValueError:  # older versions allow fewer attributes together
            return self.variable()
        variable.save_value(point)
        self.declared += [(variable, lower, upper), (variable, 0 if sign > 0 else -np.inf, 0 if sign < 0 else np.inf)]
        return variable

    def bound(self, point, side, plain):
        if self.chance(0.2):
            return side * np.inf
        if plain or not point.shape or self.chance(0.4):
            value = side * (np.ceil((side * point).max()) + self.rng.integers(0, 3))
        else:
            value = point + side * self.rng.uniform(0.1, 2, point.shape)
            if self.chance(0.3):
                return np.where(self.rng.random(point.shape) < 0.3, side * np.inf, value)
        return self.parameter(value) if PARAMETRIC_BOUNDS and not plain and self.chance(0.2) else value

    def affine(self, size):
        n = self.entries.size
        inner = self.pick(
            lambda: self.data(size, n) @ self.entries,
            lambda: self.entries @ self.data(n, size),
            lambda: self.entries[self.rng.integers(0, n, size)],
        )()
        return self.pick(
            lambda: inner,
            lambda: inner - self.data(size),
            lambda: (inner - self.numbers(size)) / self.pick(3, -2),
            lambda: cp.multiply(self.numbers(size), inner) + 1,
            lambda: self.data() - inner,
            lambda: cp.cumsum(inner),
            lambda: cp.diff(cp.hstack([inner, self.entries[0]])),
        )()

    def convex(self, depth, size=4):
        """A vector of this size, or a scalar."""
        if not depth:
            return self.affine(size)

        def inner():
            part = self.convex(self.rng.integers(depth), size) + np.zeros(size)
            return part if part.shape else part * np.ones(size)  # CVXPY 1.8 drops the zeros, and so their shape

        def matrix(vector):
            return cp.reshape(vector, (2, size // 2), order="F")

        return self.pick(
            lambda: cp.abs(self.affine(size)),
            lambda: cp.neg(-inner()),
            lambda: cp.pos(inner()),
            lambda: cp.scalene(self.affine(size), 2, 0.5),
            lambda: cp.maximum(inner(), self.pick(inner, lambda: self.data(size), lambda: 0.5)()),
            lambda: -cp.minimum(-inner(), self.data()),
            lambda: cp.multiply(abs(self.numbers(size)), inner()) / 3 + inner(),
            lambda: cp.cummax(inner()),
            lambda: cp.sum(cp.maximum(matrix(inner()), self.data(2, size // 2))),
            lambda: cp.sum(cp.max(matrix(inner()), axis=self.pick(0, 1))),
            lambda: cp.norm(matrix(self.affine(size)), self.pick(1, "inf")),
            lambda: self.pick(cp.norm1, cp.norm_inf, cp.tv, cp.ptp)(self.affine(size)),
            lambda: self.pick(cp.max, cp.mean)(inner()),
            lambda: -cp.min(-inner()),
            lambda: cp.sum_largest(inner(), 2),
            lambda: -cp.sum_smallest(-inner(), 3),
            lambda: cp.cvar(inner(), 0.5),
            lambda: cp.dotsort(self.affine(size), self.numbers(3)),
        )()

    def squares(self):
        """A term of the objective."""
        size = self.rng.integers(1, 5)
        vectors = [variable for variable in self.entries.variables() if variable.ndim == 1]
        x = self.data(size, self.entries.size) @ self.entries - self.data(size)
        x = self.pick(*vectors) if vectors and self.chance(0.4) else x
        F, weights = self.numbers(self.rng.integers(1, 5), x.size), abs(self.numbers(x.size))
        return self.pick(
            lambda: cp.sum_squares(self.affine(size)),
            lambda: cp.sum_squares(self.entries - self.data(self.entries.size)),
            lambda: self.parameter(0.7, nonneg=True) * cp.sum_squares(x),
            lambda: self.parameter(weights, nonneg=True) @ cp.square(x),
            lambda: weights @ cp.power(x, 2),
            lambda: cp.sum(cp.square(cp.pos(self.convex(1)))),
            lambda: cp.quad_form(x, self.pick(np.array, sp.csc_array)(F.T @ F), assume_PSD=True),
            lambda: cp.quad_form(x, self.parameter(F.T @ F, PSD=True)),
            lambda: cp.quad_over_lin(x, 3),
            lambda: cp.sum(cp.huber(x, self.pick(0.5, 2))),
        )()

    def constraint(self):
        if self.chance(0.25):
            side = self.affine(self.rng.integers(1, 3))
            return side == side.value
        side = self.convex(self.rng.integers(0, 3))
        room = self.rng.uniform(0.1, 2, side.shape) - self.pick(0, 0, 0, 0, 0, 4)
        limit = self.parameter(side.value + room) if self.chance(0.3) else side.value + room
        return self.pick(lambda: side <= limit, lambda: -side >= -limit, lambda: cp.NonNeg(limit - side))()

    def violation(self):
        """The most by which the variables' values break a constraint or an attribute."""
        excesses = [np.max(constraint.residual) for constraint in self.problem.constraints]
        for variable, *bounds in self.declared:
            value = variable.value.toarray() if sp.issparse(variable.value) else variable.value
            lower, upper = (bound.value if isinstance(bound, cp.Expression) else bound for bound in bounds)
            excesses += [np.max(lower - value), np.max(value - upper)]
        return max(excesses)
