"""The bank whose annual loss is wanted."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from lossmodels._utils.wording import listing, suggestion
from lossmodels.data import LossData
from lossmodels.data._api import name_key
from lossmodels.distributions._api import NON_NEGATIVE, checked
from lossmodels.errors import DataError, ParameterError


@dataclass(frozen=True, eq=False)
class Target:
    """A ``profile`` of traits, its ``member`` if any, and the ``floor`` from which capital counts losses."""

    member: object
    profile: dict[str, Any]
    floor: float

    def rows_in(self, data: LossData) -> np.ndarray:
        """Which member-years are the target's own."""
        if self.member is None:
            return np.zeros(len(data.members), bool)
        return (data.members["member"] == self.member).to_numpy()


def find_target(
    data: LossData,
    target: object,
    values: Mapping[str, object] | None,
    floor: float | None,
    external: Sequence[str] = (),
) -> Target:
    """A member's latest year with ``values`` laid over it, or the values alone.

    A value may also be for one of the ``external`` sources' columns.
    """
    members = data.members
    if isinstance(target, Mapping | pd.Series):
        values = {**dict(target), **(values or {})}
        target = values.pop("member", None)
    if target is None and members["member"].nunique() == 1:
        target = members["member"].iloc[0]
    elif target is not None:
        target = data.find_member(target)
    elif not values:
        raise ParameterError(
            f"The data hold {members['member'].nunique():,} members, so name the target: a member, "
            "or the values of its traits."
        )

    profile: dict[str, Any] = {"member": target}
    if target is None:
        _lay_over(profile, data, "year", members["year"].max())
    else:
        own = members[members["member"] == target]
        profile = own.iloc[[int(own["year"].argmax())]].to_dict("records")[0]
    for name, value in (values or {}).items():
        if name_key(name) in set(map(name_key, external)) - set(map(name_key, members.columns)):
            profile[name] = value
        elif external and name_key(name) not in map(name_key, data.events.columns):
            known = suggestion(name, [*data.traits, *external])
            raise DataError(f'The target has a value for "{name}", which is a column of no source. {known}')
        else:
            _lay_over(profile, data, data.find_column(name), value)

    if floor is None and data.has_thresholds and "threshold" not in profile:
        raise ParameterError(
            "The data have thresholds, but the target is no member and has none. Give the floor from which its "
            "losses count (floor= in Python, capital.floor in a study file)."
        )
    return Target(
        target,
        profile,
        checked("floor", profile.get("threshold", 0) if floor is None else floor, NON_NEGATIVE),
    )


def _lay_over(profile: dict[str, Any], data: LossData, name: str, value: object) -> None:
    """Set a trait, under the file's name and under its role's."""
    twins = {name}
    for role in ("year", "threshold"):
        if name in (role, data.columns.get(role)):
            twins |= {role, data.columns.get(role, role)}
    if not twins & set(data.members.columns):
        raise DataError(
            f'"{name}" is no column of the members file, so the target cannot have a value for it. '
            f"Its traits are {listing(data.traits) or 'none'}."
        )
    numeric = any(pd.api.types.is_numeric_dtype(data.members[twin]) for twin in twins if twin in data.members)
    if numeric and (not isinstance(value, int | float | np.number | np.bool_) or not np.isfinite(value)):
        raise DataError(f'The target\'s "{name}" must be a finite number, not {value!r}.')
    profile.update(dict.fromkeys(twins, value))


def check_profile(target: Target, needed: list[str]) -> None:
    """Refuse a target that lacks a trait which a formula uses."""
    if missing := [name for name in needed if pd.isna(target.profile.get(name))]:
        raise DataError(f"The target has no value for {listing(missing)}. Give it among the target's values.")
