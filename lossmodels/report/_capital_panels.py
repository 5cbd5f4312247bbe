"""What the plots of capital show. The functions of `_capital_plots` describe each."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from lossmodels._utils.arrays import Array
from lossmodels._utils.wording import amount
from lossmodels.aggregation import LossDistribution
from lossmodels.aggregation._api import quantile_curve
from lossmodels.capital import RiskMap
from lossmodels.diagnostics import Backtest, Sensitivity
from lossmodels.report._panel import (
    BLUE,
    GREY,
    ORANGE,
    RED,
    SMALL_FONT,
    Axis,
    Boxes,
    Line,
    Mark,
    Note,
    Panel,
    Points,
    Rule,
    around,
    log_axis,
    rows_axis,
    strokes,
    time_axis,
    wrapped,
)
from lossmodels.report._ticks import percent, tick

#: A risk map's boxes run from the first colour to the second, as their expected loss grows.
_SHADES = np.array([(254, 233, 212), (253, 140, 59)])


def annual_loss_panel(distribution: LossDistribution, level: float) -> Panel:
    top = 0.95 * distribution.sf(0)
    chances = np.geomspace(top, min(1 - level, top) / 8, 40) if top > 0 else np.empty(0)
    marks: list[Mark] = [
        Line(quantile_curve(distribution, 1 - chances), chances, BLUE),
        Rule("y", 1 - level, width=0.8),
    ]
    for name, value, colour in (
        ("VaR", distribution.value_at_risk(level), ORANGE),
        ("ES", distribution.expected_shortfall(level), RED),
    ):
        text = f"{100 * level:g}% {name}: {amount(value)}"
        marks.append(
            Rule("x", value, colour, text, dash="--")
            if 0 < value < np.inf
            else Line([], [], colour, text, width=0)
        )
    y = Axis("Probability of a larger loss", scale="log", format=percent)
    return Panel(
        "Annual loss", log_axis("Loss in one year"), y, marks, legend="lower left", legend_framed=True
    )


def intervals_panel(intervals: Mapping[str, Sequence[float]], title: str) -> Panel:
    figures = np.array(list(intervals.values()), dtype=float).reshape(-1, 3)
    usable = figures[np.isfinite(figures) & (figures > 0)]
    low, high = (usable.min() / 1.3, usable.max() * 1.3) if usable.size else (0.1, 10.0)
    (lower, estimate, upper), rows = figures.T, np.arange(len(figures))
    marks = [
        Line(strokes(lower, upper).clip(low, high), strokes(rows, rows), BLUE, width=3, alpha=0.5),
        Points(np.where((estimate > 0) & (estimate < np.inf), estimate, np.nan), rows, BLUE),
        Points(np.where(np.isinf(upper), high, np.nan), rows, RED, marker=">", on_frame=True),
    ]
    names = rows_axis([wrapped(name, 42) for name in intervals])
    return Panel(title, log_axis("Loss in one year", (low, high)), names, marks)


def sensitivity_panel(result: Sensitivity) -> Panel:
    table = result.table.dropna(subset="ratio")
    members = table[table["kind"] == "member"]
    table = table.drop((members["ratio"] - 1).abs().sort_values().index[:-5])
    colours = [ORANGE if kind % 2 else BLUE for kind in table["kind"].factorize()[0]]
    bars = Boxes((0, table["ratio"] - 1), around(np.arange(len(table)), 0.8), colours, alpha=0.75)
    return Panel(
        f"Sensitivity of the {100 * result.level:g}% VaR",
        Axis("Change in VaR", format=percent),
        rows_axis([wrapped(text, 60) for text in table["change"]]),
        [bars, Rule("x", 0)],
    )


def _transforms_panel(transforms: pd.Series) -> Panel:
    counts, edges = np.histogram(transforms, 10, range=(0, 1))
    shares = counts / len(transforms)
    return Panel(
        "Yearly totals within their predicted laws",
        Axis("Probability transform"),
        Axis("Share of the totals", limits=(0, 1.2 * max(*shares, 0.1)), format=percent),
        [
            Boxes(around(edges[:-1] + 0.05, 0.092), (0, shares), BLUE, alpha=0.5),
            Rule("y", 0.1, ORANGE, "A right model"),
        ],
    )


def backtest_panel(result: Backtest) -> Panel:
    if "transform" in (table := result.table):
        return _transforms_panel(table["transform"])
    (x, times), violated = time_axis(table.index), table["violation"].to_numpy()
    marks = [
        Line(times, table["loss"], GREY, "Loss", width=0.4),
        Line(times, table["value_at_risk"], BLUE, "VaR of the window before"),
        Points(times[violated], table["loss"][violated], RED, "Violation", marker="."),
    ]
    title = f"Losses against the rolling {100 * result.level:g}% VaR"
    return Panel(title, x, Axis("Loss", format=percent), marks, legend_in_a_row=True)


def _shade(share: float) -> str:
    return "#" + bytes((_SHADES[0] + share * (_SHADES[1] - _SHADES[0])).round().astype(np.uint8)).hex()


def _bands_axis(label: str, edges: Array, bands: int) -> Axis:
    return Axis(
        label, limits=(0, bands), ticks={k: tick(edge) for k, edge in enumerate(edges, 1)}, grid=False
    )


def risk_map_panel(risks: RiskMap) -> Panel:
    points, boxes = risks.points, risks.table.iloc[::-1].to_numpy(float)
    most = max(boxes[np.isfinite(boxes)].max(initial=0), 1e-300)
    y, x = np.indices(boxes.shape).reshape(2, -1)
    colours = [_shade(min(expected / most, 1)) if expected else "white" for expected in boxes.ravel()]
    marks: list[Mark] = [Boxes((x, x + 1), (y, y + 1), colours, edge="#d1d5db")]
    columns, rows = points["frequency_band"].cat.codes.to_numpy(), points["loss_band"].cat.codes.to_numpy()
    for (row, column), expected in np.ndenumerate(boxes):
        if len(inside := np.flatnonzero((columns == column) & (rows == row))):
            numbers = wrapped(", ".join(str(k + 1) for k in inside), 18)
            marks.append(Note(column + 0.5, row + 0.5, f"No. {numbers}\n{amount(expected)}", size=SMALL_FONT))
    names = [f"{k + 1}. {name}" for k, name in enumerate(points.index)]
    key = "\n".join(wrapped(name, 36) for name in names[:12]) + "\n… see the table" * (len(names) > 12)
    return Panel(
        f"Risk map {risks.title}",
        _bands_axis("Losses a year", risks.frequency_edges, boxes.shape[1]),
        _bands_axis("Mean loss", risks.loss_edges, boxes.shape[0]),
        marks,
        key=f"{key}\n\nEach box gives its expected\nannual loss.",
    )
