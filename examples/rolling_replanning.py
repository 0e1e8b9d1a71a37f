"""Re-plan deliveries every week as the forecast drifts, and plot how much the plan moves under HiGHS and `nearest_to`.

Each week's model is built anew. Freight is priced by zone, so many plans tie. HiGHS returns any of them; `nearest_to`
returns the one nearest to last week's plan. The plot goes to replanning.png in the current folder.

Needs the `plot` extra: pip install ".[plot]"
"""

from collections.abc import Callable, Iterator
from itertools import pairwise
from typing import NamedTuple

import matplotlib.pyplot as plt
import numpy as np
import pyomo.environ as pyo

HORIZON, ROUNDS = 8, 20  # weeks in a plan, and weekly revisions of it
CAPACITY = {"north": 150, "east": 130, "south": 140, "west": 120}
FREIGHT = {  # for a tonne, to each of six depots
    "north": [2, 2, 3, 3, 3, 2],
    "east": [2, 2, 2, 3, 3, 3],
    "south": [3, 3, 2, 2, 2, 3],
    "west": [3, 3, 3, 2, 2, 2],
}
DEPOTS = range(6)
HOLDING = 0.4  # for a tonne and a week

Plan = dict[tuple[str, int, int], float]  # tonnes by plant, depot and week


class Round(NamedTuple):
    model: pyo.ConcreteModel
    plan: Plan


def forecasts() -> Iterator[np.ndarray]:
    """Seasonal demand by depot and week. Each revision changes a tenth of the entries, by about 5%."""
    rng = np.random.default_rng(0)
    weeks = np.arange(ROUNDS + HORIZON)
    demand = rng.uniform(65, 95, (len(DEPOTS), 1)) * (1 + 0.15 * np.sin(weeks / 2 + rng.random((len(DEPOTS), 1))))
    for _ in range(ROUNDS + 1):
        yield demand
        demand = demand * (1 + rng.normal(0, 0.05, demand.shape) * (rng.random(demand.shape) < 0.1))


def deliveries(today: int, demand: np.ndarray, opening: list[float]) -> pyo.ConcreteModel:
    model, weeks = pyo.ConcreteModel(), range(today, today + HORIZON)
    model.ship = pyo.Var(list(CAPACITY), DEPOTS, weeks, within=pyo.NonNegativeReals)
    model.stock = pyo.Var(DEPOTS, weeks, within=pyo.NonNegativeReals)

    @model.Constraint(list(CAPACITY), weeks)
    def capacity(model, plant, week):
        return sum(model.ship[plant, :, week]) <= CAPACITY[plant]

    @model.Constraint(DEPOTS, weeks)
    def balance(model, depot, week):
        before = model.stock[depot, week - 1] if week > today else opening[depot]
        return before + sum(model.ship[:, depot, week]) - model.stock[depot, week] == demand[depot, week]

    freight = sum(FREIGHT[plant][depot] * tonnes for (plant, depot, _), tonnes in model.ship.items())
    model.cost = pyo.Objective(expr=freight + HOLDING * sum(model.stock.values()))
    return model


def any_optimum(model: pyo.ConcreteModel, _: Plan) -> None:
    pyo.assert_optimal_termination(pyo.SolverFactory("highs").solve(model))


def nearest_optimum(model: pyo.ConcreteModel, last: Plan) -> None:
    """Only the weeks that both plans cover count in the distance. The first plan is the one of least norm."""
    promised = {key: tonnes for key, tonnes in last.items() if key in model.ship}
    choice = {"nearest_to": {model.ship: promised}} if promised else {"min_norm": True}
    pyo.assert_optimal_termination(pyo.SolverFactory("glenewton").solve(model, **choice))


def roll(solve: Callable[[pyo.ConcreteModel, Plan], None]) -> Iterator[Round]:
    """Plan, carry out the first week, and plan again."""
    plan, opening = {}, [0.0] * len(DEPOTS)
    for today, demand in enumerate(forecasts()):
        model = deliveries(today, demand, opening)
        solve(model, plan)
        plan, opening = model.ship.extract_values(), [model.stock[depot, today].value for depot in DEPOTS]
        yield Round(model, plan)


def movements(rounds: list[Round]) -> list[float]:
    """The tonnes by which each plan differs from the last, in the weeks that both cover."""
    return [
        sum(abs(new.plan[key] - tonnes) for key, tonnes in old.plan.items() if key in new.plan)
        for old, new in pairwise(rounds)
    ]


def main() -> None:
    figure, axes = plt.subplots(figsize=(8, 4), layout="constrained")
    for name, solve in (("HiGHS", any_optimum), ("glenewton, nearest_to", nearest_optimum)):
        rounds = list(roll(solve))
        moved, cost = movements(rounds), np.mean([each.model.cost() for each in rounds])
        print(f"{name:22} moves {np.mean(moved):4.0f} tonnes a week, at a mean planned cost of {cost:.1f}")
        axes.plot(range(1, ROUNDS + 1), moved, marker="o", clip_on=False, label=f"{name} (mean {np.mean(moved):.0f})")
    axes.set(title="How much the plan moves at each revision", xlabel="Week", ylabel="Change in shipments (tonnes)")
    axes.set(xticks=range(2, ROUNDS + 1, 2), ylim=(0, None))
    figure.legend(loc="outside lower center", ncols=2, frameon=False)
    figure.savefig("replanning.png", dpi=120)
    print("Wrote replanning.png")


if __name__ == "__main__":
    main()
