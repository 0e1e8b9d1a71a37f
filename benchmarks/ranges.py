"""An independent check of a sensitivity report: HiGHS solves the program again with one number moved."""

import math
from collections import Counter
from collections.abc import Iterator

from benchmarks import highs
from glenewton import LinearProgram, Sensitivity
from glenewton.ranging.report import Entry

_VALUE = 1e-9  # the error allowed in an optimal value, as a share of its terms
_PRICE = 1e-7  # and in a slope
_KINK = 1e-9  # the least change of slope that counts
_BEYOND = (1e-5, 1e-4, 1e-3)  # how far past a limit a kink is looked for, as a share of 1 + the limit's size
_FAR = 100.0  # an endless interval is tried at this many times 1 + the size of the number
_OPTIONS: highs.HighsOptions = {
    "presolve": "off",
    "primal_feasibility_tolerance": 1e-10,
    "dual_feasibility_tolerance": 1e-10,
}


class Confirmation:
    """`counts` has the numbers of prices and of kinks that were confirmed."""

    def __init__(self, lp: LinearProgram) -> None:
        self.lp, self.counts = lp, Counter[str]()
        self._highs = highs.solved(highs.loaded(lp, _OPTIONS))
        self._value, self._basis = self._highs.getObjectiveValue(), self._highs.getBasis()
        self._terms = 1 + abs(lp.c) @ abs(highs.point(lp, self._highs)[0])

    def faults(self, report: Sensitivity) -> Iterator[str]:
        for entry in report.constraints + report.bounds + report.costs:
            for way, price, limit in (
                (-1, entry.left_price, entry.lower_limit),
                (1, entry.right_price, entry.upper_limit),
            ):
                unknown = price is None or limit is None
                if fault := "nothing is known" if unknown else self._fault(entry, way, price, limit):
                    yield f"{fault}, to the {'right' if way > 0 else 'left'} of {entry}"
            self._set(entry, entry.value)
            self._highs.setBasis(self._basis)

    def _fault(self, entry: Entry, way: int, price: float, limit: float) -> str | None:
        """The optimal value is convex or concave, so it is linear if it meets the line at both ends and between."""
        if math.isinf(price):
            convex = (entry.side == "cost") == self.lp.maximize
            if limit != entry.value or (price * way > 0) != convex:
                return "an infinite price has the wrong sign or limit"
        elif way * (limit - entry.value) < 0:
            return "the limit is on the wrong side"
        else:
            length = limit - entry.value if math.isfinite(limit) else way * _FAR * (1 + abs(entry.value))
            for change in (length / 2, length * (1 - _VALUE)):
                value, _ = self._solved(entry, entry.value + change)
                if not abs(value - self._value - price * change) <= self._allowed(price * change):
                    return f"the optimal value is {value} after a change of {change}"
        self.counts["prices"] += 1
        if math.isinf(limit):
            return None
        for share in _BEYOND:
            beyond = limit + way * share * (1 + abs(limit))
            value, slope = self._solved(entry, beyond)
            if math.isnan(value) or (math.isfinite(price) and abs(slope - price) > _KINK * (0.1 + abs(price))):
                self.counts["kinks"] += 1
                return None
        return "there is no kink"

    def _allowed(self, change: float) -> float:
        return _VALUE * self._terms + _PRICE * abs(change)

    def _solved(self, entry: Entry, value: float) -> tuple[float, float]:
        """The optimal value and HiGHS's slope, which are NaN if there is no optimum."""
        self._set(entry, value)
        for _ in range(2):
            self._highs.run()
            status = self._highs.getModelStatus().name
            if status == "kOptimal":
                return self._highs.getObjectiveValue(), self._slope(entry)
            if status in ("kInfeasible", "kUnbounded", "kUnboundedOrInfeasible"):
                self._highs.setBasis(self._basis)
                return math.nan, math.nan
            self._highs.clearSolver()
        raise RuntimeError(f"HiGHS ends with {status} at {value} for {entry}")

    def _slope(self, entry: Entry) -> float:
        solution = self._highs.getSolution()
        if entry.side == "cost":
            return solution.col_value[entry.index]
        dual = (solution.row_dual if entry.kind == "constraint" else solution.col_dual)[entry.index]
        priced = "lower" if (dual > 0) != self.lp.maximize else "upper"
        return dual if entry.side in (priced, "both") else 0.0

    def _set(self, entry: Entry, value: float) -> None:
        lp, at = self.lp, entry.index
        if entry.side == "cost":
            self._highs.changeColCost(at, value)
            return
        is_row = entry.kind == "constraint"
        lower, upper = (lp.row_lower[at], lp.row_upper[at]) if is_row else (lp.lower[at], lp.upper[at])
        change = self._highs.changeRowBounds if is_row else self._highs.changeColBounds
        change(at, lower if entry.side == "upper" else value, upper if entry.side == "lower" else value)
