"""The report's section on the scaling."""

from functools import partial

import pandas as pd

from lossmodels._utils.wording import amount
from lossmodels.report._blocks import Section
from lossmodels.report._model_sections import parameters_of, with_codes
from lossmodels.report._scaling_panels import (
    exponent_by_threshold_panel,
    scaling_panel,
)
from lossmodels.study import StudyResult
from lossmodels.study._api import context_of

_QUESTIONS = {
    "size_matters": "Does size matter at all?",
    "one_factor": "Is one factor enough from body to tail?",
    "same_over_years": "Is the exponent the same over the years?",
    "same_across_cells": "Is the exponent the same across cells?",
}


def scaling_section(run: StudyResult) -> Section:
    scaling, section = run.results["scaling"], Section("Scaling")
    if scaling["model"] is None:
        text = "The losses are used as they were reported, with no scaling."
        if "sources" in run.results:
            text = "The bank's own losses are used as they were reported. The next section scales the external ones."
        return section.text(text).findings(with_codes(run, "no-scaling"))
    factors = scaling["factors"]
    section.text(
        f"Each loss and its threshold are moved to the target's traits by the {scaling['model']} model. "
        "The factors run from "
        f"{amount(factors['min'])} to {amount(factors['max'])}, with a median of {amount(factors['median'])}."
        + " They include the move from each member's own level to the target's, by credibility."
        * ("severity" in run.results.get("credibility", {}))
    )
    section.findings(
        [
            f
            for f in run.findings
            if f.code.startswith(("size-exponent", "scaling-")) or f.message.startswith("Scaling (")
        ]
    )
    section.table(
        parameters_of(run, context_of(run).whole, ("scaling",)).drop(columns="step"),
        "Parameters of the scaling.",
    )
    if len(scaling["candidates"]) > 1:
        section.table(pd.DataFrame(scaling["candidates"]), "Candidates, best first by BIC.")
    if "size_exponents" in run.tables:
        section.table(
            run.tables["size_exponents"],
            f"The coefficient of {scaling['size_term']} by each method. Those that ignore thresholds are "
            "biased where thresholds vary with size.",
        )
        section.figure(
            [partial(scaling_panel, context_of(run).checked, scaled=scaled) for scaled in (False, True)],
            "Loss against size, before and after scaling.",
            height=3.5,
        )
    if "scaling_questions" in run.tables:
        questions = run.tables["scaling_questions"]
        section.table(
            questions.assign(question=questions["question"].map(_QUESTIONS)),
            "Tests of the size exponent, with capital under each alternative. They allow for thresholds and for "
            "differences between members, and assume no law for the losses.",
        )
    if "exponent_by_threshold" in run.tables:
        section.figure(
            [partial(exponent_by_threshold_panel, run)],
            "The exponent from the reported losses above each amount. It is level if one factor holds from the body "
            "to the tail. The band widens to the right, since a Pareto tail does not show its scale."
            + " The line does not allow for selection."
            * (scaling["model"] == "heckman"),
            columns=1,
            height=2.8,
        )
    return section
