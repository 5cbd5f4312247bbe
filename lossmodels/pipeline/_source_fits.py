"""Every external source's losses, moved to the target and truncated where they were reported."""

from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd
from pandas.api.types import union_categoricals
from scipy import linalg

from lossmodels._utils.arrays import Array
from lossmodels._utils.special import log
from lossmodels._utils.wording import amount, counted, listing
from lossmodels.data import LossData
from lossmodels.data._api import name_key, with_events
from lossmodels.errors import DataError, DataWarning, Finding, IdentificationError, IdentificationWarning
from lossmodels.errors._api import placed
from lossmodels.likelihood._api import Terms, columns_in, label, sides, tags_of
from lossmodels.pipeline._cell import Group, split_cells
from lossmodels.pipeline._choice import as_list, choose, require_convergence
from lossmodels.pipeline._external import External, ExternalSource, aim_of, in_source, scaling_columns
from lossmodels.pipeline._scaled import ScaledData, cell_names
from lossmodels.pipeline._scaling import Scaler, fit_one
from lossmodels.pipeline._steps import fit_record
from lossmodels.pipeline._target import Target
from lossmodels.pipeline._wiring import options, rows_named
from lossmodels.scaling._api import PRIOR_DEVIATION, LogLosses, ReportingCurve, SourceFit, fit_source_model

_GOLDEN = (np.sqrt(5) - 1) / 2
#: With fewer completely recorded losses above a public source's median, little shows what that source misses.
_OVERLAP = 30


@dataclass(frozen=True, eq=False)
class FittedSource:
    """``rows`` are the positions of the events that are used, and ``events`` those events."""

    source: ExternalSource
    rows: Array
    events: pd.DataFrame
    #: Each event's cell, and each cell's labels.
    cells: pd.Categorical
    labels: dict[str, dict[str, object]]
    aim: dict[str, object]
    set_aside: dict[str, int]
    findings: list[Finding]
    #: Each event's loss and threshold at the target's traits, and the factor that took the loss there.
    losses: pd.DataFrame
    model: str | None = None
    coefficients: dict[str, float] = field(default_factory=dict)
    std_errors: dict[str, float] = field(default_factory=dict)
    reporting: ReportingCurve | None = None

    @property
    def is_public(self) -> bool:
        return self.source.reporting == "by-size"


def _prepared(source: ExternalSource, own: ScaledData) -> FittedSource:
    """The usable rows, in the bank's own cells where the labels agree, and not yet scaled."""
    data, columns = source.data, {}
    for name in own.columns:
        try:
            columns[data.find_column(name)] = name
        except DataError:
            raise DataError(
                f'it has no column "{name}", which makes the cells. Make one from its own with `derive`, such as '
                f'derive."{name}" = {{ from = "COLUMN" }}. It has {listing(data.events.columns[4:])}.'
            ) from None
    usable, set_aside = np.ones(len(data.events), bool), {}
    for name in dict.fromkeys([*columns, *scaling_columns(source)]):
        if count := int((usable & (empty := data.events[name].isna().to_numpy())).sum()):
            usable, set_aside[f"no {name}"] = usable & ~empty, count
    if not usable.any():
        raise DataError(
            f"none of its losses can be used ({listing(set_aside)}). Fill that column, or do without it."
        )
    events, findings = data.events[usable] if set_aside else data.events, []
    if set_aside:
        reasons = ", ".join(f"{count:,} have {reason}" for reason, count in set_aside.items())
        message = f"Of {len(usable):,} losses, {reasons}, and are set aside. That is safe if they are like the rest."
        findings.append(
            Finding(
                "warning", "source-rows-set-aside", message, figure=1 - usable.mean(), category=DataWarning
            )
        )

    known, groups = {name_key(name): name for name in own.groups}, dict[str, Group]()
    for name, group in split_cells(events[list(columns)].rename(columns=columns), own.columns).items():
        earlier = groups.get(name := known.get(name_key(name), name))
        groups[name] = Group(group.labels, np.r_[earlier.positions, group.positions]) if earlier else group
    cells, labels = cell_names(groups), {name: group.labels for name, group in groups.items()}
    if not labels.keys() & own.groups.keys():
        raise DataError(
            f"none of its cells, {listing(labels, 4)}, is one of the bank's, {listing(own.groups, 4)}. "
            "Line the labels up with `derive` and its `groups`."
        )
    if unseen := [name for name in own.groups if name not in labels]:
        message = f"It has no loss in {listing(unseen)}. If it has under another name, use `derive`."
        findings.append(
            Finding("warning", "source-lacks-cell", message, figure=len(unseen), category=DataWarning)
        )
    aim, notes = aim_of(source, events, cells, own.data, own.target)
    losses = events[["loss", "threshold"]].astype(float).assign(factor=1.0, censored=data.censored[usable])
    return FittedSource(
        source, np.flatnonzero(usable), events, cells, labels, aim, set_aside, findings + notes, losses
    )


def check_source(source: ExternalSource, own: LossData, columns: list[str], target: Target) -> list[Finding]:
    """Hold a source against the bank's cells and traits, with nothing fitted."""
    return _prepared(source, ScaledData(own, target, Scaler(), columns)).findings


def _formula(each: FittedSource) -> str | None:
    """The terms that the common regression estimates for a source."""
    if (scaling := each.source.scaling) is None or isinstance(scaling, str):
        return scaling and sides(scaling)[1]
    given = options(as_list(scaling, "scaling")[0]).get("formula")
    return sides(given)[1] if given and each.is_public else None


def _by_step(each: FittedSource) -> FittedSource:
    """Scaled by a step of the user's choice, which sees each row's threshold."""
    data, candidates = each.source.data, as_list(each.source.scaling, "scaling")
    events = each.events.assign(threshold=each.losses["threshold"]).reset_index(drop=True)
    rows = with_events(data, events, data.member_row[each.rows], data.censored[each.rows])
    choice = choose("scaling", candidates, lambda k: fit_one(candidates[k], rows), losses=np.inf)
    require_convergence("scaling", choice)
    step, record = choice.best, fit_record(choice.best)

    def moved(amounts: pd.Series) -> Array:
        given = events.assign(**dict.fromkeys(("loss", data.columns.get("loss", "loss")), amounts))
        return step.scale(given, to=each.aim)["loss"].to_numpy(float)  # type: ignore[attr-defined]

    # A threshold moves as a loss of that amount would, which is right for a scaling by quantiles too.
    losses, cut = moved(events["loss"]), events["threshold"].to_numpy() > 0
    thresholds = moved(events["threshold"].where(cut, events["loss"])) * cut
    findings = each.findings + choice.findings
    if cut.any() and not tags_of(step).allows_for_thresholds:
        message = (
            f"Its scaling, {label(step)}, ignores the threshold. Give a formula, or a step with truncation."
        )
        findings.append(Finding("fail", "scaling-ignores-thresholds", message))
    coefficients: dict[str, float]
    errors: dict[str, float]
    coefficients, errors = (
        {} if values is None or values.empty else values[values.index[0][0]].to_dict()
        for values in (record.params, record.std_errors)
    )
    table = each.losses.assign(
        loss=losses, threshold=np.minimum(thresholds, losses), factor=losses / events["loss"].to_numpy()
    )
    return replace(
        each, losses=table, findings=findings, model=label(step), coefficients=coefficients, std_errors=errors
    )


@dataclass(frozen=True)
class _Design:
    """A source's columns in the common regression, and how far each row's lie from the target's."""

    names: list[str]
    matrix: Array
    from_target: Array

    @classmethod
    def of(cls, each: FittedSource) -> "_Design":
        if (formula := _formula(each)) is None:
            return cls([], *np.empty((2, len(each.events), 0)))
        with rows_named(each.source.data, events=True):
            own = (terms := Terms(formula)).learn(each.events)
        row_names = pd.Categorical.from_codes(np.zeros(len(own), np.int8), ["of the target"])
        aimed = terms.matrix(each.events.assign(**each.aim).set_axis(pd.CategoricalIndex(row_names)))
        # Centred so, a cell's location is that of the target, which the sources have in common.
        cell = each.cells.codes.astype(np.intp)
        means = np.array([np.bincount(cell, column) for column in aimed.T]) / np.bincount(cell)
        matrix = own - means.take(cell, axis=1).T
        kept = abs(matrix).max(axis=0) > 1e-9 * abs(own).max(axis=0)
        return cls(np.array(terms.names)[kept].tolist(), matrix[:, kept], (own - aimed)[:, kept])


def _common_fit(sources: list[FittedSource], designs: list[_Design], own: ScaledData) -> SourceFit:
    """The bank's own losses take part only to tell how many public losses are missing, and with a shift."""
    tables, cells = [each.losses for each in sources], [each.cells for each in sources]
    matrices, public = [design.matrix for design in designs], np.array([each.is_public for each in sources])
    curves = np.where(public, np.cumsum(public) - 1, -1).tolist()
    deviations = [np.inf] * sum(matrix.shape[1] for matrix in matrices)
    if public.any():
        tables, cells, curves = [*tables, own.losses], [*cells, own.cell_of_each], [*curves, -1]
        matrices, deviations = [*matrices, np.ones((len(own.losses), 1))], [*deviations, PRIOR_DEVIATION]
    losses = pd.concat(tables)
    values, floors = np.log(losses["loss"].to_numpy()), log(losses["threshold"].to_numpy())
    ones, codes = np.ones(len(losses)), pd.factorize(union_categoricals(cells).codes)[0]
    rows = LogLosses(values, floors, losses["censored"].to_numpy(bool), ones, codes, -ones)
    fit = fit_source_model(
        rows, linalg.block_diag(*matrices), np.array(deviations), np.repeat(curves, [len(t) for t in tables])
    )
    if not fit.converged:
        raise IdentificationError(
            "The regression of the external losses on their traits did not converge. Use fewer terms, or give "
            "the exponent with a ratio scaling."
        )
    return fit


def _as_reported(each: FittedSource, curve: ReportingCurve, complete: Array) -> FittedSource:
    """A public source with each loss truncated at a hidden threshold, spread evenly over what is possible.

    ``complete`` holds the losses of the sources that miss none.
    """
    amounts, levels = each.losses["loss"].to_numpy(), np.empty(len(each.losses))
    order = np.lexsort((amounts, each.cells.codes))
    levels[order] = (0.5 + _GOLDEN * np.arange(len(order))) % 1
    hidden = np.maximum(curve.thresholds(amounts, levels), each.losses["threshold"])
    low, high = curve.midpoint * np.exp(np.array([-1.645, 1.645]) * curve.log_midpoint_error)
    message = (
        f"Half of the losses of {amount(curve.midpoint)} are reported (90% interval {amount(low)} to {amount(high)}), "
        "if the chance is a logistic curve in the log loss."
    )
    beside = int((complete >= np.median(amounts)).sum())
    vague = beside < _OVERLAP or high > 4 * low or not amounts.min() < curve.midpoint < amounts.max()
    if vague:
        message += (
            " The source itself does not identify that amount, since fewer reports of small losses look like another "
            f"severity. It rests on {counted(beside, 'completely recorded loss', 'completely recorded losses')} as "
            "large as the source's typical one, and on both following one law. Add a complete source that overlaps "
            "it, and compare capital without it."
        )
    code = "reporting-unidentified" if vague else "reporting"
    finding = Finding(
        "warning" if vague else "info", code, message, figure=curve.midpoint, category=IdentificationWarning
    )
    return replace(
        each, losses=each.losses.assign(threshold=hidden), reporting=curve, findings=[*each.findings, finding]
    )


def _exponent_finding(term: str, value: float, error: float) -> Finding:
    message = f"The size exponent, the coefficient of {term}, is {value:.3f} (standard error {error:.3f})."
    if value < -1.96 * error:
        message += " So larger firms have smaller losses, which is unusual: the source may not be like the bank's data."
    elif value < 1.96 * error:
        message += " It cannot be told from 0. If you know it from elsewhere, give it with a ratio scaling."
    return Finding("warning" if value < 1.96 * error else "info", "source-exponent", message, figure=value)


def _by_formula(
    each: FittedSource, design: _Design, coefficients: Array, cov: Array, errors: str
) -> FittedSource:
    factors, typical = (
        np.exp(np.clip(-design.from_target @ coefficients, -300, 300)),
        abs(design.from_target).mean(axis=0),
    )
    findings, doubt = each.findings, float(np.sqrt(typical @ abs(cov) @ typical))
    if doubt > 0.5:
        message = (
            f"The data say little about its scaling: a typical loss's factor is uncertain by a factor of "
            f"{amount(np.exp(min(doubt, 50)))}. Use fewer terms, or give the exponent with a ratio scaling."
        )
        if doubt > 5:
            raise IdentificationError(message)
        findings = [
            *findings,
            Finding("warning", "source-scaling", message, figure=doubt, category=IdentificationWarning),
        ]
    errors_of = dict(zip(design.names, np.sqrt(abs(np.diag(cov))).tolist(), strict=True))
    for term, value in zip(design.names, coefficients, strict=True):
        if term.startswith("log") and ":" not in term and columns_in(term, list(each.aim)):
            findings = [*findings, _exponent_finding(term, value, errors_of[term])]
    return replace(
        each,
        losses=each.losses.assign(
            **{name: each.losses[name] * factors for name in ("loss", "threshold", "factor")}
        ),
        findings=findings,
        model=f"log-size ({errors} errors)",
        coefficients=dict(zip(design.names, coefficients.tolist(), strict=True)),
        std_errors=errors_of,
    )


def fit_sources(external: External, own: ScaledData) -> dict[str, FittedSource]:
    """Scale each source. Those with a formula, and the public ones, are fitted together in one regression."""
    sources, designs = {}, {}
    for name, source in external.items():
        with in_source(name):
            each = _prepared(source, own)
            by_step = source.scaling is not None and not isinstance(source.scaling, str)
            sources[name] = _by_step(each) if by_step and not each.is_public else each
            designs[name] = _Design.of(each)
    if any(each.is_public or designs[name].names for name, each in sources.items()):
        fit, at = _common_fit(list(sources.values()), list(designs.values()), own), slice(0, 0)
        curves = iter(fit.curves)
        whole = [own.losses, *(each.losses for each in sources.values() if not each.is_public)]
        complete = np.concatenate([table["loss"] for table in whole])
        for name, each in sources.items():
            at = slice(at.stop, at.stop + len(designs[name].names))
            with in_source(name):
                each = _as_reported(each, next(curves), complete) if each.is_public else each
                if isinstance(each.source.scaling, str):
                    each = _by_formula(each, designs[name], fit.coefficients[at], fit.cov[at, at], fit.errors)
                elif each.source.scaling is not None and each.is_public:
                    each = _by_step(each)
            sources[name] = each
    return {
        n: replace(each, findings=placed(each.findings, prefix=f'Source "{n}": '))
        for n, each in sources.items()
    }


def with_sources(own: ScaledData, sources: dict[str, FittedSource]) -> ScaledData:
    """The scaled data with the sources' losses after the bank's own."""
    fitted = list(sources.values())
    source = np.repeat(np.arange(len(fitted), dtype=np.int16), [len(each.rows) for each in fitted])
    external = pd.concat([each.losses for each in fitted], ignore_index=True).assign(
        weight=1.0,
        member_row=-1,
        source=pd.Categorical.from_codes(source, list(sources)),
        source_row=np.concatenate([each.rows for each in fitted]),
        cell=union_categoricals([each.cells for each in fitted]),
    )
    labels = {cell: given for each in fitted for cell, given in each.labels.items()}
    return replace(own, external=external, external_labels=labels)
