"""Plots of the annual loss, of the doubt about it, and of the risk map."""

from collections.abc import Mapping, Sequence

from matplotlib.axes import Axes

from lossmodels.aggregation import LossDistribution
from lossmodels.capital import RiskMap
from lossmodels.diagnostics import Backtest, Sensitivity
from lossmodels.report._axes import on_axes
from lossmodels.report._capital_panels import (
    annual_loss_panel,
    backtest_panel,
    intervals_panel,
    risk_map_panel,
    sensitivity_panel,
)
from lossmodels.report._docstrings import documented


@documented
def plot_annual_loss(distribution: LossDistribution, *, level: float = 0.999, ax: Axes | None = None) -> Axes:
    """Plot the probability that a year's loss exceeds each amount, with VaR and ES marked.

    Parameters
    ----------
    distribution : LossDistribution
        The annual loss, from `aggregate` or a fitted `LossModel`.
    level : float, default 0.999
        The level of the VaR and the ES.
    $axes

    Examples
    --------
    >>> from matplotlib.figure import Figure
    >>> from lossmodels.aggregation import aggregate
    >>> from lossmodels.distributions import Lognormal, Poisson
    >>> ax = plot_annual_loss(aggregate(Poisson(10), Lognormal(9, 1)), ax=Figure().subplots())
    """
    return on_axes(annual_loss_panel(distribution, level), ax)


@documented
def plot_intervals(
    intervals: Mapping[str, Sequence[float]], *, title: str = "Intervals", ax: Axes | None = None
) -> Axes:
    """Plot estimates with their bootstrap or posterior intervals. An arrow marks an infinite end.

    Parameters
    ----------
    intervals : mapping of str to (float, float, float)
        The lower end, the estimate and the upper end, by name.
    title : str, default "Intervals"
        The plot's title.
    $axes

    Examples
    --------
    >>> from matplotlib.figure import Figure
    >>> import numpy as np
    >>> ax = plot_intervals({"VaR": (4e6, 7e6, 15e6), "ES": (6e6, 12e6, np.inf)}, ax=Figure().subplots())
    """
    return on_axes(intervals_panel(intervals, title), ax)


@documented
def plot_sensitivity(result: Sensitivity, *, ax: Axes | None = None) -> Axes:
    """Plot how far each change moves VaR. Of the members left out, it shows the five that move it most.

    Parameters
    ----------
    result : Sensitivity
        What `sensitivity` returned.
    $axes

    Examples
    --------
    >>> from matplotlib.figure import Figure
    >>> import numpy as np
    >>> from lossmodels.diagnostics import sensitivity
    >>> from lossmodels.data import LossData
    >>> from lossmodels.pipeline import LossModel
    >>> import pandas as pd
    >>> events = pd.DataFrame({"year": np.repeat(range(2015, 2025), 5), "loss": np.geomspace(1e3, 1e5, 50)})
    >>> model = LossModel().fit(LossData(events, threshold=0))
    >>> ax = plot_sensitivity(sensitivity(model), ax=Figure().subplots())
    """
    return on_axes(sensitivity_panel(result), ax)


@documented
def plot_backtest(result: Backtest, *, ax: Axes | None = None) -> Axes:
    """Plot a backtest of VaR.

    For annual losses it is a histogram of the probability transforms, which is level for a right model. For returns it
    shows each loss against its VaR.

    Parameters
    ----------
    result : Backtest
        What `backtest` or `backtest_returns` returned.
    $axes

    Examples
    --------
    >>> from matplotlib.figure import Figure
    >>> import numpy as np
    >>> from lossmodels.market import backtest_returns
    >>> returns = np.random.default_rng(0).normal(0, 0.01, 300)
    >>> ax = plot_backtest(backtest_returns(returns, 0.95, window=100), ax=Figure().subplots())
    """
    return on_axes(backtest_panel(result), ax)


@documented
def plot_risk_map(risks: RiskMap, *, ax: Axes | None = None) -> Axes:
    """Plot a risk map. Each box is shaded by its expected loss, and its risks are numbered and named beside the map.

    Parameters
    ----------
    risks : RiskMap
        What `risk_map` returned.
    $axes

    Examples
    --------
    >>> from matplotlib.figure import Figure
    >>> import pandas as pd
    >>> from lossmodels.capital import risk_map
    >>> cells = pd.DataFrame({"event_type": ["fraud", "damage"], "frequency": [30, 2], "mean_loss": [5, 400]})
    >>> ax = plot_risk_map(risk_map(cells), ax=Figure().subplots())
    """
    return on_axes(risk_map_panel(risks), ax)
