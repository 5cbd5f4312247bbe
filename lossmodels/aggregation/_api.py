"""What this subpackage offers to those above it, but not to users."""

from lossmodels.aggregation._distribution import checked_levels, quantile_curve
from lossmodels.aggregation._engines import engine_named
from lossmodels.aggregation._many_rows import ManyYears
from lossmodels.aggregation._mixtures import mixture
from lossmodels.aggregation._totals import cells_of

__all__ = ["ManyYears", "cells_of", "checked_levels", "engine_named", "mixture", "quantile_curve"]
