"""A study file in, results out."""

from typing import TYPE_CHECKING

from lossmodels._utils.imports import on_first_use

if TYPE_CHECKING:
    from lossmodels.study._diff import diff_results
    from lossmodels.study._json import load_results
    from lossmodels.study._result import StudyResult
    from lossmodels.study._run import run_study
else:
    # A look at the data or at stored results needs none of the checks.
    __getattr__, __dir__ = on_first_use(__name__)

__all__ = ["StudyResult", "diff_results", "load_results", "run_study"]
