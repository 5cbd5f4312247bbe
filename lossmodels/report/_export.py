"""Tables as CSV files and as one workbook, in which users' text stays text."""

from typing import Any

import pandas as pd

from lossmodels._utils.progress import tracked
from lossmodels.report._text import printable
from lossmodels.report._workbook import as_workbook


def _as_text(value: Any) -> Any:
    """A spreadsheet would run text that starts like a formula; a leading apostrophe is its mark for plain text."""
    if not isinstance(value, str):
        return value
    text = printable(value)
    return f"'{text}" if text.lstrip().startswith(tuple("=+-@")) or text.startswith("\t") else text


def _has_unsafe_text(values: pd.Series) -> bool:
    texts = {value for value in values.tolist() if isinstance(value, str)}
    return any(_as_text(text) != text for text in texts)


def _csv(table: pd.DataFrame) -> bytes:
    safe = table.rename(columns=_as_text)
    for place, (_, values) in enumerate(table.items()):
        if not pd.api.types.is_numeric_dtype(values) and _has_unsafe_text(values):
            safe.isetitem(place, values.map(_as_text))
    # The byte-order mark tells Excel that the file is UTF-8.
    return safe.to_csv(index=False, lineterminator="\n").encode("utf-8-sig")


def table_files(tables: dict[str, pd.DataFrame], book: str = "tables") -> dict[str, bytes]:
    """The contents of the folder ``tables``, by path."""
    return {f"tables/{name}.csv": _csv(table) for name, table in tracked(tables.items(), "Tables")} | {
        f"tables/{book}.xlsx": as_workbook(tables)
    }
