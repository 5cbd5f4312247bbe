"""Rows that stand twice: by chance, as equal round claims do, or because a block was pasted again."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from lossmodels._utils.arrays import Array
from lossmodels._utils.wording import counted
from lossmodels.data._faults import some_rows
from lossmodels.data._roles import is_id_name
from lossmodels.data._sources import Rows
from lossmodels.errors import DataWarning, Finding
from lossmodels.errors._api import Level

_SHORTEST_BLOCK = 4
#: Minus the log of the chance, at most, that a sound file has a block so long.
_SURPRISE = 7.0


@dataclass(frozen=True)
class Repeats:
    """``exact`` marks each row that equals an earlier one, and ``pasted`` those that chance does not explain."""

    exact: Array
    pasted: Array

    @property
    def all(self) -> Array:
        return self.exact | self.pasted


def _combined(first: Array, second: Array) -> Array:
    """A code for each different pair of codes."""
    return pd.factorize(first.astype(np.int64) * (second.max(initial=0) + 2) + second)[0]


def _first_place(codes: Array) -> Array:
    first = np.empty(codes.max(initial=-1) + 1, np.int64)
    first[codes[::-1]] = np.arange(len(codes))[::-1]
    return first[codes]


def _blocks(rows: Array, amounts: Array) -> Array:
    """Runs of rows that follow an earlier run in order, with amounts too rare for that to be chance."""
    found, count = np.zeros(len(rows), bool), len(rows)
    if count < 2 * _SHORTEST_BLOCK:
        return found
    repeated = np.bincount(rows)[rows] > 1
    if not len(at := np.flatnonzero(repeated[:-2] & repeated[1:-1] & repeated[2:])):
        return found
    triples, back = _combined(_combined(rows[at], rows[at + 1]), rows[at + 2]), np.zeros(count - 2, int)
    # A block that stands three times is its first copy's at two distances, so each copy is a run of its own.
    back[at] = at - at[_first_place(triples)]
    run = np.cumsum(np.r_[True, back[1:] != back[:-1]])
    starts = np.flatnonzero(back > 0)
    places, runs = (starts[:, None] + np.arange(3)).ravel(), np.repeat(run[starts], 3)
    seen = pd.DataFrame({"run": runs, "amount": amounts[places]}).drop_duplicates()
    surprise = np.log(count / np.maximum(np.bincount(amounts)[seen["amount"]] - 1, 1))
    size = run[-1] + 1
    sure = np.bincount(seen["run"], surprise, size) > np.log(count**2 / 2) + _SURPRISE
    sure &= np.bincount(seen["run"], minlength=size) >= _SHORTEST_BLOCK
    found[places[sure[runs]]] = True
    return found


def _too_many_pairs(rows: Array) -> bool:
    """Whether far more rows stand exactly twice than chance allows, or most stand exactly three or four times.

    Whatever each row's chance, the numbers n(k) of rows that stand k times keep n(k)² <= (1 + 1/k) n(k-1) n(k+1).
    """
    n = np.bincount(np.bincount(rows), minlength=6) + 0.0
    n[0] = 0
    return any(
        n[k] >= max(4, (k > 2) * n.sum() / 3)
        and n[k] ** 2 > 8 * (1 + 1 / k) * (n[k - 1] + 1) * (n[k + 1] + 1)
        for k in (2, 3, 4)
    )


def _codes(values: pd.Series) -> Array:
    return pd.factorize(values.astype(str) if values.dtype == object else values, use_na_sentinel=False)[0]


def find_repeats(events: Rows) -> Repeats:
    fields, none = events.fields, np.zeros(len(events.fields), bool)
    money = fields.filter(["loss", "recovery", "insurance"])
    amounts = pd.factorize((money["loss"] - money.drop(columns="loss").sum(axis=1) * np.pi).to_numpy())[0]
    has_money = (money != 0).any(axis=1).to_numpy()
    # A row whose amount stands once is like no other.
    rows, shared = np.arange(len(fields)), np.flatnonzero(np.bincount(amounts)[amounts] > 1)
    member, time = (
        _codes(each.take(shared)) for each in (fields["member"], fields.get("date", fields["year"]))
    )
    rows[shared] = len(rows) + _combined(_combined(member, time), amounts[shared])
    if not (suspects := (np.bincount(rows)[rows] > 1) & has_money).any():
        return Repeats(none, none)
    # Only suspects need their other cells compared, and a column in which all differ is a running number.
    cells, inner, numbered, ids = events.cells(suspects), rows[suspects], False, []
    for name, values in cells.items():
        if (codes := _codes(values)).max() + 1 == len(codes):
            numbered = True
        else:
            inner = _combined(inner, codes)
            ids += [name] * is_id_name(str(name))
    rows[suspects], rows[~suspects] = inner + len(rows), np.flatnonzero(~suspects)
    again = _first_place(rows) != np.arange(len(rows))
    exact, pasted = (none if numbered else again), none.copy()
    pasted[has_money] = _blocks(rows[has_money], amounts[has_money])
    if exact.any() and (
        _too_many_pairs(rows[has_money])
        or (
            exact.sum() >= max(3, 0.01 * len(rows)) and any(_names_rows(events, name, ~exact) for name in ids)
        )
    ):
        pasted = exact
    return Repeats(exact, pasted)


def _names_rows(events: Rows, column: object, distinct: Array) -> bool:
    """Whether an id is another in every different row, so that a row with the same id is the same entry."""
    return bool(events.cells(distinct)[column].is_unique)


def repeat_findings(events: Rows, repeats: Repeats, choice: str | None) -> list[Finding]:
    def finding(level: Level, code: str, message: str, rows: Array) -> list[Finding]:
        return [Finding(level, code, message, figure=int(rows.sum()), category=DataWarning)]

    if choice == "drop" or not repeats.all.any():
        return []
    if not repeats.pasted.any():
        message = (
            f"{repeats.exact.sum():,} rows of events repeat another exactly. They are kept, since equal losses do "
            'occur; if they are double entries, set repeats = "drop".'
        )
        return finding("info", "repeats", message, repeats.exact)
    places = events.places()[repeats.pasted]
    file = places["file"].iloc[0]
    rows = places["row"][places["file"] == file].to_numpy()
    facts = (
        f"{counted(len(places), 'row')} of {len(repeats.pasted):,} repeat earlier rows in a way that chance does not "
        f"explain, as when a block is pasted twice ({file}, row {some_rows(rows)})."
    )
    if choice == "keep":
        return finding("info", "repeats", f"{facts} They are kept, as `repeats` asks.", repeats.pasted)
    remedy = ' Each counts again, so capital is too high. Set repeats = "drop", or repeats = "keep" if they are real.'
    return finding("fail", "repeated-rows", facts + remedy, repeats.pasted)
