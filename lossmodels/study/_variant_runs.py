"""Running a variant, with whatever it leaves unchanged taken from the study's own run."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import pandas as pd

from lossmodels._utils.progress import tracked
from lossmodels.errors import Finding, InputError
from lossmodels.errors._api import holding
from lossmodels.pipeline import LossModel
from lossmodels.study._context import Context
from lossmodels.study._dependence import with_dependence
from lossmodels.study._in_memory import OF_THE_FIT
from lossmodels.study._json import merged
from lossmodels.study._plan import Plan, fit_plan, same
from lossmodels.study._sections import Sections, findings_of, run_sections
from lossmodels.study._variant_plans import BASE, Variant
from lossmodels.study._variants import Outcome, VariantsRecord, variants_section

#: The parts of a variant's results that are kept.
_KEPT = (
    "total",
    "cells",
    "dependence",
    "horizon",
    "insurance",
    "incumbent",
    "approaches",
    "scenarios",
    "workshop",
)
#: These checks vary the study themselves, and none of them can fail.
_NOT_REPEATED = ("sensitivity", "candidates", "cells", "granularity", "dependence")
#: The checks that depend on the fit alone: their keys, and the codes of their findings.
_OF_THE_FIT_ALONE = {
    ("goodness_of_fit",): ("severity-fit", "frequency-fit"),
    ("backtest", "backtest_level", "backtest_start"): ("backtest",),
}


@dataclass(frozen=True, eq=False)
class Run:
    """The study's own run. ``models`` are the fitted one and its ML twin, before the study's dependence."""

    plan: Plan
    models: tuple[LossModel, LossModel]
    context: Context
    sections: Sections
    #: The findings of reading and fitting.
    announced: list[Finding]


def _same_scaling(plan: Plan, base: Plan) -> bool:
    settings = plan.study.settings
    reads_frequency = settings.peers or (settings.scaling and settings.scaling.method == "heckman")
    keys = ("scaling", "peers", *["frequency.formula"] * bool(reads_frequency))
    return plan.data is base.data and same(plan.study, base.study, *keys)


def _run(plan: Plan, base: Run, announced: list[Finding]) -> tuple[Context, Sections]:
    study, ours, interval = plan.study, base.context, None
    off: dict[str, object] = dict.fromkeys(_NOT_REPEATED, False)
    if shared := same(study, ours.study, *OF_THE_FIT, "format", "seed", "capital.simulated_years"):
        models = base.models
        announced += base.announced
        for keys, codes in _OF_THE_FIT_ALONE.items():
            if same(study, ours.study, *(f"validation.{key}" for key in keys)):
                off[keys[0]] = 0
                announced += [f for f in base.sections.validation.findings if f.code.startswith(codes)]
        keys = ("capital", *(f"validation.{key}" for key in ("bootstrap", "bootstrap_method", "confidence")))
        if same(study, ours.study, *keys):
            off["bootstrap"], interval = 0, base.sections.validation.interval
            codes = ("capital-", "refits-", "few-units")
            announced += [f for f in base.sections.validation.findings if f.code.startswith(codes)]
    else:
        with holding() as notes:
            models = fit_plan(plan, ours.progress, base.models[1] if _same_scaling(plan, base.plan) else None)
        announced += plan.findings + notes
    alike = _same_scaling(plan, base.plan) and same(study, ours.study, "target", "inference")
    scaling = base.sections.scaling.for_another_model() if alike else None
    checks = study.settings.validation and study.settings.validation.model_copy(update=off)
    study = replace(study, settings=study.settings.model_copy(update={"validation": checks}))
    with holding() as notes:
        context, dependence = with_dependence(Context(study, *models, ours.jobs, ours.progress))
        sections = run_sections(context, dependence, interval=interval, scaling=scaling, influence=False)
    announced += notes
    return replace(context, checked=ours.checked) if shared else context, sections


def _outcome(context: Context, sections: Sections, announced: list[Finding], level: float) -> Outcome:
    return Outcome(
        chain=context.checked.chain_,
        capital=sections.capital.total.value_at_risk[level],
        interval=sections.validation.interval,
        findings=findings_of(context, sections, announced),
    )


def _variant_outcome(variant: Variant, base: Run) -> Outcome:
    announced, changes = list(variant.set_aside), {"changes": variant.changes}
    try:
        context, sections = _run(variant.plan, base, announced)
    except InputError as error:
        return Outcome(facts=changes, findings=variant.set_aside, note=f"It could not be fitted: {error}")
    outcome = _outcome(context, sections, announced, base.context.level)
    results = merged(record.results() for record in sections.records())
    findings = pd.DataFrame([finding.to_dict() for finding in outcome.findings])
    facts = changes | {key: results[key] for key in _KEPT if key in results} | {"findings": findings}
    return replace(outcome, facts=facts)


def run_variants(base: Run, variants: Mapping[str, Variant], announced: list[Finding]) -> VariantsRecord:
    """``announced`` holds the findings of the study's own run that no section keeps."""
    outcomes = {BASE: _outcome(base.context, base.sections, announced, base.context.level)}
    for name, variant in tracked(variants.items(), "Variants", show=base.context.progress or None):
        outcomes[name] = _variant_outcome(variant, base)
    return variants_section(base.context, outcomes)
