"""The part of the data section that shows the losses: by year, cell and source, and the largest."""

from functools import partial

import pandas as pd

from lossmodels.report._blocks import Section
from lossmodels.report._data_section import data_section
from lossmodels.report._panel import (
    BLUE,
    Axis,
    Boxes,
    Panel,
    around,
)
from lossmodels.study import StudyResult
from lossmodels.study._api import context_of, sections_of


def _by_year(table: pd.DataFrame, column: str, title: str) -> Panel:
    bars = Boxes(around(table["year"], 0.8), (0, table[column]), BLUE, alpha=0.6)
    return Panel(title, Axis(scale="whole", format="{:.0f}".format), Axis(limits=(0, None)), [bars])


def data_and_losses_section(run: StudyResult) -> Section:
    section, record = data_section(run), sections_of(run).losses
    section.subtitle("The losses")
    if (years := record.by_year) is not None:
        titles = {"losses": "Number of losses", "total": "Sum of the losses"}
        if len(years) > 1:
            drawings = [partial(_by_year, years, column, title) for column, title in titles.items()]
            caption = "Before scaling" + ", without the external sources" * bool(context_of(run).fits.sources)
            section.figure(drawings, f"{caption}.", height=2.0)
        with section.fold("Losses by year"):
            section.table(years, "Losses by year, before scaling.")
    if len(record.by_cell) > 1:
        with section.fold("Losses by cell"):
            section.table(record.by_cell, "Losses by cell, before scaling.", most=1000)
    if len(record.by_source) > 1:
        section.table(record.by_source, "Losses by source, before scaling.")
    largest = record.largest
    plain = [name for name in ("source", "cell") if len(vars(record)[f"by_{name}"]) == 1]
    plain += ["member"] * (run.results["data"]["members"] == 1)
    plain += ["scaled_loss"] * largest["loss"].equals(largest["scaled_loss"])
    caption = "The largest losses" + ", and the target's own largest" * record.has_own_and_others
    caption += ", ranked at the target's size" * ("scaled_loss" not in plain)
    return section.table(largest.drop(columns=plain), f"{caption}.")
