"""What a solve leaves as `model.solver`, where linopy keeps its own solvers until the next solve."""

import math
from enum import Enum
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from glenewton.explaining.inquiry import inquire
from glenewton.explaining.subject import Subject
from glenewton.pipeline.starts import Rearranged
from glenewton.plugins.linopy.translation import Translation
from glenewton.result import Result, Status


class _Name(Enum):
    glenewton = "glenewton"


class _Optimum(NamedTuple):
    """With the labels of its rows and columns."""

    result: Result
    rows: Any
    columns: Any


class Kept:
    """It answers what linopy asks of a solver that has finished. A pickle of the model has None in its place."""

    solver_name, solver_model = _Name.glenewton, None

    def __init__(self) -> None:
        self._optimum: _Optimum | None = None
        self._failed: Translation | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        return type(None), ()

    def close(self) -> None:
        self._optimum = self._failed = None

    def supports(self, feature: Any) -> bool:
        return False

    def keep(self, result: Result, translation: Translation) -> None:
        self._failed = translation if result.objective is None else None
        if result.status is Status.optimal:
            self._optimum = _Optimum(result, translation.rows.labels, translation.columns.labels)

    def start_for(self, translation: Translation) -> Result | Rearranged | None:
        """The last optimum. An entry keeps its label for as long as it is in the model."""
        if self._optimum is None:
            return None
        result, *old = self._optimum
        new = translation.rows.labels, translation.columns.labels
        if all(map(np.array_equal, old, new)):
            return result
        return Rearranged(result, *(pd.Index(before).get_indexer(now) for before, now in zip(old, new, strict=True)))

    def conflicting_labels(self) -> list[int]:
        """The constraints of a conflict in the model as it was solved. There are none if it is feasible."""
        if self._failed is None:
            return []
        subject = Subject(self._failed.program)
        findings = inquire(subject, np.ones(subject.bounds.shape, bool), math.inf)  # all hard, so no repair is sought
        if findings.limit is Status.interrupted:
            raise KeyboardInterrupt
        if findings.conflict is not None:
            return sorted(self._failed.rows.labels[findings.conflict.members[:, : subject.rows].any(axis=0)].tolist())
        if findings.status is Status.optimal or findings.status is Status.unbounded:
            return []
        raise RuntimeError("glenewton could not isolate a conflict; glenewton.explain(model) tells what is known")
