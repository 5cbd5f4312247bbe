"""Plots, the HTML report and exported tables. Each plot takes Matplotlib axes, or makes some, and returns them."""

from typing import TYPE_CHECKING

from lossmodels._utils.imports import on_first_use

if TYPE_CHECKING:
    from lossmodels.report._capital_plots import (
        plot_annual_loss,
        plot_backtest,
        plot_intervals,
        plot_risk_map,
        plot_sensitivity,
    )
    from lossmodels.report._fit_plots import (
        plot_hill,
        plot_mean_excess,
        plot_parameter_stability,
        plot_pp,
        plot_qq,
        plot_rootogram,
        plot_sources,
        plot_survival,
        plot_threshold_capital,
        plot_threshold_likelihood,
    )
    from lossmodels.report._market_plots import plot_portfolios, plot_risk_curve
    from lossmodels.report._scaling_plots import (
        plot_exponent_by_quantile,
        plot_exponent_by_threshold,
        plot_scaling,
    )
    from lossmodels.report._write import write_results
else:
    # Matplotlib and the document writers are loaded only by the commands that need them.
    __getattr__, __dir__ = on_first_use(__name__)

__all__ = [
    "plot_annual_loss",
    "plot_backtest",
    "plot_exponent_by_quantile",
    "plot_exponent_by_threshold",
    "plot_hill",
    "plot_intervals",
    "plot_mean_excess",
    "plot_parameter_stability",
    "plot_portfolios",
    "plot_pp",
    "plot_qq",
    "plot_risk_curve",
    "plot_risk_map",
    "plot_rootogram",
    "plot_scaling",
    "plot_sensitivity",
    "plot_sources",
    "plot_survival",
    "plot_threshold_capital",
    "plot_threshold_likelihood",
    "write_results",
]
