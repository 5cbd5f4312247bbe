"""Market risk as files: market.json, market.html and tables/."""

from dataclasses import asdict
from functools import partial
from pathlib import Path

from lossmodels.report._blocks import Section
from lossmodels.report._capital_panels import backtest_panel
from lossmodels.report._document import Document
from lossmodels.report._export import table_files
from lossmodels.report._html import as_html
from lossmodels.report._market_panels import portfolios_panel, risk_curve_panel
from lossmodels.report._output import publish
from lossmodels.study._api import FORMAT, MarketResult, as_text

_PLOTTED = 4


def _sections(result: MarketResult) -> list[Section]:
    measures, backtests, portfolios = sections = [
        Section(title) for title in ("Risk measures", "Backtests", "Portfolios")
    ]
    for section, name in zip(sections, ("measures", "backtests", "portfolios"), strict=True):
        if name in result.tables:
            section.table(result.shown(name), f"{result.captions[name]}.")
    for name, curve in list(result.evidence["curves"].items())[-_PLOTTED:]:
        measures.figure(
            [partial(risk_curve_panel, curve)],
            f"{name}, by the {result.facts['curve_method']} method.",
            columns=1,
            height=2.6,
        )
    for name, test in list(result.evidence.get("backtests", {}).items())[-_PLOTTED:]:
        backtests.figure(
            [partial(backtest_panel, test)],
            f"{name}, by the {result.facts['rolling_method']} method.",
            columns=1,
        )
    if "portfolios" in result.evidence:
        portfolios.figure(
            [partial(portfolios_panel, result.evidence["portfolios"])],
            "Weights are restored each period.",
            columns=1,
        )
        portfolios.table(result.tables["weights"].round(4), "The weights.")
    return [*sections, Section("Findings").findings(result.findings)]


def write_market(result: MarketResult, out: Path) -> None:
    files = {
        "market.html": as_html(Document("Market risk", result.description, _sections(result))),
        **table_files(result.tables, "market"),
    }
    tables = {name: table for name, table in result.tables.items() if name != "rolling"}
    content = {"format": FORMAT, **result.facts, "options": asdict(result.options), **tables}
    content |= {"findings": [finding.to_dict() for finding in result.findings], "files": list(files)}
    publish(out, files | {"market.json": as_text(content).encode()}, "market.json")
