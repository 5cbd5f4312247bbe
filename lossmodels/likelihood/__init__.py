"""Formulas, the one maximiser, covariances, Wald tests, and the base of every estimator."""

from lossmodels.likelihood._elimination import backward_elimination, wald_table
from lossmodels.likelihood._estimator import Estimator
from lossmodels.likelihood._summary import HypothesisTest, Summary

__all__ = ["Estimator", "HypothesisTest", "Summary", "backward_elimination", "wald_table"]
