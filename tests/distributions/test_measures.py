"""Measures of samples, moment generating functions, and the laws made for aggregation."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, optimize, stats

from lossmodels.distributions import (
    EmpiricalSize,
    Gamma,
    GeneralizedPareto,
    Hurdle,
    Lognormal,
    Poisson,
    Weibull,
)
from lossmodels.distributions import _measures as measures
from lossmodels.distributions._retained import retained


@given(
    st.lists(st.tuples(st.integers(-50, 50), st.integers(1, 4)), min_size=1, max_size=9), st.integers(1, 99)
)
def test_weighted_measures_against_repeated_rows(pairs, percent):
    values, weights = np.array(pairs).T
    rows, level = np.sort(np.repeat(values, 100 * weights)), percent / 100
    cut = percent * weights.sum()
    assert measures.value_at_risk(values, level, weights) == rows[cut - 1]
    shortfall = measures.expected_shortfall(values, level, weights)
    assert shortfall == pytest.approx(rows[cut:].mean(), abs=1e-10)
    assert shortfall - 1e-9 <= measures.entropic_value_at_risk(values, level, weights) <= rows[-1]


def test_evar_of_a_coin_is_the_tilt_with_that_relative_entropy():
    tilted = optimize.brentq(lambda q: stats.entropy([q, 1 - q], [0.01, 0.99]) + np.log(0.05), 0.01, 1)
    assert measures.entropic_value_at_risk([-3, 7], 0.95, [99, 1]) == pytest.approx(
        10 * tilted - 3, rel=1e-10
    )


@pytest.mark.parametrize(
    ("law", "z", "expected"),
    [
        (Gamma(0.5, 2), 0.4999, -0.5 * np.log(0.0002)),
        (GeneralizedPareto(0, 1, 100), 0.5, 50 + np.log(2)),
        (GeneralizedPareto(-1, 1), 40, np.log(np.expm1(40) / 40)),
        (GeneralizedPareto(0, 1).capped(5), 3, np.log((3 * np.exp(10) - 1) / 2)),
        (Weibull(2, np.sqrt(2)), 3, np.log1p(3 * np.exp(4.5) * np.sqrt(2 * np.pi) * stats.norm.cdf(3))),
        (EmpiricalSize([1, 3]), 1e-12, 2e-12),
        (Lognormal(0, 1), 1e-9, np.inf),
    ],
)
def test_log_mgf(law, z, expected):
    assert law._log_mgf(z) == pytest.approx(expected, rel=1e-8, abs=0)


@pytest.mark.parametrize("base", [Lognormal(0, 1), Gamma(2, 1).capped(4.7), GeneralizedPareto(0.4, 1, 1.5)])
@pytest.mark.parametrize(
    ("deductible", "limit", "share"), [(1, 2, 1), (0, 2, 1), (1, 2, 0.7), (1, np.inf, 0.7)]
)
def test_retained_loss(base, deductible, limit, share):
    def net(x):
        return x - share * np.clip(x - deductible, 0, limit)

    law, levels = retained(base, deductible, limit, share), (np.arange(20_000) + 0.5) / 20_000
    amounts, x = net(base.ppf(levels)), np.array([0.3, 1.0001, 1.3, 2.5, 6])
    assert law.ppf(levels) == pytest.approx(amounts)
    assert law.sf(x) == pytest.approx((amounts[:, None] > x).mean(axis=0), abs=1e-4)
    assert law.limited_mean(x) == pytest.approx(np.minimum(amounts[:, None], x).mean(axis=0), abs=1e-4)
    covered = base.limited_mean(deductible + limit) - base.limited_mean(deductible)
    assert law.mean() == pytest.approx(base.mean() - share * covered, rel=1e-10)
    smooth = integrate.quad(law.pdf, 0, 9, points=law._kinks().tolist() + list(law.support()[:1]))[0]
    assert smooth + law._atoms()[1].sum() + law.sf(9) == pytest.approx(1, abs=1e-7)


def test_many_hurdle_draws_follow_the_law():
    counts = np.bincount(Hurdle(Poisson(1), 0.3).sample(100_000, random_state=0))[:4] / 100_000
    assert counts == pytest.approx(
        [0.3, *(0.7 * stats.poisson.pmf([1, 2, 3], 1) / (1 - np.exp(-1)))], abs=0.006
    )
