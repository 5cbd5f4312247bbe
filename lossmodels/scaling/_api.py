"""What this subpackage offers to those above it, but not to users."""

from lossmodels.scaling._family_rows import FamilyRows
from lossmodels.scaling._heckman_likelihood import log_cdf, probit, selected_rows
from lossmodels.scaling._heckman_models import silent_by_chance
from lossmodels.scaling._heckman_truncated import recorded_outcomes, truncated_rows, with_gaps
from lossmodels.scaling._heckman_two_step import RHO, SIGMA
from lossmodels.scaling._log_size import ERRORS
from lossmodels.scaling._member_shifts import PRIOR_DEVIATION, LogLosses, member_shifts
from lossmodels.scaling._scaler import ScalingRegression, factors_by_terms, profile_of, scales_by_terms
from lossmodels.scaling._size_questions import SizeQuestions, SizeRows
from lossmodels.scaling._source_model import ReportingCurve, SourceFit, fit_source_model

__all__ = [
    "ERRORS",
    "PRIOR_DEVIATION",
    "RHO",
    "SIGMA",
    "FamilyRows",
    "LogLosses",
    "ReportingCurve",
    "ScalingRegression",
    "SizeQuestions",
    "SizeRows",
    "SourceFit",
    "factors_by_terms",
    "fit_source_model",
    "log_cdf",
    "member_shifts",
    "probit",
    "profile_of",
    "recorded_outcomes",
    "scales_by_terms",
    "selected_rows",
    "silent_by_chance",
    "truncated_rows",
    "with_gaps",
]
