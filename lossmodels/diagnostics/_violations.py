"""Tests of how often, and in what pattern, losses exceed their VaR."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import special

from lossmodels._utils.arrays import Array
from lossmodels._utils.deferred import stats
from lossmodels.diagnostics._verdict import verdict
from lossmodels.errors import DataError, Finding
from lossmodels.errors._api import check_level
from lossmodels.likelihood import Summary
from lossmodels.likelihood._api import Summarised, as_flags

#: The Basel add-ons to the multiplier for 5 to 9 exceptions in 250 days at 99%.
_PLUS_FACTORS = (0.0,) * 5 + (0.40, 0.50, 0.65, 0.75, 0.85, 1.0)


@dataclass(frozen=True, eq=False, repr=False)
class Backtest(Summarised):
    """The tests of a VaR against what happened, which `backtest` and `violation_tests` return.

    Attributes
    ----------
    level : float
        The level of the VaR.
    violations : int
        The number of periods in which it was exceeded.
    expected : float
        The number that a right model would give on average.
    design_effect : float
        The factor by which clustering widened the variance of that count.
    zone : {"green", "yellow", "red"}
        The Basel traffic light.
    plus_factor : float or None
        The Basel add-on to the multiplier. It exists only for 250 periods at 99%.
    tests : DataFrame
        Each test's statistic and p-value.
    table : DataFrame
        A row for each period judged.
    findings : list of Finding
        The verdicts, and any doubts about the check itself.

    Examples
    --------
    >>> result = violation_tests(np.arange(250) % 50 == 0, 0.99)
    >>> result.violations, result.plus_factor
    (5, 0.4)
    """

    level: float
    violations: int
    expected: float
    design_effect: float
    zone: str
    plus_factor: float | None
    tests: pd.DataFrame
    table: pd.DataFrame
    findings: list[Finding]

    def _summary(self) -> Summary:
        facts = {
            "judged": len(self.table),
            "violations": self.violations,
            "expected": self.expected,
            "zone": self.zone,
        }
        return Summary(f"Backtest of {100 * self.level:g}% VaR", facts, self.tests, tuple(self.findings))


def _tails(count: float, trials: float, chance: float) -> tuple[float, float]:
    """P(X <= count) and P(X >= count) for a binomial law, extended to fractions for a design effect."""
    at_most = special.betaincc(count + 1, trials - count, chance) if count < trials else 1.0
    return float(at_most), float(special.betainc(count, trials - count + 1, chance)) if count > 0 else 1.0


def _deviance(observed: Array, expected: Array) -> float:
    return float(2 * special.rel_entr(observed, expected).sum())


def judge(
    table: pd.DataFrame, level: float, chances: Array, series: Array, clusters: Array | None
) -> Backtest:
    """Test the table's "violation" column, whose rows are in time order within each series.

    ``chances`` are the rows' own probabilities of a violation; using their mean errs on the safe side.
    """
    hits = table["violation"].to_numpy(bool)
    count, trials, chance = int(hits.sum()), len(hits), float(np.clip(chances.mean(), 1e-300, 1))
    effect = 1.0
    if clusters is not None and count:
        codes, surprise = pd.factorize(clusters)[0], hits - chances
        if codes.max() > 0:
            # Measured around the observed rate, so that a wrong rate does not pass for clustering.
            surprise -= surprise.mean()
            effect = max(
                1.0, float((np.bincount(codes, surprise) ** 2).sum() / max(surprise @ surprise, 1e-300))
            )
    at_most, at_least = _tails(count / effect, trials / effect, chance)
    kupiec = _deviance(np.array([count, trials - count]), trials * np.array([chance, 1 - chance])) / effect
    rows = {"Kupiec": (kupiec, min(1.0, 2 * min(at_most, at_least)))}

    order = np.argsort(series, kind="stable")
    follows = np.diff(series[order]) == 0
    pairs = np.bincount((2 * hits[order][:-1] + hits[order][1:])[follows], minlength=4).reshape(2, 2)
    if pairs.sum():
        independence = _deviance(pairs, np.outer(pairs.sum(1), pairs.sum(0)) / pairs.sum())
        rows["Christoffersen independence"] = independence, float(stats.fisher_exact(pairs).pvalue)
        both = max(rows["Kupiec"][1] * rows["Christoffersen independence"][1], 1e-300)
        rows["Christoffersen conditional coverage"] = kupiec + independence, float(both * (1 - np.log(both)))
    tests = pd.DataFrame.from_dict(rows, orient="index", columns=["statistic", "p_value"]).rename_axis("test")

    zone = "green" if count <= trials * chance or at_most < 0.95 else "yellow" if at_most < 0.9999 else "red"
    plus = _PLUS_FACTORS[min(count, 10)] if trials == 250 and np.isclose(level, 0.99) else None
    findings = _findings(level, count, trials, trials * chance, zone, tests["p_value"])
    return Backtest(level, count, trials * chance, effect, zone, plus, tests, table, findings)


def _findings(
    level: float, count: int, trials: int, expected: float, zone: str, p: pd.Series
) -> list[Finding]:
    facts = (
        f"The {100 * level:g}% VaR was exceeded in {count:,} of {trials:,} cases, where {expected:.3g} were expected "
        f"(Kupiec p = {p['Kupiec']:.3g}; {zone} zone)."
    )
    if zone != "green":
        first = Finding(
            "fail" if zone == "red" else "warning", "backtest", f"{facts} It may be too low.", figure=count
        )
    elif p["Kupiec"] <= 0.05:
        first = Finding("warning", "backtest", f"{facts} It is higher than the data warrant.", figure=count)
    else:
        weak = " So few are expected that the test has little power." if expected < 1 else ""
        first = Finding("pass", "backtest", facts + weak, figure=count)
    if "Christoffersen independence" not in p:
        return [first]
    chance = p["Christoffersen independence"]
    passed = f"Violations do not follow one another more than by chance (p = {chance:.3g})."
    rejected = (
        f"A violation changes the chance of another in the next period (Christoffersen p = {chance:.3g})."
    )
    return [first, verdict("backtest-independence", chance, passed, rejected, can_fail=False)]


def violation_tests(
    violations: ArrayLike, level: float, *, groups: Sequence[object] | Array | None = None
) -> Backtest:
    """Kupiec's and Christoffersen's tests and the Basel traffic light, with exact p-values.

    Parameters
    ----------
    violations : array-like of bool
        Whether VaR was exceeded in each period, in time order.
    level : float
        The level of the VaR.
    groups : array-like, optional
        A label for each period, such as its member. Each group is a series of its own, and the tests allow for
        violations that cluster within it.

    Returns
    -------
    Backtest
        The tests, the zone and the findings.

    Examples
    --------
    >>> violation_tests(np.arange(250) % 50 == 0, 0.99).zone
    'yellow'
    """
    check_level(level)
    table = pd.DataFrame({"violation": as_flags(pd.Series(violations, name="violations"))})
    if table.empty or (groups is not None and len(groups) != len(table)):
        raise DataError("Give at least one period, and with `groups` one label for each.")
    series = np.zeros(len(table)) if groups is None else pd.factorize(np.asarray(groups))[0]
    return judge(table, level, np.full(len(table), 1 - level), series, None if groups is None else series)
