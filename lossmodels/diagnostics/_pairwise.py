"""Tests between two models of the same data."""

from collections.abc import Sequence
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from lossmodels._utils.arrays import Array
from lossmodels._utils.deferred import stats
from lossmodels._utils.seeds import RandomState, seeds
from lossmodels.diagnostics._compare import _labels
from lossmodels.diagnostics._folds import mean_and_error
from lossmodels.diagnostics._parallel import Failure, run_all
from lossmodels.diagnostics._samples import (
    Data,
    Losses,
    PerLoss,
    Rows,
    check_same_data,
    fitted_to,
    kind_of,
    sample_for,
)
from lossmodels.errors import ApproximationWarning, ComparisonError, DataError, Finding
from lossmodels.errors._api import announce, holding
from lossmodels.frequency._api import Family, adopted, family_of, offsets_of
from lossmodels.likelihood import HypothesisTest
from lossmodels.likelihood._api import INTERCEPT, has_robust_covariance, label, terms_of
from lossmodels.pipeline._api import fit_record, options

_MOST_ROWS = 20_000
"""Beyond so many rows, refits are slow enough that they are made only on request."""


def _pair(
    first: object, second: object, data: Data, y: ArrayLike | None, **given: PerLoss
) -> tuple[Rows | Losses, object, object]:
    models = {"The first model": adopted(first), "the second": adopted(second)}
    sample = sample_for(models, data, y, **given)
    # A parameter on its boundary is what these tests expect; graver findings are passed on.
    with holding() as findings:
        fits = {name: fitted_to(sample, name, model) for name, model in models.items()}
    announce(finding for finding in findings if not finding.code.startswith("boundary"))
    check_same_data(fits)
    for name, fit in fits.items():
        if np.isnan(fit_record(fit).loglik + fit_record(fit).n_params):
            raise ComparisonError(f"{name} has no loglik_ and n_params_, which this test needs. Use compare.")
    first_fit, second_fit = fits.values()
    return sample, first_fit, second_fit


def _families_within(family: Family) -> list[Family]:
    return [family, *(inner for simpler in family.nested() for inner in _families_within(simpler))]


def _added_parts(simple: object, rich: object, sample: Rows | Losses) -> set[str] | None:
    """The parts that the rich regression adds at a boundary, or None if the simple one is not nested in it."""
    few, many = terms_of(simple), terms_of(rich)
    if not (isinstance(sample, Rows) and few and many):
        return None
    if options(simple).get("errors") != options(rich).get("errors"):
        return None
    if not np.allclose(offsets_of(simple, sample.frame), offsets_of(rich, sample.frame), rtol=0, atol=1e-9):
        return None
    small, large = family_of(simple), family_of(rich)
    if not (small in _families_within(large) if small and large else type(simple) is type(rich)):
        return None
    for part, terms in few.items():
        rows = sample.frame.dropna(subset=[*terms.columns, *many[part].columns])
        inner, outer = terms.matrix(rows), many[part].matrix(rows)
        outer = outer / np.maximum(abs(outer).max(axis=0), 1e-300)
        rest = inner - outer @ np.linalg.lstsq(outer, inner, rcond=None)[0]
        if (abs(rest).max(axis=0) > 1e-7 * abs(inner).max(axis=0)).any():
            return None
    return set(large.parts) - set(small.parts) if small and large else set()


def _ratio(sample: Rows | Losses, simple: object, rich: object, seed: np.random.SeedSequence) -> float:
    simulated = sample.simulated(simple, np.random.default_rng(seed))
    return 2 * (fit_record(simulated.fit(rich)).loglik - fit_record(simulated.fit(simple)).loglik)


def simulated_p_value(observed: float | Array, draws: Sequence[float | Array | Failure]) -> Array:
    """The share of simulated statistics that reach the observed one, itself included. Failed refits are reported."""
    good = np.array([draw for draw in draws if not isinstance(draw, Failure)], dtype=float)
    if failed := [draw.reason for draw in draws if isinstance(draw, Failure)]:
        if not len(good):
            raise ComparisonError(f"Every simulated refit failed. The first said: {failed[0]}")
        message = f"{len(failed)} of {len(draws)} simulated refits failed and do not count. The first said: {failed[0]}"
        announce(
            [Finding("warning", "refits-failed", message, figure=len(failed), category=ApproximationWarning)]
        )
    return (1 + (good >= observed - 1e-9).sum(axis=0)) / (1 + len(good))


def _needs_simulation(p_value: float, sample: Rows | Losses, simple: object) -> bool:
    """The mixture errs on the high side in finite samples, which changes a verdict only just above 5%."""
    if not 0.05 < p_value < 0.1:
        return False
    weights = sample.weights(simple)
    if weights.sum() <= _MOST_ROWS:
        try:
            sample.repeated(simple).simulated(simple, np.random.default_rng(0))
        except DataError as refusal:
            remedy = f"It could not be checked. {refusal}"
        else:
            return True
    else:
        remedy = "Check with simulate=True."
    message = f"The mixture chi-square gives p = {p_value:.3f}, and errs on the high side. {remedy}"
    announce(
        [Finding("warning", "test-conservative", message, figure=p_value, category=ApproximationWarning)]
    )
    return False


def likelihood_ratio_test(
    simple: object,
    rich: object,
    data: Data,
    *,
    y: ArrayLike | None = None,
    truncation: PerLoss = None,
    censored: PerLoss = None,
    sample_weight: PerLoss = None,
    simulate: bool = False,
    n_boot: int = 199,
    random_state: RandomState = 0,
    n_jobs: int | None = None,
) -> HypothesisTest:
    """The likelihood-ratio test of a simple model against a richer one.

    Nested regressions use the chi-square law. Where the richer adds alpha, or a constant zero part, the null
    lies on a boundary and the law is an equal mixture of two chi-squares. For any other pair of count models or
    severities, or where the mixture's p-value lies between 5% and 10%, the simple one is simulated and both are
    refitted.

    Parameters
    ----------
    simple, rich : estimator or law
        The two models, fitted or not.
    data : DataFrame or array-like
        A frame for regressions, or one column of counts or of losses.
    y : array-like, optional
        The response, for regressions that have no formula.
    truncation, censored, sample_weight : array-like, optional
        For severities, as in their ``fit``.
    simulate : bool, default False
        Whether to simulate the p-value in any case.
    n_boot : int, default 199
        The number of simulated samples.
    random_state : int, SeedSequence or Generator, default 0
        The seed.
    n_jobs : int, optional
        The number of workers; -1 is one for each core. The figures do not depend on it.

    Returns
    -------
    HypothesisTest
        Its name says how the p-value was found.

    Examples
    --------
    >>> from lossmodels.frequency import NegativeBinomialRegression, PoissonRegression
    >>> print(likelihood_ratio_test(PoissonRegression(), NegativeBinomialRegression(), [0, 0, 1, 3, 9, 17]))
    poisson against negbin (mixture chi-square): statistic ...
    """
    given = {"truncation": truncation, "censored": censored, "sample_weight": sample_weight}
    sample, simple, rich = _pair(simple, rich, data, y, **given)
    null, alternative = fit_record(simple), fit_record(rich)
    statistic, df = 2 * (alternative.loglik - null.loglik), int(alternative.n_params - null.n_params)
    added, name = _added_parts(simple, rich, sample), f"{label(simple)} against {label(rich)}"
    regressions = all(terms_of(fit) for fit in (simple, rich))
    if df <= 0 or (added is None and (regressions or kind_of(simple) == "scaling")):
        raise ComparisonError(
            f"The first model ({label(simple)}) is not nested in the second ({label(rich)}). "
            "Put the simpler first, or use vuong_test."
        )
    if has_robust_covariance(rich):
        raise ComparisonError(
            "A likelihood ratio assumes the model's own covariance. Use the fit's wald_test."
        )
    if added is not None and not (simulate and kind_of(simple) == "count"):
        statistic = statistic if statistic > 1e-6 else 0.0
        if not added:
            return HypothesisTest(f"{name} (chi-square)", statistic, df, float(stats.chi2.sf(statistic, df)))
        if added == {"dispersion"} or (added == {"zero"} and terms_of(rich)["zero"].names == [INTERCEPT]):
            lower = stats.chi2.sf(statistic, df - 1) if df > 1 else float(statistic == 0)
            p_value = float(lower + stats.chi2.sf(statistic, df)) / 2
            if not _needs_simulation(p_value, sample, simple):
                return HypothesisTest(f"{name} (mixture chi-square)", statistic, df, p_value)
    task = partial(_ratio, sample.repeated(simple), simple, rich)
    draws = run_all(task, seeds(random_state, n_boot), n_jobs=n_jobs)
    return HypothesisTest(
        f"{name} (parametric bootstrap)", statistic, None, float(simulated_p_value(statistic, draws))
    )


def vuong_test(
    first: object,
    second: object,
    data: Data,
    *,
    y: ArrayLike | None = None,
    truncation: PerLoss = None,
    censored: PerLoss = None,
    sample_weight: PerLoss = None,
    groups: str | ArrayLike | None = None,
) -> HypothesisTest:
    """Vuong's test that two non-nested models are equally close to the truth.

    Nested models, a zero-inflated one and its parent included, are refused.

    Parameters
    ----------
    first, second : estimator or law
        The two models, fitted or not.
    data : DataFrame or array-like
        A frame for regressions, or one column of counts or of losses.
    y : array-like, optional
        The response, for regressions that have no formula.
    truncation, censored, sample_weight : array-like, optional
        For severities, as in their ``fit``.
    groups : str or array-like, optional
        A column or labels of the rows that may move together. By default a "member" column.

    Returns
    -------
    HypothesisTest
        A positive statistic favours the first model. It has Akaike's correction, and the p-value is two-sided.

    Examples
    --------
    >>> from lossmodels.distributions import Lognormal
    >>> from lossmodels.severity import ParametricSeverity
    >>> losses = Lognormal(0, 1).ppf(np.arange(0.5, 300) / 300)
    >>> bool(vuong_test(ParametricSeverity("lognormal"), ParametricSeverity("weibull"), losses).statistic > 2)
    True
    """
    given = {"truncation": truncation, "censored": censored, "sample_weight": sample_weight}
    sample, first, second = _pair(first, second, data, y, **given)
    names = {label(first), label(second)}
    nested = any(_added_parts(a, b, sample) is not None for a, b in ((first, second), (second, first)))
    if nested or names in (
        {"burr", "lomax"},
        {"burr", "loglogistic"},
        {"gpd", "lomax"},
        {"g-and-h", "lognormal"},
    ):
        raise ComparisonError(
            "One model is nested in the other, so Vuong's test is not valid. Use likelihood_ratio_test."
        )
    weights = sample.weights(first)
    gaps = np.where(weights > 0, sample.scores(first), 0) - np.where(weights > 0, sample.scores(second), 0)
    mean, error = mean_and_error(gaps, weights, _labels(sample, groups, "member"))
    if not error > 1e-9:
        raise ComparisonError(
            "Vuong's test is undefined: the models score every row alike, or one rules a row out. See `compare`."
        )
    statistic = (mean - (fit_record(first).n_params - fit_record(second).n_params) / weights.sum()) / error
    name = f"Vuong's test of whether {label(first)} and {label(second)} are equally close to the truth"
    return HypothesisTest(name, statistic, None, float(2 * stats.norm.sf(abs(statistic))))
