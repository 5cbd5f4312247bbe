import json
import pickle
from dataclasses import FrozenInstanceError
from itertools import pairwise

import mpmath as mp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import integrate, special, stats

from lossmodels.distributions import (
    Burr,
    EmpiricalSize,
    Gamma,
    GeneralizedPareto,
    LogGamma,
    Loglogistic,
    Lognormal,
    Lomax,
    Spliced,
    Weibull,
    law_from_dict,
)
from lossmodels.distributions._scipy import as_size_law
from lossmodels.errors import ParameterError, StudyError

TWINS = [
    (Lognormal(1, 2), stats.lognorm(2, scale=np.e)),
    (Lognormal(1, 0.1), stats.lognorm(0.1, scale=np.e)),
    (GeneralizedPareto(0.6, 2, 3), stats.genpareto(0.6, 3, 2)),
    (GeneralizedPareto(0, 2), stats.expon(scale=2)),
    (GeneralizedPareto(-0.3, 2), stats.genpareto(-0.3, 0, 2)),
    (Weibull(0.4, 3), stats.weibull_min(0.4, scale=3)),
    (Gamma(0.3, 5), stats.gamma(0.3, scale=5)),
    (Gamma(40, 5), stats.gamma(40, scale=5)),
    (Loglogistic(1.5, 2), stats.fisk(1.5, scale=2)),
    (Lomax(1.01, 2), stats.lomax(1.01, scale=2)),
    (Burr(0.5, 3, 2), stats.burr12(3, 0.5, scale=2)),
]
SPLICE = Spliced(Lognormal(0, 1), GeneralizedPareto(0.7, 2, 3), 0.2)
CONTINUOUS = [law for law, _ in TWINS] + [
    SPLICE,
    SPLICE.above(1),
    SPLICE.scaled(7).above(30),
    Lognormal(-300, 18).above(1),
    Weibull(0.13, 5e-8).above(1),
    LogGamma(2, 1.5),
    GeneralizedPareto(1, 1),
    GeneralizedPareto(1.5, 1),
    as_size_law(stats.levy()),
]
WITH_ATOMS = [EmpiricalSize([1, 2, 2, 7]), SPLICE.capped(10), Lognormal(0, 1).capped(3).scaled(0.1)]


@pytest.mark.parametrize(("law", "twin"), TWINS, ids=lambda law: type(law).__name__)
def test_agrees_with_scipy(law, twin):
    levels = np.array([1e-4, 0.1, 0.5, 0.9, 0.9999])
    x = twin.ppf(levels)
    assert_allclose(law.ppf(levels), x, rtol=1e-9)
    assert_allclose(law.logpdf(x), twin.logpdf(x), rtol=1e-9)
    assert_allclose(law.cdf(x), levels, rtol=1e-9)
    assert law.mean() == pytest.approx(twin.mean(), rel=1e-9)
    assert_allclose(as_size_law(twin).cdf(x), levels, rtol=1e-9)


@pytest.mark.parametrize("law", CONTINUOUS, ids=repr)
def test_density_survival_and_limited_mean_are_each_others_integrals(law):
    x = law.ppf([0.05, 0.3, 0.85, 0.999])

    def area(f, a, b):
        cuts = np.unique(np.clip(np.r_[a, b, 3, law.support()[0], np.geomspace(b / 1e9, b, 30)], a, b))
        return sum(integrate.quad(f, *ends, epsrel=1e-11)[0] for ends in pairwise(cuts))

    assert area(law.pdf, x[0], x[2]) == pytest.approx(0.8, rel=1e-8)
    assert_allclose(law.limited_mean(x), [area(law.sf, 0, b) for b in x], rtol=1e-8)


@pytest.mark.parametrize("law", [law for law in CONTINUOUS if np.isinf(law.support()[1])], ids=repr)
def test_quantile_inverts_survival_far_into_the_tail(law):
    chances = np.array([1e-3, 1e-12, 1e-50, 1e-100])
    assert_allclose(law.logsf(law.isf(chances)), np.log(chances), rtol=1e-9)


def test_far_tails_against_high_precision():
    with mp.workdps(50):
        assert Gamma(2.5, 1).logsf(5000) == pytest.approx(
            float(mp.log(mp.gammainc(2.5, 5000, regularized=True))), rel=1e-13
        )
        z = mp.mpf(1000) / 25
        mean = mp.exp(-1000 + 312.5) * mp.ncdf(25 - z) / mp.ncdf(-z)
        assert Lognormal(-1000, 25).above(1).mean() == pytest.approx(float(mean), rel=1e-10)
    assert Gamma(2.5, 1).above(5000).logsf(Gamma(2.5, 1).above(5000).ppf(0.5)) == pytest.approx(np.log(0.5))
    assert LogGamma(3, 1.001).mean() == pytest.approx((1.001 / 0.001) ** 3, rel=1e-8)
    assert Weibull(0.05, 1).mean() == pytest.approx(special.gamma(21), rel=1e-9)


@pytest.mark.parametrize(
    "law",
    [GeneralizedPareto(1, 1), Lomax(0.9, 1), Burr(0.5, 2, 1), LogGamma(2, 1), as_size_law(stats.levy())],
    ids=repr,
)
def test_infinite_mean_stays_infinite_until_capped(law):
    assert law.mean() == law.above(5).mean() == law.scaled(2).limited_mean(np.inf) == np.inf
    assert law.capped(100).mean() == pytest.approx(law.limited_mean(100))


@pytest.mark.parametrize("law", CONTINUOUS, ids=repr)
def test_samples_follow_the_law(law):
    assert stats.kstest(law.sample(4000, random_state=0), law.cdf).pvalue > 1e-4


@pytest.mark.parametrize("law", CONTINUOUS + WITH_ATOMS, ids=repr)
def test_laws_are_values(law):
    again = law_from_dict(json.loads(json.dumps(law.to_dict(), allow_nan=False)))
    assert again == law == pickle.loads(pickle.dumps(law))
    assert hash(again) == hash(law)
    with pytest.raises(FrozenInstanceError):
        law.scale = 1


def test_a_loss_equal_to_the_floor_is_kept():
    assert EmpiricalSize([1, 2, 2, 7]).above(2).sf(2) == pytest.approx(1 / 3)
    assert Lognormal(0, 1).capped(3).above(3).mean() == pytest.approx(3)


@given(st.floats(1e-6, 1e9), st.sampled_from(CONTINUOUS + WITH_ATOMS), st.floats(0.01, 0.99))
def test_rescaling_money_rescales_everything(factor, law, level):
    x = law.ppf(level)
    scaled = law.scaled(factor)
    assert scaled.ppf(level) == pytest.approx(factor * x, rel=1e-9)
    assert scaled.cdf(x * factor) == pytest.approx(law.cdf(x), rel=1e-8)
    assert scaled.limited_mean(x * factor) == pytest.approx(factor * law.limited_mean(x), rel=1e-9)


@given(st.sampled_from(CONTINUOUS), st.floats(0.01, 0.98), st.floats(0.01, 0.99))
def test_conditioning_divides_the_survival_function(law, first, second):
    floor = law.ppf(first)
    x = law.above(floor).ppf(second)
    assert law.sf(x) / law.sf(floor) == pytest.approx(1 - second, rel=1e-8)


def test_bad_parameters_are_named():
    with pytest.raises(ParameterError, match="sigma of Lognormal must be positive"):
        Lognormal(0, -1)
    with pytest.raises(ParameterError, match="No loss reaches the floor"):
        GeneralizedPareto(-0.5, 1).above(3)
    with pytest.raises(ParameterError, match="cannot be negative"):
        as_size_law(stats.norm())
    with pytest.raises(StudyError, match='Did you mean "lognormal"'):
        law_from_dict({"law": "lognorm"})
    with pytest.raises(StudyError, match='takes "mu", "sigma"'):
        law_from_dict({"law": "lognormal", "meanlog": 1})
