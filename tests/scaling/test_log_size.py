import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import optimize, stats

from lossmodels.errors import DataError, FormulaError, IdentificationWarning, InfiniteWarning
from lossmodels.likelihood._block import Block
from lossmodels.likelihood._linear import Likelihood
from lossmodels.likelihood._location_scale import LocationScale
from lossmodels.scaling import LogSizeRegression, RatioScaling
from lossmodels.scaling._log_size import ERRORS
from tests.derivatives import assert_derivatives


@pytest.fixture(scope="module")
def events():
    rng = np.random.default_rng(0)
    assets, kind = np.exp(rng.normal(22, 1.5, 3000)), rng.choice(["fraud", "error"], 3000)
    loss = np.exp(4 + 0.25 * np.log(assets) + 0.5 * (kind == "fraud") + 1.5 * rng.normal(size=3000))
    frame = pd.DataFrame({"assets": assets, "kind": kind, "loss": loss, "threshold": 0.1 * assets**0.5})
    frame.loc[::9, "threshold"] = 0
    return frame.query("loss >= threshold").assign(
        open=lambda f: f.loss > 5e5, loss=lambda f: f.loss.clip(upper=5e5)
    )


@pytest.mark.parametrize(("errors", "law"), [("normal", stats.norm), ("logistic", stats.logistic)])
def test_truncated_censored_fit_equals_direct_maximisation(events, errors, law):
    events = events.query("loss >= threshold")
    y, x = np.log(events.loss), np.log(events.assets) - 22
    floor = np.log(events.threshold.clip(lower=1e-300))

    def negative(p):
        each = law(p[0] + p[1] * x, p[2])
        return -(np.where(events.open, each.logsf(y), each.logpdf(y)) - each.logsf(floor)).sum()

    direct = optimize.minimize(
        negative, [9, 0.2, 1], method="Nelder-Mead", options={"xatol": 1e-7, "fatol": 1e-9}
    )
    model = LogSizeRegression(
        "log(loss) ~ log(assets)", truncation="threshold", errors=errors, censored="open"
    ).fit(events)
    assert model.loglik_ == pytest.approx(-direct.fun, abs=1e-6)
    assert_allclose(model.params_.iloc[1:], direct.x[1:], atol=1e-5)
    assert model.score_samples(events).sum() == pytest.approx(model.loglik_)


@pytest.mark.parametrize("errors", ERRORS)
def test_derivatives_against_differences(errors):
    rng = np.random.default_rng(0)
    y, x = rng.normal(size=(2, 40))
    blocks = [
        Block.of("outcome", ["Intercept", "x"], np.c_[np.ones(40), x]),
        Block.lone("error", "sigma", "log"),
    ]
    data = [y, np.where(x > 0.5, -np.inf, y - rng.random(40)), rng.random(40) < 0.2]
    for point in ([0.3, -0.2, 0.1], [-30, 2, 0.5]):
        assert_derivatives(Likelihood(LocationScale(ERRORS[errors].standard), blocks, data), np.array(point))


@settings(max_examples=10)
@given(st.floats(-6, 6), st.sampled_from(["log(loss)", "log10(loss)", "np.log(loss / 1000)"]))
def test_scaling_moves_loss_and_threshold_alike_in_any_currency(events, digits, left):
    events = events.query("loss >= threshold")
    slope = (
        LogSizeRegression("log(loss) ~ log(assets) + kind", truncation="threshold")
        .fit(events)
        .params_.iloc[1]
    )
    other = events.assign(loss=events.loss * 10**digits, threshold=events.threshold * 10**digits)
    scaled = (
        LogSizeRegression(f"{left} ~ log(assets) + kind", truncation="threshold")
        .fit(other)
        .scale(other, to={"assets": 2e10})
    )
    factor = (2e10 / events.assets) ** slope
    assert_allclose(
        scaled[["loss", "threshold"]], other[["loss", "threshold"]].mul(factor, axis=0), rtol=1e-5
    )
    assert_allclose(
        RatioScaling("assets", exponent=slope).scale(other, to={"assets": 2e10}).threshold,
        scaled.threshold,
        rtol=1e-5,
    )


def test_the_mean_loss_has_its_variance_term(events):
    model = LogSizeRegression("log(loss) ~ 1").fit(events)
    logs = np.log(events.loss)
    assert model.predict_loss() == pytest.approx(np.exp(logs.mean() + logs.var(ddof=0) / 2))
    assert model.predict_loss(smearing=True) == pytest.approx(events.loss.mean())
    assert model.predict_distribution().ppf(0.5) == pytest.approx(np.exp(logs.mean()))
    heavy = LogSizeRegression("log(loss) ~ 1", errors="logistic").fit(events.assign(loss=events.loss**3))
    with pytest.warns(InfiniteWarning):
        assert heavy.predict_loss() == np.inf


def test_drift_on_pareto_like_losses_is_stopped_and_named():
    rng = np.random.default_rng(0)
    frame = pd.DataFrame({"assets": rng.uniform(1, 9, 500), "loss": 100 * np.exp(rng.gamma(0.6, 1, 500))})
    with pytest.warns(IdentificationWarning, match="drift without end"):
        assert not LogSizeRegression("log(loss) ~ log(assets)", truncation=100).fit(frame).converged_


def test_refusals(events):
    model = LogSizeRegression("log(loss) ~ log(assets)").fit(events)
    with pytest.raises(DataError, match='Did you mean "assets"'):
        model.scale(events, to={"asets": 1})
    with pytest.raises(DataError, match="nothing would be scaled"):
        model.scale(events, to={"kind": "fraud"})
    with pytest.raises(FormulaError, match="log of the loss"):
        LogSizeRegression("loss ~ assets").fit(events).scale(events, to={"assets": 1})
    with pytest.raises(DataError, match="lies below its threshold of 1000000000"):
        LogSizeRegression("log(loss) ~ 1", truncation=1e9).fit(events)
    with pytest.raises(DataError, match=r'column "loss": -.* makes log\(loss\) infinite or undefined'):
        model.fit(events.assign(loss=-events.loss))
