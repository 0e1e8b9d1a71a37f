"""Back-tests on cvxportfolio's bundled test data. Each day's answer becomes the next day's data."""

from collections.abc import Callable
from pathlib import Path

import cvxportfolio as cvx
import pandas as pd
from agreement import require_agreement

_DAYS = 100
_FIRST_DAY = 20  # the forecast of returns is the mean of the days before

_POLICIES: dict[str, Callable[..., cvx.SinglePeriodOptimization]] = {
    "long only": lambda **solver: cvx.SinglePeriodOptimization(
        cvx.ReturnsForecast() - cvx.TransactionCost(a=5e-4, b=None),
        [cvx.LongOnly(applies_to_cash=True), cvx.MaxWeights(0.1), cvx.TurnoverLimit(0.05)],
        **solver,
    ),
    "long and short": lambda **solver: cvx.SinglePeriodOptimization(
        cvx.ReturnsForecast() - cvx.TransactionCost(a=5e-4, b=None) - cvx.HoldingCost(short_fees=5),
        [cvx.LeverageLimit(2), cvx.MaxWeights(0.15), cvx.MinWeights(-0.15)],
        **solver,
    ),
}


def market() -> cvx.UserProvidedMarketData:
    folder = Path(cvx.__file__).parent / "tests"
    returns, volumes = (pd.read_csv(folder / f"{n}.csv", index_col=0, parse_dates=[0]) for n in ("returns", "volumes"))
    return cvx.UserProvidedMarketData(
        returns=returns, volumes=volumes, cash_key="cash", min_history=pd.Timedelta(0), base_location=Path.cwd()
    )


def backtest(policy: Callable[..., cvx.SinglePeriodOptimization], solver: str) -> cvx.result.BacktestResult:
    """Without `fallback_solver=None`, cvxportfolio would hand a failed solve to SCS."""
    data = market()
    start, end = data.returns.index[[_FIRST_DAY, _FIRST_DAY + _DAYS]]
    simulator = cvx.MarketSimulator(market_data=data, base_location=Path.cwd())
    result = simulator.backtest(policy(solver=solver, fallback_solver=None), start, end)
    if (days := len(result.v) - 1) != _DAYS:
        raise SystemExit(f"with {solver}, the back-test ended after {days} days")
    return result


for name, policy in _POLICIES.items():
    ours, theirs = backtest(policy, "GLENEWTON"), backtest(policy, "HIGHS")
    require_agreement(f"{name}, final value", ours.v.iloc[-1], theirs.v.iloc[-1])
    require_agreement(f"{name}, daily weights", ours.w, theirs.w, tolerance=1e-6)
