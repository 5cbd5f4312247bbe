"""PepsiCo's VaR beside Radukanov (2017), and the least EVaR of skfolio's twenty stocks beside its reference."""

from collections.abc import Iterator

from skfolio.datasets import load_sp500_dataset

from lossmodels.market import MinimumRiskPortfolio, read_prices, returns_from, value_at_risk
from validation import sources
from validation._table import Check, report

PEPSICO = {
    "relative": (1.81, 5.71),
    "rank": (2.68, 8.49),
    "historical": (2.10, 6.66),
    "monte-carlo": (1.76, 5.57),
}
LEAST_EVAR = {
    ("2008", "2008"): 0.04879228,
    ("2007", "2011"): 0.03851109,
    ("2012", "2016"): 0.01967004,
    ("2007", "2016"): 0.03478098,
}


def pepsico() -> Iterator[Check]:
    returns = returns_from(
        read_prices(sources.DATA / "prices" / "PEP.csv", start="2016-03-17", end="2017-03-16")["PEP"]
    )
    for method, figures in PEPSICO.items():
        for days, figure in zip((1, 10), figures, strict=True):
            ours = 100 * value_at_risk(returns, 0.99, method=method, horizon=days)
            yield Check(f"PepsiCo, {method}, {days} day(s), per cent", ours, figure, 0.005)


def portfolios() -> Iterator[Check]:
    returns = load_sp500_dataset().pct_change().iloc[1:]
    for (first, last), figure in LEAST_EVAR.items():
        yield Check(
            f"least EVaR, {first}-{last}",
            MinimumRiskPortfolio().fit(returns.loc[first:last]).risk_,
            figure,
            1e-7,
        )


if __name__ == "__main__":
    if not sources.DATA.is_dir():
        print("PepsiCo is skipped, for want of the outside data files (set LOSSMODELS_DATA).")
    report([*portfolios(), *(pepsico() if sources.DATA.is_dir() else ())])
