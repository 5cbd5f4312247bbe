"""The external sources: their tails beside the bank's own, and their part of the report."""

from functools import partial
from itertools import cycle

import numpy as np

from lossmodels.diagnostics._api import Losses
from lossmodels.errors import ParameterError
from lossmodels.pipeline import Cell
from lossmodels.pipeline._api import WHOLE, covered_from, law_from
from lossmodels.report._blocks import Section
from lossmodels.report._fit_panels import product_limit
from lossmodels.report._panel import (
    BLUE,
    GREEN,
    GREY,
    ORANGE,
    RED,
    Line,
    Panel,
    Points,
    log_axis,
    shortened,
    thinned,
)
from lossmodels.study import StudyResult
from lossmodels.study._api import context_of, sections_of

_PLOTTED_CELLS = 6


def sources_panel(cell: Cell) -> Panel:
    if "source" not in cell.losses:
        raise ParameterError("This model has no external source. Use plot_survival.")
    losses = cell.losses[cell.losses["loss"] > covered_from(cell.severity)]
    lowest = max(covered_from(cell.severity), cell.severity_law.support()[0])
    law, least, others, marks = law_from(cell.severity, lowest), 1.0, cycle((GREY, GREEN, RED)), list[Line]()
    # The bank's own losses have no name, and are drawn last, on top.
    for name, rows in sorted(losses.groupby("source"), key=lambda group: not group[0]):
        start = max(float(rows["threshold"].quantile(0.25)), lowest)
        points, reaching = product_limit(Losses.of(rows["loss"], rows["threshold"], rows["censored"]), start)
        if len(points):
            at, shares = thinned(len(points), 200), reaching * law.sf(start)
            text = f"{shortened(name or 'Own', 30)} ({len(rows):,})"
            colour, size = (next(others), 3) if name else (BLUE, 5)
            marks.append(Points(points[at], shares[at], colour, text, marker=".", size=size))
            least = min(least, shares[shares > 0].min(initial=1.0))
    grid = np.geomspace(max(lowest, losses["loss"].min()), 2 * losses["loss"].max(), 200)
    return Panel(
        "Own and external tails" if cell.name == WHOLE else shortened(cell.name, 48),
        log_axis("Loss at the bank's size"),
        log_axis("Share at least as large", (least / 5, 1.5)),
        [*marks, Line(grid, law.sf(grid), ORANGE, "Fitted", width=1)],
        legend="lower left",
    )


def sources_section(run: StudyResult) -> Section:
    section, record = Section("External sources and their influence"), sections_of(run).sources
    if record is None:
        return section
    if record.sources:
        section.text(
            "External losses inform the severity only, and the frequency is the bank's own. Each is scaled to the "
            "bank by the traits on its row."
        )
        section.table(run.tables["sources"], "The sources, with the range of their scaling factors.")
        section.table(run.tables["source_scaling"], "Each source's coefficients in the log of the loss.")
    about = ("source-", "reporting", "own-losses-in", "cell-without", "influence")
    section.findings(
        [
            f
            for f in run.findings
            if f.code.startswith(about) or f.message.startswith(("Source ", "external."))
        ]
    )
    caption = f"The {100 * context_of(run).level:g}% VaR with each source left out, by maximum likelihood."
    section.table(record.influence.drop(columns="left_out"), caption)
    if record.sources:
        capital, cells = sections_of(run).capital.cells, context_of(run).fits.cells
        largest = sorted(cells, key=lambda name: -capital[name].value_at_risk[context_of(run).level])[
            :_PLOTTED_CELLS
        ]
        section.figure(
            [partial(sources_panel, cells[name]) for name in largest],
            "Own and scaled external tails" + ", in the cells with the most capital" * (len(cells) > 1) + ".",
            columns=min(len(largest), 2),
        )
    return section
