"""Heckman's model of an outcome that is seen only for selected rows."""

from dataclasses import replace
from typing import ClassVar, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import special
from sklearn.utils.validation import check_is_fitted, column_or_1d

from lossmodels._utils.arrays import Array
from lossmodels._utils.deferred import stats
from lossmodels.errors import (
    Finding,
    IdentificationError,
    IdentificationWarning,
    ParameterError,
)
from lossmodels.errors._api import check_choice
from lossmodels.likelihood import HypothesisTest
from lossmodels.likelihood._api import (
    Block,
    FrameLike,
    StepTags,
    as_flags,
    column,
    columns_in,
    fingerprint,
    response,
    search_findings,
    sides,
)
from lossmodels.scaling._heckman_findings import maxima_findings, two_step_findings
from lossmodels.scaling._heckman_likelihood import (
    MOST,
    log_cdf,
    selected_rows,
)
from lossmodels.scaling._heckman_models import EachLoss, OneOutcome, SelectionModel
from lossmodels.scaling._heckman_truncated import recorded_losses, truncated_rows, with_gaps
from lossmodels.scaling._heckman_two_step import MILLS, RHO, SIGMA, TwoStep
from lossmodels.scaling._scaler import ScalingRegression, TruncatedRegression, drift_findings, residual_unit


class HeckmanSelection(TruncatedRegression):
    """Heckman's selection model, for losses that only some members or years report.

    y = x'β + u is seen only where w'γ + e > 0. The errors u and e are normal, with correlation ρ.

    Parameters
    ----------
    formula : str, optional
        The outcome and its terms, as in "log(loss) ~ log(assets)". They may be missing on rows that are not selected.
    selection : str, optional
        "indicator ~ terms", or only the terms. A row is then selected where its outcome is not missing.
    method : {"ml", "two-step"}, default "ml"
        Maximum likelihood, or Heckman's two-step estimator with its corrected covariance.
    start : {"profile", "two-step"}, default "profile"
        The likelihood can have several maxima. "profile" profiles it over ρ and returns the highest. "two-step" returns
        the one nearest to the two-step estimate, as R and Stata do.
    truncation : str or float, optional
        The column of thresholds, or one for all rows, in the outcome's own units. An outcome below its threshold is
        then not seen either, so the rows without an outcome need their terms and thresholds too. It needs "ml".
    group : str, optional
        A column, such as a member-year, whose rows share one selection. The frame then has a row for each loss and one
        for each group without any. The likelihood is composite, so the covariance is clustered by ``group``, or by a
        coarser ``cluster``, and allows for the probit's error. It needs "ml".
    weights : str, optional
        A column of weights, which count as repeated rows.
    covariance : {"model", "sandwich", "cluster"}, optional
        The kind of standard errors. By default they are the model's own, or clustered if ``cluster`` is named.
    cluster : str, optional
        A column, such as the member, whose rows may move together.

    Attributes
    ----------
    params_, std_errors_ : pandas.Series
        The estimates and their standard errors, in the parts "selection", "outcome" and "error".
    rho_, sigma_ : float
        ρ and the deviation of u, which repeat the part "error".
    maxima_ : pandas.DataFrame
        All the maxima that were found.
    n_selected_ : int
        How many rows were selected.
    loglik_, aic_, bic_ : float
        The log-likelihood at the estimates, and the information criteria.
    findings_ : list of Finding
        The doubts about the fit.

    Notes
    -----
    The model and the two-step method are Heckman's. The latter fits a probit, and then least squares with the inverse
    Mills ratio as a further term.

    Examples
    --------
    >>> rng = np.random.default_rng(0)
    >>> x, w, e, noise = rng.standard_normal((4, 5000))
    >>> frame = pd.DataFrame({"x": x, "w": w, "y": np.where(x + w + e > 0, x + 0.6 * e + 0.8 * noise, np.nan)})
    >>> round(HeckmanSelection("y ~ x", selection="x + w").fit(frame).rho_, 1)
    0.6
    """

    _formulas: ClassVar[dict[str, str]] = {"outcome": "formula", "selection": "selection"}
    _column_options = (*ScalingRegression._column_options, "truncation", "group")

    def __init__(
        self,
        formula: str | None = None,
        *,
        selection: str | None = None,
        method: str = "ml",
        start: str = "profile",
        truncation: str | float | None = None,
        group: str | None = None,
        weights: str | None = None,
        covariance: str | None = None,
        cluster: str | None = None,
    ) -> None:
        self.formula = formula
        self.selection = selection
        self.method = method
        self.start = start
        self.truncation = truncation
        self.group = group
        self.weights = weights
        self.covariance = covariance
        self.cluster = cluster

    def step_tags(self) -> StepTags:
        truncated = self.truncation is not None
        return replace(
            super().step_tags(), name="heckman", per_member_year=True, allows_for_thresholds=truncated
        )

    @property
    def _robust(self) -> bool:
        return super()._robust or self.group is not None

    @property
    def _has_plain_likelihood(self) -> bool:
        return self.truncation is None and self.group is None

    def _right_side(self, part: str, frame: pd.DataFrame) -> str:
        return super()._right_side("outcome" if self.selection is None else part, frame)

    def _observations(self, frame: pd.DataFrame, y: ArrayLike | None) -> tuple[Array, pd.DataFrame, Array]:
        """Which rows are selected, those rows, and their outcomes."""
        indicator = None if self.selection is None else sides(self.selection)[0]
        y = None if y is None else column_or_1d(y, warn=True)
        if y is not None and len(y) != len(frame):
            self._response(frame, y)
        if indicator is not None:
            selected = as_flags(response(indicator, frame))
        elif y is not None:
            selected = ~pd.isna(y)
        else:
            selected = frame[columns_in(self._left() or "", frame.columns)].notna().all(axis=1).to_numpy()
        inside = frame[selected]
        return (
            selected,
            inside,
            self._outcome(inside, None if y is None else y[selected]) if len(inside) else np.empty(0),
        )

    def _prepare(self, X: FrameLike, y: ArrayLike | None) -> tuple[pd.DataFrame, Array, TwoStep]:
        frame = self._start(X)
        self._learn_left(frame)
        selected, inside, values = self._observations(frame, y)
        weights = self._weights(frame)
        counted = selected if weights is None else selected[weights > 0]
        if counted.all() or not counted.any():
            remedy = (
                "Use LogSizeRegression, or add the rows without an outcome."
                if counted.any()
                else "Check the data."
            )
            raise IdentificationError(
                f"{'All' if counted.any() else 'None'} of the {len(counted):,} sample(s) are selected, so selection "
                f"cannot be estimated. {remedy}"
            )
        each = None if weights is None else weights[selected]
        choice = self._learn("selection", frame, weights)
        if self.truncation is not None and self.group is None:
            # The rows without an outcome have terms too, so the categories are learnt from all.
            outcome = self._learn("outcome", frame, weights)
            outcome = Block.of("outcome", outcome.names, self._terms["outcome"].matrix(inside), each)
        else:
            outcome = self._learn("outcome", inside, each)
        if counted.sum() < len(outcome.names) + 3:
            raise IdentificationError(
                f"{counted.sum()} selected sample(s) cannot give {len(outcome.names)} coefficients, sigma and rho. "
                "Use fewer terms or more data."
            )
        unit = residual_unit(values - outcome.fit(values, each) @ outcome.rows, values, each)
        return frame, values, TwoStep(choice, replace(outcome, unit=unit), selected, values / unit, weights)

    def fit(self, X: FrameLike, y: ArrayLike | None = None) -> Self:
        """Fit to a frame, or to X and a y that is NaN where a row is not selected."""
        check_choice("method", self.method, ("ml", "two-step"))
        check_choice("start", self.start, ("profile", "two-step"))
        if self.method == "two-step" and not self._has_plain_likelihood:
            raise ParameterError(
                'The two-step method has no form with `truncation` or `group`. Use method="ml", which allows for them.'
            )
        frame, values, steps = self._prepare(X, y)
        rows, unit = self._row_weights(frame), steps.outcome.unit
        blocks = [steps.choice, steps.outcome, Block.lone(*SIGMA, "log", unit), Block.lone(*RHO, "atanh")]
        floors = self._floors(frame, outcomes := with_gaps(values, steps.selected))
        jacobian = -np.log(unit) * steps.each.sum()
        model = self._model(frame, steps, blocks, outcomes / unit, floors / unit)
        findings = self._design_findings(steps) + model.findings
        if self.method == "two-step":
            if steps.novelty <= 1e-10:
                raise IdentificationError(
                    "The inverse Mills ratio is collinear with the outcome's terms, so the second step has no "
                    "solution. Give the selection a variable of its own."
                )
            estimates = steps.estimates(robust=self._robust, clusters=rows.clusters)
            maximum = replace(steps.probit, value=model.likelihood(steps.point())[0])
            findings += two_step_findings(steps.raw_rho)
        else:
            nearest, maxima = model.search()
            near = self.start == "two-step" and nearest.value < maxima[0].value - 1e-6
            maximum = nearest if near else maxima[0]
            estimates = model.estimates(maximum, robust=self._robust, clusters=rows.clusters)
            found = [(m.value + jacobian, np.tanh(m.point[-1]), unit * np.exp(m.point[-2])) for m in maxima]
            self.maxima_ = pd.DataFrame(found, columns=["loglik", "rho", "sigma"])
            findings += maxima_findings(self.maxima_, maximum, not near)
        findings += search_findings(maximum, estimates) + self._cluster_findings(estimates)
        if drifts := bool(self.truncation is not None and maximum.at_bound[-2]):
            findings += drift_findings("Try SeverityRegression")
        self.sigma_, self.rho_ = map(float, estimates.values[-2:])
        self.n_selected_ = int(steps.selected.sum())
        self._independent = model.independent_loglik + jacobian
        more = (
            {}
            if self._has_plain_likelihood
            else {"truncation": floors, "group": np.array([self.group is not None])}
        )
        self.fingerprint_ = fingerprint(response=values, selection=steps.selected, weights=steps.each, **more)
        self._record(
            estimates,
            loglik=maximum.value + jacobian,
            n_obs=rows.total,
            converged=maximum.converged and not drifts,
            findings=findings,
            n_params=sum(len(block.names) for block in blocks),
        )
        return self

    def _model(
        self, frame: pd.DataFrame, steps: TwoStep, blocks: list[Block], y: Array, floors: Array
    ) -> SelectionModel:
        if self.group is not None:
            return EachLoss(steps, blocks, floors, column(frame, self.group))
        if self.truncation is None:
            return SelectionModel(steps, blocks)
        basis = (self._terms["outcome"].matrix(frame) @ steps.outcome.transform).T
        return OneOutcome(steps, [blocks[0], replace(blocks[1], basis=basis), *blocks[2:]], y, floors)

    def _design_findings(self, steps: TwoStep) -> list[Finding]:
        findings = []
        if set(self._terms["selection"].columns) <= set(self._terms["outcome"].columns):
            message = (
                "The selection has no variable of its own, so rho is identified only by the assumption of normal "
                "errors. Add a variable that affects selection but not the outcome."
            )
            findings.append(Finding("warning", "no-exclusion", message, category=IdentificationWarning))
        if steps.novelty < 0.05:
            message = (
                f"The outcome's terms explain {1 - steps.novelty:.1%} of the inverse Mills ratio: they are nearly "
                "collinear, and the correction is fragile. A stronger selection variable would help."
            )
            figure = 1 - steps.novelty
            findings.append(
                Finding("warning", "mills-collinear", message, figure=figure, category=IdentificationWarning)
            )
        return findings

    def test_rho(self) -> HypothesisTest:
        """Test ρ = 0, no selection bias: by likelihood ratio, or by Wald for two-step and robust fits."""
        check_is_fitted(self)
        if self.method == "two-step":
            return replace(self.wald_test(MILLS), hypothesis="rho = 0 (Wald test of the inverse Mills ratio)")
        if self._robust:
            self.wald_test(RHO)  # refuses a rho that has no standard error
            statistic = (np.arctanh(self.rho_) * (1 - self.rho_**2) / self.std_errors_[RHO]) ** 2
            p_value = 2 * stats.t.sf(np.sqrt(statistic), self._estimates.df)
            return HypothesisTest("rho = 0 (Wald test of atanh rho)", float(statistic), 1, float(p_value))
        statistic = max(2 * float(self.loglik_ - self._independent), 0.0)
        return HypothesisTest("rho = 0 (likelihood ratio)", statistic, 1, float(stats.chi2.sf(statistic, 1)))

    def predict(self, X: FrameLike, *, kind: str = "unconditional") -> Array:
        """The "unconditional" mean x'β, the mean "conditional" on selection, or the "selection" probability.

        All three are as if there were no threshold.
        """
        check_choice("kind", kind, ("unconditional", "conditional", "selection"))
        frame = self._frame(X)
        if kind == "selection":
            return special.ndtr(self._predictor("selection", frame))
        mean = self._predictor("outcome", frame)
        if kind == "conditional":
            mean += self.rho_ * self.sigma_ * log_cdf(self._predictor("selection", frame))[1]
        return mean

    def score_samples(self, X: FrameLike, y: ArrayLike | None = None) -> Array:
        """The log-likelihood of each row: of its selection and, if it is selected, of its outcome.

        The rows of a ``group`` have equal shares of their selection's term.
        """
        frame = self._frame(X)
        selected, inside, values = self._observations(frame, y)
        index, outcomes = self._predictor("selection", frame), with_gaps(values, selected)
        errors = [np.log(self.sigma_), np.arctanh(np.clip(self.rho_, -np.tanh(MOST), np.tanh(MOST)))]
        floors, out = self._floors(frame, outcomes), special.log_ndtr(np.where(selected, index, -index))
        if self.group is not None:
            codes = pd.factorize(column(frame, self.group))[0]
            out /= np.bincount(codes)[codes]
        elif self.truncation is not None:
            return truncated_rows([index, self._predictor("outcome", frame), *errors], outcomes, floors)[0]
        if len(inside):
            predictors = [index[selected], self._predictor("outcome", inside), *errors]
            if self.group is None:
                out[selected] = selected_rows(predictors, values)[0]
            else:
                out[selected] += recorded_losses(predictors, values, floors[selected])[0]
        return out

    def _facts(self) -> dict[str, object]:
        facts = super()._facts() | {"method": self.method, "selected": self.n_selected_}
        if self.group is not None:
            facts |= {"likelihood": "composite", "covariance": f"clustered by {self.cluster or self.group}"}
        return facts if self.truncation is None else facts | {"truncation": str(self.truncation)}
