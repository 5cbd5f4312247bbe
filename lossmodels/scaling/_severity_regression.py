"""Regression of a severity family's scale, and optionally its shape, on size and other traits."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import ClassVar, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.utils.validation import check_is_fitted

from lossmodels._utils.arrays import Array, spaced
from lossmodels.distributions import SizeLaw
from lossmodels.errors import DataError, Finding, FormulaError, IdentificationError, IdentificationWarning
from lossmodels.likelihood._api import (
    INTERCEPT,
    LINKS,
    Block,
    Estimates,
    FrameLike,
    Likelihood,
    Maximum,
    StepTags,
    as_numbers,
    column,
    fingerprint,
    highest,
    maximise,
    names_in,
    rows_of,
    search_findings,
    sides,
)
from lossmodels.scaling._family_rows import FamilyRows
from lossmodels.scaling._quantile_map import QuantileMap, amounts_at
from lossmodels.scaling._scaler import ScalingRegression, TruncatedRegression, flags_in, moved, profile_of
from lossmodels.severity._api import FamilyLike, Sample, as_family, coordinates_of

# The starts are found and compared on at most this many rows.
_START_ROWS = 2000
# From this standard error of a typical log scaling factor up, the scaling is little better than a guess.
_DOUBTFUL = 0.5


class SeverityRegression(TruncatedRegression):
    """Any severity family, with covariates in its scale and optionally in its shape.

    The log of the scale is x'β. Losses are scaled by matching quantiles, x → Q_target(F_member(x)), which is one
    factor for body and tail unless the shape has covariates.

    Parameters
    ----------
    formula : str, optional
        The loss in money on the left, and the terms of the log scale on the right, as in "loss ~ log(assets)".
    family : str or SeverityFamily
        A family that starts at 0 and has a scale: any built-in one but "log-gamma", or one of your own.
    shape_formula : str, default "1"
        The terms of the shape, which is the first parameter that moves the tail index, or else the first without a
        unit. A positive shape has a log link and a fraction a logit link. The shape of "gpd" is ξ itself.
    truncation : str or float, optional
        The column of thresholds, or one for all rows; 0 means none.
    censored : str, optional
        A column that marks losses known only to exceed their amount.
    weights, covariance, cluster : str, optional
        As in `LogSizeRegression`.

    Attributes
    ----------
    params_ : Series
        The parts are "scale", "shape" and, for any further parameters, "other". Those in money count in units of the
        scale. The other attributes of every estimator are there too.
    shape_parameter_ : str or None
        The family's name for the parameter that the part "shape" describes.

    Examples
    --------
    >>> events = pd.DataFrame({"assets": [1, 1, 16, 16], "loss": [5, 20, 10, 160]})
    >>> model = SeverityRegression("loss ~ log(assets)", family="lognormal", shape_formula="log(assets)").fit(events)
    >>> model.scale(events, to={"assets": 16})["loss"].round(2).tolist()
    [10.0, 160.0, 10.0, 160.0]
    """

    _formulas: ClassVar[dict[str, str]] = {"scale": "formula", "shape": "shape_formula"}
    _column_options = (*ScalingRegression._column_options, "truncation", "censored")

    def __init__(
        self,
        formula: str | None = None,
        *,
        family: FamilyLike,
        shape_formula: str = "1",
        truncation: str | float | None = None,
        censored: str | None = None,
        weights: str | None = None,
        covariance: str | None = None,
        cluster: str | None = None,
    ) -> None:
        self.formula = formula
        self.family = family
        self.shape_formula = shape_formula
        self.truncation = truncation
        self.censored = censored
        self.weights = weights
        self.covariance = covariance
        self.cluster = cluster

    @property
    def _shape_varies(self) -> bool:
        return bool(names_in(sides(self.shape_formula or "1")[1]))

    def step_tags(self) -> StepTags:
        return replace(
            super().step_tags(),
            name=f"{as_family(self.family).name} regression",
            allows_for_thresholds=self.truncation is not None,
            allows_for_censoring=self.censored is not None,
            matches_quantiles=self._shape_varies,
        )

    def _observations(self, frame: pd.DataFrame, y: ArrayLike | None) -> list[Array]:
        """The losses, their thresholds, and whether they are censored."""
        losses = as_numbers(self._response(frame, y), least=0, strictly=True)
        return [losses, np.maximum(self._floors(frame, losses), 0.0), flags_in(frame, self.censored)]

    def _blocks(self, frame: pd.DataFrame, weights: Array | None) -> list[Block]:
        rows, blocks = self._rows, [self._learn("scale", frame, weights)]
        if rows.shape is not None:
            blocks.append(self._learn("shape", frame, weights))
        elif self._shape_varies:
            raise FormulaError(f"The {rows.family.name} family has no shape. Leave out shape_formula.")
        others = rows.names[len(blocks) :]
        return blocks + [replace(Block.lone("other", name, "log"), link=rows.link(name)) for name in others]

    def fit(self, X: FrameLike, y: ArrayLike | None = None) -> Self:
        """Fit by maximum likelihood, to a frame (with a formula) or to X and y, where y is the loss."""
        frame = self._start(X)
        self._rows = FamilyRows(as_family(self.family))
        self._learn_left(frame)
        if self._log_form is not None:
            raise FormulaError(
                f'The family describes the loss in money, so write "{self._loss} ~ ...", without the logarithm.'
            )
        (losses, floors, censored), rows = self._observations(frame, y), self._row_weights(frame)
        blocks = self._blocks(frame, rows.weights)
        each = np.ones(len(losses)) if rows.weights is None else rows.weights
        likelihood = Likelihood(self._rows, blocks, [losses, floors, censored], rows.weights)
        if (exact := each[~censored].sum()) < likelihood.size:
            raise IdentificationError(
                f"{likelihood.size} parameters cannot be fitted to {exact:g} sample(s) of uncensored loss. "
                "Use fewer terms or more data."
            )
        Sample(losses, floors, censored, each).where(each > 0).require(len(blocks), "A severity regression")
        # A row without weight must not stop the search by lying beyond the end of a bounded law.
        counted = rows_of(likelihood, np.flatnonzero(each > 0))
        maximum = self._maximise(counted)
        clusters = None if rows.clusters is None else rows.clusters[each > 0]
        estimates = self._estimates_at(counted, maximum, replace(rows, clusters=clusters))
        findings = search_findings(maximum, estimates) + self._cluster_findings(estimates)
        findings += _drift_findings(maximum, estimates, blocks[0]) if floors.any() else []
        self.shape_parameter_ = self._rows.shape
        self.fingerprint_ = fingerprint(response=losses, truncation=floors, censored=censored, weights=each)
        self._record(
            estimates, loglik=maximum.value, n_obs=rows.total, converged=maximum.converged, findings=findings
        )
        return self

    def _starts(self, likelihood: Likelihood) -> Iterator[Array]:
        """The family's own starts and its maximum, for the losses as they are and scaled by least squares."""
        (losses, floors, censored), (scale, *others) = likelihood.data, likelihood.blocks
        weights = np.ones(len(losses)) if likelihood.weights is None else likelihood.weights
        trend = scale.fit(np.log(losses), weights) @ scale.rows
        for shift in (np.zeros(len(losses)), trend - trend.mean())[: 1 + bool(np.ptp(trend) > 1e-9)]:
            sample = Sample(losses * np.exp(-shift), floors * np.exp(-shift), censored, weights)
            if np.ptp(np.log(sample.losses)) < 1e-9:
                raise IdentificationError(
                    "The formula fits the losses exactly. Use fewer terms or more data."
                )
            coordinates = coordinates_of(self._rows.family, sample)
            best = coordinates.maximise(coordinates.likelihood(sample.terms()))
            if best.converged:
                coordinates.check(best.point)
            for point in (best.point, np.array(coordinates.starts()[0], float)):
                level, *rest = self._rows.predictors_at(coordinates, point)
                parts = [
                    [v] if b.basis is None else b.fit(v, weights) for b, v in zip(others, rest, strict=True)
                ]
                yield np.concatenate([scale.fit(level + shift, weights), *parts])

    def _maximise(self, likelihood: Likelihood) -> Maximum:
        count = len(likelihood.data[0])
        few = likelihood if count <= _START_ROWS else rows_of(likelihood, _spread_rows(likelihood))
        found = [maximise(few, start, max_iter=100, tolerance=1e-6) for start in self._starts(few)]
        best = maximise(likelihood, highest(found).point)
        if not best.converged and few is not likelihood:
            best = highest([best, *(maximise(likelihood, start) for start in self._starts(few))])
        if not np.isfinite(best.value):
            raise IdentificationError(
                f"The {self._rows.family.name} family gives these losses no likelihood from any start. Use another."
            )
        return best

    def _predictors(self, frame: pd.DataFrame) -> list[Array]:
        out = [self._predictor(part, frame) for part in self._terms]
        for name, value in zip(self._rows.names[len(out) :], self._coefficients("other"), strict=True):
            link = self._rows.link(name)
            out.append(np.full(len(frame), LINKS[link][1](value) if link else value))
        return out

    def predict(self, X: FrameLike = None) -> Array:
        """Each row's median loss, as if there were no threshold. The mean, if any, is `predict_distribution`'s."""
        predictors = self._predictors(self._frame(X))
        half = np.full(len(predictors[0]), np.log(2))
        return amounts_at(self._rows.family, self._rows.parameters(predictors), half, np.exp(predictors[0]))

    def predict_distribution(self, X: FrameLike = None, *, above: float | None = None) -> SizeLaw:
        """The law of one row's loss, conditional on the floor ``above`` if one is given."""
        if len(frame := self._frame(X)) != 1:
            raise DataError(f"A law belongs to one row, but {len(frame):,} were given. Pick one.")
        parameters = self._rows.parameters(self._predictors(frame))
        law = self._rows.family.law(**{name: value.item() for name, value in parameters.items()})
        return law if above is None else law.above(above)

    def score_samples(self, X: FrameLike, y: ArrayLike | None = None) -> Array:
        """The log-likelihood of each row's loss in money, given that it passed its threshold."""
        frame = self._frame(X)
        with np.errstate(all="ignore"):  # Beyond the end of a bounded law, the formulas give NaN.
            scores = self._rows(self._predictors(frame), *self._observations(frame, y))[0]
        return np.where(np.isnan(scores), -np.inf, scores)

    def quantile_map(self, rows: pd.DataFrame, to: Mapping[str, object]) -> QuantileMap:
        """Each row's map from its own law to its law at the profile ``to``. `scale` applies it."""
        check_is_fitted(self)
        needed = list(dict.fromkeys(name for terms in self._terms.values() for name in terms.columns))
        aimed = rows.assign(**profile_of(to, needed, rows))
        for part, terms in self._terms.items():
            there, here = terms.matrix(aimed), terms.matrix(rows)
            # With one shape only the ratio of the scales counts, and otherwise both laws do.
            self._require_determined(part, np.vstack([there, here]) if self._shape_varies else there - here)
        own, target = self._predictors(rows), self._predictors(aimed)
        factors = np.exp(np.clip(target[0] - own[0], -300, 300))
        return QuantileMap(
            self._rows.family, self._rows.parameters(own), self._rows.parameters(target), factors
        )

    def scale(self, events: pd.DataFrame, *, to: Mapping[str, object]) -> pd.DataFrame:
        """The events with loss and threshold moved to the profile ``to``, such as ``{"assets": 2e10}``.

        Each goes to the same quantile of the profile's law, and ``scaling_factor`` is the loss's own factor.
        What ``to`` does not name, such as the event type, stays the event's own.
        """
        matching = self.quantile_map(events, to)
        if self._loss is None or (self._left() or "").strip("`") != self._loss:
            raise FormulaError('This needs a formula whose left side is the column of losses: "loss ~ ...".')
        losses = as_numbers(column(events, self._loss), least=0, strictly=True)
        events, (threshold,) = self._thresholds_in(events)
        if not self._shape_varies:
            return moved(events, matching.factors, [self._loss, threshold])
        matching.require_reached(losses)
        money = {self._loss: matching.forward(losses)}
        if threshold in events.columns:
            cuts = as_numbers(column(events, threshold), least=0)
            # Rounding must not lift a threshold above a loss that sat on it.
            ceiling = np.where(cuts <= losses, money[self._loss], np.inf)
            money[threshold] = np.minimum(matching.forward(cuts), ceiling)
        return events.assign(**money, scaling_factor=money[self._loss] / losses)

    def _facts(self) -> dict[str, object]:
        facts = {"family": self._rows.family.name, "truncation": str(self.truncation or "none")}
        if (shape := self._rows.shape) is not None:
            facts["shape"] = f"{link}({shape})" if (link := self._rows.link(shape)) else shape
        return super()._facts() | facts


def _spread_rows(likelihood: Likelihood) -> Array:
    """Rows evenly spread over the ranked losses, with the largest among them."""
    order = np.argsort(likelihood.data[0], kind="stable")
    return np.unique(np.r_[order[spaced(len(order), _START_ROWS - 1)], order[-1]])


def _drift_findings(maximum: Maximum, estimates: Estimates, scale: Block) -> list[Finding]:
    """A drift can also end at a chance maximum, which only the size of its standard errors gives away."""
    size, back = len(scale.names), np.linalg.inv(scale.transform)
    variances = np.diag(back @ np.nan_to_num(estimates.cov[:size, :size], posinf=1e100) @ back.T)
    doubt = float(np.sqrt(abs(variances[np.array(scale.names) != INTERCEPT]).sum()))
    if not maximum.converged or ("scale", INTERCEPT) in estimates.undetermined:
        code, problem = "drift", "The scale drifts"
    elif doubt > _DOUBTFUL:
        code, problem = (
            "weak-scale",
            f"A typical row's log scale, against the average, has an error of {doubt:.2g}",
        )
    else:
        return []
    message = (
        f"{problem}. This happens where the losses look Pareto above their thresholds, since a Pareto law does not "
        "show its scale. Try another family, add losses from lower thresholds, or give the exponent with RatioScaling."
    )
    return [Finding("warning", code, message, category=IdentificationWarning)]
