"""What this subpackage offers to those above it, but not to users."""

from lossmodels.likelihood._access import (
    formula_parts,
    has_robust_covariance,
    response_of,
    terms_of,
    weights_of,
    with_coefficient,
)
from lossmodels.likelihood._block import Block
from lossmodels.likelihood._columns import (
    FrameLike,
    RowError,
    as_counts,
    as_flags,
    as_numbers,
    column,
    fingerprint,
    refuse_rows,
)
from lossmodels.likelihood._covariance import (
    LINKS,
    Estimates,
    Key,
    describe,
    estimates_at,
    invert_information,
    marked,
    rows_of,
    score_products,
    search_findings,
)
from lossmodels.likelihood._formula import INTERCEPT, Terms, response
from lossmodels.likelihood._guard import safe_formula
from lossmodels.likelihood._linear import Likelihood, Pointwise, RowModel
from lossmodels.likelihood._location_scale import ErrorLaw, LocationScale, LogisticErrors, NormalErrors
from lossmodels.likelihood._newton import Derivatives, Maximum, Objective, highest, maximise
from lossmodels.likelihood._regression import FEW_CLUSTERS, Regression, RowWeights
from lossmodels.likelihood._summary import Summarised, SummarisedEstimator
from lossmodels.likelihood._tags import StepTags, label, tags_of
from lossmodels.likelihood._tokens import columns_in, names_in, quote, sides

__all__ = [
    "FEW_CLUSTERS",
    "INTERCEPT",
    "LINKS",
    "Block",
    "Derivatives",
    "ErrorLaw",
    "Estimates",
    "FrameLike",
    "Key",
    "Likelihood",
    "LocationScale",
    "LogisticErrors",
    "Maximum",
    "NormalErrors",
    "Objective",
    "Pointwise",
    "Regression",
    "RowError",
    "RowModel",
    "RowWeights",
    "StepTags",
    "Summarised",
    "SummarisedEstimator",
    "Terms",
    "as_counts",
    "as_flags",
    "as_numbers",
    "column",
    "columns_in",
    "describe",
    "estimates_at",
    "fingerprint",
    "formula_parts",
    "has_robust_covariance",
    "highest",
    "invert_information",
    "label",
    "marked",
    "maximise",
    "names_in",
    "quote",
    "refuse_rows",
    "response",
    "response_of",
    "rows_of",
    "safe_formula",
    "score_products",
    "search_findings",
    "sides",
    "tags_of",
    "terms_of",
    "weights_of",
    "with_coefficient",
]
