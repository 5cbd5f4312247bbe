"""Whether members' own yearly trends in loss size vary with their size, which is a trend in the size exponent.

It is a random-effects meta-regression. A trend within a member is free of that member's level, so the large members
can count in full. How far trends differ by chance is learnt from all members, which a cluster bootstrap cannot do.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from lossmodels._utils.arrays import Array
from lossmodels.scaling._hazard import Directions

_FEWEST_MEMBERS = 10
#: A member's information for each loss is shrunk to the common one, as if it had so many more losses.
_PRIOR_LOSSES = 3
#: The variances between members' trends that are tried, over that of a typical member's estimate.
_VARIANCES = np.r_[0, np.geomspace(0.03, 300, 25)]


class Trend(NamedTuple):
    p_value: float
    #: The exponent's change in a year.
    change: float


def trend_within_members(
    shift: Directions, weights: Array, member: Array, years: Array, size: Array, needed: float
) -> Trend | None:
    """None where few members span several years, or their trends hold less than the ``needed`` information.

    ``shift`` moves each log loss. That information is counted with the rows' ``weights``, and the test ignores them.
    """
    used = weights > 0
    member = np.unique(member[used], return_inverse=True)[1]
    squares, counts = shift.changes[used, 0] ** 2, np.bincount(member)

    def means(values: Array) -> Array:
        return np.bincount(member, values) / counts

    within = years[used] - means(years[used])[member]
    each = (counts * means(squares) + _PRIOR_LOSSES * squares.mean()) / (counts + _PRIOR_LOSSES)
    information = each * counts * means(within**2)
    if np.count_nonzero(kept := information > 1e-9 * each) < _FEWEST_MEMBERS:
        return None
    scores = counts * means(shift.scores[used, 0] * within)
    information, scores, size = information[kept], scores[kept], means(size[used])[kept]
    weighted = information * means(weights[used])[kept]
    if weighted @ (size - np.average(size, weights=weighted)) ** 2 <= needed:
        return None
    return _meta_regression(scores / information, information, size)


def _meta_regression(trends: Array, information: Array, size: Array) -> Trend:
    """The variance between members is that of restricted maximum likelihood, and the test is Knapp and Hartung's."""
    weights = 1 / (1 / information + _VARIANCES[:, None] / information.mean())
    totals = weights.sum(axis=1)
    x, y = (values - (weights @ values / totals)[:, None] for values in (size, trends))
    spread = np.vecdot(weights, x * x)
    slopes = np.vecdot(weights, x * y) / spread
    misfit = np.vecdot(weights, (y - slopes[:, None] * x) ** 2)
    best, degrees = np.argmax(np.log(weights).sum(axis=1) - np.log(totals * spread) - misfit), len(size) - 2
    statistic = slopes[best] * np.sqrt(spread[best] * degrees / max(misfit[best], 1e-300))
    return Trend(float(2 * special.stdtr(degrees, -abs(statistic))), float(slopes[best]))
