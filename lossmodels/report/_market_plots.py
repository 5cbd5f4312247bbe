"""Plots of market risk."""

from itertools import cycle

import pandas as pd
from matplotlib.axes import Axes

from lossmodels.market import PortfolioComparison
from lossmodels.report._capital_plots import dated
from lossmodels.report._style import COLOURS, framed, legend, literal, percent

SHORT_NAMES = {"value_at_risk": "VaR", "expected_shortfall": "ES", "entropic_value_at_risk": "EVaR"}


def plot_risk_curve(curve: pd.DataFrame, *, ax: Axes | None = None) -> Axes:
    """The measures of one series against the level, from `risk_curve`."""
    ax = framed(ax, "Risk against the level", "Confidence level", "Loss")
    for (name, values), colour in zip(curve.items(), cycle(COLOURS)):
        ax.plot(curve.index, values, "o-", ms=3, color=colour, label=literal(SHORT_NAMES.get(name, name)))
    percent(ax, "x")
    if curve.abs().max(axis=None) < 1:  # Larger figures are money.
        percent(ax)
    return legend(ax)


def plot_portfolios(comparison: PortfolioComparison, *, ax: Axes | None = None) -> Axes:
    """What one unit of money in each portfolio grew to, out of sample."""
    ax = framed(ax, "Portfolios out of sample", "", "Value of 1 invested")
    dated(ax, comparison.returns.index)
    for (name, returns), colour in zip(comparison.returns.items(), cycle(COLOURS)):
        ax.plot(returns.index, (1 + returns).cumprod(), color=colour, linewidth=1.2, label=name)
    return legend(ax)
