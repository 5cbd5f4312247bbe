import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose

from lossmodels.scaling import PeerFilter, QuantileScaling


def events(n, widening):
    rng = np.random.default_rng(0)
    x = rng.uniform(0, 4, n)
    loss = np.exp(0.25 * x + (1 + widening * x) * rng.normal(size=n))
    return pd.DataFrame({"assets": np.exp(x), "loss": loss, "w": rng.integers(0, 3, n)})


@pytest.mark.parametrize("n", [1501, 20_001])
def test_quantile_fits_agree_with_statsmodels(n):
    frame = events(n, 0.3)
    model = QuantileScaling("log(loss) ~ log(assets)", quantiles=[0.9]).fit(frame)
    for level in (0.5, 0.9):
        peer = smf.quantreg("np.log(loss) ~ np.log(assets)", frame).fit(level, p_tol=1e-9, max_iter=5000)
        assert_allclose(model.by_quantile_.loc[level, "estimate"], peer.params, atol=1e-4)
        # Both estimate a density, with different kernels.
        assert_allclose(model.by_quantile_.loc[level, "std_error"], peer.bse, rtol=0.25)
    factor = (9 / frame.assets) ** model.by_quantile_.loc[(0.5, "log(assets)"), "estimate"]
    assert_allclose(model.scale(frame, to={"assets": 9}).loss, frame.loss * factor)
    assert model.score_samples(frame).sum() == pytest.approx(model.loglik_)


def test_an_exponent_that_changes_toward_the_tail_is_detected():
    changing, steady = (QuantileScaling("log(loss) ~ log(assets)").fit(events(2000, w)) for w in (0.3, 0))
    assert (
        changing.test_constant("log(assets)").p_value
        < 1e-6
        < 1e-3
        < steady.test_constant("log(assets)").p_value
    )


def test_quantile_weights_are_repeated_rows():
    frame = events(501, 0)
    weighted = QuantileScaling("log(loss) ~ log(assets)", weights="w").fit(frame)
    repeated = QuantileScaling("log(loss) ~ log(assets)").fit(frame.loc[frame.index.repeat(frame.w)])
    assert_allclose(weighted.by_quantile_, repeated.by_quantile_, rtol=1e-6)


@pytest.mark.parametrize("target", [3, None])
def test_peers_are_judged_at_a_common_size_and_threshold(target):
    rng = np.random.default_rng(0)
    assets, threshold = np.exp(rng.normal(0, 1, (2, 60)))
    odd = np.ones(60)
    odd[[10, 20]] = 8, 0.05
    assets[[3, 10, 20]], threshold[[3, 10, 20]] = 2, 1
    frame = pd.DataFrame({"member": range(60), "assets": assets, "threshold": threshold})
    frame["events"] = rng.poisson(30 * odd * assets / threshold**0.5)
    assert PeerFilter("events ~ log(assets) + log(threshold)").fit(frame, target=target).dropped_ == [10, 20]
