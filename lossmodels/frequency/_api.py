"""What this subpackage offers to those above it, but not to users."""

from lossmodels.frequency._access import credibility_around, family_of, regression_in
from lossmodels.frequency._count_regression import (
    ALPHA,
    CountRegression,
    log_exposure,
    offsets_of,
    sharing_maxima,
)
from lossmodels.frequency._regressions import REGRESSIONS
from lossmodels.frequency._rows import rising_terms
from lossmodels.frequency._search import Family
from lossmodels.frequency._shared_credibility import RateEffects, rate_effects
from lossmodels.frequency._statsmodels import adopted, adopted_as_given, is_statsmodels

__all__ = [
    "ALPHA",
    "REGRESSIONS",
    "CountRegression",
    "Family",
    "RateEffects",
    "adopted",
    "adopted_as_given",
    "credibility_around",
    "family_of",
    "is_statsmodels",
    "log_exposure",
    "offsets_of",
    "rate_effects",
    "regression_in",
    "rising_terms",
    "sharing_maxima",
]
