"""Losses with the same traits and threshold as one row, which loses nothing where the errors are normal."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from lossmodels._utils.arrays import Array
from lossmodels.likelihood._api import LocationScale, NormalErrors, Pointwise


@dataclass(frozen=True)
class EqualRows:
    """Each row's ``group``, and one row's position for each group."""

    group: Array
    examples: Array

    @classmethod
    def of(cls, columns: list[pd.Series | Array]) -> "EqualRows":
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
        return cls(group, examples)

    def moments(self, values: Array, weights: Array | None) -> tuple[Array, Array, Array]:
        """Each group's weight, and the mean and the variance of its values."""
        total = np.bincount(self.group, weights).astype(float)

        def mean(each: Array) -> Array:
            sums = np.bincount(self.group, each if weights is None else each * weights)
            return np.divide(sums, total, out=np.zeros(len(total)), where=total > 0)

        means = mean(values)
        return total, means, mean((values - means[self.group]) ** 2)


def normal_groups(predictors: list[Array], mean: Array, floor: Array, variance: Array) -> Pointwise:
    """The mean log-likelihood of each group's rows, which is that of their mean less a term in their variance."""
    value, first, second = LocationScale(NormalErrors())(predictors, mean, floor, np.zeros(len(mean), bool))
    spread = variance * np.exp(-2 * predictors[1])
    return (
        value - spread / 2,
        [first[0], first[1] + spread],
        [second[0], [second[1][0], second[1][1] - 2 * spread]],
    )
