"""What the plots of a fit show. The functions of `_fit_plots` describe each."""

from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from lossmodels._utils.arrays import Array
from lossmodels.aggregation import aggregate
from lossmodels.diagnostics._api import Losses, PerLoss
from lossmodels.distributions._api import at_log_survival
from lossmodels.errors import DataError, ParameterError
from lossmodels.pipeline import Cell
from lossmodels.pipeline._api import is_law
from lossmodels.report._panel import (
    BLUE,
    ORANGE,
    Axis,
    Band,
    Boxes,
    Line,
    Mark,
    Panel,
    Points,
    Rule,
    around,
    log_axis,
    thinned,
)
from lossmodels.severity import SplicedSeverity, hill_estimates, mean_excess, parameter_stability


def rootogram_panel(table: pd.DataFrame) -> Panel:
    observed, expected = (
        np.sqrt(table["observed"].to_numpy(float)),
        np.sqrt(table["expected"].to_numpy(float).clip(0)),
    )
    width = 0.8 * np.diff(table.index, append=2 * table.index[-1] - table.index[-2])
    counts = Axis("Losses in a year (last: or more)", scale="whole" if table.index[-1] < 20 else "linear")
    marks: list[Mark] = [
        Boxes(around(table.index, width), (expected - observed, expected), BLUE, "Observed", alpha=0.45),
        Line(table.index, expected, ORANGE, "Expected", marker="."),
        Rule("y", 0, width=0.8),
    ]
    return Panel("Rootogram of the counts", counts, Axis("√ number of years"), marks)


def product_limit(sample: Losses, start: float) -> tuple[Array, Array]:
    """The amounts from ``start`` up, and the estimated share of such losses that reach each."""
    points, counts = np.unique(
        sample.amounts[(sample.amounts >= start) & ~sample.censored], return_counts=True
    )
    at_risk = np.searchsorted(np.sort(sample.truncation), points * (1 + 1e-9), "right") - np.searchsorted(
        np.sort(sample.amounts), points
    )
    return points, np.cumprod(np.r_[1.0, 1 - counts / at_risk][:-1])


class SeverityPanels:
    """A severity beside its losses, in three ways."""

    def __init__(self, severity: object, losses: ArrayLike, truncation: PerLoss, censored: PerLoss) -> None:
        self._severity, self._given = severity, (losses, truncation, censored)

    @cached_property
    def _fit(self) -> tuple[Losses, object]:
        sample = Losses.of(*self._given)
        fitted = sample.fit(self._severity) if is_law(self._severity) else self._severity
        return sample.covered(fitted), fitted

    @cached_property
    def _log_survivals(self) -> Array:
        sample, fitted = self._fit
        return np.sort(sample.log_survivals(fitted, np.random.default_rng(0)))[::-1]

    def qq(self) -> Panel:
        sample, fitted = self._fit
        law, at = sample.law(fitted).above(float(np.median(sample.truncation))), thinned(len(sample))
        expected, seen = law.isf(1 - (at + 0.5) / len(sample)), at_log_survival(law, self._log_survivals[at])
        loss = "Loss, common threshold" if np.ptp(sample.truncation) > 0 else "Loss"
        marks = [
            Line(expected[[0, -1]], expected[[0, -1]], ORANGE),
            Points(expected, seen, BLUE, marker=".", size=4),
        ]
        return Panel("Q-Q plot", log_axis("Fitted quantile"), log_axis(loss), marks)

    def pp(self) -> Panel:
        at = thinned(count := len(self._log_survivals))
        points = Points((at + 0.5) / count, -np.expm1(self._log_survivals[at]), BLUE, marker=".", size=3)
        marks = [Line([0, 1], [0, 1], ORANGE), points]
        return Panel("P-P plot", Axis("Share of the losses"), Axis("Fitted probability"), marks)

    def survival(self) -> Panel:
        sample, fitted = self._fit
        start = float(np.median(sample.truncation))
        points, reaching = product_limit(sample, start)
        at, grid = thinned(len(points)), np.geomspace(points[0], 2 * points[-1], 200)
        marks = [
            Points(points[at], reaching[at], BLUE, "Observed", marker=".", size=4),
            Line(grid, sample.law(fitted).above(start).sf(grid), ORANGE, "Fitted"),
        ]
        share = log_axis("Share at least as large", (reaching[reaching > 0].min() / 10, 1.5))
        return Panel("Tail on log axes", log_axis("Loss"), share, marks)


def _by_threshold(table: pd.DataFrame, name: str, label: str) -> list[Mark]:
    columns = ("threshold", name, "std_error" if "std_error" in table else f"{name}_std_error")
    figures = np.array([table[column].to_numpy(float) for column in columns])
    threshold, estimate, error = figures[:, np.isfinite(figures[1])]
    if not len(threshold):
        raise DataError("There are too few losses above any threshold for this plot. Give more.")
    half = 1.96 * np.where(np.isfinite(error), error, np.nan)
    return [Line(threshold, estimate, BLUE, label), Band(threshold, estimate - half, estimate + half)]


def mean_excess_panel(losses: ArrayLike, truncation: PerLoss) -> Panel:
    marks = _by_threshold(mean_excess(losses, truncation=truncation), "mean_excess", "Observed")
    return Panel("Mean excess", Axis("Threshold"), Axis("Mean excess"), marks)


def hill_panel(losses: ArrayLike, truncation: PerLoss, censored: PerLoss) -> Panel:
    table = hill_estimates(losses, truncation=truncation, censored=censored)
    marks = _by_threshold(table, "tail_index", "Hill's estimate")
    return Panel("Hill plot", log_axis("Threshold"), Axis("Tail index"), marks)


def stability_panel(losses: ArrayLike, truncation: PerLoss, censored: PerLoss) -> Panel:
    marks = _by_threshold(
        parameter_stability(losses, truncation=truncation, censored=censored), "shape", "Estimate"
    )
    return Panel("Stability of the shape", log_axis("Threshold"), Axis("GPD shape"), marks)


def _spliced(severity: object) -> SplicedSeverity:
    if not isinstance(severity, SplicedSeverity) or not hasattr(severity, "profile_"):
        raise ParameterError("This plot needs a fitted SplicedSeverity.")
    return severity


def _against_threshold(what: str, y: Axis, line: Line, splice: SplicedSeverity) -> Panel:
    chosen = Rule("x", splice.threshold_, ORANGE, "Chosen", dash="--")
    return Panel(f"{what} against threshold", log_axis("Splice threshold"), y, [line, chosen])


def threshold_likelihood_panel(severity: SplicedSeverity) -> Panel:
    profile = _spliced(severity).profile_.sort_values("threshold")
    line = Line(profile["threshold"], profile["loglik"] - profile["loglik"].max(), BLUE, width=1)
    return _against_threshold("Likelihood", Axis("Log-likelihood, less the best"), line, severity)


def threshold_capital_panel(cell: Cell, level: float) -> Panel:
    laws = (splice := _spliced(cell.severity)).laws_by_threshold(10, above=cell.severity_law.support()[0])
    capital = [aggregate(cell.frequency_law, law).value_at_risk(level) for law in laws.values()]
    line = Line(list(laws), capital, BLUE, marker="o", size=4)
    return _against_threshold("Capital", Axis(f"{100 * level:g}% VaR", limits=(0, None)), line, splice)
