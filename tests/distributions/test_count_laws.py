import json

import mpmath as mp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

from lossmodels.distributions import (
    EmpiricalCount,
    Hurdle,
    NegativeBinomial,
    Poisson,
    ZeroInflated,
    law_from_dict,
)
from lossmodels.distributions._count_mixtures import CountMixture
from lossmodels.distributions._scipy import as_count_law
from lossmodels.errors import ParameterError

LAWS = [
    Poisson(3),
    NegativeBinomial(4, 0.7),
    ZeroInflated(NegativeBinomial(4, 0.7), 0.3),
    Hurdle(Poisson(2), 0.6),
    Hurdle(NegativeBinomial(1e-6, 0.5), 0),
    EmpiricalCount([0, 1, 1, 5]),
    CountMixture(ZeroInflated(Poisson([1, 6]), 0.1), [1, 3]),
]
K = np.arange(400)


@pytest.mark.parametrize(
    "twin",
    [stats.poisson(3), stats.nbinom(10, 0.1), stats.geom(0.2), stats.binom(30, 0.2), stats.poisson(3, 2)],
)
def test_agrees_with_scipy(twin):
    law = as_count_law(twin)
    assert_allclose(law.pmf(K[:30]), twin.pmf(K[:30]), rtol=1e-10)
    assert_allclose(law.cdf(K[:30]), twin.cdf(K[:30]), rtol=1e-10)
    assert_allclose(law.ppf([0.01, 0.5, 0.999]), twin.ppf([0.01, 0.5, 0.999]))


@pytest.mark.parametrize("law", LAWS, ids=repr)
def test_everything_follows_from_the_probabilities(law):
    p = law.pmf(K)
    assert p.sum() == pytest.approx(1)
    assert law.mean() == pytest.approx(K @ p)
    assert law.var() == pytest.approx((K - K @ p) ** 2 @ p, abs=1e-9)
    assert_allclose(law.cdf(K), np.cumsum(p), atol=1e-12)
    assert_allclose(law.sf(K), 1 - np.cumsum(p), atol=1e-12)
    assert law.pgf(0.3 + 0.6j) == pytest.approx((0.3 + 0.6j) ** K @ p, abs=1e-13)
    assert law._log_mgf(0.1) == pytest.approx(np.log(np.exp(0.1 * K) @ p))
    assert law.limited_mean(2.5) == pytest.approx(np.minimum(K, 2.5) @ p)
    draws = law.sample(20_000, random_state=0)
    assert abs(draws.mean() - law.mean()) < 4 * np.sqrt(law.var() / 20_000) + 1e-4
    assert law_from_dict(json.loads(json.dumps(law.to_dict()))) == law


@given(st.sampled_from(LAWS), st.floats(0.01, 1))
def test_scaling_down_is_binomial_thinning(law, kept):
    thinned = stats.binom.pmf(K[:10, None], K, kept) @ law.pmf(K)
    assert_allclose(law.scaled(kept).pmf(K[:10]), thinned, atol=1e-10)


def test_accuracy_near_the_poisson_limit_and_far_in_the_tail():
    assert_allclose(NegativeBinomial(5, 1e-13).logpmf(K[:40]), stats.poisson(5).logpmf(K[:40]), atol=1e-9)
    with mp.workdps(40):
        exact = float(mp.log(mp.gammainc(1001, 0, 3, regularized=True)))
    assert Poisson(3).logsf(1000) == pytest.approx(exact, rel=1e-12)
    assert NegativeBinomial(999, 1).logsf(1e6) == pytest.approx((1e6 + 1) * np.log(0.999), rel=1e-9)


def test_quantile_allows_for_rounding():
    assert EmpiricalCount(np.arange(10)).ppf(np.arange(1, 11) / 10).tolist() == list(range(10))
    assert Poisson(3).ppf(1) == np.inf


def test_bad_parameters_are_named():
    with pytest.raises(ParameterError, match="whole number, not 1.5"):
        EmpiricalCount([1, 1.5])
    with pytest.raises(ParameterError, match="zero_probability"):
        ZeroInflated(Poisson(1), 1.2)
    with pytest.raises(ParameterError, match="predict_distribution"):
        as_count_law(stats.norm())
