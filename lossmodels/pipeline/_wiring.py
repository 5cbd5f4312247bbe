"""Handing the data to an estimator: its formula's left side, the columns it needs, and errors by file and row."""

from collections.abc import Container, Iterator, Sequence
from contextlib import contextmanager
from inspect import signature
from typing import Any, TypeVar

import numpy as np
from sklearn.base import BaseEstimator

from lossmodels.data import LossData
from lossmodels.data._api import place_of_event, place_of_member
from lossmodels.errors import DataError
from lossmodels.likelihood._api import RowError, sides, tags_of

Model = TypeVar("Model")


def options(estimator: object) -> dict[str, Any]:
    """The options that an estimator's constructor took, and that it keeps under the same names."""
    if isinstance(estimator, BaseEstimator):
        return estimator.get_params(deep=False)
    if not (held := getattr(estimator, "__dict__", {})):
        return {}
    return {name: held[name] for name in signature(type(estimator).__init__).parameters if name in held}


def with_left_side(estimator: Model, left: str) -> Model:
    """The estimator with a left side on its formula, if it had none."""
    if "formula" in (given := options(estimator)):
        own, right = sides(given["formula"] or "1")
        set_option(estimator, "formula", f"{own or left} ~ {right}")
    return estimator


def set_option(estimator: object, name: str, value: str) -> None:
    """Change one of an unfitted estimator's `options`."""
    if isinstance(estimator, BaseEstimator):
        estimator.set_params(**{name: value})
    else:
        setattr(estimator, name, value)


def fit_step(estimator: Model, *data: object, **given: object) -> Model:
    """Fit in place. A ``fit`` may return the fitted step, another that stands for it, or nothing."""
    fitted = estimator.fit(*data, **given)  # type: ignore[attr-defined]
    return estimator if fitted is None else fitted


def columns_used(estimators: Sequence[object], available: Container[str]) -> list[str]:
    """Those of the available columns that the estimators' formulas and options name."""
    names = [name for e in estimators for name in tags_of(e).columns or ()]
    names += [
        given.get(option, "") for given in map(options, estimators) for option in ("exposure", "offset")
    ]
    return [name for name in dict.fromkeys(names) if name in available]


@contextmanager
def rows_named(data: LossData, *, events: bool = False) -> Iterator[None]:
    """Restate a fault in a row of the member-years, or of the ``events``, as a fault in the user's file."""
    try:
        yield
    except RowError as error:
        if not isinstance(row := error.label, int | np.integer):
            raise
        if events and error.column not in data.traits:
            raise DataError(f"{place_of_event(data, int(row))}, {error.detail}") from None
        # The member-years may stand several times over, once for each kind of event.
        member = data.member_row[row] if events else int(row) % len(data.members)
        raise DataError(f"{place_of_member(data, member)}, {error.detail}") from None
