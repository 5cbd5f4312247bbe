"""Goodness of fit for severities and counts, valid under truncation and estimated parameters."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import special

from lossmodels._utils.arrays import Array
from lossmodels._utils.seeds import RandomState, seeds
from lossmodels._utils.special import exp, log, log1mexp
from lossmodels.diagnostics._pairwise import simulated_p_value
from lossmodels.diagnostics._parallel import Failure, run_all
from lossmodels.diagnostics._samples import Data, Losses, PerLoss, Rows, fitted_to, kind_of, sample_for
from lossmodels.diagnostics._verdict import p_text, verdict
from lossmodels.distributions import CountLaw
from lossmodels.distributions._api import atoms, row_of
from lossmodels.errors import Finding, ParameterError
from lossmodels.errors._api import announce, holding, whole
from lossmodels.frequency import Credibility
from lossmodels.frequency._api import adopted
from lossmodels.likelihood import Summary
from lossmodels.likelihood._api import Summarised, label, tags_of

DISTANCES = ["Kolmogorov-Smirnov", "Cramér-von Mises", "Anderson-Darling", "upper-tail Anderson-Darling"]
_COUNT_TESTS = ["zeros", "rootogram", "dispersion"]
_MOST_BARS = 40
# The verdict takes the smaller of two p-values, doubled. With fewer samples it could never reach 5%.
_FEWEST_SAMPLES = 39


@dataclass(frozen=True, eq=False, repr=False)
class GoodnessOfFit(Summarised):
    """The tests of one model that `goodness_of_fit` returns.

    Attributes
    ----------
    table : DataFrame
        Each test's statistic and p-value. Where ``p_at_floor`` is true, no simulated sample was as extreme, and
        the p-value is only an upper bound.
    residuals : ndarray
        Each row's normal quantile residual.
    rootogram : DataFrame or None
        For counts, the observed and expected number of rows with each count. Its last row takes all higher
        counts too.
    findings : list of Finding
        The verdicts, and any doubts about the check itself.

    Examples
    --------
    >>> from lossmodels.distributions import Poisson
    >>> goodness_of_fit(Poisson(1), [0, 0, 1, 1, 2], n_boot=39).rootogram["observed"].tolist()
    [2, 2, 1, 0]
    """

    table: pd.DataFrame
    residuals: Array
    rootogram: pd.DataFrame | None
    findings: list[Finding]

    def _summary(self) -> Summary:
        return Summary("Goodness of fit", {"rows": len(self.residuals)}, self.table, tuple(self.findings))


def distances(log_survivals: Array) -> list[float]:
    """The four distances of probability transforms from the uniform law, given log(1 - u)."""
    n = len(log_survivals)
    upper = np.sort(log_survivals)[::-1]
    u, odd = -np.expm1(upper), 2 * np.arange(1, n + 1) - 1.0
    gap = u - odd / (2 * n)
    # A loss on its threshold has u = 0. The same limit holds in the simulations, so the p-value stays right.
    lower = log1mexp(np.minimum(upper, -0.01 / n))
    tail = 2 * upper.sum() + (2 * n - odd) @ exp(-upper) / n if np.isfinite(upper[-1]) else np.inf
    return [abs(gap).max() + 0.5 / n, gap @ gap + 1 / (12 * n), -n - odd @ (lower + upper[::-1]) / n, tail]


def count_log_survivals(laws: CountLaw, counts: Array, rng: np.random.Generator) -> Array:
    """log(1 - u) for the probability transform u of each count, spread at random over its step."""
    own, some = laws.logpmf(counts), np.flatnonzero(counts)
    beyond = -np.expm1(own)
    if len(some):
        beyond[some] = row_of(laws, some).sf(counts[some])
    return np.minimum(np.logaddexp(log(beyond), log(rng.random(len(counts))) + own), 0.0)


def normal_scores(log_survivals: Array) -> Array:
    return -special.ndtri_exp(np.clip(log_survivals, -1e6, -0.01 / len(log_survivals)))


def _bars(laws: CountLaw, counts: Array) -> tuple[Array, Array, Array]:
    """The count at which each bar starts, and the observed and expected rows in it."""
    top = int(min(counts.max() + 1, max(_MOST_BARS, np.quantile(counts, 0.98))))
    starts, n = np.unique(np.linspace(1, top, min(top, _MOST_BARS)).round()), len(counts)
    if top <= _MOST_BARS:
        # Probabilities cost a small part of what survival functions do, and most rows have none left after a few.
        expected, left, rows = np.zeros(top + 1), np.ones(n), np.arange(n)
        for k in range(top):
            chances = np.broadcast_to(row_of(laws, rows).pmf(k), len(rows))
            expected[k], left = chances.sum(), left - chances
            if not (open_rows := left > 1e-13).any():
                break
            rows, left = rows[open_rows], left[open_rows]
        else:
            expected[top] = left.sum()
    else:
        expected = -np.diff([n, *(np.broadcast_to(laws.sf(k - 1), n).sum() for k in starts), 0.0])
    observed = np.bincount(np.searchsorted(starts, counts, "right"), minlength=len(starts) + 1)
    return np.r_[0, starts].astype(int), observed, expected


def rootogram(laws: CountLaw, counts: Array) -> pd.DataFrame:
    """Observed and expected rows with each count, the last with that count or more."""
    starts, observed, expected = _bars(laws, counts)
    return pd.DataFrame({"observed": observed, "expected": expected}, pd.Index(starts, name="count"))


def _statistics(sample: Rows | Losses, fitted: object, rng: np.random.Generator) -> tuple[Array, Array]:
    if isinstance(sample, Losses):
        transforms = sample.log_survivals(fitted, rng)
        return np.array(distances(transforms)), transforms
    laws, counts = sample.laws(fitted), sample.counts(fitted)
    transforms, (_, observed, expected) = count_log_survivals(laws, counts, rng), _bars(laws, counts)
    hanging = np.sqrt(observed) - np.sqrt(expected.clip(0))
    pearson = np.mean((counts - laws.mean()) ** 2 / np.maximum(laws.var(), 1e-300))
    own = [abs(hanging[0]), 4 * hanging @ hanging, pearson]
    return np.array([*distances(transforms), *own]), transforms


def _simulated(sample: Rows | Losses, fitted: object, seed: np.random.SeedSequence) -> Array:
    rng = np.random.default_rng(seed)
    drawn = sample.simulated(fitted, rng)
    return _statistics(drawn, drawn.fit(fitted), rng)[0]


def _beyond_floor(observed: Array, draws: Sequence[Array | Failure], p_values: Array) -> Array:
    """p-values that go below the simulation's floor, by a power tail fitted to the top tenth of the statistics.

    A power tail is at least as heavy as any of theirs, so these err on the high side.
    """
    ordered = np.sort([each for each in draws if not isinstance(each, Failure)], axis=0)
    top = np.log(np.clip(ordered[-max(len(ordered) // 10, 4) - 1 :], 1e-300, 1e300))
    excess = np.log(np.clip(observed, 1e-300, 1e300)) - top[0]
    # The chance for one more draw of an exponential law whose mean was itself estimated.
    beyond = (1 + np.maximum(excess, 0) / np.maximum((top - top[0]).sum(axis=0), 1e-9)) ** (1 - len(top))
    return np.where(
        observed > ordered[-1], np.minimum(p_values, beyond * len(top) / (len(ordered) + 1)), p_values
    )


def _finding(
    step: str, model: str, p_values: pd.Series, tail_tests: list[str], n_tests: int = 1, floor: float = 0
) -> Finding:
    """The two tests that bear most on capital can fail a model. The others can only warn."""

    def evidence(tests: list[str] | pd.Series) -> str:
        return "; ".join(f"{name} {p_text(p, floor)}" for name, p in p_values[tests].items())

    subject, code = f"The {step} ({model})", f"{step}-fit"
    allowance = f", allowing for {n_tests} such tests" * (n_tests > 1)
    found = verdict(
        code,
        min(1.0, 2 * n_tests * p_values[tail_tests].min()),
        f"{subject} agrees with the data{allowance}: {evidence(tail_tests)}.",
        f"{subject} does not fit the data{allowance}: {evidence(tail_tests)}. Try other families.",
    )
    rejecting = p_values * len(p_values) * n_tests <= 0.05
    if found.level != "pass" or not rejecting.any():
        return found
    message = (
        f"{subject} passes the tests that bear most on capital ({evidence(tail_tests)}), but not all others: "
        f"{evidence(rejecting)}."
    )
    return Finding("warning", code, message, figure=float(p_values.min() * len(p_values)))


def goodness_of_fit(
    model: object,
    data: Data,
    *,
    y: ArrayLike | None = None,
    truncation: PerLoss = None,
    censored: PerLoss = None,
    sample_weight: PerLoss = None,
    n_boot: int = 199,
    n_tests: int = 1,
    random_state: RandomState = 0,
    n_jobs: int | None = None,
    progress: bool = False,
) -> GoodnessOfFit:
    """Goodness-of-fit tests of a severity or a count model.

    The tests use each row's probability transform, conditional on its truncation. Their p-values come from
    samples simulated from the model, to each of which it is refitted.

    Parameters
    ----------
    model : estimator or law
        A severity or a count model, fitted or not, or a law with given parameters.
    data : DataFrame or array-like
        A frame for regressions, or one column of counts or of losses.
    y : array-like, optional
        The response, for regressions that have no formula.
    truncation, censored, sample_weight : array-like, optional
        For severities, as in their ``fit``.
    n_boot : int, default 199
        The number of simulated samples, at least 39.
    n_tests : int, default 1
        How many such tests this is one of. The finding allows for that; the table does not.
    random_state : int, SeedSequence or Generator, default 0
        The seed.
    n_jobs : int, optional
        The number of workers; -1 is one for each core. The figures do not depend on it.
    progress : bool, default False
        Whether always to show a progress bar. Otherwise it shows on a terminal once the work has taken a
        second.

    Returns
    -------
    GoodnessOfFit
        The Kolmogorov-Smirnov, Cramér-von Mises, Anderson-Darling and upper-tail Anderson-Darling tests; for
        counts also tests of the zeros, the rootogram and the dispersion.

    Examples
    --------
    >>> from lossmodels.distributions import Lognormal
    >>> losses = Lognormal(0, 2).above(1).sample(300, random_state=0)
    >>> float(goodness_of_fit(Lognormal(0, 1), losses, truncation=1).table.loc["Anderson-Darling", "p_value"])
    0.005
    """
    model = adopted(model)
    if kind_of(model) in ("scaling", "chain") or tags_of(model).has_draws or isinstance(model, Credibility):
        raise ParameterError(
            "goodness_of_fit takes a severity, a count regression or a law. Check a Bayesian fit with its posterior "
            "predictive checks, and a whole model with backtest."
        )
    given = sample_for(
        {"The model": model}, data, y, truncation=truncation, censored=censored, sample_weight=sample_weight
    )
    fitted = fitted_to(given, "The model", model)
    sample = given.repeated(fitted)
    if (isinstance(sample, Losses) and len(atoms(sample.law(fitted))[0])) or tags_of(fitted).is_empirical:
        raise ParameterError(
            "These tests are for continuous severities and parametric counts. Use backtest instead."
        )
    first, *rest = seeds(random_state, whole("n_boot", n_boot, _FEWEST_SAMPLES) + 1)
    observed, transforms = _statistics(sample, fitted, np.random.default_rng(first))
    draws = run_all(
        partial(_simulated, sample, fitted), rest, n_jobs=n_jobs, label="Simulated samples", progress=progress
    )
    with holding() as findings:
        p_values = simulated_p_value(observed, draws)
    announce(findings)
    names = pd.Index([*DISTANCES, *_COUNT_TESTS][: len(observed)], name="test")
    floor = 1 / (1 + sum(not isinstance(draw, Failure) for draw in draws))
    table = pd.DataFrame({"statistic": observed, "p_value": p_values, "p_at_floor": p_values <= floor}, names)

    bars, what, judged = None, "severity", DISTANCES[2:]
    if isinstance(sample, Rows):
        bars, what, judged = (
            rootogram(sample.laws(fitted), sample.counts(fitted)),
            "frequency",
            [DISTANCES[3], "rootogram"],
        )
    many = whole("n_tests", n_tests, 1) > 1
    fine = pd.Series(_beyond_floor(observed, draws, p_values), names) if many else table["p_value"]
    findings.append(_finding(what, label(fitted), fine, list(judged), n_tests, floor))
    return GoodnessOfFit(table, normal_scores(transforms), bars, findings)
