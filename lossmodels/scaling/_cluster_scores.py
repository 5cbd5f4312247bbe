"""Inference on one more direction of a fitted hazard, where the losses of a member move together."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse, special

from lossmodels._utils.arrays import Array
from lossmodels.scaling._hazard import Directions

DRAWS = 1999
# Webb's six values, which give enough distinct patterns where there are few members.
_SIGNS = np.outer([-1, 1], np.sqrt([0.5, 1, 1.5])).ravel()


@dataclass(frozen=True)
class Addition:
    """What one more direction adds: by member, its efficient score and that score's information.

    ``cross`` is how each member's efficient score falls as the fitted parameters rise.
    """

    scores: Array
    information: Array
    cross: Array

    @property
    def estimate(self) -> float:
        """The direction's coefficient, after one scoring step from 0."""
        return float(self.scores.sum() / self.information.sum())


class ClusterScores:
    """A fit's directions, summed by ``member``, which counts from 0."""

    def __init__(self, fitted: Directions, weights: Array, member: Array, penalty: Array) -> None:
        self.fitted, self.weights = fitted, weights
        sums = sparse.csr_array((weights, (member, np.arange(len(member)))))
        self.sums = sums[np.flatnonzero(sums.sum(axis=1))]
        self.inverse = np.linalg.inv((fitted.changes.T * weights) @ fitted.changes + penalty)
        self.member_scores = self.sums @ fitted.scores

    def efficient(self, new: Directions) -> Directions:
        """Directions less their projection on the fitted ones."""
        slopes = self.inverse @ (self.fitted.changes.T @ (new.changes * self.weights[:, None]))
        return Directions(
            new.changes - self.fitted.changes @ slopes, new.scores - self.fitted.scores @ slopes
        )

    def additions(self, new: Directions) -> list[Addition | None]:
        """One for each column, or None where the fit has that direction already."""
        own, found = self.efficient(new), []
        for changes, scores, raw in zip(own.changes.T, own.scores.T, new.changes.T, strict=True):
            information = self.sums @ changes**2
            cross = self.sums @ (self.fitted.changes * changes[:, None])
            novel = information.sum() > 1e-4 * (self.weights @ raw**2) > 0
            found.append(Addition(self.sums @ scores, information, cross) if novel else None)
        return found

    def _residuals(self, added: Addition, signs: Array) -> Array:
        """Each member's score once all parameters have been refitted, with a column for each pattern of signs."""
        refit = self.inverse @ (self.member_scores.T @ signs)
        step = added.scores @ signs / added.information.sum()
        return added.scores[:, None] * signs - added.cross @ refit - np.outer(added.information, step)

    def p_value(self, additions: list[Addition], rng: np.random.Generator) -> float:
        """The wild cluster bootstrap of the sum of squared t statistics, with the null hypothesis imposed.

        Each draw multiplies each member's scores by a random sign, and refits every parameter to first order.
        """
        signs = rng.choice(_SIGNS, (len(self.member_scores), DRAWS + 1))
        signs[:, 0] = 1.0
        statistics = sum(
            (added.scores @ signs) ** 2 / np.maximum((self._residuals(added, signs) ** 2).sum(axis=0), 1e-300)
            for added in additions
        )
        return float(np.mean(statistics >= np.asarray(statistics)[0] * (1 - 1e-9)))

    def margin(self, added: Addition) -> float:
        """Half the width of a 95% interval, by the jackknife over members, to first order."""
        residuals = self._residuals(added, np.ones((len(added.scores), 1)))[:, 0]
        # What a member's absence takes from the information includes its hold on the fitted parameters.
        lost = added.information + np.einsum("mi,ij,mj->m", added.cross, self.inverse, added.cross)
        total = added.information.sum()
        error = np.sqrt(((residuals / np.maximum(total - lost, 0.05 * total)) ** 2).sum())
        return float(-error * special.stdtrit(max(total**2 / (added.information**2).sum(), 2.0), 0.025))
