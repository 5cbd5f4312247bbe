"""The maximum of a count family on one sample, never below any family nested in it."""

from collections.abc import Iterable
from dataclasses import replace
from functools import cached_property
from typing import Protocol

import numpy as np

from lossmodels._utils.arrays import Array
from lossmodels.distributions import CountLaw
from lossmodels.frequency import _rows
from lossmodels.likelihood._api import INTERCEPT, Block, Likelihood, Maximum, Pointwise, highest, maximise

# Below this many rows the likelihood often has several maxima, and more starts cost little.
_SMALL = 600
# A gain in log-likelihood that no handful of rows can give, so that no lesser maximum competes.
_CLEAR = 25.0
_LOG_ALPHA = 40.0
# On a sample several times this size, each start is first maximised on so many of the rows.
_PILOT_ROWS = 4096


class Family(Protocol):
    """A count family. ``parts`` names its predictors; calling it gives each row's derivatives."""

    @property
    def parts(self) -> tuple[str, ...]: ...

    def __call__(self, predictors: list[Array], *data: Array) -> Pointwise: ...

    def nested(self) -> list["Family"]:
        """The families that this one becomes at the edge of a parameter's range."""

    def starts(self, search: "CountSearch") -> Iterable[Array]: ...

    def shortcut(self, search: "CountSearch", likelihood: Likelihood, start: Array) -> Array:
        """Where a start leads, if the family knows a quicker way there; else the start itself."""
        return start

    def law(self, rate: Array, alpha: float, zero: Array) -> CountLaw: ...


class CountSearch:
    """One sample, and the maxima found on it so far. ``repeats`` says how many equal rows each one stands for."""

    def __init__(
        self,
        blocks: dict[str, Block],
        y: Array,
        offset: Array,
        weights: Array | None,
        repeats: Array | None = None,
    ) -> None:
        self.blocks, self.y, self.offset, self.weights, self.repeats = blocks, y, offset, weights, repeats
        self.each = np.ones(len(y)) if weights is None else weights
        self.thorough = (len(y) if repeats is None else repeats.sum()) <= _SMALL
        self._found: dict[Family, list[Maximum]] = {}
        self._likelihoods: dict[Family, Likelihood] = {}

    @cached_property
    def data(self) -> list[Array]:
        return [self.y, self.offset, _rows.log_factorials(self.y)]

    def collapsed(self) -> "CountSearch":
        """The same likelihood with equal rows made one, where that saves a fifth of them."""
        if len(self.y) <= _SMALL:
            return self
        varying = (b.rows for b in self.blocks.values() if b.basis is not None and b.names != [INTERCEPT])
        table = np.vstack([self.y, self.offset, *varying])
        key = np.sqrt(np.arange(2, len(table) + 2) + np.pi) @ table
        if np.count_nonzero(np.diff(np.sort(key))) > 0.8 * len(key):
            return self
        # The key only brings equal rows together. Rows are merged where they are equal in full.
        order = np.argsort(key)
        table = table.take(order, axis=1)
        firsts = np.flatnonzero(np.append(True, (table[:, 1:] != table[:, :-1]).any(axis=0)))
        kept, weights = order[firsts], np.add.reduceat(self.each[order], firsts)
        repeats = np.diff(firsts, append=len(order))
        return CountSearch(self._blocks_among(kept), self.y[kept], self.offset[kept], weights, repeats)

    def likelihood(self, family: Family) -> Likelihood:
        if family not in self._likelihoods:
            blocks = [self.blocks[part] for part in family.parts]
            if blocks[-1].part == "zero" and blocks[-1].names == [INTERCEPT]:
                blocks[-1] = replace(blocks[-1], basis=None)  # One logit serves every row.
            self._likelihoods[family] = Likelihood(family, blocks, self.data, self.weights)
        return self._likelihoods[family]

    def maximum(self, family: Family) -> Maximum:
        """The highest maximum from the family's starts, or the highest so far while they are being tried."""
        if family not in self._found:
            found = self._found[family] = []
            likelihood, limit = self.likelihood(family), self._limit(family)
            tried: list[Array] = []
            for start in family.starts(self):
                start = family.shortcut(self, likelihood, self._pilot_maximum(family, start, limit))
                if not any(abs(start - other).max() <= 1e-5 for other in tried):
                    tried.append(start)
                    found.append(maximise(likelihood, start, lower=-limit, upper=limit))
        return highest(self._found[family])

    def _limit(self, family: Family) -> Array:
        blocks = [self.blocks[part] for part in family.parts]
        return np.array([np.inf if b.link is None else _LOG_ALPHA for b in blocks for _ in b.names])

    def _has_pilot(self, family: Family) -> bool:
        return len(self.y) >= 8 * _PILOT_ROWS and bool(family.nested())

    def _is_firm(self, maximum: Maximum) -> bool:
        return maximum.converged and np.linalg.eigvalsh(-maximum.hessian)[0] > 10 * self.each.mean()

    def _pilot_maximum(self, family: Family, start: Array, limit: Array) -> Array:
        """Where a start leads on some of the rows, if those pin down every parameter; else the start itself."""
        if not self._has_pilot(family):
            return start
        rough = maximise(self._pilot.likelihood(family), start, lower=-limit, upper=limit, max_iter=25)
        return rough.point if self._pilot._is_firm(rough) else start

    def _settled_by_pilot(self, family: Family) -> bool:
        """Whether some of the rows leave every nested family far behind, and all the rows bear their maximum out."""
        if not self._has_pilot(family) or self.weights is not None or not self._pilot.y.any():
            return False
        rough = self._pilot.maximum(family)
        behind = all(self._pilot.clearly_above(family, simpler) for simpler in family.nested())
        if not behind or not self._pilot._is_firm(rough):
            return False
        limit = self._limit(family)
        full = maximise(self.likelihood(family), rough.point, lower=-limit, upper=limit, max_iter=8)
        moved = full.point - rough.point
        # By chance alone this distance is chi-square. An outlier that the pilot lacks moves the maximum further.
        if not full.converged or moved @ -rough.hessian @ moved > 2 * len(moved) + _CLEAR:
            return False
        self._found[family] = [full]
        return True

    def best(self, family: Family) -> Family:
        """The simplest family, this or one nested in it, that reaches the highest likelihood."""
        if self._settled_by_pilot(family):
            return family
        candidates = [*(self.best(simpler) for simpler in family.nested()), family]
        top = max(self.maximum(candidate).value for candidate in candidates)
        level = [c for c in candidates if self.maximum(c).value >= top - 1e-6]
        return min(level, key=lambda candidate: len(candidate.parts))

    def all_starts_agree(self, family: Family) -> bool:
        values = [maximum.value for maximum in self._found[family]]
        return max(values) - min(values) < 1e-6

    def clearly_above(self, family: Family, simpler: Family) -> bool:
        return self.maximum(family).value > self.maximum(simpler).value + _CLEAR

    @cached_property
    def positives(self) -> "CountSearch":
        """The rows with a positive count."""
        return self._among(np.flatnonzero(self.y))

    @cached_property
    def _pilot(self) -> "CountSearch":
        return self._among(np.sort(np.random.default_rng(0).choice(len(self.y), _PILOT_ROWS, replace=False)))

    def _blocks_among(self, kept: Array) -> dict[str, Block]:
        return {
            part: block if block.basis is None else replace(block, basis=block.basis.take(kept, axis=1))
            for part, block in self.blocks.items()
        }

    def _among(self, kept: Array) -> "CountSearch":
        """Some of the rows, in the same coordinates."""
        weights, repeats = (None if each is None else each[kept] for each in (self.weights, self.repeats))
        return CountSearch(self._blocks_among(kept), self.y[kept], self.offset[kept], weights, repeats)

    def logit(self) -> Array:
        """The zero part's coefficients for the chance of a positive count."""
        block = self.blocks["zero"]
        return maximise(
            Likelihood(_rows.logit, [block], [self.y], self.weights), np.zeros(len(block.names))
        ).point

    def rough_rate(self, *, robust: bool = False) -> Array:
        """One step of reweighted least squares from the counts themselves."""
        if robust:
            return self.blocks["count"].fit(np.log(self.y + 0.3) - self.offset, self.weights)
        exposure = np.exp(self.offset - self.offset.max())
        rate = (self.y + exposure * (self.y @ self.each) / (exposure @ self.each)) / 2 + 1e-100
        return self.blocks["count"].fit(np.log(rate) + self.y / rate - 1 - self.offset, rate * self.each)

    def rough_dispersion(self, count_point: Array) -> float:
        """The log of alpha by the method of moments."""
        rate = np.exp(np.minimum(count_point @ self.blocks["count"].rows + self.offset, 100))
        excess = ((self.y - rate) ** 2 - self.y) @ self.each / max(rate**2 @ self.each, 1e-100)
        return float(np.log(np.clip(excess, 0.05, 10)))
