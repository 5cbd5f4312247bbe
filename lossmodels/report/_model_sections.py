"""The report's section on each cell's frequency and severity."""

from contextlib import nullcontext
from functools import partial

import numpy as np
import pandas as pd

from lossmodels._utils.wording import amount
from lossmodels.diagnostics._api import rootogram
from lossmodels.errors import Finding
from lossmodels.likelihood._api import label
from lossmodels.pipeline import Cell
from lossmodels.report import _fit_panels as panels
from lossmodels.report._blocks import Section
from lossmodels.report._picture import Drawing
from lossmodels.report._text import shown
from lossmodels.severity import AveragedSeverity, SplicedSeverity
from lossmodels.study import StudyResult
from lossmodels.study._api import context_of

#: So many cells, those with the largest VaR, get plots. Every cell gets its tables and findings.
PLOTTED_CELLS = 8
_FEWEST_PLOTTED = 10


def with_codes(run: StudyResult, *starts: str) -> list[Finding]:
    return [finding for finding in run.findings if finding.code.startswith(starts)]


def _rows_of(table: pd.DataFrame, cell: str, steps: tuple[str, ...] = ()) -> pd.DataFrame:
    """A cell's rows, and of those only some steps' if any are named."""
    kept = table["cell"].to_numpy() == cell
    if steps:
        kept &= np.isin(table["step"].to_numpy(), steps)
    return table[kept].drop(columns="cell")


def parameters_of(run: StudyResult, cell: str, steps: tuple[str, ...]) -> pd.DataFrame:
    return _rows_of(run.tables["parameters"], cell, steps).drop(columns="model")


def _drawings(run: StudyResult, cell: Cell) -> list[Drawing]:
    amounts, truncation, censored = (
        cell.losses[name].to_numpy() for name in ("loss", "threshold", "censored")
    )
    fit = panels.SeverityPanels(cell.severity, amounts, truncation, censored)
    drawings: list[Drawing] = [fit.qq, fit.pp, fit.survival]
    drawings.append(partial(panels.mean_excess_panel, amounts, truncation))
    drawings.append(partial(panels.hill_panel, amounts, truncation, censored))
    if len(cell.counts) >= 5:
        counter, counts = context_of(run).fits.counters[cell.name], cell.counts["events"].to_numpy()
        drawings.append(lambda: panels.rootogram_panel(rootogram(counter.laws(cell.counts), counts)))
    if isinstance(cell.severity, SplicedSeverity) and len(cell.severity.profile_) > 1 and not cell.borrowed:
        drawings.append(partial(panels.threshold_likelihood_panel, cell.severity))
        drawings.append(partial(panels.threshold_capital_panel, cell, context_of(run).level))
    return drawings


def _families(run: StudyResult, name: str, candidates: pd.DataFrame) -> pd.DataFrame:
    """An average's families, each with all its parameters on one row."""
    fitted = parameters_of(run, name, ("severity",))

    def listed(family: str) -> str:
        return ", ".join(
            f"{row.name} {amount(row.estimate)} ({shown(row.std_error)})"
            for row in fitted[fitted["part"] == family].itertuples()
        )

    table = candidates.dropna(subset="loglik")[["model", "weight", "loglik", "bic"]].rename(
        columns={"model": "family"}
    )
    return table.assign(estimates=table["family"].map(listed))


def _add_fits(section: Section, run: StudyResult, name: str, averaged: bool) -> None:
    candidates = _rows_of(run.tables["candidates"], name, ("frequency", "severity"))
    steps = ("frequency",) if averaged else ("frequency", "severity")
    if averaged:
        families = candidates["weight"].notna()
        section.table(
            _families(run, name, candidates[families]),
            "The families in the average, heaviest first. Standard errors are in brackets.",
        )
        candidates = candidates[~families]
    # Where nothing was chosen between, the figures are in the exported tables.
    section.table(candidates[candidates.duplicated("step", keep=False)], "Candidates, best first by BIC.")
    section.table(
        parameters_of(run, name, steps),
        f"Parameters of the {' and the '.join(steps)}."
        + " Amounts are at the target's size." * (not averaged),
    )
    if "goodness_of_fit" in run.tables:
        simulations = run.results["validation"]["goodness_of_fit"]["simulations"]
        section.table(
            _rows_of(run.tables["goodness_of_fit"], name),
            f"Goodness of fit, with p-values from {simulations} simulated refits.",
        )


def _add_cell(section: Section, run: StudyResult, name: str, *, plotted: bool) -> None:
    cell, whole = context_of(run).checked.cells_[name], name == context_of(run).whole
    section.subtitle("All losses together" if whole else name)
    section.findings([f for f in with_codes(run, "family-weights") if f.cell == name], cell=name)
    about = ("Severity (", "Frequency (", "The severity", "The frequency", "Expert")
    own = [f for f in run.findings if f.cell == name and (not whole or f.message.startswith(about))]
    section.findings(own, reserve=True, cell=name)
    if plotted and cell.losses["loss"].nunique() >= _FEWEST_PLOTTED:
        caption = (
            f"The fit of the {label(cell.severity)} severity and the {label(cell.frequency)} frequency to "
            "the scaled losses."
        )
        with section.fold("Plots of the fit") if len(run.results["cells"]) > 1 else nullcontext():
            section.figure(_drawings(run, cell), caption, columns=3, height=2.5)
    with section.fold("Candidates, parameters and tests"):
        _add_fits(
            section, run, name, isinstance(cell.severity, AveragedSeverity) and not cell.blended_severity
        )


def cells_section(run: StudyResult) -> Section:
    section, key, results = (
        Section("Frequency and severity"),
        str(context_of(run).level),
        run.results["cells"],
    )
    whole = context_of(run).whole
    order = sorted(results, key=lambda name: -results[name]["value_at_risk"][key])
    rows = [
        (
            name,
            c["losses"],
            c["frequency"]["model"],
            c["frequency"]["mean"],
            c["severity"]["model"],
            c["severity"]["mean"],
            c["severity"]["tail_index"] or None,
            c["value_at_risk"][key],
        )
        for name, c in ((name, results[name]) for name in order)
    ]
    columns = [
        "cell",
        "losses",
        "frequency",
        "losses_a_year",
        "severity",
        "mean_loss",
        "tail_index",
        "value_at_risk",
    ]
    section.table(
        pd.DataFrame(rows, columns=columns),
        "The chosen models and the target's figures, largest VaR first."
        + " A Bayesian severity has the tail index of its heaviest draw."
        * (run.model is not context_of(run).checked),
        most=1000,
    )
    section.findings([f for f in with_codes(run, "credibility", "own-severity") if f.cell == whole])
    if len(order) > PLOTTED_CELLS:
        section.text(
            f"Every cell's candidates, parameters and findings follow. The {PLOTTED_CELLS} largest also have plots."
        )
    for place, name in enumerate(order):
        _add_cell(section, run, name, plotted=place < PLOTTED_CELLS)
    return section
