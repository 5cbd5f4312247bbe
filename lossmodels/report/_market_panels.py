"""What the plots of market risk show. The functions of `_market_plots` describe each."""

from itertools import cycle

import pandas as pd

from lossmodels.market import PortfolioComparison
from lossmodels.report._panel import COLOURS, Axis, Line, Panel, time_axis
from lossmodels.report._ticks import percent, tick

_SHORT_NAMES = {"value_at_risk": "VaR", "expected_shortfall": "ES", "entropic_value_at_risk": "EVaR"}


def risk_curve_panel(curve: pd.DataFrame) -> Panel:
    marks = [
        Line(curve.index, values, colour, _SHORT_NAMES.get(name, str(name)), marker="o", size=3)
        for (name, values), colour in zip(curve.items(), cycle(COLOURS))
    ]
    in_money = not curve.abs().max(axis=None) < 1
    y = Axis("Loss", format=tick if in_money else percent)
    return Panel("Risk against the level", Axis("Confidence level", format=percent), y, marks)


def portfolios_panel(comparison: PortfolioComparison) -> Panel:
    x, times = time_axis(comparison.returns.index)
    marks = [
        Line(times, (1 + returns).cumprod(), colour, str(name), width=1.2)
        for (name, returns), colour in zip(comparison.returns.items(), cycle(COLOURS))
    ]
    return Panel("Portfolios out of sample", x, Axis("Value of 1 invested"), marks)
