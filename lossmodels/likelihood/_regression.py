"""What regressions share: a formula or (X, y), named columns, and the choice of covariance."""

from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.sparse import issparse
from sklearn.base import RegressorMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted, column_or_1d, validate_data

from lossmodels._utils.arrays import Array
from lossmodels.errors import DataError, Finding, FormulaError, IdentificationWarning, ParameterError
from lossmodels.errors._api import check_choice
from lossmodels.likelihood._block import Block
from lossmodels.likelihood._columns import FrameLike, as_numbers, codes_of, column
from lossmodels.likelihood._covariance import Estimates, Key, estimates_at
from lossmodels.likelihood._estimator import Estimator
from lossmodels.likelihood._formula import Terms, response
from lossmodels.likelihood._linear import Likelihood
from lossmodels.likelihood._newton import Maximum
from lossmodels.likelihood._tags import StepTags
from lossmodels.likelihood._tokens import columns_in, names_in, quote, sides

FEW_CLUSTERS = 20


@dataclass(frozen=True)
class RowWeights:
    """How much each row counts, and a number that the rows which move together share."""

    weights: Array | None
    clusters: Array | None
    total: float


class Regression(RegressorMixin, Estimator):
    """Base of the regressions: a formula and ``fit(frame)``, or no formula and ``fit(X, y)``."""

    formula: str | None
    weights: str | None
    cluster: str | None
    covariance: str | None

    #: The option that holds each part's formula; the first part has the response.
    _formulas: ClassVar[dict[str, str]]
    #: Options that name a column, which is then no covariate.
    _column_options: ClassVar[tuple[str, ...]] = ("weights", "cluster")

    def _start(self, X: FrameLike) -> pd.DataFrame:
        self._forget()
        self._terms: dict[str, Terms] = {}
        frame = self._frame(X, reset=True)
        if not len(frame):
            raise DataError("There are no rows to fit (0 samples). Check the data and any filter on them.")
        return frame

    def _frame(self, X: FrameLike, *, reset: bool = False) -> pd.DataFrame:
        """The rows as a frame. A dict or a Series of single values is one row."""
        if not reset:
            check_is_fitted(self)
        if X is None and not reset:
            return pd.DataFrame(index=[0])
        if isinstance(X, pd.Series) and self.formula is not None:
            X = X.to_dict()
        if isinstance(X, dict) and not issparse(X):
            X = pd.DataFrame(X) if any(np.ndim(value) for value in X.values()) else pd.DataFrame([X])
        if self.formula is not None:
            if not isinstance(X, pd.DataFrame):
                raise DataError(f"A formula names columns, so give a DataFrame, not a {type(X).__name__}.")
            return X
        if (
            isinstance(X, pd.DataFrame)
            and len(X.columns)
            and all(isinstance(name, str) for name in X.columns)
        ):
            if reset or not hasattr(self, "feature_names_in_"):
                validate_data(self, X, reset=reset, skip_check_array=True)
            if hasattr(self, "feature_names_in_"):
                return X
        values = validate_data(self, X, reset=reset, dtype=np.float64)
        names = getattr(self, "feature_names_in_", [f"x{k}" for k in range(values.shape[1])])
        return pd.DataFrame(values, columns=names)

    def _right_side(self, part: str, frame: pd.DataFrame) -> str:
        text = getattr(self, option := self._formulas[part])
        if text is not None or option != "formula":
            return "1" if text is None else sides(text)[1]
        named = [given for name in self._column_options if isinstance(given := getattr(self, name), str)]
        return " + ".join(quote(name) for name in frame.columns if name not in named) or "1"

    def _learn(self, part: str, frame: pd.DataFrame, weights: Array | None) -> Block:
        terms = self._terms[part] = Terms(self._right_side(part, frame))
        matrix = terms.learn(frame)
        return Block.of(part, terms.names, matrix, weights, copy=False)

    def _response(self, frame: pd.DataFrame, y: ArrayLike | None) -> pd.Series:
        left = None if self.formula is None else sides(self.formula)[0]
        if y is None:
            if left is None:
                raise FormulaError(
                    f"{type(self).__name__} requires y to be passed, but the target y is None. "
                    'Give y, or a formula with a left side, such as "events ~ log(assets)".'
                )
            return response(left, frame)
        values = column_or_1d(y, warn=True)
        if len(values) != len(frame):
            raise DataError(f"X has {len(frame):,} rows but y has {len(values):,}. Give one y for each row.")
        if left is None or not columns_in(left, frame.columns):
            return pd.Series(values, frame.index, name="y")
        modelled = response(left, frame)
        same = (modelled, *(frame[name] for name in columns_in(left, frame.columns)))
        if not any(np.allclose(as_numbers(each), values.astype(float)) for each in same):
            raise DataError(f'y differs from the formula\'s left side, "{left}". Leave y out.')
        return modelled

    def _row_weights(self, frame: pd.DataFrame) -> RowWeights:
        check_choice("covariance", self.covariance, (None, "model", "sandwich", "cluster"))
        if self.covariance is not None and (self.covariance == "cluster") != (self.cluster is not None):
            raise ParameterError(
                'covariance="cluster" and a `cluster` column go together. Give both or neither.'
            )
        weights = self._weights(frame)
        clusters = None if self.cluster is None else codes_of(frame, self.cluster)
        return RowWeights(weights, clusters, len(frame) if weights is None else float(weights.sum()))

    def _weights(self, frame: pd.DataFrame) -> Array | None:
        return None if self.weights is None else as_numbers(column(frame, self.weights), least=0)

    def _estimates_at(self, likelihood: Likelihood, maximum: Maximum, rows: RowWeights) -> Estimates:
        return estimates_at(likelihood, maximum, robust=self._robust, clusters=rows.clusters)

    @property
    def _robust(self) -> bool:
        return self.covariance == "sandwich" or self.cluster is not None

    def _cluster_findings(self, estimates: Estimates) -> list[Finding]:
        if self.cluster is None or estimates.df + 1 >= FEW_CLUSTERS:
            return []
        message = (
            f"There are only {estimates.df + 1:g} clusters. With under {FEW_CLUSTERS}, clustered standard errors "
            "tend to be too small."
        )
        return [
            Finding(
                "warning", "few-clusters", message, figure=estimates.df + 1, category=IdentificationWarning
            )
        ]

    def _coefficients(self, part: str) -> Array:
        return self._estimates.values[[key[0] == part for key in self._estimates.keys]]

    def _predictor(self, part: str, frame: pd.DataFrame) -> Array:
        matrix, coefficients = self._terms[part].matrix(frame), self._coefficients(part)
        return np.full(len(frame), -np.inf) if np.isneginf(coefficients).any() else matrix @ coefficients

    def _undetermined(self, part: str, matrix: Array, at: list[int] | slice = slice(None)) -> Array:
        """The rows whose predictor changes along a direction that the data do not identify.

        The matrix has the part's columns ``at`` these places.
        """
        flat = self._estimates.flat
        if flat is None or not flat.size:
            return np.zeros(len(matrix), bool)
        return abs(matrix @ flat[[key[0] == part for key in self._estimates.keys]][at]).max(axis=1) > 1e-4

    def step_tags(self) -> StepTags:
        texts = [getattr(self, option) for option in self._formulas.values()]
        names = dict.fromkeys(name for text in texts if text for name in names_in(sides(text)[1]))
        return replace(super().step_tags(), columns=tuple(names))

    def _groups(self) -> dict[Key, list[Key]]:
        return {
            (part, term): [(part, terms.names[k]) for k in positions]
            for part, terms in self._terms.items()
            for term, positions in terms.terms.items()
        }

    def _facts(self) -> dict[str, object]:
        formulas = {option: getattr(self, option) for option in self._formulas.values()}
        covariance = f"clustered by {self.cluster}" if self.cluster else self.covariance or "model"
        return {k: v for k, v in formulas.items() if v} | super()._facts() | {"covariance": covariance}

    def score_samples(self, X: FrameLike, y: ArrayLike | None = None) -> Array:
        """The log-likelihood of each row."""
        raise NotImplementedError

    def score(self, X: FrameLike, y: ArrayLike | None = None) -> float:
        """The mean log-likelihood of rows, weighted as in the fit. Higher is better."""
        each, weights = self.score_samples(X, y), self._weights(self._frame(X))
        return float(
            np.mean(each) if weights is None else np.average(each[weights > 0], weights=weights[weights > 0])
        )

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.required = self.formula is None
        # The score is a log-likelihood, so scikit-learn's bar for R squared does not apply.
        tags.regressor_tags.poor_score = True
        return tags
