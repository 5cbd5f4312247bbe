"""From a file to its cells, as they stand: a frame whose index holds the row numbers that a spreadsheet shows."""

import csv
import io
import re
import zipfile
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv
from python_calamine import CalamineError, CalamineWorkbook

from lossmodels._utils.wording import listing, suggestion
from lossmodels.data._decoding import decoded
from lossmodels.data._sheet_xml import broken_cells, column_number
from lossmodels.errors import DataError, DataWarning, Finding, LimitError
from lossmodels.errors._api import check_choice

MAX_ROWS = 50_000_000
MAX_COLUMNS = 5_000
MAX_BYTES = 8_000_000_000
MAX_UNPACKED_BYTES = 1_000_000_000
MAX_SHEET_CELLS = 50_000_000
DATE_ORDERS = ("day-first", "month-first", "year-first")
_DELIMITERS = "\t;,|"


@dataclass(frozen=True, kw_only=True)
class Reading:
    """What a file may leave open. None means that the file itself decides."""

    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    date_order: str | None = None
    sheet: str | int | None = None
    header_row: int | None = None

    def __post_init__(self) -> None:
        for option, known in {
            "decimal": ".,",
            "date_order": DATE_ORDERS,
            "delimiter": _DELIMITERS + " :",
        }.items():
            if getattr(self, option) is not None:
                check_choice(option, getattr(self, option), list(known))


@dataclass
class Cells:
    frame: pd.DataFrame
    findings: list[Finding]
    delimiter: str | None = None
    #: Whether the frame's own column names are the header.
    named: bool = False
    #: A sheet's cells that are merged down a column: the first and last row, and the column's label in the frame.
    merged: Sequence[tuple[int, int, int]] = ()
    #: Whether some cells stand for an error, and whether errors may be hidden among the empty ones.
    broken: bool = False
    hides_errors: bool = False


class SheetDoubt(DataError):
    """Several sheets hold a table. ``sheets`` has their names, the longest first."""

    sheets: Sequence[str] = ()


def _within(name: str, amount: float, most: int, what: str) -> None:
    if amount > most:
        raise LimitError(
            f"{name} has {amount:,.0f} {what}; the limit is {most:,}. Remove what the study does not use."
        )


def read_cells(path: Path, reading: Reading) -> Cells:
    """The kind of file is told by its first bytes, since names mislead."""
    try:
        _within(path.name, path.stat().st_size, MAX_BYTES, "bytes")
        with path.open("rb") as stream:
            start = stream.read(8)
        if start.startswith(b"PAR1"):
            return _parquet(path)
        if start.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
            return _workbook(path, reading.sheet, zipped=start.startswith(b"PK"))
        return _delimited(path.read_bytes(), path.name, reading)
    except OSError as error:
        raise DataError(
            f'"{path}" cannot be read ({error.strerror or error}). Check its name and folder.'
        ) from None


def _parquet(path: Path) -> Cells:
    from pyarrow import parquet

    try:
        file = parquet.ParquetFile(path)
        _within(path.name, file.metadata.num_rows, MAX_ROWS, "rows")
        _within(path.name, file.metadata.num_columns, MAX_COLUMNS, "columns")
        _within(
            path.name,
            file.metadata.num_rows * file.metadata.num_columns * 8,
            2 * MAX_BYTES,
            "bytes once unpacked",
        )
        frame = _plain_frame(file.read())
    except pa.ArrowException as error:
        raise DataError(f"{path.name} is a damaged Parquet file ({error}). Save it again.") from None
    frame = frame.reset_index(drop=not any(frame.index.names))
    return Cells(frame.set_axis(pd.RangeIndex(1, len(frame) + 1)), [], named=True)


def _plain_frame(table: pa.Table) -> pd.DataFrame:
    """Lists and records become text. Long whole numbers stay whole, which beside a gap they would not."""
    frame = table.to_pandas()
    for name, column in zip(table.column_names, table.columns, strict=True):
        if name not in frame.columns or table.column_names.count(name) > 1:
            continue
        if pa.types.is_dictionary(column.type):
            column = column.cast(column.type.value_type)
        if pa.types.is_nested(column.type):
            cells = [
                ", ".join(map(str, v)) if isinstance(v, list) else v and str(v) for v in column.to_pylist()
            ]
            frame[name] = pd.array([cell or None for cell in cells], pd.StringDtype("pyarrow"))
        elif (
            pa.types.is_integer(column.type)
            and column.null_count
            and any(abs(end or 0) >= 2**53 for end in pc.min_max(column).as_py().values())
        ):
            frame[name] = pd.array(column.cast(pa.large_string()).to_pylist(), pd.StringDtype("pyarrow"))
    return frame


def _check_archive(path: Path) -> None:
    """A small workbook can unpack to gigabytes, or claim a sheet of a billion cells with two far corners."""
    with zipfile.ZipFile(path) as archive:
        _within(
            path.name,
            sum(part.file_size for part in archive.infolist()),
            MAX_UNPACKED_BYTES,
            "bytes once unpacked",
        )
        for part in archive.namelist():
            if not re.search(r"worksheets/[^/]*\.xml$", part):
                continue
            rows = columns = 0
            with archive.open(part) as stream:
                tail = b""
                while chunk := stream.read(1 << 24):
                    found = re.findall(rb"""\br=["']([A-Z]{1,3})(\d+)["'][^>/]*>""", tail + chunk)
                    rows = max(rows, *(int(number) for number in {row for _, row in found}), 0)
                    for letters in {column for column, _ in found}:
                        columns = max(columns, column_number(letters))
                    _within(path.name, rows * columns, MAX_SHEET_CELLS, "cells in the range of one sheet")
                    tail = chunk[-200:]


def _workbook(path: Path, sheet: str | int | None, *, zipped: bool) -> Cells:
    try:
        if zipped:
            _check_archive(path)
        with path.open("rb") as stream:
            book = CalamineWorkbook.from_filelike(stream)
        name, findings = _sheet(book, path.name, sheet)
        found = book.get_sheet_by_name(name)
        rows, broken = found.to_python(skip_empty_area=False), broken_cells(path, name)
    except (CalamineError, zipfile.BadZipFile, NotImplementedError, RuntimeError) as error:
        raise DataError(
            f"{path.name} cannot be opened as a workbook ({error}). Remove any password, and save it "
            "again as xlsx or CSV."
        ) from None
    _within(path.name, len(rows[0]) if rows else 0, MAX_COLUMNS, "columns")
    for (row, column), text in (broken or {}).items():
        rows += [[] for _ in range(row - len(rows))]
        rows[row - 1] += [""] * (column - len(rows[row - 1]))
        rows[row - 1][column - 1] = text
    merged = [
        (top + 1, low + 1, left) for (top, left), (low, _) in found.merged_cell_ranges or () if low > top
    ]
    frame = pd.DataFrame(rows, pd.RangeIndex(1, len(rows) + 1), dtype=object)
    return Cells(frame, findings, merged=merged, broken=bool(broken), hides_errors=broken is None)


def _sheet(book: Any, file: str, wanted: str | int | None) -> tuple[str, list[Finding]]:
    names = book.sheet_names
    if wanted is not None:
        known = {str(k): name for k, name in enumerate(names, 1)} | {
            name.strip().casefold(): name for name in names
        }
        if str(wanted).strip().casefold() not in known:
            raise DataError(f'{file} has no sheet "{wanted}". {suggestion(wanted, names)}')
        return known[str(wanted).strip().casefold()], []
    tables = [
        name
        for name in names
        if len(names) == 1 or min((s := book.get_sheet_by_name(name)).height, s.width) > 1
    ]
    if len(tables) != 1:
        doubt = SheetDoubt(
            f"{file} has {len(tables)} sheets with a table, among {listing(names)}. Name one with `sheet`."
        )
        doubt.sheets = sorted(tables, key=lambda name: -book.get_sheet_by_name(name).height)
        raise doubt
    message = f'{file} has the sheets {listing(names)}. "{tables[0]}" was read, as the only one with a table.'
    return tables[0], [Finding("info", "sheet-chosen", message, category=DataWarning)] * (len(names) > 1)


def _delimiter(head: str) -> str:
    """The mark that gives most rows the same number of cells. A decimal comma splits the data but not the header."""

    def agreement(mark: str) -> tuple[float, bool, int]:
        lines = islice((line for line in head.splitlines() if line.strip()), 300)
        try:
            widths = [len(row) for row in csv.reader(lines, delimiter=mark, skipinitialspace=True)]
        except csv.Error:
            return 0, False, 0
        width, count = (Counter(w for w in widths if w > 1).most_common(1) or [(1, 0)])[0]
        split = sum(w > 1 for w in widths)
        return round((split + count / 4) / max(len(widths), 1), 6), mark != ",", width

    return max(_DELIMITERS, key=agreement)


def _delimited(raw: bytes, name: str, reading: Reading) -> Cells:
    text, findings = decoded(raw, name, reading.encoding)
    text = text.lstrip("\ufeff").rstrip("\x1a\0")
    if "\0" in text[:10_000] or text.lstrip()[:200].casefold().startswith(
        ("<html", "<?xml", "<!doctype", "<table", "%pdf")
    ):
        raise DataError(
            f"{name} is no table in CSV, TSV, xlsx, xls or Parquet form. Save it as one of those."
        )
    text = text.replace("\r\n", "\n").replace("\r", "\n") if "\r" in text else text
    _within(name, lines := text.count("\n") + (not text.endswith("\n")), MAX_ROWS, "rows")
    delimiter = reading.delimiter
    if hint := re.match(r'"?sep=(.)"?\n', text, re.IGNORECASE):
        delimiter, text = delimiter or hint[1], text[hint.end() - 1 :]
    delimiter = delimiter or _delimiter(text[:500_000])
    _within(
        name,
        max(line.count(delimiter) for line in text[:500_000].split("\n", 50)[:50]),
        4 * MAX_COLUMNS,
        "columns",
    )
    frame = _regular(text, delimiter, lines) if len(text) > 1_000_000 else None
    frame = _any_rows(text, delimiter, name) if frame is None else frame
    _within(name, frame.shape[1], MAX_COLUMNS, "columns")
    if _saved_by_r(text, delimiter):
        frame = frame.mask(frame.eq("NA").fillna(False).astype(bool), "")
    return Cells(frame.set_axis(pd.RangeIndex(1, len(frame) + 1)), findings, delimiter)


def _saved_by_r(text: str, delimiter: str) -> bool:
    """R puts all text in quotes, so a bare NA is a gap even among labels. Elsewhere it may be North America."""
    header, _, rest = text[:500_000].partition("\n")
    quoted = re.fullmatch(rf'"[^"]*"({re.escape(delimiter)}"[^"]*")*', header) and '"' in rest
    return bool(quoted) and "NA" in text and '"NA"' not in text


def _regular(text: str, delimiter: str, lines: int) -> pd.DataFrame | None:
    """The quick way, for a large file in which every line is one row of the same width."""
    names = [
        str(k) for k in range(len(next(csv.reader([text[:500_000].partition("\n")[0]], delimiter=delimiter))))
    ]
    pool = pa.system_memory_pool()  # Arrow's own claims far more pages than it fills.
    try:
        table = pyarrow.csv.read_csv(
            pa.BufferReader(text.encode()),
            pyarrow.csv.ReadOptions(column_names=names, use_threads=False),
            pyarrow.csv.ParseOptions(delimiter=delimiter, ignore_empty_lines=False),
            pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.large_string())),
            memory_pool=pool,
        )
    except pa.ArrowInvalid:
        return None  # `_any_rows` reads it, or names the row at fault.
    if table.num_rows != lines or f'{delimiter} "' in text[:500_000]:
        return None
    return table.combine_chunks(pool).to_pandas(types_mapper=lambda _: pd.StringDtype("pyarrow"))


def _any_rows(text: str, delimiter: str, name: str) -> pd.DataFrame:
    # A space after a closing quote is harmless, but a quote that is never closed would swallow rows.
    text = re.sub(rf'" +(?={re.escape(delimiter)}|\n|$)', '"', text)
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, strict=True, skipinitialspace=True)
    rows: list[list[str]] = []
    try:
        rows.extend(reader)
    except csv.Error as error:
        raise DataError(
            f"{name}, row {len(rows) + 1}: the quotation marks do not pair up ({error}). Close the quote, or remove it."
        ) from None
    _within(name, width := max(map(len, rows), default=0), MAX_COLUMNS, "columns")
    padded = [row if len(row) == width else [*row, *[None] * (width - len(row))] for row in rows]
    return pd.DataFrame(padded, dtype=pd.StringDtype("pyarrow"))
