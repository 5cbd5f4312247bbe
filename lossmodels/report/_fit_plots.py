"""Plots of how a frequency or a severity fits, and of the choice of a tail's threshold."""

from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from lossmodels.diagnostics._api import Data, PerLoss, Rows, rootogram
from lossmodels.pipeline import Cell
from lossmodels.pipeline._api import is_law
from lossmodels.report._axes import on_axes
from lossmodels.report._docstrings import documented
from lossmodels.report._fit_panels import (
    SeverityPanels,
    hill_panel,
    mean_excess_panel,
    rootogram_panel,
    stability_panel,
    threshold_capital_panel,
    threshold_likelihood_panel,
)
from lossmodels.report._sources import sources_panel
from lossmodels.severity import SplicedSeverity


@documented
def plot_rootogram(model: object, data: Data, *, ax: Axes | None = None) -> Axes:
    """Plot a hanging rootogram of counts.

    The roots of the observed frequencies hang from those of the expected ones. In a good fit, each bar ends near 0.

    Parameters
    ----------
    model : estimator or count law
        A fitted count model, or a law.
    data : DataFrame or array-like
        The rows with the model's columns, or for a law the counts.
    $axes

    Notes
    -----
    Kleiber and Zeileis (2016) describe the rootogram for count regressions.

    Examples
    --------
    >>> from matplotlib.figure import Figure
    >>> from lossmodels.distributions import Poisson
    >>> ax = plot_rootogram(Poisson(4), Poisson(4).sample(200, random_state=0), ax=Figure().subplots())
    """
    rows = Rows.of(data, None, [model])
    fitted = rows.fit(model) if is_law(model) else model
    return on_axes(rootogram_panel(rootogram(rows.laws(fitted), rows.counts(fitted))), ax)


@documented
def plot_qq(
    severity: object,
    losses: ArrayLike,
    *,
    truncation: PerLoss = None,
    censored: PerLoss = None,
    ax: Axes | None = None,
) -> Axes:
    """Plot the observed against the fitted quantiles of the losses. A good fit follows the diagonal.

    Under unequal truncation, each loss is shown as the amount of the same rank above the median truncation point.

    Parameters
    ----------
    severity : estimator or size law
        A fitted severity, or a law.
    $sample
    $axes

    Examples
    --------
    >>> from matplotlib.figure import Figure
    >>> from lossmodels.distributions import Lognormal
    >>> ax = plot_qq(Lognormal(9, 2), Lognormal(9, 2).sample(200, random_state=0), ax=Figure().subplots())
    """
    return on_axes(SeverityPanels(severity, losses, truncation, censored).qq(), ax)


@documented
def plot_pp(
    severity: object,
    losses: ArrayLike,
    *,
    truncation: PerLoss = None,
    censored: PerLoss = None,
    ax: Axes | None = None,
) -> Axes:
    """Plot each loss's probability transform, given its truncation, against its rank.

    A good fit follows the diagonal. The plot shows the body well and the tail badly, so read it beside `plot_qq`.

    Parameters
    ----------
    severity : estimator or size law
        A fitted severity, or a law.
    $sample
    $axes

    Examples
    --------
    >>> from matplotlib.figure import Figure
    >>> from lossmodels.distributions import Lognormal
    >>> ax = plot_pp(Lognormal(9, 2), Lognormal(9, 2).sample(200, random_state=0), ax=Figure().subplots())
    """
    return on_axes(SeverityPanels(severity, losses, truncation, censored).pp(), ax)


@documented
def plot_survival(
    severity: object,
    losses: ArrayLike,
    *,
    truncation: PerLoss = None,
    censored: PerLoss = None,
    ax: Axes | None = None,
) -> Axes:
    """Plot the fitted and the observed survival on log axes, from the median truncation point up.

    The observed curve is the product-limit estimate, which allows for each loss's truncation and censoring. A Pareto
    tail is a straight line.

    Parameters
    ----------
    severity : estimator or size law
        A fitted severity, or a law.
    $sample
    $axes

    Examples
    --------
    >>> from matplotlib.figure import Figure
    >>> from lossmodels.distributions import Lognormal
    >>> ax = plot_survival(Lognormal(9, 2), Lognormal(9, 2).sample(200, random_state=0), ax=Figure().subplots())
    """
    return on_axes(SeverityPanels(severity, losses, truncation, censored).survival(), ax)


@documented
def plot_mean_excess(losses: ArrayLike, *, truncation: PerLoss = None, ax: Axes | None = None) -> Axes:
    """Plot the `mean_excess` over each threshold, which rises in a straight line where a GPD holds.

    Parameters
    ----------
    losses : array-like
        The losses.
    truncation : float or array-like, optional
        The amount from which each loss would have been recorded. By default there is none.
    $axes

    Examples
    --------
    >>> from matplotlib.figure import Figure
    >>> import numpy as np
    >>> ax = plot_mean_excess(np.random.default_rng(0).pareto(3, 200), ax=Figure().subplots())
    """
    return on_axes(mean_excess_panel(losses, truncation), ax)


@documented
def plot_hill(
    losses: ArrayLike, *, truncation: PerLoss = None, censored: PerLoss = None, ax: Axes | None = None
) -> Axes:
    """Plot the `hill_estimates` of the tail index above each threshold, which stay level in a Pareto tail.

    Parameters
    ----------
    $sample
    $axes

    Examples
    --------
    >>> from matplotlib.figure import Figure
    >>> import numpy as np
    >>> ax = plot_hill(1 + np.random.default_rng(0).pareto(2, 200), ax=Figure().subplots())
    """
    return on_axes(hill_panel(losses, truncation, censored), ax)


@documented
def plot_parameter_stability(
    losses: ArrayLike, *, truncation: PerLoss = None, censored: PerLoss = None, ax: Axes | None = None
) -> Axes:
    """Plot the GPD's shape above each threshold, which stays level where the GPD holds.

    The figures are those of `parameter_stability`.

    Parameters
    ----------
    $sample
    $axes

    Examples
    --------
    >>> from matplotlib.figure import Figure
    >>> import numpy as np
    >>> ax = plot_parameter_stability(np.random.default_rng(0).pareto(2, 200), ax=Figure().subplots())
    """
    return on_axes(stability_panel(losses, truncation, censored), ax)


@documented
def plot_threshold_likelihood(severity: SplicedSeverity, *, ax: Axes | None = None) -> Axes:
    """Plot the log-likelihood of a splice at each threshold that it tried.

    A flat curve says that the data hardly choose the threshold.

    Parameters
    ----------
    severity : SplicedSeverity
        A fitted splice.
    $axes

    Examples
    --------
    >>> from matplotlib.figure import Figure
    >>> import numpy as np
    >>> import warnings
    >>> with warnings.catch_warnings(action="ignore"):
    ...     splice = SplicedSeverity().fit(np.random.default_rng(0).lognormal(9, 1, 200))
    >>> ax = plot_threshold_likelihood(splice, ax=Figure().subplots())
    """
    return on_axes(threshold_likelihood_panel(severity), ax)


@documented
def plot_threshold_capital(cell: Cell, *, level: float = 0.999, ax: Axes | None = None) -> Axes:
    """Plot a cell's VaR with its splice refitted at other thresholds.

    The cell's frequency is held, and no cap applies.

    Parameters
    ----------
    cell : Cell
        A cell of a fitted `LossModel`, whose severity is a `SplicedSeverity`.
    level : float, default 0.999
        The level of the VaR.
    $axes

    Examples
    --------
    >>> from matplotlib.figure import Figure
    >>> import numpy as np
    >>> import pandas as pd
    >>> from lossmodels.data import LossData
    >>> from lossmodels.pipeline import LossModel
    >>> losses = np.random.default_rng(0).lognormal(9, 1, 200)
    >>> data = LossData(pd.DataFrame({"year": np.arange(200) % 10 + 2015, "loss": losses}), threshold=0)
    >>> import warnings
    >>> with warnings.catch_warnings(action="ignore"):
    ...     model = LossModel(severity=SplicedSeverity()).fit(data)
    >>> ax = plot_threshold_capital(model.cells_["all"], ax=Figure().subplots())
    """
    return on_axes(threshold_capital_panel(cell, level), ax)


@documented
def plot_sources(cell: Cell, *, ax: Axes | None = None) -> Axes:
    """Plot the bank's own tail and each external source's, scaled to the bank, with the fitted law.

    Each source's curve starts on the fitted law, where a quarter of its losses could have been recorded. So the
    curves show whether the tails fall alike, and not how often the sources have losses.

    Parameters
    ----------
    cell : Cell
        A cell of a `LossModel` with external sources.
    $axes

    Examples
    --------
    >>> from matplotlib.figure import Figure
    >>> import numpy as np
    >>> import pandas as pd
    >>> from lossmodels.data import LossData
    >>> from lossmodels.pipeline import ExternalSource, LossModel
    >>> losses = np.random.default_rng(0).lognormal(9, 1, 400)
    >>> own = LossData(pd.DataFrame({"year": np.arange(100) % 10 + 2015, "loss": losses[:100]}), threshold=0)
    >>> others = LossData(pd.DataFrame({"loss": losses[100:]}), external=True, threshold=5000)
    >>> model = LossModel(external={"consortium": ExternalSource(others)}).fit(own)
    >>> ax = plot_sources(model.cells_["all"], ax=Figure().subplots())
    """
    return on_axes(sources_panel(cell), ax)
