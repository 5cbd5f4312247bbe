"""What the scaling regressions share: a left side that is a log loss, and `scale`."""

from collections.abc import Mapping
from functools import lru_cache
from typing import Any, ClassVar, TypeGuard

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.utils.validation import check_is_fitted

from lossmodels._utils.arrays import Array
from lossmodels._utils.special import log
from lossmodels._utils.wording import listing, suggestion
from lossmodels.errors import DataError, Finding, FormulaError, IdentificationError, IdentificationWarning
from lossmodels.likelihood._api import (
    Regression,
    as_flags,
    as_numbers,
    column,
    columns_in,
    refuse_rows,
    response,
    sides,
)

#: Limits on log sigma, in least-squares residual deviations. At the upper one the law cannot be told from a Pareto.
SIGMA_RANGE = np.log([1e-3, 30.0])


def profile_of(to: object, needed: list[str], events: pd.DataFrame) -> dict[str, object]:
    """The traits in ``to`` that a scaling uses. A mistyped trait must not leave the losses unscaled."""
    if isinstance(to, pd.DataFrame) and len(to) == 1:
        to = to.iloc[0]
    if not isinstance(to, Mapping | pd.Series):
        raise DataError('`to` is one profile, such as {"assets": 2e10}.')
    profile = dict(to)
    for name in profile:
        if name not in events.columns:
            raise DataError(
                f'The events have no column "{name}" to scale by. {suggestion(name, events.columns)}'
            )
    if needed and not profile.keys() & set(needed):
        raise DataError(
            f"`to` names none of {listing(needed)}, so nothing would be scaled. Give at least one."
        )
    return {name: value for name, value in profile.items() if name in needed}


def moved(events: pd.DataFrame, factors: Array, names: list[Any]) -> pd.DataFrame:
    """A copy of the events with the money columns that exist multiplied, and the factor beside them."""
    present = [name for name in dict.fromkeys(names) if name in events.columns]
    money = {name: pd.to_numeric(events[name]) * factors for name in present}
    return events.assign(**money, scaling_factor=factors)


@lru_cache(maxsize=64)
def _log_form(left: str, loss: str) -> tuple[float, float] | None:
    if "log" not in left or left.strip("`") == loss:
        return None
    try:
        values = response(left, pd.DataFrame({loss: np.array([1.0, 1e3, 1e6])})).to_numpy()
    except DataError:
        return None  # Undefined at some positive amount, so no plain logarithm.
    slopes = np.diff(values) / np.log(1e3)
    plain = slopes[0] > 0 and np.isclose(slopes[0], slopes[1], rtol=1e-12)
    return (float(values[0]), float(slopes[0])) if plain else None


class ScalingRegression(Regression):
    """A regression of log loss, whose coefficients are the "outcome" part."""

    _formulas: ClassVar[dict[str, str]] = {"outcome": "formula"}

    def _left(self) -> str | None:
        return None if self.formula is None else sides(self.formula)[0]

    def _learn_left(self, frame: pd.DataFrame) -> None:
        """Note the loss column, and the a and b for which the left side is a + b log(loss), if there are any."""
        left = self._left()
        used = [] if left is None else columns_in(left, frame.columns)
        self._loss: str | None = used[0] if len(used) == 1 else None
        self._log_form = None if left is None or self._loss is None else _log_form(left, self._loss)

    def _needs_log(self) -> tuple[float, float]:
        check_is_fitted(self)
        if self._log_form is None:
            raise FormulaError(
                'This needs a formula whose left side is the log of the loss: "log(loss) ~ ...".'
            )
        return self._log_form

    def _thresholds_in(self, events: pd.DataFrame) -> tuple[pd.DataFrame, list[Any]]:
        return events, ["threshold"]

    def scale(self, events: pd.DataFrame, *, to: Mapping[str, object]) -> pd.DataFrame:
        """The events with loss and threshold moved to the profile ``to``, such as ``{"assets": 2e10}``.

        Both are multiplied by exp(η(profile) - η(event)), which is added as the column ``scaling_factor``.
        What ``to`` does not name, such as the event type, stays the event's own.
        """
        factors = self._factors(events, to)
        column(events.head(0), self._loss)
        events, thresholds = self._thresholds_in(events)
        return moved(events, factors, [self._loss, *thresholds])

    def _factors(self, rows: pd.DataFrame, to: Mapping[str, object]) -> Array:
        slope, terms = self._needs_log()[1], self._terms["outcome"]
        at, change = terms.change(rows, profile_of(to, terms.columns, rows))
        self._require_determined("outcome", change, at)
        return np.exp(np.clip(change @ self._coefficients("outcome")[at] / slope, -300, 300))

    def _require_determined(self, part: str, matrix: Array, at: list[int] | slice = slice(None)) -> None:
        if self._undetermined(part, matrix, at).any():
            raise IdentificationError(
                "The scaling factors rest on coefficients that the data do not identify (see findings_). "
                "Merge the category, drop the term, or give the exponent with RatioScaling."
            )

    def _outcome(self, frame: pd.DataFrame, y: ArrayLike | None) -> Array:
        return as_numbers(self._response(frame, y))


def scales_by_terms(step: object) -> TypeGuard[ScalingRegression]:
    """Whether a step's factors follow from its formula's terms alone, so that `factors_by_terms` gives them."""
    return isinstance(step, ScalingRegression) and type(step).scale is ScalingRegression.scale


def factors_by_terms(step: ScalingRegression, rows: pd.DataFrame, to: Mapping[str, object]) -> Array:
    """The ``scaling_factor`` of `ScalingRegression.scale`, without its copy of the rows."""
    return step._factors(rows, to)


class TruncatedRegression(ScalingRegression):
    """A scaling regression whose rows may each be recorded only from a threshold up."""

    truncation: str | float | None

    def _thresholds(self, frame: pd.DataFrame) -> pd.Series:
        if isinstance(self.truncation, int | float | np.number):
            return pd.Series(float(self.truncation), frame.index, name="truncation")
        return column(frame, self.truncation)

    def _thresholds_in(self, events: pd.DataFrame) -> tuple[pd.DataFrame, list[Any]]:
        if isinstance(self.truncation, str):
            return events, [self.truncation]
        if self.truncation is not None and "threshold" not in events.columns:
            events = events.assign(threshold=float(self.truncation))
        return events, ["threshold"]

    def _floors(self, frame: pd.DataFrame, values: Array) -> Array:
        """Each row's threshold on the scale of the left side, whose ``values`` are NaN where there is none."""
        if self.truncation is None:
            return np.full(len(frame), -np.inf)
        thresholds, left = self._thresholds(frame), self._left()
        if self._log_form is not None:
            floor = self._log_form[0] + self._log_form[1] * log(as_numbers(thresholds, least=0))
        elif self._loss is not None and left is not None:
            floor = as_numbers(response(left, pd.DataFrame({self._loss: as_numbers(thresholds)})))
        elif left is None:
            floor = as_numbers(thresholds)
        else:
            raise DataError(
                f'With truncation, the left side must use one column, as log(loss) does; not "{left}".'
            )
        below = values < floor - 1e-12 * (1 + abs(values))
        problem = "the loss lies below its threshold of {value}. Correct it, or let LossData set it aside."
        refuse_rows(thresholds, below, problem)
        return np.fmin(floor, values)


def flags_in(frame: pd.DataFrame, name: str | None) -> Array:
    """A column of flags, or all False if none is named."""
    return np.zeros(len(frame), bool) if name is None else as_flags(column(frame, name))


def drift_findings(remedy: str) -> list[Finding]:
    message = (
        "sigma and the coefficients drift without end: above their thresholds the losses look Pareto, and a "
        "Pareto law does not show its scale. The fit was stopped and its coefficients mean nothing. "
        f"{remedy}, add losses from lower thresholds, or give the exponent with RatioScaling."
    )
    return [Finding("fail", "drift", message, category=IdentificationWarning)]


def residual_unit(residuals: Array, y: Array, weights: Array | None) -> float:
    """The root mean square of residuals, which the response is divided by inside a fit; never 0."""
    return float(max(np.sqrt(np.average(residuals**2, weights=weights)), 1e-7 * abs(y).max(), 1e-100))
