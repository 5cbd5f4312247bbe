"""Where the table lies among a file's cells: below any title, and above any totals or notes."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from lossmodels._utils.wording import counted
from lossmodels.data._numbers import looks_numeric, parse_numbers
from lossmodels.data._text import BROKEN_CELL, CellFault, as_text, is_empty, name_key, tidy
from lossmodels.errors import DataError, DataWarning, Finding

_TOP_ROWS = 60
_FOOT_ROWS = 10
_TOTAL = (
    r"(grand |overall )?(totals?|totale|totaal|totaux|sum|summe|somme|gesamt(summe)?|insgesamt"
    r"|итого?|всего|общий итог)\b.{0,25}"
)
_FIGURE = r"[-+(]?[^\w\s]?\s?\d[\d\s.,'/:TZ+-]*(\)|%|[AP]M|[^\w\s])?"


def without_blanks(cells: pd.DataFrame) -> tuple[pd.DataFrame, np.ndarray]:
    """The cells without empty rows and columns, and which of the rest are filled."""
    filled = (
        np.array([~is_empty(values) for _, values in cells.items()]).T
        if cells.size
        else np.zeros(cells.shape, bool)
    )
    rows, columns = filled.any(axis=1), filled.any(axis=0)
    if rows.all() and columns.all():
        return cells, filled
    return cells.iloc[rows, columns], filled[np.ix_(rows, columns)]


def _header_position(cells: pd.DataFrame, filled: np.ndarray, name: str) -> int:
    """The first of the fullest rows of words. A title has fewer cells, and data have figures."""
    counts = filled[:_TOP_ROWS].sum(axis=1)
    figures = np.array(
        [
            sum(bool(re.fullmatch(_FIGURE, tidy(v))) for v in row)
            for row in cells.head(_TOP_ROWS).itertuples(index=False)
        ]
    )
    wide = 2 * counts > np.median(counts[len(counts) // 2 :])
    data_from = next(
        (
            k
            for k in range(1, len(counts))
            if counts[k] >= counts[k:].max() - 1 and figures[k] and (wide & (figures == 0))[:k].any()
        ),
        len(counts),
    )
    for wordy in (figures == 0, 2 * figures < counts):
        if (candidates := (wordy & wide)[:data_from]).any():
            return int(np.argmax(candidates * counts[:data_from]))
    raise DataError(
        f"{name} has no header: no row at its top names the columns. Add one, or set `header_row`."
    )


def _is_foot(body: pd.DataFrame, filled: np.ndarray) -> str | None:
    """Why the last row is no data, if it is none."""
    if len(body) < 2:
        return None
    row, above = body.iloc[-1], body.iloc[:-1]
    usual = np.median(filled[:-1][-1000:].sum(axis=1))
    places = np.flatnonzero(filled[-1])
    for at in places:
        if re.fullmatch(_TOTAL, label := name_key(row.iloc[at])):
            others = as_text(above.iloc[-5000:, at]).to_pylist()
            among_figures = sum(bool(re.fullmatch(_FIGURE, text)) for text in others) > len(others) / 2
            if label not in map(name_key, others) and (len(places) < usual or among_figures):
                return "a totals row"
    if any(re.match(BROKEN_CELL, str(cell)) for cell in row.iloc[places]):
        return None
    if (
        len(places) == 1
        and usual > 1
        and places[0] == 0
        and re.search(r"[^\W\d_]{3}.*\s|^#", tidy(row.iloc[0]))
    ):
        return None if name_key(row.iloc[0]) in map(name_key, above.iloc[-5000:, 0]) else "a note"
    if len(places) < usual and len(body) > 2 and looks_numeric(row.iloc[places]):
        for at in places:
            try:
                numbers = parse_numbers(body.iloc[:, at], settle=lambda _: ".", dash=0.0)
            except CellFault:
                continue  # Not a column of numbers, so it holds no total.
            if (
                numbers[-1]
                and np.count_nonzero(numbers[:-1]) > 1
                and np.isclose(np.nansum(numbers[:-1]), numbers[-1], rtol=1e-6)
            ):
                return "a totals row"
    return None


def table_in(
    cells: pd.DataFrame,
    name: str,
    header_row: int | None,
    *,
    delimited: bool,
    merged: Sequence[tuple[int, int, int]] = (),
) -> tuple[pd.DataFrame, list[Finding], dict[str, pd.Index]]:
    """The rows of data under their headers, and a finding for each row above or below them that was left out.

    A merged cell stands in each of its rows. The last result gives, by header, the rows that hold such a copy.
    """
    given = cells
    cells, filled = without_blanks(cells)
    if cells.empty:
        raise DataError(f"{name} is empty. Give a table with a header and at least one row.")
    if header_row is not None and header_row not in cells.index:
        raise DataError(f"{name}: header_row is {header_row}, but that row is empty. Rows count from 1.")
    at = _header_position(cells, filled, name) if header_row is None else int(cells.index.get_loc(header_row))
    headers = [tidy(value) if full else "" for value, full in zip(cells.iloc[at], filled[at], strict=True)]
    notes = [(cells.index[0], f"a title of {counted(at, 'row')} above the header")] * bool(at)
    body, below = cells.iloc[at + 1 :], filled[at + 1 :]
    body, copies = _unmerged(body, merged)
    below = below | copies
    for _ in range(_FOOT_ROWS):
        if copies[len(body) - 1 : len(body)].any() or (reason := _is_foot(body, below)) is None:
            break
        notes.append((body.index[-1], reason))
        body, below = body.iloc[:-1], below[:-1]
    if delimited:
        _check_widths(body, cells.index[at], given, name)
    used = np.array([bool(header) for header in headers]) | below.any(axis=0)
    names = [header or f"column {k + 1}" for k, header in enumerate(headers)]
    findings = [
        Finding("info", "rows-not-data", f"{name}, row {row}: {what} was left out.", category=DataWarning)
        for row, what in notes
    ]
    copied = {names[k]: body.index[copies[: len(body), k]] for k in np.flatnonzero(copies.any(axis=0))}
    return body.set_axis(names, axis=1).loc[:, used], findings, copied


def _unmerged(body: pd.DataFrame, merged: Sequence[tuple[int, int, int]]) -> tuple[pd.DataFrame, np.ndarray]:
    copies = np.zeros(body.shape, bool)
    if not merged:
        return body, copies
    values = body.to_numpy(object, copy=True)
    for top, low, column in merged:
        if top in body.index and column in body.columns:
            first, end, at = (
                body.index.get_loc(top),
                body.index.searchsorted(low, "right"),
                body.columns.get_loc(column),
            )
            values[first + 1 : end, at], copies[first + 1 : end, at] = (
                values[first, at],
                tidy(values[first, at]) != "",
            )
    return pd.DataFrame(values, body.index, body.columns, dtype=object), copies


def _check_widths(body: pd.DataFrame, header_row: int, given: pd.DataFrame, name: str) -> None:
    """A row with more cells than the header has a stray delimiter, which moved its values to other columns."""
    beyond = [column for column in body.columns if pd.isna(given.loc[header_row, column])]
    for column in beyond:
        if not (empty := is_empty(body[column])).all():
            raise DataError(
                f"{name}, row {body.index[np.argmin(empty)]}: it has more cells than the header. "
                "Put quotes around a value that holds the delimiter, or set `delimiter`."
            )
