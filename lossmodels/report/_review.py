"""The incumbent beside the study, and the choice of cells and dependence."""

from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from lossmodels.report._blocks import Section
from lossmodels.report._capital_panels import intervals_panel
from lossmodels.report._panel import (
    BLUE,
    GREEN,
    GREY,
    ORANGE,
    RED,
    Axis,
    Boxes,
    Line,
    Mark,
    Note,
    Panel,
    Points,
    around,
    rows_axis,
    strokes,
    wrapped,
)
from lossmodels.report._ticks import tick
from lossmodels.study import StudyResult
from lossmodels.study._api import context_of, sections_of

_PLOTTED_CELLS = 15


def _rounded(value: float) -> str:
    return tick(float(f"{value:.3g}"))


def _plot_cells(table: pd.DataFrame, title: str) -> Panel:
    panel = intervals_panel(
        {row.cell: (row.lower, row.this_study, row.upper) for row in table.itertuples()}, title
    )
    theirs, places = table["incumbent"].where(table["incumbent"] > 0).to_numpy(), np.arange(len(table))
    marks = [*panel.marks, Points([], [], BLUE, "This study")]
    for doubted, colour, text in ((False, GREY, "Incumbent"), (True, RED, "Incumbent, doubted")):
        if (its := ((table["doubted"] != "") == doubted).to_numpy()).any():
            marks.append(Points(theirs[its], places[its], colour, text, marker="D", size=5))
    reach = np.r_[np.array(panel.x.limits, dtype=float), theirs / 1.3, theirs * 1.3]
    x = replace(panel.x, limits=(np.nanmin(reach), np.nanmax(reach)))
    return replace(panel, x=x, marks=marks, legend="beside")


def _plot_bridge(table: pd.DataFrame) -> Panel:
    first, last, changes = table["before"].iloc[0], table["after"].iloc[-1], table["change"]
    starts, ends, places = np.r_[0, table["before"], 0], np.r_[first, table["after"], last], np.arange(5)
    colours = [GREY, *(ORANGE if change > 0 else GREEN for change in changes), BLUE]
    noise = 1e-6 * max(first, last)
    steps = ["0" if abs(change) < noise else f"{'+' * (change > 0)}{_rounded(change)}" for change in changes]
    tops, texts = np.maximum(starts, ends), [_rounded(first), *steps, _rounded(last)]
    marks: list[Mark] = [
        Boxes(around(places, 0.6), (starts, ends), colours),
        Line(strokes(places[:-1] + 0.3, places[1:] - 0.3), strokes(ends[:-1], ends[:-1]), GREY, width=0.8),
        *(Note(place, tops[place], text, rise=7) for place, text in enumerate(texts)),
    ]
    x = Axis(ticks=dict(enumerate(["Incumbent", *table["step"].str.capitalize(), "This study"])), grid=False)
    y = Axis("VaR", limits=(0, 1.12 * ends.max() or 1))
    return Panel("From the incumbent's capital to this study's", x, y, marks)


def incumbent_section(run: StudyResult) -> Section:
    section, record = Section("The incumbent model"), sections_of(run).incumbent_checks
    if record is None:
        return section
    title = f"{100 * context_of(run).level:g}% VaR"
    section.findings([f for f in run.findings if f.code.startswith("incumbent")])
    cells = record.cells
    section.table(
        cells,
        f"The incumbent's {title} beside this study's and its interval. The gap is divided between the frequency and "
        "the severity as in the bridge.",
    )
    shown = cells.sort_values("this_study", ascending=False).sort_values(
        "doubted", key=lambda d: d == "", kind="stable"
    )
    section.figure(
        [partial(_plot_cells, shown.head(_PLOTTED_CELLS), f"{title} by cell")],
        "Doubted cells come first, and then those with the most capital.",
        columns=1,
        height=1.3 + 0.36 * min(len(cells), _PLOTTED_CELLS),
    )
    section.figure(
        [partial(_plot_bridge, record.bridge)],
        "This study's frequencies replace the incumbent's, then its severities, then its dependence. The steps add up "
        "to the gap. Another order would divide it differently.",
        columns=1,
        height=2.8,
    )
    captions = {
        "incumbent_tests": "Tests against the bank's own record. The counts are of all its losses for a frequency, and "
        "of those in the law's top tenth for a severity. The adjusted p-value allows for the number of tests.",
        "incumbent_comparison": f"The incumbent's severity beside this study's, on {record.sample} from the floor up.",
        "incumbent_goodness_of_fit": f"Further tests of the incumbent's severity on {record.sample}, each taken alone.",
    }
    for name, caption in captions.items():
        if name in run.tables:
            section.table(run.tables[name], caption)
    return section


def _plot_granularity(table: pd.DataFrame) -> Panel:
    places = np.arange(len(table := table.dropna()))
    marks = [
        Points(table["comonotone"], places, BLUE, "VaRs added"),
        Points(table["independent"], places, ORANGE, "Independent", marker="x"),
    ]
    names = [
        wrapped(f"{row.cells_by} ({row.cells:.0f}{', used' * row.used})", 24) for row in table.itertuples()
    ]
    x = Axis(
        "VaR", limits=(0, 1.12 * table[["comonotone", "independent"]].to_numpy(float).max(initial=0) or 1)
    )
    return Panel(
        "Capital against granularity", x, rows_axis(names), marks, legend="below", legend_in_a_row=True
    )


def _plot_dependence(table: pd.DataFrame) -> Panel:
    places, capital, error = np.arange(len(table)), table["value_at_risk"], table["numerical_error"]
    marks: list[Mark] = [
        Boxes((0, capital), around(places, 0.6), [BLUE if used else "#b8bec8" for used in table["used"]]),
        Line(strokes(capital - error, capital + error), strokes(places, places), GREY),
    ]
    names = [row.dependence + " (used)" * row.used for row in table.itertuples()]
    return Panel("Capital against dependence", Axis("VaR", limits=(0, None)), rows_axis(names), marks)


def structure_section(run: StudyResult) -> Section:
    section, record = Section("The choice of cells and dependence"), sections_of(run).structure
    about = ("cells-may-merge", "cell-hides-", "granularity", "dependence-range", "gaussian-copula")
    section.findings([f for f in run.findings if f.code.startswith(about)])
    if record is None:
        return section
    title = f"{100 * context_of(run).level:g}% VaR"
    plots = [(_plot_granularity, record.granularity), (_plot_dependence, record.dependence)]
    if drawings := [partial(plot, table) for plot, table in plots if table is not None]:
        caption = f"The {title} under other choices. Brackets count the cells, and whiskers show the numerical error."
        section.figure(drawings, caption, columns=len(drawings), height=2.8)
    captions = {
        "capital_by_granularity": f"The {title} with other cells, by maximum likelihood.",
        "capital_by_dependence": f"The {title} with the same cells joined in other ways.",
        "cell_merges": "Tests that two cells' losses have one law of size. The ratio is that of their medians.",
        "cell_splits": "Tests that a cell is one population: by a column's labels, or without a column as a mixture.",
    }
    for name, table in record.tables().items():
        section.table(table, captions[name], most=40)
    return section
