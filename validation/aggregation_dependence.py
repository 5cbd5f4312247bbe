"""Estimated copula correlations beside the truth, on simulated members of unequal size with many empty years.

Run ``python -m validation.aggregation_dependence``.
"""

from itertools import product

import numpy as np
import pandas as pd

from lossmodels.aggregation import estimate_dependence
from validation._table import Check, report


def simulated_members(
    rho: float, barrier: float, rng: np.random.Generator, members: int = 6000, *, skewed: bool = False
) -> pd.DataFrame:
    """Five years of two cells. A year has a loss if its score passes a barrier, which is lower for large members.

    With ``skewed``, sizes are not normal and each cell has a member effect of its own, against the method's model.
    """
    size = rng.normal(size=(members, 1))
    if skewed:
        size = rng.exponential(size=(members, 1)) - 1 + 0.6 * rng.normal(size=(members, 2))
    size = np.repeat(size, 5, axis=0)
    scores = rng.multivariate_normal([0, 0], [[1, rho], [rho, 1]], 5 * members)
    totals = np.maximum(scores - barrier + size * [0.7, 0.4], 0) ** 2 * np.exp(size)
    return pd.DataFrame(totals, pd.Index(np.repeat(np.arange(members), 5), name="member"), ["a", "b"])


def main() -> None:
    rng, checks = np.random.default_rng(0), []
    for skewed, rho, barrier in product((False, True), (-0.4, 0, 0.3, 0.6), (-2, 0, 0.8, 1.5)):
        totals = simulated_members(rho, barrier, rng, 200_000, skewed=skewed)
        estimate = estimate_dependence(totals, members="member").correlation.loc["a", "b"]
        pooled, zeros = totals.corr("spearman").iloc[0, 1], (totals == 0).mean().mean()
        name = f"{'skewed' if skewed else 'normal'} sizes, {zeros:.0%} zeros, pooled Spearman {pooled:.2f}"
        checks.append(Check(name, estimate, rho, 0.05))
    report(checks)


if __name__ == "__main__":
    main()
