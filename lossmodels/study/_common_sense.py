"""Capital held against what the target has lived through. Nothing is refitted."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from lossmodels._utils.arrays import Array
from lossmodels._utils.wording import amount
from lossmodels.aggregation import LossDistribution
from lossmodels.errors import Finding
from lossmodels.errors._api import Level, holding
from lossmodels.pipeline._api import OFFSET, Fits, expected_counts
from lossmodels.study._context import Context, Facts, Record, Tables
from lossmodels.study._figures import CapitalRecord

#: A year is implausible if the model gives the record less chance than this of one as bad: in all, or in a cell.
_IMPLAUSIBLE, _IMPLAUSIBLE_IN_A_CELL = 0.01, 0.001
_OUT_OF_SCALE, _FAR_OUT = 1000.0, 200.0


@dataclass(frozen=True, eq=False, kw_only=True)
class CommonSenseRecord(Record):
    #: The target's years: the total at today's size, and the model's chance of a larger one.
    years: pd.DataFrame
    largest_loss: float
    #: Capital over the worst year or the largest scaled loss, whichever is larger.
    multiple: float

    @property
    def worst_year(self) -> float | None:
        return self.years["total"].max() if len(self.years) else None

    def results(self) -> Facts:
        facts = {"years": self.years, "worst_year": self.worst_year, "largest_loss": self.largest_loss}
        return {"common_sense": facts | {"capital_multiple": self.multiple}}

    def tables(self) -> Tables:
        return {"own_years": self.years} if len(self.years) else {}


def own_totals(fits: Fits) -> pd.DataFrame:
    """The target's yearly totals by cell, from the floor up and at today's size.

    A year in which the bank expected more losses than it does today is reduced in proportion.
    """
    own, totals = fits.target.rows_in(fits.data), {}
    for name, cell in fits.cells.items() if own.any() and fits.data.dated else ():
        amounts, rows = (cell.losses[column].to_numpy() for column in ("loss", "member_row"))
        counted = (amounts >= fits.target.floor * (1 - 1e-9)) & (rows >= 0)
        summed = np.bincount(rows[counted], np.minimum(amounts[counted], fits.cap), len(own))[own]
        counter = fits.counters[name]
        then = expected_counts(counter, cell.counts[own].assign(**{OFFSET: 0.0})) * fits.data.exposure[own]
        totals[name] = summed * np.minimum(
            counter.target_law(fits.target).mean() / np.maximum(then, 1e-300), 1
        )
    return pd.DataFrame(
        totals, pd.Index(fits.data.members["year"][own & fits.data.dated], name="year")
    ).sort_index()


def _chances(annual: LossDistribution, totals: Array) -> Array:
    """For each total, the probability of a year at least as bad."""
    chances = np.ones(len(totals))
    if (some := totals > 0).any():
        chances[some] = np.clip(annual.sf(totals[some] * (1 - 1e-9)), 0, 1)
    return chances


def _rarity(chance: float) -> str:
    return f"one year in {amount(1 / chance)}" if chance > 1e-7 else "all but impossible"


def _worst_year(years: pd.DataFrame, capital: float, level: float) -> Finding:
    worst = years.loc[years["total"].idxmax()]
    facts = (
        f"The target's worst year, {worst['year']:.0f}, came to {amount(worst['total'])} at today's size, against a "
        f"{100 * level:g}% VaR of {amount(capital)}. Under the model such a year is {_rarity(worst['chance'])}"
    )
    # Where a year passes the 99.9% VaR, a long record does not excuse it.
    implausible = 1 - (1 - worst["chance"]) ** len(years) < _IMPLAUSIBLE or worst["chance"] < 1e-3
    verdict: Level = "fail" if implausible else "warning" if worst["total"] > capital else "pass"
    advice = (
        f", which is implausible in a record of {len(years)} years, so capital is too low. Look at that year's "
        "largest losses and its count: try a heavier tail, a negative binomial frequency, or credibility."
    )
    ratio = worst["total"] / capital if capital else np.inf if worst["total"] else 0.0
    return Finding(verdict, "year-above-capital", facts + (advice if implausible else "."), figure=ratio)


def _cell_years(totals: pd.DataFrame, capital: CapitalRecord) -> list[Finding]:
    findings = []
    for name, years in totals.items() if totals.shape[1] > 1 else ():
        (chance,) = _chances(capital.distributions[name], np.array([years.max()]))
        if chance * totals.size < _IMPLAUSIBLE_IN_A_CELL:
            message = (
                f"In {years.idxmax()} this cell came to {amount(years.max())} at today's size. Under the model such "
                f"a year is {_rarity(chance)}, so the cell's capital is too low. Look at that year's losses."
            )
            findings.append(Finding("fail", "year-above-capital", message, figure=years.max(), cell=name))
    return findings


def _scale(capital: float, multiple: float, yardstick: str) -> Finding:
    level: Level = "fail" if multiple > _OUT_OF_SCALE else "warning" if multiple > _FAR_OUT else "pass"
    message = f"Capital, {amount(capital)}, is {amount(multiple)} times {yardstick}."
    advice = (
        " So far out the figure comes from the severity's form and not from the data. Check the largest and the "
        "smallest losses and the threshold, and consider a cap on single losses."
    )
    return Finding(level, "capital-out-of-scale", message + advice * (level != "pass"), figure=multiple)


def common_sense_section(context: Context, capital: CapitalRecord) -> CommonSenseRecord:
    fits, figure = context.fits, capital.total.value_at_risk[context.level]
    with holding():
        totals = own_totals(fits)
        years = totals.sum(axis=1).astype(float).rename("total").reset_index()
        years["chance"] = _chances(capital.distribution, years["total"].to_numpy())
        findings = (
            [_worst_year(years, figure, context.level), *_cell_years(totals, capital)] if len(years) else []
        )
    worst, largest = (
        np.max(years["total"].to_numpy(), initial=0.0),
        min(max(cell.losses["loss"].max() for cell in fits.cells.values()), fits.cap),
    )
    yardstick = (
        f"the worst year ({amount(worst)})"
        if worst >= largest
        else f"the largest scaled loss ({amount(largest)})"
    )
    multiple = figure / max(worst, largest)
    if not fits.data.dated:
        message = "Capital could not be held against the worst year, because the losses have no dates."
        findings.append(Finding("warning", "check-not-run", message))
    findings.append(_scale(figure, multiple, yardstick))
    return CommonSenseRecord(years=years, largest_loss=largest, multiple=multiple, findings=findings)
