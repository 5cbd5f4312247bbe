"""The likelihood of a lognormal body with a free tail weight, at many thresholds, with its derivatives written out.

It is `SpliceForm.loglik` for the usual splice, several times as quick. With v the standardised log loss less that of
the threshold, the body's density is in proportion to g(v) = exp(tilt v - precision v² / 2), and the tail has the mass
1 / odds. That is an exponential family, so the derivatives are moments of v, which follow from integration by parts.
"""

import numpy as np
from scipy import special

from lossmodels._utils.arrays import Array
from lossmodels.severity._batch import Stacked
from lossmodels.severity._coordinates import Coordinates
from lossmodels.severity._sample import Points

#: So many deviations below both the mode and the threshold, the body has no mass left.
_FAR = 12.0
#: Each coordinate's statistic is one of v, -v² / 2 and -1. These are its factor and its power of v.
_FACTORS, _POWERS = np.array([1, -0.5, -1]), np.array([1, 2, 0])


def _mills_ratio(z: Array) -> Array:
    return np.sqrt(np.pi / 2) * special.erfcx(z * np.sqrt(0.5))


class LognormalScreen:
    """``exact`` has each threshold's sums of 1, y and y² over its body's losses, with y the standardised log loss.

    ``beyond`` is as in `Terms`, with a row for each threshold, and ``whole`` is the weight of the untruncated rows.
    """

    def __init__(
        self, body: Coordinates, thresholds: Array, exact: Array, beyond: Points, whole: float
    ) -> None:
        self.spread, self.at = body.spread, body.standard(thresholds)
        count, first, second = exact.T
        self.sums = np.column_stack([first - count * self.at, (count * self.at**2 - second) / 2, -count])
        self.constant = -(first * body.spread + count * body.centre)
        self.starts, self.weights = (
            np.minimum(body.standard(beyond.amounts) - self.at[:, None], 0),
            beyond.weights,
        )
        if whole:
            self.starts = np.column_stack([self.starts, np.full(len(count), -np.inf)])
            self.weights = np.column_stack([self.weights, np.full(len(count), -whole)])

    def __call__(self, points: Array, rows: Array) -> Stacked:
        at, weights = self.at[rows], self.weights[rows]
        slope, precision, log_mass = points.T[:, :, None]
        tilt, root = slope - precision * at[:, None], np.sqrt(precision)
        score = -tilt / root
        v = np.maximum(self.starts[rows], -(np.maximum(score, 0) + _FAR) / root)
        g, side = np.exp(v * (tilt - precision / 2 * v)), np.where(score < 0, -1.0, 1.0)
        mass = (_mills_ratio(side * score + side * root * v) * g - _mills_ratio(side * score)) * (side / root)
        odds = self.spread * np.exp(-log_mass)
        share = 1 / (1 / odds + mass)

        # Each row's moments of v up to the second, and the weighted sums of those up to the fourth.
        moments, edge = np.empty((len(rows), 3, v.shape[1])), g * share
        zeroth = moments[:, 2] = mass * share
        first = moments[:, 0] = (tilt * zeroth + edge - share) / precision
        moments[:, 1] = (tilt * first + zeroth + v * edge) / precision
        weighted, edge = moments * weights[:, None], edge * v * v * weights
        sums = np.empty((5, len(rows)))
        sums[_POWERS] = weighted.sum(axis=2).T
        for k, end in ((2, edge.sum(axis=1)), (3, np.vecdot(edge, v))):
            sums[k + 1] = (tilt[:, 0] * sums[k] + k * sums[k - 1] + end) / precision[:, 0]

        covariance = sums.T[:, _POWERS[:, None] + _POWERS] - weighted @ moments.mT
        # From the tilt back to the slope.
        back = np.tile(np.diag(_FACTORS), (len(rows), 1, 1))
        back[:, 1, 0] = -at
        own = self.sums[rows]
        value = self.constant[rows] + np.vecdot(points, own) + np.vecdot(np.log1p(odds * mass), weights)
        return value, own + np.vecdot(back, sums.T[:, None, _POWERS]), back @ covariance @ back.mT
