"""Portfolios of skfolio's twenty stocks, fitted on 2007-2011 and judged on 2012-2016.

Usage: python estimation/portfolios.py [PLOT.png]
"""

import sys

from skfolio.datasets import load_sp500_dataset

from lossmodels.market import compare_portfolios, returns_from
from lossmodels.report import plot_portfolios

returns = returns_from(load_sp500_dataset().loc["2006-12-29":"2016"], kind="simple")
comparison = compare_portfolios(returns.loc[:"2011"], returns.loc["2012":], level=0.95)

print(comparison)
print(comparison.weights[comparison.weights.iloc[:, :4].max(axis=1) > 0.005].round(3).to_string())
if len(sys.argv) > 1:
    plot_portfolios(comparison).figure.savefig(sys.argv[1])
