"""A report on a study's data, with nothing fitted."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from os import PathLike

import pandas as pd

from lossmodels._utils.progress import progress
from lossmodels.data import LossData
from lossmodels.data._api import Faults, RowFaults, name_key, read_despite
from lossmodels.errors import DataError, Finding, InputError
from lossmodels.errors._api import holding, placed
from lossmodels.pipeline import ExternalSource
from lossmodels.pipeline._api import (
    check_source,
    find_target,
    losses_needed,
    recipe_of,
    record_length,
    split_cells,
)
from lossmodels.study._build import Builder
from lossmodels.study._external import read_sources
from lossmodels.study._file import Study, read_study
from lossmodels.study._inputs import read_data, read_external
from lossmodels.study._plan import Plan
from lossmodels.study._variant_plans import plan_variants

_MOST_READINGS = 4


@dataclass(frozen=True)
class DataCheck:
    """Where cells are faulty, ``faults`` names every kind, and the rest describes the other rows."""

    data: LossData | None
    years: pd.DataFrame
    cells: pd.DataFrame
    findings: list[Finding]
    #: Each external source's data, and its losses by cell.
    sources: dict[str, tuple[LossData, pd.DataFrame]]
    faults: InputError | None


def _tally(losses: pd.Series) -> dict[str, float]:
    return {"losses": len(losses), "sum": losses.sum(), "median": losses.median(), "largest": losses.max()}


def _by_cell(data: LossData, columns: list[str]) -> pd.DataFrame:
    known = {name_key(name): name for name in reversed(data.events.columns)}
    names = [name if name in data.events else known.get(name_key(name)) for name in columns]
    if None in names:
        return pd.DataFrame()
    events = data.events.dropna(subset=names)
    groups = split_cells(events, [str(name) for name in names]) if len(events) else {}
    return pd.DataFrame(
        [{"cell": name} | _tally(events["loss"].iloc[rows]) for name, (_, rows) in groups.items()]
    )


def _own_data(study: Study, faults: list[InputError]) -> LossData | None:
    """The bank's data; where some rows are faulty, the rest of them."""
    last: RowFaults | None = None
    for _ in range(_MOST_READINGS):
        try:
            return read_data(study) if last is None else read_despite(last)
        except InputError as error:
            if last is None or not str(error).startswith("No rows are left"):
                faults.append(error)
            if not isinstance(error, RowFaults) or not error.rows:
                break
            last = error
    return None


def _sources(study: Study, own: LossData | None, faults: list[InputError]) -> dict[str, ExternalSource]:
    sources = {}
    for name, table in (study.settings.external or {}).items():
        alone = replace(study, settings=study.settings.model_copy(update={"external": {name: table}}))
        with _kept(faults):
            if own is None:
                sources[name] = ExternalSource(read_external(study, table, f"external.{name}"))
            else:
                sources |= read_sources(alone, own)
    return sources


@contextmanager
def _kept(faults: list[InputError]) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        faults.append(error)


def _thin_cells(cells: pd.DataFrame, others: list[pd.DataFrame], needed: int) -> Iterator[Finding]:
    for row in cells.itertuples():
        theirs = sum(
            t["losses"][t["cell"].map(name_key) == name_key(row.cell)].sum() for t in others if len(t)
        )
        if row.losses + theirs < needed:
            count = "a single loss" if row.losses == 1 else f"only {row.losses} losses"
            yield Finding(
                "warning", "thin-cell", f"The cell has {count}, and a severity needs {needed}.", cell=row.cell
            )


def _together(faults: list[InputError]) -> InputError | None:
    if len(faults) < 2:
        return faults[0] if faults else None
    found = Faults()
    found.errors = [error if isinstance(error, DataError) else DataError(str(error)) for error in faults]
    return found.together()


def check_study(path: str | PathLike[str], data_dir: str | PathLike[str] | None = None) -> DataCheck:
    """Read the files, check the formulas and the target against them, and count the losses by year and cell."""
    study, faults = read_study(path, data_dir), list[InputError]()
    target, columns, needed = study.settings.target, study.settings.capital.cells, 0
    with holding() as findings, progress(None, "Reading the data"):
        data = _own_data(study, faults)
        sources = _sources(study, data, faults)
        with _kept(faults):
            if data is not None:
                recipe = recipe_of(model := Builder(study, data).model().set_params(external=sources))
                recipe.check(data)
                needed = losses_needed(recipe.candidates("severity", None))
                if len(sources) == len(study.settings.external or {}):
                    aim = find_target(
                        data, target.member, target.values, recipe.floor, recipe.external_columns()
                    )
                    for name, source in sources.items():
                        with _kept(faults), study.at(f"external.{name}"):
                            findings += placed(
                                check_source(source, data, recipe.cell_columns(data), aim),
                                prefix=f"external.{name}: ",
                            )
                    if not faults:
                        (plan := Plan(study, data, model, [])).check_cell_settings()
                        plan_variants(plan)
    theirs = {name: (source.data, _by_cell(source.data, columns)) for name, source in sources.items()}
    if data is None:
        return DataCheck(None, pd.DataFrame(), pd.DataFrame(), findings, theirs, _together(faults))
    losses, by_year = data.events["loss"], data.members.groupby("year").size()
    years = [
        {"year": year, "members": count} | _tally(losses[data.events["year"] == year])
        for year, count in (by_year.items() if data.dated else ())
    ]
    cells = _by_cell(data, columns)
    findings += [*_thin_cells(cells, [table for _, table in theirs.values()], needed), *record_length(data)]
    return DataCheck(data, pd.DataFrame(years), cells, findings, theirs, _together(faults))
