"""Laws with given parameters, dressed as estimators that estimate nothing."""

from collections.abc import Mapping
from typing import ClassVar, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, clone

from lossmodels._utils.arrays import Array
from lossmodels._utils.deferred import stats
from lossmodels.distributions import CountLaw, SizeLaw
from lossmodels.distributions._api import as_count_law, as_size_law, log_at_least, row_of
from lossmodels.frequency._api import adopted_as_given, log_exposure
from lossmodels.likelihood import Estimator
from lossmodels.likelihood._api import Estimates, Regression, StepTags, as_counts, fingerprint, label
from lossmodels.pipeline._steps import FrequencyStep, SeverityStep

_NOTHING = Estimates([], np.empty(0), np.empty((0, 0)))


def is_law(step: object) -> bool:
    """Whether this is a law, ours or SciPy's, and no estimator."""
    if isinstance(step, BaseEstimator):
        return False
    return not hasattr(step, "fit") or isinstance(step, stats.rv_continuous | stats.rv_discrete)


def fresh_severity(step: object) -> SeverityStep:
    """An unfitted copy of an estimator, or a law in the dress of one."""
    return GivenSeverity(step) if is_law(step) else clone(step, safe=False)


def fresh_frequency(step: object) -> FrequencyStep:
    """An unfitted copy of an estimator, or a law in the dress of one."""
    return GivenFrequency(step) if is_law(step) else clone(step, safe=False)


def with_statsmodels_given(step: object, time_observed: str | None) -> object:
    """A frequency, its candidates or its mapping by cell, with each statsmodels fit as a given estimator."""
    if isinstance(step, Mapping):
        return {cell: with_statsmodels_given(each, time_observed) for cell, each in step.items()}
    if isinstance(step, list | tuple):
        return [with_statsmodels_given(each, time_observed) for each in step]
    return adopted_as_given(step, time_observed)


def law_scores(
    law: SizeLaw, losses: ArrayLike, truncation: ArrayLike | None, censored: ArrayLike | None
) -> Array:
    """Each loss's log-likelihood under a law, given its truncation."""
    amounts = np.ravel(np.asarray(losses, dtype=float))
    seen = np.where(False if censored is None else censored, law.logsf(amounts), law.logpdf(amounts))
    recorded = log_at_least(law, np.asarray(0.0 if truncation is None else truncation, dtype=float))
    return seen - np.where(np.isfinite(seen), recorded, 0.0)


class GivenSeverity(Estimator):
    """A loss-size law as it was handed over."""

    def __init__(self, law: object) -> None:
        self.law = law

    def step_tags(self) -> StepTags:
        return StepTags(name=f"given {getattr(as_size_law(self.law), 'name', 'law')}")

    def fit(
        self,
        losses: ArrayLike,
        *,
        truncation: ArrayLike | None = None,
        censored: ArrayLike | None = None,
        sample_weight: ArrayLike | None = None,
    ) -> Self:
        each = law_scores(as_size_law(self.law), losses, truncation, censored)
        weights = np.ones(len(each)) if sample_weight is None else np.asarray(sample_weight, dtype=float)
        loglik = float(each[weights > 0] @ weights[weights > 0])
        self._record(_NOTHING, loglik=loglik, n_obs=weights.sum(), converged=True)
        return self

    def score_samples(
        self, losses: ArrayLike, *, truncation: ArrayLike | None = None, censored: ArrayLike | None = None
    ) -> Array:
        return law_scores(as_size_law(self.law), losses, truncation, censored)

    def predict_distribution(self, above: float | None = None) -> SizeLaw:
        return as_size_law(self.law).above(above or 0.0)


class GivenFrequency(Regression):
    """A count law as it was handed over, for a row with an exposure of 1 and no offset."""

    _formulas: ClassVar[dict[str, str]] = {}
    weights = cluster = covariance = None

    def __init__(
        self,
        law: object,
        formula: str = "events ~ 1",
        *,
        exposure: str | None = None,
        offset: str | None = None,
    ) -> None:
        self.law = law
        self.formula = formula
        self.exposure = exposure
        self.offset = offset

    def step_tags(self) -> StepTags:
        name = f"given {getattr(as_count_law(self.law), 'name', 'law')}"
        return StepTags(name=name, columns=(), keeps_form_under_thinning=True, predicts_rows=True)

    def fit(self, X: pd.DataFrame, y: ArrayLike | None = None) -> Self:
        frame = self._start(X)
        counts = as_counts(self._response(frame, y))
        self.fingerprint_ = fingerprint(response=counts, weights=np.ones(len(counts)))
        self._record(
            _NOTHING, loglik=self._scaled(frame).logpmf(counts).sum(), n_obs=len(frame), converged=True
        )
        return self

    def _scaled(self, frame: pd.DataFrame) -> CountLaw:
        factors = np.exp(log_exposure(frame, self.exposure, self.offset).round(12))
        return as_count_law(self.law).scaled(factors if np.ptp(factors) else factors[0])

    def predict_distributions(self, X: pd.DataFrame | None) -> CountLaw:
        return self._scaled(self._frame(X))

    def predict(self, X: pd.DataFrame | None = None) -> Array:
        return np.broadcast_to(self.predict_distributions(X).mean(), len(self._frame(X)))

    def predict_distribution(self, X: pd.DataFrame | None = None) -> CountLaw:
        return self.predict_distributions(X)

    def score_samples(self, X: pd.DataFrame, y: ArrayLike | None = None) -> Array:
        return self.predict_distributions(X).logpmf(as_counts(self._response(self._frame(X), y)))


class Held:
    """A fitted estimator that a refit of the chain leaves as it is."""

    def __init__(self, fitted: object) -> None:
        self.fitted = fitted

    def __sklearn_clone__(self) -> Self:
        return self

    def step_tags(self) -> StepTags:
        return StepTags(name=label(self.fitted))

    def fit(self, *data: object, **options: object) -> object:
        return self.fitted


def held(fitted: object) -> Held | None:
    """A step that stays as it is in a refit; no step stays none."""
    return None if fitted is None else Held(fitted)


class KnownRows:
    """A law for each row of one table, which a test of fit takes as given."""

    def __init__(self, laws: CountLaw, name: str) -> None:
        self.laws, self.name = laws, name

    def step_tags(self) -> StepTags:
        return StepTags(name=self.name, predicts_rows=True)

    def fit(self, frame: pd.DataFrame) -> Self:
        return self

    def predict_distributions(self, frame: pd.DataFrame) -> CountLaw:
        return self.laws

    def predict_distribution(self, row: pd.DataFrame) -> CountLaw:
        return row_of(self.laws, int(row.index[0]))
