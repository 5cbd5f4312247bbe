"""The quick ways to a count model's maximum lead where the plain search does."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, special, stats

from lossmodels import frequency
from lossmodels.errors._api import holding
from lossmodels.frequency import _search
from lossmodels.frequency._api import sharing_maxima
from validation.count_robustness import panel

ZINB = frequency.ZeroInflatedNegativeBinomial
POOL = (
    frequency.PoissonRegression,
    frequency.NegativeBinomialRegression,
    frequency.ZeroInflatedPoisson,
    ZINB,
)


def counts(rows, inflation, seed=0):
    rng = np.random.default_rng(seed)
    x = rng.standard_normal(rows)
    y = rng.poisson(np.exp(0.8 + 0.5 * x) * rng.gamma(2, 0.5, rows)) * (rng.random(rows) >= inflation)
    return pd.DataFrame({"x": x, "y": y, "offset": 0.0, "member": np.arange(rows) % 40})


def fit(model, frame):
    with holding():
        return model.fit(frame)


def assert_same(first, second):
    assert first.loglik_ == pytest.approx(second.loglik_, abs=1e-6)
    np.testing.assert_allclose(first.params_, second.params_, atol=1e-4)
    np.testing.assert_allclose(first.std_errors_, second.std_errors_, rtol=1e-3)
    assert first.findings_ == second.findings_


@pytest.mark.parametrize("inflation", [0.0, 0.02, 0.6])
def test_a_constant_zero_part_reaches_the_maximum_of_scipys_likelihood(inflation):
    frame = counts(800, inflation)

    def negative(p):
        size, rate = np.exp(-p[2]), np.exp(p[0] + p[1] * frame["x"].to_numpy())
        chance = stats.nbinom.pmf(frame["y"], size, size / (size + rate))
        return -np.log(p[3] * (frame["y"].to_numpy() == 0) + (1 - p[3]) * chance).sum()

    best = optimize.minimize(negative, [0.5, 0.5, 0, 0.2], bounds=[(-3, 3)] * 3 + [(0, 0.9)], tol=1e-12)
    model = fit(ZINB("y ~ x"), frame)
    assert model.loglik_ == pytest.approx(-best.fun, abs=1e-5)
    assert special.expit(model.params_["zero", "Intercept"]) == pytest.approx(best.x[3], abs=1e-3)


@pytest.mark.parametrize("kind", [*POOL, frequency.HurdleNegativeBinomial])
def test_merging_equal_rows_changes_no_figure(kind, monkeypatch):
    frame = counts(900, 0.3).round({"x": 0})
    merged = fit(kind("y ~ x", cluster="member"), frame)
    assert len(kind("y ~ x")._search(frame, None)[1].collapsed().y) == len(
        frame[["x", "y"]].drop_duplicates()
    )
    monkeypatch.setattr(_search.CountSearch, "collapsed", lambda self: self)
    assert_same(merged, fit(kind("y ~ x", cluster="member"), frame))
    assert merged.n_obs_ == 900


def test_maxima_are_shared_only_between_fits_to_the_same_rows(monkeypatch):
    frame, searches, maximise = counts(300, 0.3), [], _search.maximise
    cases = [(kind("y ~ x"), frame) for kind in POOL] + [
        (ZINB("y ~ x", zero_formula="x"), frame),
        (ZINB("y ~ 1"), frame),
        (ZINB("y ~ x", offset="offset"), frame.assign(offset=1.0)),
        (ZINB("y ~ x", weights="member"), frame),
        (ZINB("y ~ x"), frame.assign(y=frame["y"].to_numpy()[::-1])),
    ]
    monkeypatch.setattr(_search, "maximise", lambda *a, **k: searches.append(1) or maximise(*a, **k))
    alone = [fit(model, rows).loglik_ for model, rows in cases]
    unshared = len(searches)
    with sharing_maxima():
        assert [fit(model, rows).loglik_ for model, rows in cases] == alone
    assert len(searches) - unshared < unshared


@pytest.mark.parametrize(("inflation", "outlier"), [(0.4, 0), (0.0, 0), (0.4, 10**6)])
def test_a_pilot_sample_leads_to_the_maximum_of_all_rows(inflation, outlier, monkeypatch):
    frame = counts(8 * _search._PILOT_ROWS, inflation)
    frame.loc[0, "y"] = outlier
    piloted = fit(ZINB("y ~ x"), frame)
    monkeypatch.setattr(_search.CountSearch, "_has_pilot", lambda self, family: False)
    assert_same(piloted, fit(ZINB("y ~ x"), frame))


def test_three_positive_counts_reach_the_maximum_of_a_search_from_many_starts():
    _, model, zero, frame = panel(897)
    ours = fit(frequency.ZeroInflatedPoisson("events ~ log_assets + salary + foreign"), frame)
    assert (model, zero, np.count_nonzero(frame["events"])) == ("zip", [], 3)
    assert ours.loglik_ == pytest.approx(-13.740, abs=1e-3)  # statsmodels, on standardised columns
