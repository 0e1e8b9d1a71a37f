"""PyPortfolioOpt's CVaR optimiser, unmodified and given only the solver's name, beside HiGHS.

Needs the `clients` extra: pip install ".[clients]"
"""

import numpy as np
import pandas as pd
from pypfopt import EfficientCVaR

ASSETS = ["bonds", "credit", "gold", "property", "utilities", "health", "banks", "energy", "technology", "emerging"]


def daily_returns(days: int = 1000) -> pd.DataFrame:
    """Made-up returns with heavy tails: a market factor, and noise of each asset's own."""
    rng = np.random.default_rng(0)
    exposure = np.linspace(0.1, 1.4, len(ASSETS))
    shocks = 0.006 * np.outer(rng.standard_t(4, days), exposure) + 0.005 * rng.standard_t(4, (days, len(ASSETS)))
    return pd.DataFrame(shocks - shocks.mean(axis=0) + (0.02 + 0.07 * exposure) / 252, columns=ASSETS)


def portfolios(solver: str) -> pd.DataFrame:
    """The weights, return and CVaR of one portfolio for each of the optimiser's three questions."""
    returns = daily_returns()
    questions = {
        "least CVaR": lambda optimiser: optimiser.min_cvar(),
        "8% return": lambda optimiser: optimiser.efficient_return(0.08),
        "2% CVaR": lambda optimiser: optimiser.efficient_risk(0.02),
    }
    table = {}
    for name, ask in questions.items():
        optimiser = EfficientCVaR(252 * returns.mean(), returns, beta=0.95, weight_bounds=(0, 0.3), solver=solver)
        weights = ask(optimiser)
        annual_return, cvar = optimiser.portfolio_performance()
        table[name] = {**weights, "annual return": annual_return, "daily CVaR": float(cvar)}
    return pd.DataFrame(table)


def main() -> None:
    ours, peer = portfolios("GLENEWTON"), portfolios("HIGHS")
    print(ours.round(4))
    difference = np.abs(ours - peer).to_numpy().max()
    print(f"\nLargest difference from HiGHS: {difference:.1e}")
    if not difference < 1e-6:
        raise SystemExit("The two solvers disagree.")


if __name__ == "__main__":
    main()
