"""The study beside its variants."""

from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from lossmodels.report._blocks import Section
from lossmodels.report._capital_panels import intervals_panel
from lossmodels.report._panel import (
    BLUE,
    GREY,
    RED,
    Axis,
    Line,
    Mark,
    Panel,
    Points,
    Rule,
    rows_axis,
    strokes,
)
from lossmodels.study import StudyResult
from lossmodels.study._api import context_of, sections_of


def _plot_capital(table: pd.DataFrame, title: str) -> Panel:
    rows = {row.variant: (row.lower, row.value_at_risk, row.upper) for row in table.itertuples()}
    panel = intervals_panel(rows, title)
    return replace(panel, marks=[Rule("x", table["value_at_risk"].iloc[0], width=0.8), *panel.marks])


def _plot_scores(table: pd.DataFrame) -> Panel:
    scores, rows = table["cv_score"].where(np.isfinite(table["cv_score"])), np.arange(len(table))
    gaps, half = scores - scores.max(), 2 * table["cv_std_error"].fillna(0)
    marks: list[Mark] = [
        Rule("x", 0, width=0.8),
        Line(strokes(gaps - half, gaps + half), strokes(rows, rows), BLUE),
        Points(gaps, rows, BLUE),
    ]
    failures = table["failures"].astype(float)
    names = ["not fitted" if np.isnan(n) else f"{n:.0f} failed" for n in failures]
    y = rows_axis(names, [RED if n else GREY for n in failures])
    return Panel("Score out of sample, and failures", Axis("Behind the best, per member-year"), y, marks)


def variants_section(run: StudyResult) -> Section:
    section, record = Section("Variants"), sections_of(run).variants
    if record is None:
        return section
    table, title = record.table, f"{100 * context_of(run).level:g}% VaR"
    section.findings([f for f in run.findings if f.code.startswith("variant")])
    section.figure(
        [partial(_plot_capital, table, title), partial(_plot_scores, table)],
        "Each variant's capital with its interval, and its score with two standard errors to either side.",
        height=1.3 + 0.36 * len(table),
    )
    caption = (
        f"The {title} of each variant. The score is the log-likelihood of a held-out member-year (folds "
        f"{record.folds}), on the finest cells of all variants, and stands here as its gap to the best. "
        "Caps, dependence, insurance and expert estimates do not enter it."
    )
    gaps = (table["cv_score"] - table["cv_score"].max()).rename("score_gap")
    shown = table.assign(cv_score=gaps).rename(columns={"cv_score": gaps.name, "cv_std_error": "std_error"})
    return section.table(shown, caption)
