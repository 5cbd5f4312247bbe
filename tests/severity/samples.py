"""Simulated losses and shorthands that the severity tests share."""

import numpy as np

from lossmodels.errors._findings import holding


def awkward(size=300, seed=0):
    """Heavy-tailed losses with unequal truncation (none in some rows), censoring and whole weights."""
    rng = np.random.default_rng(seed)
    losses = 1 + 300 * np.exp(0.6 * rng.logistic(size=4 * size))
    cuts = rng.lognormal(5, 1, 4 * size) * (rng.random(4 * size) < 0.9)
    kept = np.flatnonzero(losses >= cuts)[:size]
    losses, cuts = losses[kept], cuts[kept]
    limits = cuts + rng.lognormal(8.5, 1.5, size)
    options = {"truncation": cuts, "censored": losses > limits, "sample_weight": rng.integers(0, 4, size)}
    return np.minimum(losses, limits), options


def fitted(model, losses, **options):
    """A fit whose findings are kept and not warned of."""
    with holding():
        return model.fit(losses, **options)


def codes(model):
    return {finding.code for finding in model.findings_}
