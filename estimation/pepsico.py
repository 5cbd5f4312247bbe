"""PepsiCo's 99% VaR from 17 March 2016 to 16 March 2017, the example of Radukanov (2017).

Usage: python estimation/pepsico.py PEP.csv
"""

import sys

from lossmodels.market import read_prices, returns_from, value_at_risk

returns = returns_from(read_prices(sys.argv[1], start="2016-03-17", end="2017-03-16").iloc[:, 0])

print(f"{len(returns)} log returns\n{'method':12} one day  ten days  on 1,000")
for method in ("relative", "rank", "historical", "monte-carlo"):
    one, ten = (value_at_risk(returns, 0.99, method=method, horizon=days) for days in (1, 10))
    print(f"{method:12} {one:7.2%} {ten:9.2%} {1000 * ten:9.2f}")
