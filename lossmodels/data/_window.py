"""The period in which losses were observed, and the share of each year that it covers."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from lossmodels._utils.arrays import Array
from lossmodels._utils.wording import span_of
from lossmodels.data._dates import PLACEHOLDERS
from lossmodels.data._roles import missing_role
from lossmodels.data._sources import Rows
from lossmodels.data._stretches import strays
from lossmodels.errors import DataError, DataWarning, Finding

_DAY = np.timedelta64(1, "D")


def _first_day(years: ArrayLike) -> Array:
    return (np.asarray(years) - 1970).astype("datetime64[Y]").astype("datetime64[D]")


def _year(day: Any) -> int:
    return int(day.astype("datetime64[Y]").astype(int)) + 1970


def _day(value: object, name: str) -> Any:
    if re.fullmatch(r"-?[0-9]{1,4}", text := str(value).strip()):
        return _first_day(int(text) + 1) - _DAY if name == "end" else _first_day(int(text))
    try:
        if re.match(r"[0-9]{4}-[0-9]{2}-[0-9]{2}", text):
            return np.datetime64(text[:10], "D")
    except ValueError:
        pass  # The message below covers an impossible date too.
    raise DataError(f'{name} cannot be "{value}". Give a year, or a date such as 2024-03-31.')


@dataclass(frozen=True)
class Window:
    """From ``start`` to ``end``, both days included."""

    start: Any
    end: Any

    @property
    def years(self) -> Array:
        return np.arange(_year(self.start), _year(self.end) + 1)

    def shares(self, years: Array) -> Array:
        first, following = _first_day(years), _first_day(years + 1)
        covered = np.minimum(following, self.end + _DAY) - np.maximum(first, self.start)
        return np.maximum(covered / (following - first), 0.0)

    def holds(self, years: Array, dates: Array | None) -> Array:
        if dates is None:
            return (years >= _year(self.start)) & (years <= _year(self.end)) & (self.start <= self.end)
        return (dates >= self.start) & (dates <= self.end)


def _chosen(start: object, end: object, years: Array, dates: Array | None) -> Window:
    first, last = (
        (_first_day(years.min()), _first_day(years.max() + 1) - _DAY)
        if dates is None
        else (dates.min(), dates.max())
    )
    window = Window(
        first if start is None else _day(start, "start"), last if end is None else _day(end, "end")
    )
    if window.start > window.end:
        raise DataError(
            f"The window would run from {window.start} back to {window.end}. Correct `start` or `end`."
        )
    return window


def find_window(
    events: Rows, members: Rows | None, start: object, end: Any, sound: Array
) -> tuple[Window, Array, list[Finding]]:
    """The window and the events within it. By default it is the members' years, or else the ``sound`` events' span."""
    years = events.fields["year"].to_numpy()
    dates = events.fields["date"].to_numpy().astype("datetime64[D]") if "date" in events.fields else None

    def outcome(days: Array | None) -> tuple[Window, Array]:
        if members is None:
            window = _chosen(start, end, years[sound], None if days is None else days[sound])
            return window, window.holds(years, days)
        # Beyond the members' years an event has no member-year, which is the better reason to give.
        known = members.fields["year"].to_numpy()
        return _chosen(start, end, known, None), _chosen(start, end, np.r_[known, years], None).holds(
            years, days
        )

    window, inside = outcome(dates)
    if events.other_dates is not None:
        other, other_inside = outcome(events.other_dates[0])
        if other != window or (other_inside != inside).any():
            raise events.other_dates[1]
    return window, inside, _findings(window, dates, members is not None, start, end)


def _findings(
    window: Window, dates: Array | None, has_members: bool, start: object, end: object
) -> list[Finding]:
    if not has_members and (start is None or end is None):
        span = (
            f"all of {span_of(window.years[0], window.years[-1])}"
            if dates is None
            else f"{window.start} to {window.end}"
        )
        message = (
            f"The window of observation is taken from the rows themselves: {span}. If losses were recorded for longer, "
            "set `start` and `end`, or the frequency will be too high."
        )
        return [
            Finding("info" if dates is None else "warning", "window-assumed", message, category=DataWarning)
        ]
    if has_members and dates is not None:
        # A stretch without a loss that is long beside the usual gap means a year was not observed in full.
        days = pd.Series(dates[window.holds(dates, dates)])
        usual = (window.end - window.start).astype(int) / max(len(days), 1)
        for given, gap, side in (
            (start, days.min() - window.start, "start"),
            (end, window.end - days.max(), "end"),
        ):
            if given is None and len(days) and gap.days > max(45, 10 * usual):
                message = (
                    f"There is no loss within {gap.days} days of the {side} of the members' years. If that "
                    f"year was observed only in part, set `{side}`."
                )
                return [
                    Finding("warning", "part-year-suspected", message, figure=gap.days, category=DataWarning)
                ]
    return []


def source_window(events: Rows, start: object, end: object) -> tuple[Window, Array]:
    """An external source says nothing of frequency, so a window only leaves rows out."""
    years = events.fields["year"].to_numpy()
    if start is None and end is None:
        return _chosen(None, None, years, None), np.ones(len(years), bool)
    return find_window(events, None, start, end, np.ones(len(years), bool))[:2]


def undated_window(events: Rows, start: object, end: object) -> tuple[Window, Finding]:
    """Losses without dates are all placed in the window's last year, whose exposure is then the whole window."""
    if start is None or end is None:
        raise DataError(
            f"{missing_role(events.tables[0], 'year or date')} If the losses have no dates, give the period in "
            "which they were recorded, with `start` and `end`."
        )
    window = _chosen(start, end, np.array([1970]), None)
    events.fields["year"] = window.years[-1]
    message = (
        f"The losses have no dates, so they are one count over {window.start} to {window.end}. How the count varies "
        "from year to year is unknown, and checks that need years cannot run."
    )
    return window, Finding("warning", "no-dates", message, category=DataWarning)


def days_of(fields: pd.DataFrame) -> tuple[Array, int]:
    """Each row's day as a number, and how many days it may cover: 365 where only the year is known."""
    if "date" in fields:
        return fields["date"].to_numpy().astype("datetime64[D]").astype(np.int64), 1
    return _first_day(fields["year"].to_numpy()).astype(np.int64), 365


def is_placeholder(fields: pd.DataFrame) -> Array:
    if "date" not in fields:
        return fields["year"].isin([0, 1899, 1900, 1970, 9999]).to_numpy()
    return np.isin(days_of(fields)[0], np.array(PLACEHOLDERS, "datetime64[D]").astype(np.int64))


def stray_rows(events: Rows, start: object, end: object) -> Array:
    """Rows that would stretch a window that is taken from the dates: placeholders, and a few far from all others."""
    (days, grain), stray = days_of(events.fields), is_placeholder(events.fields)
    within = np.ones(len(days), bool)
    if start is not None:
        within &= days + grain > _day(start, "start").astype(int)
    if end is not None:
        within &= days <= _day(end, "end").astype(int)
    if not (rest := within & ~stray).any():
        return np.zeros(len(days), bool)
    # In a long or sparse record, 1970 is a year like any other.
    far = max(3 * 365, np.diff(np.unique(days[rest])).max(initial=0) * 3)
    early, late = start is None, end is None
    stray = (
        stray & within & ((days < days[rest].min() - far) & early | (days > days[rest].max() + far) & late)
    )
    stray[within & ~stray] = strays(days[within & ~stray], grain, early=early, late=late)
    return stray


def widened(window: Window, fields: pd.DataFrame, start: object, end: object) -> Window:
    """An edge that was taken from the first or last loss, moved to its year's end if that is a usual gap away."""
    if not len(fields):
        return window
    usual = (window.end - window.start).astype(int) / max(len(np.unique(days_of(fields)[0])) - 1, 1)
    slack = np.timedelta64(int(max(45, 5 * usual)), "D")
    first, last = _first_day(window.years[0]), _first_day(window.years[-1] + 1) - _DAY
    return Window(
        first if start is None and window.start - first <= slack else window.start,
        last if end is None and last - window.end <= slack else window.end,
    )
