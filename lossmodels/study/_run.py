"""A study in, results out."""

import platform
from collections.abc import Mapping
from dataclasses import replace
from importlib import metadata
from os import PathLike

import pandas as pd

import lossmodels
from lossmodels._utils.progress import progress as progress_bar
from lossmodels.diagnostics._api import single_threaded, workers_starting
from lossmodels.errors import Finding
from lossmodels.errors._api import announce, holding
from lossmodels.pipeline import LossModel
from lossmodels.pipeline._api import fits_of
from lossmodels.study._bayes import maximum_likelihood_model
from lossmodels.study._context import Context
from lossmodels.study._dependence import with_dependence
from lossmodels.study._expectations import expectations_section
from lossmodels.study._file import read_study
from lossmodels.study._in_memory import study_from, study_of_model
from lossmodels.study._json import FORMAT, merged
from lossmodels.study._plan import Plan, fit_plan, plan_of
from lossmodels.study._result import StudyResult
from lossmodels.study._sections import Sections, all_findings, findings_of, run_sections
from lossmodels.study._variant_plans import plan_variants
from lossmodels.study._variant_runs import Run, run_variants

_PACKAGES = ("numpy", "scipy", "pandas", "scikit-learn", "formulaic")


def _result(context: Context, sections: Sections, announced: list[Finding]) -> StudyResult:
    study, records = context.study, sections.records()
    findings = findings_of(context, sections, announced)
    records.append(expectations_section(context, sections, all_findings(context, sections, announced)))
    tables = {name: table for record in records for name, table in record.tables().items()}
    tables["findings"] = pd.DataFrame([finding.to_dict() for finding in findings])
    if (report := study.settings.report) and report.conclusion:
        tables["conclusion"] = pd.DataFrame({"conclusion": [report.conclusion]})
    versions = {"lossmodels": lossmodels.__version__, "python": platform.python_version()}
    head = {
        "format": FORMAT,
        "title": study.settings.title or f"Loss model: {study.name}",
        "level": context.level,
    }
    foot = {
        "findings": tables["findings"],
        "seed": study.settings.seed,
        "versions": versions | {name: metadata.version(name) for name in _PACKAGES},
        "inputs": study.inputs,
        "settings": study.settings.model_dump(exclude_none=True),
    }
    results = merged([head, *(record.results() for record in records), foot])
    return StudyResult(context.data, context.model, context, sections, results, tables, findings)


def run_study(
    path: str | PathLike[str] | Mapping[str, object],
    *,
    model: LossModel | None = None,
    data_dir: str | PathLike[str] | None = None,
    n_jobs: int | None = None,
    progress: bool = False,
) -> StudyResult:
    """Run a study. Nothing is written: `write_results` does that.

    Parameters
    ----------
    path : str, path or dict
        A study file, or a dict with the same keys. In a dict, a DataFrame may stand wherever a file's name does.
    model : LossModel, optional
        A model fitted in Python, to validate and write up. The study then holds only what comes after the fit, such
        as ``validation``, ``insurance`` and ``capital.levels``, and may be empty.
    data_dir : str or path, optional
        The folder of the files that the study names. By default it is the study file's, or the working directory.
    n_jobs : int, optional
        Workers for the checks. The same inputs and seed give the same figures on any number.
    progress : bool, default False
        Whether to show progress bars.

    Returns
    -------
    StudyResult

    Examples
    --------
    >>> import numpy as np
    >>> events = pd.DataFrame({"year": np.tile(range(2015, 2025), 3), "loss": np.geomspace(1e3, 1e5, 30)})
    >>> study = {"data": {"events": events}, "frequency": {"models": "poisson"}, "severity": {"models": "lognormal"}}
    >>> import warnings
    >>> with warnings.catch_warnings(record=True) as doubts:
    ...     warnings.simplefilter("always")
    ...     result = run_study(study)
    >>> round(result.results["cells"]["all"]["frequency"]["mean"], 4)
    3.0
    """
    if model is not None:
        study = study_of_model(path, model, data_dir)
    else:
        study = study_from(path, data_dir) if isinstance(path, Mapping) else read_study(path, data_dir)
    early = n_jobs if study.settings.validation else None
    with holding() as announced, single_threaded(), workers_starting(early):
        if model is None:
            with progress_bar(None, "Reading the data"):
                (plan := plan_of(study)).check_cell_settings()
            variants = plan_variants(plan)
            announce(plan.findings)
            models = fit_plan(plan, progress)
        else:
            plan = Plan(study, fits_of(model.chain_).all_data, model, [])
            variants = plan_variants(plan, fitted=True)
            models = model, maximum_likelihood_model(model)
            announce([*model.data_.findings, *model.findings_])
        of_the_fit = list(announced)
        context, dependence = with_dependence(Context(study, *models, n_jobs, progress))
        sections = run_sections(context, dependence)
        if variants:
            run = Run(plan, models, context, sections, of_the_fit)
            sections = replace(sections, variants=run_variants(run, variants, announced))
    result = _result(context, sections, announced)
    announce(result.findings)
    return result
