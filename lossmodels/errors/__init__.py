"""Errors, warnings, and the findings that carry a doubt to the user."""

from lossmodels.errors._classes import (
    ApproximationWarning,
    BoundaryWarning,
    ConvergenceWarning,
    DataError,
    DataWarning,
    EngineError,
    FormulaError,
    IdentificationError,
    IdentificationWarning,
    InfiniteWarning,
    InputError,
    LimitError,
    LossModelsError,
    LossModelsWarning,
    ModelWarning,
    ParameterError,
    StudyError,
)
from lossmodels.errors._findings import Finding

__all__ = [
    "ApproximationWarning",
    "BoundaryWarning",
    "ConvergenceWarning",
    "DataError",
    "DataWarning",
    "EngineError",
    "Finding",
    "FormulaError",
    "IdentificationError",
    "IdentificationWarning",
    "InfiniteWarning",
    "InputError",
    "LimitError",
    "LossModelsError",
    "LossModelsWarning",
    "ModelWarning",
    "ParameterError",
    "StudyError",
]
