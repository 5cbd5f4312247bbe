"""Two tests on the hazard of the log loss. Neither assumes a family, and both allow for truncation and censoring."""

import numpy as np
from scipy import special

from lossmodels._utils.arrays import Array
from lossmodels._utils.deferred import optimize, stats
from lossmodels._utils.special import log
from lossmodels.diagnostics._samples import Losses

#: The test of one population needs this many uncensored losses.
FEWEST_FOR_HAZARD = 100
_SMALLEST_BIN, _BIN_GROWTH, _BODY_BINS = 5, 1.3, 16
#: How sharply and where, in deviations of the log loss, a rising log hazard may level off.
_LEVELLING = ((3.0, -1.3), (2.0, -0.3), (1.5, 1.0))
#: The quantiles of the losses at which the hazard may have a hump or a dip.
_BENDS = (0.4, 0.75, 0.94)


def _at_risk(losses: Losses, within: Array, strata: Array) -> Array:
    """For each group and uncensored loss, how many of its stratum could be recorded at that amount and reached it."""
    size, floors = len(losses), np.minimum(losses.truncation, losses.amounts)
    ranks = np.unique(np.r_[losses.amounts, floors], return_inverse=True)[1]
    exits, entries = ranks.reshape(2, size) + np.unique(strata, return_inverse=True)[1] * 2 * size
    at = exits[~losses.censored]
    return np.array(
        [
            np.searchsorted(np.sort(entries[g]), at, "right") - np.searchsorted(np.sort(exits[g]), at)
            for g in within
        ]
    )


def _small_sample_excess(within: Array, seen: Array, strata: Array) -> float:
    """By how much the mean likelihood ratio of groups with one law exceeds its degrees of freedom.

    The form is that of Williams's correction of the G-test. The coefficients are rounded from simulations of 2 to 12
    groups of 15 to 200 losses in 1 to 30 strata. Only a stratum that holds several groups compares any.
    """
    stratum = np.unique(strata, return_inverse=True)[1]
    mixed = np.count_nonzero([np.bincount(stratum, each) for each in within], axis=0) > 1
    counts = np.count_nonzero(within & seen & mixed[stratum], axis=1)
    groups, total = len(counts := counts[counts > 0]), counts.sum()
    return float(2 * (np.sum(1 / counts) - 1 / total) + (groups - 1) * (groups - 2) / total)


def same_law(losses: Losses, groups: Array, strata: Array) -> tuple[float, int, float]:
    """The statistic, degrees of freedom and p-value of a test that the groups share one law in each stratum.

    It is the likelihood-ratio test of a stratified Cox model, with Breslow's rule for ties. Each group's hazard has a
    level and a slope in the loss's rank, so that it sees laws that differ in spread too. The log-rank test, its score
    form, rejects too often where one group is small. So does the plain ratio, hence its Bartlett correction.
    """
    within, seen = groups == np.unique(groups)[:, None], ~losses.censored
    at_risk, hits = _at_risk(losses, within, strata), within[:, seen]
    shares = at_risk / at_risk.sum(axis=0)
    terms = np.array([np.ones(seen.sum()), stats.rankdata(losses.amounts[seen]) / max(seen.sum(), 1) - 0.5])
    information = np.block(
        [[np.diag(shares @ (a * b)) - shares * (a * b) @ shares.T for b in terms] for a in terms]
    )
    values, vectors = np.linalg.eigh(information)
    kept = values > 1e-9 * max(values.max(), 1)
    if not kept.any():
        return np.nan, 0, np.nan
    whitening = vectors[:, kept] / np.sqrt(values[kept])

    def negative_loglik(point: Array) -> tuple[float, Array]:
        effects = np.where(shares > 0, (whitening @ point).reshape(2, -1).T @ terms, -np.inf)
        effects -= effects.max(axis=0)
        totals = (weights := shares * np.exp(effects)).sum(axis=0)
        gradient = (terms @ (weights / totals - hits).T).ravel() @ whitening
        return np.log(totals).sum() - effects[hits].sum(), gradient

    best = optimize.minimize(negative_loglik, np.zeros(degrees := int(kept.sum())), jac=True, tol=1e-3)
    statistic = max(-2 * float(best.fun), 0.0) / (1 + _small_sample_excess(within, seen, strata) / degrees)
    return statistic, degrees, float(special.chdtrc(degrees, statistic))


def _binned_hazard(losses: Losses) -> tuple[Array, Array, Array]:
    """In bins that grow narrower towards the tail: the mean log loss, the log hazard and its standard error."""
    logs, floors = np.log(losses.amounts), log(losses.truncation)
    seen = np.sort(logs[~losses.censored])
    steps = np.minimum(
        _SMALLEST_BIN * _BIN_GROWTH ** np.arange(100), max(len(seen) / _BODY_BINS, _SMALLEST_BIN)
    )
    from_top = np.r_[0, np.cumsum(steps.round().astype(int))]
    edges = np.unique(seen[::-1][from_top[from_top < 0.96 * len(seen)]])
    floors = np.maximum(floors, seen[0])
    logs = np.maximum(logs, floors)
    ends = np.searchsorted(seen, edges, "right")
    counts, exposure = (
        np.diff(ends),
        np.diff([np.sum(np.minimum(logs, e) - np.minimum(floors, e)) for e in edges]),
    )
    # Between order statistics, the exposure times the hazard has a gamma law.
    log_hazard = special.digamma(counts) - log(exposure)
    return np.diff(np.cumsum(seen)[ends - 1]) / counts, log_hazard, np.sqrt(special.polygamma(1, counts))


def one_population(losses: Losses) -> tuple[float, int, float, float]:
    """The statistic, degrees of freedom and p-value of a test that the hazard of the log loss rises smoothly.

    It does so in the lognormal, Weibull, gamma, Burr and Pareto laws. Where a second population takes over, it falls.
    The last figure is the factor by which it does. The degrees of freedom count the constraints that bind.
    """
    untested = np.nan, 0, np.nan, np.nan
    if np.count_nonzero(~losses.censored) < FEWEST_FOR_HAZARD:
        return untested
    middles, log_hazard, errors = _binned_hazard(losses)
    if len(middles) < 12 or not np.isfinite(log_hazard).all():
        return untested
    logs = np.log(losses.amounts)
    z, bends = ((values - logs.mean()) / logs.std() for values in (middles, np.quantile(logs, _BENDS)))
    curves = [special.log_expit(sharpness * (z - middle)) for sharpness, middle in _LEVELLING]
    rising = np.column_stack([np.ones(len(z)), -np.ones(len(z)), z, np.logaddexp(0, z - 1), *curves])
    free = np.c_[rising[:, 1:], np.exp(-0.5 * ((z[:, None] - bends) / 0.6) ** 2)]
    coefficients, distance = optimize.nnls(rising / errors[:, None], log_hazard / errors, maxiter=1000)
    fitted = free @ np.linalg.lstsq(free / errors[:, None], log_hazard / errors)[0]
    misfit, spare = float(np.sum(((log_hazard - fitted) / errors) ** 2)), len(z) - free.shape[1]
    statistic, degrees = distance**2 - misfit, len(_BENDS) + int(np.sum(coefficients[2:] == 0))
    # Amounts that heap on round numbers scatter the bins, and that scatter is no second population.
    heaped = stats.chi2.sf(misfit, spare) < 0.01
    p_value = (
        stats.f.sf(statistic / degrees / (misfit / spare), degrees, spare)
        if heaped
        else stats.chi2.sf(statistic, degrees)
    )
    return statistic, degrees, float(p_value), float(np.exp(np.max(np.maximum.accumulate(fitted) - fitted)))
