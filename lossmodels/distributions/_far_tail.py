"""The far tail of a SciPy distribution: how heavy it is, and its survival function there.

SciPy declares no tail index, and many of its survival functions are 1 - cdf, which has no digits left below 1e-16.
A heavy tail has much of its mean beyond that point. So both are taken from the density, which is followed until it
underflows. Throughout, y is the amount above the start of the support, and t is log y.
"""

import warnings
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import logsumexp

from lossmodels._utils.arrays import Array
from lossmodels._utils.deferred import integrate, interpolate

Function = Callable[[Array], Array]

START = 1e-4
"""The survival probability at which the far tail starts. Up to there, 1 - cdf has twelve digits."""
_LAST_T = np.log(1e300)
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(12)
_FEWEST_KNOTS = 40
_STEEP = 20.0
"""A tail that falls faster than this power adds nothing to the mean."""


@dataclass(frozen=True)
class FarTail:
    """``logsf`` holds for amounts above ``start``."""

    tail_index: float
    mgf_limit: float
    start: float
    logsf: Function


def _last_slopes(t: Array, logs: Array, median: float) -> tuple[Array, Array, Array]:
    """Over the last stretches of a curve: their middles, as t less the median's; the slopes in t; and those in y."""
    distance = t - np.log(median)
    first = max(0.8 * distance[-1], (distance[0] + distance[-1]) / 2)
    ends = np.unique(np.searchsorted(distance, np.linspace(first, distance[-1], 5)))
    drops = -np.diff(logs[ends])
    middles = (distance[ends][1:] + distance[ends][:-1]) / 2
    return middles, drops / np.diff(t[ends]), drops / np.diff(np.exp(t[ends]))


def _tail_index(t: Array, logs: Array, median: float, noise: float) -> float | None:
    """From a curve that falls like the log survival function, whose slope has this relative ``noise``.

    The slope settles under a power tail. It grows at least like t under a lognormal or any lighter tail.
    """
    middles, slopes, _ = _last_slopes(t, logs, median)
    if len(slopes) < 3 or not (slopes > 0).all():
        return None
    growth = np.diff(np.log(slopes)) / np.diff(np.log(middles))
    if (abs(growth) < 0.05).all():
        if abs(growth[-1]) < 10 * noise:
            return float(f"{1 / slopes[-1]:.{round(-np.log10(noise)) - 2}g}")
        # A factor that is a power of log y makes the slope settle like 1 / t.
        index = float(1 / (slopes[-1] * (1 + growth[-1])))
        return index if abs(index - 1) > abs(growth[-1]) else None
    nothing_left = logs[-1] + t[-1] - np.log(median) < np.log(1e-7) and slopes[-1] > 2
    return 0.0 if slopes.min() > _STEEP or ((growth > 0.5).all() and nothing_left) else None


def _mgf_limit(t: Array, logs: Array, median: float, slack: float) -> float:
    """The limit of the hazard rate, which counts as constant if it varies like a power of y within ``slack``."""
    middles, _, rates = _last_slopes(t, logs, median)
    power = np.log(rates[-1] / rates[-2]) / (middles[-1] - middles[-2])
    return np.inf if power > slack else 0.0 if power < -slack else float(rates[-1])


def _log_integrals(function: Function, t: Array, logs: Array) -> Array:
    """The log of the integral of exp(function) between each two knots, at which the function is ``logs``."""
    half, drops = np.diff(t) / 2, -np.diff(logs)
    out = logs[:-1] + np.log(2 * half / np.maximum(drops, _STEEP))
    gentle = drops < _STEEP
    nodes = t[:-1][gentle, None] + half[gentle, None] * (1 + _NODES)
    out[gentle] = logsumexp(function(nodes) + np.log(half[gentle, None] * _WEIGHTS), axis=1)
    return out


def _until(usable: Array) -> slice:
    return slice(len(usable) if usable.all() else int(np.argmin(usable)))


def _from_density(logpdf: Function, t: Array, median: float, low: float) -> FarTail | None:
    def log_density(at: Array) -> Array:
        """That of t."""
        return logpdf(low + np.exp(at)) + at

    logs = log_density(t)
    kept = _until(np.isfinite(logs) & (logs > -1e12))
    t, logs = t[kept], logs[kept]
    if len(t) < _FEWEST_KNOTS or (logs[-1] > np.log(1e-15) and t[-1] < 200):
        return None
    if (standard := logs - t + np.log(median))[-1] > -800:
        # The density was computed before its log was taken, and loses digits well before it underflows.
        kept = _until(standard > -650)
        t, logs = t[kept], logs[kept]
    if len(t) < _FEWEST_KNOTS or (index := _tail_index(t, logs, median, 1e-10)) is None:
        return None
    last_slope = (logs[-2] - logs[-1]) / (t[-1] - t[-2])
    pieces = np.r_[_log_integrals(log_density, t, logs), logs[-1] - np.log(last_slope)]
    log_sf = np.logaddexp.accumulate(pieces[::-1])[::-1]
    if not (np.isfinite(log_sf).all() and abs(log_sf[0] - np.log(START)) < 1e-3):
        return None
    # The hazard varies slowly however fast the tail falls, so it is what is interpolated.
    log_hazard = interpolate.CubicSpline(t, logs - log_sf)

    def logsf(x: Array) -> Array:
        at = np.log(x - low)
        inside = np.minimum(at, t[-1])
        beyond = (at - inside) / index if index else last_slope * np.expm1(at - inside)
        return log_density(inside) - log_hazard(inside) - beyond

    limit = 0.0 if index else _mgf_limit(t, logs, median, 1e-6 + 10 / abs(logs[-1]))
    return FarTail(index, limit, low + np.exp(t[0]), logsf)


def _from_survival(logsf: Function, t: Array, median: float, low: float) -> FarTail | None:
    """For a law with no usable density, such as one that defines only its cdf."""
    logs = logsf(low + np.exp(t))
    # A function that gets below 1e-25 is not 1 - cdf, and keeps its digits until it underflows.
    exact = logs[_until(np.isfinite(logs))].min(initial=0.0) < np.log(1e-25)
    kept = _until(logs > (-500 if exact else np.log(1e-11)))
    t, logs = t[kept], logs[kept]
    if len(t) < _FEWEST_KNOTS:
        return None
    if not (index := _tail_index(t, logs, median, 1e-10 if exact else 1e-6)):
        return None if index is None else FarTail(0.0, _mgf_limit(t, logs, median, 0.02), np.inf, logsf)
    last = int(np.argmax(logs < logs[-1] + 5))
    return FarTail(
        index, 0.0, low + np.exp(t[last]), lambda x: logs[last] - (np.log(x - low) - t[last]) / index
    )


def far_tail(logpdf: Function, logsf: Function, isf: Function, low: float) -> FarTail | None:
    """The tail of a law on the amounts from ``low`` up, or None if it cannot be told."""
    with np.errstate(all="ignore"), warnings.catch_warnings():
        # Far out, SciPy's own quadratures and series may fail. What they give is checked instead.
        warnings.simplefilter("ignore", integrate.IntegrationWarning)
        warnings.simplefilter("ignore", RuntimeWarning)
        median, before, start = isf(np.array([0.5, np.e * START, START])) - low
        if not 0 < median < before < start < 1e250:
            return None
        # Knots lie close at first, in units of the distance over which the tail falls by a factor of e.
        t = np.log(start) + np.log(start / before) * np.expm1(np.arange(0, 25, 0.005))
        t = t[t < _LAST_T]
        return _from_density(logpdf, t, median, low) or _from_survival(logsf, t, median, low)
