"""A price file in, market risk out."""

from dataclasses import dataclass, field
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from lossmodels import market
from lossmodels._utils.progress import tracked
from lossmodels._utils.wording import listing
from lossmodels.distributions._api import checked_level
from lossmodels.errors import DataError, DataWarning, Finding, ParameterError
from lossmodels.errors._api import announce, by_gravity, holding, placed
from lossmodels.market._api import MEASURES, METHODS, Rule, checked_returns, shown, spacing

_SHARES = (*MEASURES, "mean", "deviation", "largest_drawdown", "total_return")


@dataclass(frozen=True)
class MarketOptions:
    level: float
    horizon: float
    position: float | None
    start: str | None
    end: str | None
    columns: list[str] | None
    returns: str
    weights: str | None
    window: int
    split: str | None


@dataclass
class MarketResult:
    options: MarketOptions
    description: str
    facts: dict[str, Any]
    findings: list[Finding] = field(default_factory=list)
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    captions: dict[str, str] = field(default_factory=dict)
    evidence: dict[str, Any] = field(default_factory=dict)

    def shown(self, name: str) -> pd.DataFrame:
        """A table for people: returns in per cent, and money to the cent."""
        table, money = self.tables[name], self.options.position is not None and name == "measures"
        return table.assign(
            **{c: table[c].map("{:,.2f}".format if money else "{:.2%}".format) for c in _SHARES if c in table}
        )


def _day(text: str | None, flag: str) -> pd.Timestamp | None:
    try:
        return None if text is None else pd.Timestamp(date.fromisoformat(text))
    except ValueError:
        raise ParameterError(f'{flag} cannot be "{text}". Write a date as 2016-03-17.') from None


def _weights(text: str) -> list[float]:
    try:
        return [float(part) for part in text.split(",")]
    except ValueError:
        raise ParameterError(
            f'--weights cannot be "{text}". Write one number for each series, as in 0.6,0.4.'
        ) from None


def _measures(result: MarketResult, returns: pd.DataFrame) -> None:
    options, rows = result.options, {}
    size: dict[str, Any] = {
        "horizon": options.horizon,
        "position": 1.0 if options.position is None else options.position,
    }
    for method in METHODS:
        if len(returns) < (fewest := Rule(MEASURES[0], method, options.level).fewest) and fewest > 2:
            message = (
                f"There are too few returns for the {method} method: {len(returns):,}, and this level needs "
                f"{fewest:,}."
            )
            announce(
                [Finding("warning", "too-few-returns", message, figure=len(returns), category=DataWarning)]
            )
        else:
            rows[method] = pd.DataFrame(
                {m: getattr(market, m)(returns, options.level, method=method, **size) for m in MEASURES}
            )
    table = pd.concat(rows, names=["method", "series"]).swaplevel().loc[list(returns.columns)]
    result.tables["measures"] = table.reset_index()
    held = "" if options.position is None else f", on a position of {options.position:,.10g}"
    result.captions["measures"] = (
        f"Losses at {100 * options.level:g}% over {options.horizon:g} period{'s' * (options.horizon != 1)}{held}"
    )
    method = "historical" if "historical" in rows and len(returns) >= 10 else "normal"
    curves = {name: market.risk_curve(values, method=method, **size) for name, values in returns.items()}
    result.tables["curves"], result.evidence["curves"] = (
        pd.concat(curves, names=["series"]).reset_index(),
        curves,
    )
    result.facts["curve_method"] = method


def _backtests(result: MarketResult, returns: pd.DataFrame) -> None:
    options = result.options
    side = -1.0 if (options.position or 0) < 0 else 1.0
    methods = [
        m for m in ("normal", "historical") if Rule(MEASURES[0], m, options.level).fewest <= options.window
    ]
    if len(returns) < options.window + 20:
        message = f"There is no backtest: a window of {options.window} leaves under 20 of the {len(returns):,} returns."
        announce([Finding("info", "no-backtest", message)])
        return
    tests = {
        (name, method): market.backtest_returns(
            values, options.level, window=options.window, method=method, position=side
        )
        for name, values in tracked(returns.items(), "Backtests", total=returns.shape[1])
        for method in methods
    }
    rows = [
        (*key, len(t.table), t.violations, t.expected, *t.tests["p_value"].iloc[:2], t.zone)
        for key, t in tests.items()
    ]
    columns = ["series", "method", "judged", "violations", "expected", "kupiec_p", "independence_p", "zone"]
    result.tables["backtests"] = pd.DataFrame(rows, columns=columns)
    result.captions["backtests"] = f"Backtests of the VaR of the {options.window} periods before"
    for (name, method), test in tests.items():
        announce(placed(test.findings, cell=str(name), prefix=f"Rolling {method} VaR: "))
    result.evidence["backtests"] = {name: tests[name, methods[-1]] for name in returns}
    rolling = {
        m: market.rolling_risk(
            returns, options.level, window=options.window, measure=m, method=methods[-1], position=side
        ).stack()
        for m in MEASURES
    }
    result.tables["rolling"] = pd.DataFrame(rolling).rename_axis(["date", "series"]).reset_index()
    result.facts["rolling_method"] = methods[-1]


def _portfolios(result: MarketResult, simple: pd.DataFrame) -> None:
    split = _day(result.options.split, "--split") or simple.index[len(simple) // 2]
    before = simple.index < split
    if min(before.sum(), (~before).sum()) < 20:
        message = f"No portfolios were compared: each side of {shown(split)} needs 20 returns."
        announce([Finding("warning", "no-portfolios", message, category=DataWarning)])
        return
    comparison = result.evidence["portfolios"] = market.compare_portfolios(simple[before], simple[~before])
    result.tables["portfolios"] = comparison.table.reset_index()
    result.captions["portfolios"] = (
        f"Long-only portfolios at 95%, fitted before {shown(split)} and judged from then on"
    )
    result.tables["weights"] = comparison.weights.rename_axis("series").reset_index()


def run_market(path: Path, options: MarketOptions, **reading: Any) -> MarketResult:
    checked_level(options.level)
    with holding() as findings:
        first, last = _day(options.start, "--start"), _day(options.end, "--end")
        prices = market.read_prices(path, columns=options.columns, start=first, end=last, **reading)
        if len(prices) < 3:
            raise DataError(
                f"{path.name} has {len(prices)} prices in that period, and a deviation needs three. Give more."
            )
        returns, simple = (market.returns_from(prices, kind=kind) for kind in (options.returns, "simple"))
        if options.weights is not None:
            held = checked_returns(simple, _weights(options.weights))[0].iloc[:, 0]
            if options.returns == "log" and held.min() <= -1:
                raise DataError(
                    "The portfolio loses everything in one period, which has no log return. Use --returns simple."
                )
            returns["weighted portfolio"] = np.log1p(held) if options.returns == "log" else held
        used, steps = prices.attrs["columns"], spacing(prices.index)[0]
        description = (
            f"{path.name}: used the column{'s' * (len(used) > 1)} {listing(used)}; {len(prices):,} {steps} prices from "
            f"{shown(prices.index[0])} "
            f"to {shown(prices.index[-1])}, giving {len(returns):,} {options.returns} returns."
        )
        result = MarketResult(
            options,
            description,
            {"file": path.name, "columns": used, "spacing": steps, "returns": len(returns)},
        )
        _measures(result, returns)
        _backtests(result, returns)
        if prices.shape[1] > 1:
            _portfolios(result, simple)
    result.findings = by_gravity(findings)
    return result
