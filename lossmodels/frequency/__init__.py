"""Models for the number of losses in a year."""

from lossmodels.frequency._credibility import Credibility
from lossmodels.frequency._empirical import EmpiricalFrequency
from lossmodels.frequency._regressions import (
    HurdleNegativeBinomial,
    HurdlePoisson,
    NegativeBinomialRegression,
    PoissonRegression,
    ZeroInflatedNegativeBinomial,
    ZeroInflatedPoisson,
    ZeroTruncatedNegativeBinomial,
    ZeroTruncatedPoisson,
)
from lossmodels.frequency._volume import VolumeScaledFrequency

__all__ = [
    "Credibility",
    "EmpiricalFrequency",
    "HurdleNegativeBinomial",
    "HurdlePoisson",
    "NegativeBinomialRegression",
    "PoissonRegression",
    "VolumeScaledFrequency",
    "ZeroInflatedNegativeBinomial",
    "ZeroInflatedPoisson",
    "ZeroTruncatedNegativeBinomial",
    "ZeroTruncatedPoisson",
]
