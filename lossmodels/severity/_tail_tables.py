"""Estimates of the tail against the threshold: the data behind the plots that support a choice of threshold.

Each function takes ``thresholds`` as one amount or a list, and the options of a severity's ``fit``. Each returns one
row per threshold, with the weight of the losses that it used as ``excesses``.
"""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from lossmodels._utils.arrays import Array
from lossmodels.distributions._api import POSITIVE, checked
from lossmodels.errors import Finding, IdentificationError
from lossmodels.errors._api import announce
from lossmodels.severity import _doubts as doubts
from lossmodels.severity._docstrings import documented
from lossmodels.severity._fit import fit_family
from lossmodels.severity._gpd import pareto_tail
from lossmodels.severity._parametric import tail_of
from lossmodels.severity._sample import ROUNDING, Sample, read_sample


def _thresholds(given: ArrayLike | None, sample: Sample, *, least: int, most: int) -> Array:
    """The given thresholds, or up to ``most`` recorded amounts, spaced evenly in the log of their rank from the top."""
    if given is not None:
        return np.ravel(checked("A threshold", given, POSITIVE))
    falling = sample.exact.amounts[::-1]
    if len(falling) <= least:
        raise IdentificationError(
            f"This table needs over {least} different uncensored losses; there are {len(falling)}. "
            "Add losses, or give the thresholds."
        )
    if len(falling) - least <= most:
        return falling[least:][::-1]
    return np.unique(falling[np.geomspace(least, len(falling) - 1, most).round().astype(int)])


def _table(rows: Sequence[tuple[float | str, ...]], *columns: str) -> pd.DataFrame:
    return pd.DataFrame(rows, columns=["threshold", "excesses", *columns])


def _tails(sample: Sample, thresholds: Array) -> Iterator[tuple[float, Sample]]:
    """Each threshold with `Sample.above` it. One sort makes each of those a slice."""
    rising = sample.where(np.argsort(sample.losses, kind="stable"))
    for threshold, first in zip(thresholds, rising.losses.searchsorted(thresholds, "right"), strict=True):
        losses, truncation, censored, weights = (
            each[first:] for each in (rising.losses, rising.truncation, rising.censored, rising.weights)
        )
        yield float(threshold), Sample(losses, np.maximum(truncation, threshold), censored, weights)


def _fully_seen(sample: Sample, thresholds: Array, chosen: bool) -> Iterator[tuple[float, Sample, float]]:
    """Each threshold with the rows that saw all of the law above it, and the weight of the other rows above it."""
    for threshold, tail in _tails(sample, thresholds):
        late = tail.truncation > threshold * (1 + ROUNDING)
        seen = tail.where(~late) if late.any() else tail
        exact = seen.losses[~seen.censored]
        if len(exact) and exact[-1] > exact[0] and seen.total > 1:
            yield threshold, seen, float(tail.weights[late].sum())
        elif chosen:
            raise IdentificationError(
                f"Fewer than two different losses above {threshold:,.10g} were recorded from that amount or below. "
                "Choose another threshold, or use GeneralizedParetoTail, which uses every row."
            )


@documented
def mean_excess(
    losses: ArrayLike,
    thresholds: ArrayLike | None = None,
    *,
    truncation: ArrayLike | None = None,
    censored: ArrayLike | None = None,
    sample_weight: ArrayLike | None = None,
) -> pd.DataFrame:
    """The mean excess over each threshold, which rises in a straight line where a generalised Pareto tail holds.

    It is the mean of loss - threshold over the losses above the threshold. A row truncated above a threshold would bias
    that mean, so it is left out. Censored losses are refused.

    Parameters
    ----------
    $tail_table

    Returns
    -------
    DataFrame
        The columns are threshold, excesses, left_out, mean_excess and std_error. The standard error means little once
        the tail index reaches 0.5.

    Examples
    --------
    >>> mean_excess([1, 2, 4, 10], 1.5)["mean_excess"].round(2).tolist()
    [3.83]
    """
    sample = read_sample(losses, truncation, censored, sample_weight)
    sample.refuse_censoring("The mean excess")
    rows = []
    grid = _thresholds(thresholds, sample, least=3, most=500)
    for threshold, tail, left_out in _fully_seen(sample, grid, thresholds is not None):
        total = tail.total
        mean = tail.weights @ tail.losses / total
        variance = tail.weights @ (tail.losses - mean) ** 2 / total / (total - 1)
        rows.append((threshold, total, left_out, mean - threshold, np.sqrt(variance)))
    return _table(rows, "left_out", "mean_excess", "std_error")


@documented
def hill_estimates(
    losses: ArrayLike,
    thresholds: ArrayLike | None = None,
    *,
    truncation: ArrayLike | None = None,
    censored: ArrayLike | None = None,
    sample_weight: ArrayLike | None = None,
) -> pd.DataFrame:
    """Hill's estimate of a positive tail index above each threshold.

    It is the sum of log(loss / max(threshold, truncation)) over the number of uncensored losses.

    Parameters
    ----------
    $tail_table

    Returns
    -------
    DataFrame
        The columns are threshold, excesses, tail_index and std_error.

    Notes
    -----
    This is the maximum-likelihood estimate for a plain Pareto tail, so it holds under unequal truncation and censoring.

    Examples
    --------
    >>> hill_estimates([1, 2, 4, 8], 1)["tail_index"].round(3).tolist()
    [1.386]
    """
    sample = read_sample(losses, truncation, censored, sample_weight)
    rows = []
    for threshold, tail in _tails(sample, _thresholds(thresholds, sample, least=3, most=500)):
        if not (count := tail.weights[~tail.censored].sum()):
            raise IdentificationError(
                f"No uncensored loss lies above {threshold:,.10g}. Lower that threshold."
            )
        index = np.log(tail.losses / tail.truncation) @ tail.weights / count
        rows.append((threshold, tail.total, index, index / np.sqrt(count)))
    return _table(rows, "tail_index", "std_error")


@documented
def probability_weighted_moments(
    losses: ArrayLike,
    thresholds: ArrayLike | None = None,
    *,
    truncation: ArrayLike | None = None,
    censored: ArrayLike | None = None,
    sample_weight: ArrayLike | None = None,
) -> pd.DataFrame:
    """The generalised Pareto shape and scale above each threshold, by probability-weighted moments.

    It uses the unbiased first two such moments. Truncation and censoring are treated as in `mean_excess`.

    Parameters
    ----------
    $tail_table

    Returns
    -------
    DataFrame
        The columns are threshold, excesses, left_out, shape and scale.

    Notes
    -----
    This is a cross-check on maximum likelihood. The shape cannot reach 1, however heavy the tail, and is biased
    downwards from about 0.5. A warning says when it is that high.

    Examples
    --------
    >>> probability_weighted_moments([2, 3, 4, 9], 1)[["shape", "scale"]].round(3).values.tolist()
    [[0.091, 3.182]]
    """
    sample = read_sample(losses, truncation, censored, sample_weight)
    sample.refuse_censoring("The method of probability-weighted moments")
    rows = []
    grid = _thresholds(thresholds, sample, least=10, most=40)
    for threshold, tail, left_out in _fully_seen(sample, grid, thresholds is not None):
        (amounts, weights), n = tail.exact, tail.total
        mean = (amounts - threshold) @ weights / n
        # Half the mean absolute difference of two losses.
        spread = (amounts - threshold) @ (weights * (2 * weights.cumsum() - weights - n)) / (n * (n - 1))
        rows.append((threshold, n, left_out, 2 - mean / spread, mean * (mean / spread - 1)))
    table = _table(rows, "left_out", "shape", "scale")
    if (highest := table["shape"].max()) >= 0.5:
        message = (
            f"Probability-weighted moments give a shape of up to {highest:.2f}. From 0.5 up they understate it, and "
            "they never reach 1: rely on maximum likelihood."
        )
        announce([Finding("warning", "moments-biased", message, figure=highest)])
    return table


@documented
def parameter_stability(
    losses: ArrayLike,
    thresholds: ArrayLike | None = None,
    *,
    truncation: ArrayLike | None = None,
    censored: ArrayLike | None = None,
    sample_weight: ArrayLike | None = None,
) -> pd.DataFrame:
    """The generalised Pareto law fitted above each threshold, by maximum likelihood.

    Where that law holds, the shape and the modified scale stay level. The modified scale is scale - shape × threshold.

    Parameters
    ----------
    $tail_table

    Returns
    -------
    DataFrame
        The columns are threshold, excesses, shape, shape_std_error, scale, modified_scale, modified_scale_std_error and
        note. The note says why a row has no finite standard errors.

    Examples
    --------
    >>> from lossmodels.distributions import GeneralizedPareto
    >>> losses = GeneralizedPareto(0.4, 10).ppf(np.arange(0.5, 4000) / 4000)
    >>> parameter_stability(losses, [2, 10])["modified_scale"].round().tolist()
    [10.0, 10.0]
    """
    sample = read_sample(losses, truncation, censored, sample_weight)
    rows = []
    for threshold in _thresholds(thresholds, sample, least=10, most=40):
        tail = tail_of(sample, threshold)
        coordinates = pareto_tail(tail, threshold)
        fit, estimates = fit_family(coordinates, tail, "tail")
        (shape, scale), contrast = estimates.values, np.array([-threshold, 1])
        error = np.inf if estimates.undetermined else np.sqrt(contrast @ estimates.cov @ contrast)
        notes = doubts.search_doubts(fit) + doubts.drift(coordinates, estimates.undetermined, 0.0)
        modified, note = scale - shape * threshold, " ".join(finding.message for finding in notes)
        rows.append(
            (threshold, tail.total, shape, np.sqrt(estimates.cov[0, 0]), scale, modified, error, note)
        )
    return _table(
        rows, "shape", "shape_std_error", "scale", "modified_scale", "modified_scale_std_error", "note"
    )
