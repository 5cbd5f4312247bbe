"""Tables as an Excel workbook of numbers, truth values and text, with no formula or link."""

import io
import math
from collections.abc import Mapping
from datetime import datetime

import pandas as pd
import xlsxwriter
from xlsxwriter.format import Format
from xlsxwriter.worksheet import Worksheet

from lossmodels.report._text import printable

_SHEET_ROWS, _NAME_LETTERS = 50_000, 31


def _write_text(sheet: Worksheet, row: int, column: int, text: str, style: Format | None = None) -> None:
    text = printable(text)
    if text.startswith("<r>") and text.endswith("</r>"):
        # XlsxWriter would take such a string for its own markup, unless it comes in pieces.
        sheet.write_rich_string(row, column, text[0], text[1], text[2:], *([style] if style else []))
    else:
        sheet.write_string(row, column, text, style)


def _write_values(sheet: Worksheet, column: int, values: list[object], money: Format) -> None:
    for row, value in enumerate(values, 1):
        if isinstance(value, str):
            _write_text(sheet, row, column, value)
        elif isinstance(value, bool):
            sheet.write_boolean(row, column, value)
        elif isinstance(value, int | float) and math.isfinite(value):
            sheet.write_number(
                row, column, value, money if isinstance(value, float) and abs(value) >= 1e4 else None
            )
        elif not pd.isna(value):
            text = str(value)
            _write_text(
                sheet, row, column, text.replace("inf", "Infinity") if isinstance(value, float) else text
            )


def as_workbook(tables: Mapping[str, pd.DataFrame]) -> bytes:
    """A sheet for each table. Equal tables give equal bytes."""
    with xlsxwriter.Workbook(stream := io.BytesIO(), {"in_memory": True}) as book:
        book.set_properties({"created": datetime(2000, 1, 1)})
        bold, money = book.add_format({"bold": True}), book.add_format({"num_format": "#,##0"})
        for name, table in tables.items():
            sheet = book.add_worksheet(name[:_NAME_LETTERS])
            sheet.freeze_panes(1, 0)
            for column, (header, series) in enumerate(table.iloc[:_SHEET_ROWS].items()):
                values = series.tolist()
                _write_text(sheet, 0, column, str(header), bold)
                sheet.set_column(
                    column, column, min(60, max(14, *(len(str(v)) + 2 for v in [header, *values[:50]])))
                )
                _write_values(sheet, column, values, money)
            if len(table) > _SHEET_ROWS:
                note = f"Cut short here. {name}.csv has all {len(table):,} rows."
                sheet.write_string(_SHEET_ROWS + 1, 0, note, bold)
    return stream.getvalue()
