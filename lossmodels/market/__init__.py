"""VaR, ES and EVaR of market returns, their backtests, and portfolios of least risk."""

from lossmodels.market._portfolio import (
    BestSharpePortfolio,
    MinimumRiskPortfolio,
    PortfolioComparison,
    compare_portfolios,
)
from lossmodels.market._prices import read_prices
from lossmodels.market._returns import returns_from
from lossmodels.market._risk import (
    backtest_returns,
    entropic_value_at_risk,
    expected_shortfall,
    risk_curve,
    rolling_risk,
    value_at_risk,
)

__all__ = [
    "BestSharpePortfolio",
    "MinimumRiskPortfolio",
    "PortfolioComparison",
    "backtest_returns",
    "compare_portfolios",
    "entropic_value_at_risk",
    "expected_shortfall",
    "read_prices",
    "returns_from",
    "risk_curve",
    "rolling_risk",
    "value_at_risk",
]
