"""The pass from data to cells: peers, scaling, every cell's severity, and then every cell's frequency."""

from dataclasses import replace

import numpy as np
import pandas as pd
from sklearn.base import clone

from lossmodels.data import LossData
from lossmodels.data._api import take
from lossmodels.errors import Finding
from lossmodels.errors._api import holding, placed
from lossmodels.pipeline import _checks
from lossmodels.pipeline._cell import Cell
from lossmodels.pipeline._cell_frequencies import CellFrequency, fit_frequencies
from lossmodels.pipeline._cell_severities import CellSeverity, fit_severities
from lossmodels.pipeline._choice import Choice
from lossmodels.pipeline._experts import blended
from lossmodels.pipeline._fits import Fits
from lossmodels.pipeline._overlap import overlap
from lossmodels.pipeline._own_body import with_own_bodies
from lossmodels.pipeline._own_rate import with_own_rates
from lossmodels.pipeline._own_size import Doubt, own_severity, with_own_size
from lossmodels.pipeline._recipe import Recipe
from lossmodels.pipeline._scaled import ScaledData
from lossmodels.pipeline._scaling import fit_scaling
from lossmodels.pipeline._severity import law_from
from lossmodels.pipeline._source_fits import fit_sources, with_sources
from lossmodels.pipeline._steps import ScalingStep
from lossmodels.pipeline._target import Target, check_profile
from lossmodels.pipeline._wiring import columns_used, options, rows_named
from lossmodels.pipeline._workshop_uses import with_workshop
from lossmodels.scaling import PeerFilter

#: What stands for the table of candidates in a refit of which only the figures are read.
_UNREAD = pd.DataFrame()


def _keep_peers(
    peers: PeerFilter | None, data: LossData, target: Target
) -> tuple[PeerFilter | None, LossData, list[Finding]]:
    if peers is None:
        return None, data, []
    fitted: PeerFilter = clone(peers)
    table = data.members.assign(events=np.bincount(data.member_row, minlength=len(data.members)))
    if options(fitted).get("exposure", "") is None:
        fitted, table = fitted.set_params(exposure="_exposure"), table.assign(_exposure=data.exposure)
    with holding() as findings, rows_named(data):
        fitted = fitted.fit(table, target=target.member if target.rows_in(data).any() else None)
    return fitted, take(data, np.flatnonzero(~data.members["member"].isin(fitted.dropped_))), findings


def _cell(
    name: str, scaled: ScaledData, recipe: Recipe, sizes: CellSeverity, counts: CellFrequency, checks: bool
) -> tuple[Cell, list[Finding]]:
    """One cell's laws for the target, with expert estimates blended in."""
    floor, severity = scaled.target.floor, sizes.choice
    with holding() as notes:
        cell = Cell(
            name,
            scaled.groups[name].labels,
            counts.counter.estimator,
            severity.best,
            counts.counter.target_law(scaled.target),
            law_from(severity.best, floor),
            sizes.losses,
            counts.table,
            counts.choice.table if checks else _UNREAD,
            severity.table if checks else _UNREAD,
            ("severity",) * sizes.borrowed + ("frequency",) * counts.borrowed,
        )
    if checks:
        notes += _checks.floor_support(sizes.losses["threshold"].to_numpy(), floor)
        notes += _checks.rival_severity(severity, floor, cell.frequency_law, recipe.cap or np.inf)
    if recipe.experts and name in recipe.experts:
        candidates = recipe.candidates("severity", name)
        cell, blending = blended(cell, recipe.experts[name], recipe.expert_weight, candidates, floor)
        notes += blending
    return cell, placed(notes, cell=name)


def fit_steps(
    recipe: Recipe,
    all_data: LossData,
    target: Target,
    doubt: Doubt | None = None,
    scaling: Choice[ScalingStep] | None = None,
    *,
    checks: bool = True,
) -> Fits:
    """Fit every step for one target. The severities come first, since the frequencies' offsets come from them.

    A ``scaling`` that an earlier fit found on the same data is not fitted again. A refit of which only the figures
    are read leaves out the ``checks``, whose only product is findings.
    """
    traits = columns_used(recipe.readers(), all_data.members.columns)
    check_profile(target, [name for name in traits if name not in columns_used([recipe.peers], traits)])
    peers, data, findings = _keep_peers(recipe.peers, all_data, target)
    scaler, scaling, notes = fit_scaling(recipe.scaling, data, target, "scaling" in recipe.eliminate, scaling)
    scaled = ScaledData(data, target, scaler, recipe.cell_columns(data))
    sources = fit_sources(recipe.external or {}, scaled)
    for name, source in sources.items():
        notes += source.findings + (overlap(name, source, scaled) if checks else [])
    scaled = with_sources(scaled, sources) if sources else scaled
    scaled, own_size = with_own_size(scaled, doubt) if recipe.severity_credibility else (scaled, None)
    severities = fit_severities(recipe, scaled)
    frequencies = fit_frequencies(recipe, scaled, severities, doubt.rng if doubt else None, checks)
    counters = {name: each.counter for name, each in frequencies.items()}
    findings += notes
    if recipe.credibility == "shared":
        tables = {name: each.table for name, each in frequencies.items()}
        counters, notes = with_own_rates(counters, tables, data, target, doubt.rng if doubt else None, checks)
        findings += notes

    cells = {}
    for name in scaled.groups:
        sizes, counts = severities.cells[name], replace(frequencies[name], counter=counters[name])
        cells[name], notes = _cell(name, scaled, recipe, sizes, counts, checks)
        findings += sizes.findings(name) + counts.findings + notes
    if checks:
        findings += _checks.record_length(data) + _checks.cell_columns(data, scaled.columns)
        findings += _checks.extrapolation(data, target, [name for name in traits if name in target.profile])
        findings += _checks.own_record(data, target, cells, counters)
        findings += own_severity(cells, scaled.is_own, own_size)
    fits = Fits(
        recipe=recipe,
        target=target,
        all_data=all_data,
        data=data,
        peers=peers,
        scaler=scaled.scaler,
        scaling=scaling,
        losses=scaled.losses.iloc[: len(data.events)].drop(columns=["source", "source_row"])
        if scaled.external is not None
        else scaled.losses,
        sources=sources,
        columns=scaled.columns,
        uncapped=cells,
        counters=counters,
        own_size=own_size,
        findings=findings,
    )
    return with_workshop(with_own_bodies(fits), doubt)
