"""The checks of a study, each of which ends in a finding."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import TypeVar

import numpy as np
import pandas as pd

from lossmodels._utils.progress import tracked
from lossmodels._utils.wording import amount, span_of
from lossmodels.diagnostics import (
    Backtest,
    Bootstrap,
    GoodnessOfFit,
    Sensitivity,
    backtest,
    bootstrap,
    goodness_of_fit,
    sensitivity,
    stability,
)
from lossmodels.diagnostics._api import Failure, cell_losses, run_all
from lossmodels.errors import Finding
from lossmodels.errors._api import Level, announce, placed
from lossmodels.frequency._api import regression_in
from lossmodels.likelihood._api import label, tags_of
from lossmodels.pipeline import Cell, FittedChain
from lossmodels.pipeline._api import (
    KINDS,
    MATERIAL,
    PLAUSIBLE_BIC,
    CellCounts,
    CredibleCounts,
    Kind,
    KnownRows,
    as_list,
    fits_of,
    held,
)
from lossmodels.severity import AveragedSeverity
from lossmodels.severity._api import named_steps
from lossmodels.study._context import Context, Facts, Record, Tables, attempt
from lossmodels.study._figures import Interval

Outcome = TypeVar("Outcome")


@dataclass(frozen=True, eq=False)
class Checked:
    """One check's table, and the facts that stand beside it in the results."""

    table: pd.DataFrame
    facts: Facts


@dataclass(frozen=True, eq=False, kw_only=True)
class ValidationRecord(Record):
    checks: Mapping[str, Checked]
    #: The study's interval on capital: the posterior's, or else the bootstrap's.
    interval: Interval | None
    backtest: Backtest | None
    sensitivity: Sensitivity | None

    def results(self) -> Facts:
        checks = {name: {**check.facts, "table": check.table} for name, check in self.checks.items()}
        return {"validation": checks} | (self.interval.results() if self.interval else {})

    def tables(self) -> Tables:
        tables = {name: check.table for name, check in self.checks.items()}
        return tables | ({"backtest_years": self.backtest.table} if self.backtest else {})


def severity_test(cell: Cell, severity: object) -> Callable[..., GoodnessOfFit]:
    sample = cell_losses(cell)
    return partial(
        goodness_of_fit,
        severity,
        sample.amounts,
        truncation=sample.truncation,
        censored=sample.censored,
        sample_weight=sample.weight,
    )


def _tested_frequency(counter: CellCounts, cell: Cell) -> object:
    """With credibility a member's years go together, so each is tested given the years before it."""
    if isinstance(counter, CredibleCounts):
        return KnownRows(counter.one_step_ahead(cell.counts), f"{label(cell.frequency)} with credibility")
    return regression_in(cell.frequency)


def _goodness(context: Context) -> Checked | None:
    fits, simulations, tables = context.fits, context.checks.goodness_of_fit, {}
    findings: list[Finding] = []
    # Format 1 judges each test alone.
    count = sum(2 - len(cell.borrowed) for cell in fits.cells.values()) if context.settings.format > 1 else 1
    shown = (context.progress and len(fits.cells) > 1) or None
    for name, cell in tracked(fits.cells.items(), "Goodness of fit", show=shown):
        tests = {"severity": severity_test(cell, cell.severity)}
        if "frequency" not in cell.borrowed:
            rows = fits.counters[name].counter.training_rows(cell.counts)
            tests["frequency"] = partial(goodness_of_fit, _tested_frequency(fits.counters[name], cell), rows)
        for step, test in tests.items():
            few = step == "frequency" and len(cell.counts) < 5
            if step in cell.borrowed or tags_of(vars(cell)[step]).is_empirical or few:
                message = f"The {step} has no goodness-of-fit test: it is borrowed, empirical, or has under five rows."
                findings.append(Finding("info", "fit-untested", message, cell=name))
                continue
            with attempt(findings, f"The {step}'s goodness-of-fit test", name):
                result = test(
                    n_boot=simulations,
                    n_tests=count,
                    progress=context.progress,
                    random_state=context.stream(1),
                    n_jobs=context.jobs,
                )
                tables[name, step] = result.table
                announce(result.findings)
    announce(findings)
    if not tables:
        return None
    return Checked(pd.concat(tables, names=["cell", "step"]).reset_index(), {"simulations": simulations})


def _bootstrap(context: Context) -> Bootstrap:
    checks = context.checks
    result = bootstrap(
        context.checked,
        levels=context.levels,
        n_boot=checks.bootstrap,
        method=checks.bootstrap_method,
        confidence=checks.confidence,
        progress=context.progress,
        random_state=context.stream(2),
        n_jobs=context.jobs,
    )
    announce(
        placed(result.findings, prefix="" if context.model is context.checked else "By maximum likelihood: ")
    )
    return result


def _bootstrap_table(context: Context, result: Bootstrap) -> Checked:
    cells = list(context.fits.cells)
    parts = {context.total: result.table} | {name: result.cells.loc[name] for name in cells if len(cells) > 1}
    facts = {
        "method": result.method,
        "confidence": result.confidence,
        "refits": len(result.draws),
        "failed": len(result.failures),
        "choices": result.choices.to_frame(),
    }
    return Checked(pd.concat(parts, names=["cell"]).reset_index(), facts)


def _backtest(context: Context) -> Backtest:
    result = backtest(
        context.checked,
        level=context.checks.backtest_level,
        start=context.checks.backtest_start,
        progress=context.progress,
        random_state=context.stream(3),
        n_jobs=context.jobs,
    )
    announce(result.findings)
    return result


def _backtest_table(result: Backtest) -> Checked:
    facts = {
        name: vars(result)[name] for name in ("level", "violations", "expected", "design_effect", "zone")
    }
    facts |= {"judged": len(result.table), "years": sorted(set(result.table["year"]))}
    return Checked(result.tests.reset_index(), facts)


def _sensitivity(context: Context) -> Sensitivity:
    result = sensitivity(
        context.checked,
        level=context.level,
        members=context.checks.members_left_out,
        n_jobs=context.jobs,
        progress=context.progress,
    )
    announce(result.findings)
    return result


def _with_only(chain: FittedChain, level: float, task: tuple[Kind, object]) -> tuple[float, float]:
    """Capital with one candidate in every cell that has none of its own, and how far its BIC is behind the choice."""
    step, candidate = task
    if isinstance(given := fits_of(chain).recipe.step(step), Mapping):
        candidate = {**given, None: candidate}
    other = chain.refit(
        chain.data,
        **{"peers": None, "scaling": held(fits_of(chain).scaler.estimator), step: candidate},
    )

    def bic(fitted: FittedChain) -> float:
        if step == "scaling" and (scaling := fits_of(fitted).scaling):
            return scaling.table["bic"].iloc[0]
        tables = [vars(c)[f"{step}_candidates"] for c in fitted.cells.values() if step not in c.borrowed]
        return sum(each["bic"].iloc[0] for each in tables)

    return other.distribution().value_at_risk(level), bic(other) - bic(chain)


def _candidates(context: Context) -> Checked | None:
    chain, level = context.checked.chain_, context.level
    steps = {kind: context.fits.recipe.step(kind) for kind in KINDS}
    steps = {kind: step.get(None) if isinstance(step, Mapping) else step for kind, step in steps.items()}
    if isinstance(average := as_list(steps["severity"], "severity")[0], AveragedSeverity):
        steps["severity"] = list(named_steps(average.candidates).values())
    lists = {kind: step for kind, step in steps.items() if isinstance(step, list | tuple) and len(step) > 1}
    if not (tasks := [(kind, each) for kind, listed in lists.items() for each in listed]):
        return None
    base = chain.distribution().value_at_risk(level)
    results = run_all(
        partial(_with_only, chain, level),
        tasks,
        n_jobs=context.jobs,
        label="Candidates",
        progress=context.progress,
    )
    rows = [
        (step, label(each), *((np.nan, np.nan, r.reason) if isinstance(r, Failure) else (*r, "")))
        for (step, each), r in zip(tasks, results, strict=True)
    ]
    frame = pd.DataFrame(rows, columns=["step", "model", "value_at_risk", "bic_behind", "note"])
    frame.insert(3, "ratio", frame["value_at_risk"] / (base or np.nan))
    frame.insert(5, "plausible", frame["bic_behind"] <= PLAUSIBLE_BIC)
    near, every = (
        np.r_[base, values.dropna()]
        for values in (frame["value_at_risk"][frame["plausible"]], frame["value_at_risk"])
    )
    spread = near.max() / near.min() if near.min() > 0 else 1.0
    message = (
        f"Across the candidates within {PLAUSIBLE_BIC:g} of the best BIC, capital is "
        f"{span_of(amount(near.min()), amount(near.max()))}; across all of them, it runs from "
        f"{amount(every.min())} to {amount(every.max())}."
    )
    verdict: Level = "pass" if spread <= MATERIAL else "warning"
    if isinstance(average, AveragedSeverity) and verdict == "warning":
        message, verdict = (
            f"{message} The average weighs the families, and a single one can lie outside its interval.",
            "info",
        )
    announce([Finding(verdict, "model-choice", message, figure=spread)])
    return Checked(frame, {"level": level})


def _against_interval(finding: Finding, base: float, ends: tuple[float, float]) -> Finding:
    """A change that leaves capital within its interval is no further doubt."""
    moved = finding.code.startswith("sensitivity-") and finding.level == "warning" and finding.figure
    if not (moved and ends[0] <= moved * base <= ends[1]):
        return finding
    return replace(finding, level="info", message=f"{finding.message} That is within capital's interval.")


def validation_section(context: Context, interval: Interval | None) -> ValidationRecord:
    """Run the checks that the study asks for. ``interval`` is the posterior's, if there is one."""
    findings: list[Finding] = []
    asked = vars(context.settings.validation) if context.settings.validation else {}

    def tried(key: str, name: str, check: Callable[[Context], Outcome]) -> Outcome | None:
        if asked.get(key):
            with attempt(findings, name):
                return check(context)
        return None

    with attempt(findings, "The check of trend and autocorrelation"):
        announce(stability(context.checked, random_state=context.stream(0)))
    goodness = tried("goodness_of_fit", "The goodness-of-fit test", _goodness)
    candidates = tried("candidates", "The comparison of capital across candidates", _candidates)
    refits = tried("bootstrap", "The bootstrap", _bootstrap)
    judged = tried("backtest", "The backtest", _backtest)
    changes = tried("sensitivity", "The sensitivity analysis", _sensitivity)
    if interval is None and not asked.get("bootstrap"):
        message = (
            "Capital has no interval: no bootstrap was asked for. A [validation] table in the study file "
            "runs it, with the other checks."
        )
        findings.append(Finding("warning", "no-interval", message))
    interval = interval or (Interval("bootstrap", refits.confidence, refits.table) if refits else None)
    if changes and interval and context.settings.format > 1:
        findings = [_against_interval(f, changes.base, interval.ends(context.level)) for f in findings]
    checks = {
        "goodness_of_fit": goodness,
        "capital_by_candidate": candidates,
        "bootstrap": refits and _bootstrap_table(context, refits),
        "backtest": judged and _backtest_table(judged),
        "sensitivity": changes and Checked(changes.table, {"level": changes.level, "base": changes.base}),
    }
    return ValidationRecord(
        checks={name: check for name, check in checks.items() if check},
        interval=interval,
        backtest=judged,
        sensitivity=changes,
        findings=findings,
    )
