"""Losses with their truncation, censoring and weights, checked once for every severity."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from lossmodels._utils.arrays import Array
from lossmodels._utils.wording import amount
from lossmodels.errors import DataError, IdentificationError
from lossmodels.likelihood._api import as_flags, as_numbers, fingerprint, refuse_rows

#: Amounts this close, relatively, are equal: scaled losses and thresholds are rounded products.
ROUNDING = 1e-9


class Points(NamedTuple):
    """Amounts with weights. The last axis runs over the amounts."""

    amounts: Array
    weights: Array


def tallied(amounts: Array, weights: Array) -> Points:
    """Distinct amounts in rising order, each with its total weight."""
    if (weights == 1).all():  # Sorting is several times as quick as finding the order.
        ordered = np.sort(amounts)
        firsts = np.flatnonzero(ordered != np.append(np.nan, ordered[:-1]))
        return Points(ordered[firsts], np.append(firsts[1:], len(ordered)) - firsts.astype(float))
    distinct, position = np.unique(amounts, return_inverse=True)
    return Points(distinct, np.bincount(position, weights, len(distinct)).astype(float))


class Terms(NamedTuple):
    """A log-likelihood is the weighted sum of log f over ``exact`` and of log S over ``beyond``.

    Censored losses enter ``beyond`` with their weights, and truncation points with the opposite sign.
    """

    exact: Points
    beyond: Points

    @classmethod
    def of(cls, exact: Points, censored: Points, cuts: Points) -> "Terms":
        amounts = np.concatenate([censored.amounts, cuts.amounts], axis=-1)
        return cls(exact, Points(amounts, np.concatenate([censored.weights, -cuts.weights], axis=-1)))

    def pick(self, problems: Array) -> "Terms":
        return Terms(*(Points(part.amounts[problems], part.weights[problems]) for part in self))


@dataclass(frozen=True)
class Sample:
    """One entry per loss, in the user's order. A truncation of 0 is none."""

    losses: Array
    truncation: Array
    censored: Array
    weights: Array

    def where(self, kept: Array) -> "Sample":
        return Sample(self.losses[kept], self.truncation[kept], self.censored[kept], self.weights[kept])

    def above(self, threshold: float) -> "Sample":
        """The losses strictly above a threshold, which truncates those that had a lower truncation."""
        tail = self.where(self.losses > threshold)
        return Sample(tail.losses, np.maximum(tail.truncation, threshold), tail.censored, tail.weights)

    @cached_property
    def total(self) -> float:
        return float(self.weights.sum())

    @cached_property
    def log_moments(self) -> tuple[float, float, float]:
        """The mean and deviation of the log losses, and their mean excess over the log truncation."""
        logs, shares = np.log(self.losses), self.weights / self.total
        mean = float(logs @ shares)
        excess = (logs - np.log(self.truncation)) @ shares if self.truncation.all() else np.inf
        return mean, float(np.sqrt((logs - mean) ** 2 @ shares)), float(excess)

    @cached_property
    def exact(self) -> Points:
        return tallied(self.losses[~self.censored], self.weights[~self.censored])

    @cached_property
    def limits(self) -> Points:
        """The amounts that censored losses are known to exceed."""
        return tallied(self.losses[self.censored], self.weights[self.censored])

    def cuts(self, lowest: float = 0.0) -> Points:
        """The truncation points that cut something from a law that starts at ``lowest``."""
        amounts, weights = self._all_cuts
        return Points(amounts[amounts > lowest], weights[amounts > lowest])

    @cached_property
    def _all_cuts(self) -> Points:
        return tallied(self.truncation, self.weights)

    def terms(self, lowest: float = 0.0) -> Terms:
        return Terms.of(self.exact, self.limits, self.cuts(lowest))

    def fingerprint(self) -> dict[str, str]:
        return fingerprint(
            response=self.losses, truncation=self.truncation, censored=self.censored, weights=self.weights
        )

    def require(self, distinct: int, model: str) -> None:
        """Refuse a sample from which a model cannot be estimated."""
        amounts = self.exact.amounts
        found = min(len(amounts), 1 + int((np.diff(amounts) > ROUNDING * amounts[1:]).sum()))
        if found < distinct:
            raise IdentificationError(
                f"{model} needs at least {distinct} different uncensored losses; there are {found}. "
                "Add losses, or use a simpler model."
            )
        if (self.losses <= self.truncation * (1 + ROUNDING)).all():
            raise IdentificationError(
                f"{model} cannot be fitted: every loss equals its truncation. "
                "Give as truncation the amount from which losses were recorded."
            )

    def common_truncation(self, model: str, remedy: str) -> float:
        """The one truncation point of all losses, for a method that cannot allow for several."""
        low, high = float(self.truncation.min()), float(self.truncation.max())
        if high > low * (1 + ROUNDING):
            raise DataError(
                f"{model} needs one truncation point for all losses, but they run from {amount(low)} to "
                f"{amount(high)}. {remedy}"
            )
        return low

    def refuse_censoring(self, model: str) -> None:
        if self.censored.any():
            raise DataError(
                f"{model} cannot use censored losses, and {self.censored.sum():,} are censored. "
                "Use a severity fitted by maximum likelihood, such as GeneralizedParetoTail or SplicedSeverity."
            )


def as_column(
    values: ArrayLike | pd.Series | pd.DataFrame, name: str, length: int | None = None
) -> pd.Series:
    """One value per loss, from any list-like; a single value is repeated where ``length`` is known."""
    if isinstance(values, pd.DataFrame) and values.shape[1] == 1:
        values = values.iloc[:, 0]
    if not isinstance(values, pd.Series):
        array = np.asarray(values, dtype=None if hasattr(values, "dtype") else object)
        if isinstance(values, np.ma.MaskedArray) and values.mask.any():
            array = np.where(values.mask, np.nan, array)
        if array.ndim == 0 and length is not None:
            array = np.full(length, array)
        if array.ndim != 1 and array.shape[1:] != (1,):
            raise DataError(
                f"{name} must be one column of numbers, not of shape {array.shape}. Pass one column."
            )
        values = pd.Series(array.ravel()).infer_objects()
    column: pd.Series = values
    if length is not None and len(column) != length:
        raise DataError(
            f"{name} has {len(column):,} values for {length:,} rows. Give one for each, or a single one."
        )
    return column.rename(name) if column.name is None else column


def _plain_rows(losses: ArrayLike, *others: ArrayLike | None) -> Sample | None:
    """Faultless NumPy arrays, as refits pass them, need none of the tables by which a fault is named."""
    if type(losses) is not np.ndarray or losses.ndim != 1 or not len(losses):
        return None
    given = [
        np.full(len(losses), usual) if each is None else each
        for each, usual in zip(others, (0, 0, 1), strict=True)
    ]
    arrays = [each for each in (losses, *given) if type(each) is np.ndarray and each.dtype.kind in "fiub"]
    if [each.shape for each in arrays] != [losses.shape] * 4:
        return None
    amounts, cuts, flags, weights = (each.astype(float, copy=False) for each in arrays)
    sound = (amounts > 0) & (amounts < np.inf) & (cuts >= 0) & (amounts >= cuts * (1 - ROUNDING))
    sound &= (weights >= 0) & (weights < np.inf) & ((flags == 0) | (flags == 1))
    return (
        Sample(amounts, np.minimum(cuts, amounts), flags == 1, weights)
        if sound.all() and weights.any()
        else None
    )


def read_rows(
    losses: ArrayLike,
    truncation: ArrayLike | None = None,
    censored: ArrayLike | None = None,
    sample_weight: ArrayLike | None = None,
) -> Sample:
    """Every row as it was given, once each has passed its checks. Rows are matched by position."""
    if (sample := _plain_rows(losses, truncation, censored, sample_weight)) is not None:
        return sample
    column = as_column(losses, "losses")
    if not len(column):
        raise IdentificationError("There are no losses. A severity needs at least one.")
    amounts = as_numbers(column, least=0, strictly=True)

    def beside(values: ArrayLike | None, name: str, default: float) -> pd.Series:
        given = as_column(default if values is None else values, name, len(column))
        shuffled = isinstance(values, pd.Series) and isinstance(losses, pd.Series | pd.DataFrame)
        if shuffled and not given.index.equals(column.index) and given.index.isin(column.index).all():
            raise DataError(
                f"{name} has the losses' row labels in another order. Put both in the same order."
            )
        return given.set_axis(column.index)

    cuts = as_numbers(beside(truncation, "truncation", 0.0), least=0)
    if (low := amounts < cuts * (1 - ROUNDING)).any():
        problem = (
            f"{{value}} lies below its truncation of {cuts[low][0]:,.10g}, so it cannot have been recorded."
        )
        refuse_rows(column, low, f"{problem} Lower the truncation or remove the row.")
    weights = as_numbers(beside(sample_weight, "sample_weight", 1.0), least=0)
    if not weights.any():
        raise IdentificationError("Every sample_weight is zero. Give at least one loss a positive weight.")
    return Sample(amounts, np.minimum(cuts, amounts), as_flags(beside(censored, "censored", 0.0)), weights)


def read_sample(
    losses: ArrayLike,
    truncation: ArrayLike | None = None,
    censored: ArrayLike | None = None,
    sample_weight: ArrayLike | None = None,
) -> Sample:
    """The rows that count: a weight of 0 is a row repeated no times."""
    rows = read_rows(losses, truncation, censored, sample_weight)
    return rows.where(rows.weights > 0)
