"""Values as the text that a reader sees, in every form of the report."""

import math
import re
from collections.abc import Callable

import numpy as np
import pandas as pd

from lossmodels._utils.wording import amount, heading

#: Columns whose numbers are labels, shares, or need their decimals.
_FORMATS: dict[object, Callable[[float], str]] = {
    **dict.fromkeys(("level", "quantile", "chance", "catastrophe_probability"), lambda x: f"{100 * x:.4g}%"),
    **dict.fromkeys(
        ("share", "share_infinite", "weight", "aic_weight", "bic_weight"),
        lambda x: "< 0.1%" if 0 < x < 0.0005 else f"{100 * x:.1f}%",
    ),
    **dict.fromkeys(("year", "row", "member"), lambda x: f"{x:.15g}"),
    **dict.fromkeys(("loglik", "aic", "bic", "bic_behind"), lambda x: f"{x:z,.1f}"),
    "ratio": lambda x: f"{x:,.2f}",
    **dict.fromkeys(("p_value", "adjusted_p_value"), lambda x: f"{x:.3f}" if x >= 0.001 else "< 0.001"),
}
# A control character becomes its Unicode picture, such as ␀. XML cannot hold most of them, and a CSV file breaks.
_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")
_LARGE_AMOUNT = re.compile(r'"[^"]*"|(?<![\d.,])(\d{1,3}(?:,\d{3}){2,})(?!\.?\d)')
_UNITS = ((1e12, "trillion"), (1e9, "billion"), (1e6, "million"))


def _sign(found: re.Match[str]) -> str:
    code = ord(found[0])
    return chr(0x2400 + code if code < 0x20 else 0x2421 if code == 0x7F else 0xFFFD)


def printable(text: str) -> str:
    """The text with a visible sign in place of each control character but the tab and the line break."""
    return text if text.isprintable() else _CONTROL.sub(_sign, text.replace("\r\n", "\n"))


def shown(value: object, column: object = None) -> str:
    """One value of a table."""
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if value is None or value is pd.NA or value is pd.NaT or (isinstance(value, float) and np.isnan(value)):
        return "–"
    if isinstance(value, int | float | np.number):
        return (_FORMATS.get(column, amount) if np.isfinite(value) else amount)(float(value))
    return heading(value) if column == "measure" else str(value)


def digits_warranted(value: float, low: float, high: float) -> int:
    """Significant digits down to the largest power of ten within a tenth of the interval's width: two to five."""
    if not (0 < value < math.inf and high - low < math.inf):
        return 2
    if high <= low:
        return 5
    digits = math.floor(math.log10(value)) - math.floor(math.log10((high - low) / 10)) + 1
    return min(max(digits, 2), 5)


def rounded(value: float, digits: int = 3, currency: str | None = None) -> str:
    """An amount to so many significant digits, with a word for its size from a million up.

    >>> rounded(123_456_789, 2, "EUR"), rounded(999_700), rounded(45_678)
    ('EUR 120 million', '1.00 million', '45,700')
    """
    if not math.isfinite(value):
        return amount(value)
    value = float(f"{value:.{digits}g}")
    unit, word = next((each for each in _UNITS if abs(value) >= each[0]), (1.0, ""))
    if abs(value) >= 1e15:
        number, word = f"{value:.{digits - 1}e}", ""
    else:
        decimals = max(digits - 1 - math.floor(math.log10(abs(value) / unit)), 0) if value else 0
        number = f"{value / unit:,.{decimals}f}"
    return " ".join(filter(None, (currency, number, word)))


def with_rounded_amounts(text: str) -> str:
    """The text with its amounts of a million or more to three digits. What stands in quotes is a label, and stays.

    >>> with_rounded_amounts('It is 167,686,166 in "over 1,000,000", from 5,000 up.')
    'It is 168 million in "over 1,000,000", from 5,000 up.'
    """
    return _LARGE_AMOUNT.sub(
        lambda found: rounded(float(found[1].replace(",", ""))) if found[1] else found[0], text
    )
