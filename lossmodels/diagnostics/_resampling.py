"""Other data that the same consortium might have had."""

from functools import cached_property

import numpy as np
import pandas as pd

from lossmodels._utils.arrays import Array
from lossmodels.data import LossData
from lossmodels.data._api import take, with_events
from lossmodels.distributions._api import log_at_least
from lossmodels.errors import DataError
from lossmodels.pipeline import FittedChain
from lossmodels.pipeline._api import EVENTS, CredibleCounts, MemberYears, fits_of


class ByUnit:
    """Whole members, or whole years, drawn with replacement."""

    def __init__(self, chain: FittedChain, unit: str) -> None:
        fits = fits_of(chain)
        self.data, self.unit = fits.all_data, unit
        groups = self.data.members.groupby(unit, observed=True, sort=True).indices
        # A filter and credibility are relative to the target's record, so that record always stays.
        relative = (
            fits.recipe.credibility or fits.recipe.severity_credibility or fits.peers or fits.own_bodies
        )
        self.kept = fits.target.member if unit == "member" and relative else None
        self.kept_rows = groups.pop(self.kept, np.empty(0, int))
        self.rows: list[Array] = list(groups.values())
        self.units, self.resamples_own = len(self.rows), unit == "year"
        if self.units < 2:
            raise DataError(f'There is only one {unit} to resample. Use method="parametric".')

    def __call__(self, rng: np.random.Generator) -> LossData:
        drawn = [self.rows[k] for k in rng.integers(self.units, size=self.units)]
        rows = np.concatenate([self.kept_rows, *drawn])
        if self.unit == "year":
            return take(self.data, rows)
        # A member drawn twice is two members.
        return take(
            self.data, rows, members=self._names.repeat([len(each) for each in (self.kept_rows, *drawn)])
        )

    @cached_property
    def _names(self) -> pd.Categorical:
        return pd.Categorical(
            np.array([self.kept, *(f"resampled {k}" for k in range(self.units))], dtype=object)
        )


class Parametric:
    """The same member-years, with losses simulated from the fitted model."""

    units, resamples_own = np.inf, True

    def __init__(self, chain: FittedChain) -> None:
        self.chain, self.data = chain, chain.data

    @cached_property
    def _years(self) -> MemberYears:
        return MemberYears(fits_of(self.chain), self.data)

    @cached_property
    def _own(self) -> Array:
        return fits_of(self.chain).target.rows_in(self.data)

    def _rarities(self, name: str, rows: Array, rng: np.random.Generator) -> tuple[Array, Array, Array]:
        """For new losses in these member-years: an event like each, -log S given its threshold, and its censoring."""
        index = self.chain.cells[name].losses.index
        like = rng.choice(index[index < len(self.data.events)], len(rows))
        return like, rng.standard_exponential(len(rows)), np.zeros(len(rows), bool)

    def __call__(self, rng: np.random.Generator) -> LossData:
        data, pieces, rows, censored = self.data, [], [], []
        for name, cell in self._years.cells.items():
            if cell.losses.empty:
                continue  # Only external sources have losses here, and the refit draws the cell's share.
            counts = cell.counts.sample(len(data.members), random_state=rng)
            if isinstance(fits_of(self.chain).counters[name], CredibleCounts):
                # The refit draws the target's factor given its counts, so they stay as they were.
                counts = np.where(self._own, cell.table[EVENTS], counts)
            row = np.repeat(np.arange(len(data.members)), counts)
            like, rarities, flags = self._rarities(name, row, rng)
            events = (
                data.events.loc[like]
                .reset_index(drop=True)
                .assign(**data.members.iloc[row].reset_index(drop=True))
            )
            amounts = self._years.amounts(name, events, row, rarities)
            amounts = np.maximum(amounts, np.maximum(events["threshold"], 1e-200))
            pieces.append(events.assign(**dict.fromkeys(("loss", data.columns.get("loss", "loss")), amounts)))
            rows.append(row)
            censored.append(flags)
        if not sum(map(len, rows)):
            raise DataError("A simulated record had no loss at all.")
        return with_events(
            data, pd.concat(pieces, ignore_index=True), np.concatenate(rows), np.concatenate(censored)
        )


class ByLoss(Parametric):
    """Simulated counts, with the observed losses drawn with replacement, the target's from its own.

    A loss that moves to another threshold keeps its rank above the threshold under the fitted law.
    """

    def _rarities(self, name: str, rows: Array, rng: np.random.Generator) -> tuple[Array, Array, Array]:
        cell = self._years.cells[name]
        seen, drawn = cell.losses, rng.integers(len(cell.losses), size=len(rows))
        for own in (False, True):
            pool, wanted = np.flatnonzero(self._own[seen["member_row"]] == own), self._own[rows] == own
            drawn[wanted] = rng.choice(pool, wanted.sum()) if len(pool) > 1 else drawn[wanted]
        cuts = np.maximum(seen["threshold"].to_numpy(), cell.thresholds.min())
        rarities = np.empty(len(seen))
        for law, its in cell.by_law(seen["member_row"].to_numpy()):
            rarities[its] = log_at_least(law, cuts[its]) - log_at_least(law, seen["loss"].to_numpy()[its])
        return seen.index[drawn], rarities[drawn], seen["censored"].to_numpy()[drawn]
