"""Quantile regressions of log loss: does one exponent hold from the body to the tail?"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import special
from sklearn.utils.validation import check_is_fitted

from lossmodels._utils.arrays import Array, Numbers
from lossmodels._utils.deferred import optimize
from lossmodels._utils.special import LOG_ROOT_TWO_PI, softplus
from lossmodels._utils.wording import suggestion
from lossmodels.errors import IdentificationError, ParameterError
from lossmodels.errors._api import check_level
from lossmodels.likelihood import HypothesisTest
from lossmodels.likelihood._api import (
    Block,
    Derivatives,
    Estimates,
    FrameLike,
    StepTags,
    fingerprint,
    maximise,
    score_products,
)
from lossmodels.scaling._scaler import ScalingRegression, residual_unit

_AT_ONCE = 5000


class QuantileScaling(ScalingRegression):
    """Linear quantile regression of the log loss, which shows whether one exponent holds from body to tail.

    The τ quantile of log(loss) is x'β(τ). Thresholds are ignored.

    Parameters
    ----------
    formula : str, optional
        The left side as it is modelled, and its terms, as in "log(loss) ~ log(assets)".
    quantile : float, default 0.5
        The quantile whose coefficients scale the losses.
    quantiles : sequence of float, default (0.1, 0.25, 0.5, 0.75, 0.9, 0.95)
        Further quantiles to fit, for ``by_quantile_`` and ``test_constant``.
    weights : str, optional
        A column of weights, which count as repeated rows.
    covariance, cluster : str, optional
        The covariance is always Powell's kernel sandwich. Naming a ``cluster`` column makes it clustered.

    Attributes
    ----------
    params_, std_errors_ : pandas.Series
        The coefficients at ``quantile`` and their standard errors, in the part "outcome".
    by_quantile_ : pandas.DataFrame
        The same at each of ``quantiles`` too.
    loglik_, aic_, bic_ : float
        The log-likelihood at the estimates, and the information criteria.
    findings_ : list of Finding
        The doubts about the fit.

    Notes
    -----
    Each regression is solved exactly, as a linear programme. ``loglik_`` is that of the asymmetric Laplace law.

    Examples
    --------
    >>> events = pd.DataFrame({"assets": [1, 1, 1, 16, 16, 16], "loss": [1, 10, 20, 5, 20, 900]})
    >>> float(QuantileScaling("log(loss) ~ log(assets)").fit(events).params_["outcome", "log(assets)"].round(6))
    0.25
    """

    def __init__(
        self,
        formula: str | None = None,
        *,
        quantile: float = 0.5,
        quantiles: Sequence[float] = (0.1, 0.25, 0.5, 0.75, 0.9, 0.95),
        weights: str | None = None,
        covariance: str | None = None,
        cluster: str | None = None,
    ) -> None:
        self.formula = formula
        self.quantile = quantile
        self.quantiles = quantiles
        self.weights = weights
        self.covariance = covariance
        self.cluster = cluster

    def step_tags(self) -> StepTags:
        return replace(super().step_tags(), name="quantile")

    def fit(self, X: FrameLike, y: ArrayLike | None = None) -> Self:
        """Minimise the check loss exactly, at each quantile."""
        levels = sorted({self.quantile, *self.quantiles})
        for level in levels:
            check_level(level)
        frame = self._start(X)
        self._learn_left(frame)
        values, rows = self._outcome(frame, y), self._row_weights(frame)
        block = self._learn("outcome", frame, rows.weights)
        each = np.ones(len(values)) if rows.weights is None else rows.weights
        mean = block.fit(values, rows.weights)
        centred = values - mean @ block.rows
        unit = residual_unit(centred, values, rows.weights)

        points = [unit * _solve(block.rows * each, centred / unit * each, level) for level in levels]
        residuals = [
            np.where(abs(r := centred - point @ block.rows) < 1e-9 * unit, 0.0, r) for point in points
        ]
        influence = np.hstack(
            [_influence(block, r, each, q, unit) for r, q in zip(residuals, levels, strict=True)]
        )
        self._joint_cov, df = score_products(influence, rows.weights, rows.clusters)
        index = pd.MultiIndex.from_product([levels, block.names], names=["quantile", "name"])
        coefficients = np.concatenate([block.transform @ (mean + point) for point in points])
        self.by_quantile_ = pd.DataFrame(
            {"estimate": coefficients, "std_error": np.diag(self._joint_cov) ** 0.5}, index
        )

        at = index.get_level_values("quantile") == self.quantile
        keys = [("outcome", name) for name in block.names]
        estimates = Estimates(keys, coefficients[at], self._joint_cov[np.ix_(at, at)], df=df)
        losses = _check_loss(residuals[levels.index(self.quantile)], self.quantile)
        self._mean, self._width = (
            block.transform @ mean,
            max(float(np.average(losses, weights=each)), 1e-9 * unit),
        )
        nothing = np.zeros(len(values))
        self.fingerprint_ = fingerprint(
            response=values, truncation=nothing - np.inf, censored=nothing, weights=each
        )
        self._record(
            estimates,
            loglik=float(self._log_density(losses) @ each),
            n_obs=rows.total,
            converged=True,
            findings=self._cluster_findings(estimates),
            n_params=len(keys) + 1,
        )
        return self

    def _log_density(self, losses: Array) -> Array:
        return np.log(self.quantile * (1 - self.quantile) / self._width) - losses / self._width

    def test_constant(self, name: str) -> HypothesisTest:
        """Wald test that a coefficient, such as "log(assets)", is the same at all the quantiles."""
        check_is_fitted(self)
        names = self.by_quantile_.index.get_level_values("name")
        at = names == name
        if at.sum() < 2:
            hint = "Give more quantiles." if at.any() else suggestion(name, names)
            raise ParameterError(f'"{name}" was not estimated at two quantiles or more. {hint}')
        contrast = np.diff(np.eye(len(at))[at], axis=0)
        steps, cov = (
            contrast @ self.by_quantile_["estimate"].to_numpy(),
            contrast @ self._joint_cov @ contrast.T,
        )
        if np.linalg.cond(cov) > 1e12:
            raise IdentificationError(
                "The quantiles are too close for so few rows or clusters. Use fewer of them."
            )
        statistic, df, spare = float(steps @ np.linalg.solve(cov, steps)), len(steps), self._estimates.df
        p_value = (
            special.fdtrc(df, spare, statistic / df) if np.isfinite(spare) else special.chdtrc(df, statistic)
        )
        return HypothesisTest(f'"{name}" is the same at all quantiles', statistic, df, float(p_value))

    def predict(self, X: FrameLike) -> Array:
        """The mean of the left side, by least squares on the same terms. See `predict_quantile`."""
        frame = self._frame(X)
        return self._terms["outcome"].matrix(frame) @ self._mean

    def predict_quantile(self, X: FrameLike) -> Array:
        """The fitted ``quantile`` of the left side."""
        return self._predictor("outcome", self._frame(X))

    def score_samples(self, X: FrameLike, y: ArrayLike | None = None) -> Array:
        """The asymmetric Laplace log density of each row, which falls as its check loss rises."""
        fitted = self.predict_quantile(X)
        return self._log_density(_check_loss(self._outcome(self._frame(X), y) - fitted, self.quantile))


def _check_loss(residuals: Array, level: float) -> Array:
    return residuals * (level - (residuals < 0))


def _smoothed(design: Array, y: Array, level: float) -> Array:
    """Nearly the solution for centred values: the least check loss with its corner rounded off, by Newton's method."""
    lower, own, upper = np.quantile(y, [0.25, level, 0.75])
    width = 0.02 * (upper - lower or y.std() or 1.0)

    def objective(point: Array) -> Derivatives:
        z = (y - point @ design) / width
        below = special.expit(-z)
        hessian = -(design * (below * (1 - below) / width)) @ design.T
        return -width * float(np.sum(level * z + softplus(-z))), design @ (level - below), hessian

    start = np.linalg.lstsq(design @ design.T, own * design.sum(axis=1), rcond=None)[0]
    return maximise(objective, start, tolerance=1e-2, max_iter=30).point


def _solve(design: Array, y: Array, level: float) -> Array:
    """The exact solution, from the dual linear programme.

    On many rows, a rough fit settles the sign of the residuals far from it; the programme takes the rest,
    and the band widens until every settled sign proves right (Portnoy and Koenker's device).
    """
    size = len(y)
    rough, band = np.zeros(size), size
    if size > _AT_ONCE:
        rough, band = y - _smoothed(design, y, level) @ design, int(np.sqrt(size * len(design)))
    order = np.argsort(abs(rough) / np.maximum(np.linalg.norm(design, axis=0), 1e-300))
    while True:
        free, settled = order[:band], order[band:]
        settled_score = design[:, settled] @ (level - (rough[settled] < 0))
        found = optimize.linprog(
            -y[free],
            A_eq=design[:, free],
            b_eq=-settled_score,
            bounds=(level - 1, level),
            options={"presolve": False},
        )
        if found.success:
            point = -found.eqlin.marginals
            if (
                (y[settled] - point @ design[:, settled]) * np.where(rough[settled] < 0, -1, 1) >= -1e-9
            ).all():
                return point
        if band >= size:
            raise IdentificationError(f"The quantile regression at {level} has no solution: {found.message}")
        band *= 2


def _normal_density(z: Numbers) -> Array:
    return np.exp(-0.5 * np.square(z) - LOG_ROOT_TWO_PI)


def _influence(block: Block, residuals: Array, weights: Array, level: float, unit: float) -> Array:
    """Each row's influence on the coefficients, with a normal kernel of Hall and Sheather's width."""
    z = special.ndtri(level)
    step = (
        weights.sum() ** (-1 / 3)
        * 1.96 ** (2 / 3)
        * (1.5 * _normal_density(z) ** 2 / (2 * z**2 + 1)) ** (1 / 3)
    )
    while not step < level < 1 - step:
        step /= 2
    quartiles = np.quantile(residuals, [0.25, 0.75], weights=weights, method="inverted_cdf")
    spread = min(unit, np.ptp(quartiles) / 1.34) or unit
    width = spread * (special.ndtri(level + step) - special.ndtri(level - step))
    density = weights * _normal_density(residuals / width) / width
    bread = block.transform @ np.linalg.pinv((block.rows * density) @ block.rows.T)
    return (bread @ (block.rows * (level - (residuals < 0)))).T
