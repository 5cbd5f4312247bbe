"""Compound laws computed without a grid, and without any code of the library.

Each reference gives VaR and ES, and its own uncertainty about both. Losses are in units of their scale.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import optimize, special, stats

Reference = tuple[float, float, float, float]
"""VaR, its uncertainty, ES, its uncertainty."""


@dataclass(frozen=True)
class Counts:
    """Poisson (``alpha`` 0) or NB counts, with structural zeros."""

    rate: float
    alpha: float = 0.0
    zeros: float = 0.0

    @property
    def base(self) -> stats.rv_discrete:
        if self.alpha:
            return stats.nbinom(1 / self.alpha, 1 / (1 + self.alpha * self.rate))
        return stats.poisson(self.rate)

    def some(self, w: np.ndarray | float = -1.0) -> np.ndarray:
        """1 - E (1 + w)^N; by default, the probability of a loss."""
        exponent = -special.log1p(-self.alpha * self.rate * w) / self.alpha if self.alpha else self.rate * w
        return -(1 - self.zeros) * special.expm1(exponent)

    def positive(self) -> tuple[np.ndarray, np.ndarray]:
        """The positive counts that matter, and their probabilities."""
        counts = np.arange(max(self.base.ppf(1e-18), 1), self.base.isf(1e-16) + 10)
        chances = self.base.pmf(counts)
        return counts, chances * self.some() / chances.sum()


def lognormal_nodes(sigma: float) -> tuple[np.ndarray, np.ndarray]:
    """Trapezoid nodes and weights of the density, on a ray below the axis, where exp(-sx) decays."""
    angle = min(1.5 * sigma, np.pi / 4)
    logs = np.arange(-10 * sigma, 10 * sigma + sigma**2, angle / 8) - 1j * angle
    return np.exp(logs), np.exp(-((logs / sigma) ** 2) / 2) / (sigma * np.sqrt(2 * np.pi)) * angle / 8


def pareto_nodes(shape: float) -> tuple[np.ndarray, np.ndarray]:
    """The same for the GPD. Under a negative shape, the ray is bent into an arc that meets the end point."""
    t = np.exp(np.arange(-40, 8 + 42 * abs(shape), 0.1) - 0.25j * np.pi)
    if shape > 0:
        return t, 0.1 * t * np.exp(-(1 / shape + 1) * special.log1p(shape * t))
    return t / (1 - shape * t), 0.1 * t * np.exp((1 / shape - 1) * special.log1p(-shape * t))


def by_inversion(
    counts: Counts, nodes: tuple[np.ndarray, np.ndarray], mean_loss: float, level: float, start: float
) -> Reference:
    """Laplace inversion by Euler summation, and Newton steps from ``start``; twice, with other settings."""
    (losses, weights), tail = nodes, 1 - level
    mean = (1 - counts.zeros) * counts.rate * mean_loss

    def step(x: float, damping: float, terms: int) -> tuple[float, float]:
        k = np.arange(terms + 31)
        s = (damping + 2j * np.pi * k) / (2 * x)
        some = counts.some(special.expm1(-np.outer(s, losses)) @ weights)
        euler = (-1.0) ** k * np.where(k == 0, 0.5, stats.binom.sf(k - terms - 1, 30, 0.5))

        def invert(transform: np.ndarray) -> float:
            return float(np.exp(damping / 2) / x * (euler @ transform.real))

        over, density = invert(some / s) - tail, invert(counts.some() - some)
        if np.isinf(mean):
            return x + over / density, np.inf
        return x + over / density, x + (invert((mean - some / s) / s) - over**2 / density / 2) / tail

    terms = int(150 + 6 * np.sqrt(counts.rate))
    first = step(step(start, 19, terms)[0], 19, terms)
    var, es = step(first[0], 21, 2 * terms)
    return var, abs(var - first[0]) + 1e-9 * var, es, abs(es - first[1]) + 1e-9 * es if es < np.inf else 0.0


def by_series(
    counts: Counts,
    cdf: Callable[[float, np.ndarray], np.ndarray],
    sf: Callable[[float, np.ndarray], np.ndarray],
    excess: Callable[[float, np.ndarray], np.ndarray] | None,
    level: float,
) -> Reference:
    """From the closed form of the sum of n losses. ``excess`` is its E (sum - x)+, if that is finite."""
    n, chances = counts.positive()
    tail, some = 1 - level, float(counts.some())

    def gap(log_x: float) -> float:
        x = np.exp(log_x)
        return chances @ cdf(x, n) - (some - tail) if tail > some / 2 else tail - chances @ sf(x, n)

    var = float(np.exp(optimize.brentq(gap, -600, 200, xtol=1e-14)))
    es = var + float(chances @ excess(var, n)) / tail if excess else np.inf
    return var, 1e-12 * var, es, 1e-10 * es if excess else 0.0


def gamma_sums(counts: Counts, shape: float, floor: float, level: float) -> Reference:
    """Losses are ``floor`` plus a gamma amount."""

    def above(x: float, n: np.ndarray, more: int = 0) -> np.ndarray:
        return special.gammaincc(n * shape + more, np.maximum(x - n * floor, 0))

    return by_series(
        counts,
        lambda x, n: special.gammainc(n * shape, np.maximum(x - n * floor, 0)),
        above,
        lambda x, n: n * shape * above(x, n, 1) - (x - n * floor) * above(x, n),
        level,
    )


def levy_sums(counts: Counts, level: float) -> Reference:
    """The sum of n Lévy losses is n² times one."""
    return by_series(
        counts,
        lambda x, n: special.erfc(n / np.sqrt(2 * x)),
        lambda x, n: special.erf(n / np.sqrt(2 * x)),
        None,
        level,
    )


def geometric_exponential(counts: Counts, level: float) -> Reference:
    """Given a loss, the total is exponential with mean 1 + rate."""
    var = (1 + counts.rate) * float(np.log(counts.some() / (1 - level)))
    return var, 1e-12 * var, var + 1 + counts.rate, 1e-12 * var


def capped_exponential(counts: Counts, cap: float, level: float) -> Reference:
    """For few losses. Memorylessness gives E (x - sum)+^k as an alternating sum over the losses above the cap."""
    n, chances = counts.positive()
    n, j, i = np.meshgrid(n, np.arange(n[-1] + 1), np.arange(n[-1] + 1), indexing="ij", sparse=True)
    # j losses sit at the cap. The other n - j are uncapped, less i of them that went past it.
    ways = chances[:, None, None] * special.comb(n, j) * special.comb(np.maximum(n - j, 0), i)
    ways, free = ways * (-1.0) ** i * np.exp(-cap * (i + j)), np.maximum(n - j, 0)

    def below(x: float, more: int = 0) -> np.ndarray:
        room = x - cap * (i + j)
        return np.where(room < 0, 0.0, np.where(free + more, special.gammainc(free + more, abs(room)), 1.0))

    zero, tail = 1 - float(counts.some()), 1 - level
    var = optimize.bisect(lambda x: zero + (ways * below(x)).sum() - level, 0, cap * n.max(), xtol=1e-14)
    short = zero * var + (ways * ((var - cap * (i + j)) * below(var) - free * below(var, 1))).sum()
    mean = (1 - counts.zeros) * counts.rate * -np.expm1(-cap)
    es = var + (mean - var + short) / tail
    return var, 1e-10 * var, es, 1e-9 * es


def two_amounts(counts: Counts, other: float, share: float, level: float) -> Reference:
    """A loss is ``other`` with probability ``share``, and else 1. Every total is listed."""
    n, chances = counts.positive()
    k = np.arange(n[-1] + 1)[:, None]
    totals, masses = (n - k + k * other).ravel(), (stats.binom.pmf(k, n, share) * chances).ravel()
    order = np.argsort(-totals)
    var = float(totals[order][np.searchsorted(np.cumsum(masses[order]), 1 - level, side="right")])
    es = var + float(np.maximum(totals - var, 0) @ masses) / (1 - level)
    return var, 1e-13 * var, es, 1e-11 * es
