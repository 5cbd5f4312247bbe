"""Every cell's frequency: its own, or for a thin cell its share of all cells together."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
import pandas as pd

from lossmodels._utils.arrays import normalised
from lossmodels._utils.deferred import stats
from lossmodels._utils.progress import tracked
from lossmodels._utils.wording import listing
from lossmodels.distributions._api import log_at_least
from lossmodels.errors import ApproximationWarning, Finding, ParameterError
from lossmodels.errors._api import holding, placed
from lossmodels.frequency._api import credibility_around
from lossmodels.likelihood._api import formula_parts, tags_of
from lossmodels.pipeline._cell_severities import POOLED, CellSeverity, Severities
from lossmodels.pipeline._choice import LOSSES_PER_PARAMETER, Choice, require_convergence
from lossmodels.pipeline._frequency import (
    EVENTS,
    CellCounts,
    Counter,
    ShareOfPool,
    blank_table,
    choose_frequency,
    count_table,
    frequency_findings,
)
from lossmodels.pipeline._recipe import Recipe
from lossmodels.pipeline._scaled import ScaledData
from lossmodels.pipeline._severity import covered_from, law_from
from lossmodels.pipeline._steps import FrequencyStep, fit_record

Chosen = tuple[Counter, Choice[FrequencyStep]]


@dataclass(frozen=True)
class CellFrequency:
    counter: CellCounts
    #: The member-years with their events and offsets.
    table: pd.DataFrame
    choice: Choice[FrequencyStep]
    borrowed: bool
    findings: list[Finding]


def _chosen(recipe: Recipe, scaled: ScaledData, counters: list[Counter], table: pd.DataFrame) -> Chosen:
    counter, choice = choose_frequency(counters, table, scaled.data, "frequency" in recipe.eliminate)
    require_convergence("frequency", choice)
    return counter, choice


def _credible(counter: Counter, table: pd.DataFrame, member: object) -> tuple[Counter, list[Finding]]:
    if member is None:
        raise ParameterError("Credibility weighs the target's own record, so the target must be a member.")
    with holding():
        model = credibility_around(counter.estimator, counter.rows(table))
    known = fit_record(counter.estimator).findings
    notes = placed([f for f in model.findings_ if f not in known], prefix="Credibility: ")
    factor = float(model.factors_.get(member, 1.0))
    message = f"Credibility: the target's own record multiplies its rate by {factor:.3g}."
    return replace(counter, estimator=model), [*notes, Finding("info", "credibility", message, figure=factor)]


def _fit_cell(
    recipe: Recipe,
    scaled: ScaledData,
    name: str,
    sizes: CellSeverity,
    blank: pd.DataFrame,
    pooled: Callable[[], Chosen],
    share: float | None,
    errors: bool,
) -> CellFrequency:
    labels, thresholds = tuple(scaled.groups[name].labels.values()), scaled.thresholds(name)
    counters = [
        Counter.of(candidate, labels, errors=errors) for candidate in recipe.candidates("frequency", name)
    ]
    table = count_table(scaled.data, sizes.losses, sizes.choice.best, *thresholds, scaled.target.floor, blank)
    regresses = all(formula_parts(c.estimator) and tags_of(c.estimator).columns for c in counters)
    few = (
        scaled.external is not None
        and len(scaled.groups) > 1
        and table[EVENTS].sum() < 2 * LOSSES_PER_PARAMETER
    )
    borrowed, shared = (sizes.borrowed or few) and regresses and recipe.shares("frequency", name), []
    counter: CellCounts
    with holding() as notes:
        if share is not None and recipe.shares("frequency", name):
            (whole, choice), borrowed = pooled(), True
            counter = ShareOfPool(whole, share)
            message = (
                "The bank has had no loss in this cell, but external sources have. Its rate is taken as "
                f"{share:.2%} of the bank's total. If the cell is one of the bank's under another name, or no "
                "business of the bank, use `derive` or `where` on the source."
            )
            notes.append(Finding("warning", "cell-without-own-losses", message, figure=share))
        elif borrowed:
            whole, choice = pooled()
            counter = ShareOfPool.of(whole, table)
            message = (
                "The cell has too few losses for a regression of its own. Its frequency is that of all cells "
                f"together, thinned to its {counter.share:.2%} of the events."
            )
            notes.append(Finding("warning", "frequency-borrowed", message, figure=counter.share))
            shared = placed(choice.findings, prefix=POOLED)
        else:
            counter, choice = _chosen(recipe, scaled, counters, table)
            notes += choice.findings + frequency_findings(counter.estimator, table)
            if recipe.credibility and recipe.credibility != "shared":
                counter, weighing = _credible(counter, table, scaled.target.member)
                notes += weighing
    if len(thresholds.shares) > 1 and np.ptp(thresholds.amounts, axis=0).any():
        message = (
            f"The scaling factor depends on {listing(scaled.scaler.interacting)}, which varies within the "
            "cell, so the frequency's offsets are averaged over the observed mix. Make it a cell to be exact."
        )
        notes.append(Finding("warning", "offset-averaged", message, category=ApproximationWarning))
    return CellFrequency(counter, table, choice, bool(borrowed), shared + placed(notes, cell=name))


def _unseen_shares(severities: Severities, floor: float, rng: np.random.Generator | None) -> dict[str, float]:
    """For cells with only external losses, the share of the bank's losses to expect there; with ``rng``, a draw.

    The bank's shares are Dirichlet around the external ones. How closely is estimated from all the cells.
    """
    own = np.array([(cell.losses["member_row"] >= 0).sum() for cell in severities.cells.values()])
    if own.all():
        return {}
    external = []
    for cell in severities.cells.values():
        start = max(floor, covered_from(cell.choice.best))
        cuts = np.maximum(cell.losses["threshold"][cell.losses["member_row"] < 0].to_numpy(), start)
        # Each external loss stands for those from the floor up that its threshold hid, though for 100 at most.
        hidden = -log_at_least(law_from(cell.choice.best, start), cuts)
        external.append(np.exp(np.minimum(hidden, np.log(100))).sum() + 0.5)
    prior = np.geomspace(1, max(own.sum(), 2), 40)[:, None] * normalised(np.array(external))
    best = prior[np.argmax(stats.dirichlet_multinomial.logpmf(own, prior, own.sum()))]
    shares = (best if rng is None else np.maximum(rng.gamma(best), 1e-9)) / (best.sum() + own.sum())
    return {
        name: share for name, share, count in zip(severities.cells, shares, own, strict=True) if not count
    }


def fit_frequencies(
    recipe: Recipe, scaled: ScaledData, severities: Severities, rng: np.random.Generator | None, checks: bool
) -> dict[str, CellFrequency]:
    errors = checks or "frequency" in recipe.eliminate

    @cache
    def pooled() -> Chosen:
        table = count_table(
            scaled.data,
            scaled.losses,
            severities.pooled().best,
            *scaled.thresholds(None),
            scaled.target.floor,
        )
        counters = [Counter.of(each, errors=errors) for each in recipe.candidates("frequency", None)]
        return _chosen(recipe, scaled, counters, table)

    shares, blank = _unseen_shares(severities, scaled.target.floor, rng), blank_table(scaled.data)
    return {
        name: _fit_cell(recipe, scaled, name, sizes, blank, pooled, shares.get(name), errors)
        for name, sizes in tracked(severities.cells.items(), "Frequencies")
    }
