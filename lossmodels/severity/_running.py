"""Sums of a smooth function over the first k of many amounts, for every k, from a few nodes each.

The log amounts are cut into bins. Running moments give each bin, whole or begun, its three-point Gauss rule,
which is exact for polynomials up to the fifth degree.
"""

from itertools import pairwise

import numpy as np

from lossmodels._utils.arrays import Array
from lossmodels.severity._sample import Points

_NODES = 3


def even_bins(amounts: Array) -> Array:
    """The first position of each bin, so that none is wide and none holds much of the data."""
    if len(amounts) <= 30:
        return np.arange(0, len(amounts), _NODES)
    by_width = np.searchsorted(amounts, np.geomspace(amounts[0], amounts[-1], 8, endpoint=False)[1:])
    return np.union1d(by_width, np.arange(5) * len(amounts) // 5)


def doubling_bins(amounts: Array) -> Array:
    """For falling amounts: bins over each of which a Pareto tail's log survival changes by about the same."""
    starts = np.r_[0, 1, np.round(4 * 1.8 ** np.arange(40)).astype(int)]
    return starts[starts < len(amounts)]


def _powers(x: Array) -> Array:
    """A row for each power that a rule is exact for."""
    powers = np.ones((2 * _NODES, len(x)))
    for k in range(1, len(powers)):
        np.multiply(powers[k - 1], x, out=powers[k])
    return powers


class RunningRule:
    """``points`` are distinct and in order, rising or falling; ``starts`` has the first position of each bin."""

    def __init__(self, points: Points, starts: Array) -> None:
        self.points, self.starts = points, starts
        self.ends = np.r_[starts[1:], len(points.amounts)].astype(int)
        self.few = len(points.amounts) <= _NODES * len(starts)
        if self.few:
            return
        self.origins = np.repeat(points.amounts[starts], self.ends - starts)
        self.offsets = np.log(points.amounts / self.origins)
        powers = (_powers(self.offsets) * points.weights).T
        self.moments = np.vstack([powers[a:b].cumsum(axis=0) for a, b in pairwise([*starts, len(powers)])])
        self.whole = self._rules(self.ends - 1)

    def first(self, counts: Array) -> Points:
        """One row of nodes and weights for each count. Unused nodes have weight 0 and repeat the first amount."""
        amounts, weights = self.points
        if self.few or not counts.any():
            most = counts.max()
            used = np.arange(most) < counts[:, None]
            return Points(np.where(used, amounts[:most], amounts[: min(most, 1)]), used * weights[:most])
        bins = int(np.searchsorted(self.starts, counts.max()))
        done = (self.ends[:bins] <= counts[:, None])[:, :, None]
        nodes, shares = (
            np.where(done, self.whole.amounts[:bins], amounts[0]),
            done * self.whole.weights[:bins],
        )
        rows = np.flatnonzero(counts)
        last, position = np.unique(counts[rows] - 1, return_inverse=True)
        begun, at = self._rules(last), np.searchsorted(self.starts, counts[rows]) - 1
        nodes[rows, at], shares[rows, at] = begun.amounts[position], begun.weights[position]
        return Points(nodes.reshape(len(counts), -1), shares.reshape(len(counts), -1))

    def _rules(self, last: Array) -> Points:
        """Golub and Welsch's rule for each bin from its start to position ``last``."""
        span, total = self.offsets[last, None], self.moments[last, :1]
        _, m, r2, r3, r4, r5 = (self.moments[last] / total).T / _powers(np.where(span, span, 1)[:, 0])
        c2 = np.maximum(r2 - m**2, 0)
        c3 = r3 - m * (3 * r2 - 2 * m**2)
        c4 = r4 - m * (4 * r3 - m * (6 * r2 - 3 * m**2))
        c5 = r5 - m * (5 * r4 - m * (10 * r3 - m * (10 * r2 - 4 * m**2)))
        # A bin with one or two distinct amounts has a shorter recurrence; its spare nodes get no weight.
        two = c2 > 1e-12
        skew = two * c3 / np.where(two, c2, 1)
        norm = c4 - skew * c3 - c2**2
        three = two & (norm > 1e-12)
        third = c5 - 2 * skew * c4 + (skew**2 - 2 * c2) * c3 + 2 * skew * c2**2
        nodes, shares = _gauss(
            skew, three * third / np.where(three, norm, 1), c2, three * norm / np.where(three, c2, 1)
        )
        amounts = self.origins[last, None] * np.exp(np.clip(nodes + m[:, None], 0, 1) * span)
        return Points(amounts, total * shares)


def _gauss(second: Array, third: Array, upper: Array, lower: Array) -> tuple[Array, Array]:
    """Nodes and weights from Jacobi matrices with the diagonal (0, second, third) and these squares beside it."""
    nodes, shares = np.empty((2, len(second), _NODES))
    # The closed form is several times as quick, but loses its digits where two nodes nearly meet.
    apart = (np.minimum(upper, lower) > 1e-4) & (len(second) > 40)
    if len(rows := np.flatnonzero(apart)):
        a, b, up, low = second[rows], third[rows], upper[rows], lower[rows]
        mean = (a + b) / 3
        a, b = a - mean, b - mean
        radius = np.sqrt((mean**2 + a**2 + b**2 + 2 * (up + low)) / 6)
        angle = np.arccos(np.clip((mean * (low - a * b) - up * b) / (2 * radius**3), -1, 1)) / 3
        x = mean + 2 * radius * np.cos(angle + 2 * np.pi / 3 * np.array([[1], [2], [0]]))
        left, right = x[[1, 2, 0]], x[[2, 0, 1]]
        nodes[rows], shares[rows] = x.T, ((up + left * right) / ((x - left) * (x - right))).T
    if len(rows := np.flatnonzero(~apart)):
        jacobi = np.zeros((len(rows), _NODES, _NODES))
        jacobi[:, 1, 1], jacobi[:, 2, 2] = second[rows], third[rows]
        jacobi[:, 1, 0], jacobi[:, 2, 1] = np.sqrt(upper[rows]), np.sqrt(lower[rows])
        nodes[rows], vectors = np.linalg.eigh(jacobi)
        shares[rows] = vectors[:, 0] ** 2
    return nodes, shares
