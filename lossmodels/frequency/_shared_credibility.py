"""Credibility over several cells: a member's effect on its rate has a part that its cells share."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from lossmodels._utils.arrays import Array
from lossmodels.frequency._member_effects import MemberEffects
from lossmodels.likelihood._api import Derivatives, maximise

#: The effects' variance, and the share of it that cells have in common, before the data are seen.
#: They count as one member's worth of evidence.
_PRIOR_VARIANCE, _PRIOR_SHARE = 0.25, 0.8
_LEAST, _MOST, _MOST_STEPS = 1e-6, 100.0, 100


@dataclass(frozen=True)
class RateEffects:
    """``seen`` and ``expected`` are counts by (cell, member), each year discounted for its overdispersion."""

    seen: Array
    expected: Array
    #: By cell, the dispersion of a year's count given the member's effect.
    within: Array
    shared_variance: float
    cell_variance: float
    #: The cells in which the search for the variance and the dispersion did not converge.
    unconverged: tuple[int, ...] = ()

    @property
    def variance(self) -> float:
        """That of the whole effect, the product of its two parts."""
        return (1 + self.shared_variance) * (1 + self.cell_variance) - 1

    def posterior(self, ratios: Array | float = 1.0) -> tuple[Array, Array, Array]:
        """Each factor, and the relative variance still in its shared and in its cell's part.

        ``ratios`` multiplies the expected counts, as another draw of the regressions would.
        """
        shared, own, expected = self.shared_variance, self.cell_variance, self.expected * ratios
        shape, rate = (
            1 + shared * (each / (1 + own * expected)).sum(axis=0) for each in (self.seen, expected)
        )
        kept = 1 / (1 + own * expected * shape / rate)
        return (
            shape / rate * (1 + own * self.seen) * kept,
            kept**2 * shared / shape,
            own / (1 + own * self.seen),
        )


def _spread(counts: Array, rates: Array, members: Array) -> tuple[float, float, bool]:
    """One cell's most likely variance between members and dispersion within them, and whether the search converged."""
    loglik = MemberEffects(counts, rates, members)
    seen, expected = np.bincount(members, counts), np.bincount(members, rates)
    weights = (1 + expected) ** -2
    by_moments = weights @ ((seen - expected) ** 2 - seen) / (weights @ expected**2 + 1e-12)
    # The search is in log v and log(a + 1/λ). A year's relative variance is a + 1/λ, and a = 0 is then one step away.
    offset = np.array([0.0, rates.sum() / max(rates @ rates, rates.sum())])

    def natural(point: Array) -> Array:
        return np.maximum(np.exp(point) - offset, _LEAST)

    def objective(point: Array) -> Derivatives:
        value, gradient, hessian = loglik(np.log(spread := natural(point)))
        stretch = 1 + offset / spread
        gradient = gradient * stretch
        return value, gradient, hessian * np.outer(stretch, stretch) + np.diag(gradient * (1 - stretch))

    found = maximise(
        objective,
        np.log(offset + np.array([np.clip(by_moments, 0.1, 10), 0.4])),
        lower=np.log(offset + _LEAST),
        upper=np.log(offset + _MOST),
        tolerance=1e-4,
        max_iter=_MOST_STEPS,
    )
    variance, within = np.where(natural(found.point) < np.exp(1) * _LEAST, 0.0, natural(found.point))
    return variance, within, found.converged


def rate_effects(counts: Sequence[Array], rates: Sequence[Array], members: Array) -> RateEffects:
    """From each cell's counts and expected counts in the same member-years, whose members count from 0."""
    rates = [np.maximum(each, 1e-200) for each in rates]
    spreads = [_spread(*cell, members) for cell in zip(counts, rates, strict=True)]
    variances, within, converged = np.transpose(spreads)
    unconverged = tuple(np.flatnonzero(converged == 0).tolist())
    discounts = [1 + a * (1 + v) * rate for a, v, rate in zip(within, variances, rates, strict=True)]
    seen, expected = (
        np.array([np.bincount(members, x / d) for x, d in zip(each, discounts, strict=True)])
        for each in (counts, rates)
    )
    # What a member's record in a cell is worth, had the effects their prior variance.
    worth = expected / (expected + 1 / _PRIOR_VARIANCE)
    by_cell, evidence = (worth**2).sum(axis=1), float((worth.max(axis=0) ** 2).sum())
    variance = (evidence * np.average(variances, weights=by_cell + 1e-300) + _PRIOR_VARIANCE) / (evidence + 1)
    if len(counts) == 1:
        return RateEffects(seen, expected, within, variance, 0.0, unconverged)

    # The shared part is the correlation of a member's surprises in different cells.
    surprises = (seen - expected) / (expected + 1 / variance)
    weights = expected / (expected + 1 / variance)
    together, pairs = ((x.sum(axis=0) ** 2 - (x**2).sum(axis=0)).sum() for x in (surprises, weights))
    alone = (surprises**2 - weights * (1 - weights) * variance).sum() / max((weights**2).sum(), 1e-300)
    found = np.clip(together / max(pairs, 1e-300) / max(alone, variance / 4), 0, 1)
    shared = variance * (evidence * found + _PRIOR_SHARE) / (evidence + 1)
    return RateEffects(seen, expected, within, shared, (1 + variance) / (1 + shared) - 1, unconverged)
