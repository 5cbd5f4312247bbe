"""The generalised Pareto likelihood, and its reduction to a search in one variable."""

from typing import ClassVar

import numpy as np
from numpy.polynomial import polynomial

from lossmodels._utils.arrays import Array
from lossmodels.distributions import GeneralizedPareto, SizeLaw
from lossmodels.likelihood._api import Derivatives, Maximum, highest, maximise
from lossmodels.severity._coordinates import Bounds, Coordinates, FamilyLikelihood, Point
from lossmodels.severity._family import SeverityFamily
from lossmodels.severity._jet import (
    Jet,
    Operand,
    as_jet,
    derivatives,
    like,
    variables,
    weight_of,
    weighted_sum,
    where,
)
from lossmodels.severity._sample import Points, Sample, Terms

#: The shape stays in this range. Below -1 the likelihood is unbounded.
SHAPES = (-1.0, 50.0)
#: At this value of log(1 + θ × largest excess), the law ends at the largest loss to nine digits.
CORNER = -20.0
_NEAR = 5e-3
_TERMS = 9
_RATIO = (-1.0) ** np.arange(_TERMS + 2) / np.arange(1, _TERMS + 3)
_SERIES = np.array([polynomial.polyder(_RATIO, order)[:_TERMS] for order in range(3)])


def _log1p_ratio(u: Array) -> tuple[Array, Array, Array]:
    """log(1 + u) / u and two derivatives; by their series near 0, where they cancel."""
    near = abs(u) < _NEAR
    safe = np.where(near, 1.0, u)
    over, inverse = 1 / safe, 1 / (1 + safe)
    value = np.log1p(safe) * over
    slope = (inverse - value) * over
    curves = value, slope, -(inverse * inverse + 2 * slope) * over
    if near.any():
        for curve, series in zip(
            curves, _SERIES @ np.vander(u[near], _TERMS, increasing=True).T, strict=True
        ):
            curve[near] = series
    return curves


def cumulative_hazard(shape: Jet, log_scale: Jet, excess: Array) -> Jet:
    """-log S of an excess."""
    rate = (-log_scale).exp()
    return (shape * rate * excess).through(_log1p_ratio) * excess * rate


def excess_loglik(shape: Jet, log_scale: Jet, excesses: Terms) -> Jet:
    """The log-likelihood of excesses over a threshold."""
    exact, every = _hazard_sums(shape * (-log_scale).exp(), excesses)
    count = weight_of(excesses.exact.weights)
    return -log_scale * count - (every + shape * exact) * (-log_scale).exp()


def _hazard_sums(theta: Jet, excesses: Terms) -> tuple[Jet, Jet]:
    """Σ w log(1 + θy) / θ over the exact excesses, and over all terms."""
    exact, beyond = (_hazard_sum(theta, *part) if part.amounts.size else as_jet(0.0) for part in excesses)
    return exact, exact + beyond


def _hazard_sum(theta: Jet, y: Array, weights: Array) -> Jet:
    u = theta.value * y
    if not theta.first:
        tiny = abs(theta.value) < 1e-300
        value = weighted_sum(np.log1p(u), weights) / np.where(tiny, 1.0, theta.value)
        return Jet(np.where(tiny, weighted_sum(y, weights), value))
    # Where θy is small for every loss, the derivatives below cancel.
    near = abs(theta.value) * y.max(axis=-1, keepdims=y.ndim > 1) < _NEAR
    safe, ratio = np.where(near, 1.0, theta.value), y / (1 + u)
    value = weighted_sum(np.log1p(u), weights) / safe
    slope = (weighted_sum(ratio, weights) - value) / safe
    curves = [value, slope, -(weighted_sum(ratio * ratio, weights) + 2 * slope) / safe]
    if np.count_nonzero(near):
        rows, curves = near.ravel(), [np.array(curve) for curve in curves]
        u, y, weights = (each[rows] if each.ndim > 1 else each for each in (u, y, weights))
        for order, (curve, series) in enumerate(zip(curves, _log1p_ratio(u), strict=True)):
            curve.reshape(-1)[rows] = np.vecdot(series, weights * y ** (order + 1))
    return theta.chain(*curves)


def excesses_over(terms: Terms, threshold: Array | float) -> Terms:
    return Terms(*(Points(np.maximum(amounts - threshold, 0.0), weights) for amounts, weights in terms))


def reduced(position: Jet, excesses: Terms, top: Array | float) -> tuple[Jet, Array, Array]:
    """The best log-likelihood, shape and scale for a given θ = shape / scale.

    ``position`` is log(1 + θ × top), with ``top`` the largest excess, so every value of it is feasible.
    """
    theta = position.expm1() / top
    exact, every = _hazard_sums(theta, excesses)
    count = weight_of(excesses.exact.weights)
    scale = every / count
    if (steep := theta.value * scale.value < SHAPES[0]).any():
        scale = where(steep, -(theta + np.where(steep, 0.0, 1 / top + abs(theta.value))).reciprocal(), scale)
    loglik = -scale.log() * count - every / scale - theta * exact
    return loglik, np.where(steep, SHAPES[0], theta.value * scale.value), scale.value


def farthest(excesses: Terms, top: Array | float) -> Array:
    """The position at which the scale is a negligible share of a typical excess."""
    amounts, weights = excesses.exact
    typical = (np.log(np.maximum(amounts, 1e-12 * top)) * weights).sum(-1, keepdims=True)
    return np.log(top) - typical / weights.sum(-1, keepdims=True) + 18


class ParetoFamily(SeverityFamily):
    """The generalised Pareto law of the losses above ``lowest``."""

    name = "gpd"
    parameters: ClassVar = {"shape": "real", "scale": "scale"}

    def __init__(self, lowest: float = 0.0) -> None:
        self.lowest = lowest

    def log_density(self, x: Array, shape: Operand, scale: Operand) -> Jet | Array:
        return like(
            (as_jet(shape) + 1) * self.log_survival(x, shape, scale) - as_jet(scale).log(), shape, scale
        )

    def log_survival(self, x: Array, shape: Operand, scale: Operand) -> Jet | Array:
        return like(-cumulative_hazard(as_jet(shape), as_jet(scale).log(), x - self.lowest), shape, scale)

    def tail_index(self, shape: Operand, scale: Operand) -> Operand:
        return shape

    def law(self, **parameters: float) -> SizeLaw:
        return GeneralizedPareto(**parameters, threshold=self.lowest)


class ParetoCoordinates(Coordinates):
    """The scale is counted in typical excesses."""

    index_link, limit = "identity", "a plain Pareto law"

    def __init__(self, family: SeverityFamily, sample: Sample) -> None:
        super().__init__(family, sample)
        self.log_unit = float(np.average(np.log(sample.losses - self.lowest), weights=sample.weights))

    def parameters(self, point: Point) -> dict[str, Jet]:
        shape, log_scale = point
        return {"shape": shape, "scale": (log_scale + self.log_unit).exp()}

    def edges(self) -> dict[int, tuple[str, ...]]:
        return {0: ("shape", "scale")}

    def loglik(self, point: Point, terms: Terms) -> Jet:
        shape, log_scale = point
        return excess_loglik(shape, log_scale + self.log_unit, excesses_over(terms, self.lowest))

    def starts(self) -> list[list[float]]:
        return [[0.5, 0.0], [0.05, 1.0]]

    def bounds(self, width: Array | float) -> Bounds:
        return [SHAPES, (-40, 40)]

    def maximise(self, objective: FamilyLikelihood) -> Maximum:
        """Small samples can have several maxima, so each peak of a grid over θ starts a search."""
        excesses = excesses_over(objective.terms, self.lowest)
        top = max(part.amounts.max(initial=0) for part in excesses)
        upper = farthest(excesses, top).item()
        grid = np.r_[CORNER, -12, -8, -6, np.arange(-5, 6, 0.5), np.linspace(6, upper, 12)]
        pieces = np.array_split(grid[:, None], min(len(grid), 1 + len(excesses.exact.amounts) // 1500))
        heights = np.concatenate([reduced(Jet(piece), excesses, top)[0].value[:, 0] for piece in pieces])
        peaks = (heights >= np.r_[-np.inf, heights[:-1]]) & (heights >= np.r_[heights[1:], -np.inf])

        def along(point: Array) -> Derivatives:
            return derivatives(reduced(variables(point)[0], excesses, top)[0], 1)

        best = highest(maximise(along, [start], lower=CORNER, upper=upper) for start in grid[peaks])
        _, shape, scale = reduced(Jet(best.point), excesses, top)
        point = np.r_[shape, np.log(scale) - self.log_unit]
        held = np.array([shape.item() == SHAPES[0], shape.item() == SHAPES[0] or best.point[0] == upper])
        return Maximum(point, best.value, *objective(point)[1:], best.converged, best.iterations, held)


def pareto_tail(sample: Sample, threshold: float) -> Coordinates:
    """A generalised Pareto law for a sample that lies above the threshold."""
    return ParetoCoordinates(ParetoFamily(threshold), sample)
