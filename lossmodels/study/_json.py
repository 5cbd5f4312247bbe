"""Results as strict JSON: an infinite figure is "Infinity", and an undefined one is null."""

import json
import math
from collections.abc import Iterable, Mapping
from datetime import date
from functools import reduce
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from lossmodels.errors import StudyError

FORMAT = 1
RESULTS = "results.json"
_LABELS = frozenset(("cell", "group", "risk", "scenario", "member", "name", "title"))


def strict(value: object) -> Any:
    """Plain JSON values. A frame becomes a list of rows."""
    if type(value) in (str, int, bool) or (type(value) is float and math.isfinite(value)):
        return value
    if isinstance(value, pd.DataFrame):
        return strict((value.reset_index() if any(value.index.names) else value).to_dict("records"))
    if isinstance(value, Mapping | pd.Series):
        return {str(key): strict(item) for key, item in value.items()}
    if isinstance(value, list | tuple | np.ndarray):
        return [strict(item) for item in value]
    value = value.item() if isinstance(value, np.generic) else value
    if value is None or pd.isna(value):
        return None
    if isinstance(value, float) and np.isinf(value):
        return "Infinity" if value > 0 else "-Infinity"
    return (
        value.isoformat()
        if isinstance(value, date)
        else value
        if isinstance(value, str | int | float)
        else str(value)
    )


def as_text(results: Mapping[str, Any]) -> str:
    return json.dumps(strict(results), indent=1, allow_nan=False, ensure_ascii=False) + "\n"


def _numbers(value: Any) -> Any:
    """Infinite figures as floats again. A user's label stays text, even if it is "Infinity"."""
    if isinstance(value, dict):
        return {k: v if k in _LABELS and isinstance(v, str) else _numbers(v) for k, v in value.items()}
    if isinstance(value, list):
        return [_numbers(item) for item in value]
    return float(value) if value in ("Infinity", "-Infinity") else value


def _laid_over(first: dict[str, Any], second: dict[str, Any]) -> dict[str, Any]:
    shared = first.keys() & second.keys()
    assert all(isinstance(first[key], dict) for key in shared), f"Two sections both give one of {shared}."
    return first | second | {key: _laid_over(first[key], second[key]) for key in shared}


def merged(parts: Iterable[Mapping[str, object]]) -> dict[str, Any]:
    """The sections' results as one, just as `load_results` would give them. No section overwrites another."""
    return _numbers(reduce(_laid_over, map(strict, parts)))


def load_results(path: str | PathLike[str]) -> dict[str, Any]:
    """Read the results of a study that has been run.

    Parameters
    ----------
    path : str or path
        A ``results.json``, or the folder that holds one.

    Returns
    -------
    dict
        What the file holds, with infinite figures as floats again.

    Examples
    --------
    >>> from tempfile import TemporaryDirectory
    >>> from lossmodels.report import write_results
    >>> import warnings
    >>> from lossmodels.study import run_study
    >>> events = pd.DataFrame({"year": np.repeat(range(2015, 2025), 5), "loss": np.geomspace(1e3, 1e5, 50)})
    >>> with warnings.catch_warnings(action="ignore"):  # The result keeps them as findings.
    ...     result = run_study({"data": {"events": events, "threshold": 0}, "severity": {"models": "lognormal"}})
    >>> with TemporaryDirectory() as folder:
    ...     write_results(result, folder)
    ...     load_results(folder)["data"]["events_used"]
    50
    """
    path = Path(path) / RESULTS if Path(path).is_dir() else Path(path)
    try:
        results = json.loads(path.read_bytes())
    except OSError as error:
        raise StudyError(
            f'"{path}" cannot be read ({error.strerror}). Give the folder that a run wrote.'
        ) from None
    except (ValueError, RecursionError) as error:
        raise StudyError(f'"{path}" is not JSON ({error}). Give the {RESULTS} that a run wrote.') from None
    if not isinstance(results, dict) or not {"format", "cells", "total"} <= results.keys():
        raise StudyError(f'"{path}" holds no results. Give the {RESULTS} that a run wrote.')
    if results["format"] != FORMAT:
        raise StudyError(
            f'"{path}" has format {results["format"]!r}; this version reads format {FORMAT}. Upgrade it.'
        )
    return _numbers(results)
