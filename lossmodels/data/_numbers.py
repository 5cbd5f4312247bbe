"""Numbers as people write them. One column has one decimal mark, and it is never guessed."""

from collections.abc import Callable
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from lossmodels._utils.arrays import Array
from lossmodels.data._suffixes import scaled, split_suffixes
from lossmodels.data._text import (
    BROKEN_CELL,
    SHEET_ERROR,
    CellFault,
    as_text,
    bytes_of,
    matches,
    without_missing,
)

_CODES = (
    "EUR|USD|GBP|CHF|JPY|CNY|RUB|RUR|UAH|KZT|BGN|ZAR|CAD|AUD|NZD|"
    "SEK|NOK|DKK|PLN|CZK|HUF|RON|INR|BRL|MXN|AED|SGD|HKD|TRY"
)
_CURRENCY = rf"(?:[A-Z]{{1,2}} ?)?\p{{Sc}}|(?i:{_CODES}|руб\.?|р\.|грн\.?|лв\.?|kr\.?|zł|Kč|S?Fr\.?)|^R"
_SYMBOLS = {"€": "EUR", "$": "USD", "US$": "USD", "£": "GBP", "₽": "RUB", "РУБ": "RUB", "Р": "RUB"}
_PLAIN = r"^[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?$"
MAX_CHARACTERS = 400
_LONG = 1000
_THREE_DECIMALS = r"^[+-]?([1-9]\d{0,2}\.\d{3}|\d+)$"


def _grammar(mark: str) -> str:
    point, other = (r"\.", ",") if mark == "." else (",", r"\.")
    grouped = rf"[1-9]\d{{0,2}}(({other}\d{{3}})+|( \d{{3}})+|('\d{{3}})+)"
    lakhs = r"|[1-9]\d?(,\d\d)+,\d{3}" if mark == "." else ""
    return rf"^((\d+|{grouped}{lakhs})({point}\d*)?|{point}\d+)([eE][+-]?\d+)?$"


@dataclass(frozen=True)
class Written:
    """A column of text without its signs, currency marks and odd spaces."""

    text: pa.Array
    digits: pa.Array
    factor: Array

    @classmethod
    def of(cls, text: pa.Array) -> "Written":
        digits = text
        for pattern, instead in (
            (r"[\p{Zs}]", " "),
            ("[’`´]", "'"),
            ("[−–—]", "-"),
            (_CURRENCY, ""),
            (r"[.,]-{1,2} *$", ""),
        ):
            digits = pc.replace_substring_regex(digits, pattern, instead)
        digits = pc.utf8_trim(digits, " ")
        negative = matches(digits, r"^\([^()+-]*\)$|^-[^-]*(?:[eE]-\d+)?$|^[^-+]*\d *-$")
        unsigned = pc.replace_substring_regex(digits, r"^[-(] *| *[-)]$", "")
        digits = pc.if_else(negative, unsigned, pc.replace_substring_regex(digits, r"^['+] *", ""))
        factor = np.where(negative, -1.0, 1.0) * np.where(matches(digits, "%$"), 0.01, 1.0)
        return cls(text, pc.replace_substring_regex(digits, " *%$", ""), factor)

    def valid(self, mark: str) -> Array:
        return matches(self.digits, _grammar(mark))

    def values(self, mark: str, valid: Array) -> Array:
        bare = pc.replace_substring_regex(self.digits, "[ ',]" if mark == "." else "[ '.]", "")
        plain = pc.if_else(valid, pc.replace_substring(bare, ",", "."), "nan")
        return pc.cast(plain, pa.float64()).to_numpy() * self.factor

    def check_one_currency(self) -> None:
        found = pc.struct_field(pc.extract_regex(self.text, f"(?P<sign>{_CURRENCY})"), 0)
        signs = {
            _SYMBOLS.get(bare := sign.upper().rstrip("."), bare): sign
            for sign in pc.unique(found).to_pylist()
            if sign
        }
        if len(signs) > 1:
            first, second = list(signs.values())[:2]
            problem = (
                f"{{value}} is in {second}, but earlier rows are in {first}. Convert them, or give a currency "
                "column and `rates`."
            )
            raise CellFault.among(
                pc.fill_null(pc.equal(found, second), False).to_numpy(zero_copy_only=False), problem
            )


def _split(values: pd.Series) -> tuple[Array, pa.Array]:
    """The cells that a workbook or a frame holds as numbers, and the text of the others."""
    if values.dtype != object:
        return np.full(len(values), np.nan), without_missing(as_text(values))
    typed = values.map(
        lambda v: isinstance(v, int | float | Decimal | np.number) and not isinstance(v, bool)
    ).to_numpy(bool)
    return values.where(typed).to_numpy(dtype=float, na_value=np.nan), without_missing(
        as_text(values.mask(typed))
    )


def decimal_shown(values: pd.Series) -> str | None:
    """The decimal mark that a column of numbers proves, if it proves one."""
    if values.dtype.kind in "biufM":
        return None
    text = _split(values.head(2000))[1]
    written = Written.of(text.filter(pc.not_equal(text, "")))
    fits = [mark for mark in ".," if written.valid(mark).all()]
    return fits[0] if len(fits) == 1 else None


def looks_numeric(values: pd.Series) -> bool:
    """Whether most of the different things in a column are numbers."""
    if values.dtype.kind in "biufM" or isinstance(values.dtype, pd.CategoricalDtype):
        return values.dtype.kind in "biuf"
    text = pc.unique(without_missing(as_text(values.iloc[:: max(len(values) // 1000, 1)])))
    if len(values) >= 2000 and text.to_pylist() == [""]:
        text = pc.unique(without_missing(as_text(values)))[
            :1000
        ]  # The sample missed a sparse column's cells.
    written = Written.of(text.filter(~matches(text, f"^$|{BROKEN_CELL}")))
    return 2 * int((written.valid(".") | written.valid(",")).sum()) > len(written.text)


def _fault(written: Written, mark: str, bad: Array) -> CellFault:
    """The first bad cell's fault, with every cell that shares it."""
    other = written.valid("," if mark == "." else ".")
    if other[np.argmax(bad)]:
        problem = (
            f'{{value}} does not have the decimal mark "{mark}" of this column. Use one mark throughout, '
            "or set `decimal`."
        )
        return CellFault.among(bad & other, problem)
    return CellFault.among(bad & ~other, "{value} is not a number. Correct the cell or remove the row.")


def has_suffix(values: pd.Series) -> Array:
    """Which cells end in K, million or the like."""
    if values.dtype.kind in "biufM":
        return np.zeros(len(values), bool)
    return split_suffixes(as_text(values), _CURRENCY)[1] != 1


def is_unknown(values: pd.Series) -> Array:
    """Which cells are empty, or hold words in place of an amount. A dash is 0, and a sheet's error is a fault."""
    if values.dtype.kind in "biufM":
        return values.isna().to_numpy()
    if pc.all(pc.ascii_is_decimal(pc.utf8_slice_codeunits(text := as_text(values), 0, 1))).as_py():
        return np.zeros(len(values), bool)
    dashes = matches(pc.replace_substring_regex(text, _CURRENCY + r"|\p{Zs}", ""), "^[-−–—]$")
    return ~matches(text, rf"\p{{N}}|{SHEET_ERROR}|^[+-]?(?i:inf|infinity)$") & ~dashes


def _bare_numbers(values: pd.Series, *, settled: bool) -> Array | None:
    """The quick way for a long column that has only digits and points, where a point cannot mark thousands."""
    if len(values) < _LONG or not isinstance(values.dtype, pd.StringDtype):
        return None
    text = as_text(values)
    characters = bytes_of(text)
    points = characters == ord(".")
    if (
        not (points | (characters - ord("0") < 10)).all()
        or pc.max(pc.binary_length(text)).as_py() > MAX_CHARACTERS
    ):
        return None
    if not settled and points.any() and matches(text[:_LONG], _THREE_DECIMALS).all():
        return None
    try:
        return pc.cast(text, pa.float64()).to_numpy(zero_copy_only=False, writable=True)
    except pa.ArrowInvalid:
        return None  # An empty cell, or one with two points.


def parse_numbers(
    values: pd.Series,
    decimal: str | None = None,
    *,
    settle: Callable[[bool], str | None] = lambda points_only: None,
    dash: Any = None,
    suffixes: bool = False,
) -> Array:
    """Floats, with NaN for an empty cell and ``dash`` for a lone dash, as accountants write 0.

    Where both decimal marks fit and give different numbers, ``settle`` may know which one the file uses. With
    ``suffixes``, 450K and 1.5 bn are numbers too.

    >>> parse_numbers(pd.Series(["1.234,50 €", "(12)", "3'000"])).tolist()
    [1234.5, -12.0, 3000.0]
    """
    if values.dtype.kind in "biuf":
        return values.to_numpy(dtype=float, na_value=np.nan)
    if decimal != "," and (bare := _bare_numbers(values, settled=decimal is not None)) is not None:
        return bare
    numbers, text = _split(values)
    filled = pc.not_equal(text, "").to_numpy(zero_copy_only=False)
    if (long := pc.greater(pc.utf8_length(text), MAX_CHARACTERS).to_numpy(zero_copy_only=False)).any():
        raise CellFault.among(
            long, f"{{value}} has over {MAX_CHARACTERS} characters, so it is no number. Correct the cell."
        )
    if decimal != "," and matches(text, _PLAIN)[filled].all():
        either = (
            decimal is None and matches(text, _THREE_DECIMALS)[filled].all() and matches(text, r"\.").any()
        )
        if not either:
            return np.where(
                filled, pc.cast(pc.if_else(filled, text, "nan"), pa.float64()).to_numpy(), numbers
            )
    text, multiples = split_suffixes(text, _CURRENCY) if suffixes else (text, 1.0)
    written = Written.of(text)
    if dash is not None:
        dashes = matches(pc.replace_substring_regex(text, _CURRENCY + r"|\p{Zs}", ""), "^[-−–—]$")
        numbers, filled = np.where(dashes, dash, numbers), filled & ~dashes
    valid = {mark: written.valid(mark) for mark in decimal or ".,"}
    fits = [mark for mark, good in valid.items() if good[filled].all()]
    if not fits:
        mark = max(valid, key=lambda each: valid[each].sum())
        raise _fault(written, mark, filled & ~valid[mark])
    written.check_one_currency()
    readings = {
        mark: np.where(filled, scaled(written.values(mark, valid[mark]), multiples), numbers) for mark in fits
    }
    if len(fits) == 1 or not (differ := filled & (readings["."] != readings[","])).any():
        return readings[fits[0]]
    if (settled := settle(not matches(written.digits, ",").any())) is not None:
        return readings[settled]
    at = int(np.argmax(differ))
    raise CellFault(
        at,
        f"{{value}} is ambiguous: it is {readings['.'][at]:g} if the decimal mark is a point and "
        f"{readings[','][at]:g} if it is a "
        'comma, and no other value settles it. Set decimal = "." or decimal = ",".',
    )
