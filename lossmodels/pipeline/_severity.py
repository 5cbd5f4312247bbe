"""The severity step: scaled losses, each truncated at its scaled threshold."""

from collections.abc import Callable, Sequence
from functools import lru_cache
from inspect import signature

import numpy as np
import pandas as pd

from lossmodels.distributions import SizeLaw
from lossmodels.distributions._api import as_size_law
from lossmodels.errors import DataError, ParameterError
from lossmodels.likelihood._api import label, tags_of
from lossmodels.pipeline._choice import Choice, choose
from lossmodels.pipeline._given import fresh_severity
from lossmodels.pipeline._steps import SeverityStep
from lossmodels.pipeline._wiring import fit_step


def sample_options(losses: pd.DataFrame) -> dict[str, np.ndarray]:
    """What a severity's ``fit`` takes beside the amounts; only what is needed, so a simple class will do."""
    usual = {"truncation": ("threshold", 0), "censored": ("censored", 0), "sample_weight": ("weight", 1)}
    given = {option: losses[name].to_numpy() for option, (name, _) in usual.items()}
    return {option: values for option, values in given.items() if (values != usual[option][1]).any()}


def covered_from(severity: object) -> float:
    """The amount below which a fitted severity, such as a tail model, describes no loss."""
    return float(tags_of(severity).covered_from)


def law_from(severity: SeverityStep, lowest: float) -> SizeLaw:
    """A fitted severity's law from the lowest amount that the chain asks about."""
    return as_size_law(severity.predict_distribution(above=lowest))


@lru_cache(maxsize=32)
def _arguments(function: Callable[..., object]) -> tuple[str, ...]:
    """The names that a function takes, or none if it takes any."""
    taken = signature(function).parameters
    return () if any(each.kind is each.VAR_KEYWORD for each in taken.values()) else tuple(taken)


def fit_severity(severity: SeverityStep, losses: pd.DataFrame) -> SeverityStep:
    """Fit an unfitted severity to a table of scaled losses."""
    given, taken = sample_options(losses), _arguments(getattr(severity.fit, "__func__", severity.fit))
    for name in given.keys() - (taken or given):
        raise ParameterError(
            f"These losses need `{name}`, which {label(severity)}.fit does not take. Add it."
        )
    return fit_step(severity, losses["loss"].to_numpy(), **given)


def choose_severity(
    candidates: Sequence[object], losses: pd.DataFrame, floor: float, lowest: float
) -> Choice[SeverityStep]:
    """The best candidate that can speak of the floor and of the ``lowest`` scaled threshold."""
    unfitted = [fresh_severity(candidate) for candidate in candidates]

    def fit(position: int) -> SeverityStep:
        fitted = fit_severity(unfitted[position], losses)
        if covered_from(fitted) > floor:
            raise DataError(
                f"A tail model from {covered_from(fitted):,.6g} up says nothing of losses from the floor of "
                f"{floor:,.6g}. Raise the floor, or use a spliced severity."
            )
        law_from(fitted, max(min(lowest, floor), covered_from(fitted))).above(floor)
        return fitted

    return choose("severity", unfitted, fit, losses=len(losses), strict=False)
