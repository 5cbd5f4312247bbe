"""A maximum with what follows from it: covariance, undetermined directions, and the tail index's profile."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import gammaincinv

from lossmodels._utils.arrays import Array
from lossmodels._utils.deferred import optimize
from lossmodels.errors import IdentificationError
from lossmodels.likelihood._api import (
    LINKS,
    Derivatives,
    Estimates,
    Key,
    Maximum,
    Objective,
    invert_information,
    marked,
    maximise,
)
from lossmodels.severity._coordinates import Coordinates, FamilyLikelihood, Point, box
from lossmodels.severity._jet import Jet, derivatives, variables
from lossmodels.severity._sample import Sample

_PENALTY = 200.0


class Reported(NamedTuple):
    """A parameter in the user's units, as a function of the coordinates."""

    key: Key
    jet: Jet
    link: str | None
    #: True for one that the data fix by themselves, wherever the other parameters drift.
    identified: bool = False


def _allowed_drop(level: float) -> float:
    """How far a profile log-likelihood falls within an interval: half a quantile of chi-square with one degree."""
    return float(gammaincinv(0.5, level))


@dataclass(frozen=True)
class Fit:
    """A maximum in a box. ``index`` is the coordinate and link of the tail index, if the law has one.

    ``edges`` maps the coordinates whose lower bound is a true boundary to the parameters that it holds. Any other
    bound only stops a drift. The leading coordinates are held at the ``earlier`` fit, if there is one.
    """

    objective: Objective
    maximum: Maximum
    lower: Array
    upper: Array
    edges: dict[int, list[Key]]
    index: tuple[int, str] | None = None
    earlier: "Fit | None" = None
    #: The tail index as a function of the coordinates, where it is not one of them.
    index_formula: Callable[[Point], Jet] | None = None

    @property
    def estimates_index(self) -> bool:
        return self.index is not None or self.index_formula is not None

    @property
    def _edges_reached(self) -> list[int]:
        return [at for at in self.edges if self.maximum.point[at] <= self.lower[at] < self.upper[at]]

    @property
    def on_boundary(self) -> list[Key]:
        own = [key for at in self._edges_reached for key in self.edges[at]]
        return own + (self.earlier.on_boundary if self.earlier else [])

    @cached_property
    def _uncertainty(self) -> tuple[Array, Array]:
        """The coordinates' covariance, and the undetermined directions as columns."""
        axes, pinned = np.eye(len(self.lower)), self.lower == self.upper
        free, stopped = ~self.maximum.at_bound & ~pinned, self.maximum.at_bound & ~pinned
        stopped[self._edges_reached] = False
        inverse, flat = invert_information(-self.maximum.hessian[free][:, free])
        cov = axes[:, free] @ inverse @ axes[free]
        flat = np.hstack([axes[:, free] @ flat, axes[:, stopped]])
        if self.earlier is None:
            return cov, flat
        carried = (axes + cov @ self.maximum.hessian)[:, pinned]
        first_cov, first_flat = self.earlier._uncertainty
        return cov + carried @ first_cov @ carried.T, np.hstack([flat, axes[:, pinned] @ first_flat])

    def estimates(self, reported: Sequence[Reported]) -> Estimates:
        cov, flat = self._uncertainty
        keys = [each.key for each in reported]
        values, slopes, _ = map(np.array, zip(*(derivatives(e.jet, len(cov)) for e in reported), strict=True))
        # A share of 1e-3 is above the leak of a flat direction into the others.
        sizes = np.array(
            [
                LINKS[e.link][2](v) if e.link else abs(s).max()
                for e, v, s in zip(reported, values, slopes, strict=True)
            ]
        )
        held = np.array([key in self.on_boundary for key in keys])
        lost = (abs(slopes @ flat) > 1e-3 * sizes[:, None]).any(axis=1) & ~held
        lost &= ~np.array([each.identified for each in reported])
        with np.errstate(
            over="ignore", invalid="ignore"
        ):  # A drifting scale may be near the end of the floats.
            natural = marked(slopes @ cov @ slopes.T, undetermined=lost, on_boundary=held)
        return Estimates(keys, values, natural, {each.key: each.link for each in reported if each.link})

    def _pinned(self, value: float, start: Array) -> Maximum:
        """The maximum with the tail index's coordinate at ``value``, by shorter steps where a loss falls outside."""
        assert self.index is not None
        at, goal = self.index[0], value
        for _ in range(200):
            lower, upper = self.lower.copy(), self.upper.copy()
            lower[at] = upper[at] = goal
            found = maximise(self.objective, start, lower=lower, upper=upper, tolerance=1e-8)
            if not np.isfinite(found.value):
                goal = (goal + start[at]) / 2
            elif goal == value:
                return found
            else:
                start, goal = found.point, value
        raise IdentificationError(
            "The profile likelihood of the tail index could not be followed. Use conf_int()."
        )

    def admits_index(self, index: float, level: float = 0.95) -> bool:
        """Whether the profile-likelihood interval holds this tail index."""
        if self.index_formula is not None:
            side = 1 if index > self.index_formula(variables(self.maximum.point)).value.item() else -1
            return side * (self._penalised_end(side, _allowed_drop(level), index) - index) >= 0
        assert self.index is not None
        at, link = self.index
        value = float(np.log(index)) if link == "log" else index
        if not self.lower[at] <= value <= self.upper[at]:
            return False
        drop = self.maximum.value - self._pinned(value, self.maximum.point).value
        return bool(drop <= _allowed_drop(level))

    def index_interval(self, level: float) -> tuple[float, float]:
        """The tail indices that a likelihood-ratio test does not reject."""
        if self.index_formula is not None:
            drop = _allowed_drop(level)
            return self._penalised_end(-1, drop), self._penalised_end(1, drop)
        assert self.index is not None
        at, link = self.index
        ends = [self._interval_end(at, side, _allowed_drop(level)) for side in (-1, 1)]
        low, high = np.exp(ends) if link == "log" else np.maximum(ends, self.lower[at])
        return float(low), float(high)

    def _penalised_end(self, side: int, drop: float, beside: float = np.nan) -> float:
        """An end of the interval of `index_formula`; or, if it comes sooner, an index on the same side of ``beside``.

        A maximum under a penalty on the index's distance from a target lies exactly on the profile, at whatever index
        it reaches. Moving the target therefore traces the profile.
        """
        formula = self.index_formula
        assert formula is not None

        def on_profile(target: float, start: Array) -> Array:
            def penalised(point: Array) -> Derivatives:
                penalty = derivatives((formula(variables(point)) - target) ** 2 * _PENALTY, len(point))
                value, gradient, hessian = self.objective(point)
                return value - penalty[0], gradient - penalty[1], hessian - penalty[2]

            return maximise(penalised, start, lower=self.lower, upper=self.upper).point

        def slack(target: float) -> float:
            return self.objective(on_profile(target, inside))[0] - self.maximum.value + drop

        inside, step = self.maximum.point, 0.05
        target = formula(variables(inside)).value.item()
        while step < 100:
            trial = on_profile(target + side * step, inside)
            outside = self.objective(trial)[0] < self.maximum.value - drop
            reached = formula(variables(trial)).value.item()
            if side * (beside - reached) * (1 if outside else -1) > 0:
                return reached
            if outside:
                end = optimize.brentq(slack, target, target + side * step, xtol=1e-7)
                return formula(variables(on_profile(end, inside))).value.item()
            inside, target, step = trial, target + side * step, 2 * step
        reached = formula(variables(inside)).value.item()
        # An index that kept up with its target has no bound. One that did not has met the end of its range.
        return side * np.inf if abs(reached - target) < 1 else reached

    def _interval_end(self, at: int, side: int, drop: float) -> float:
        # Just inside the bound, since at a GPD shape of -1 the maximum lies on the end of the support.
        bound = self.upper[at] if side > 0 else self.lower[at] + 1e-4
        step = float(np.clip(np.sqrt(self._uncertainty[0][at, at]), 0.01, 0.5))
        inside = self.maximum

        def slack(value: float) -> float:
            return self._pinned(value, inside.point).value - self.maximum.value + drop

        while side * (bound - inside.point[at]) > 0:
            goal = inside.point[at] + side * step
            goal = goal if side * (bound - goal) > 0 else bound
            trial = self._pinned(goal, inside.point)
            if trial.value < self.maximum.value - drop:
                return float(optimize.brentq(slack, inside.point[at], goal, xtol=1e-7))
            inside, step = trial, 1.5 * step
        return side * np.inf


def reported_by(coordinates: Coordinates, part: str, point: Point) -> list[Reported]:
    jets = coordinates.parameters(point)
    return [Reported((part, name), jets[name], link) for name, link in coordinates.links.items()]


def edges_of(coordinates: Coordinates, part: str) -> dict[int, list[Key]]:
    return {at: [(part, name) for name in names] for at, names in coordinates.edges().items()}


def fit_family(coordinates: Coordinates, sample: Sample, part: str) -> tuple[Fit, Estimates]:
    """One family fitted to a whole sample by maximum likelihood."""
    objective = coordinates.likelihood(sample.terms(coordinates.lowest))
    return fit_at(objective, coordinates.maximise(objective), sample, part)


def fit_at(objective: FamilyLikelihood, maximum: Maximum, sample: Sample, part: str) -> tuple[Fit, Estimates]:
    """The fit that a search for the maximum has found."""
    coordinates = objective.coordinates
    if not np.isfinite(maximum.value):
        raise IdentificationError(
            f"The {coordinates.name} likelihood cannot be evaluated on losses from {sample.losses.min():.6g} to "
            f"{sample.losses.max():.6g}. Check the extreme amounts, or use another family."
        )
    coordinates.check(maximum.point)
    index = (0, coordinates.index_link) if coordinates.index_link else None
    varies = index is None and coordinates.tail_index(variables(maximum.point)).first
    fit = Fit(
        objective,
        maximum,
        *box(coordinates.bounds(coordinates.width)),
        edges_of(coordinates, part),
        index,
        index_formula=coordinates.tail_index if varies else None,
    )
    return fit, fit.estimates(reported_by(coordinates, part, variables(maximum.point)))
