"""Engines that turn a frequency and a severity into a loss distribution; totals over cells; insurance."""

from lossmodels.aggregation._aggregate import Engine, aggregate
from lossmodels.aggregation._combine import combine
from lossmodels.aggregation._copulas import GaussianCopula, TCopula
from lossmodels.aggregation._distribution import LossDistribution
from lossmodels.aggregation._exact import Exact
from lossmodels.aggregation._fft import FFT
from lossmodels.aggregation._monte_carlo import MonteCarlo

__all__ = [
    "FFT",
    "Engine",
    "Exact",
    "GaussianCopula",
    "LossDistribution",
    "MonteCarlo",
    "TCopula",
    "aggregate",
    "combine",
]
