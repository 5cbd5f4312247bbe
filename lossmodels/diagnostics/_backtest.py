"""Rolling-origin backtests: fit on earlier years, and judge each member's next year."""

from dataclasses import replace
from functools import partial
from typing import cast

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from lossmodels._utils.arrays import Array
from lossmodels._utils.deferred import stats
from lossmodels._utils.seeds import RandomState, generator
from lossmodels.aggregation import LossDistribution, aggregate
from lossmodels.aggregation._api import ManyYears
from lossmodels.data import LossData
from lossmodels.data._api import take
from lossmodels.diagnostics._chains import fitted_chain
from lossmodels.diagnostics._parallel import Failure, run_all
from lossmodels.diagnostics._samples import is_fitted
from lossmodels.diagnostics._verdict import verdict
from lossmodels.diagnostics._violations import Backtest, judge
from lossmodels.distributions._api import row_of
from lossmodels.errors import DataError, DataWarning, Finding, InputError
from lossmodels.errors._api import announce, check_level, holding
from lossmodels.likelihood._api import as_numbers
from lossmodels.pipeline import FittedChain, LossModel
from lossmodels.pipeline._api import (
    CellYears,
    GivenFrequency,
    GivenSeverity,
    MemberYears,
    fits_of,
    refit_on_past,
)

_JUDGED = ["value_at_risk", "chance", "below", "at_most"]
_MEMBERS_FOR_CLUSTERS = 20


def backtest(
    model: LossModel | LossDistribution,
    data: LossData | ArrayLike | None = None,
    *,
    level: float = 0.99,
    start: int | None = None,
    target: object = None,
    random_state: RandomState = 0,
    n_jobs: int | None = None,
    progress: bool = False,
) -> Backtest:
    """A backtest of annual VaR: each year is judged by a model that was fitted to the years before it.

    A `LossModel` is refitted for each year, and each member's total in each cell is held against that member's
    own VaR, from its own threshold up. A model of given laws has nothing to fit, so all its years are judged.

    Parameters
    ----------
    model : LossModel or LossDistribution
        The model, or one annual distribution that holds for every year.
    data : LossData or array-like, optional
        The data for an unfitted model. For a distribution, yearly totals or one bank's data.
    level : float, default 0.99
        The level of the VaR.
    start : int, optional
        The first year to judge. By default the fourth.
    target : optional
        The target member, as in `LossModel.fit`. By default that of the fit.
    random_state : int, SeedSequence or Generator, default 0
        The seed.
    n_jobs : int, optional
        The number of workers; -1 is one for each core. The figures do not depend on it.
    progress : bool, default False
        Whether always to show a progress bar. Otherwise it shows on a terminal once the work has taken a
        second.

    Returns
    -------
    Backtest
        Its table's ``transform`` is the probability of a smaller total, spread at random over the atom at zero.
        Under a right model it is uniform.

    Examples
    --------
    >>> from lossmodels.distributions import Lognormal, Poisson
    >>> backtest(aggregate(Poisson(10), Lognormal(0, 1)), [12, 20, 9, 75, 14]).violations
    1
    """
    check_level(level)
    if isinstance(model, LossDistribution):
        table, notes = _given_distribution(model, data, level), list[Finding]()
    else:
        table, notes = _rolling(model, data, level, start, target, n_jobs, progress)
    spread = generator(random_state).random(len(table))
    table["transform"] = table["below"] + spread * (table["at_most"] - table["below"])
    table["violation"] = table["total"] > table["value_at_risk"] * (1 + 1e-12)
    members = pd.factorize(table["member"])[0]
    series = table.groupby(["member", "cell"], sort=False).ngroup().to_numpy()
    result = judge(table.drop(columns=_JUDGED[1:]), level, table["chance"].to_numpy(), series, members)

    statistic, p_value = _uniformity(table["transform"].to_numpy(), members)
    result.tests.loc["uniform transforms"] = statistic, p_value
    passed = f"The yearly totals are spread over their predicted laws as they should be (p = {p_value:.3g})."
    rejected = (
        f"The yearly totals are not spread over their predicted laws as they should be (p = {p_value:.3g}; "
        f"their mean probability transform is {table['transform'].mean():.3f}, where 0.5 is right)."
    )
    announce(notes)
    uniform = verdict("backtest-transform", p_value, passed, rejected, can_fail=False)
    return replace(result, findings=[*result.findings, uniform, *notes])


def _against(annual: LossDistribution, total: float, level: float) -> list[float]:
    limit = annual.value_at_risk(level)
    below, at_most = (annual.cdf(total * (1 - 1e-9)) if total else 0.0), annual.cdf(total)
    return [limit, min(annual.sf(limit), 1 - level), below, at_most]


def _given_distribution(
    annual: LossDistribution, data: LossData | ArrayLike | None, level: float
) -> pd.DataFrame:
    if isinstance(data, LossData):
        if data.members["member"].nunique() > 1 or (abs(data.exposure - 1) > 0.01).any():
            raise DataError(
                "One annual distribution is judged on one bank's whole years. For several members or a part year, "
                "use LossModel(frequency=law, severity=law)."
            )
        totals = np.bincount(data.member_row, data.events["loss"], len(data.members))
        data = pd.Series(totals, data.members["year"]).sort_index()
    totals = pd.Series(data, name="totals")
    if totals.empty:
        raise DataError("There are no yearly totals to judge. Give at least one.")
    table = pd.DataFrame(
        {"member": "own", "year": totals.index, "cell": "all", "total": as_numbers(totals, least=0)}
    )
    table[_JUDGED] = [_against(annual, total, level) for total in table["total"]]
    return table


def _judge_cell(cell: CellYears, totals: Array, level: float, cap: float) -> tuple[Array, list[str]]:
    """A row of `_JUDGED` for each member-year's own total, and why those that are NaN could not be judged."""
    judged, failures = np.full((len(totals), len(_JUDGED)), np.nan), []
    scaled = cell.totals(cap)
    if cell.factors is not None:
        for law, its in cell.by_law(np.arange(len(totals))):
            if len(rows := np.flatnonzero(its)):
                years = ManyYears(row_of(cell.counts, rows), law.capped(cap), cell.thresholds[rows])
                limits, at_most = years.value_at_risk(level) / cell.factors[rows], years.cdf(scaled[rows])
                judged[rows] = np.c_[
                    limits, np.minimum(1 - years.zero, 1 - level), at_most * (totals[rows] > 0), at_most
                ]
    for row in np.flatnonzero(np.isnan(judged).any(axis=1)).tolist():
        if cell.factors is None:
            (counts, sizes), total, factor = cell.own_laws(row, cap), totals[row], 1.0
        else:
            (counts, sizes), total, factor = cell.laws(row), scaled[row], cell.factors[row]
            sizes = sizes.capped(cap)
        try:
            alone = np.array(_against(aggregate(counts, sizes), total, level)) / [factor, 1, 1, 1]
            # The batch's VaR stands, so that not even a forecast's last digits depend on the outcome.
            kept = 0 if np.isnan(judged[row, 0]) else 2
            judged[row, kept:] = alone[kept:]
        except InputError as error:
            judged[row] = np.nan
            failures.append(str(error))
    return judged, failures


def _year(chain: FittedChain, given: bool, level: float, year: int) -> tuple[pd.DataFrame, list[str]]:
    """One year's judged rows, and why the others could not be judged."""
    years = chain.data.members["year"].to_numpy()
    fitted = fits_of(
        chain if given else refit_on_past(chain, take(chain.data, np.flatnonzero(years < year)), year)
    )
    judged = take(chain.data, np.flatnonzero(years == year))
    tables, failures = [], []
    for name, cell in MemberYears(fitted, judged).cells.items():
        totals = cell.own_totals(fitted.cap)
        figures, reasons = _judge_cell(cell, totals, level, fitted.cap)
        columns = dict(zip(_JUDGED, figures.T, strict=True))
        table = judged.members[["member", "year"]].assign(cell=name, total=totals, **columns)
        tables.append(table[~np.isnan(figures).any(axis=1)])
        failures += reasons
    return pd.concat(tables), failures


def _rolling(
    model: LossModel,
    data: object,
    level: float,
    start: int | None,
    target: object,
    n_jobs: int | None,
    progress: bool,
) -> tuple[pd.DataFrame, list[Finding]]:
    if not (is_fitted(model) or target is not None) and isinstance(data, LossData):
        # Every member is judged in its own money, so any of them will do as the point of reference.
        target = data.members["member"].iloc[int(np.bincount(data.member_row).argmax())]
    with holding():
        chain = fitted_chain(model, cast(LossData | None, data), target)
    years, fits = np.unique(chain.data.members["year"]), fits_of(chain)
    given = all(
        isinstance(step, GivenFrequency | GivenSeverity) for steps in fits.steps().values() for step in steps
    )
    first = years[0 if given else min(3, len(years) - 1)] if start is None else start
    judged = [int(year) for year in years if year >= first and (given or year > years[0])]
    if not judged:
        raise DataError(
            f"A backtest needs a year to fit on and a later one to judge, from {first} on; "
            f"the data cover {years[0]} to {years[-1]}."
        )
    results = run_all(
        partial(_year, chain, given, level), judged, n_jobs=n_jobs, label="Backtest", progress=progress
    )
    failures = [
        f"{year}: {r.reason}" for year, r in zip(judged, results, strict=True) if isinstance(r, Failure)
    ]
    made = [each for each in results if not isinstance(each, Failure)]
    failures += [reason for _, reasons in made for reason in reasons]
    if not any(len(table) for table, _ in made):
        raise DataError(f"No year could be backtested. {failures[0]}")
    table = pd.concat([each for each, _ in made], ignore_index=True)
    message = (
        f"{len(failures)} years or rows could not be backtested. The first: {failures[0] if failures else ''}"
    )
    return table, [Finding("warning", "backtest-incomplete", message, category=DataWarning)] * bool(failures)


def _uniformity(transforms: Array, members: Array) -> tuple[float, float]:
    """Kolmogorov-Smirnov for independent rows; else a test of the first two moments, clustered by member."""
    count = members.max() + 1
    if count < _MEMBERS_FOR_CLUSTERS or count == len(members):
        test = stats.kstest(transforms, "uniform")
        return float(test.statistic), float(test.pvalue)
    centred = transforms - 0.5
    sums = np.array([np.bincount(members, moment) for moment in (centred, centred**2 - 1 / 12)])
    statistic = float(count * sums.mean(axis=1) @ np.linalg.solve(np.cov(sums), sums.mean(axis=1)))
    return statistic, float(stats.f.sf(statistic * (count - 2) / (2 * (count - 1)), 2, count - 2))
