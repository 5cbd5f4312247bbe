"""Thousands of years with few losses each, such as a pool's member-years in one cell, on shared grids.

A year with no loss or one is treated exactly, so only the smooth remainder needs a grid, and a short one will do.
"""

from collections.abc import Iterator

import numpy as np

from lossmodels._utils.arrays import Array
from lossmodels._utils.deferred import fft
from lossmodels.aggregation._grid import TILT, factors
from lossmodels.distributions import CountLaw, SizeLaw
from lossmodels.distributions._api import (
    at_log_survival,
    atoms,
    layer_means,
    log_at_least,
    row_of,
    shifted_pgf,
)

_POINTS = (2**8, 2**10, 2**12)
#: So many grid points at once stay in the processor's cache.
_CHUNK = 2**16
_TOLERANCE = 1e-4
#: Totals beyond this share of a window are not read, since undoing the tilt magnifies rounding there.
_READ = 0.55
_RAREST = 1e-6


class ManyYears:
    """Each row has its own count law, and losses of one law from its own threshold up.

    An answer is NaN where its error could not be shown to be within the FFT's default tolerance. The caller then
    asks `aggregate` about that row.
    """

    def __init__(self, counts: CountLaw, sizes: SizeLaw, thresholds: Array) -> None:
        self.counts, self.sizes, self.thresholds = counts, sizes, thresholds
        self.zero, self.one, self.mean = (
            np.broadcast_to(each, len(thresholds)) for each in (counts.pmf(0), counts.pmf(1), counts.mean())
        )
        self.recorded = log_at_least(sizes, thresholds)
        lower, upper = (at_log_survival(sizes, self.recorded + np.log(share)) for share in (0.75, 0.25))
        # Sums of atoms, or of losses of nearly one size, form a comb that a short grid would smooth away.
        self.smooth = (upper > 1.5 * lower) & (self.recorded > -30) & (not len(atoms(sizes)[0]))

    def value_at_risk(self, level: float) -> Array:
        out = np.where(self.zero >= level, 0.0, np.nan)
        rows = np.flatnonzero(self.smooth & (self.zero < level) & (1 - level > _RAREST))
        mean, reach = self.mean[rows], np.zeros(len(out))
        largest = np.log(np.minimum((1 - level) / mean, 0.5))
        reach[rows] = sum(
            times * at_log_survival(self.sizes, self.recorded[rows] + rarity)
            for times, rarity in ((2.2, largest), (4.4 * mean, np.log(0.25)))
        )
        for points in _POINTS:
            brackets, done = [], []
            for its, window in self._groups(rows, reach, points):
                copies = self._remainders(its, window, points)
                brackets.append([self._bracket(its, step, rest, level) for step, rest in copies])
                done.append(its)
                reach[its[np.isnan(brackets[-1][0][0])]] *= 4
            if not done:
                break
            rows = np.concatenate(done)
            fine, middle, coarse = self._crossing(rows, np.concatenate(brackets, axis=-1), level)
            settled = np.maximum(abs(fine - middle), abs(middle - coarse) / 4) <= _TOLERANCE * fine
            out[rows[settled]], rows = fine[settled], rows[~settled]
        return out

    def cdf(self, totals: Array) -> Array:
        out = np.where(totals == 0, self.zero, np.nan)
        rows = np.flatnonzero(self.smooth & (totals > 0))
        for points in _POINTS:
            for its, window in self._groups(rows, totals / (0.9 * _READ), points):
                x, each = totals[its], np.arange(len(its))
                figures = []
                for step, rest in self._remainders(its, window, points):
                    at, share = np.divmod(x / step - 0.5, 1)
                    before, after = (rest[each, at.astype(int) + k] for k in (0, 1))
                    figures.append(before + share * (after - before))
                fine, middle, coarse = np.array(figures) + self._up_to_one(its, self.sizes.logsf(x))
                error = np.maximum(abs(fine - middle), abs(middle - coarse) / 4)
                settled = (error <= _TOLERANCE * np.minimum(fine, 1 - fine)) & (1 - fine > _RAREST)
                out[its[settled]] = fine[settled]
            rows = rows[np.isnan(out[rows])]
        return out

    @staticmethod
    def _groups(rows: Array, reach: Array, points: int) -> Iterator[tuple[Array, float]]:
        """Rows that can share a window, a few at a time."""
        rows = rows[(reach[rows] > 1e-200) & (reach[rows] < 1e200)]
        octaves, size = np.ceil(np.log2(reach[rows])), _CHUNK // points
        for octave in np.unique(octaves):
            its = rows[octaves == octave]
            yield from ((its[at : at + size], 2.0**octave) for at in range(0, len(its), size))

    def _up_to_one(self, rows: Array, log_survival: Array) -> Array:
        """The chance of no loss, or of a single one that is at most the amount with this log survival."""
        return self.zero[rows] - self.one[rows] * np.expm1(np.minimum(log_survival - self.recorded[rows], 0))

    def _remainders(self, rows: Array, window: float, points: int) -> list[tuple[float, Array]]:
        """On three ever coarser grids: the step, and P(several losses, total <= each point and a half step)."""
        step, cuts = window / points, np.minimum(self.thresholds[rows], window)
        edges = np.arange(points + 1) * step
        knots = np.union1d(edges, cuts)
        # Summed from the far end, so that a high threshold's small layers keep their digits.
        beyond = np.r_[np.cumsum(layer_means(self.sizes, knots)[::-1])[::-1], 0.0]
        over = np.minimum(beyond[knots.searchsorted(edges)], beyond[knots.searchsorted(cuts), None])
        above = np.diff(np.minimum(edges, cuts[:, None]) - over * np.exp(-self.recorded[rows, None])) / step
        counts, copies = row_of(self.counts, rows), []
        for _ in range(3):
            damping, shift = factors(size := above.shape[1])
            increment = shift * fft.rfft(above * damping) - above[:, -1:] * np.exp(-TILT)
            transform = shifted_pgf(counts, increment.T).T
            several = transform - self.zero[rows, None] - self.one[rows, None] * (1 + increment)
            usable = int(size * _READ)
            copies.append(
                (window / size, np.cumsum(fft.irfft(several)[:, :usable] / damping[:usable], axis=1))
            )
            above = (above[:, ::2] + above[:, 1::2]) / 2
        return copies

    def _bracket(self, rows: Array, step: float, rest: Array, level: float) -> Array:
        """The amounts on either side of VaR, and the remainder at both; NaN if the window falls short."""
        amounts, each = (np.arange(rest.shape[1]) + 0.5) * step, np.arange(len(rows))
        at = np.argmax(rest + self._up_to_one(rows[:, None], self.sizes.logsf(amounts)) >= level, axis=1)
        ends = np.array([amounts[at - 1], amounts[at], rest[each, at - 1], rest[each, at]])
        return np.where(at > 0, ends, np.nan)

    def _crossing(self, rows: Array, brackets: Array, level: float) -> Array:
        """VaR within each copy's bracket, by bisection."""
        start, end, first, last = np.nan_to_num(brackets.swapaxes(0, 1), nan=1.0)
        share = np.full(start.shape, 0.5)
        for halving in range(2, 17):
            single = self._up_to_one(rows, self.sizes.logsf(start + share * (end - start)))
            share += np.where(single + first + share * (last - first) < level, 1, -1) * 0.5**halving
        return np.where(np.isnan(brackets[:, 0]), np.nan, start + share * (end - start))
