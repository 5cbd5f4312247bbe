"""Poisson, negative binomial and empirical count laws."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from lossmodels._utils.arrays import Array, Numbers
from lossmodels._utils.deferred import stats
from lossmodels._utils.special import log, log_rising
from lossmodels.distributions._count import CountLaw, Shape
from lossmodels.distributions._law import NON_NEGATIVE, POSITIVE, tally
from lossmodels.errors import ParameterError


@dataclass(frozen=True, eq=False)
class Poisson(CountLaw):
    """The Poisson law of the number of losses.

    P(N = k) = exp(-rate) rate^k / k!. The mean and the variance are both ``rate``.

    Parameters
    ----------
    rate : float or array-like
        The mean count; 0 or more. An array gives one law for each row.

    Examples
    --------
    >>> round(Poisson(2).pmf(0), 4)
    0.1353
    """

    name = "poisson"
    rate: Any

    def __post_init__(self) -> None:
        self._check(rate=NON_NEGATIVE)

    def _logpmf(self, k: Array) -> Array:
        return special.xlogy(k, self.rate) - self.rate - special.gammaln(k + 1)

    def _cdf(self, k: Array) -> Array:
        return special.gammaincc(k + 1, self.rate)

    def _sf(self, k: Array) -> Array:
        return special.gammainc(k + 1, self.rate)

    def _pgf(self, w: Array) -> Array:
        return np.exp(self.rate * w)

    def _log_mgf(self, t: float) -> float:
        return float(self.rate * special.expm1(t)) if self.rate else 0.0

    def _sample(self, size: Shape, rng: np.random.Generator) -> Array:
        return np.asarray(rng.poisson(self.rate, size))

    def _scaled(self, factor: Numbers) -> CountLaw:
        return Poisson(self.rate * factor)

    def mean(self) -> Any:
        return self.rate

    def var(self) -> Any:
        return self.rate


@dataclass(frozen=True, eq=False)
class NegativeBinomial(CountLaw):
    """The negative binomial law of the number of losses, which varies more than the Poisson law.

    The mean is ``rate`` and the variance is rate + alpha × rate². It is a Poisson law whose rate is itself gamma.

    Parameters
    ----------
    rate : float or array-like
        The mean count; 0 or more. An array gives one law for each row.
    alpha : float or array-like
        The dispersion; above 0. It is 1/theta in R and 1/n in SciPy. Its limit at 0 is `Poisson`.

    Examples
    --------
    >>> NegativeBinomial(10, 0.5).var()
    60.0
    """

    name = "negbin"
    rate: Any
    alpha: Any

    def __post_init__(self) -> None:
        self._check(rate=NON_NEGATIVE, alpha=POSITIVE)

    def _logpmf(self, k: Array) -> Array:
        size = 1 / self.alpha
        kernel = special.xlogy(k, self.rate) - (k + size) * np.log1p(self.alpha * self.rate)
        return log_rising(k, size) - special.gammaln(k + 1) + kernel

    def _cdf(self, k: Array) -> Array:
        odds = self.alpha * self.rate
        small = special.betaincc(k + 1, 1 / self.alpha, odds / (1 + odds))
        return np.where(odds < 1, small, special.betainc(1 / self.alpha, k + 1, 1 / (1 + odds)))

    def _sf(self, k: Array) -> Array:
        above, size, odds = np.broadcast_arrays(k + 1, 1 / self.alpha, self.alpha * self.rate)
        sf = np.array(special.betainc(above, size, odds / (1 + odds)))
        # Large odds lose their digits in that ratio. The complement keeps them, but takes ten times as long.
        if (large := odds > 100).any():
            sf[large] = special.betaincc(size[large], above[large], 1 / (1 + odds[large]))
        return sf

    def _pgf(self, w: Array) -> Array:
        return np.exp(-special.log1p(-self.alpha * self.rate * w) / self.alpha)

    def _log_mgf(self, t: float) -> float:
        reach = self.alpha * self.rate * special.expm1(t) if self.rate else 0.0
        return float(-np.log1p(-reach) / self.alpha) if reach < 1 else np.inf

    def _sample(self, size: Shape, rng: np.random.Generator) -> Array:
        return np.asarray(rng.poisson(rng.gamma(1 / self.alpha, self.alpha * self.rate, size)))

    def _scaled(self, factor: Numbers) -> CountLaw:
        return NegativeBinomial(self.rate * factor, self.alpha)

    def mean(self) -> Any:
        return self.rate

    def var(self) -> Any:
        return self.rate * (1 + self.alpha * self.rate)


@dataclass(frozen=True, eq=False)
class EmpiricalCount(CountLaw):
    """A law of the number of losses that takes only the given counts.

    Parameters
    ----------
    values : array-like
        The counts, as whole numbers from 0 up.
    probabilities : array-like, optional
        A weight for each value; they are made to sum to 1. By default the values are equally likely.

    Examples
    --------
    >>> EmpiricalCount([0, 1, 1, 2]).pmf(1)
    0.5
    """

    name = "empirical-count"
    values: Any
    probabilities: Any = None

    def __post_init__(self) -> None:
        values, probabilities = tally("EmpiricalCount", self.values, self.probabilities)
        if (fractional := values != np.floor(values)).any():
            raise ParameterError(f"A count must be a whole number, not {values[fractional][0]:g}.")
        self._set(values=values, probabilities=probabilities)

    def _logpmf(self, k: Array) -> Array:
        at = np.minimum(np.searchsorted(self.values, k), len(self.values) - 1)
        return log(np.where(self.values[at] == k, self.probabilities[at], 0.0))

    def _cdf(self, k: Array) -> Array:
        steps = np.r_[0.0, np.cumsum(self.probabilities[:-1]), 1.0]
        return steps[np.searchsorted(self.values, k, side="right")]

    def _sf(self, k: Array) -> Array:
        steps = np.r_[1.0, np.cumsum(self.probabilities[:0:-1])[::-1], 0.0]
        return steps[np.searchsorted(self.values, k, side="right")]

    def _pgf(self, w: Array) -> Array:
        total, z = np.zeros_like(w), 1 + w
        gaps = np.diff(self.values, prepend=0).astype(int)
        for gap, probability in zip(gaps[::-1], self.probabilities[::-1], strict=True):
            total = (total + probability) * z ** int(gap)
        return np.asarray(total)

    def _log_mgf(self, t: float) -> float:
        return float(special.logsumexp(t * self.values, b=self.probabilities))

    def _sample(self, size: Shape, rng: np.random.Generator) -> Array:
        return np.asarray(rng.choice(self.values.astype(np.int64), size, p=self.probabilities))

    def _scaled(self, factor: Numbers) -> CountLaw:
        if np.ndim(factor) or factor > 1:
            raise ParameterError(
                "An empirical frequency can only be thinned, by one factor of at most 1. "
                "Use a Poisson or NB frequency to raise it."
            )
        kept = np.arange(self.values[-1] + 1)
        chances = (
            p * stats.binom.pmf(kept, n, factor) for n, p in zip(self.values, self.probabilities, strict=True)
        )
        return EmpiricalCount(kept, sum(chances))

    def mean(self) -> float:
        return float(self.values @ self.probabilities)

    def var(self) -> float:
        return float((self.values - self.mean()) ** 2 @ self.probabilities)
