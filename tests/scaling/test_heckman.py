import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

from lossmodels.errors import DataError, IdentificationError
from lossmodels.errors._findings import holding
from lossmodels.likelihood._block import Block
from lossmodels.scaling import HeckmanSelection
from lossmodels.scaling._heckman_likelihood import SelectionLikelihood
from tests.derivatives import assert_derivatives
from validation import sources


def sample(n=2000, rho=0.6, seed=0):
    rng = np.random.default_rng(seed)
    x, w, e, noise = rng.standard_normal((4, n))
    y = 1 + 0.5 * x + 2 * (rho * e + np.sqrt(1 - rho**2) * noise)
    seen = 0.2 + 0.5 * x + w + e > 0
    return pd.DataFrame(
        {"x": x, "w": w, "seen": seen, "y": np.where(seen, y, np.nan), "k": rng.integers(0, 3, n)}
    )


def quietly(frame, formula="y ~ x", selection="x + w", **options):
    with holding():
        model = HeckmanSelection(formula, selection=selection, **options).fit(frame)
    return model, {finding.code for finding in model.findings_}


def test_derivatives_against_differences():
    steps = HeckmanSelection("y ~ x", selection="x + w", weights="k")._prepare(sample(80), None)[2]
    blocks = [steps.choice, steps.outcome, Block.lone("e", "s", "log"), Block.lone("e", "r", "atanh")]
    likelihood = SelectionLikelihood(blocks, steps.selected, steps.y, steps.weights)
    for angle in (-0.4, 2.5):
        assert_derivatives(likelihood, np.array([0.2, 0.3, 0.5, 0.4, -0.1, 0.2, angle]))


@pytest.mark.parametrize("seed", range(6))
def test_small_samples_reach_the_best_of_many_starts(seed):
    frame = sample(70, seed=seed)
    inside, outside = frame[frame.seen], frame[~frame.seen]

    def negative(p):
        z, rho = (inside.y.values - p[2] - p[3] * inside.x.values) / np.exp(p[4]), np.tanh(p[5])
        given = stats.norm.logcdf((p[0] + p[1] * inside.x.values + rho * z) / np.sqrt(1 - rho**2))
        return (
            -(given - z**2 / 2 - p[4] - np.log(2 * np.pi) / 2).sum()
            - stats.norm.logsf(p[0] + p[1] * outside.x.values).sum()
        )

    bounds = [(-20, 20)] * 4 + [(-3, 3), (-7, 7)]
    best = min(optimize.minimize(negative, [0, 0, 1, 0, 1, a], bounds=bounds).fun for a in (-3, -1, 0, 1, 3))
    model, codes = quietly(frame, selection="x")
    assert model.loglik_ >= -best - 1e-6
    assert "no-exclusion" in codes


def test_a_large_sample_still_finds_the_higher_of_two_maxima():
    frame = sources.rdataset("sampleSelection", "Mroz87").eval("kids = kids5 + kids618 > 0")
    formulas = "wage ~ exper + I(exper^2) + educ + city", "lfp ~ age + I(age^2) + faminc + kids + educ"
    model, codes = quietly(pd.concat([frame] * 20), *formulas)
    assert_allclose(model.maxima_["loglik"] / 20, [-1479.65392, -1581.257676], atol=1e-4)
    assert "several-maxima" in codes


@pytest.mark.parametrize("method", ["ml", "two-step"])
def test_weights_are_repeated_rows_and_the_sandwich_agrees_under_the_model(method):
    frame = sample(6000)
    weighted = quietly(frame, method=method, weights="k", covariance="sandwich")[0]
    repeated = quietly(frame.loc[frame.index.repeat(frame.k)], method=method, covariance="sandwich")[0]
    assert_allclose(weighted.params_, repeated.params_, atol=1e-5)
    assert_allclose(weighted.std_errors_, repeated.std_errors_, rtol=1e-4)
    assert_allclose(weighted.std_errors_, quietly(frame, method=method, weights="k")[0].std_errors_, rtol=0.1)
    assert weighted.score(frame) * weighted.n_obs_ == pytest.approx(weighted.loglik_)


def test_three_kinds_of_prediction_match_the_simulation():
    frame = sample(40_000)
    model = HeckmanSelection("y ~ x", selection="seen ~ x + w").fit(frame)
    assert model.predict(frame, kind="selection").mean() == pytest.approx(frame.seen.mean(), abs=0.002)
    assert model.predict(frame[frame.seen], kind="conditional").mean() == pytest.approx(
        frame.y.mean(), abs=0.01
    )
    assert model.predict({"x": 1.0})[0] == pytest.approx(1.5, abs=0.08)


def test_rho_is_tested_against_separate_probit_and_least_squares():
    import statsmodels.formula.api as smf

    frame = sample()
    separate = smf.probit("I(1 * seen) ~ x + w", frame).fit(disp=0).llf + smf.ols("y ~ x", frame).fit().llf
    model = quietly(frame)[0]
    assert model.test_rho().statistic == pytest.approx(2 * (model.loglik_ - separate))
    for options in ({"method": "two-step"}, {"covariance": "sandwich"}):
        assert quietly(frame, **options)[0].test_rho().p_value < 1e-6
        assert quietly(sample(rho=0), **options)[0].test_rho().p_value > 1e-3


def test_a_two_step_rho_outside_its_range_is_clipped():
    frame = sample(300)
    frame["y"] += (
        30 * stats.norm.pdf(0.2 + 0.5 * frame.x + frame.w) / stats.norm.cdf(0.2 + 0.5 * frame.x + frame.w)
    )
    model, codes = quietly(frame, method="two-step")
    assert "rho-clipped" in codes
    assert (model.rho_, model.sigma_) == pytest.approx((1, model.params_["error", "inverse_mills"]))
    assert np.isfinite(model.std_errors_["outcome"]).all()
    assert quietly(frame)[0].converged_


def test_unselected_rows_may_hold_anything_but_selected_ones_may_not():
    frame = sample().assign(loss=lambda f: np.exp(f.y).fillna(0), size=lambda f: np.exp(f.x).where(f.seen))
    model = HeckmanSelection("log(loss) ~ log(size)", selection="loss > 0 ~ x + w").fit(frame)
    assert model.loglik_ == pytest.approx(quietly(frame)[0].loglik_)
    seen = frame[frame.seen]
    assert_allclose(
        model.scale(seen, to={"size": 1}).loss, seen.loss / seen["size"] ** model.params_["outcome"].iloc[1]
    )
    with pytest.raises(DataError, match='column "y": the value is missing'):
        quietly(frame.assign(seen=frame.seen | (frame.w < -2)), selection="seen ~ x + w")


@pytest.mark.parametrize(("y", "word"), [(1.0, "All"), (np.nan, "None")])
def test_all_or_none_selected(y, word):
    with pytest.raises(IdentificationError, match=f"{word} of the 50"):
        quietly(sample(50).assign(y=y))


@pytest.mark.parametrize("method", ["ml", "two-step"])
def test_separation_in_the_selection_is_named(method):
    model, codes = quietly(
        sample(400).eval("sure = seen & (k == 0)"), selection="x + w + sure", method=method
    )
    assert "unidentified" in codes
    assert model.std_errors_["selection", "sure"] == np.inf
