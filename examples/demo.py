"""A year's production plan for a bicycle factory, solved through Pyomo and through CVXPY.

Each quarter the factory decides how many bicycles of each model to make, to sell and to keep in stock. The prices are
the duals of the workshops' hours: what one more hour would add to the year's profit.

glenewton is never imported here. Installing it is enough for both hosts to know its name.
"""

from typing import NamedTuple

import cvxpy as cp
import numpy as np
import pyomo.environ as pyo

QUARTERS = ["Q1", "Q2", "Q3", "Q4"]
MODELS = ["city", "touring", "cargo"]
WORKSHOPS = ["welding", "painting", "assembly"]

MARGIN = np.array([210.0, 340.0, 620.0])  # for each bicycle sold
STORAGE = np.array([14.0, 19.0, 45.0])  # for each bicycle in stock at the end of a quarter
FLOOR = np.array([1.0, 1.2, 2.6])  # square metres for each bicycle in stock
WAREHOUSE = 420.0  # square metres
HOURS_NEEDED = np.array([[1.1, 1.6, 3.9], [0.6, 0.7, 1.1], [1.5, 2.9, 3.4]])  # workshop by model
HOURS = np.array([[1900, 1900, 1650, 1900], [850, 850, 740, 850], [2600, 2600, 2250, 2600]])  # workshop by quarter
DEMAND = np.array([[380, 900, 760, 310], [150, 480, 430, 120], [110, 190, 170, 140]])  # model by quarter
CONTRACTED = 0.4  # the share of demand that dealers have been promised


class Answer(NamedTuple):
    profit: float
    made: np.ndarray
    prices: np.ndarray


def with_pyomo() -> Answer:
    m = pyo.ConcreteModel()
    m.models, m.quarters, m.workshops = (pyo.RangeSet(0, len(names) - 1) for names in (MODELS, QUARTERS, WORKSHOPS))
    m.make = pyo.Var(m.models, m.quarters, domain=pyo.NonNegativeReals)
    m.stock = pyo.Var(m.models, m.quarters, domain=pyo.NonNegativeReals)
    m.sell = pyo.Var(m.models, m.quarters, bounds=lambda _, i, q: (CONTRACTED * DEMAND[i, q], DEMAND[i, q]))
    m.profit = pyo.Objective(
        expr=sum(MARGIN[i] * m.sell[i, q] - STORAGE[i] * m.stock[i, q] for i, q in m.sell), sense=pyo.maximize
    )

    @m.Constraint(m.models, m.quarters)
    def balance(m, i, q):
        return (m.stock[i, q - 1] if q else 0) + m.make[i, q] == m.sell[i, q] + m.stock[i, q]

    @m.Constraint(m.workshops, m.quarters)
    def hours(m, w, q):
        return sum(HOURS_NEEDED[w, i] * m.make[i, q] for i in m.models) <= HOURS[w, q]

    @m.Constraint(m.quarters)
    def warehouse(m, q):
        return sum(FLOOR[i] * m.stock[i, q] for i in m.models) <= WAREHOUSE

    m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    pyo.assert_optimal_termination(pyo.SolverFactory("glenewton").solve(m))
    made = [[m.make[i, q].value for q in m.quarters] for i in m.models]
    prices = [[m.dual[m.hours[w, q]] for q in m.quarters] for w in m.workshops]
    return Answer(pyo.value(m.profit), np.array(made), np.array(prices))


def with_cvxpy() -> Answer:
    make = cp.Variable(DEMAND.shape, nonneg=True)
    sell = cp.Variable(DEMAND.shape, bounds=[CONTRACTED * DEMAND, DEMAND])
    stock = cp.cumsum(make - sell, axis=1)
    hours = HOURS_NEEDED @ make <= HOURS
    profit = cp.Maximize(cp.sum(MARGIN @ sell - STORAGE @ stock))
    problem = cp.Problem(profit, [hours, stock >= 0, FLOOR @ stock <= WAREHOUSE])
    problem.solve(solver="GLENEWTON")
    return Answer(problem.value, make.value, hours.dual_value)


def print_table(title: str, names: list[str], values: np.ndarray) -> None:
    print(f"  {title:<22}" + "".join(f"{quarter:>9}" for quarter in QUARTERS))
    for name, row in zip(names, values, strict=True):
        print(f"    {name:<20}" + "".join(f"{value:9.1f}" for value in row))


def main() -> None:
    answers = {"Pyomo": with_pyomo(), "CVXPY": with_cvxpy()}
    for host, answer in answers.items():
        print(f"{host}: a profit of {answer.profit:,.2f}")
        print_table("Bicycles to make", MODELS, answer.made)
        print_table("Price of an hour", WORKSHOPS, answer.prices)
        print()
    if not all(np.allclose(one, other, atol=1e-6) for one, other in zip(*answers.values(), strict=True)):
        raise SystemExit("The two hosts disagree.")
    print("Both hosts give the same plan and the same prices.")


if __name__ == "__main__":
    main()
