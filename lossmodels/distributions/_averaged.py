"""The law whose log quantiles are a weighted mean of those of other laws."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lossmodels._utils.arrays import Array
from lossmodels._utils.deferred import interpolate
from lossmodels._utils.special import exp, log
from lossmodels.distributions._law import NON_NEGATIVE, POSITIVE, checked
from lossmodels.distributions._size import SizeLaw, check_size_law
from lossmodels.errors import ParameterError

#: The cumulative hazards above the anchor at which the law is tabulated, and the distances in logs below it.
_HAZARDS = np.exp(np.r_[np.arange(-40, -8, 0.25), np.arange(-8, 6.6, 0.04)])
_DEPTHS = np.r_[np.arange(700, 60, -4), np.arange(60, 8, -0.5), np.arange(8, 0.02, -0.04)]
#: Nodes lie this close on either side of a jump in the density.
_GAP = 1e-7


class _Table:
    """The log cumulative hazard u against the log distance v from the law's start, as a rising cubic spline.

    Below its nodes the cumulative hazard is a power of the distance, and above them the tail is a Pareto tail.
    """

    def __init__(self, v: Array, u: Array, slopes: Array) -> None:
        finite = np.isfinite(v) & np.isfinite(u)
        v, u, slopes = v[finite], u[finite], slopes[finite]
        rising = np.r_[
            True, (v[1:] > np.maximum.accumulate(v)[:-1]) & (u[1:] > np.maximum.accumulate(u)[:-1])
        ]
        v, u, slopes = v[rising], u[rising], slopes[rising]
        secants = np.diff(u) / np.diff(v)
        # Fritsch and Carlson's limit on the slopes keeps each cubic rising.
        least = np.minimum(np.r_[secants[0], secants], np.r_[secants, secants[-1]])
        self.v, self.u, self.slopes = (
            v,
            u,
            np.clip(np.where(np.isnan(slopes), least, slopes), 1e-12, 2.9 * least),
        )
        self._forward = interpolate.CubicHermiteSpline(v, u, self.slopes)

    @cached_property
    def _backward(self) -> "interpolate.CubicHermiteSpline":
        secants = np.diff(self.v) / np.diff(self.u)
        least = np.minimum(np.r_[secants[0], secants], np.r_[secants, secants[-1]])
        return interpolate.CubicHermiteSpline(self.u, self.v, np.minimum(1 / self.slopes, 2.9 * least))

    def log_hazard(self, v: Array) -> Array:
        u = self._forward(inside := np.clip(v, self.v[0], self.v[-1]))
        if len(out := np.flatnonzero(v != inside)):
            over = v[out] - inside[out]
            u[out] += self.slopes[0] * np.minimum(over, 0) + np.log1p(self.slopes[-1] * np.maximum(over, 0))
        return u

    def slope(self, v: Array) -> Array:
        beyond = 1 + self.slopes[-1] * np.maximum(v - self.v[-1], 0)
        return self._forward(np.clip(v, self.v[0], self.v[-1]), 1) / beyond

    def log_distance(self, u: Array) -> Array:
        """The inverse of `log_hazard`, to the accuracy of the table."""
        v = self._backward(inside := np.clip(u, self.u[0], self.u[-1]))
        if len(out := np.flatnonzero(u != inside)):
            over = u[out] - inside[out]
            v[out] += np.minimum(over, 0) / self.slopes[0] + np.expm1(np.maximum(over, 0)) / self.slopes[-1]
        return v

    def solve(self, u: Array) -> Array:
        """The inverse of `log_hazard` to rounding: Newton steps, kept between the nodes on either side."""
        v, after = self.log_distance(u), np.searchsorted(self.u, u)
        active = np.flatnonzero((after > 0) & (after < len(self.u)))
        low, high = self.v[after[active] - 1], self.v[after[active]]
        for _ in range(60):
            here = v[active]
            gap = self._forward(here) - u[active]
            low, high = np.where(gap < 0, here, low), np.where(gap < 0, high, here)
            with np.errstate(all="ignore"):  # A step that is not finite gives way to a bisection.
                step = here - gap / self._forward(here, 1)
            v[active] = np.where((step >= low) & (step <= high), step, (low + high) / 2)
            if not (going := abs(v[active] - here) > 1e-11).any():
                break
            active, low, high = active[going], low[going], high[going]
        return v


@dataclass(frozen=True, eq=False)
class AveragedLaw(SizeLaw):
    """Given a loss of at least ``anchor``, log Q(p) is the weighted mean of the ``parts``' log Q(p).

    Below the anchor, log S is the weighted mean of the parts' log S. The tail index is the weighted mean of theirs.
    The law is tabulated once, which reproduces these formulas to about six digits.

    >>> from lossmodels.distributions import Lognormal
    >>> law = AveragedLaw((Lognormal(0, 1), Lognormal(2, 3)), (0.5, 0.5))
    >>> round(law.ppf(0.999)), round(Lognormal(1, 2).ppf(0.999))
    (1314, 1314)
    """

    name = "averaged"
    parts: tuple[SizeLaw, ...]
    weights: tuple[float, ...]
    anchor: float = 0.0

    def __post_init__(self) -> None:
        weights = np.ravel(checked("Each weight of AveragedLaw", self.weights, POSITIVE))
        self._set(parts=tuple(self.parts), weights=tuple(weights.tolist()))
        self._check(anchor=NON_NEGATIVE)
        if len(weights) != len(self.parts) or abs(weights.sum() - 1) > 1e-9:
            raise ParameterError(
                f"AveragedLaw needs one weight for each of its {len(self.parts)} laws, and their sum must be 1; "
                f"it got {len(weights)} that sum to {weights.sum():g}."
            )
        for part in self.parts:
            check_size_law("AveragedLaw", part)
            if len(part._atoms()[0]) or part.support()[1] <= self.anchor:
                raise ParameterError(
                    f"AveragedLaw needs laws that have a density and reach beyond {self.anchor:,.6g}, not {part!r}."
                )

    def _mean_of(self, values: list[Array] | list[float]) -> Array:
        return np.asarray(self.weights) @ np.array(values)

    @property
    def tail_index(self) -> float:
        return float(self._mean_of([part.tail_index for part in self.parts]))

    @cached_property
    def _support(self) -> tuple[float, float]:
        lows, highs = np.array([part.support() for part in self.parts]).T
        low = lows.min() if lows.min() < self.anchor else exp(self._mean_of(list(log(lows))))
        return float(low), float(exp(self._mean_of(list(log(highs)))))

    def support(self) -> tuple[float, float]:
        return self._support

    @cached_property
    def _at_anchor(self) -> list[float]:
        """Each part's cumulative hazard at the anchor."""
        return [-part.logsf(self.anchor) for part in self.parts]

    def _upper_nodes(self, hazards: Array) -> tuple[Array, Array]:
        """Amounts at these cumulative hazards from the anchor, and the hazard rate there in the log amount."""
        logs, rises = [], []
        for part, passed in zip(self.parts, self._at_anchor, strict=True):
            x = np.where(hazards > 0, part._at_log_survival(-passed - hazards), self.anchor)
            logs.append(np.log(x))
            rises.append(np.exp(-passed - hazards - part.logpdf(x) - logs[-1]))
        return np.where(hazards > 0, np.exp(self._mean_of(logs)), self.anchor), 1 / self._mean_of(rises)

    def _lower_nodes(self, x: Array) -> tuple[Array, Array]:
        """The cumulative hazard at amounts below the anchor, and the hazard rate there in the log amount."""
        log_sf = [part.logsf(x) for part in self.parts]
        rates = [x * np.exp(part.logpdf(x) - own) for part, own in zip(self.parts, log_sf, strict=True)]
        return -self._mean_of(log_sf), self._mean_of(rates)

    @cached_property
    def _jumps(self) -> tuple[Array, Array]:
        """Where some part's density jumps: amounts up to the anchor, and cumulative hazards from it."""
        below, above = [np.array([self.anchor])], []
        for part, passed in zip(self.parts, self._at_anchor, strict=True):
            kinks = np.r_[part._kinks(), part.support()[0]]
            below.append(kinks[kinks < self.anchor])
            above.append(-part.logsf(kinks[kinks > self.anchor]) - passed)
        amounts, hazards = np.concatenate(below), np.concatenate(above)
        return amounts[amounts > self._support[0]], hazards[(hazards > 0) & np.isfinite(hazards)]

    @cached_property
    def _table(self) -> _Table:
        low, passed, (amounts, hazards) = self._support[0], self._mean_of(self._at_anchor), self._jumps
        sides = np.array([[1 - _GAP], [1 + _GAP]])
        upper = np.union1d(_HAZARDS[1e-3 * np.minimum(passed, 1) < _HAZARDS], hazards * sides)
        lower = np.empty(0)
        if passed > 0:
            lower = np.union1d(low + (self.anchor - low) * np.exp(-_DEPTHS), amounts * sides)
            lower, upper = lower[lower < self.anchor], np.r_[0.0, upper]
        # Nodes beyond the range of floats come out as not finite, and the table leaves them out.
        with np.errstate(all="ignore"):
            (cumulative, lower_rates), (x, upper_rates) = self._lower_nodes(lower), self._upper_nodes(upper)
            x, cumulative = np.r_[lower, x], np.r_[cumulative, passed + upper]
            slopes = np.r_[lower_rates, upper_rates] * (1 - low / x) / cumulative
            return _Table(np.log(x - low), np.log(cumulative), slopes)

    def _kinks(self) -> Array:
        amounts, hazards = self._jumps
        return np.r_[amounts, self._quantile(-self._mean_of(self._at_anchor) - hazards)]

    def _logsf(self, x: Array) -> Array:
        return -exp(self._table.log_hazard(log(x - self._support[0])))

    def _logpdf(self, x: Array) -> Array:
        low, table = self._support[0], self._table
        v = np.maximum(log(x - low), table.v[0] if low else -745.0)
        u = table.log_hazard(v)
        return u - exp(u) + log(table.slope(v)) - v

    def _quantile(self, log_sf: Array) -> Array:
        return self._support[0] + exp(self._table.solve(np.log(-log_sf)))

    def _sample(self, size: int, rng: np.random.Generator) -> Array:
        low, high = self._support
        return np.minimum(low + exp(self._table.log_distance(log(rng.standard_exponential(size)))), high)
