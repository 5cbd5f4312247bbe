"""Fitting a list of candidates and keeping the best converged one by BIC."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Generic, TypeVar

import numpy as np
import pandas as pd

from lossmodels._utils.wording import counted
from lossmodels.errors import Finding, IdentificationError, InputError, ParameterError
from lossmodels.errors._api import holding, placed
from lossmodels.likelihood._api import label, tags_of
from lossmodels.pipeline._steps import FitRecord, fit_record

Fitted = TypeVar("Fitted")

#: Where there is a choice, a candidate needs this many losses for each of its parameters.
LOSSES_PER_PARAMETER = 10
#: A model further than this behind the best in BIC has, by the usual rule, very strong evidence against it.
PLAUSIBLE_BIC = 10.0
#: Plausible models whose figures differ by more than this factor earn a warning.
MATERIAL = 1.25


def as_list(step: object, name: str) -> list[object]:
    candidates = list(step) if isinstance(step, list | tuple) else [step]
    if not candidates:
        raise ParameterError(f"The list of {name} candidates is empty. Give at least one.")
    return candidates


@dataclass(frozen=True)
class Choice(Generic[Fitted]):
    """The chosen fit, every candidate's row (best first), the other fits by name, and what to tell the user."""

    best: Fitted
    #: The chosen fit's place in the list of candidates.
    position: int
    #: Each candidate's record, and why it was set aside if it was.
    rows: dict[str, tuple[FitRecord, str]]
    fits: dict[str, Fitted]
    findings: list[Finding]

    @cached_property
    def table(self) -> pd.DataFrame:
        """Made when it is first read, which in a refit it never is."""
        records, notes = zip(*self.rows.values(), strict=True)
        facts = {
            fact: [vars(each)[fact] for each in records] for fact in ("loglik", "n_params", "aic", "bic")
        }
        columns = facts | {"chosen": np.arange(len(notes)) == 0, "note": notes}
        return pd.DataFrame(columns, pd.Index(list(self.rows), name="model"))


def _flaw(record: FitRecord, *, strict: bool) -> str:
    if not record.converged:
        return "did not converge"
    if strict and any(finding.code == "unidentified" for finding in record.findings):
        return "has parameters that run to infinity"
    return ""


def choose(
    step: str,
    candidates: Sequence[Fitted],
    fit: Callable[[int], Fitted],
    *,
    losses: float,
    strict: bool = True,
) -> Choice[Fitted]:
    """Fit each candidate, by its position. One that fails is a row that says why; if all do, the first error is raised.

    A ``strict`` choice also passes over a maximum at infinity. If every candidate is too large for the losses,
    the smallest is kept.
    """
    names = distinct_names([label(candidate) for candidate in candidates])
    fits: dict[str, Fitted] = {}
    notes: dict[str, str] = {}
    errors: list[InputError] = []
    records = dict.fromkeys(names, FitRecord())
    sizes = {name: tags_of(candidate).n_params for name, candidate in zip(names, candidates, strict=True)}
    for position, name in enumerate(names):
        if losses < LOSSES_PER_PARAMETER * sizes[name] and sizes[name] > min(sizes.values()):
            continue
        try:
            with holding():
                fits[name] = fit(position)
        except InputError as error:
            errors.append(error)
            notes[name] = f"could not be fitted: {error}"
        else:
            records[name] = fit_record(fits[name])
            sizes[name] = sizes[name] or int(np.nan_to_num(records[name].n_params))
    if not fits:
        raise errors[0]
    least = min(sizes[name] for name in fits)
    for name in [name for name in names if name not in notes]:
        if name not in fits or (losses < LOSSES_PER_PARAMETER * sizes[name] and sizes[name] > least):
            notes[name] = (
                f"has {sizes[name]} parameters for {counted(losses, 'loss', 'losses')}, "
                f"under {LOSSES_PER_PARAMETER} for each"
            )
        else:
            notes[name] = _flaw(records[name], strict=strict)
    _check_comparable(step, fits, records)

    def rank(name: str) -> tuple[float, ...]:
        bic = np.inf if np.isnan(records[name].bic) else round(records[name].bic, 6)
        return name not in fits, bool(notes[name]), not records[name].converged, bic, sizes[name]

    best, *others = order = sorted(names, key=rank)
    rows = {name: (records[name], notes[name]) for name in order}
    findings = placed(records[best].findings, prefix=f"{step.capitalize()} ({best}): ")
    for name in others:
        if notes[name]:
            message = f"The {step} candidate {name} was set aside: it {notes[name].rstrip('.')}."
            findings.append(Finding("info", "candidate-set-aside", message))
    return Choice(fits[best], names.index(best), rows, fits, findings)


def distinct_names(names: list[str]) -> list[str]:
    return [
        name if names.count(name) == 1 else f"{name} {names[: k + 1].count(name)}"
        for k, name in enumerate(names)
    ]


def _check_comparable(step: str, fits: Mapping[str, object], records: Mapping[str, FitRecord]) -> None:
    if len(fits) < 2:
        return
    for name, fitted in fits.items():
        if np.isnan(records[name].bic) or (step == "severity" and tags_of(fitted).is_empirical):
            raise ParameterError(
                f"The {step} candidate {name} has no likelihood that BIC can set beside the others'. List it alone."
            )
    known = [name for name in fits if records[name].fingerprint is not None]
    for name in known[1:]:
        if records[name].fingerprint != records[known[0]].fingerprint:
            raise ParameterError(
                f"The {step} candidates {known[0]} and {name} are fitted to different rows, responses or "
                "truncation, so BIC cannot rank them. List only one kind."
            )


def require_convergence(step: str, choice: Choice[Fitted]) -> None:
    """Refuse to go on from a step whose figures mean nothing."""
    if not fit_record(choice.best).converged:
        reasons = " ".join(finding.message for finding in choice.findings if finding.level == "fail")
        raise IdentificationError(f"No {step} candidate converged. {reasons}")


def with_best(step: str, choice: Choice[Fitted], best: Fitted) -> Choice[Fitted]:
    """The choice with its chosen fit revised."""
    (name, (_, note)), record = next(iter(choice.rows.items())), fit_record(best)
    findings = placed(record.findings, prefix=f"{step.capitalize()} ({name}): ")
    findings += [f for f in choice.findings if f.code == "candidate-set-aside"]
    return Choice(
        best, choice.position, choice.rows | {name: (record, note)}, choice.fits | {name: best}, findings
    )
