"""The data at the target's size, divided into cells."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from lossmodels._utils.arrays import Array
from lossmodels.data import LossData
from lossmodels.pipeline._cell import Group, split_cells
from lossmodels.pipeline._scaling import Scaler
from lossmodels.pipeline._target import Target
from lossmodels.pipeline._wiring import rows_named


class Thresholds(NamedTuple):
    """The member-years' scaled thresholds, with a row for each kind of event, and the kinds' shares."""

    amounts: Array
    shares: Array


def scaled_losses(data: LossData, scaler: Scaler, corrections: Array | float = 0.0) -> pd.DataFrame:
    """Every event's loss and threshold, moved to the target."""
    with rows_named(data, events=True):
        factors = scaler.factors(data.events) * np.exp(corrections)
    money = {name: data.events[name].to_numpy(float) * factors for name in ("loss", "threshold")}
    if scaler.matches_quantiles and len(factors):
        matched = scaler.loss_map(data.events).forward(data.events["threshold"].to_numpy(float))
        money["threshold"] = np.minimum(matched * np.exp(corrections), money["loss"])
    rest = {
        "censored": data.censored.copy(),
        "weight": np.ones(len(factors)),
        "member_row": data.member_row.copy(),
    }
    return pd.DataFrame(money | {"factor": factors} | rest, copy=False)


def kinds_in(
    scaler: Scaler, data: LossData, positions: Array | pd.Index | None
) -> tuple[pd.DataFrame, Array]:
    """Example events for the members' losses at these positions, or for all if none of them is a member's."""
    own = [] if positions is None else positions[positions < len(data.events)]
    return scaler.kinds(data.events.iloc[own] if len(own) else data.events)


@dataclass(frozen=True)
class ScaledData:
    """What the scaling hands on to the severities and the frequencies."""

    data: LossData
    target: Target
    scaler: Scaler
    columns: list[str]
    #: What is added to each log loss beyond its member's factor.
    corrections: Array | float = 0.0
    #: The external sources' losses at the target's traits, each with its cell; and those cells' labels.
    external: pd.DataFrame | None = None
    external_labels: Mapping[str, dict[str, object]] = field(default_factory=dict)

    @cached_property
    def losses(self) -> pd.DataFrame:
        """The members' losses in the order of their events, and then the external ones, whose ``member_row`` is -1."""
        own = scaled_losses(self.data, self.scaler, self.corrections)
        if self.external is None:
            return own
        money = {
            name: self.external[name] * np.exp(self.scaler.pool_move)
            for name in ("loss", "threshold", "factor")
        }
        external = self.external.drop(columns="cell").assign(**money)
        return pd.concat([own.assign(source="", source_row=-1), external], ignore_index=True)

    @cached_property
    def groups(self) -> dict[str, Group]:
        """Each cell's positions in ``losses``. A cell exists if any source has a loss in it."""
        groups = split_cells(self.data.events, self.columns)
        if self.external is None:
            return groups
        for name, rows in self.external.groupby("cell").indices.items():
            labels, own = groups.get(name, (self.external_labels[name], rows[:0]))
            groups[name] = Group(labels, np.r_[own, len(self.data.events) + rows])
        return dict(sorted(groups.items()))

    @cached_property
    def cell_of_each(self) -> Array:
        """The name of each loss's cell."""
        names = np.empty(len(self.losses), object)
        for name, group in self.groups.items():
            names[group.positions] = name
        return names

    @property
    def is_own(self) -> Array:
        """Which losses are the target's."""
        return np.r_[self.target.rows_in(self.data), False][self.losses["member_row"]]

    def thresholds(self, cell: str | None) -> Thresholds:
        """For the kinds of event in one cell, or in all."""
        if not self.scaler.interacting:
            return Thresholds(self._common_thresholds, np.ones(1))
        if cell is not None:
            return self._cell_thresholds[cell]
        examples, shares = kinds_in(self.scaler, self.data, None)
        return Thresholds(self.scaler.thresholds(self.data, examples), shares)

    @cached_property
    def _cell_thresholds(self) -> dict[str, Thresholds]:
        """All cells' examples go through the scaling together, since each pass evaluates its formulas."""
        kinds = [kinds_in(self.scaler, self.data, group.positions) for group in self.groups.values()]
        amounts = self.scaler.thresholds(self.data, pd.concat([examples for examples, _ in kinds]))
        parts = np.split(amounts, np.cumsum([len(shares) for _, shares in kinds])[:-1])
        return {
            name: Thresholds(part, shares)
            for name, part, (_, shares) in zip(self.groups, parts, kinds, strict=True)
        }

    @cached_property
    def _common_thresholds(self) -> Array:
        return self.scaler.thresholds(self.data, self.data.events.head(1))
