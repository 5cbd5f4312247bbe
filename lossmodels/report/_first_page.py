"""The first page: capital, how sure it is, what stands beside it, the gravest doubts and the conclusion."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from lossmodels._utils.wording import counted, listing
from lossmodels.errors import Finding
from lossmodels.report._blocks import Findings, Plot, Table
from lossmodels.report._document import FirstPage
from lossmodels.report._headline import NO_INTERVAL, capital_name, gravest, tally
from lossmodels.report._panel import (
    BLUE,
    GREEN,
    GREY,
    ORANGE,
    Axis,
    Line,
    Mark,
    Note,
    Panel,
    Points,
    Rule,
    shortened,
)
from lossmodels.report._picture import Picture
from lossmodels.report._text import digits_warranted, rounded, with_rounded_amounts
from lossmodels.study import StudyResult
from lossmodels.study._api import context_of, sections_of

_MOST_VARIANTS, _MOST_BESIDE, _FINDINGS = 5, 9, 3


class _Mark(NamedTuple):
    """One line of the picture."""

    name: str
    value: float
    ends: tuple[float, float] | None
    colour: str

    def figure(self, currency: str | None = None) -> str:
        return rounded(self.value, digits_warranted(self.value, *self.ends) if self.ends else 3, currency)

    def span(self) -> str:
        assert self.ends
        return " to ".join(rounded(end, digits_warranted(end, *self.ends)) for end in self.ends)


def _marks(run: StudyResult) -> list[_Mark]:
    sections, level = sections_of(run), context_of(run).level

    def of_total(name: str, total: dict, colour: str) -> _Mark:
        ends = total["interval"]["value_at_risk"][str(level)] if total.get("interval") else None
        return _Mark(name, total["value_at_risk"][str(level)], ends and (ends[0], ends[1]), colour)

    marks = [of_total("This study", run.results["total"], BLUE)]
    if sections.incumbent:
        marks.append(_Mark("Incumbent", sections.incumbent.value_at_risk[level], None, ORANGE))
    variants = [
        of_total(f"Variant {name}", each["total"], GREEN)
        for name, each in run.results.get("variants", {}).items()
        if str(level) in (each.get("total") or {}).get("value_at_risk", ())
    ]
    furthest = sorted(variants, key=lambda mark: -abs(mark.value - marks[0].value))[:_MOST_VARIANTS]
    marks += [mark for mark in variants if mark in furthest]
    if worst := sections.common_sense.worst_year:
        years = sections.common_sense.years
        year = years.at[years["total"].idxmax(), "year"]
        marks.append(_Mark(f"Worst year ({year}), at today's size", worst, None, GREY))
    return marks


def _plot(marks: list[_Mark], currency: str | None) -> Panel:
    figures = np.array([x for mark in marks for x in (mark.value, *(mark.ends or ()))])
    usable = figures[np.isfinite(figures) & (figures > 0)]
    least, most = (usable.min(), usable.max()) if usable.size else (1.0, 1.0)
    log = most > 50 * least
    low, high = (least / 1.5, most * 1.5) if log else (0, 1.05 * most)
    drawn: list[Mark] = [Rule("x", np.clip(marks[0].value, low, high), BLUE, width=0.6, dash=":")]
    for row, mark in enumerate(marks):
        if mark.ends:
            drawn.append(Line(np.clip(mark.ends, low, high), [row, row], mark.colour, width=7, alpha=0.35))
            if np.isinf(mark.ends[1]):
                drawn.append(Points([high], [row], mark.colour, marker=">", on_frame=True))
        drawn.append(Points([np.clip(mark.value, low, high)], [row], mark.colour, size=7, on_frame=True))
        text = f"{shortened(mark.name, 40)}: {mark.figure()}"
        drawn.append(Note(low, row, text, rise=10.5, align="left", size=10, bold=not row))
    label = "Loss in one year" + f", {currency}" * bool(currency) + " (log scale)" * bool(log)
    x = Axis(label, scale="log" if log else "linear", limits=(low, high))
    return Panel("", x, Axis(limits=(len(marks) - 0.6, -0.7), ticks={}), drawn)


def _picture(run: StudyResult, marks: list[_Mark], currency: str | None) -> Plot:
    height = max(2.6, 0.75 + 0.37 * len(marks))
    picture = Picture([_plot(marks, currency)], columns=1, height=height, width=5.2)
    caption = "A dot is a figure" + ", and a bar its interval" * any(mark.ends for mark in marks) + "."
    if len(run.results.get("variants", ())) > _MOST_VARIANTS:
        caption += f" Of the variants, the {_MOST_VARIANTS} furthest from this study are shown."
    return Plot(caption, picture)


def _beside(run: StudyResult, currency: str | None) -> Table:
    """Other measures and approaches, and then the largest cells while there is room."""
    capital, level = sections_of(run).capital, context_of(run).level
    _, *approaches = run.results["approaches"].items()
    rows = [
        ("Expected loss", capital.total.expected_loss),
        (f"{100 * level:g}% expected shortfall", capital.total.expected_shortfall[level]),
        *((name, each["capital"]) for name, each in approaches if name != "Incumbent model"),
    ]
    if len(capital.cells) > 1:
        cells = [(f"VaR of {name}", each.value_at_risk[level]) for name, each in capital.cells.items()]
        rows += sorted(cells, key=lambda row: -row[1])[: max(min(_MOST_BESIDE - len(rows), 3), 0)]
    shown = [[name, rounded(value)] for name, value in rows]
    return Table("", ["Other figures", currency or "Amount"], [False, True], shown)


def _costliest(run: StudyResult, currency: str | None) -> tuple[str, list[Finding]]:
    """The doubts that concern most capital, one of each kind, and the words that lead to them.

    Where there are too few, notes that have measured a move of capital fill their places.
    """
    ranked = sorted(run.findings, key=lambda finding: -(finding.capital or 0))
    chosen = {finding.code: finding for finding in gravest(ranked, _FINDINGS)}
    for finding in ranked:
        if finding.capital and len(chosen) < _FINDINGS:
            chosen.setdefault(finding.code, finding)
    failed = dict.fromkeys(f.code for f in run.findings if f.level == "fail" and f.code not in chosen)
    lead = f" The failures include {listing(failed, 4)}." * bool(failed)
    lead += f" {'These concern' if len(chosen) > 1 else 'This concerns'} the most capital:" * bool(chosen)

    def brief(finding: Finding) -> Finding:
        concerned = f" Capital concerned: {rounded(finding.capital, 2, currency)}." if finding.capital else ""
        return replace(finding, message=with_rounded_amounts(finding.message) + concerned)

    return lead, [brief(finding) for finding in chosen.values()]


def _expectations(run: StudyResult) -> str:
    status = run.tables["expectations"]["status"]
    return (
        f"Of {counted(len(status), 'supervisory expectation')} (section 1): {(status == 'met').sum()} met, "
        f"{(status == 'not met').sum()} not met, {(status == 'not tested').sum()} not tested. "
        "The manual's page findings.md explains each finding's code."
    )


def first_page(run: StudyResult) -> FirstPage:
    settings, marks = context_of(run).settings, _marks(run)
    currency = (settings.report and settings.report.currency) or settings.data.currency
    interval = NO_INTERVAL
    if given := sections_of(run).validation.interval:
        interval = (
            f"{100 * given.confidence:g}% {given.kind} interval: {marks[0].span()}. "
            "The figure is rounded as far as this interval warrants."
        )
    lead, findings = _costliest(run, currency)
    return FirstPage(
        name=capital_name(run) + ", in the money of the data" * (not currency),
        figure=marks[0].figure(currency),
        interval=interval,
        plot=_picture(run, marks, currency),
        beside=_beside(run, currency),
        gravest=run.findings[0].level,
        verdict=tally(run) + lead,
        findings=Findings(findings, cell=context_of(run).whole),
        expectations=_expectations(run),
        conclusion=((settings.report and settings.report.conclusion) or "").strip() or None,
    )
