"""`LossData`: the events and member-years of a study."""

import copy
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Literal

import numpy as np
import pandas as pd
import pyarrow as pa

from lossmodels._utils.arrays import Array
from lossmodels._utils.wording import suggestion
from lossmodels.data._assembly import Assembly
from lossmodels.data._bookings import RETURNS
from lossmodels.data._cells import Reading
from lossmodels.data._faults import RowFaults
from lossmodels.data._reading import read_losses
from lossmodels.data._request import Request
from lossmodels.data._sources import OWN
from lossmodels.data._text import id_key, name_key
from lossmodels.errors import DataError, DataWarning, Finding
from lossmodels.errors._api import announce

CANONICAL = ("member", "year", "loss", "threshold")


def _rows_at(frame: pd.DataFrame, positions: Array) -> pd.DataFrame:
    rows = frame.take(positions)
    rows.index = pd.RangeIndex(len(rows))
    return rows


class LossData:
    """A table of events, one row for each loss, and one of members, one row for each member and year.

    Parameters
    ----------
    events : frame, path, or a list of them
        The losses, or a register's bookings.
    members : frame or path, optional
        Who was observed in which year, with their traits and thresholds.
    columns : mapping, optional
        The files' own names, where they are unusual, for the roles member, year, date, loss, threshold, exposure,
        censored, event_id, currency, recovery, insurance, booking and accounting_date. Rows with one event_id are
        summed with their signs.
    start, end : year or date, optional
        The window of observation. Losses without dates need both.
    threshold : float, optional
        One threshold for all, in money. 0 states that the record is complete.
    own_member : optional
        The member of a table that has no such column.
    price_index : mapping, frame or path, optional
        An index by year, which brings losses, thresholds and the columns in ``money`` to ``base_year``.
    base_year : int, optional
        By default the last year.
    rates : mapping, frame or path, optional
        What one unit of each currency is worth in ``currency``, perhaps by year.
    currency : str, optional
        The study's currency.
    money : sequence of str
        The members' columns that are amounts.
    net : bool, default False
        Whether to take recoveries off the losses. Insurance is never taken off.
    encoding, delimiter, decimal, date_order, sheet, header_row : optional
        As in `read_table`.
    files : mapping, optional
        Those options, ``columns``, ``where`` and ``unit`` for single files, by name.
    where : str, optional
        Keep only the events that meet a filter such as ``"Status != 'Rejected'"``. It is parsed, and never run.
    derive : mapping, optional
        New columns, each ``{"from": column, "groups": {group: labels}}``. Other labels stay as they are.
    unit : float, optional
        What 1 in the columns of losses, recoveries and thresholds is in money: 1e6 for millions.
    bookings : mapping, optional
        The labels of the booking column, in the lists loss, recovery, insurance and ignore.
    unknown_amounts : {"error", "set-aside"}, default "error"
        What to do with a loss that is empty, or a word such as "Unknown".
    repeats : {"keep", "drop"}, optional
        By default repeated rows are kept, and it is a failure if chance does not explain them.
    all_own : bool, default False
        States that a file without members is the bank's own, though it looks like many firms' losses.
    external : bool, default False
        Read a source that informs severity alone. It has no members, needs no dates, and may have a threshold on
        each row.

    Attributes
    ----------
    events, members : DataFrame
        With the columns member, year, threshold and (for events) loss, beside their own. With ``bookings``, events
        have recovery and insurance too.
    member_row : ndarray
        Each event's row in ``members``.
    exposure : ndarray
        The share of each member-year that was observed.
    dated : bool
        False for losses without dates. Each member then has one row, whose exposure is the whole window.
    events_read : int
        The rows read. Each is in ``events``, or counted by its reason in ``set_aside`` and listed in
        ``set_aside_rows``.
    reconciliation : DataFrame
        The rows and the money that each step adds or takes away, from the file to ``events``.
    findings : list of Finding
        What was assumed or mended, and what must be settled.

    Examples
    --------
    >>> events = pd.DataFrame({"Bank": ["A", "A", "B"], "Year": [2024, 2025, 2025], "Gross Loss": [50, 8, 70]})
    >>> data = LossData(events, threshold=10)
    >>> len(data.events), len(data.members), data.set_aside
    (2, 4, {'below threshold': 1})
    """

    def __init__(
        self,
        events: Any,
        members: Any = None,
        *,
        columns: Mapping[str, str] | None = None,
        start: object = None,
        end: object = None,
        threshold: float | None = None,
        own_member: object = None,
        price_index: Any = None,
        base_year: int | None = None,
        rates: Any = None,
        currency: str | None = None,
        money: Sequence[str] = (),
        net: bool = False,
        encoding: str | None = None,
        delimiter: str | None = None,
        decimal: str | None = None,
        date_order: str | None = None,
        sheet: str | int | None = None,
        header_row: int | None = None,
        files: Mapping[str, Mapping[str, Any]] | None = None,
        where: str | None = None,
        derive: Mapping[str, Mapping[str, object]] | None = None,
        unit: float | None = None,
        bookings: Mapping[str, Sequence[object]] | None = None,
        unknown_amounts: Literal["error", "set-aside"] = "error",
        repeats: Literal["keep", "drop"] | None = None,
        all_own: bool = False,
        external: bool = False,
    ) -> None:
        reading = Reading(
            encoding=encoding,
            delimiter=delimiter,
            decimal=decimal,
            date_order=date_order,
            sheet=sheet,
            header_row=header_row,
        )
        self._read(
            Request(
                events=events,
                members=members,
                reading=reading,
                columns=columns or {},
                files=files or {},
                start=start,
                end=end,
                threshold=threshold,
                own_member=own_member,
                price_index=price_index,
                base_year=base_year,
                rates=rates,
                currency=currency,
                money=[money] if isinstance(money, str) else money,
                net=net,
                where=where,
                derive=derive or {},
                unit=unit,
                bookings=bookings,
                unknown_amounts=unknown_amounts,
                repeats=repeats,
                all_own=all_own,
                external=external,
            )
        )

    def _read(self, request: Request) -> None:
        try:
            read = read_losses(request)
        except RowFaults as faults:
            faults.request = request
            raise
        # Arrow holds on to the memory that it has freed, which NumPy could not use.
        pa.default_memory_pool().release_unused()
        self._keep(read.work)
        self._net, self._postings = request.net, read.postings
        self.dated, self.external = read.work.events.dated, request.external
        self.exposure: Array = read.exposure
        self.reconciliation: pd.DataFrame = read.work.ledger.table()
        self.findings: list[Finding] = list(dict.fromkeys([*read.findings, *self._renamed]))
        announce(self.findings)

    def _keep(self, work: Assembly) -> None:
        events, members, used = work.events, work.members, work.reasons < 0
        self.columns: dict[str, str] = (members.roles if members else {}) | events.roles
        if members and "threshold" in members.roles:
            self.columns["threshold"] = members.roles["threshold"]
        self.has_thresholds = bool(work.panel["threshold"].any())
        self.events_read, self.set_aside, self.set_aside_rows = (
            work.rows_read,
            work.counts(),
            work.rows_set_aside(),
        )
        self.member_row: Array = work.rows[used]
        self.censored: Array = (
            np.asarray(work.amounts["censored"][used])
            if "censored" in work.amounts
            else np.zeros(used.sum(), bool)
        )
        self._renamed: list[Finding] = []

        panel = work.panel.reset_index(drop=True)
        names = [(role, name) for rows in (members, events) if rows for role, name in rows.roles.items()]
        twins = {
            name: panel[role] for role, name in names if role in panel and (role != "currency" or members)
        }
        self.members: pd.DataFrame = self._beside(panel[["member", "year", "threshold"]], twins, work.traits)
        self.traits = tuple(
            name for name in self.members if members and name not in ("member", self.columns.get("member"))
        )
        joined = self.members.iloc[self.member_row].reset_index(drop=True)
        joined.insert(2, "loss", work.amounts["loss"].to_numpy()[used])
        own = events.fields.assign(**work.amounts)[used].reset_index(drop=True)
        twins = {name: own[role] for role, name in events.roles.items() if role in own and name not in joined}
        twins |= {kind: own[kind] for kind in RETURNS if kind in own and kind not in events.roles}
        shared = set(map(name_key, work.traits.columns))
        others = events.others.loc[used, [name_key(name) not in shared for name in events.others]]
        self.events: pd.DataFrame = self._beside(joined, twins, others.reset_index(drop=True))

        self._faults = {k: v for k, v in events.faults.items() if name_key(k) not in shared} | (
            members.faults if members else {}
        )
        self._event_places = events.places()[used]
        self._member_places = members.places().iloc[work.panel.index] if members else None

    def _beside(self, first: pd.DataFrame, twins: dict[str, pd.Series], others: pd.DataFrame) -> pd.DataFrame:
        """The roles' columns, then the same under the files' names, then the rest, which may not pass for a role."""
        twins = {name: values for name, values in twins.items() if name not in CANONICAL}
        clashes = {name: f"{name}_in_file" for name in others.columns if name in (*CANONICAL, *twins, *first)}
        for name, new in clashes.items():
            message = f'The column "{name}" does not have that role here, so it is called "{new}".'
            self._renamed.append(Finding("info", "column-renamed", message, category=DataWarning))
        return pd.concat([first, pd.DataFrame(twins, first.index), others.rename(columns=clashes)], axis=1)

    def find_member(self, member: object) -> Any:
        """A member as it stands in ``members``, whatever its case, spaces or leading zeros."""
        known = {id_key(each): each for each in self.members["member"].unique().tolist()}
        if list(known) == [OWN]:
            return OWN
        if id_key(member) not in known:
            raise DataError(f'There is no member "{member}". {suggestion(member, known.values())}')
        return known[id_key(member)]

    def find_column(self, name: str) -> str:
        """A column as it stands in ``events``, whatever its case and spaces."""
        known = {name_key(each): each for each in reversed(self.events.columns)}
        if name not in self.events.columns and name_key(name) not in known:
            raise DataError(f'The data have no column "{name}". {suggestion(name, self.events.columns)}')
        return name if name in self.events.columns else known[name_key(name)]

    def _require(self, columns: Iterable[str], labels: Iterable[str] = ()) -> None:
        """Refuse a gap in the columns that a model uses and, unless they are only labels, a damaged number."""
        for name in (*labels, *columns):
            if name in self._faults and name not in labels:
                raise DataError(self._faults[name])
            frame, place = (
                (self.members, self._place_of_member)
                if name in self.members
                else (self.events, self._place_of_event)
            )
            if (gaps := frame[name].isna()).any():
                if "(cell " in self._faults.get(name, ""):
                    raise DataError(self._faults[name])
                raise DataError(
                    f'{place(gaps.argmax())}, column "{name}": the cell is empty. Fill it in or remove the row.'
                )

    def _place_of_event(self, position: int) -> str:
        if self._event_places is None:
            return "A simulated event"
        return "{}, row {}".format(*self._event_places.iloc[position])

    def _place_of_member(self, position: int) -> str:
        if self._member_places is None:
            return "Member {}, year {}".format(*self.members.iloc[position][["member", "year"]])
        return "{}, row {}".format(*self._member_places.iloc[position])

    def _with_events(self, events: pd.DataFrame, member_row: Array) -> "LossData":
        """The same member-years with other events."""
        other = copy.copy(self)
        other.events, other.member_row, other.censored = events, member_row, np.zeros(len(events), bool)
        other.events_read, other.set_aside, other.set_aside_rows = (
            len(events),
            {},
            self.set_aside_rows.iloc[:0],
        )
        other._event_places = other._postings = None
        other.reconciliation = self.reconciliation.iloc[:0]
        return other

    def _take(
        self, rows: Array, *, members: Array | None = None, keep_events: Array | None = None
    ) -> "LossData":
        """Some member-years, perhaps repeated and under new names, with their events."""
        order = np.argsort(self.member_row, kind="stable")
        order = order if keep_events is None else order[keep_events[order]]
        counts = np.bincount(self.member_row[order], minlength=len(self.members))
        member_row = np.repeat(np.arange(len(rows)), counts[rows])
        shift = (np.cumsum(counts) - counts)[rows] - (np.cumsum(counts[rows]) - counts[rows])
        taken = order[np.arange(len(member_row)) + shift[member_row]]
        other = self._with_events(_rows_at(self.events, taken), member_row)
        other.members, other.exposure = _rows_at(self.members, rows), self.exposure[rows]
        other.censored = self.censored[taken]
        other._event_places = None if self._event_places is None else self._event_places.take(taken)
        other._member_places = None if self._member_places is None else self._member_places.take(rows)
        if members is not None:
            names = pd.Categorical(members)
            other.members["member"], other.events["member"] = names, names.take(member_row)
        return other

    def __repr__(self) -> str:
        aside = "".join(f", {count:,} {reason}" for reason, count in self.set_aside.items())
        return f"<LossData: {len(self.events):,} events in {len(self.members):,} member-years{aside}>"
