"""Portfolios of least risk, and of best Sharpe ratio."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_is_fitted

from lossmodels._utils.arrays import Array
from lossmodels._utils.progress import progress
from lossmodels._utils.wording import listing, suggestion
from lossmodels.distributions._api import FINITE, checked
from lossmodels.errors import DataError, DataWarning, Finding, InputError, ParameterError
from lossmodels.errors._api import announce, check_choice, holding, whole
from lossmodels.likelihood import Summary
from lossmodels.likelihood._api import Summarised
from lossmodels.market import _optimisers
from lossmodels.market._methods import MEASURES, Rule
from lossmodels.market._returns import Returns, checked_returns, shown
from lossmodels.market._shared_text import with_shared_text

_RISKS = {
    "evar": (_optimisers.least_evar, "entropic_value_at_risk"),
    "es": (_optimisers.least_shortfall, "expected_shortfall"),
    "variance": (_optimisers.least_variance, None),
}


def _lowest_shortfall(frame: pd.DataFrame, count: int | None, level: float) -> Array:
    """Which assets may be held: all, or the ``count`` of lowest ES."""
    if count is None:
        return np.ones(frame.shape[1], bool)
    if whole("assets", count, 1) > frame.shape[1]:
        raise ParameterError(f"assets is {count}, but there are only {frame.shape[1]} series.")
    return Rule("expected_shortfall", "historical", level)(-frame.to_numpy().T).argsort().argsort() < count


class _Portfolio(BaseEstimator):
    level: float
    bounds: Any
    required_return: float | None
    assets: int | None

    def _optimum(self, returns: Array, feasible: _optimisers.Feasible, unit: float) -> Array:
        raise NotImplementedError

    def _limits(self, names: pd.Index) -> Array:
        given = self.bounds
        if isinstance(given, Mapping):
            for name in set(given) - set(names):
                raise DataError(
                    f'There are bounds for "{name}", but no such series. {suggestion(name, names)}'
                )
            given = [given.get(name, (0, 1)) for name in names]
        limits = checked("Each bound", given, FINITE)
        if np.shape(limits) not in ((2,), (len(names), 2)):
            raise ParameterError("bounds is one (least, most) pair, or one such pair for each asset.")
        return np.broadcast_to(limits, (len(names), 2)).T

    def fit(self, X: Returns, y: object = None) -> Self:
        """Choose ``weights_`` from simple returns, with a column for each asset."""
        with holding() as findings:
            frame = checked_returns(X)[0]
        held = _lowest_shortfall(frame, self.assets, self.level)
        returns, (low, high) = frame.to_numpy()[:, held], self._limits(frame.columns)[:, held]
        if (low > high).any() or not low.sum() - 1e-12 <= 1 <= high.sum() + 1e-12:
            raise ParameterError(
                f"The bounds are infeasible: the weights must sum to 1, but the least of the {held.sum()} sum to "
                f"{low.sum():g} and the most to {high.sum():g}, and no least may pass its most. Widen them."
            )
        if len(returns) < 2 or not (unit := float(returns.std(axis=0).mean())) > 1e-14:
            raise DataError("The returns do not vary, so there is no risk to choose by. Give more of them.")
        required = (
            None
            if self.required_return is None
            else checked("required_return", self.required_return, FINITE) / unit
        )
        feasible = _optimisers.Feasible(low, high, returns.mean(axis=0) / unit, required)
        if required is not None and required > (most := feasible.richest() @ feasible.means) + 1e-12:
            raise ParameterError(
                f"The required return of {self.required_return:g} a period is infeasible: within the bounds, the most "
                f"is {most * unit:.6g}. Lower it, or widen the bounds."
            )
        weights = np.zeros(len(held))
        with progress(None, "Optimising the portfolio"):
            weights[held] = np.clip(self._optimum(returns / unit, feasible, unit), low, high)
        self.weights_, self.findings_ = pd.Series(weights, frame.columns, name="weight"), findings
        announce(findings)
        return self

    def predict(self, X: Returns) -> pd.Series:
        """The portfolio's return in each period, with its weights restored each time."""
        check_is_fitted(self)
        if not isinstance(X, pd.DataFrame):
            return checked_returns(X, self.weights_.to_numpy())[0].iloc[:, 0]
        return checked_returns(X, self.weights_)[0].iloc[:, 0]


@with_shared_text
class MinimumRiskPortfolio(_Portfolio):
    """The fully invested portfolio of least risk in a sample of simple returns.

    Parameters
    ----------
    measure : {"evar", "es", "variance"}, default "evar"
        The risk to minimise: entropic value at risk, expected shortfall or the variance.
    level : float, default 0.95
        The confidence level of EVaR and ES.
    $constraints

    Attributes
    ----------
    risk_ : float
        The least risk, on the returns of the fit.
    $fitted

    Notes
    -----
    The three problems are those of Ahmadi-Javid and Fallah-Tafti (2019), Rockafellar and Uryasev (2000), and Markowitz
    (1952).

    Examples
    --------
    >>> returns = pd.DataFrame({"a": [0.02, -0.02, 0.02, -0.02], "b": [-0.01, 0.01, -0.01, 0.01]})
    >>> MinimumRiskPortfolio(measure="variance").fit(returns).weights_.round(3).tolist()
    [0.333, 0.667]
    """

    def __init__(
        self,
        measure: str = "evar",
        level: float = 0.95,
        *,
        bounds: Any = (0.0, 1.0),
        required_return: float | None = None,
        assets: int | None = None,
    ) -> None:
        self.measure = measure
        self.level = level
        self.bounds = bounds
        self.required_return = required_return
        self.assets = assets

    def _risk(self, returns: Array) -> float:
        name = _RISKS[self.measure][1]
        return float(
            returns.var(ddof=1) if name is None else Rule(name, "historical", self.level)(-returns[None])[0]
        )

    def _optimum(self, returns: Array, feasible: _optimisers.Feasible, unit: float) -> Array:
        check_choice("measure", self.measure, _RISKS)
        self._risk(returns[:, 0])  # refuses too few returns for the level
        weights = _RISKS[self.measure][0](returns, feasible, self.level)
        self.risk_ = self._risk(returns @ weights * unit)
        return weights

    def score(self, X: Returns, y: object = None) -> float:
        """Minus the portfolio's risk on these returns, so that higher is better."""
        return -self._risk(self.predict(X).to_numpy())


@with_shared_text
class BestSharpePortfolio(_Portfolio):
    """The fully invested portfolio with the highest Sharpe ratio in a sample of simple returns.

    The ratio is (mean return - risk_free) / standard deviation, per period.

    Parameters
    ----------
    $risk_free $constraints
    level : float, default 0.95
        The confidence level of the ES that picks ``assets``.

    Attributes
    ----------
    $fitted

    Notes
    -----
    The ratio is that of Sharpe (1966).

    Examples
    --------
    >>> returns = pd.DataFrame({"a": [0.03, -0.01, 0.03, -0.01], "b": [0.02, 0.02, 0.0, 0.0]})
    >>> BestSharpePortfolio().fit(returns).weights_.round(3).tolist()
    [0.2, 0.8]
    """

    def __init__(
        self,
        *,
        risk_free: float = 0.0,
        bounds: Any = (0.0, 1.0),
        required_return: float | None = None,
        assets: int | None = None,
        level: float = 0.95,
    ) -> None:
        self.risk_free = risk_free
        self.bounds = bounds
        self.required_return = required_return
        self.assets = assets
        self.level = level

    def _optimum(self, returns: Array, feasible: _optimisers.Feasible, unit: float) -> Array:
        return _optimisers.best_sharpe(returns, feasible, checked("risk_free", self.risk_free, FINITE) / unit)

    def score(self, X: Returns, y: object = None) -> float:
        """The Sharpe ratio per period on these returns."""
        returns = self.predict(X)
        return float((returns.mean() - self.risk_free) / returns.std())


@dataclass(frozen=True, eq=False, repr=False)
class PortfolioComparison(Summarised):
    """Portfolios judged on returns that they were not chosen on, made by `compare_portfolios`.

    Parameters
    ----------
    table : pandas.DataFrame
        Each portfolio's mean, deviation, Sharpe ratio and risk measures per period, its largest drawdown and its total
        return.
    weights : pandas.DataFrame
        The weights, with a row for each asset and a column for each portfolio.
    returns : pandas.DataFrame
        Each portfolio's returns in the test period.
    findings : list of Finding
        The doubts about the returns, and any portfolio that could not be chosen.

    Examples
    --------
    >>> returns = pd.DataFrame(np.random.default_rng(0).normal(0.002, 0.01, (200, 2)), columns=["a", "b"])
    >>> comparison = compare_portfolios(returns[:100], returns[100:])
    >>> comparison.weights["equal weights"].tolist()
    [0.5, 0.5]
    """

    table: pd.DataFrame
    weights: pd.DataFrame
    returns: pd.DataFrame
    findings: list[Finding]

    def _summary(self) -> Summary:
        return Summary(
            "Portfolios out of sample", {"periods": len(self.returns)}, self.table, tuple(self.findings)
        )


@with_shared_text
def compare_portfolios(
    train: Returns,
    test: Returns,
    *,
    level: float = 0.95,
    bounds: Any = (0.0, 1.0),
    required_return: float | None = None,
    assets: int | None = None,
    risk_free: float = 0.0,
) -> PortfolioComparison:
    """Choose five portfolios on one period's returns, and judge them on a later period's.

    They are those of least EVaR, least ES, least variance, best Sharpe ratio and equal weights.

    Parameters
    ----------
    train : pandas.DataFrame
        The simple returns on which they are chosen, with a column for each asset.
    test : pandas.DataFrame
        The later returns of the same assets.
    level : float, default 0.95
        The confidence level of the risk measures.
    $constraints $risk_free

    Returns
    -------
    PortfolioComparison
        The weights, and the figures out of sample.

    Examples
    --------
    >>> returns = pd.DataFrame(np.random.default_rng(0).normal(0.002, 0.01, (200, 2)), columns=["a", "b"])
    >>> comparison = compare_portfolios(returns[:100], returns[100:])
    >>> comparison.table.index.tolist()
    ['least EVaR', 'least ES', 'least variance', 'best Sharpe ratio', 'equal weights']
    """
    with holding() as findings:
        train, test = (checked_returns(each)[0] for each in (train, test))
    if set(train.columns) != set(test.columns):
        raise DataError(f"Both periods need the same assets; only one has {listing(set(train) ^ set(test))}.")
    if (
        isinstance(train.index, pd.DatetimeIndex)
        and isinstance(test.index, pd.DatetimeIndex)
        and test.index[0] <= train.index[-1]
    ):
        raise DataError(
            f"The test period must begin after {shown(train.index[-1])}, or it is not out of sample."
        )
    options: dict[str, Any] = {
        "level": level,
        "bounds": bounds,
        "required_return": required_return,
        "assets": assets,
    }
    names = {"evar": "least EVaR", "es": "least ES", "variance": "least variance"}
    with holding(), progress(len(names) + 1, "Portfolios") as bar:
        weights = {}
        for risk, name in names.items():
            weights[name] = MinimumRiskPortfolio(risk, **options).fit(train).weights_
            bar.advance()
        try:
            weights["best Sharpe ratio"] = (
                BestSharpePortfolio(risk_free=risk_free, **options).fit(train).weights_
            )
        except InputError as error:
            findings.append(Finding("warning", "no-sharpe-portfolio", str(error), category=DataWarning))
    held = _lowest_shortfall(train, assets, level)
    chosen = pd.DataFrame(weights).assign(**{"equal weights": held / held.sum()})
    returns = test @ chosen
    wealth = (1 + returns).cumprod()
    table = pd.DataFrame({"mean": returns.mean(), "deviation": returns.std()})
    table["sharpe_ratio"] = (table["mean"] - risk_free) / table["deviation"]
    for measure in MEASURES:
        table[measure] = Rule(measure, "historical", level)(-returns.to_numpy().T)
    table["largest_drawdown"] = (1 - wealth / wealth.cummax().clip(lower=1)).max()
    table["total_return"] = wealth.iloc[-1] - 1
    announce(findings)
    return PortfolioComparison(table.rename_axis("portfolio"), chosen, returns, findings)
