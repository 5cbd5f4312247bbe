"""Truncated, censored observations of location + scale × error, with their derivatives."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy import special

from lossmodels._utils.arrays import Array
from lossmodels._utils.special import LOG_ROOT_TWO_PI, softplus
from lossmodels.likelihood._linear import Pointwise

Curve = tuple[Array, Array, Array]


class ErrorLaw(Protocol):
    """A standard law: its log density and log survival, each with two derivatives."""

    def log_density(self, z: Array) -> Curve: ...

    def log_survival(self, z: Array) -> Curve: ...


class NormalErrors:
    def log_density(self, z: Array) -> Curve:
        return -0.5 * z * z - LOG_ROOT_TWO_PI, -z, np.full_like(z, -1.0)

    def log_survival(self, z: Array) -> Curve:
        value = special.log_ndtr(-z)
        hazard = np.exp(-0.5 * z * z - LOG_ROOT_TWO_PI - value)
        if (far := z > 8).any():
            hazard[far] = np.sqrt(2 / np.pi) / special.erfcx(z[far] / np.sqrt(2))
        return value, -hazard, hazard * (z - hazard)


class LogisticErrors:
    def log_density(self, z: Array) -> Curve:
        size = abs(z)
        odds = np.exp(-size)
        likelier = 1 / (1 + odds)
        first = np.copysign((1 - odds) * likelier, -z)
        return -size - 2 * np.log1p(odds), first, -2 * odds * likelier * likelier

    def log_survival(self, z: Array) -> Curve:
        value = -softplus(z)
        below = np.exp(z + value)
        return value, -below, -below * np.exp(value)


@dataclass(frozen=True)
class LocationScale:
    """Rows of y, each recorded only from ``floor`` up (-inf for none), and if censored only known to exceed y.

    The predictors are the location and the log of the scale.
    """

    errors: ErrorLaw

    def __call__(self, predictors: list[Array], y: Array, floor: Array, censored: Array) -> Pointwise:
        location, log_scale = predictors
        rate = np.exp(-log_scale)
        z = (y - location) * rate
        curve = self.errors.log_survival(z) if censored.all() else self.errors.log_density(z)
        if censored.any() and not censored.all():
            curve = np.where(censored, self.errors.log_survival(z), curve)  # type: ignore[assignment]
        terms = _in_parameters(z, *curve)
        if (cut := floor > -np.inf).any():
            whole = cut.all()
            edge = ((floor if whole else np.where(cut, floor, y)) - location) * rate
            for term, lost in zip(terms, _in_parameters(edge, *self.errors.log_survival(edge)), strict=True):
                term -= lost if whole else lost * cut
        value, d_location, d_scale, d2_location, d2_cross, d2_scale = terms
        exact = ~censored
        second = [[d2_location * rate**2], [d2_cross * rate, d2_scale]]
        return value - log_scale * exact, [d_location * rate, d_scale - exact], second


def _in_parameters(z: Array, value: Array, first: Array, second: Array) -> list[Array]:
    """The chain rule from z to location (in units of the scale) and log scale."""
    d2_cross = first + z * second
    return [value, -first, -z * first, second, d2_cross, z * d2_cross]
