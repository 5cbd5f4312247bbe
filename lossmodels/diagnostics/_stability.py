"""Checks that a model's residuals have no trend and no memory."""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import special

from lossmodels._utils.arrays import Array, ranks
from lossmodels._utils.seeds import RandomState, generator
from lossmodels.diagnostics._goodness import count_log_survivals, normal_scores
from lossmodels.diagnostics._samples import Losses
from lossmodels.diagnostics._verdict import p_text, verdict
from lossmodels.errors import Finding
from lossmodels.pipeline import Cell, LossModel
from lossmodels.pipeline._api import EVENTS, fits_of

_SHUFFLES = 399


def cell_losses(cell: Cell) -> Losses:
    """The scaled losses that a cell's severity was fitted to."""
    losses = cell.losses
    return Losses.of(losses["loss"], losses["threshold"], losses["censored"], losses["weight"])


def stability(model: LossModel, *, random_state: RandomState = 0) -> list[Finding]:
    """Findings on trend in frequency, trend in loss size, and autocorrelation of the counts.

    All three use quantile residuals, so they see only what scaling, thresholds and the formulas have not explained.
    The counts' p-values come from shuffling each member's years, which allows for lasting member effects.

    Parameters
    ----------
    model : LossModel
        A fitted model.
    random_state : int, SeedSequence or Generator, default 0
        The seed.

    Returns
    -------
    list of Finding
        One for each of the three checks, or a warning where the data are too few for them.

    Examples
    --------
    >>> from lossmodels.data import LossData
    >>> events = pd.DataFrame({"year": np.repeat(range(2015, 2025), 5), "loss": np.geomspace(1e3, 1e5, 50)})
    >>> model = LossModel().fit(LossData(events, threshold=0))
    >>> {finding.code: finding.level for finding in stability(model)}["severity-trend"]
    'warning'
    """
    fits, rng = fits_of(model.chain_), generator(random_state)
    members = fits.data.members
    if members["year"].nunique() < 4:
        message = "With under four years of data, trend and autocorrelation cannot be checked."
        return [Finding("warning", "stability-unchecked", message, figure=members["year"].nunique())]
    residuals = sum(
        normal_scores(
            count_log_survivals(fits.counters[name].laws(c.counts), c.counts[EVENTS].to_numpy(float), rng)
        )
        for name, c in model.cells_.items()
    )
    return [*_count_checks(members, np.asarray(residuals), rng), _size_trend(model, rng)]


def _count_checks(members: pd.DataFrame, residuals: Array, rng: np.random.Generator) -> list[Finding]:
    member, years = pd.factorize(members["member"])[0], members["year"].to_numpy(float)
    order = np.lexsort((years, member))
    member, years, residuals = member[order], years[order], residuals[order]
    follows = (np.diff(member) == 0) & (np.diff(years) == 1)
    years, residuals = (
        x - (np.bincount(member, x) / np.bincount(member))[member] for x in (years, residuals)
    )

    def statistics(values: Array) -> Array:
        return np.array([values @ years, (values[1:] * values[:-1]) @ follows])

    seen = statistics(residuals)
    shuffled = np.array(
        [statistics(residuals[np.argsort(member + rng.random(len(member)))]) for _ in range(_SHUFFLES)]
    )
    tails = np.minimum((shuffled >= seen).sum(axis=0), (shuffled <= seen).sum(axis=0))
    floor = 2 / (1 + _SHUFFLES)
    trend, memory = np.minimum(2 * (1 + tails) / (1 + _SHUFFLES), 1)
    return [
        verdict(
            "frequency-trend",
            trend,
            f"The counts show no trend beyond the model ({p_text(trend, floor)}).",
            f"The counts {'rise' if seen[0] > 0 else 'fall'} over the years beyond what the model explains "
            f"({p_text(trend, floor)}). Add the year to the frequency's formula, or shorten the window.",
            can_fail=False,
        ),
        verdict(
            "autocorrelation",
            memory,
            f"One year's count says nothing of the next beyond the member's own level ({p_text(memory, floor)}).",
            f"The counts are {'positively' if seen[1] > shuffled[:, 1].mean() else 'negatively'} autocorrelated from "
            f"year to year ({p_text(memory, floor)}), so the years are not independent observations.",
            can_fail=False,
        ),
    ]


def _size_trend(model: LossModel, rng: np.random.Generator) -> Finding:
    scores, years = [], []
    for cell in model.cells_.values():
        if not (own := cell.losses["member_row"].to_numpy() >= 0).any():
            continue
        sample = cell_losses(cell := cell if own.all() else replace(cell, losses=cell.losses[own]))
        scores.append(normal_scores(sample.covered(cell.severity).log_survivals(cell.severity, rng)))
        years.append(
            model.data_.events["year"].to_numpy()[cell.losses.index][sample.weights(cell.severity) > 0]
        )
    # Ranks keep one huge loss from deciding the test.
    score, year = (
        special.ndtri(ranks(np.concatenate(scores)) / (sum(map(len, scores)) + 1)),
        np.concatenate(years),
    )
    if len(score) < 10 or not np.ptp(year) or not np.ptp(score):
        return Finding(
            "warning", "stability-unchecked", "There are too few losses to check their sizes for a trend."
        )
    correlation, df = np.corrcoef(year, score)[0, 1], len(score) - 2
    p_value = float(special.betainc(df / 2, 0.5, (1 - correlation) * (1 + correlation)))
    return verdict(
        "severity-trend",
        p_value,
        f"The scaled losses show no trend in size (p = {p_value:.3g}).",
        f"The scaled losses {'grow' if correlation > 0 else 'shrink'} over the years (p = {p_value:.3g}). "
        "Adjust them with a price index, or add the year to the scaling.",
        can_fail=False,
    )
