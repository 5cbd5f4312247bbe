"""The sample files, saved again as banks save them, give the same data."""

import zipfile

import numpy as np
import pandas as pd
import pytest
import xlwt
from pandas.testing import assert_frame_equal

from lossmodels.data import LossData, _cells, read_table
from lossmodels.errors import DataError, LimitError
from lossmodels.errors._findings import holding
from validation.sources import ROOT

EVENTS, MEMBERS = (ROOT / "datasets" / name for name in ("events.csv", "members.csv"))


def read(events, members=MEMBERS, **options):
    with holding():
        return LossData(events, members, **options)


def essence(data):
    events = data.events[["member", "year", "loss", "threshold", data.find_column("event_type")]].astype(
        {"member": str}
    )
    return (
        events.set_axis(range(5), axis=1)
        .map(lambda value: value.casefold() if isinstance(value, str) else value)
        .astype(object)
    )


def clean():
    return pd.read_csv(EVENTS, parse_dates=["date"])


def with_title_and_totals(frame, path):
    body = (
        frame.assign(blank="")
        .iloc[:, [0, 5, 1, 2, 3, 4]]
        .to_csv(index=False)
        .replace("blank", "")
        .splitlines()
    )
    path.write_text(
        "\n".join(
            [
                "Loss register,,,,,",
                "",
                *body[:9],
                ",,,,,",
                *body[9:],
                f"Total,,,,,{frame.loss.sum():.2f}",
                "",
                "Source: risk control",
            ]
        )
    )


def as_xls(frame, path):
    book = xlwt.Workbook()
    sheet = book.add_sheet("losses")
    serial = frame.assign(date=(frame.date - pd.Timestamp("1899-12-30")).dt.days)
    for row, values in enumerate([list(frame), *serial.to_numpy().tolist()]):
        for column, value in enumerate(values):
            sheet.write(row + 2, column + 1, value)
    book.save(path)


def as_xlsx(frame, path):
    with path.open("wb") as stream, pd.ExcelWriter(stream, engine="openpyxl") as book:
        pd.DataFrame({"Read me": ["Simulated"]}).to_excel(book, sheet_name="About", index=False)
        frame.to_excel(book, sheet_name="Losses", index=False, startrow=3)


def money(frame, form, marks=".,"):
    return frame.assign(
        loss=[
            form.format(f"{x:,.2f}".translate(dict(zip(map(ord, ".,"), marks, strict=True))))
            for x in frame.loss
        ]
    )


FORMS = {
    "tsv in utf-16": lambda f, p: f.to_csv(p, sep="\t", index=False, encoding="utf-16"),
    "utf-16 without a mark": lambda f, p: f.to_csv(p, index=False, encoding="utf-16-le"),
    "mark and windows lines": lambda f, p: f.to_csv(
        p, index=False, encoding="utf-8-sig", lineterminator="\r\n"
    ),
    "german": lambda f, p: money(f, "{} €", ",.").to_csv(
        p, sep=";", index=False, encoding="cp1252", date_format="%d.%m.%Y"
    ),
    "american": lambda f, p: money(f, "${}").to_csv(p, index=False, date_format="%m/%d/%Y %I:%M %p"),
    "swiss": lambda f, p: money(f, "CHF {}", ".'").to_csv(p, sep=";", index=False),
    "russian": lambda f, p: (
        money(f, "{}", ",\xa0")
        .rename(columns={"loss": "Убыток", "date": "Дата"})
        .to_csv(p, sep=";", index=False, encoding="cp1251")
    ),
    "koi8": lambda f, p: f.rename(columns={"loss": "Убыток", "member": "Банк"}).to_csv(
        p, index=False, encoding="koi8-r"
    ),
    "usual names": lambda f, p: f.rename(
        columns={"loss": "Gross Loss Amount (EUR)", "date": "Date of Occurrence", "member": " BANK "}
    ).to_csv(p),
    "case and spaces": lambda f, p: f.assign(
        member=" " + f.member.str.upper(),
        event_type=f.event_type.mask(f.index % 3 == 0, f.event_type.str.lower() + " "),
    ).to_csv(p, index=False),
    "title and totals": with_title_and_totals,
    "unlabelled total": lambda f, p: p.write_text(f.to_csv(index=False) + f",,,,{f.loss.sum():.2f}\n"),
    "parquet": lambda f, p: f.to_parquet(p),
    "xlsx": as_xlsx,
    "xls": as_xls,
}


@pytest.mark.parametrize("form", FORMS)
def test_each_form_gives_the_clean_result(form, tmp_path):
    FORMS[form](clean(), tmp_path / "events")
    data, expected = read(tmp_path / "events"), read(EVENTS)
    assert_frame_equal(essence(data), essence(expected))
    assert data.events_read == expected.events_read == len(clean())


def test_a_large_file_is_read_like_a_small_one(tmp_path):
    pd.concat([clean()] * 40).to_csv(tmp_path / "big.csv", index=False)
    assert (tmp_path / "big.csv").stat().st_size > 1_000_000
    assert_frame_equal(essence(read(tmp_path / "big.csv")).head(len(clean())), essence(read(EVENTS)))


def test_ids_match_across_files_and_own_events_may_stand_apart(tmp_path):
    (tmp_path / "own.csv").write_text("Jahr;Betrag\n2024;1.500\n")
    (tmp_path / "pool.csv").write_text("bank,year,loss\n8.0,2024,70.5\n")
    (tmp_path / "m.csv").write_text("bank,year\n007,2024\n008,2024\n")
    files, members = [tmp_path / "own.csv", tmp_path / "pool.csv"], tmp_path / "m.csv"
    with pytest.raises(DataError, match=r'own.csv, row 2, column "Betrag": "1.500" is ambiguous.*decimal'):
        read(files, members, own_member=7)
    data = read(files, members, own_member=7, files={"own.csv": {"decimal": ","}})
    assert data.events[["member", "loss"]].to_numpy().tolist() == [[7, 1500], [8, 70.5]]
    assert data.find_member("007") == 7


def test_an_order_of_day_and_month_is_asked_for_only_where_it_matters(tmp_path):
    (path := tmp_path / "e.csv").write_text("date,loss\n01/02/2020,5\n03/04/2021,6\n")
    with pytest.raises(DataError, match="every date of the column fits both orders. Set date_order"):
        read(path, None)
    assert read(path, None, start=2020, end=2021).exposure.tolist() == [1, 1]
    assert read(path, None, date_order="day-first").exposure == pytest.approx([335 / 366, 93 / 365])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("year,loss\n2020,5\n2021,1,234.5\n2022,6\n", "row 3: it has more cells than the header"),
        ('year,loss,note\n2020,5,"open\n2021,6,x\n', "row 2: the quotation marks do not pair up"),
        ("year,loss,loss\n2020,5,6\n", "could each be the loss"),
        ("year,loss\n2020,(5)\n", '"\\(5\\)" is negative'),
        ("year,loss\n2020,5\n2021,\n2022,6\n", 'row 3, column "loss": the cell is empty'),
        ("2020,5\n2021,6\n", "has no header"),
        ("", "is empty"),
        ("<html><table></table></html>", "is no table"),
    ],
)
def test_damaged_files_are_refused_by_row(tmp_path, text, message):
    (tmp_path / "e.csv").write_text(text)
    with pytest.raises(DataError, match=message):
        read(tmp_path / "e.csv", None)


def test_a_member_called_total_is_no_totals_row(tmp_path):
    (tmp_path / "e.csv").write_text("bank,year,loss\nA,2020,5\nB,2020,6\nTotal,2020,11\n")
    assert len(read(tmp_path / "e.csv", None).events) == 3


def test_sheets_are_chosen_not_guessed(tmp_path):
    with pd.ExcelWriter(tmp_path / "b.xlsx") as book:
        for name, value in (("Old", 1), ("New", 2)):
            pd.DataFrame({"when": [pd.Timestamp("2020-03-04")], "x": [value]}).to_excel(
                book, sheet_name=name, index=False
            )
    with pytest.raises(DataError, match="Name one with `sheet`"):
        read_table(tmp_path / "b.xlsx")
    assert read_table(tmp_path / "b.xlsx", sheet="new", dates="WHEN").loc[2].tolist() == [
        np.datetime64("2020-03-04"),
        2,
    ]


def test_limits_refuse_before_the_work(tmp_path, monkeypatch):
    clean().head(2).to_excel(tmp_path / "small.xlsx", index=False, engine="openpyxl")
    with (
        zipfile.ZipFile(tmp_path / "small.xlsx") as small,
        zipfile.ZipFile(tmp_path / "far.xlsx", "w") as far,
    ):
        for name in small.namelist():
            far.writestr(name, small.read(name).replace(b'r="E3"', b'r="XFD1048576"'))
    with pytest.raises(LimitError, match="cells in the range of one sheet"):
        read_table(tmp_path / "far.xlsx")
    monkeypatch.setattr(_cells, "MAX_UNPACKED_BYTES", 1000)
    monkeypatch.setattr(_cells, "MAX_ROWS", 100)
    for path, what in ((tmp_path / "small.xlsx", "bytes once unpacked"), (EVENTS, "rows")):
        with pytest.raises(LimitError, match=what):
            read_table(path)
