"""Four questions about the size exponent, answered under truncation, without an error law, and member by member."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from lossmodels._utils.arrays import Array
from lossmodels.errors import IdentificationError
from lossmodels.scaling._cluster_scores import Addition, ClusterScores
from lossmodels.scaling._hazard import Directions, HazardRegression, Spells
from lossmodels.scaling._member_trends import trend_within_members

FEWEST_MEMBERS, FEWEST_LOSSES, _MOST_CELLS = 6, 50, 12
# A member that is expected to have this many losses counts half as much for each, since they share its effect.
_HALF_WEIGHT = 50
_SHARES_LEFT_OUT = (0.0, 0.2, 0.4, 0.55, 0.7, 0.8, 0.9)


@dataclass(frozen=True, kw_only=True)
class SizeRows:
    """One entry for each loss. Amounts are logs, and a floor of -inf is no threshold."""

    values: Array
    floors: Array
    censored: Array
    #: The term whose coefficient is the exponent.
    size: Array
    #: The formula's other columns, and which of them involve the size too.
    others: Array
    involve_size: Array
    member: Array
    #: For how many years the loss's member was observed.
    exposure: Array
    year: Array
    cell: Array


def _member_weights(rows: SizeRows, member: Array, entry: Array) -> Array:
    """Weights that keep a few large members from deciding everything.

    They come from the expected count. The actual one rises with a member's effect, and would bias the scores.
    """
    counts = np.bincount(member)
    traits = [np.bincount(member, each) / counts for each in (rows.size, entry, np.log(rows.exposure))]
    design = np.column_stack([np.ones(len(counts)), *traits])
    expected = np.exp(design @ np.linalg.lstsq(design, np.log(counts), rcond=1e-10)[0])
    return 1 / (1 + expected[member] * (counts.sum() / expected.sum()) / _HALF_WEIGHT)


class SizeQuestions:
    """Each test gives a p-value, or None where the data or the formula leave nothing to test."""

    def __init__(self, rows: SizeRows, rng: np.random.Generator) -> None:
        self.rows, self.rng, self.member = rows, rng, pd.factorize(rows.member)[0]
        if self.member.max(initial=-1) + 1 < FEWEST_MEMBERS or np.sum(~rows.censored) < FEWEST_LOSSES:
            raise IdentificationError(
                f"telling size from chance takes {FEWEST_LOSSES} losses and {FEWEST_MEMBERS} members that have any."
            )
        counts = pd.Series(rows.cell).value_counts()
        #: The cells with a law of their own. The others share one.
        self.cells = counts.index[counts >= FEWEST_LOSSES][:_MOST_CELLS]
        self.stratum = self.cells.get_indexer(rows.cell)
        rest = self.stratum < 0
        strata = np.where(rest, len(self.cells) - (rest.sum() < FEWEST_LOSSES), self.stratum)
        # The log hazard falls too steeply among the very smallest losses to be followed, so they count as unreported.
        lowest = pd.Series(rows.values).groupby(strata).transform("quantile", 0.02).to_numpy()
        entry = np.maximum(rows.floors, lowest)
        weights = _member_weights(rows, self.member, entry) * (rows.values >= entry)
        self.spells = Spells(np.minimum(entry, rows.values), rows.values, ~rows.censored, weights, strata)
        self.size, self.mean_year = self._centred(rows.size[:, None]), float(rows.year.mean())
        self.years = rows.year[:, None] - self.mean_year
        if np.ptp(self.size) < 1e-9 * abs(rows.size).max():
            raise IdentificationError("the size does not vary within any cell.")

    def _centred(self, columns: Array) -> Array:
        inside = np.eye(self.spells.stratum.max() + 1)[self.spells.stratum]
        return columns - inside @ (inside.T @ columns / inside.sum(axis=0)[:, None])

    def _basis(self, columns: Array) -> Array:
        """Uncorrelated columns of mean square 1 that span the same as these, beside the strata."""
        scaled = self._centred(columns) / np.maximum(
            columns.std(axis=0), 1e-9 * abs(columns).max(axis=0) + 1e-300
        )
        left, lengths, _ = np.linalg.svd(scaled / np.sqrt(len(scaled)), full_matrices=False)
        return left[:, lengths > 1e-5] * np.sqrt(len(scaled))

    def _fit(self, columns: Array) -> tuple[HazardRegression, ClusterScores]:
        fit = HazardRegression(self.spells, self._basis(np.hstack([columns, self.years])))
        if not np.isfinite(fit.maximum.value):
            raise IdentificationError("the losses have no smooth law that a hazard could be fitted to.")
        fitted = fit.fitted_directions(fit.at_maximum)
        return fit, ClusterScores(fitted, self.spells.weights, self.member, fit.penalty)

    @cached_property
    def _full(self) -> tuple[HazardRegression, ClusterScores]:
        return self._fit(np.hstack([self.size, self.rows.others]))

    def _test(self, scores: ClusterScores, additions: list[Addition | None]) -> float | None:
        usable = [each for each in additions if each is not None]
        return scores.p_value(usable, self.rng) if usable else None

    def size_matters(self) -> float | None:
        """Against no effect of size, on either the scale or the tail."""
        fit, scores = self._fit(self.rows.others[:, ~self.rows.involve_size])
        shift, level = (
            scores.efficient(d.times(self.size)) for d in (fit.at_maximum.shift, fit.at_maximum.level)
        )
        weighted = self.spells.weights * shift.changes[:, 0]
        overlap = weighted @ level.changes[:, 0] / max(weighted @ shift.changes[:, 0], 1e-300)
        beyond = Directions(level.changes - overlap * shift.changes, level.scores - overlap * shift.scores)
        return self._test(scores, scores.additions(shift.beside(beyond)))

    def one_factor(self) -> tuple[float | None, float]:
        """Against one factor from body to tail; and whether the tail's weight rises with size (1) or falls (-1)."""
        fit, scores = self._full
        (added,) = scores.additions(fit.at_maximum.level.times(self.size))
        return self._test(scores, [added]), 0.0 if added is None else -float(np.sign(added.estimate))

    def same_over_years(self) -> tuple[float | None, float]:
        """Against a constant exponent; and its change in a year."""
        fit, scores = self._full
        (added,) = scores.additions(fit.at_maximum.shift.times(self.size * self.years))
        if added is None:
            return None, 0.0
        between = scores.p_value([added], self.rng), added.estimate
        rows = self.spells.weights, self.member, self.years[:, 0], self.size[:, 0]
        return trend_within_members(fit.at_maximum.shift, *rows, added.information.sum() / 2) or between

    def same_across_cells(self) -> tuple[float | None, pd.Series]:
        """Against one exponent for all cells; and how far each cell's lies from it."""
        if len(self.cells) < 2:
            return None, pd.Series(dtype=float)
        fit, scores = self._full
        own = fit.at_maximum.shift.times(self.size * (self.stratum[:, None] == np.arange(len(self.cells))))
        additions = scores.additions(own)
        # Each cell's own step, with the common exponent held.
        raw = self._beside_others(fit, self.spells).additions(own)
        steps = [0.0 if each is None else each.estimate for each in raw]
        return self._test(scores, additions), pd.Series(steps, self.cells)

    @cached_property
    def _other_basis(self) -> Array:
        return self._basis(np.hstack([self.rows.others[:, ~self.rows.involve_size], self.years]))

    def _beside_others(self, fit: HazardRegression, spells: Spells) -> ClusterScores:
        """The fit's directions without those of the size."""
        rows = fit.rows(spells)
        fitted = rows.shift.times(self._other_basis).beside(rows.law)
        penalty = np.eye(fitted.scores.shape[1]) * fit.penalty.diagonal().min()
        count = rows.law.scores.shape[1]
        penalty[-count:, -count:] = fit.penalty[-count:, -count:]
        return ClusterScores(fitted, spells.weights, self.member, penalty)

    def by_threshold(self) -> pd.DataFrame:
        """The exponent from the losses above rising amounts, each one scoring step from the fit to all."""
        fit, table, values = self._full[0], [], self.rows.values
        columns = np.hstack([self.size, self._other_basis])
        exponent = np.linalg.lstsq(columns, fit.design @ fit.point[: fit.size], rcond=None)[0][0]
        for cut in np.unique(np.quantile(values, _SHARES_LEFT_OUT, method="lower")):
            spells = self.spells.above(cut)
            members = np.unique(self.member[spells.weights > 0])
            if len(members) < FEWEST_MEMBERS or np.count_nonzero(spells.weights) < FEWEST_LOSSES:
                break
            scores = self._beside_others(fit, spells)
            (added,) = scores.additions(fit.rows(spells).shift.times(self.size))
            if added is not None:
                estimate, margin = exponent + added.estimate, scores.margin(added)
                table.append(
                    (np.exp(cut), np.mean(values > cut), estimate, estimate - margin, estimate + margin)
                )
        return pd.DataFrame(table, columns=["threshold", "share_of_losses", "exponent", "lower", "upper"])
