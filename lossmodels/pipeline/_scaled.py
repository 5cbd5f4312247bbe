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
from lossmodels.pipeline._scaling import Scaler, examples_of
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


def cell_names(groups: Mapping[str, Group]) -> pd.Categorical:
    """The name of the cell at each position."""
    names = sorted(groups)
    codes = np.empty(sum(len(group.positions) for group in groups.values()), np.int16)
    for code, name in enumerate(names):
        codes[groups[name].positions] = code
    return pd.Categorical.from_codes(codes, names)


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
        external, count, move = self.external, len(own), np.exp(self.scaler.pool_move)
        columns = {name: np.r_[own[name].to_numpy(), external[name].to_numpy()] for name in own}
        for name in ("loss", "threshold", "factor"):
            columns[name][count:] *= move
        sources = external["source"].cat
        places = {
            "source": pd.Series([*sources.categories, ""]).array.take(
                np.r_[np.full(count, -1), sources.codes]
            ),
            "source_row": np.r_[np.full(count, -1), external["source_row"].to_numpy()],
        }
        return pd.DataFrame(columns | places, copy=False)

    @cached_property
    def groups(self) -> dict[str, Group]:
        """Each cell's positions in ``losses``. A cell exists if any source has a loss in it."""
        groups = split_cells(self.data.events, self.columns)
        if self.external is None:
            return groups
        for name, rows in self.external.groupby("cell", observed=True).indices.items():
            labels, own = groups.get(name, (self.external_labels[name], rows[:0]))
            groups[name] = Group(labels, np.r_[own, len(self.data.events) + rows])
        return dict(sorted(groups.items()))

    @cached_property
    def cell_of_each(self) -> pd.Categorical:
        """The name of each loss's cell."""
        return cell_names(self.groups)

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
        kind, examples, shares = self.scaler.kind_of_each(self.data.events), [], []
        for _, positions in self.groups.values():
            own = positions[positions < len(kind)]
            own = own if len(own) else np.arange(len(kind))
            first, its = examples_of(kind[own])
            examples.append(own[first])
            shares.append(its)
        amounts = self.scaler.thresholds(self.data, self.data.events.take(np.concatenate(examples)))
        parts = np.split(amounts, np.cumsum([len(each) for each in shares])[:-1])
        return dict(zip(self.groups, map(Thresholds, parts, shares), strict=True))

    @cached_property
    def _common_thresholds(self) -> Array:
        return self.scaler.thresholds(self.data, self.data.events.iloc[:1])
