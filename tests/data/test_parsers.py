from contextlib import suppress
from datetime import date
from decimal import Decimal
from unittest.mock import patch

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from lossmodels.data import _numbers
from lossmodels.data._dates import parse_dates
from lossmodels.data._numbers import parse_numbers
from lossmodels.data._text import _BLANKS, CellFault, as_text
from validation import fuzz_parsers

STYLES = [
    (".", ""),
    (".", ","),
    (".", " "),
    (".", "'"),
    (".", "’"),
    (",", ""),
    (",", "."),
    (",", "\xa0"),
    (",", "\u202f"),
]
FORMS = ["{}", "€{}", "{} €", "$ {}", "EUR {}", "{} руб.", " {} ", "CHF\xa0{}"]
NEGATIVES = ["-{}", "({})", "{}-", "−{}"]
DAY_FORMATS = ["%d/%m/%Y", "%d.%m.%Y %H:%M", "%d-%b-%Y", "%d %B %Y", "%d/%m/%Y %I:%M:%S %p", "%d.%m.%y"]
OTHER_FORMATS = [
    "%m/%d/%Y",
    "%b %d, %Y",
    "%Y-%m-%d",
    "%Y-%m-%dT%H:%M:%SZ",
    "%Y-%m-%d %H:%M:%S-05:00",
    "%Y%m%d",
    "%Y/%m/%d",
]


@settings(max_examples=150)
@given(
    st.lists(st.integers(-(10**13), 10**13), min_size=1, max_size=6),
    *map(st.sampled_from, (STYLES, FORMS, NEGATIVES)),
)
def test_amounts_round_trip(cents, style, form, negative):
    def written(value):
        digits = f"{Decimal(abs(value)) / 100:,.2f}".translate({ord("."): style[0], ord(","): style[1]})
        return (negative if value < 0 else "{}").format(form.format(digits))

    assert parse_numbers(pd.Series([written(c) for c in cents])).tolist() == [c / 100 for c in cents]


@given(st.lists(st.floats(allow_nan=False, allow_infinity=False), min_size=1, max_size=5))
def test_plain_floats_are_read_exactly(values):
    assert parse_numbers(pd.Series([repr(v) for v in values]), ".").tolist() == values


@settings(max_examples=100)
@given(
    st.lists(st.dates(date(1990, 1, 1), date(2030, 12, 31)), min_size=1, max_size=6),
    st.sampled_from(DAY_FORMATS + OTHER_FORMATS),
)
def test_dates_round_trip_or_keep_both_readings(days, form):
    text, expected = pd.Series([day.strftime(form) for day in days]), np.array(days, "datetime64[D]")
    assert any((reading == expected).all() for reading in parse_dates(text).readings)
    (reading,) = parse_dates(text, "day-first" if form in DAY_FORMATS else "month-first").readings
    assert (reading == expected).all()


def test_excel_dates_and_cells_that_are_typed():
    assert parse_dates(pd.Series([45292, "45293,75", date(2024, 1, 3)])).readings[0].astype(str).tolist() == [
        f"2024-01-0{k}" for k in (1, 2, 3)
    ]
    assert parse_numbers(pd.Series([1.234, "2,5"], dtype=object)).tolist() == [1.234, 2.5]


@pytest.mark.parametrize(
    ("cells", "problem"),
    [
        (["1,234", "12,500", "900"], "ambiguous"),
        (["1.234", "12.500"], "ambiguous"),
        (["1.5", "2,5"], "one mark"),
        (["€5", "$6"], "is in \\$"),
        (["12,34,5"], "not a number"),
        (["5k"], "not a number"),
        (["1 2"], "not a number"),
        (["(-5)"], "not a number"),
        (["10-20"], "not a number"),
    ],
)
def test_what_is_no_number_is_refused(cells, problem):
    with pytest.raises(CellFault, match=problem):
        parse_numbers(pd.Series(cells))


def test_one_value_settles_the_mark_for_all():
    assert parse_numbers(pd.Series(["1,234", "1,000,000"]))[0] == 1234
    assert parse_numbers(pd.Series(["1,234", "0,500"]))[0] == 1.234
    assert parse_numbers(pd.Series(["1,234"]), ",")[0] == 1.234


@pytest.mark.parametrize(
    ("cells", "problem"),
    [
        (["13/01/2020", "01/13/2020"], "one order"),
        (["31/02/2020"], "not a date"),
        (["2020-13-01"], "not a date"),
    ],
)
def test_what_is_no_date_is_refused(cells, problem):
    with pytest.raises(CellFault, match=problem):
        parse_dates(pd.Series(cells))


@given(st.lists(st.text(max_size=12), min_size=1, max_size=3))
def test_any_text_is_read_or_refused(cells):
    with suppress(CellFault):
        assert len(parse_numbers(pd.Series(cells))) == len(cells)
    with suppress(CellFault):
        assert len(parse_dates(pd.Series(cells)).readings[0]) == len(cells)


@pytest.mark.parametrize("target", fuzz_parsers.TARGETS)
def test_a_short_fuzzing_run(target):
    assert fuzz_parsers.crashes(target, 6 if target == "init" else 60) == []


@settings(derandomize=True, max_examples=200, deadline=None)
@given(
    st.sampled_from(["12", "1.5", "1.250", "007", "5.", ".5"]),
    st.one_of(
        st.text("0123456789.", max_size=6),
        st.sampled_from(["nan", "inf", " 7 ", "1e3", "1,5", "9" * 401, None]),
    ),
    st.sampled_from([None, ".", ","]),
)
def test_a_long_column_reads_as_a_short_one_with_the_same_cells(usual, odd, decimal):
    def outcome(copies):
        column = pd.Series(["a title", *[usual] * copies, odd], dtype=pd.StringDtype("pyarrow")).iloc[1:]
        try:
            return repr(parse_numbers(column, decimal)[-2:])
        except CellFault as fault:
            return fault.problem

    assert outcome(1500) == outcome(5)


@settings(derandomize=True, max_examples=300, deadline=None)
@given(
    st.lists(
        st.one_of(
            st.from_regex(r"[0-9]{0,20}\.?[0-9]{0,20}", fullmatch=True), st.text("019.-+eE ,/:٣", max_size=4)
        ),
        min_size=1,
        max_size=4,
    ),
    st.sampled_from([None, ".", ","]),
    st.booleans(),
)
def test_the_quick_way_with_bare_numbers_agrees_with_the_patterns(cells, decimal, amounts):
    def outcome(long):
        column = pd.Series(cells, dtype=pd.StringDtype("pyarrow"))
        with patch.object(_numbers, "_LONG", long):
            try:
                return parse_numbers(
                    column, decimal, dash=0.0 if amounts else None, suffixes=amounts
                ).tobytes()
            except CellFault as fault:
                return fault.position, fault.problem

    assert outcome(1) == outcome(len(cells)) == outcome(10**9)


@settings(derandomize=True, max_examples=300, deadline=None)
@given(
    st.lists(
        st.one_of(st.none(), st.text("a1~!", max_size=3), st.text("aé\x7f" + _BLANKS, max_size=3)), max_size=6
    ),
    st.integers(0, 3),
    st.sampled_from([pd.StringDtype("pyarrow"), pd.StringDtype("python"), object]),
)
def test_text_is_trimmed_in_any_slice_or_chunk_of_a_column(cells, cut, dtype):
    column = pd.Series(cells, dtype=dtype)
    for part in (column, column.iloc[cut:], column.iloc[:cut], pd.concat([column.iloc[cut:], column])):
        assert as_text(part).to_pylist() == ["" if pd.isna(cell) else cell.strip(_BLANKS) for cell in part]
