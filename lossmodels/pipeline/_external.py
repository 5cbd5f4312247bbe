"""An anonymous source of losses, and what it must have in common with the bank's own data."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import KW_ONLY, dataclass, replace
from typing import Literal, Self

import numpy as np
import pandas as pd

from lossmodels._utils.arrays import Array
from lossmodels._utils.wording import amount, listing, suggestion
from lossmodels.data import LossData
from lossmodels.data._api import name_key, with_events
from lossmodels.errors import DataError, Finding, InputError
from lossmodels.errors._api import check_choice
from lossmodels.likelihood._api import names_in, sides
from lossmodels.pipeline._choice import as_list
from lossmodels.pipeline._target import Target
from lossmodels.pipeline._wiring import columns_used


@dataclass(frozen=True, eq=False)
class ExternalSource:
    """Losses of other firms, with no record of who was at risk. They inform the severity and never the frequency.

    Parameters
    ----------
    data : LossData
        The losses with their threshold, and with the columns that make the model's cells.
    scaling : str, ScalingStep or list, optional
        A formula such as ``"log(assets)"``, or scaling steps. Its traits are the columns for which the target has
        values. By default the losses are not scaled.
    reporting : {"complete", "by-size"}, default "complete"
        Whether every loss above the threshold is there, or larger ones more often, as in public news.

    Examples
    --------
    >>> events = pd.DataFrame({"year": 2025, "loss": [3e4, 8e4, 5e5], "band": ["Small", "Large", "Large"]})
    >>> ExternalSource(LossData(events, threshold=2e4), scaling="band").reporting
    'complete'
    """

    data: LossData
    _: KW_ONLY
    scaling: object = None
    reporting: Literal["complete", "by-size"] = "complete"

    def __post_init__(self) -> None:
        check_choice("reporting", self.reporting, ("complete", "by-size"))
        if not isinstance(self.data, LossData):
            raise DataError(f"An external source takes LossData(events), not a {type(self.data).__name__}.")

    def __sklearn_clone__(self) -> Self:
        return self


External = Mapping[str, ExternalSource]


def with_rows(source: ExternalSource, rows: Array) -> ExternalSource:
    """The source with these of its events, which may repeat."""
    data = source.data
    events = data.events.take(rows).reset_index(drop=True)
    return replace(source, data=with_events(data, events, data.member_row[rows], data.censored[rows]))


def known_before(external: External | None, year: int) -> External:
    """The sources as they stood before a year, for a forecast of it. One without dates stays whole."""
    known = {}
    for name, source in (external or {}).items():
        if not source.data.dated:
            known[name] = source
        elif len(rows := np.flatnonzero(source.data.events["year"] < year)):
            known[name] = with_rows(source, rows)
    return known


@contextmanager
def in_source(name: str) -> Iterator[None]:
    """Put the source's name in front of an error."""
    try:
        yield
    except InputError as error:
        raise type(error)(f'The external source "{name}": {error}') from None


def scaling_columns(source: ExternalSource) -> list[str]:
    """The columns that a source's scaling reads."""
    if isinstance(source.scaling, str):
        return [name for name in names_in(sides(source.scaling)[1]) if name in source.data.events]
    return (
        [] if source.scaling is None else columns_used(as_list(source.scaling, "scaling"), source.data.events)
    )


def _describes_events(values: pd.Series, own: LossData, cells: pd.Categorical) -> bool:
    """Whether a column is a kind of event, as the bank's own losses have, and no trait of the firm."""
    if pd.api.types.is_numeric_dtype(values):
        return values.name in own.events and values.name not in own.members
    if len(cells.categories) > 1 and 1 in (
        values.groupby(cells.codes).nunique().max(),
        pd.Series(cells.codes).groupby(pd.factorize(values)[0]).nunique().max(),
    ):
        return True
    labels = set(map(name_key, values.unique()))
    kinds = own.events.drop(columns=own.members.columns, errors="ignore").select_dtypes(exclude="number")
    return any(
        2 * len(labels & set(map(name_key, each.dropna().unique()[:1000]))) >= len(labels)
        for _, each in kinds.items()
    )


def aim_of(
    source: ExternalSource, events: pd.DataFrame, cells: pd.Categorical, own: LossData, target: Target
) -> tuple[dict[str, object], list[Finding]]:
    """The target's value for each trait of a source's scaling, under the source's names."""
    roles = {"member", "year", "threshold", *own.columns.values()}
    given = {
        name_key(name): value
        for name, value in target.profile.items()
        if name not in roles and not pd.isna(value)
    }
    used, findings = scaling_columns(source), []
    if source.scaling is not None and not used and not isinstance(source.scaling, str):
        used = [name for name in events if name_key(name) in given]
    aim = {name: given[name_key(name)] for name in used if name_key(name) in given}
    for name in used:
        values = events[name]
        if name not in aim:
            if name != "year" and not _describes_events(values, own, cells):
                raise DataError(
                    f'its scaling uses "{name}", for which the target has no value. Add it to the target\'s values, '
                    f"for example as {values.iloc[0]!s}."
                )
        elif not pd.api.types.is_numeric_dtype(values):
            known = {name_key(each): each for each in values.unique()}
            if name_key(aim[name]) not in known:
                raise DataError(
                    f'no loss has "{aim[name]}", the target\'s "{name}", so none can be scaled to it. '
                    f"{suggestion(aim[name], known.values())}"
                )
            aim[name] = known[name_key(aim[name])]
        elif isinstance(aim[name], str):
            raise DataError(
                f'"{name}" holds numbers, but the target\'s value is "{aim[name]}". Give a number.'
            )
        elif not values.min() <= aim[name] <= values.max():
            message = (
                f"The target's {name}, {amount(aim[name])}, lies outside the source's range of {amount(values.min())} "
                f"to {amount(values.max())}, so the scaling extrapolates. Check that both are in one unit."
            )
            findings.append(Finding("warning", "target-outside-range", message, figure=float(aim[name])))
    if source.scaling is not None and not aim:
        raise DataError(
            f"its scaling uses {listing(used) or 'no column of it'}, and none of the target's values, so nothing "
            "would be scaled. Give the target's value of a trait, or leave the scaling out."
        )
    return aim, findings
