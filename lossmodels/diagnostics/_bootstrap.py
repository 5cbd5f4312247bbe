"""An interval on capital from refitting the whole chain."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from lossmodels._utils.arrays import Array
from lossmodels._utils.deferred import stats
from lossmodels._utils.seeds import RandomState, seeds
from lossmodels._utils.wording import amount
from lossmodels.data import LossData
from lossmodels.diagnostics._chains import fitted_chain
from lossmodels.diagnostics._parallel import Failure, run_all
from lossmodels.diagnostics._resampling import ByLoss, ByUnit, Parametric
from lossmodels.errors import ApproximationWarning, Finding, IdentificationError
from lossmodels.errors._api import announce, check_choice, check_level, holding, whole
from lossmodels.likelihood import Summary
from lossmodels.likelihood._api import Summarised, label
from lossmodels.pipeline import FittedChain, LossModel
from lossmodels.pipeline._api import (
    Doubt,
    fits_of,
    has_open_questions,
    plausible_refit,
    require_point_estimates,
)

MEASURES = ("value_at_risk", "expected_shortfall")
_ENOUGH_UNITS = 10
_ENOUGH_REFITS = 100
WIDE = 5.0
_SIMULATING = {"parametric": Parametric, "losses": ByLoss}


@dataclass(frozen=True, eq=False, repr=False)
class Bootstrap(Summarised):
    """The intervals on capital that `bootstrap` returns.

    Attributes
    ----------
    method : str
        What was resampled.
    confidence : float
        The intervals' level.
    table : DataFrame
        The total's estimate, interval and bias by (measure, level). The bias is the mean of the draws less the
        estimate.
    cells : DataFrame
        The same for each cell.
    draws : DataFrame
        The total's figures in each refit that worked.
    choices : Series
        How often the refits chose each model, by (cell, step, model).
    failures : list of str
        Why the other refits failed.
    findings : list of Finding
        The verdicts, and any doubts about the check itself.

    Examples
    --------
    >>> events = pd.DataFrame({"year": np.repeat(range(2015, 2025), 5), "loss": np.geomspace(1e3, 1e5, 50)})
    >>> len(bootstrap(LossModel(), LossData(events, threshold=0), levels=[0.99], n_boot=3).draws)
    3
    """

    method: str
    confidence: float
    table: pd.DataFrame
    cells: pd.DataFrame
    draws: pd.DataFrame
    choices: pd.Series
    failures: list[str]
    findings: list[Finding]

    def _summary(self) -> Summary:
        facts = {"method": self.method, "refits": len(self.draws), "failed": len(self.failures)}
        return Summary(
            f"Bootstrap, {100 * self.confidence:g}% intervals", facts, self.table, tuple(self.findings)
        )


def _figures(chain: FittedChain, names: list[str], levels: list[float]) -> Array:
    """A row for the total and one for each cell; a cell that a resample lacks has no loss."""
    parts = {name: chain.distribution(name) for name in chain.cells}
    laws = [fits_of(chain).total(parts), *(parts.get(name) for name in names)]
    width = len(MEASURES) * len(levels)
    return np.array(
        [
            np.zeros(width) if law is None else np.ravel([getattr(law, m)(levels) for m in MEASURES])
            for law in laws
        ]
    )


def _refit(
    chain: FittedChain, resample: ByUnit | Parametric, levels: list[float], seed: np.random.SeedSequence
) -> tuple[Array, list[tuple[str, str, str]]]:
    rng = np.random.default_rng(seed)
    refit = plausible_refit(chain, resample(rng), Doubt(rng, resample.resamples_own))
    chosen = [(n, s, label(getattr(c, s))) for n, c in refit.cells.items() for s in ("frequency", "severity")]
    return _figures(refit, list(chain.cells), levels), chosen


def bootstrap(
    model: LossModel,
    data: LossData | None = None,
    *,
    target: object = None,
    levels: Sequence[float] = (0.99, 0.999),
    n_boot: int = 200,
    method: str = "auto",
    confidence: float = 0.9,
    random_state: RandomState = 0,
    n_jobs: int | None = None,
    progress: bool = False,
) -> Bootstrap:
    """Bootstrap intervals and bias for VaR and ES.

    Scaling, threshold search and the choice of models are all repeated. With an `AveragedSeverity` each refit
    draws families by their weights, and with credibility it draws the target's effects, so the interval includes
    the doubt about both. The intervals are percentile intervals, widened by Student's t for the number of
    members or years.

    Parameters
    ----------
    model : LossModel
        The model. A fitted one needs no ``data``.
    data : LossData, optional
        The data for an unfitted model.
    target : optional
        The target member, as in `LossModel.fit`. By default that of the fit.
    levels : sequence of float, default (0.99, 0.999)
        The levels of VaR and ES.
    n_boot : int, default 200
        The number of refits.
    method : {"auto", "member", "year", "losses", "parametric"}, default "auto"
        "member" and "year" resample those whole, "losses" resamples the losses and simulates their number, and
        "parametric" simulates both. "auto" takes members where there are at least ten. Otherwise it resamples
        losses for an average or credibility, and is parametric for the rest.
    confidence : float, default 0.9
        The intervals' level.
    random_state : int, SeedSequence or Generator, default 0
        The seed.
    n_jobs : int, optional
        The number of workers; -1 is one for each core. The figures do not depend on it.
    progress : bool, default False
        Whether always to show a progress bar. Otherwise it shows on a terminal once the work has taken a
        second.

    Returns
    -------
    Bootstrap
        The intervals of the total and of each cell, and the draws behind them.

    Examples
    --------
    >>> events = pd.DataFrame({"year": np.repeat(range(2015, 2025), 5), "loss": np.geomspace(1e3, 1e5, 50)})
    >>> result = bootstrap(LossModel(), LossData(events, threshold=0), levels=[0.99], n_boot=20)
    >>> row = result.table.loc["value_at_risk", 0.99]
    >>> bool(row["lower"] < row["estimate"] < row["upper"])
    True
    """
    check_choice("method", method, ("auto", "member", "year", "losses", "parametric"))
    check_level(confidence)
    levels, chain = list(dict.fromkeys(np.atleast_1d(levels).tolist())), fitted_chain(model, data, target)
    require_point_estimates(
        chain, "A Bayesian model has its interval already: see posterior_.measures(levels)."
    )
    if method == "auto":
        several = fits_of(chain).all_data.members["member"].nunique() >= _ENOUGH_UNITS
        method = "member" if several else "losses" if has_open_questions(chain) else "parametric"
    resample = _SIMULATING[method](chain) if method in _SIMULATING else ByUnit(chain, method)
    with holding():
        estimate = _figures(chain, list(chain.cells), levels)
    tasks = seeds(random_state, whole("n_boot", n_boot, 2))
    results = run_all(
        partial(_refit, chain, resample, levels), tasks, n_jobs=n_jobs, label="Bootstrap", progress=progress
    )
    failures = [result.reason for result in results if isinstance(result, Failure)]
    worked = [result for result in results if not isinstance(result, Failure)]
    if len(worked) < 2:
        raise IdentificationError(
            f"{len(failures)} of {n_boot} refits failed, so there is no interval. {failures[0]}"
        )

    draws, tail = np.array([figures for figures, _ in worked]), (1 - confidence) / 2
    if np.isfinite(units := resample.units):
        tail = stats.norm.sf(np.sqrt(units / (units - 1)) * stats.t.isf(tail, units - 1))
    index = pd.MultiIndex.from_product([MEASURES, levels], names=["measure", "level"])
    total, *cells = (_table(estimate[k], draws[:, k], tail, index) for k in range(len(estimate)))
    choices = pd.Series(Counter(each for _, chosen in worked for each in chosen), name="refits")
    doubts = _doubts(failures, n_boot, resample.units, method, tail)
    if fits_of(chain).sources:
        message = (
            "External losses are resampled one by one, since nothing tells which are one firm's. Losses of one firm "
            "are alike, so the interval understates the doubt about the sources' own tail and scaling."
        )
        doubts.append(Finding("info", "refits-anonymous", message))
    announce(doubts)
    return Bootstrap(
        method,
        confidence,
        total.sort_index(),
        pd.concat(dict(zip(chain.cells, cells, strict=True)), names=["cell"]).sort_index(),
        pd.DataFrame(draws[:, 0], columns=index).sort_index(axis=1),
        choices.rename_axis(["cell", "step", "model"]).sort_index(),
        failures,
        [
            *_capital_findings(
                total, draws[:, 0], max(levels), confidence, method, has_open_questions(chain)
            ),
            *doubts,
        ],
    )


def _table(estimate: Array, draws: Array, tail: float, index: pd.MultiIndex) -> pd.DataFrame:
    ordered = np.sort(draws, axis=0)
    rank = max(round((len(draws) + 1) * tail), 1)
    # Infinite draws give an infinite bias, and an infinite estimate an undefined one.
    with np.errstate(invalid="ignore", over="ignore"):
        columns = {
            "estimate": estimate,
            "lower": ordered[rank - 1],
            "upper": ordered[-rank],
            "median": np.median(draws, axis=0),
            "bias": np.where(np.isfinite(estimate), draws.mean(axis=0) - estimate, np.nan),
            "share_infinite": np.isinf(draws).mean(axis=0),
        }
    return pd.DataFrame(columns, index)


def _capital_findings(
    table: pd.DataFrame, draws: Array, level: float, confidence: float, method: str, drawn: bool
) -> list[Finding]:
    row, shortfall = (table.loc[(measure, level)] for measure in MEASURES)
    spread = row["upper"] / row["lower"] if row["lower"] > 0 else np.inf if row["upper"] > 0 else 1.0
    how = "parametric bootstrap" if method == "parametric" else f"bootstrap by {method}"
    message = (
        f"The {100 * level:g}% VaR of {amount(row['estimate'])} has a {100 * confidence:g}% interval of "
        f"{amount(row['lower'])} to {amount(row['upper'])} ({how}, {len(draws)} refits)."
    )
    if len(draws) < _ENOUGH_REFITS:
        message += f" With under {_ENOUGH_REFITS} refits its ends are rough."
    if spread > WIDE:
        message += f" Its ends differ by a factor of {amount(spread)}: the data say little about this figure."
    findings = [Finding("warning" if spread > WIDE else "pass", "capital-interval", message, figure=spread)]
    # Refits that each draw a family or an effect do not repeat the estimator, so their mean is no bias.
    if row["estimate"] > 0 and not drawn:
        bias = row["bias"] / row["estimate"]
        message = (
            f"The refits' mean VaR is {abs(bias):.0%} {'above' if bias > 0 else 'below'} the estimate. "
            "That is its estimated bias."
        )
        findings.append(
            Finding("warning" if abs(bias) > 0.25 else "pass", "capital-bias", message, figure=bias)
        )
    if 0 < (share := shortfall["share_infinite"]) < 1:
        message = f"{share:.0%} of the refits have an infinite expected loss and ES."
        findings.append(
            Finding(
                "warning" if share >= 1 - confidence else "info", "refits-infinite", message, figure=share
            )
        )
    return findings


def _doubts(failures: list[str], refits: int, units: float, method: str, tail: float) -> list[Finding]:
    doubts = []
    if failures:
        share = len(failures) / refits
        message = (
            f"{len(failures)} of {refits} bootstrap refits failed, and the interval leaves them out. The "
            f"first said: {failures[0]}"
        )
        doubts.append(
            Finding(
                "fail" if share > 0.1 else "warning",
                "refits-failed",
                message,
                figure=share,
                category=ApproximationWarning,
            )
        )
    if units < _ENOUGH_UNITS:
        message = (
            f"With only {units} {method}s to resample, the interval is likely to be too narrow. Compare the "
            "parametric one."
        )
        doubts.append(Finding("warning", "few-units", message, figure=units, category=ApproximationWarning))
    return doubts
