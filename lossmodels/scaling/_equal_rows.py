"""Losses with the same traits and threshold as one row of a design."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse

from lossmodels._utils.arrays import Array
from lossmodels.likelihood._api import LocationScale, Pointwise


@dataclass(frozen=True)
class EqualRows:
    """Each row's ``group``, one row's position for each group, and the groups' weights."""

    group: Array
    examples: Array
    totals: Array
    #: Each row's share of its group's weight.
    shares: Array

    @classmethod
    def of(cls, columns: list[pd.Series | Array], weights: Array | None) -> "EqualRows":
        """The groups of rows that agree in all these columns."""
        key, size = np.zeros(len(columns[0]), np.int64), 1
        for values in columns:
            codes, distinct = pd.factorize(values, use_na_sentinel=False)
            if size * len(distinct) >= 2**63:
                key, size = pd.factorize(key)[0], len(key)
            key *= len(distinct)
            key += codes
            size *= len(distinct)
        group, distinct = pd.factorize(key)
        examples = np.empty(len(distinct), np.intp)
        examples[group] = np.arange(len(group))
        totals = np.bincount(group, weights).astype(float)
        shares = (1.0 if weights is None else weights) / np.where(totals > 0, totals, 1)[group]
        return cls(group, examples, totals, shares)

    def means(self, values: Array) -> Array:
        return np.bincount(self.group, values * self.shares)


class GroupMeans:
    """A row model whose rows are groups. Each gives the weighted mean of its losses' terms.

    ``data`` is what a `Likelihood` needs beside it.
    """

    def __init__(
        self, model: LocationScale, equal: EqualRows, y: Array, floor: Array, censored: Array
    ) -> None:
        order, counts = np.argsort(equal.group, kind="stable"), np.bincount(equal.group)
        self.model, self.y, self.censored, self.shares = model, y[order], censored[order], equal.shares[order]
        self.data = [np.cumsum(counts) - counts, counts, floor[equal.examples]]

    def __call__(self, predictors: list[Array], starts: Array, counts: Array, floor: Array) -> Pointwise:
        """The groups are consecutive ones."""
        (location, log_scale), rows = predictors, slice(starts[0], starts[-1] + counts[-1])
        own = self._terms([location.repeat(counts), log_scale], self.y[rows], self.censored[rows])
        size = rows.stop - rows.start
        averaging = sparse.csr_array(
            (self.shares[rows], np.arange(size), np.r_[starts - rows.start, size]), (len(starts), size)
        )
        terms = [averaging @ each for each in own]
        if (cut := floor > -np.inf).any():
            lost = self._terms([location[cut], log_scale], floor[cut], np.ones(cut.sum(), bool))
            for term, each in zip(terms, lost, strict=True):
                term[cut] -= each
        return terms[0], terms[1:3], [terms[3:4], terms[4:]]

    def _terms(self, predictors: list[Array], y: Array, censored: Array) -> list[Array]:
        value, first, second = self.model(predictors, y, np.array([-np.inf]), censored)
        return [value, *first, *second[0], *second[1]]
