"""The likelihood of NB counts that share a gamma effect within each member.

Each integral over a member's log effect is a trapezoid rule. The derivatives are integrals of their own, so they agree
with the value only if the nodes lie close wherever the integrand bends. A member with events has a peak to follow. One
without may have a plateau that is hundreds of units long and ends in a cliff, so it needs other nodes.
"""

import math

import numpy as np
from scipy import sparse, special

from lossmodels._utils.arrays import Array
from lossmodels.frequency._rows import rising_terms
from lossmodels.likelihood._api import Derivatives

#: The log rates of members without events are interpolated on a grid, by this many points with this step.
_POINTS, _RATE_STEP = 6, 0.4
_LAGRANGE = np.linalg.inv(np.vander(np.arange(_POINTS) - (_POINTS - 1) / 2, increasing=True))


def _integrated(shape: float, effect: Array, log_weights: Array, given: tuple[Array, ...]) -> Derivatives:
    """The sum of the members' log integrals, each over its row of nodes.

    ``given`` is the log-likelihood at each log ``effect``, and its two derivatives in log a.
    """
    value, slope, curvature = given
    kernel = shape * (effect - np.expm1(effect))
    joint = value + (kernel + log_weights)
    top = joint.max(axis=1, keepdims=True)
    posterior = np.exp(np.maximum(joint - top, -200), out=joint)
    totals = posterior.sum(axis=1, keepdims=True)
    posterior /= totals
    slopes = np.empty((2, *joint.shape))
    slopes[0], slopes[1] = -kernel - shape * (math.log(shape) - special.digamma(shape)), slope
    weighted = slopes * posterior
    means = weighted.sum(axis=2)
    gradient, members = means.sum(axis=1), len(joint)
    hessian = weighted.reshape(2, -1) @ slopes.reshape(2, -1).T - means @ means.T
    hessian[0, 0] += members * (shape - shape**2 * special.zeta(2, shape)) - gradient[0]
    hessian[1, 1] += np.vdot(posterior, curvature)
    constant = shape * (math.log(shape) - 1) - math.lgamma(shape)
    return np.sum(top + np.log(totals) + constant), gradient, hessian


def _zero_terms(odds: Array, size: float) -> tuple[Array, Array, Array]:
    """The log-probability of a count of 0, with its two derivatives in log a."""
    logs, shares = np.log1p(odds), odds / (1 + odds)
    slope = size * (logs - shares)
    return -size * logs, slope, size * shares**2 - slope


class _WithoutEvents:
    """Members without events, who are most members in a thin cell. They share their nodes and a grid of rates."""

    def __init__(self, rates: Array, weights: Array, members: Array) -> None:
        self.most_in_all, self.most_in_a_year = np.bincount(members, rates * weights).max(), rates.max()
        # A row's terms over its rate are what is interpolated. Below this rate they are constant.
        position = np.log(np.maximum(rates, 1e-12)) / _RATE_STEP
        below = np.floor(position)
        basis = np.vander(position - below - 0.5, _POINTS, increasing=True) @ _LAGRANGE
        columns = (below - below.min()).astype(int)[:, None] + np.arange(_POINTS)
        count = columns.max() + 1
        self.rates = np.exp(_RATE_STEP * (below.min() + 1 - _POINTS // 2 + np.arange(count)))
        sums = np.bincount(
            (members[:, None] * count + columns).ravel(),
            (basis * (rates * weights)[:, None]).ravel(),
            (members[-1] + 1) * count,
        )
        self.by_member = sums.reshape(-1, count) / self.rates

    def __call__(self, shape: float, size: float) -> Derivatives:
        # Even steps from the first bend of any member to the prior's upper end. To the left they grow exponentially.
        width = 1 / math.sqrt(shape + 2)
        first = math.log((shape + 1) / (shape + self.most_in_all + self.most_in_a_year / size)) - 3 * width
        last, step = math.log1p(7 / math.sqrt(shape) + 18 / shape), 0.65 * width
        reach = 3 * math.log((6 / math.sqrt(shape) + 25 / shape) / step / 3)
        steps = np.arange(-math.ceil(reach), (last - first) / step + 1)
        growth = np.exp(-steps / 3)
        effect = first + step * (steps - 3 * growth)
        terms = _zero_terms(np.outer(self.rates / size, np.exp(effect)), size)
        given = tuple(self.by_member @ each for each in terms)
        return _integrated(shape, effect, np.log(step * (1 + growth)), given)


class _WithEvents:
    """Members with events. Each has nodes about its own mode, which a sinh substitution spreads into the tails."""

    def __init__(self, rates: Array, weights: Array, members: Array, counts: Array) -> None:
        self.rates, self.weights, self.members, self.counts = rates, weights, members, counts
        self.some = np.flatnonzero(counts)
        self.by_member, self.by_event = (
            sparse.csr_array((values, np.arange(len(own)), np.r_[0, np.bincount(own).cumsum()]))
            for values, own in ((weights, members), ((weights * counts)[self.some], members[self.some]))
        )
        self.events, self.expected = self._sums(counts), self._sums(rates)

    def _sums(self, values: Array) -> Array:
        return np.bincount(self.members, self.weights * values)

    def _mode(self, shape: float, size: float) -> tuple[Array, Array]:
        """Each member's most likely log effect, and the width of its peak. Neither need be exact."""
        mode, trials = np.log((shape + self.events) / (shape + self.expected)), size + self.counts
        for _ in range(50):
            rate = self.rates * (effect := np.exp(mode))[self.members]
            share = rate / (size + rate)
            slope = self.events - self._sums(trials * share) + shape * (1 - effect)
            information = self._sums(trials * share * (1 - share)) + shape * effect
            mode += np.minimum(np.maximum(slope / information, -1), 1)
            if (slope**2 / information).max() < 0.01:
                break
        return mode, information**-0.5

    def _given_effects(self, effect: Array, size: float) -> tuple[Array, Array, Array]:
        """What depends on the effect in each member's log-likelihood, and in its two derivatives in log a."""
        odds = np.exp(effect).take(self.members, axis=0)
        odds *= self.rates[:, None] / size
        logs = np.log1p(odds)
        shares = np.divide(odds, 1 + odds, out=odds)
        log_sum, counted = self.by_member @ logs, shares[self.some]
        gap = size * (log_sum - self.by_member @ shares)
        return (
            self.events[:, None] * effect - size * log_sum - self.by_event @ logs[self.some],
            gap - self.by_event @ counted,
            size * (self.by_member @ np.square(shares, out=logs))
            - gap
            - self.by_event @ (counted * (1 - counted)),
        )

    def __call__(self, shape: float, size: float) -> Derivatives:
        mode, width = self._mode(shape, size)
        # A wide peak is a plateau, whose edges are as sharp as ever.
        step = 0.2 / min(max(width.max(), 1.0), 20.0)
        grid = np.arange(-3.3, 2.9, step)
        effect = np.minimum(mode[:, None] + width[:, None] * (1.5 * np.sinh(grid)), 100)
        log_weights = np.log(width)[:, None] + np.log(1.5 * step * np.cosh(grid))
        value, gradient, hessian = _integrated(shape, effect, log_weights, self._given_effects(effect, size))
        rising = rising_terms(self.counts[self.some], size) @ self.weights[self.some]
        gradient[1] += rising[1]
        hessian[1, 1] += rising[2]
        return value + rising[0], gradient, hessian


class MemberEffects:
    """An objective in (log v, log a): y is NB(θ λ, a) given its member's θ, which is gamma with mean 1, variance v."""

    def __init__(self, counts: Array, rates: Array, members: Array) -> None:
        some = np.flatnonzero(counts)
        self.constant = float(counts[some] @ np.log(rates[some]) - special.gammaln(counts[some] + 1).sum())
        rows = np.array([members, rates, counts])[:, np.argsort(members, kind="stable")]
        # A run of equal years is one row with a weight.
        first = np.flatnonzero(np.r_[True, np.diff(rows).any(axis=0)])
        (own, rates, counts), weights = rows[:, first], np.diff(np.r_[first, len(counts)]).astype(float)
        has_events = np.bincount(own := own.astype(int), counts)[own] > 0

        def part(kept: Array) -> tuple[Array, Array, Array]:
            return rates[kept], weights[kept], np.r_[0, np.cumsum(np.diff(own[kept]) > 0)]

        self.parts: list[_WithEvents | _WithoutEvents] = []
        if has_events.any():
            self.parts.append(_WithEvents(*part(has_events), counts[has_events]))
        if not has_events.all():
            self.parts.append(_WithoutEvents(*part(~has_events)))

    def __call__(self, point: Array) -> Derivatives:
        shape, size = np.exp(-point)
        value, gradient, hessian = zip(*(part(shape, size) for part in self.parts), strict=True)
        return sum(value) + self.constant, np.sum(gradient, axis=0), np.sum(hessian, axis=0)
