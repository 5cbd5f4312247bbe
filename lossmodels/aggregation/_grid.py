"""Evenly spaced amounts, and the way from a law to its tilted transform on them and back."""

from dataclasses import dataclass, replace
from fractions import Fraction
from functools import lru_cache
from typing import Literal

import numpy as np

from lossmodels._utils.arrays import Array
from lossmodels._utils.deferred import fft
from lossmodels.distributions import SizeLaw
from lossmodels.distributions._api import (
    atoms,
    layer_means,
)

TILT = 20.0
"""Probability that wraps around the window is damped by exp(-TILT)."""
USABLE = 5 / 8
"""The share of the window that is read. Further out, undoing the tilt magnifies rounding too much."""
EPSILON = float(np.finfo(float).eps)

Rounding = Literal["mean", "down", "up", "atoms"]


def common_step(amounts: Array) -> float | None:
    """The largest step of which all these positive amounts are multiples, if it is not absurdly small."""
    step, finest = float(amounts.min()), float(amounts.max()) * 1e-8
    while step >= finest:
        multiples = amounts / step
        off = np.abs(multiples - np.rint(multiples)) > 1e-14 * multiples
        if not off.any():
            return step
        divisor = Fraction(multiples[off].min()).limit_denominator(int(step / finest)).denominator
        if divisor == 1:
            break
        step /= divisor
    return None


@lru_cache(maxsize=8)
def _small_factors(points: int) -> tuple[Array, Array]:
    return _new_factors(points)


def _new_factors(points: int) -> tuple[Array, Array]:
    angles = -(TILT + 2j * np.pi * np.arange(points // 2 + 1)) / points
    return np.exp(-TILT / points * np.arange(points)), np.expm1(angles)


def factors(points: int) -> tuple[Array, Array]:
    """The damping of each point, and z - 1 at each frequency."""
    return _small_factors(points) if points <= 2**17 else _new_factors(points)


@dataclass(frozen=True)
class Grid:
    """The amounts from 0 to ``window`` in ``points`` steps, with coarser copies to judge the error by.

    The transforms of all copies stand end to end in one array, finest first, so that compounding, adding
    and mixing treat them at once. ``rounding`` says how a loss reaches the grid: split between its two
    neighbours so as to keep its mean, moved down, moved up, or kept only if it is an atom.
    """

    window: float
    points: int
    rounding: Rounding = "mean"
    copies: int = 3

    @property
    def step(self) -> float:
        return self.window / self.points

    @property
    def sizes(self) -> list[int]:
        return [self.points >> copy for copy in range(self.copies)]

    def survivals(self, law: SizeLaw) -> list[Array]:
        """P(the rounded loss > each point), for each copy."""
        edges = np.arange(self.points + 1) * self.step
        if self.rounding == "mean":
            above = np.zeros(self.points)
            # With many losses a year, most of a long grid lies where a single loss never gets.
            reach = self.points if self.points <= 2**13 else edges.searchsorted(law.isf(1e-40)) + 1
            above[:reach] = layer_means(law, edges[: reach + 1]) / self.step
        elif self.rounding == "up":
            above = law.sf(edges[:-1] * (1 + 1e-13))
        elif self.rounding == "down":
            above = law.sf(edges[1:] * (1 - 1e-13))
        else:
            amounts, chances = atoms(law)
            inside = amounts < self.window - self.step / 2
            places = np.rint(amounts[inside] / self.step).astype(int)
            above = 1 - np.cumsum(np.bincount(places, chances[inside], self.points), dtype=float)
        each = [above]
        for _ in range(1, self.copies):
            each.append((each[-1][::2] + each[-1][1::2]) / 2)
        return each

    def increment(self, law: SizeLaw) -> Array:
        """The transform of a loss, less 1. Losses beyond the window are left out, and cannot wrap around."""
        parts = []
        for above in self.survivals(law):
            damping, shift = factors(len(above))
            # Going through the survival function keeps the digits that a large count would magnify.
            parts.append(shift * fft.rfft(above * damping) - above[-1] * np.exp(-TILT))
        return np.concatenate(parts)

    def ripple(self, law: SizeLaw, counts: Array) -> float:
        """How far a quantile of a sum of so many losses can be moved by a pattern that the grid smooths away.

        Losses near multiples of one amount make their sum a comb. Rounding many of them blurs it on every
        copy alike, so the copies agree and are all wrong. The transform of one loss still shows the comb, by
        rising again towards 1 at its frequency.
        """
        shared = self.points // 4 + 1
        both = replace(self, copies=2).increment(law).real
        fine, coarse = both[:shared] - both[0], both[-shared:] - both[-shared]
        rising = np.flatnonzero(fine > np.minimum.accumulate(fine) + 1e-9)
        angles = 2 * np.pi * rising / self.points
        # Doubling the step adds at least cos(angle) times the blur, which is at most angle² / 8.
        blur = np.where(angles < 1.2, (fine - coarse)[rising] / np.cos(angles), np.inf)
        blur = np.clip(blur, 0, angles**2 / 8)
        sharp, blurred = (np.exp(np.outer(counts, np.minimum(fine[rising] + b, 0.0))) for b in (blur, 0.0))
        return float(np.max((sharp - blurred) * np.pi / angles, initial=0.0) * self.step)

    def masses(self, transform: Array) -> list[Array]:
        """The probabilities of the usable points, for each copy."""
        ends = np.cumsum([size // 2 + 1 for size in self.sizes])
        each = []
        for size, part in zip(self.sizes, np.split(transform, ends[:-1]), strict=True):
            usable = int(size * USABLE)
            each.append(fft.irfft(part)[:usable] / factors(size)[0][:usable])
        return each
