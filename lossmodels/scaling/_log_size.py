"""Regression of log loss on size and other traits, truncated at each row's threshold."""

from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import special
from sklearn.utils.validation import check_is_fitted

from lossmodels._utils.arrays import Array
from lossmodels.distributions import Loglogistic, Lognormal, SizeLaw
from lossmodels.distributions._api import SizeMixture
from lossmodels.errors import (
    BoundaryWarning,
    DataError,
    Finding,
    IdentificationError,
    InfiniteWarning,
    InputError,
    ParameterError,
)
from lossmodels.errors._api import announce, check_choice
from lossmodels.likelihood._api import (
    Block,
    ErrorLaw,
    Estimates,
    FrameLike,
    Likelihood,
    LocationScale,
    LogisticErrors,
    NormalErrors,
    RowWeights,
    StepTags,
    Terms,
    column,
    columns_in,
    fingerprint,
    maximise,
    search_findings,
)
from lossmodels.scaling._equal_rows import EqualRows, GroupMeans
from lossmodels.scaling._random_effects import LOG_WEIGHTS, NODES, MarginalLikelihood
from lossmodels.scaling._scaler import (
    SIGMA_RANGE,
    ScalingRegression,
    TruncatedRegression,
    drift_findings,
    flags_in,
    residual_unit,
)


@dataclass(frozen=True)
class _Errors:
    standard: ErrorLaw
    deviation: float
    loss_law: Any


ERRORS = {
    "normal": _Errors(NormalErrors(), 1.0, lambda sigma: Lognormal(0, sigma)),
    "logistic": _Errors(LogisticErrors(), np.pi / np.sqrt(3), lambda sigma: Loglogistic(1 / sigma, 1)),
}
# A predicted law is a mixture over this many values of the member effect.
_EFFECTS = 64
# From so many rows up, it pays to look for equal ones.
_MANY_ROWS = 20_000


class LogSizeRegression(TruncatedRegression):
    """Regression of the log loss on a member's size and traits, allowing for reporting thresholds.

    log(loss) = x'β + σ × error. The coefficient of log size is the size exponent. ``scale`` multiplies each loss and
    its threshold by exp(x'β at the target - x'β at its member).

    Parameters
    ----------
    formula : str, optional
        The left side as it is modelled, and its terms, as in "log(loss) ~ log(assets)".
    truncation : str or float, optional
        The column of thresholds, or one for all rows, in the loss's own units. 0 means none.
    errors : {"normal", "logistic"}, default "normal"
        The law of the error. With normal errors and no truncation, the fit is least squares.
    censored : str, optional
        A column that marks losses known only to exceed their amount.
    weights : str, optional
        A column of weights, which count as repeated rows.
    covariance : {"model", "sandwich", "cluster"}, optional
        The kind of standard errors. By default they are the model's own, or clustered if ``cluster`` is named.
    cluster : str, optional
        A column, such as the member, whose rows may move together.
    member : str, optional
        A column whose values each add a normal effect to the left side. The effects are integrated out. Predictions use
        a row's own member, or one drawn from the pool if it is new. ``scale`` leaves each effect in its losses.

    Attributes
    ----------
    params_, std_errors_ : pandas.Series
        The estimates and their standard errors, by (part, name). The coefficients are the part "outcome".
    sigma_ : float
        The maximum-likelihood scale. Logistic errors have the deviation σπ/√3.
    member_sigma_ : float
        With ``member``, the deviation of the members' effects.
    member_effects_ : pandas.DataFrame
        With ``member``, each member's effect and its deviation.
    loglik_, aic_, bic_ : float
        The log-likelihood at the estimates, and the information criteria.
    findings_ : list of Finding
        The doubts about the fit.

    Notes
    -----
    Each row adds log f(loss) - log S(threshold) to the log-likelihood. Dahen and Dionne (2010) scale external losses
    by regression.

    Examples
    --------
    >>> events = pd.DataFrame({"assets": [1, 1, 16, 16], "loss": [5, 20, 10, 40]})
    >>> model = LogSizeRegression("log(loss) ~ log(assets)").fit(events)
    >>> model.scale(events, to={"assets": 16})["loss"].round(6).tolist()
    [10.0, 40.0, 10.0, 40.0]
    """

    _column_options = (*ScalingRegression._column_options, "truncation", "censored", "member")

    def __init__(
        self,
        formula: str | None = None,
        *,
        truncation: str | float | None = None,
        errors: str = "normal",
        censored: str | None = None,
        weights: str | None = None,
        covariance: str | None = None,
        cluster: str | None = None,
        member: str | None = None,
    ) -> None:
        self.formula = formula
        self.truncation = truncation
        self.errors = errors
        self.censored = censored
        self.weights = weights
        self.covariance = covariance
        self.cluster = cluster
        self.member = member

    @property
    def _integrated(self) -> str | None:
        """The column of members whose effects this fit integrates out."""
        return self.member

    def step_tags(self) -> StepTags:
        return replace(
            super().step_tags(),
            name=f"log-size ({self.errors} errors)",
            allows_for_thresholds=self.truncation is not None,
            allows_for_censoring=self.censored is not None,
        )

    def _observations(self, frame: pd.DataFrame, y: ArrayLike | None) -> list[Array]:
        """The left side, its truncation point on the same scale, and whether it is censored."""
        values = self._outcome(frame, y)
        return [values, self._floors(frame, values), flags_in(frame, self.censored)]

    def fit(self, X: FrameLike, y: ArrayLike | None = None) -> Self:
        """Fit by maximum likelihood, to a frame (with a formula) or to X and y, where y is the log loss."""
        check_choice("errors", self.errors, ERRORS)
        frame = self._start(X)
        self._learn_left(frame)
        values, floor, censored = self._observations(frame, y)
        rows, errors = self._row_weights(frame), ERRORS[self.errors]
        block, equal = self._design(frame, floor, rows)
        if rows.total <= len(block.names) or censored.all():
            raise IdentificationError(
                f"{len(block.names)} coefficients and sigma cannot be fitted to {np.sum(~censored)} sample(s) of "
                "uncensored loss. Use fewer terms or more data."
            )
        place = slice(None) if equal is None else equal.group
        start = (
            block.fit(values, rows.weights) if equal is None else block.fit(equal.means(values), equal.totals)
        )
        unit = residual_unit(values - (start @ block.rows)[place], values, rows.weights)
        blocks = [replace(block, unit=unit), Block.lone("error", "sigma", "log", unit)]
        model, data = LocationScale(errors.standard), [values / unit, floor / unit, censored]
        if equal is None:
            likelihood, clusters = Likelihood(model, blocks, data, rows.weights), rows.clusters
        else:
            means = GroupMeans(model, equal, *data)
            likelihood = Likelihood(means, blocks, means.data, equal.totals)
            clusters = None if rows.clusters is None else rows.clusters[equal.examples]
        lower, upper = (np.r_[np.full(len(start), np.copysign(np.inf, end)), end] for end in SIGMA_RANGE)
        start = np.r_[start / unit, -np.log(errors.deviation)]
        maximum = maximise(likelihood, start, lower=lower, upper=upper, max_iter=400)

        if self._integrated is None:
            estimates, findings = (
                self._estimates_at(likelihood, maximum, replace(rows, clusters=clusters)),
                [],
            )
        else:
            marginal = MarginalLikelihood(likelihood, column(frame, self._integrated))
            # A fit that has drifted without the effects is no start.
            begin = start if maximum.at_bound[-1] else maximum.point
            found = marginal.fit(begin, robust=self._robust, clusters=rows.clusters)
            maximum, estimates, findings = found.maximum, found.estimates, found.findings
            self.member_effects_, self.member_sigma_ = found.effects, float(estimates.values[-1])
        findings += search_findings(maximum, estimates) + self._cluster_findings(estimates)
        plain = not ((floor > -np.inf).any() or censored.any() or self._integrated)
        if self.errors == "normal" and plain:
            estimates = self._as_least_squares(estimates, rows.total)
        at = len(block.names)
        drifts = bool(maximum.at_bound[at] and maximum.point[at] > 0)
        findings += _sigma_findings(drifts, bool(maximum.at_bound[at]))
        self.sigma_ = float(estimates.values[at])
        self._smearing = None
        if self._log_form is not None and plain:
            residuals = values - (unit * maximum.point[:-1] @ block.rows)[place]
            self._smearing = float(np.average(np.exp(residuals / self._log_form[1]), weights=rows.weights))
        each = np.ones(len(values)) if rows.weights is None else rows.weights
        self.fingerprint_ = fingerprint(response=values, truncation=floor, censored=censored, weights=each)
        loglik = maximum.value - np.log(unit) * each[~censored].sum()
        converged = maximum.converged and not drifts
        self._record(estimates, loglik=loglik, n_obs=rows.total, converged=converged, findings=findings)
        return self

    def _design(self, frame: pd.DataFrame, floor: Array, rows: RowWeights) -> tuple[Block, EqualRows | None]:
        """The design of single rows or, where there are many and the fit stays the same, of groups of equal ones."""
        by_row = self._integrated is not None or (self._robust and rows.clusters is None)
        if len(frame) >= _MANY_ROWS and not by_row and frame.columns.is_unique:
            terms = self._terms["outcome"] = Terms(self._right_side("outcome", frame))
            keys = [floor, *(frame[name] for name in columns_in(terms.text, frame.columns))]
            equal = EqualRows.of(keys if rows.clusters is None else [*keys, rows.clusters], rows.weights)
            # The design of single rows meets any fault again, and counts the rows that have it.
            with suppress(InputError):
                if 2 * len(equal.examples) <= len(frame):
                    matrix = terms.learn(frame.take(equal.examples))
                    if terms.is_rowwise:
                        return Block.of("outcome", terms.names, matrix, equal.totals, copy=False), equal
        return self._learn("outcome", frame, rows.weights), None

    def _as_least_squares(self, estimates: Estimates, rows: float) -> Estimates:
        """The usual small-sample factors: n - p in the variance, and HC1 in a sandwich."""
        spare = rows - (len(estimates.keys) - 1)
        factor = (rows - (self.cluster is not None)) / spare
        return replace(estimates, cov=estimates.cov * factor, df=estimates.df if self.cluster else spare)

    def _effects_of(self, frame: pd.DataFrame) -> tuple[Array, Array]:
        """The mean and deviation of each row's member effect."""
        if self._integrated is None:
            return np.zeros(len(frame)), np.zeros(len(frame))
        table = self.member_effects_
        at = table.index.get_indexer(column(frame, self._integrated)) if len(frame.columns) else [-1]
        return np.r_[table["estimate"], 0.0][at], np.r_[table["std_error"], self.member_sigma_][at]

    def predict(self, X: FrameLike = None) -> Array:
        """The mean of the left side, x'β, as if there were no threshold. For money, see `predict_loss`."""
        frame = self._frame(X)
        return self._predictor("outcome", frame) + self._effects_of(frame)[0]

    def _log_doubt(self, X: FrameLike) -> Array:
        """The deviation that the member's effect adds to the log loss."""
        return self._effects_of(self._frame(X))[1] / self._needs_log()[1]

    def _log_median(self, X: FrameLike) -> Array:
        shift, slope = self._needs_log()
        return (self.predict(X) - shift) / slope

    def _error_law(self) -> SizeLaw:
        return ERRORS[self.errors].loss_law(self.sigma_ / self._needs_log()[1])

    def predict_loss(self, X: FrameLike = None, *, smearing: bool = False) -> Array:
        """The mean loss: exp(x'β + σ²/2) for normal errors, or with Duan's smearing of the residuals."""
        check_is_fitted(self)
        factor = self._error_law().mean()
        if smearing:
            if self._smearing is None:
                raise ParameterError(
                    "Smearing needs residuals that were not truncated or censored, and hold no member effects. "
                    "Leave it off."
                )
            factor = self._smearing
        if np.isinf(factor):
            message = (
                f"With logistic errors of scale {self.sigma_:.3g}, 1 or more, the mean loss is infinite."
            )
            announce(
                [Finding("warning", "infinite-mean", message, figure=self.sigma_, category=InfiniteWarning)]
            )
        return np.exp(self._log_median(X) + self._log_doubt(X) ** 2 / 2) * factor

    def predict_distribution(self, X: FrameLike = None, *, above: float | None = None) -> SizeLaw:
        """The law of one row's loss, conditional on the floor ``above`` if one is given."""
        centre = self._log_median(X)
        if len(centre) != 1:
            raise DataError(f"A law belongs to one row, but {len(centre):,} were given. Pick one.")
        law = self._error_law().scaled(float(np.exp(centre[0])))
        if not (doubt := self._log_doubt(X)[0]):
            return law if above is None else law.above(above)
        # Evenly spaced quantiles of the effect, stretched to its variance. Each is conditional, as in the likelihood.
        scores = special.ndtri((np.arange(_EFFECTS) + 0.5) / _EFFECTS)
        laws = [law.scaled(float(factor)) for factor in np.exp(doubt * scores / scores.std())]
        return SizeMixture(tuple(laws if above is None else [each.above(above) for each in laws]))

    def score_samples(self, X: FrameLike, y: ArrayLike | None = None) -> Array:
        """The log-likelihood of each row's left side, given that it passed its threshold."""
        centre, frame = self.predict(X), self._frame(X)
        model, data = LocationScale(ERRORS[self.errors].standard), self._observations(frame, y)
        if self._integrated is None:
            return model([centre, np.log(self.sigma_)], *data)[0]
        doubt = self._effects_of(frame)[1]
        each = [model([centre + doubt * node, np.log(self.sigma_)], *data)[0] for node in NODES]
        return special.logsumexp(each + LOG_WEIGHTS[:, None], axis=0)

    def _facts(self) -> dict[str, object]:
        return super()._facts() | {"errors": self.errors, "truncation": str(self.truncation or "none")}


def _sigma_findings(drifts: bool, at_bound: bool) -> list[Finding]:
    if drifts:
        return drift_findings("Try logistic errors")
    message = "The formula fits the losses exactly, so sigma sits on its boundary and has no standard error."
    return [Finding("warning", "boundary-sigma", message, category=BoundaryWarning)] if at_bound else []
