"""Plots of market risk."""

import pandas as pd
from matplotlib.axes import Axes

from lossmodels.market import PortfolioComparison
from lossmodels.report._axes import on_axes
from lossmodels.report._docstrings import documented
from lossmodels.report._market_panels import portfolios_panel, risk_curve_panel


@documented
def plot_risk_curve(curve: pd.DataFrame, *, ax: Axes | None = None) -> Axes:
    """Plot the risk measures of one series against the level.

    Parameters
    ----------
    curve : DataFrame
        What `risk_curve` returned.
    $axes

    Examples
    --------
    >>> from matplotlib.figure import Figure
    >>> from lossmodels.market import risk_curve
    >>> ax = plot_risk_curve(risk_curve([-0.01, 0.01], method="normal"), ax=Figure().subplots())
    """
    return on_axes(risk_curve_panel(curve), ax)


@documented
def plot_portfolios(comparison: PortfolioComparison, *, ax: Axes | None = None) -> Axes:
    """Plot what one unit of money in each portfolio grew to, out of sample.

    Parameters
    ----------
    comparison : PortfolioComparison
        What `compare_portfolios` returned.
    $axes

    Examples
    --------
    >>> from matplotlib.figure import Figure
    >>> import numpy as np
    >>> from lossmodels.market import compare_portfolios
    >>> returns = pd.DataFrame(np.random.default_rng(0).normal(0.003, 0.01, (200, 2)), columns=["a", "b"])
    >>> ax = plot_portfolios(compare_portfolios(returns[:100], returns[100:]), ax=Figure().subplots())
    """
    return on_axes(portfolios_panel(comparison), ax)
