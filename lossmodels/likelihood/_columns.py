"""Columns of a user's frame as checked arrays."""

import hashlib
from collections.abc import Hashable, Mapping
from typing import TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from lossmodels._utils.arrays import Array
from lossmodels._utils.wording import suggestion
from lossmodels.errors import DataError

#: What a regression takes as X: a frame; one row, as a Series or a dict; or a matrix.
FrameLike: TypeAlias = pd.DataFrame | pd.Series | Mapping[str, object] | ArrayLike | None

_MISSING = "the value is missing (NaN). Fill it in or remove the row."


class RowError(DataError):
    """A fault in one cell, in parts from which a caller who knows its file can restate it."""

    def __init__(
        self, message: str, label: Hashable = None, column: Hashable = None, detail: str = ""
    ) -> None:
        super().__init__(message)
        self.label, self.column, self.detail = label, column, detail


def refuse_rows(values: pd.Series, bad: ArrayLike, problem: str) -> None:
    """Raise for the first bad row. In ``problem``, {value} stands for what that row holds."""
    if not np.any(bad):
        return
    position, count = int(np.argmax(bad)), int(np.sum(bad))
    value = values.iloc[position]
    shown = f'"{value}"' if isinstance(value, str) else str(value)
    detail = f'column "{values.name}": {problem.replace("{value}", shown)}'
    detail += f" {count:,} rows have this fault." if count > 1 else ""
    raise RowError(f"Row {values.index[position]}, {detail}", values.index[position], values.name, detail)


def _only_column(frame: pd.DataFrame, name: object) -> pd.Series:
    if not isinstance(name, str):
        raise DataError(f"Name a column here, so that folds can slice it; got a {type(name).__name__}.")
    if name not in frame.columns:
        raise DataError(f'There is no column "{name}". {suggestion(name, frame.columns)}')
    values = frame[name]
    if isinstance(values, pd.DataFrame):
        raise DataError(f'Column "{name}" stands more than once. Rename or remove the repeats.')
    return values


def column(frame: pd.DataFrame, name: object) -> pd.Series:
    """A column that exists once and has no gaps."""
    values = _only_column(frame, name)
    if (numbers := _plain_numbers(values)) is None or np.isnan(numbers).any():
        refuse_rows(values, pd.isna(values.array), _MISSING)
    return values


def _plain_numbers(values: pd.Series) -> Array | None:
    """The array of a column of NumPy's real numbers, which can be checked without pandas."""
    held = values.values
    return held if isinstance(held, np.ndarray) and held.dtype.kind in "fiub" else None


def as_numbers(values: pd.Series, *, least: float = -np.inf, strictly: bool = False) -> Array:
    """Finite floats, at least (or strictly above) ``least``."""
    if (plain := _plain_numbers(values)) is not None and len(plain):
        lowest = plain.min()
        if lowest > -np.inf and (lowest > least if strictly else lowest >= least) and plain.max() < np.inf:
            return plain.astype(float, copy=False)
    refuse_rows(values, pd.isna(values.array), _MISSING)
    parsed = (
        values
        if pd.api.types.is_numeric_dtype(values)
        else pd.to_numeric(values.astype(object), errors="coerce")
    )
    if pd.api.types.is_complex_dtype(parsed):
        raise DataError(f'Complex data not supported in "{values.name}". Give real numbers.')
    numbers = parsed.to_numpy(dtype=float, na_value=np.nan)
    refuse_rows(
        values, ~np.isfinite(numbers), "{value} is not a finite number. Correct it or remove the row."
    )
    rule = f"above {least:g}" if strictly else f"at least {least:g}"
    too_low = numbers <= least if strictly else numbers < least
    refuse_rows(values, too_low, f"{{value}} must be {rule}. Correct it or remove the row.")
    return numbers


def codes_of(frame: pd.DataFrame, name: str) -> Array:
    """A whole number from 0 up for each different value of a `column`."""
    held = (values := _only_column(frame, name)).array
    codes = held.codes.astype(np.intp) if isinstance(held, pd.Categorical) else held.factorize()[0]
    refuse_rows(values, codes < 0, _MISSING)
    return codes


def as_counts(values: pd.Series) -> Array:
    """Whole numbers from 0 up, as floats."""
    counts = as_numbers(values, least=0)
    problem = "{value} is not a whole number. Give counts, and name an exposure column for rates."
    refuse_rows(values, counts != np.floor(counts), problem)
    return counts


def as_flags(values: pd.Series) -> Array:
    """Booleans, from True and False or 1 and 0."""
    numbers = as_numbers(values)
    refuse_rows(
        values, (numbers != 0) & (numbers != 1), "{value} is neither 0 nor 1. Use 0 and 1, or booleans."
    )
    return numbers == 1


def fingerprint(**arrays: ArrayLike) -> dict[str, str]:
    """A digest of each array, so that fits to different data are never compared. Row order does not count."""
    return {key: _digest(np.ravel(np.asarray(values, dtype=np.float64))) for key, values in arrays.items()}


def _digest(values: Array) -> str:
    # Weights and flags are mostly all alike, and then one value and their number say everything.
    distinct = (values[:1] if (values == values[:1]).all() else values) + 0.0
    distinct.sort()
    return f"{len(values):x}-{hashlib.sha256(distinct.data).hexdigest()[:16]}"
