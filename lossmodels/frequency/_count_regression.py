"""The estimator that all count regressions share."""

from collections.abc import Hashable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import replace
from typing import ClassVar, NamedTuple, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.utils import Tags

from lossmodels._utils.arrays import Array
from lossmodels.distributions import CountLaw
from lossmodels.distributions._api import row_of
from lossmodels.errors import (
    BoundaryWarning,
    DataError,
    Finding,
    IdentificationError,
    IdentificationWarning,
)
from lossmodels.errors._api import Level, announce
from lossmodels.frequency._search import CountSearch, Family
from lossmodels.frequency._shared_text import with_shared_text
from lossmodels.likelihood._api import (
    INTERCEPT,
    Block,
    FrameLike,
    Regression,
    RowWeights,
    StepTags,
    Terms,
    as_counts,
    as_numbers,
    column,
    fingerprint,
    search_findings,
)

ALPHA = ("dispersion", "alpha")
_BOUNDARIES = {
    "dispersion": "alpha is 0, on its boundary: the counts show no overdispersion, and the fit is the Poisson form's. "
    "alpha has no standard error there.",
    "zero": "The probability of a structural zero is 0, on its boundary: there are no excess zeros, and the fit is "
    "that of the model without them. The zero part has no standard errors there.",
}


_PARTS = ("count", "zero", "dispersion")


class _Prepared(NamedTuple):
    terms: dict[str, Terms]
    search: CountSearch
    #: The same with equal rows made one. It keeps the maxima that were found.
    distinct: CountSearch
    rows: RowWeights
    digests: dict[str, str]


_shared: ContextVar[dict[Hashable, tuple[FrameLike, _Prepared]] | None] = ContextVar("shared", default=None)


@contextmanager
def sharing_maxima() -> Iterator[None]:
    """Within the block, count regressions on one frame, which must not change, search each model only once."""
    token = _shared.set({})
    try:
        yield
    finally:
        _shared.reset(token)


def log_exposure(frame: pd.DataFrame, exposure: str | None, offset: str | None) -> Array:
    """What a row's exposure and offset add to its log rate."""
    total = np.zeros(len(frame))
    if exposure is not None:
        total += np.log(as_numbers(column(frame, exposure), least=0, strictly=True))
    return total if offset is None else total + as_numbers(column(frame, offset))


def one_row(frame: pd.DataFrame) -> pd.DataFrame:
    """Refuse several rows where one law is wanted."""
    if len(frame) != 1:
        raise DataError(
            f"A law belongs to one row, but {len(frame):,} were given. Pick one, as in frame.iloc[[0]]."
        )
    return frame


class CountRegression(Regression):
    """A count family with a log-linear rate. A subclass only names its family."""

    _family: ClassVar[Family]
    #: The model's name in a study file.
    _name: ClassVar[str]
    _formulas: ClassVar[dict[str, str]] = {"count": "formula"}
    _column_options = (*Regression._column_options, "exposure", "offset")

    def __init__(
        self,
        formula: str | None = None,
        *,
        exposure: str | None = None,
        offset: str | None = None,
        weights: str | None = None,
        covariance: str | None = None,
        cluster: str | None = None,
    ) -> None:
        self.formula = formula
        self.exposure = exposure
        self.offset = offset
        self.weights = weights
        self.covariance = covariance
        self.cluster = cluster

    def step_tags(self) -> StepTags:
        return replace(
            super().step_tags(), name=self._name, keeps_form_under_thinning=True, predicts_rows=True
        )

    def _counts(self, frame: pd.DataFrame, y: ArrayLike | None) -> Array:
        return as_counts(self._response(frame, y))

    def _log_exposure(self, frame: pd.DataFrame) -> Array:
        return log_exposure(frame, self.exposure, self.offset)

    def _informative(self, counts: Array, weights: Array | None) -> Array | None:
        """The weights of the rows from which the count part is estimated."""
        return weights

    def _search(self, X: FrameLike, y: ArrayLike | None) -> tuple[pd.DataFrame, CountSearch]:
        """The rows, and a search that every family on these rows and formulas can use."""
        frame = self._start(X)
        counts, weights = self._counts(frame, y), self._weights(frame)
        if not (counts if weights is None else counts * weights).any():
            raise IdentificationError(
                f"All {len(counts):,} counts are 0, so no rate can be estimated. Merge cells, or add data."
            )
        blocks = {"count": self._learn("count", frame, self._informative(counts, weights))}
        if "zero" in self._formulas:
            blocks["zero"] = self._learn("zero", frame, weights)
        else:
            blocks["zero"] = Block("zero", [INTERCEPT], np.ones((1, len(frame))), np.eye(1), np.ones(1))
        blocks["dispersion"] = Block.lone(*ALPHA, "log")
        return frame, CountSearch(blocks, counts, self._log_exposure(frame), weights)

    def _prepare(self, X: FrameLike, y: ArrayLike | None) -> _Prepared:
        frame, search = self._search(X, y)
        rows, digests = self._row_weights(frame), fingerprint(response=search.y, weights=search.each)
        return _Prepared({"zero": Terms("1")} | self._terms, search, search.collapsed(), rows, digests)

    def _prepared(self, X: FrameLike, y: ArrayLike | None) -> _Prepared:
        """Within `sharing_maxima`, families that read one frame in the same way prepare and search it once."""
        if (shared := _shared.get()) is None or y is not None or self.formula is None:
            return self._prepare(X, y)
        kind, given = type(self), self.get_params(deep=False)
        given["zero_formula"] = given.get("zero_formula") or "1"
        key = (id(X), kind._counts, kind._informative, repr(sorted(given.items())))
        if key in shared:
            self._start(X)
            self._terms = {part: shared[key][1].terms[part] for part in self._formulas}
        else:
            shared[key] = X, self._prepare(X, y)
        return shared[key][1]

    @with_shared_text
    def fit(self, X: FrameLike, y: ArrayLike | None = None) -> Self:
        """Fit by maximum likelihood, to a frame (with a formula) or to X and y (without).

        Parameters
        ----------
        $X $y

        Returns
        -------
        self
            The fitted estimator.
        """
        _, search, distinct, rows, digests = self._prepared(X, y)
        blocks = {part: search.blocks[part] for part in _PARTS if part in self._family.parts}
        family = distinct.best(self._family)
        if "zero" not in family.parts and "zero" in blocks and INTERCEPT not in blocks["zero"].names:
            family = self._family  # Without an intercept the zero part cannot vanish for every row.
        maximum = distinct.maximum(family)
        keys = [(block.part, name) for block in blocks.values() for name in block.names]
        estimates = self._estimates_at(search.likelihood(family), maximum, rows)
        findings = search_findings(maximum, estimates) + self._cluster_findings(estimates)
        findings += [
            Finding("warning", f"boundary-{part}", _BOUNDARIES[part], figure=0.0, category=BoundaryWarning)
            for part in blocks
            if part not in family.parts
        ]
        estimates = estimates.among(keys, {("zero", INTERCEPT): -np.inf})
        if "dispersion" in blocks:
            self.alpha_ = float(estimates.values[-1])
        self.fingerprint_ = dict(digests)
        self._record(
            estimates, loglik=maximum.value, n_obs=rows.total, converged=maximum.converged, findings=findings
        )
        return self

    @with_shared_text
    def predict_distributions(self, X: FrameLike) -> CountLaw:
        """The law of every row's count.

        Parameters
        ----------
        $X

        Returns
        -------
        CountLaw
            One law whose parameters have a value for each row. Where X is None, the exposure is 1.
        """
        frame = self._frame(X)
        return self._laws(frame, 0.0 if X is None else self._log_exposure(frame))

    def _laws(self, frame: pd.DataFrame, offset: Array | float) -> CountLaw:
        rate = np.exp(np.clip(self._predictor("count", frame) + offset, -700, 700))
        zero = self._predictor("zero", frame) if "zero" in self._terms else np.zeros(len(frame))
        return self._family.law(rate, getattr(self, "alpha_", 0.0), zero)

    @with_shared_text
    def predict(self, X: FrameLike = None) -> Array:
        """The expected count of each row, its exposure and offset included.

        Parameters
        ----------
        $X

        Returns
        -------
        numpy.ndarray
            One mean for each row. A model without terms needs no X.
        """
        return self.predict_distributions(X).mean()

    @with_shared_text
    def predict_distribution(self, X: FrameLike = None) -> CountLaw:
        """The law of one row's count, to be passed to `aggregate`.

        Parameters
        ----------
        $X

        Returns
        -------
        CountLaw
            The law of the one row in X. A model without terms needs no X.
        """
        frame = one_row(self._frame(X))
        law = row_of(self.predict_distributions(X), 0)
        if any(self._undetermined(part, terms.matrix(frame))[0] for part, terms in self._terms.items()):
            announce(self._doubt_about(law, frame))
        return law

    def _doubt_about(self, law: CountLaw, frame: pd.DataFrame) -> list[Finding]:
        """A row that the fit has all but ruled out owes that to parameters which ran to infinity."""
        vanished = law.mean() < 1e-6
        message = (
            f"The expected count of {law.mean():.3g} rests on parameters that the data do not identify"
            + (
                ": rows like this one had no events, which does not prove that they never will. "
                if vanished
                else ". "
            )
        )
        message += "Merge the category, drop the term, or use a simpler model."
        level: Level = "fail" if vanished else "warning"
        return [
            Finding(
                level, "prediction-unidentified", message, figure=law.mean(), category=IdentificationWarning
            )
        ]

    @with_shared_text
    def score_samples(self, X: FrameLike, y: ArrayLike | None = None) -> Array:
        """The log-probability of each row's count.

        Parameters
        ----------
        $X $y

        Returns
        -------
        numpy.ndarray
            One value for each row.
        """
        return self.predict_distributions(X).logpmf(self._counts(self._frame(X), y))

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.positive_only = True
        return tags


class TwoPartCountRegression(CountRegression):
    """A count regression with a second, logistic predictor for the zeros."""

    _formulas: ClassVar[dict[str, str]] = {"count": "formula", "zero": "zero_formula"}

    def __init__(
        self,
        formula: str | None = None,
        *,
        zero_formula: str | None = None,
        exposure: str | None = None,
        offset: str | None = None,
        weights: str | None = None,
        covariance: str | None = None,
        cluster: str | None = None,
    ) -> None:
        super().__init__(
            formula, exposure=exposure, offset=offset, weights=weights, covariance=covariance, cluster=cluster
        )
        self.zero_formula = zero_formula


def offsets_of(model: object, frame: pd.DataFrame) -> Array:
    """What a count regression adds to each row's log rate; 0 for any other model."""
    return model._log_exposure(frame) if isinstance(model, CountRegression) else np.zeros(len(frame))
