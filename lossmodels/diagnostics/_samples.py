"""The two kinds of data that a single model is judged on: rows of a regression, and losses."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Protocol, TypeAlias, cast, runtime_checkable

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.base import clone

from lossmodels._utils.arrays import Array
from lossmodels._utils.deferred import stats
from lossmodels.distributions import CountLaw, SizeLaw
from lossmodels.distributions._api import at_log_survival, log_at_least
from lossmodels.errors import ComparisonError, DataError, ParameterError
from lossmodels.errors._api import holding
from lossmodels.frequency import Credibility
from lossmodels.frequency._api import regression_in
from lossmodels.likelihood import Estimator
from lossmodels.likelihood._api import (
    Regression,
    as_counts,
    as_flags,
    as_numbers,
    column,
    response_of,
    sides,
    tags_of,
    weights_of,
)
from lossmodels.pipeline import FrequencyStep, LossModel, SeverityStep
from lossmodels.pipeline._api import (
    GivenFrequency,
    GivenSeverity,
    covered_from,
    fit_record,
    fit_step,
    is_law,
    kind_of_step,
    law_from,
    law_scores,
    options,
    row_laws,
    with_left_side,
)

#: A frame for regressions, or one column of counts or of losses.
Data: TypeAlias = pd.DataFrame | ArrayLike
#: One value for all losses, or one for each.
PerLoss = ArrayLike | None


@runtime_checkable
class _Scoring(Protocol):
    def score_samples(self, *data: object, **options: object) -> Array: ...


def kind_of(model: object) -> str:
    """One of "count", "scaling", "severity" and "chain"."""
    family = getattr(model, "dist", model)
    if isinstance(model, LossModel):
        return "chain"
    if isinstance(model, CountLaw) or isinstance(family, stats.rv_discrete):
        return "count"
    if isinstance(model, SizeLaw) or isinstance(family, stats.rv_continuous):
        return "severity"
    if is_law(model):
        raise ParameterError(f"{model!r} is neither an estimator nor a law.")
    kind = kind_of_step(model) or ("frequency" if "formula" in options(model) else "severity")
    return "count" if kind == "frequency" else kind


def is_fitted(model: object) -> bool:
    """A user's own step that gives no likelihood counts as unfitted, and a copy of it is fitted."""
    return hasattr(model, "chain_" if isinstance(model, LossModel) else "loglik_")


@dataclass(frozen=True)
class Rows:
    """A frame for regressions, with ``y`` where the formulas have no left side."""

    frame: pd.DataFrame
    y: Array | None = None
    left: str = "events"

    @classmethod
    def of(cls, data: Data, y: ArrayLike | None, models: list[object]) -> "Rows":
        formulas = [options(getattr(model, "frequency", model)).get("formula") for model in models]
        left = next((side for formula in formulas if formula and (side := sides(formula)[0])), None)
        if y is not None:
            return cls(
                pd.DataFrame(data).rename(columns=lambda c: c if isinstance(c, str) else f"x{c}"), np.ravel(y)
            )
        if not isinstance(data, pd.DataFrame):
            data = pd.DataFrame({(left or "events").strip("`"): np.ravel(data)})
        return cls(data, None, left or (f"`{data.columns[0]}`" if data.shape[1] == 1 else "events"))

    def __len__(self) -> int:
        return len(self.frame)

    def take(self, rows: Array) -> "Rows":
        return replace(self, frame=self.frame.iloc[rows], y=None if self.y is None else self.y[rows])

    def fit(self, model: object) -> object:
        estimator = GivenFrequency(model, "1") if is_law(model) else clone(model, safe=False)
        if self.y is not None:
            return fit_step(estimator, self.frame, self.y)
        return fit_step(with_left_side(estimator, self.left), self.frame)

    def laws(self, fitted: object) -> CountLaw:
        """Each row's law under a fitted count model."""
        return row_laws(cast(FrequencyStep, fitted), self.frame)

    def scores(self, fitted: object) -> Array:
        if not isinstance(fitted, _Scoring):
            return self.laws(fitted).logpmf(self.counts(fitted))
        return np.asarray(fitted.score_samples(self.frame, *([] if self.y is None else [self.y])))

    def weights(self, fitted: object) -> Array:
        given = weights_of(fitted, self.frame)
        return np.ones(len(self)) if given is None else given

    def counts(self, fitted: object) -> Array:
        if isinstance(regression := regression_in(fitted), Regression):
            return as_counts(response_of(regression, self.frame, self.y))
        return as_counts(column(self.frame, self.left.strip("`")) if self.y is None else pd.Series(self.y))

    def repeated(self, fitted: object) -> "Rows":
        """Each row as often as its weight says, with a weight of 1."""
        taken = self.take(_repeats(self.weights(fitted)))
        name = fitted.weights if isinstance(fitted, Regression) else None
        return taken if name is None else replace(taken, frame=taken.frame.assign(**{name: 1.0}))

    def simulated(self, fitted: object, rng: np.random.Generator) -> "Rows":
        """The same rows with counts drawn from a fitted model."""
        counts = self.laws(fitted).sample(len(self), random_state=rng)
        if self.y is not None:
            return replace(self, y=counts)
        if (name := self.left.strip("`")) not in self.frame.columns:
            raise DataError(
                f'To simulate counts, the formula\'s left side must be a plain column, not "{name}".'
            )
        return replace(self, frame=self.frame.assign(**{name: counts}))


@dataclass(frozen=True)
class Losses:
    """Amounts, each with its truncation point, whether it is censored, and its weight."""

    amounts: Array
    truncation: Array
    censored: Array
    weight: Array

    @classmethod
    def of(
        cls,
        losses: ArrayLike,
        truncation: PerLoss = None,
        censored: PerLoss = None,
        sample_weight: PerLoss = None,
    ) -> "Losses":
        if np.ndim(losses) == 2 and np.shape(losses)[1] != 1:
            raise DataError("A severity is judged on one column of losses. Pick it, as in events['loss'].")
        amounts = as_numbers(pd.Series(np.ravel(losses), name="losses"), least=0, strictly=True)

        def each(name: str, values: PerLoss, default: float) -> pd.Series:
            if values is not None and np.ndim(values) and np.size(values) != len(amounts):
                raise DataError(
                    f"{name} has {np.size(values):,} values for {len(amounts):,} losses. Give one for each."
                )
            return pd.Series(np.broadcast_to(default if values is None else values, len(amounts)), name=name)

        sample = cls(
            amounts,
            as_numbers(each("truncation", truncation, 0.0), least=0),
            as_flags(each("censored", censored, 0.0)),
            as_numbers(each("sample_weight", sample_weight, 1.0), least=0),
        )
        if (below := amounts < sample.truncation * (1 - 1e-9)).any():
            raise DataError(
                f"Loss {np.argmax(below)} lies below its truncation point. Correct it or remove it."
            )
        return sample

    def __len__(self) -> int:
        return len(self.amounts)

    def take(self, rows: Array) -> "Losses":
        return Losses(self.amounts[rows], self.truncation[rows], self.censored[rows], self.weight[rows])

    def _options(self) -> dict[str, Array]:
        given = {"truncation": self.truncation, "censored": self.censored}
        return {name: values for name, values in given.items() if values.any()}

    def fit(self, model: object) -> object:
        estimator = GivenSeverity(model) if is_law(model) else clone(model, safe=False)
        weights = {"sample_weight": self.weight} if (self.weight != 1).any() else {}
        return fit_step(estimator, self.amounts, **self._options(), **weights)

    def covered(self, fitted: object) -> "Losses":
        """The losses that a model speaks of: for a tail model, those above its threshold."""
        start = covered_from(fitted)
        tail = self.take(np.flatnonzero(self.amounts > start))
        return replace(tail, truncation=np.maximum(tail.truncation, start))

    def scores(self, fitted: object) -> Array:
        """Each loss's log-likelihood; 0 for those below a tail model's threshold."""
        out, inside = np.zeros(len(self)), self.amounts > covered_from(fitted)
        if inside.any() and isinstance(fitted, Estimator) and isinstance(fitted, _Scoring):
            rows = self.take(inside)
            out[inside] = fitted.score_samples(
                rows.amounts, truncation=rows.truncation, censored=rows.censored
            )
        elif inside.any():
            rows = self.covered(fitted)
            out[inside] = law_scores(rows.law(fitted), rows.amounts, rows.truncation, rows.censored)
        return out

    def weights(self, fitted: object) -> Array:
        return self.weight * (self.amounts > covered_from(fitted))

    def repeated(self, fitted: object) -> "Losses":
        taken = self.take(_repeats(self.weight)).covered(fitted)
        return replace(taken, weight=np.ones(len(taken)))

    def law(self, fitted: object) -> SizeLaw:
        return law_from(cast(SeverityStep, fitted), float(self.truncation.min()))

    def log_survivals(self, fitted: object, rng: np.random.Generator) -> Array:
        """log(1 - u) for each loss's probability transform u, given its truncation; random beyond a censored one."""
        law = self.law(fitted)
        seen = law.logsf(self.amounts)
        with np.errstate(invalid="ignore"):
            conditional = np.where(np.isneginf(seen), -np.inf, seen - log_at_least(law, self.truncation))
        return np.minimum(conditional, 0.0) - self.censored * rng.standard_exponential(len(self))

    def simulated(self, fitted: object, rng: np.random.Generator) -> "Losses":
        """Losses drawn from a fitted model, each above its own truncation point and censored like the data."""
        law = self.law(fitted)
        drawn = at_log_survival(law, log_at_least(law, self.truncation) - rng.standard_exponential(len(self)))
        drawn, limits = np.clip(drawn, np.maximum(self.truncation, 1e-300), 1e300), self._limits(rng)
        return replace(self, amounts=np.minimum(drawn, limits), censored=drawn > limits)

    def _limits(self, rng: np.random.Generator) -> Array:
        """A censored row's limit is known. Another's lies above its amount, and is drawn by Kaplan and Meier."""
        points, counts = np.unique(self.amounts[self.censored], return_counts=True)
        at_risk = np.searchsorted(np.sort(self.truncation), points, "right") - np.searchsorted(
            np.sort(self.amounts), points
        )
        hazard = np.r_[0.0, np.cumsum(-np.log1p(-np.minimum(counts / np.maximum(at_risk, 1), 1 - 1e-15)))]
        reached = hazard[np.searchsorted(points, self.amounts)] + rng.standard_exponential(len(self))
        return np.where(
            self.censored, self.amounts, np.r_[points, np.inf][np.searchsorted(hazard[1:], reached)]
        )


def _repeats(weights: Array) -> Array:
    if (weights != np.round(weights)).any():
        raise DataError("This test simulates rows, so weights must be whole numbers of repeats.")
    return np.repeat(np.arange(len(weights)), weights.astype(int))


def sample_for(
    models: Mapping[str, object], data: Data, y: ArrayLike | None, **loss_options: PerLoss
) -> Rows | Losses:
    """The data in the form that these models take, which must all be of one kind."""
    kinds = {name: kind_of(model) for name, model in models.items()}
    if len(set(kinds.values())) > 1:
        listed = ", ".join(f"{name} is a {kind} model" for name, kind in kinds.items())
        raise ComparisonError(f"These models have different responses: {listed}. Compare one kind at a time.")
    if "chain" in kinds.values():
        raise ParameterError(
            "This takes single models. Use a cell's `frequency` or `severity`, or `backtest`."
        )
    if "severity" in kinds.values():
        return Losses.of(data, **loss_options)
    if any(value is not None for value in loss_options.values()):
        raise ParameterError(
            "truncation, censored and sample_weight are for severities; a regression names columns."
        )
    return Rows.of(data, y, list(models.values()))


def fitted_to(sample: Rows | Losses, name: str, model: object) -> object:
    """The model fitted to the sample. One that comes fitted must have been fitted to this very sample."""
    if not is_fitted(model):
        return sample.fit(model)
    if tags_of(model).has_draws or isinstance(model, Credibility):
        return model  # Their scores are predictive, so they do not add up to loglik_.
    with holding():
        weights = sample.weights(model)
        total = sample.scores(model)[weights > 0] @ weights[weights > 0]
    if not np.isclose(total, loglik := fit_record(model).loglik, rtol=1e-7, atol=1e-6):
        raise ComparisonError(
            f"{name} was fitted to other rows, another response or another truncation than the data given here: its "
            f"log-likelihood is {loglik:,.3f}, but {total:,.3f} on these. Give the same data and options as "
            "in its fit, or an unfitted model."
        )
    return model


def check_same_data(fits: Mapping[str, object]) -> None:
    """Refuse likelihoods that are not of the same observations."""
    records = {name: fit_record(fit) for name, fit in fits.items()}
    known = {name: record.fingerprint for name, record in records.items() if record.fingerprint is not None}
    for name, digests in known.items():
        first = next(iter(known))
        if records[first].n_obs != records[name].n_obs:
            reason = f"different rows ({records[first].n_obs:,} and {records[name].n_obs:,})"
        elif digests.keys() != known[first].keys() or digests["response"] != known[first]["response"]:
            reason = "different responses or rows"
        elif differing := [key for key in digests if digests[key] != known[first][key]]:
            reason = f"different {differing[0].replace('censored', 'censoring')}"
        else:
            continue
        raise ComparisonError(
            f"{first} and {name} were fitted to {reason}, so their likelihoods cannot be compared. "
            "Fit both to the same rows, response and truncation."
        )
