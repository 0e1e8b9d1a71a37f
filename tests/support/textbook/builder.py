"""A small modelling layer on arrays of variable indices."""

import numpy as np
import scipy.sparse as sp

from glenewton import LinearProgram

INF = np.inf


class Builder:
    def __init__(self):
        self._columns, self._sides, self._entries, self._width, self._height = [], [], [], 0, 0

    def variables(self, shape, cost=0.0, lower=0.0, upper=INF):
        index = self._width + np.arange(np.prod(shape)).reshape(shape)
        self._columns.append([np.broadcast_to(each, index.shape).ravel() for each in (cost, lower, upper)])
        self._width += index.size
        return index

    def free(self, shape, cost=0.0):
        return self.variables(shape, cost, -INF)

    def rows(self, shape, *terms, lower=-INF, upper=INF, equal=None):
        """Each term is (coefficients, variables), and is summed over any axes that follow those of `shape`."""
        index = self._height + np.arange(np.prod(shape, dtype=int)).reshape(shape)
        sides = (lower, upper) if equal is None else (equal, equal)
        self._sides.append([np.broadcast_to(each, index.shape).ravel() for each in sides])
        self._height += index.size
        for coefficients, variables in terms:
            extra = max(np.ndim(coefficients), np.ndim(variables)) - index.ndim
            self.add(index.reshape(index.shape + (1,) * max(extra, 0)), coefficients, variables)
        return index

    def add(self, rows, coefficients, variables):
        self._entries.append([each.ravel() for each in np.broadcast_arrays(coefficients, rows, variables)])

    def program(self, maximize=False):
        values, rows, columns = map(np.concatenate, zip(*self._entries, strict=True))
        A = sp.csc_array((values * 1.0, (rows, columns)), shape=(self._height, self._width))
        A.eliminate_zeros()
        c, lower, upper = map(np.concatenate, zip(*self._columns, strict=True))
        sides = map(np.concatenate, zip(*self._sides, strict=True))
        return LinearProgram(-c if maximize else c, A, *sides, lower, upper, maximize=maximize)


def ring_with_chords(rng, nodes, chords):
    """The tails and heads of a connected graph."""
    tails = np.append(np.arange(nodes), rng.integers(0, nodes, chords))
    return tails, (tails + np.append(np.ones(nodes, int), rng.integers(2, min(nodes - 1, 30), chords))) % nodes


def log_uniform(rng, least, most, shape=None):
    return np.exp(rng.uniform(np.log(least), np.log(most), shape))
