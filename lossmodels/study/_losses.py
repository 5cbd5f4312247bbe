"""The losses that the model saw: by year, by cell, by source, and the largest."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from lossmodels.pipeline._api import free_name
from lossmodels.study._context import Context, Facts, Record, Tables, present

#: So many of the largest losses are listed, and so many of the target's own, wherever they rank.
_LARGEST, _LARGEST_OWN = 10, 5
_SUMS = {"losses": "size", "total": "sum", "median": "median", "largest": "max"}


@dataclass(frozen=True, eq=False, kw_only=True)
class LossesRecord(Record):
    #: The members' losses only, and None where they have no dates.
    by_year: pd.DataFrame | None
    by_cell: pd.DataFrame
    by_source: pd.DataFrame
    largest: pd.DataFrame
    has_own_and_others: bool

    def _parts(self) -> Tables:
        return present(by_year=self.by_year, by_cell=self.by_cell, by_source=self.by_source)

    def results(self) -> Facts:
        return {"losses": self._parts() | {"largest": self.largest}}

    def tables(self) -> Tables:
        return {f"losses_{name}": t for name, t in self._parts().items()} | {"largest_losses": self.largest}


def _all_losses(context: Context) -> pd.DataFrame:
    """One row for each loss in a cell, with its amount before and after scaling. The members' come first."""
    fits, data = context.fits, context.fits.data
    target, sources = fits.target.rows_in(data), fits.sources.values()
    events = [data.events, *(source.events for source in sources)]
    counts = [len(each) for each in events]
    cell, scaled = np.empty(sum(counts), np.int16), np.empty(sum(counts))
    for k, each in enumerate(fits.cells.values()):
        cell[each.losses.index], scaled[each.losses.index] = k, each.losses["loss"].to_numpy()
    names = [
        free_name(name, fits.sources) for name in ("own", "other members" if target.any() else "members")
    ]
    source = np.repeat(np.arange(1, len(events) + 1, dtype=np.int16), counts)
    source[: counts[0]][target[data.member_row]] = 0
    dated = np.repeat([data.dated, *(source.source.data.dated for source in sources)], counts)
    columns = {
        "source": pd.Categorical.from_codes(source, [*names, *fits.sources]),
        "year": pd.arrays.IntegerArray(
            np.concatenate([each["year"].to_numpy(np.int64) for each in events]), ~dated
        ),
        "cell": pd.Categorical.from_codes(cell, list(fits.cells)),
        "loss": np.concatenate([each["loss"].to_numpy() for each in events]),
        "scaled_loss": scaled,
    }
    return pd.DataFrame(columns, copy=False)


def _largest(losses: pd.DataFrame, own: pd.DataFrame, members: pd.Series) -> pd.DataFrame:
    def leading(rows: pd.DataFrame, count: int) -> pd.Index:
        return rows["scaled_loss"].nlargest(count).index

    listed = losses.loc[leading(losses, _LARGEST).union(leading(own, _LARGEST_OWN)).sort_values()]
    listed = listed.assign(source=listed["source"].tolist(), cell=listed["cell"].tolist())
    names = [str(members.iloc[row]) if row < len(members) else None for row in listed.index]
    listed.insert(1, "member", pd.Series(names, listed.index, object))
    return listed.sort_values("scaled_loss", ascending=False, kind="stable", ignore_index=True)


def losses_section(context: Context) -> LossesRecord:
    losses, data = _all_losses(context), context.fits.data
    members = losses.iloc[: len(data.events)]
    own = members[members["source"] == free_name("own", context.fits.sources)]

    def summed(rows: pd.DataFrame, by: str, index: pd.Index) -> pd.DataFrame:
        table = rows.groupby(by, observed=True)["loss"].agg(**_SUMS).reindex(index.rename(by))
        table = table.fillna({"losses": 0, "total": 0}).astype({"losses": int})
        if by != "source" and 0 < len(own) < len(rows):
            mine = own.groupby(by, observed=True)["loss"].agg(own_losses="size", own_total="sum")
            table = table.join(mine.reindex(table.index, fill_value=0))
        return table.reset_index()

    by_year = None
    if data.dated:
        observed = pd.Series(data.exposure).groupby(data.members["year"].to_numpy()).sum()
        by_year = summed(members, "year", observed.index)
        by_year.insert(1, "years_observed", observed.to_numpy())
    return LossesRecord(
        has_own_and_others=0 < len(own) < len(losses),
        by_year=by_year,
        by_cell=summed(losses, "cell", pd.Index(list(context.fits.cells))),
        by_source=summed(losses, "source", pd.Index(sorted(losses["source"].unique()))),
        largest=_largest(losses, own, data.events["member"]),
    )
