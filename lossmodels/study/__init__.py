"""A study file in, results out."""

from lossmodels.study._diff import diff_results
from lossmodels.study._json import load_results
from lossmodels.study._run import run_study
from lossmodels.study._state import StudyResult

__all__ = ["StudyResult", "diff_results", "load_results", "run_study"]
