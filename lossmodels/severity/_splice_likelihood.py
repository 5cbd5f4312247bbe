"""The likelihood of a splice at one threshold or at many, and the law that a maximum of it describes.

Up to a constant that truncation cancels, the density is the body's b up to the threshold u, and the tail has the
mass q. Then S(t) = S_body(t) - S_body(u) + q below u. With the body's own weight, q = S_body(u). With a free
weight, the coordinate is log(q / (u b(u))), which stays of order one however far the body drifts. A density
without a jump has the GPD scale q / b(u).
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from lossmodels._utils.arrays import Array
from lossmodels._utils.special import log_difference
from lossmodels.distributions import GeneralizedPareto, SizeLaw, Spliced
from lossmodels.errors import IdentificationError
from lossmodels.likelihood._api import Derivatives
from lossmodels.severity._coordinates import Coordinates, Point
from lossmodels.severity._gpd import excess_loglik
from lossmodels.severity._jet import Jet, as_jet, derivatives, variables, weight_of
from lossmodels.severity._sample import Terms


class Split(NamedTuple):
    """The data on each side of a threshold. ``whole`` is the weight of the rows with no truncation."""

    threshold: Array
    body: Terms
    excesses: Terms
    whole: float


@dataclass(frozen=True)
class SpliceForm:
    """Coordinates: the body's, then the tail's mass if it is ``free``, then the GPD shape if ``continuous``."""

    body: Coordinates
    free: bool
    continuous: bool

    @property
    def body_size(self) -> int:
        return len(self.body.links)

    def log_mass(self, point: Point, threshold: Array) -> Jet:
        body = point[: self.body_size]
        if not self.free:
            return self.body.log_survival(body, threshold)
        return self.body.log_density(body, threshold) + np.log(threshold) + point[self.body_size]

    def log_tied_scale(self, point: Point, threshold: Array) -> Jet:
        """The log of the GPD scale at which the density has no jump."""
        if self.free:
            return point[self.body_size] + np.log(threshold)
        return self.log_mass(point, threshold) - self.body.log_density(point[: self.body_size], threshold)

    def log_odds(self, point: Point, threshold: Array, log_mass: Jet, amounts: Array | None) -> Jet:
        """log S(amount) - log S(threshold) for amounts in the body; None is where the law starts."""
        body = point[: self.body_size]
        own = as_jet(0.0) if amounts is None else self.body.log_survival(body, np.minimum(amounts, threshold))
        if not self.free:
            return own - log_mass
        between = -(self.body.log_survival(body, threshold) - own).expm1()
        return ((own - log_mass).exp() * between).log1p()

    def loglik(self, point: Point, split: Split) -> Jet:
        """All that depends on these coordinates: the excesses' part only where the splice is continuous."""
        threshold, (exact, beyond) = split.threshold, split.body
        log_mass = self.log_mass(point, threshold)
        total = self.body.log_density(point[: self.body_size], exact.amounts).total(exact.weights)
        total -= log_mass * weight_of(exact.weights)
        if beyond.amounts.size:
            total += self.log_odds(point, threshold, log_mass, beyond.amounts).total(beyond.weights)
        if split.whole:
            total -= self.log_odds(point, threshold, log_mass, None) * split.whole
        if self.continuous:
            total += excess_loglik(point[-1], self.log_tied_scale(point, threshold), split.excesses)
        return total

    def tail_probability(self, point: Point, threshold: Array, floor: float) -> Jet:
        """P(loss > threshold | loss >= floor)."""
        start = np.array([floor]) if floor > self.body.lowest else None
        return (-self.log_odds(point, threshold, self.log_mass(point, threshold), start)).exp()


@dataclass(frozen=True)
class SpliceLikelihood:
    """An objective for `maximise`."""

    form: SpliceForm
    split: Split

    def __call__(self, point: Array) -> Derivatives:
        return derivatives(self.form.loglik(variables(point), self.split), len(point))


@dataclass(frozen=True)
class SpliceLaws:
    """A fitted splice above any floor. It stays in logs, since a drifting body leaves the tail almost no mass."""

    body: SizeLaw
    tail: GeneralizedPareto
    log_mass: float

    def _log_total(self, amounts: Array | float) -> Array:
        in_body = log_difference(self.body.logsf(amounts), self.body.logsf(self.tail.threshold))
        return np.logaddexp(in_body, self.log_mass + self.tail.logsf(amounts))

    def logsf(self, amounts: Array | float) -> Array:
        return self._log_total(amounts) - self._log_total(0.0)

    @property
    def jump(self) -> float:
        """The density just above the threshold over that at it."""
        return float(np.exp(self.log_mass - np.log(self.tail.scale) - self.body.logpdf(self.tail.threshold)))

    def above(self, floor: float) -> SizeLaw:
        log_probability = float(self.log_mass - self._log_total(min(floor, self.tail.threshold)))
        if log_probability > -1e-15:
            return self.tail.above(floor)
        if log_probability < -700:
            raise IdentificationError(
                f"The fitted body puts practically all losses from {floor:,.6g} up below the recorded ones. "
                "Raise the floor to where losses were recorded."
            )
        return Spliced(self.body.above(floor), self.tail, float(np.exp(log_probability)))
