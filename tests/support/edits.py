"""A linear program that is edited at random, as a modeller's is between solves."""

import numpy as np
import scipy.sparse as sp

from glenewton import LinearProgram
from glenewton.pipeline.starts import Rearranged

GRID = 256  # every number is drawn as a multiple of its inverse, so that sums of products are exact
KINDS = np.array([[1, np.inf], [1, np.inf], [np.inf, 1], [1, 1], [np.inf, np.inf], [0, 0]])  # room below and above
UNEQUAL = len(KINDS) - 1  # the kinds before this one


class EditedProgram:
    """A hidden point and hidden duals are usually kept feasible, so that most programs have an optimum.

    Edits of numbers write into the arrays. With `fixed_shape` there are no others, and equations stay equations.
    """

    def __init__(self, seed, m, n, fixed_shape=False):
        self.rng, self.fixed_shape, self.maximize = np.random.default_rng(seed), fixed_shape, bool(seed % 2)
        self.density, self.made, self.stored = min(0.6, 4 / min(m, n)), 0, None
        self.rows = {name: np.zeros(0) for name in ("id", "y", "lower", "upper")}
        self.columns = {name: np.zeros(0) for name in ("id", "x", "c", "lower", "upper")}
        self.A = np.zeros((0, 0))
        self.add_columns(n)
        self.add_rows(m)
        self.settle()

    def numbers(self, *shape, size=3.0):
        return np.round(self.rng.uniform(-size, size, shape) * GRID) / GRID

    def coefficients(self, *shape):
        return self.numbers(*shape) * (self.rng.random(shape) < self.density)

    def some(self, size):
        """Places: one, a few or all."""
        return self.rng.permutation(size)[: self.rng.choice([1, 3, size])]

    def change(self, *shape):
        return self.numbers(*shape, size=self.rng.choice([0.02, 0.02, 0.3, 5]))

    def around(self, values, kinds):
        """Bounds of random kinds, some of which the values meet."""
        room = KINDS[self.rng.integers(kinds, size=values.size)]
        room = np.where(room == 1, np.maximum(self.numbers(values.size, 2) + 1, 0), room)
        return {"lower": values - room[:, 0], "upper": values + room[:, 1]}

    def append(self, part, count, **new):
        new["id"], self.made = self.made + np.arange(count), self.made + count
        part.update({name: np.append(part[name], values) for name, values in new.items()})

    def add_rows(self, count=None):
        count = count or self.rng.integers(1, 4)
        rows = self.coefficients(count, self.A.shape[1])
        self.append(self.rows, count, y=self.numbers(count), **self.around(rows @ self.columns["x"], len(KINDS)))
        self.A = np.vstack([self.A, rows])

    def add_columns(self, count=None):
        count = count or self.rng.integers(1, 4)
        x = self.numbers(count) * (self.rng.random(count) < 0.5)
        self.append(self.columns, count, x=x, c=self.numbers(count), **self.around(x, len(KINDS)))
        self.A = np.hstack([self.A, self.coefficients(self.A.shape[0], count)])

    def select(self, axis, places):
        part = (self.rows, self.columns)[axis]
        part.update({name: values[places] for name, values in part.items()})
        self.A = self.A.take(places, axis)

    def remove(self):
        size = self.A.shape[axis := self.rng.integers(2)]
        self.select(axis, np.sort(self.rng.permutation(size)[: max(1, size - self.rng.integers(1, 4))]))

    def shuffle(self):
        self.select(axis := self.rng.integers(2), self.rng.permutation(self.A.shape[axis]))

    def flip_sense(self):
        self.maximize = not self.maximize

    def move_sides(self):
        move = self.change((at := self.some(self.A.shape[0])).size)
        self.rows["lower"][at] += move
        self.rows["upper"][at] += move

    def move_point(self):
        """The sides of the equations follow, when the program is settled."""
        move = self.change((at := self.some(self.A.shape[1])).size)
        for name in ("x", "lower", "upper"):
            self.columns[name][at] += move

    def redraw_sides(self):
        at = self.some(self.A.shape[0])
        at = at[self.rows["lower"][at] < self.rows["upper"][at]] if self.fixed_shape else at
        sides = self.around(self.A[at] @ self.columns["x"], UNEQUAL if self.fixed_shape else len(KINDS))
        self.rows["lower"][at], self.rows["upper"][at] = sides["lower"], sides["upper"] + self.fixed_shape / GRID

    def redraw_bounds(self):
        bounds = self.around(self.columns["x"][at := self.some(self.A.shape[1])], len(KINDS))
        self.columns["lower"][at], self.columns["upper"][at] = bounds["lower"], bounds["upper"]

    def move_costs(self):
        at = self.some(self.A.shape[1])
        self.columns["c"][at] += self.change(at.size)

    def move_coefficients(self):
        rows, columns = self.A.nonzero()
        at = self.some(rows.size)
        self.A[rows[at], columns[at]] += self.change(at.size)

    def redraw_coefficients(self):
        """Of a row or a column: zeros come and go, and sometimes nothing else is left."""
        lines = self.A.T if self.rng.integers(2) else self.A
        lines[self.rng.integers(len(lines))] = self.coefficients(lines.shape[1]) * (self.rng.random() < 0.7)

    def settle(self):
        """Move the sides and the costs as little as makes the hidden point and duals feasible."""
        rows, columns, sign = self.rows, self.columns, -1 if self.maximize else 1
        activity = self.A @ columns["x"]
        shortfall = activity - np.clip(activity, rows["lower"], rows["upper"])
        rows["lower"] += shortfall
        rows["upper"] += shortfall
        y = rows["y"] * np.isfinite(np.where(rows["y"] > 0, rows["lower"], rows["upper"]))
        z = sign * columns["c"] - self.A.T @ y
        columns["c"] -= sign * z * np.isinf(np.where(z > 0, columns["lower"], columns["upper"]))

    def edit(self):
        """Make up to two edits, and return their names."""
        edits = [self.move_sides, self.move_point, self.redraw_sides, self.redraw_bounds, self.move_costs]
        edits += [self.move_coefficients, self.redraw_coefficients]
        if not self.fixed_shape:
            edits += [self.add_rows, self.add_columns] * 2 + [self.remove, self.remove, self.shuffle, self.flip_sense]
        chosen = self.rng.choice(edits, self.rng.choice(3, p=[0.05, 0.65, 0.3]))
        for edit in chosen:
            edit()
        if self.rng.random() < 0.6:
            self.settle()
        return [edit.__name__ for edit in chosen]

    def program(self, sparse=False, shared=False):
        """If `shared`, it is on the very arrays of the last program, where their shape and pattern allow."""
        A = sp.csc_array(self.A) if sparse else self.A
        if sparse and shared:
            if self.stored is not None and (self.stored.shape, self.stored.nnz) == (A.shape, A.nnz):
                self.stored.data[:], self.stored.indices[:], self.stored.indptr[:] = A.data, A.indices, A.indptr
                A = self.stored
            self.stored = A
        arrays = (
            self.columns["c"],
            A,
            *(part[side] for part in (self.rows, self.columns) for side in ("lower", "upper")),
        )
        return LinearProgram(*(each if shared else each.copy() for each in arrays), offset=2, maximize=self.maximize)

    def ids(self):
        return self.rows["id"].tolist(), self.columns["id"].tolist()

    def start(self, result, ids):
        """What a host passes, given a result and the `ids` of its program."""
        if ids == self.ids():
            return result
        places = (
            [old.index(key) if key in old else -1 for key in new] for old, new in zip(ids, self.ids(), strict=True)
        )
        return Rearranged(result, *map(np.array, places))
