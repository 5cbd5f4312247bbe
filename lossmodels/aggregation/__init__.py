"""Engines that turn a frequency and a severity into a loss distribution; totals over cells; insurance."""

from lossmodels.aggregation._aggregate import Engine, aggregate
from lossmodels.aggregation._combine import combine
from lossmodels.aggregation._copulas import GaussianCopula, TCopula
from lossmodels.aggregation._dependence import Dependence, estimate_dependence
from lossmodels.aggregation._distribution import LossDistribution
from lossmodels.aggregation._engines import cross_check
from lossmodels.aggregation._exact import Exact
from lossmodels.aggregation._fft import FFT
from lossmodels.aggregation._insurance import Insurance, Insured, insure
from lossmodels.aggregation._monte_carlo import MonteCarlo
from lossmodels.aggregation._panjer import Panjer
from lossmodels.aggregation._single_loss import SingleLoss
from lossmodels.aggregation._totals import Total

__all__ = [
    "FFT",
    "Dependence",
    "Engine",
    "Exact",
    "GaussianCopula",
    "Insurance",
    "Insured",
    "LossDistribution",
    "MonteCarlo",
    "Panjer",
    "SingleLoss",
    "TCopula",
    "Total",
    "aggregate",
    "combine",
    "cross_check",
    "estimate_dependence",
    "insure",
]
