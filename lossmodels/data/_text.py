"""Cells as trimmed text, and the keys under which differently typed names and ids are the same."""

import re
import unicodedata
from collections.abc import Callable

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from lossmodels._utils.arrays import Array

_BLANKS = " \t\n\r\xa0\u202f\u2009\u2007\u200b\ufeff"
_MISSING = pa.array(
    ["na", "n/a", "n.a.", "n.a", "n/a.", "<na>", "nan", "nat", "null", "(null)", "none", "\\n", "(blank)"],
    pa.large_string(),
)
#: How a workbook's cell without a value is shown, and how an error stands in a file that was saved from one.
BROKEN_CELL = r"^#.* \(cell [A-Z]+[0-9]+\)$"
SHEET_ERROR = BROKEN_CELL + r"|^#(N/A|NV|[\p{Lu}/0]+[!?]|#+)$"
# A column with more different texts than this is prose or ids, not categories.
_MOST_CATEGORIES = 20_000


class CellFault(Exception):
    """A column cannot be read. The table that it belongs to adds the file, row and column."""

    def __init__(self, position: int | None, problem: str) -> None:
        super().__init__(problem)
        self.position, self.problem = position, problem
        #: Every cell with this fault, where that is known.
        self.cells: Array | None = None

    @classmethod
    def among(cls, cells: Array, problem: str) -> "CellFault":
        fault = cls(int(np.argmax(cells)), problem)
        fault.cells = cells
        return fault


def as_text(values: pd.Series) -> pa.Array:
    """Each cell as trimmed text, with "" for an empty one."""
    if not isinstance(values.dtype, pd.StringDtype):
        values = values.astype(object).map(str).where(values.notna(), "").astype(object)
    cells = pa.array(values, pa.large_string(), from_pandas=True)
    if isinstance(cells, pa.ChunkedArray):
        cells = cells.chunk(0) if cells.num_chunks == 1 else cells.combine_chunks()
    cells = pc.fill_null(cells, "") if cells.null_count else cells
    # Every blank has a byte outside the printed signs of ASCII.
    characters = bytes_of(cells)
    bare = characters.min(initial=255) > ord(" ") and characters.max(initial=0) <= ord("~")
    return cells if bare else pc.utf8_trim(cells, _BLANKS)


def bytes_of(text: pa.LargeStringArray) -> Array:
    """All cells' text end to end, in UTF-8."""
    if not len(text):
        return np.empty(0, np.uint8)
    _, offsets, characters = text.buffers()
    first, last = np.frombuffer(offsets, np.int64)[[text.offset, text.offset + len(text)]]
    return np.frombuffer(characters or b"", np.uint8)[first:last]


def matches(text: pa.Array, pattern: str) -> Array:
    return pc.match_substring_regex(text, pattern).to_numpy(zero_copy_only=False)


def is_empty(values: pd.Series) -> Array:
    if values.dtype.kind in "biufM":
        return values.isna().to_numpy()
    return pc.equal(as_text(values), "").to_numpy(zero_copy_only=False)


def without_missing(text: pa.Array) -> pa.Array:
    """With "" for NA and its kin. This is for numbers, dates and ids: as a label, NA may be North America."""
    return pc.if_else(pc.is_in(pc.ascii_lower(text), _MISSING), "", text)


def is_missing(values: pd.Series) -> Array:
    """Which cells are empty, or say so."""
    if values.dtype.kind in "biufM":
        return values.isna().to_numpy()
    return pc.equal(without_missing(as_text(values)), "").to_numpy(zero_copy_only=False)


def coded(values: pd.Series) -> tuple[Array, list[str]]:
    """Each cell's place among the different texts of a column, and those texts."""
    encoded = as_text(values).dictionary_encode()
    return encoded.indices.to_numpy(), encoded.dictionary.to_pylist()


def tidy(value: object) -> str:
    """Text with single spaces, and a whole number without its ".0"."""
    if isinstance(value, float | np.floating) and float(value).is_integer():
        return str(int(value))
    return " ".join(unicodedata.normalize("NFC", str(value)).strip(_BLANKS).split())


def name_key(value: object) -> str:
    return tidy(value).casefold()


def id_key(value: object) -> str:
    """As `name_key`, but "007", "7.0" and 7 are one id."""
    number = re.fullmatch(r"'?0*([0-9]+?)(?:[.,]0{1,2})?", key := name_key(value))
    return number[1] if number else key


def _plain_ids(values: pd.Series, codes: Array, distinct: pd.Index) -> pd.Series | None:
    """The quick way for a great many ids, where no two can be spellings of one."""
    text = as_text(pd.Series(distinct))
    plain = matches(text, r"^[!-&(-~]+$") & ~matches(text, r"^[0-9]+[.,]0{1,2}$")
    keys = pc.replace_substring_regex(small := pc.ascii_lower(text), r"^0+([0-9]+)$", r"\1")
    blank = pc.equal(text, "").to_numpy(zero_copy_only=False)
    if not (plain | blank).all() or len(pc.unique(keys)) < len(text):
        return None
    order = pc.sort_indices(small).to_numpy()[blank.sum() :]
    place = np.full(len(text) + 1, -1)
    place[order] = np.arange(len(order))
    names = pd.Index(text.take(order).to_pandas())
    return pd.Series(pd.Categorical.from_codes(place[codes], names), values.index, name=values.name)


def unified(values: pd.Series, key: Callable[[object], str] = name_key) -> tuple[pd.Series, list[str]]:
    """Labels that differ only in case or spaces, all in their commonest spelling; and the spellings that gave way."""
    codes, distinct = pd.factorize(values)
    if (
        len(distinct) > _MOST_CATEGORIES
        and key is id_key
        and (plain := _plain_ids(values, codes, distinct)) is not None
    ):
        return plain, []
    if len(distinct) > _MOST_CATEGORIES and key is name_key:
        return values, []
    spellings: dict[str, dict[str, int]] = {}
    for value, count in zip(distinct, np.bincount(codes[codes >= 0], minlength=len(distinct)), strict=True):
        tally = spellings.setdefault(key(value), {})
        tally[tidy(value)] = tally.get(tidy(value), 0) + count
    chosen = {k: max(sorted(tally), key=tally.__getitem__) for k, tally in spellings.items()}
    replaced = [text for k, tally in spellings.items() for text in tally if text != chosen[k]]
    names = sorted(filter(None, chosen.values()), key=str.casefold)
    place = {name: k for k, name in enumerate(names)}
    recoded = np.array([*(place.get(chosen[key(value)], -1) for value in distinct), -1])[codes]
    return pd.Series(pd.Categorical.from_codes(recoded, names), values.index, name=values.name), replaced
