"""Checks of the options that several engines share."""

from numbers import Real
from typing import Any

from lossmodels.distributions._law import RandomState, generator
from lossmodels.errors import LimitError, ParameterError

_MOST_YEARS = 10**8


def whole(name: str, value: Any, least: int) -> int:
    """A whole number, which may be written as 1e6."""
    if isinstance(value, bool) or not isinstance(value, Real) or not (value >= least and value % 1 == 0):  # type: ignore[operator]
        raise ParameterError(f"{name} must be a whole number from {least:,} up, not {value!r}.")
    return int(value)  # type: ignore[call-overload]


def number(name: str, value: Any, low: float, high: float) -> float:
    """One number in a closed range."""
    if isinstance(value, bool) or not isinstance(value, Real) or not low <= float(value) <= high:
        raise ParameterError(f"{name} must be a number from {low:g} to {high:g}, not {value!r}.")
    return float(value)


def checked_years(years: Any) -> int:
    """A number of simulated years whose totals fit in memory."""
    if whole("years", years, 1) > _MOST_YEARS:
        raise LimitError(
            f"At most {_MOST_YEARS:,} years can be simulated, not {years:,.0f}. Use FFT for more precision."
        )
    return int(years)


def seed_of(random_state: RandomState) -> int:
    """A whole number that fixes every stream of a simulation, and that JSON holds exactly."""
    if isinstance(random_state, Real | str):
        return whole("random_state", random_state, 0)
    return int(generator(random_state).integers(2**53))
