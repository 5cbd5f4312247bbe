"""Estimators of the size of a loss, with per-row truncation, weights and right-censoring."""

from lossmodels.severity._empirical import EmpiricalSeverity
from lossmodels.severity._names import severity_named  # noqa: F401  (for study files; not public)
from lossmodels.severity._parametric import GeneralizedParetoTail, ParametricSeverity
from lossmodels.severity._spliced import SplicedSeverity

__all__ = ["EmpiricalSeverity", "GeneralizedParetoTail", "ParametricSeverity", "SplicedSeverity"]
