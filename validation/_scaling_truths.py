"""Simulated consortia with member effects and thresholds that rise with size, for the scaling's studies."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import ndtri

from lossmodels._utils.arrays import Array
from lossmodels.scaling._size_questions import SizeRows

#: Log losses from uniform numbers, for a standardised size z and a cell.
Law = Callable[[Array, Array, Array], Array]


def lognormal(uniform: Array, z: Array, cell: Array) -> Array:
    return 9.5 + (1.6 + 0.3 * cell) * ndtri(uniform)


def pareto(uniform: Array, z: Array, cell: Array, rise: float = 0.0) -> Array:
    """Generalised Pareto losses, whose tail index is 0.7 + ``rise`` z."""
    index = np.maximum(0.7 + rise * z, 0.05)
    return np.log(2e4 * (1 + cell) * np.expm1(-index * np.log(uniform)) / index)


@dataclass(frozen=True)
class Pool:
    """Counts grow with assets^``growth``, and each member has an effect of deviation ``effect`` on its log losses."""

    law: Law = lognormal
    members: int = 40
    rate: float = 6.0
    growth: float = 0.6
    exponent: float = 0.25
    effect: float = 0.3
    #: What a year, and the second cell, add to the exponent.
    by_year: float = 0.0
    by_cell: float = 0.0
    #: The deviations of each member's own yearly trend in its log losses, and of each member-year's own effect.
    own_trend: float = 0.0
    own_year: float = 0.0

    def simulate(self, rng: np.random.Generator) -> tuple[pd.DataFrame, pd.DataFrame]:
        """Events and member-years, over eight years."""
        size, busy, effect, strict = rng.standard_normal((4, self.members))
        member, year = np.repeat(np.arange(self.members), 8), np.tile(np.arange(8), self.members)
        z = 1.3 * size[member] + 0.03 * year
        members = pd.DataFrame({"member": member, "year": 2018 + year, "assets": 1e10 * np.exp(z)})
        members["threshold"] = 5e3 * np.exp(0.5 * size + 0.4 * strict)[member]
        rates = self.rate * np.exp(self.growth * z + 0.4 * busy[member])
        rows = np.repeat(np.arange(len(z)), rng.poisson(rates))
        cell = (rng.random(len(rows)) < 0.4).astype(int)
        exponent = self.exponent + self.by_year * (year[rows] - 3.5) + self.by_cell * cell
        logs = (
            self.law(rng.random(len(rows)), z[rows], cell)
            + exponent * z[rows]
            + self.effect * effect[member[rows]]
        )
        if self.own_trend or self.own_year:
            trends = self.own_trend * rng.standard_normal(self.members)[member] * (year - 3.5)
            logs += (trends + self.own_year * rng.standard_normal(len(year)))[rows]
        events = members.iloc[rows].assign(loss=np.exp(logs), kind=np.array(["a", "b"])[cell])
        return events[events["loss"] >= events["threshold"]].reset_index(drop=True), members


def size_rows(events: pd.DataFrame) -> SizeRows:
    count = len(events)
    return SizeRows(
        values=np.log(events["loss"].to_numpy()),
        floors=np.log(events["threshold"].to_numpy()),
        censored=np.zeros(count, bool),
        size=np.log(events["assets"].to_numpy()),
        others=np.empty((count, 0)),
        involve_size=np.empty(0, bool),
        member=events["member"].to_numpy(),
        exposure=np.full(count, 8.0),
        year=events["year"].to_numpy(float),
        cell=events["kind"].to_numpy(),
    )


def selected_pool(rng: np.random.Generator, years: int = 2000) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Member-years that report if a probit says so, with rho = 0.5 and an exponent of 0.25.

    Thresholds rise with size, and ``audited`` moves the selection alone.
    """
    z, audited, push, strict = rng.standard_normal((4, years))
    members = pd.DataFrame(
        {"member": np.arange(years), "year": 2025, "assets": 1e10 * np.exp(z), "audited": audited}
    )
    members["threshold"] = 2e3 * np.exp(0.4 * z + 0.4 * strict)
    reports = -0.2 + 0.8 * z + audited + push > 0
    rows = np.repeat(np.arange(years), reports * rng.poisson(8, years))
    errors = 0.5 * push[rows] + np.sqrt(0.75) * rng.standard_normal(len(rows))
    events = members.iloc[rows].assign(loss=np.exp(9 + 0.25 * z[rows] + 1.5 * errors))
    return events[events["loss"] >= events["threshold"]].reset_index(drop=True), members
