"""A regression of log loss whose error law is left free: its log hazard is piecewise linear, in each stratum.

A row's score is the gradient of its log hazard at its loss, less that gradient's integral against the hazard from its
threshold to its loss. Whatever the error law, such a score has a mean of about 0 once the free law is allowed for.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import linalg, special

from lossmodels._utils.arrays import Array
from lossmodels.likelihood._api import Derivatives, maximise

#: The quantiles of the residuals at which the log hazard may bend, by the least number of losses in a stratum.
_KNOTS = {
    1500: (0.02, 0.15, 0.4, 0.7, 0.9, 0.99),
    400: (0.03, 0.25, 0.6, 0.87, 0.98),
    120: (0.04, 0.35, 0.75, 0.97),
    0: (0.05, 0.5, 0.95),
}
# A pull on the bends and on all parameters, too weak to matter unless losses are tied or nothing shows the scale.
_SMOOTHING, _RIDGE = 0.05, 1e-4


@dataclass(frozen=True)
class Spells:
    """Each row is at risk from ``entry`` to ``exit``, both log amounts. It ends in a loss unless it is censored."""

    entry: Array
    exit: Array
    exact: Array
    weights: Array
    stratum: Array

    def above(self, cut: float) -> "Spells":
        """As if no loss up to ``cut`` had been reported."""
        entry = np.clip(cut, self.entry, self.exit)
        return replace(self, entry=entry, weights=self.weights * (self.exit > cut))


@dataclass(frozen=True)
class Directions:
    """Ways to change the log hazard, one column each: the change at each row's loss, and each row's score."""

    changes: Array
    scores: Array

    def times(self, covariates: Array) -> "Directions":
        """One direction, in proportion to each column of covariates."""
        return Directions(self.changes * covariates, self.scores * covariates)

    def beside(self, *others: "Directions") -> "Directions":
        parts = (self, *others)
        return Directions(np.hstack([p.changes for p in parts]), np.hstack([p.scores for p in parts]))


@dataclass(frozen=True)
class HazardRows:
    """A model's rows. ``shift`` multiplies a row's losses by a factor, and ``level`` multiplies its hazard.

    In a Pareto tail the hazard of the log loss is one over the tail index, so ``level`` changes that index.
    """

    loglik: Array
    law: Directions
    shift: Directions
    level: Directions


def _one_stratum(knots: Array, heights: Array, entry: Array, exit_: Array, exact: Array) -> list[Array]:
    widths, rows = np.diff(knots), np.arange(len(entry))
    slopes, edges = np.diff(heights) / widths, np.r_[-np.inf, knots[1:-1], np.inf]
    start = np.clip(entry[:, None], edges[:-1], edges[1:])
    length = np.clip(exit_[:, None], edges[:-1], edges[1:]) - start
    growth = slopes * length
    relative = special.exprel(growth)
    hazards = np.exp(heights[:-1] + slopes * (start - knots[:-1])) * length * relative
    # The hazard's centre of mass in each segment, as a share of the way from one knot to the next.
    small = abs(growth) < 1e-4
    centre = np.where(
        small, 0.5 + growth / 12, (np.exp(growth) / relative - 1) / np.where(small, 1.0, growth)
    )
    share = (start + length * centre - knots[:-1]) / widths
    expected, changes = np.zeros((2, len(entry), len(knots)))
    expected[:, :-1] = hazards * (1 - share)
    expected[:, 1:] += hazards * share
    segment = np.searchsorted(knots[1:-1], exit_)
    reached = (exit_ - knots[segment]) / widths[segment]
    changes[rows, segment], changes[rows, segment + 1] = (1 - reached) * exact, reached * exact
    shift, total = -slopes[segment] * exact, hazards.sum(axis=1)
    return [
        changes @ heights - total,
        changes,
        changes - expected,
        shift,
        shift + hazards @ slopes,
        exact - total,
    ]


class HazardRegression:
    """log loss = ``design`` × coefficients + an error. The design is centred in each stratum."""

    def __init__(self, spells: Spells, design: Array) -> None:
        self.spells, self.design, self.size = spells, design, design.shape[1]
        self.strata = [np.flatnonzero(spells.stratum == k) for k in np.unique(spells.stratum)]
        self.point = np.zeros(self.size)
        # The knots follow the residuals, so they are placed again once the coefficients are roughly known.
        for tolerance in (1.0, 0.02):
            start = np.r_[self.point[: self.size], self._place_knots()]
            self.maximum = maximise(
                self._objective, start, tolerance=tolerance * spells.weights.mean(), max_iter=30
            )
            self.point = self.maximum.point

    def _place_knots(self) -> Array:
        """Set the knots, and give the heights of a flat hazard."""
        spells, self.knots, heights = self.spells, [], []
        residuals = spells.exit - self.design @ self.point[: self.size]
        for rows in self.strata:
            levels = next(levels for least, levels in _KNOTS.items() if len(rows) >= least)
            least_gap = 0.1 * max(residuals[rows].std(), 1e-3) * np.arange(len(levels))
            self.knots.append(
                np.maximum.accumulate(np.quantile(residuals[rows], levels) - least_gap) + least_gap
            )
            at_risk = (spells.exit - spells.entry)[rows].sum()
            heights += [np.log((spells.exact[rows].sum() + 0.5) / (at_risk + 0.5))] * len(levels)
        bends = [np.diff(np.diff(np.eye(len(k)), axis=0) / np.diff(k)[:, None], axis=0) for k in self.knots]
        penalty = linalg.block_diag(np.zeros((self.size,) * 2), *(_SMOOTHING * b.T @ b for b in bends))
        self.penalty = (penalty + _RIDGE * np.eye(len(penalty))) * spells.weights.mean()
        return np.array(heights)

    def _by_stratum(self, spells: Spells, point: Array) -> Iterator[tuple[Array, slice, list[Array]]]:
        """Each stratum's rows, the places of its heights among all heights, and its terms."""
        centre, at = self.design @ point[: self.size], 0
        for rows, knots in zip(self.strata, self.knots, strict=True):
            own, at = slice(at, at + len(knots)), at + len(knots)
            ends = (spells.entry[rows] - centre[rows], spells.exit[rows] - centre[rows], spells.exact[rows])
            yield rows, own, _one_stratum(knots, point[self.size :][own], *ends)

    def rows(self, spells: Spells) -> HazardRows:
        count = len(spells.exit)
        lone, law = np.zeros((4, count)), np.zeros((2, count, len(self.point) - self.size))
        for rows, own, terms in self._by_stratum(spells, self.point):
            loglik, law[0, rows, own], law[1, rows, own], *rest = terms
            lone[:, rows] = loglik, *rest
        columns = lone[:, :, None]
        level = Directions(spells.exact[:, None] * 1.0, columns[3])
        return HazardRows(lone[0], Directions(*law), Directions(columns[1], columns[2]), level)

    def fitted_directions(self, rows: HazardRows) -> Directions:
        return rows.shift.times(self.design).beside(rows.law)

    @cached_property
    def at_maximum(self) -> HazardRows:
        return self.rows(self.spells)

    def _objective(self, point: Array) -> Derivatives:
        """The information stands in for the Hessian, which jumps at the knots."""
        gradient, information, places = -self.penalty @ point, self.penalty.copy(), np.arange(len(point))
        value = gradient @ point / 2
        for rows, own, (loglik, changes, scores, shift, shift_score, _) in self._by_stratum(
            self.spells, point
        ):
            weights, design = self.spells.weights[rows], self.design[rows]
            at, changes = (
                np.append(places[: self.size], places[self.size :][own]),
                np.hstack([design * shift[:, None], changes]),
            )
            value += weights @ loglik
            gradient[at] += np.append((weights * shift_score) @ design, weights @ scores)
            information[at[:, None], at] += (changes.T * weights) @ changes
        return value, gradient, -information
