"""Summaries for the terminal. Users' text is never read as markup."""

from __future__ import annotations

import re
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd
from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from lossmodels._utils.wording import amount, counted, heading, span_of
from lossmodels.errors import Finding
from lossmodels.errors._api import by_gravity
from lossmodels.report._api import shown

if TYPE_CHECKING:
    from lossmodels.data import LossData
    from lossmodels.study import StudyResult
    from lossmodels.study._api import DataCheck, MarketResult, Written

_STYLES = {"fail": "bold red", "warning": "yellow", "info": "dim", "pass": "green"}
_LABELS = r"^$|(^|[ _])(year|start|end|member|row|sheet)$"
_MOST_ROWS = 12
_MOST_FINDINGS = 10


def _console() -> Console:
    console = Console(highlight=False, markup=False, emoji=False)
    return console if console.is_terminal else Console(width=130, highlight=False, markup=False, emoji=False)


def _text(text: Any, style: str = "") -> Text:
    return Text(re.sub(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]", " ", str(text)), style)


def say(text: str, style: str = "") -> None:
    _console().print(_text(text, style), soft_wrap=True)


def show_table(frame: pd.DataFrame, title: str, most: int = _MOST_ROWS) -> None:
    say(f"\n{title}", "bold")
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for name, values in frame.items():
        figures = (
            pd.api.types.is_numeric_dtype(values)
            or values.astype(str).str.fullmatch(r"[-+–\d.,% to]+|infinite").all()
        )
        table.add_column(_text(heading(name)), justify="right" if figures else "left", overflow="fold")
    for row in frame.head(most).itertuples(index=False):
        table.add_row(*(_text(shown(value, name)) for value, name in zip(row, frame.columns, strict=True)))
    _console().print(table)
    if len(frame) > most:
        say(f"... and {len(frame) - most:,} more")


def show_findings(findings: Sequence[Finding], title: str = "Findings") -> None:
    if findings and title:
        say(f"\n{title}", "bold")
    for finding in findings:
        place = "" if finding.cell in (None, "all") else f"[{finding.cell}] "
        line = Text.assemble((f"{finding.level}: ", _STYLES[finding.level]), _text(place + finding.message))
        _console().print(line, soft_wrap=True)


def _data_line(read: int, used: int, set_aside: dict[str, int]) -> str:
    reasons = ", ".join(f"{count:,} {reason}" for reason, count in set_aside.items())
    return f"{read:,} rows read, {used:,} losses used" + f"; set aside: {reasons}" * bool(reasons)


def _columns_line(data: LossData) -> str:
    return "Columns: " + ", ".join(f'{role} = "{name}"' for role, name in data.columns.items())


def _show_data(data: LossData) -> None:
    years = data.members["year"]
    say(_data_line(data.events_read, len(data.events), data.set_aside))
    say(
        f"The losses sum to {amount(data.events['loss'].sum())}; the largest is {amount(data.events['loss'].max())}."
    )
    span = span_of(years.min(), years.max()) if data.dated else "no dates"
    if data.external:
        say(f"From {amount(data.events['threshold'].min())} up; {span}.")
    else:
        members = counted(data.members["member"].nunique(), "member")
        say(f"{members}, {span}, {amount(data.exposure.sum())} years observed in all.")
    say(_columns_line(data))


def show_written(written: Written, out: Path) -> None:
    if written.data is not None:
        _show_data(written.data)
    show_findings(by_gravity(written.findings))
    if written.open:
        say("\nTo fill in", "bold")
        say("\n".join(re.sub(" {2,}", " ", line.removeprefix("# ")) for line in written.open))
    first = f"Complete the {counted(len(written.open), 'marked line')}" if written.open else "Read it"
    say(f"\nWrote {out}. {first}, then run: lossmodels run {out} --out results")


def _show_rows(data: LossData, cells: pd.DataFrame) -> None:
    if len(cells):
        show_table(cells, "By cell", 60)
    if len(data.reconciliation) > 1:
        show_table(data.reconciliation, "From the file to the model", 30)
    if len(aside := data.set_aside_rows):
        show_table(
            aside.groupby("reason", observed=True).head(3).iloc[:, :3], "First rows set aside, by reason", 45
        )


def show_check(check: DataCheck) -> None:
    if check.data is not None:
        _show_data(check.data)
        if len(check.years):
            show_table(check.years, "By year", 50)
        _show_rows(check.data, check.cells)
    for name, (data, cells) in check.sources.items():
        say(f"\nExternal source {name}", "bold")
        _show_data(data)
        _show_rows(data, cells)
    show_findings(by_gravity(check.findings))


def show_study(run: StudyResult, out: Path) -> None:
    from lossmodels.report._api import gravest, headline
    from lossmodels.study._api import context_of

    results, key, first = run.results, str(context_of(run).level), headline(run)
    data, scaling = results["data"], results["scaling"]
    say(results["title"], "bold")
    say(_data_line(data["events_read"], data["events_used"], data["set_aside"]))
    say(_columns_line(run.data))
    if scaling["model"]:
        term = scaling.get("size_term")
        say(
            f"Scaling: {scaling['model']}"
            + (f"; {term} has the coefficient {scaling['coefficients'][term]:.4f}" if term else "")
        )
    rows = [
        (
            name,
            c["losses"],
            c["frequency"]["model"],
            c["frequency"]["mean"],
            c["severity"]["model"],
            c["expected_loss"],
            c["value_at_risk"][key],
        )
        for name, c in results["cells"].items()
    ]
    cells = pd.DataFrame(
        rows, columns=["cell", "losses", "frequency", "a_year", "severity", "expected_loss", "value_at_risk"]
    )
    show_table(
        cells.sort_values("value_at_risk", ascending=False), f"Cells, at {100 * context_of(run).level:g}%"
    )
    total = run.tables["capital"].tail(len(context_of(run).levels))
    show_table(total[["level", "expected_loss", "value_at_risk", "expected_shortfall"]], "Total")
    if len(results["approaches"]) > 1:
        show_table(run.tables["approaches"], "Approaches")
    say(f"\n{first['name']}: {first['figure']}", "bold")
    say(first["interval"])
    say(f"\n{first['verdict']}", "bold")
    show_findings(gravest(run.findings, _MOST_FINDINGS), "")
    say(f"\nThe report, with every finding: {out / 'report.html'}")


def _changed(value: object, item: str) -> str:
    """A year, an id or a seed is a label, and has no separators."""
    whole = isinstance(value, int | float) and not isinstance(value, bool) and float(value).is_integer()
    if whole and re.search(_LABELS, item):
        return f"{value:.0f}"
    return f"{value:,.7g}" if isinstance(value, float) and abs(value) < 1e6 else shown(value)


def show_diff(changes: pd.DataFrame, everything: bool) -> None:
    if changes.empty:
        say("No differences: the runs have the same inputs, settings and figures.")
    for section, rows in changes.groupby("section", sort=False):
        table = pd.DataFrame(
            {
                "item": rows["item"],
                **{
                    side: [
                        _changed(value, item) for value, item in zip(rows[side], rows["item"], strict=True)
                    ]
                    for side in changes.columns[2:-1]
                },
                "change": ["" if change is None else f"{100 * change:+.3g}%" for change in rows["change"]],
            }
        )
        show_table(table, heading(section), len(table) if everything else _MOST_ROWS)


def show_market(result: MarketResult, out: Path | None) -> None:
    say(result.description)
    for name, caption in result.captions.items():
        if name in ("measures", "backtests", "portfolios"):
            show_table(result.shown(name), caption, 40)
    show_findings(by_gravity(f for f in result.findings if f.level != "pass")[: 2 * _MOST_FINDINGS])
    if out is not None:
        say(f"\nThe report, with rolling figures, curves and weights: {out / 'market.html'}")
