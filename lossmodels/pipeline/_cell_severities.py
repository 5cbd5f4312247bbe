"""Every cell's severity: its own where it has enough losses, and otherwise that of all cells together."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache
from typing import cast

import numpy as np
import pandas as pd

from lossmodels._utils.progress import tracked
from lossmodels.errors import Finding, IdentificationError, ParameterError
from lossmodels.errors._api import holding, placed
from lossmodels.likelihood._api import tags_of
from lossmodels.pipeline._choice import LOSSES_PER_PARAMETER, Choice, with_best
from lossmodels.pipeline._frequency import EVENTS, OFFSET, Counter
from lossmodels.pipeline._recipe import Recipe
from lossmodels.pipeline._scaled import ScaledData
from lossmodels.pipeline._severity import choose_severity
from lossmodels.pipeline._steps import SeverityStep, WeightingFrequency
from lossmodels.pipeline._wiring import rows_named
from lossmodels.severity import AveragedSeverity
from lossmodels.severity._api import share_evidence

POOLED = "All cells together. "


@dataclass(frozen=True)
class CellSeverity:
    choice: Choice[SeverityStep]
    losses: pd.DataFrame
    borrowed: bool
    #: The findings beside those of the choice.
    notes: list[Finding]

    def findings(self, cell: str) -> list[Finding]:
        if self.borrowed:
            return placed(self.choice.findings, prefix=POOLED) + self.notes
        return self.notes + placed(self.choice.findings, cell=cell)


@dataclass(frozen=True)
class Severities:
    """``pooled`` gives the fit to all cells together, which is made only if a cell needs it."""

    cells: dict[str, CellSeverity]
    pooled: Callable[[], Choice[SeverityStep]]


def losses_needed(candidates: list[object]) -> int:
    """How many losses the smallest of these severities needs."""
    return LOSSES_PER_PARAMETER * min(tags_of(candidate).n_params for candidate in candidates)


def _weighted(recipe: Recipe, scaled: ScaledData, name: str) -> pd.DataFrame:
    """Under volume scaling a loss counts by its scaled frequency; the weights sum to the number of losses."""
    (labels, positions), data = scaled.groups[name], scaled.data
    losses, frequency = scaled.losses.take(positions), recipe.candidates("frequency", name)[0]
    if not tags_of(frequency).weights_losses:
        return losses
    if scaled.external is not None:
        raise ParameterError("Volume scaling weighs each loss by its member, so it takes no external source.")
    weighting = cast(WeightingFrequency, Counter.of(frequency, tuple(labels.values())).estimator)
    with rows_named(data):
        table = data.members.assign(**{EVENTS: 0, OFFSET: np.log(data.exposure)})
        weights = weighting.loss_weights(table)[losses["member_row"]]
    return losses.assign(weight=weights / weights.mean())


def _fit_cell(
    recipe: Recipe, scaled: ScaledData, name: str, pooled: Callable[[], Choice[SeverityStep]]
) -> CellSeverity:
    candidates, losses = recipe.candidates("severity", name), _weighted(recipe, scaled, name)
    needed, can_borrow = losses_needed(candidates), len(scaled.groups) > 1 and recipe.shares("severity", name)
    count = "a single loss" if len(losses) == 1 else f"only {len(losses):,} losses"
    reason = f"has {count}, and a severity needs {needed}" if len(losses) < needed else ""
    if not (reason and can_borrow):
        lowest = float(scaled.thresholds(name).amounts.min())
        try:
            with holding() as notes:
                choice = choose_severity(candidates, losses, scaled.target.floor, lowest)
        except IdentificationError as error:
            if not can_borrow:
                raise
            reason = f"has no severity of its own ({str(error).rstrip('.')})"
        else:
            if reason:
                message = f"This model {reason} to be trusted. Add data, or merge cells."
                notes.append(Finding("warning", "thin-cell", message, figure=len(losses)))
            return CellSeverity(choice, losses, False, placed(notes, cell=name))
    message = f'The cell "{name}" {reason}. It borrows the severity of all cells together.'
    borrowing = Finding("warning", "severity-borrowed", message, figure=len(losses), cell=name)
    return CellSeverity(pooled(), losses, True, [borrowing])


def _with_shared_evidence(cells: dict[str, CellSeverity]) -> dict[str, CellSeverity]:
    """Cells that average over families lend each other their evidence about the family."""
    own = {name: cell.choice.best for name, cell in cells.items() if not cell.borrowed}
    averages = {name: fit for name, fit in own.items() if isinstance(fit, AveragedSeverity)}
    return cells | {
        name: replace(cells[name], choice=with_best("severity", cells[name].choice, shared))
        for name, shared in zip(averages, share_evidence(list(averages.values())), strict=True)
    }


def fit_severities(recipe: Recipe, scaled: ScaledData) -> Severities:
    @cache
    def pooled() -> Choice[SeverityStep]:
        lowest = float(scaled.thresholds(None).amounts.min())
        return choose_severity(
            recipe.candidates("severity", None), scaled.losses, scaled.target.floor, lowest
        )

    names = tracked(scaled.groups, "Severities")
    cells = _with_shared_evidence({name: _fit_cell(recipe, scaled, name, pooled) for name in names})
    return Severities(cells, pooled)
