"""Plots of the scaling step."""

from matplotlib.axes import Axes

from lossmodels.pipeline import LossModel
from lossmodels.report._axes import on_axes
from lossmodels.report._docstrings import documented
from lossmodels.report._scaling_panels import (
    exponent_by_quantile_panel,
    exponent_by_threshold_panel,
    scaling_panel,
)
from lossmodels.scaling import QuantileScaling
from lossmodels.study import StudyResult


@documented
def plot_scaling(model: LossModel, *, scaled: bool = True, ax: Axes | None = None) -> Axes:
    """Plot losses and thresholds against the members' size, before or after they are scaled to the target.

    After a right scaling, the large losses show no slope.

    Parameters
    ----------
    model : LossModel
        A fitted model that scales by a size.
    scaled : bool, default True
        Whether to show the scaled losses, or those that were reported.
    $axes

    Examples
    --------
    >>> from matplotlib.figure import Figure
    >>> import numpy as np
    >>> import pandas as pd
    >>> members = pd.DataFrame({"member": range(8), "year": 2025, "assets": 2.0 ** np.arange(8)})
    >>> members = pd.concat(members.assign(year=year) for year in range(2021, 2026))
    >>> events = pd.concat([members] * 10, ignore_index=True)
    >>> events["loss"] = events.pop("assets") ** 0.25 * np.random.default_rng(0).lognormal(9, 1, 400)
    >>> from lossmodels.data import LossData
    >>> from lossmodels.scaling import RatioScaling
    >>> model = LossModel(scaling=RatioScaling("assets", exponent=0.25))
    >>> ax = plot_scaling(model.fit(LossData(events, members), target=4), ax=Figure().subplots())
    """
    return on_axes(scaling_panel(model, scaled), ax)


@documented
def plot_exponent_by_quantile(model: QuantileScaling, term: str, *, ax: Axes | None = None) -> Axes:
    """Plot one coefficient of a quantile regression from the body to the tail, with its 95% interval.

    A level line says that one exponent serves all sizes of loss.

    Parameters
    ----------
    model : QuantileScaling
        A fitted model.
    term : str
        The coefficient's name, such as "log(assets)".
    $axes

    Examples
    --------
    >>> from matplotlib.figure import Figure
    >>> import numpy as np
    >>> import pandas as pd
    >>> events = pd.DataFrame({"assets": np.geomspace(1, 100, 200)})
    >>> events["loss"] = events["assets"] ** 0.25 * np.random.default_rng(0).lognormal(9, 1, 200)
    >>> model = QuantileScaling("log(loss) ~ log(assets)").fit(events)
    >>> ax = plot_exponent_by_quantile(model, "log(assets)", ax=Figure().subplots())
    """
    return on_axes(exponent_by_quantile_panel(model, term), ax)


@documented
def plot_exponent_by_threshold(result: StudyResult, *, ax: Axes | None = None) -> Axes:
    """Plot a study's size exponent from the losses above rising amounts, beside the one that it uses.

    The line is level if one factor is enough. Its band is a jackknife over members, and widens in a Pareto tail.

    Parameters
    ----------
    result : StudyResult
        A study that scales by a size, with enough members and losses to test the exponent.
    $axes

    Examples
    --------
    >>> from matplotlib.figure import Figure
    >>> import numpy as np
    >>> import pandas as pd
    >>> members = pd.DataFrame({"member": range(8), "year": 2025, "assets": 2.0 ** np.arange(8)})
    >>> members = pd.concat(members.assign(year=year) for year in range(2021, 2026))
    >>> events = pd.concat([members] * 10, ignore_index=True)
    >>> events["loss"] = events.pop("assets") ** 0.25 * np.random.default_rng(0).lognormal(9, 1, 400)
    >>> from lossmodels.study import run_study
    >>> study = {"data": {"events": events, "members": members}, "target": {"member": 4}}
    >>> study |= {"scaling": {"formula": "log(assets)"}, "severity": {"models": "lognormal"}}
    >>> import warnings
    >>> with warnings.catch_warnings(action="ignore"):
    ...     result = run_study(study)
    >>> ax = plot_exponent_by_threshold(result, ax=Figure().subplots())
    """
    return on_axes(exponent_by_threshold_panel(result), ax)
