"""Distributions held as a table of totals, or as a sample of them."""

from functools import cached_property

import numpy as np
from scipy.special import ndtri

from lossmodels._utils.arrays import Array
from lossmodels._utils.deferred import stats
from lossmodels.aggregation._annual import AnnualLaw, Compound, Outline
from lossmodels.aggregation._distribution import Figure, LossDistribution
from lossmodels.aggregation._refinement import LatticeDistribution, Method
from lossmodels.aggregation._storage import (
    Stored,
    read_laws,
    reads,
)
from lossmodels.distributions import EmpiricalCount, EmpiricalSize
from lossmodels.distributions._api import (
    NON_NEGATIVE,
    checked,
    expected_shortfall,
    rank,
    survivals,
    tabulated,
    tally,
)
from lossmodels.errors import ApproximationWarning, Finding, ParameterError

_RISK = 0.0005
"""The chance that the truth is beyond one end of a simulation's interval."""
DEVIATIONS = -float(ndtri(_RISK))
_FEWEST_BEYOND = 10


def _as_one_loss(totals: Array, probabilities: Array | None = None) -> Compound:
    return Compound(EmpiricalCount([1]), EmpiricalSize(totals, probabilities))


class Approximation(LossDistribution):
    """A distribution with no error bound of its own. Its error is its distance from the FFT's figure."""

    _law: AnnualLaw

    @cached_property
    def _reference(self) -> LossDistribution:
        return LatticeDistribution(self._law, Method())

    def _error(self, measure: str, level: float) -> float:
        value, error = self._figure(measure, level)
        if not np.isnan(error):
            return error
        reference = self._reference._figure(measure, level)
        return abs(value - reference.value) + reference.error


class TableDistribution(Approximation):
    """Rising distinct totals. Unless the table is ``exact``, it only approximates ``law``."""

    def __init__(
        self, totals: Array, probabilities: Array, law: AnnualLaw | None = None, *, exact: bool = True
    ) -> None:
        super().__init__(law or _as_one_loss(totals, probabilities))
        self._totals, self._probabilities, self._exact, self._tied = totals, probabilities, exact, bool(law)
        self._above = survivals(probabilities)

    def _var(self, level: float) -> Figure:
        value = float(self._quantiles(np.asarray(level)))
        return Figure(value, 1e-12 * value if self._exact else np.nan)

    def _es(self, level: float) -> Figure:
        value = expected_shortfall(self._totals, level, self._probabilities)
        return Figure(value, (1e-11 + 1e-14 / (1 - level)) * value if self._exact else np.nan)

    def _sf(self, x: Array) -> Array:
        return np.r_[1.0, self._above][np.searchsorted(self._totals, x, side="right")]

    def _quantiles(self, levels: Array) -> Array:
        return self._totals[rank(self._above, levels)]

    def _excess(self, x: float) -> float:
        return float(np.maximum(self._totals - x, 0) @ self._probabilities)

    def _table(self) -> tuple[Array, Array]:
        return self._totals, self._probabilities

    def _as_numbers(self) -> tuple[str, Stored]:
        return "table", {"totals": self._totals, "probabilities": self._probabilities}


class Simulated(LossDistribution):
    """Independent simulated totals. A subclass says how they are drawn."""

    def _draw(self) -> Array:
        raise NotImplementedError

    def _sampled_excesses(self, x: float) -> tuple[Array, float]:
        """The excesses over x of the years above it, less a part whose mean is known; and that mean.

        A sample seldom holds its share of the largest losses, so that part is what it would get wrong.
        """
        raise NotImplementedError

    @cached_property
    def _totals(self) -> Array:
        return self._draw()

    @cached_property
    def _sorted(self) -> Array:
        return np.sort(self._totals)

    def _quantiles(self, levels: Array) -> Array:
        years = len(self._sorted)
        return self._sorted[np.clip(np.ceil(levels * years * (1 - 1e-14)).astype(int) - 1, 0, years - 1)]

    def _bounds(self, level: float) -> tuple[float, float]:
        return self._interval(level)

    def _interval(self, level: float) -> tuple[float, float]:
        """The order statistics that enclose the true VaR."""
        years = len(self._sorted)
        low, high = (int(place) for place in stats.binom.ppf([_RISK, 1 - _RISK], years, level))
        return (
            float(self._sorted[low - 1]) if low > 0 else 0.0,
            float(self._sorted[high]) if high < years else np.inf,
        )

    def _var(self, level: float) -> Figure:
        years = len(self._sorted)
        if years * (1 - level) < _FEWEST_BEYOND * (1 - 1e-9):
            message = (
                f"Fewer than {_FEWEST_BEYOND} of the {years:,} simulated years lie beyond the level {level:g}, so "
                f"its figures are unreliable. Simulate {100 / (1 - level):,.0f} years or more."
            )
            self._note(Finding("warning", "few-years", message, figure=years, category=ApproximationWarning))
        value, (low, high) = float(self._quantiles(np.asarray(level))), self._interval(level)
        return Figure(value, max(value - low, high - value))

    def _es(self, level: float) -> Figure:
        var, years = Simulated._var(self, level), len(self._sorted)
        excesses, known = self._sampled_excesses(var.value)
        mean = excesses.sum() / years
        deviation = np.sqrt(max(excesses @ excesses / years - mean**2, 0.0) / years)
        # The second term allows for the skew of a mean of few excesses, and for the error in VaR itself.
        beyond = years * (1 - level)
        error = DEVIATIONS * deviation / (1 - level) + (
            var.error * DEVIATIONS + np.abs(excesses).max(initial=0.0) * DEVIATIONS**2 / np.sqrt(beyond)
        ) / np.sqrt(beyond)
        value = var.value + max(mean + known, 0.0) / (1 - level)
        return Figure(float(value), float(error + 1e-11 * value))

    def _excess(self, x: float) -> float:
        excesses, known = self._sampled_excesses(x)
        return max(float(excesses.sum() / len(self._totals) + known), 0.0)

    def _sf(self, x: Array) -> Array:
        return 1 - np.searchsorted(self._sorted, x, side="right") / len(self._sorted)

    def _table(self) -> tuple[Array, Array]:
        return tabulated(self._sorted)


class SampleDistribution(Simulated):
    """Totals that someone else simulated."""

    def __init__(self, totals: Array, law: AnnualLaw | Outline | None = None) -> None:
        super().__init__(law or _as_one_loss(totals))
        self._given, self._tied = totals, bool(law)

    def _draw(self) -> Array:
        return self._given

    def _sampled_excesses(self, x: float) -> tuple[Array, float]:
        return self._given[self._given > x] - x, 0.0

    def _error(self, measure: str, level: float) -> float:
        value, error = self._figure(measure, level)
        if measure != "expected_shortfall" or np.isinf(value) or not isinstance(self._law, AnnualLaw):
            return error
        # Under a heavy tail, the sample cannot show how much of the shortfall it has missed.
        reference = LatticeDistribution(self._law, Method())._es(level)
        return max(error, abs(value - reference.value) + reference.error)

    def _as_numbers(self) -> tuple[str, Stored]:
        return "sample", {"totals": self._given}


@reads("table")
def _read_table(stored: Stored) -> LossDistribution:
    """A user's table. Probability that is missing is refused, since it is usually the tail."""
    probabilities = checked("Each probability of the table of totals", stored["probabilities"], NON_NEGATIVE)
    table = tally("the table of totals", stored["totals"], probabilities)
    if abs((total := float(np.sum(probabilities))) - 1) > 1e-9:
        raise ParameterError(
            f"The probabilities of a table of totals must sum to 1, not {total:.12g}. "
            "If the table stops short of the tail, extend it or give the rest to its largest total."
        )
    return _with_stored_laws(TableDistribution(*table), stored)


@reads("sample")
def _read_sample(stored: Stored) -> LossDistribution:
    """A user's sample."""
    totals = checked("Each simulated total", stored["totals"], NON_NEGATIVE)
    if np.ndim(totals) != 1 or not len(totals):
        raise ParameterError(f"A sample must be a flat list of totals, not of shape {np.shape(totals)}.")
    return _with_stored_laws(SampleDistribution(totals), stored)


def _with_stored_laws(bare: LossDistribution, stored: Stored) -> LossDistribution:
    return tied(bare, read_laws(stored)) if "frequency" in stored else bare


def tied(distribution: LossDistribution, law: AnnualLaw) -> LossDistribution:
    """A bare table or sample, made to know the laws that it stands for."""
    if isinstance(distribution, SampleDistribution):
        return SampleDistribution(distribution._given, law)
    return TableDistribution(*distribution._table(), law, exact=False)
