"""The g-and-h family, whose likelihood needs the inverse of its transform."""

from typing import Any, ClassVar

import numpy as np

from lossmodels.distributions import GAndH
from lossmodels.distributions._g_and_h import normal_score
from lossmodels.distributions._special import Array
from lossmodels.likelihood._location_scale import NormalErrors
from lossmodels.severity._family import Family, Parameters
from lossmodels.severity._jet import Jet


class GAndHFamily(Family):
    """Coordinates: h, g, the log of the scale, and the location in scales."""

    name, law_type, index_link = "g-and-h", GAndH, "identity"
    links: ClassVar = {"location": None, "scale": "log", "g": None, "h": None}
    edges: ClassVar = {0: ("h",), 1: ("g",)}
    limit = "a power law"

    def _curve(self, p: Parameters, z: Jet) -> tuple[Jet, Jet]:
        """The transform and its slope."""
        skewed, stretch = (p[1] * z).expm1() / p[1], (p[0] * z * z / 2).exp()
        return skewed * stretch, ((p[1] * z).exp() + p[0] * z * skewed) * stretch

    def _z(self, p: Parameters, x: Array) -> Jet:
        target = (-p[2] - self.centre).exp() * x - p[3]
        z = Jet(normal_score(target.value, p[1].value, p[0].value))
        slope = self._curve([Jet(each.value) for each in p], z)[1].value
        # From the root, each step makes one more order of derivatives exact.
        for _ in range(2):
            z = z - (self._curve(p, z)[0] - target) / slope
        return z

    def _log_positive(self, p: Parameters) -> Jet:
        return self._z(p, np.zeros(1)).through(NormalErrors().log_survival)

    def log_density(self, p: Parameters, x: Array) -> Jet:
        z = self._z(p, x)
        constant = p[2] + self.centre + self._log_positive(p)
        return z.through(NormalErrors().log_density) - self._curve(p, z)[1].log() - constant

    def log_survival(self, p: Parameters, x: Array) -> Jet:
        return self._z(p, x).through(NormalErrors().log_survival) - self._log_positive(p)

    def natural(self, p: Parameters) -> list[Jet]:
        scale = (p[2] + self.centre).exp()
        return [p[3] * scale, scale, p[1], p[0]]

    def starts(self) -> list[list[float]]:
        s = self.spread
        return [
            [0.1, s, np.log(s), 1 / s],
            [0.3, s / 2, np.log(s / 2), 1.5 / s],
            [0.05, s, np.log(s) - 1, 0.0],
        ]

    def bounds(self, room: Any) -> list[tuple[Any, Any]]:
        # At h = 0 exactly the law has a lowest amount, and moving that to the smallest loss makes a spike.
        return [(1e-6, 20), (1e-3, 10), (-15, 10), (-1e3, 1e3 / min(self.spread, 1))]
