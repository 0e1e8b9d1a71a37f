"""Loaders for tests. They can be pickled, so that Dask's workers run them too."""

import itertools
import os
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
import problems  # noqa: F401 - lets a worker import the benchmarks' generator

import glenewton


def cut(lp, count):
    """Loaders of `count` blocks of a program, about equally wide."""
    spans = itertools.starmap(slice, itertools.pairwise(np.linspace(0, lp.c.size, count + 1).astype(int)))
    return [partial(glenewton.ColumnBlock, lp.A[:, s], lp.c[s], lp.lower[s], lp.upper[s]) for s in spans]


def solve_cut(lp, loaders=4, **options):
    """`loaders` is a list of them, or how many to make."""
    loaders = cut(lp, loaders) if isinstance(loaders, int) else loaders
    return glenewton.solve_blocks(
        loaders, lp.row_lower, lp.row_upper, offset=lp.offset, maximize=lp.maximize, **options
    )


@dataclass
class Logged:
    """Writes down the process of each call. From the second call on, `later` is loaded instead, if it is given."""

    loader: object
    path: Path
    later: object = None

    def __call__(self):
        loader = self.later if self.later and self.calls else self.loader
        with self.path.open("a") as file:
            print(os.getpid(), file=file)
        return loader()

    @property
    def calls(self):
        return [int(line) for line in self.path.read_text().split()] if self.path.exists() else []


def logged(loaders, folder):
    return [Logged(loader, folder / f"{k}.calls") for k, loader in enumerate(loaders)]


def _edited(loader, edit):
    block = loader()
    return glenewton.ColumnBlock(**vars(block) | edit(block))


def edited(loader, edit):
    """A loader whose block has the fields that `edit(block)` returns instead of its own."""
    return partial(_edited, loader, edit)


def missing_file():
    raise FileNotFoundError("no such file: part-2.npz")
