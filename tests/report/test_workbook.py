"""The workbook, read back by two readers that share no code with its writer."""

import io

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from python_calamine import CalamineWorkbook

from lossmodels.report import _workbook
from lossmodels.report._text import printable
from lossmodels.report._workbook import as_workbook

TABLE = pd.DataFrame(
    {
        "=label": ["=1+1", " <r>a & b</r> ", None],
        "amount": [1234567.125, -np.inf, np.nan],
        "mixed": [np.float64(1e-300), "_x0041_", 2**40],
        "flag": [True, False, True],
    }
)


def test_numbers_text_blanks_and_styles_come_back():
    wide = pd.DataFrame([range(800)])
    book = openpyxl.load_workbook(io.BytesIO(as_workbook({"t": TABLE, "wide": wide, "none": pd.DataFrame()})))
    assert book.sheetnames == ["t", "wide", "none"]
    assert list((sheet := book["t"]).values) == [
        ("=label", "amount", "mixed", "flag"),
        ("=1+1", 1234567.125, 1e-300, True),
        (" <r>a & b</r> ", "-Infinity", "_x0041_", False),
        (None, None, 2**40, True),
    ]
    assert [cell.data_type for cell in sheet[2]] == ["s", "n", "n", "b"]
    assert (sheet["A1"].font.b, sheet["A2"].font.b, sheet.freeze_panes) == (True, False, "A2")
    assert (sheet["B2"].number_format, sheet["C2"].number_format) == ("#,##0", "General")
    assert list(book["wide"].values)[1] == tuple(range(800))


def test_a_long_table_says_where_it_is_cut(monkeypatch):
    monkeypatch.setattr(_workbook, "_SHEET_ROWS", 2)
    sheet = openpyxl.load_workbook(io.BytesIO(as_workbook({"t": TABLE})))["t"]
    assert [cell.value for cell in sheet["A"]][2:] == [
        " <r>a & b</r> ",
        "Cut short here. t.csv has all 3 rows.",
    ]


@settings(max_examples=60, deadline=None, derandomize=True)
@given(st.text(st.characters(), min_size=1), st.floats(-1e300, 1e300))
def test_any_text_comes_back_whole_and_any_number_to_excels_15_digits(text, number):
    content = as_workbook({"t": pd.DataFrame({"text": pd.Series([text], dtype=object), "number": number})})
    rows = CalamineWorkbook.from_filelike(io.BytesIO(content)).get_sheet_by_name("t").to_python()
    assert rows[1] == [printable(text), pytest.approx(number, rel=1e-15, abs=0)]
