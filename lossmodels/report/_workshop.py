"""The report's section on the workshop: its estimates against the model's return periods."""

from functools import partial

import numpy as np

from lossmodels.pipeline._api import CellWorkshop, fits_of, return_periods
from lossmodels.report._blocks import Section
from lossmodels.report._model_sections import with_codes
from lossmodels.report._panel import (
    BLUE,
    GREY,
    ORANGE,
    Line,
    Panel,
    Points,
    log_axis,
    shortened,
    strokes,
)
from lossmodels.study import StudyResult

_USES = {
    "compare": "The estimates only stand beside the model, and change no figure.",
    "weigh": "The estimates join the likelihood of each cell's severity, each with a weight that its factor sets.",
    "match": "Each cell's severity is rescaled between the stated losses so that the estimates hold.",
    "floor": "Each cell's severity is rescaled to the estimates wherever they make a loss more frequent.",
}
_MARKERS = "osD^v<>p"
_MOST_PLOTS = 12


def _plot(name: str, workshop: CellWorkshop, rate: float) -> Panel:
    table = workshop.table
    losses = np.geomspace(
        max(table["loss"].min() / 4, workshop.before.support()[0]), 4 * table["loss"].max(), 120
    )
    losses, marks = np.union1d(losses, table["loss"]), list[Line]()
    if moved := workshop.after is not workshop.before:
        marks.append(
            Line(losses, return_periods(rate, workshop.before, losses), GREY, "Model before", dash="--")
        )
    marks.append(
        Line(losses, return_periods(rate, workshop.after, losses), BLUE, "Model after" if moved else "Model")
    )
    low, high = table["years"] / table["factor"], table["years"] * table["factor"]
    marks.append(Line(strokes(table["loss"], table["loss"]), strokes(low, high), ORANGE, width=1))
    apart = 1 < table["name"].nunique() <= len(_MARKERS)
    for marker, (expert, rows) in zip(
        _MARKERS, table.groupby("name") if apart else [("", table)], strict=False
    ):
        label = shortened(expert, 30) or "Workshop"
        marks.append(Points(rows["loss"], rows["years"], ORANGE, label, marker=marker, size=4))
    years = log_axis("Years between such losses", (low.min() / 10, high.max() * 10))
    return Panel(shortened(name, 48), log_axis("Loss"), years, marks, legend="upper left")


def workshop_section(run: StudyResult) -> Section:
    section, fits = Section("Workshop"), fits_of(run.model.chain_)
    if fits.recipe.workshop is None or "workshop" not in run.tables:
        return section
    section.text(
        "An estimate says that once in so many years there is a loss of some amount or more. It never moves the "
        f"number of losses. {_USES[fits.recipe.workshop.use]}"
    )
    found = with_codes(run, "workshop")
    section.findings(found)
    table = run.tables["workshop"]
    section.table(
        table if fits.columns else table.drop(columns="cell"),
        "Each estimate, with the model's return period for its loss before and after the workshop's use.",
    )
    names = sorted(fits.workshop, key=lambda name: -fits.workshop[name].table["loss"].max())
    drawings = [
        partial(
            _plot,
            name if fits.columns else "All losses",
            fits.workshop[name],
            fits.cells[name].frequency_law.mean(),
        )
        for name in names[:_MOST_PLOTS]
    ]
    caption = (
        "Workshop against model. A bar spans an estimate's factor. Where a point lies below the model's curve, the "
        "workshop expects that loss more often."
    )
    if len(names) > _MOST_PLOTS:
        caption += f" These are the {_MOST_PLOTS} cells with the largest estimates."
    return section.figure(drawings, caption, columns=min(len(drawings), 2))
