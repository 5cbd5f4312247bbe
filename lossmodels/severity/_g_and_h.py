"""The g-and-h family, whose likelihood needs the inverse of its transform."""

from typing import ClassVar

import numpy as np

from lossmodels._utils.arrays import Array
from lossmodels.distributions import GAndH, SizeLaw
from lossmodels.distributions._api import normal_score
from lossmodels.errors import Finding
from lossmodels.likelihood._api import NormalErrors
from lossmodels.severity._coordinates import Bounds, Coordinates, Point
from lossmodels.severity._family import SeverityFamily
from lossmodels.severity._jet import Jet, Operand, as_jet, like


def _log_slope(z: Jet, g: Jet, h: Jet) -> Jet:
    tilted = g * z
    return h / 2 * z * z + (tilted.exp() + h / g * z * tilted.expm1()).log()


def _normal_score(target: Jet, g: Jet, h: Jet) -> Jet:
    z = Jet(normal_score(target.value, g.value, h.value))
    if not (target.first or g.first or h.first):
        return z
    slope = np.exp(_log_slope(z, Jet(g.value), Jet(h.value)).value)
    # From the root, each step makes one more order of derivatives exact.
    for _ in range(2):
        z = z - ((g * z).expm1() / g * (h / 2 * z * z).exp() - target) / slope
    return z


def _scores(x: Array, *parameters: Operand) -> tuple[Jet, Jet]:
    """The normal scores of the amounts, and log P(X > 0)."""
    location, scale, g, h = jets = [as_jet(each) for each in parameters]
    if all(each.value.shape[-1:] in ((), (1,)) for each in jets):  # One inversion then serves both.
        both = _normal_score((np.insert(np.atleast_1d(x), 0, 0.0, axis=-1) - location) / scale, g, h)
        z, zero = both[1:], both[:1]
    else:
        z, zero = (_normal_score((amounts - location) / scale, g, h) for amounts in (x, 0.0))
    return z, zero.through(NormalErrors().log_survival)


class GAndHFamily(SeverityFamily):
    name = "g-and-h"
    parameters: ClassVar = {
        "location": "location",
        "scale": "scale",
        "g": "non-negative",
        "h": "non-negative",
    }

    def log_density(self, x: Array, location: Operand, scale: Operand, g: Operand, h: Operand) -> Jet | Array:
        z, log_positive = _scores(x, location, scale, g, h)
        constant = as_jet(scale).log() + log_positive
        density = z.through(NormalErrors().log_density) - _log_slope(z, as_jet(g), as_jet(h)) - constant
        return like(density, location, scale, g, h)

    def log_survival(
        self, x: Array, location: Operand, scale: Operand, g: Operand, h: Operand
    ) -> Jet | Array:
        z, log_positive = _scores(x, location, scale, g, h)
        return like(z.through(NormalErrors().log_survival) - log_positive, location, scale, g, h)

    def tail_index(self, location: Operand, scale: Operand, g: Operand, h: Operand) -> Operand:
        return h

    def law(self, **parameters: float) -> SizeLaw:
        return GAndH(**parameters)


class GAndHCoordinates(Coordinates):
    """The scale and the location are per typical loss."""

    index_link, limit = "identity", "a power law"

    def parameters(self, point: Point) -> dict[str, Jet]:
        h, g, log_scale, location = point
        return {
            "location": location * np.exp(self.centre),
            "scale": (log_scale + self.centre).exp(),
            "g": g,
            "h": h,
        }

    def edges(self) -> dict[int, tuple[str, ...]]:
        return {0: ("h",), 1: ("g",)}

    def starts(self) -> list[list[float]]:
        s = self.spread
        # The last start finds the maximum that Pareto-like data can have at a tiny scale.
        return [[0.1, s, np.log(s), 1.0], [0.3, s / 2, np.log(s / 2), 0.5], [0.5, 0.01, -2.0, 0.0]]

    def bounds(self, width: Array | float) -> Bounds:
        # At h = 0 exactly the law has a lowest amount, and moving that to the smallest loss makes a spike.
        return [(1e-6, 20), (1e-3, 10), (-15, 10), (-1e3, 1e3)]

    def notes(self, converged: bool) -> list[Finding]:
        message = (
            "With few or tied losses the g-and-h likelihood may have no maximum: location, scale and g can pile the "
            "density on the smallest loss."
        )
        return [] if converged else [Finding("info", "no-maximum", message)]
