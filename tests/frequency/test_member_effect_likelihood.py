"""The likelihood of counts with member effects, and the search for their spread, against brute force."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, optimize, stats

from lossmodels.frequency._member_effects import MemberEffects
from lossmodels.frequency._shared_credibility import _spread
from tests.derivatives import assert_derivatives


def by_brute_force(counts, rates, members, variance, within):
    def member(rows):
        def given_effect(t):
            means = np.exp(t)[..., None] * rates[rows]
            # SciPy's pmf takes 1 / (1 + mean a), which rounds to 1 on the plateau. That is exact enough for a zero.
            return stats.nbinom.pmf(counts[rows], 1 / within, 1 / (1 + within * means)).prod(axis=-1)

        prior, t = stats.loggamma(1 / variance, np.log(variance)), np.linspace(-45, 10, 5501)
        return np.log(
            integrate.simpson(given_effect(t) * prior.pdf(t), x=t) + given_effect(t[0]) * prior.cdf(t[0])
        )

    return sum(member(members == each) for each in np.unique(members))


@pytest.mark.parametrize("variance", [0.01, 0.5, 4, 30, 100])
@pytest.mark.parametrize("within", [0.01, 2, 60])
def test_the_likelihood_against_brute_force(variance, within):
    counts = np.array([0.0, 0, 0, 3, 9, 150, 0, 0, 1, 0, 0, 0])
    rates = np.array([1, 2, 0.5, 4, 4, 30, 1e-3, 1e-3, 0.02, 0.02, 1e-200, 40])
    members = np.array([0, 0, 0, 1, 1, 1, 2, 2, 3, 3, 4, 7])
    expected = by_brute_force(counts, rates, members, variance, within)
    order = np.random.default_rng(0).permutation(12)
    for rows in (slice(None), order):
        found = MemberEffects(counts[rows], rates[rows], members[rows])(np.log([variance, within]))[0]
        assert found == pytest.approx(
            expected, abs=1e-4
        )  # The rates' interpolation errs by a millionth of a count.


def test_the_derivatives_against_differences():
    rng, members = np.random.default_rng(0), np.repeat(np.arange(20), 6)
    rates = rng.lognormal(0, 2, 20)[members]
    counts = rng.poisson(rates * rng.gamma(3, 1 / 3, 20)[members]).astype(float)
    assert_derivatives(MemberEffects(counts, rates, members), np.log([0.05, 0.5]))


@given(st.integers(0, 1000), st.floats(-8, 4.6), st.floats(-8, 4.6))
def test_the_slope_is_the_value_s_with_few_events_and_any_spread(seed, log_variance, log_within):
    rng, members = np.random.default_rng(seed), np.repeat(np.arange(30), 4)
    rates = rng.lognormal(-4, 2, 30)[members] * rng.lognormal(0, 0.3, 120)
    objective = MemberEffects(rng.poisson(rates * rng.gamma(0.2, 5, 30)[members]) * 1.0, rates, members)
    point, moves = np.array([log_variance, log_within]), 1e-3 * np.eye(2)
    slopes = [(objective(point + move)[0] - objective(point - move)[0]) / 2e-3 for move in moves]
    # The search stops at a promised gain of 1e-4, which is a slope of about 1e-2.
    assert objective(point)[1] == pytest.approx(slopes, abs=1e-3)


@pytest.mark.parametrize(
    "events", [{}, {0: 1}, {0: 1, 1: 2, 2: 1}, {0: 5}, {0: 1, 1: 1, 40: 1, 41: 1, 42: 2}]
)
def test_the_search_reaches_the_maximum_of_a_thin_cell(events):
    members, counts = np.repeat(np.arange(200), 8), np.zeros(1600)
    counts[list(events)] = list(events.values())
    rates = np.random.default_rng(0).lognormal(0, 2, 200)[members]
    rates *= max(counts.sum(), 1e-3) / rates.sum()
    objective, bounds = MemberEffects(counts, rates, members), [np.log([1e-6, 100])] * 2
    *spread, converged = _spread(counts, rates, members)
    best = max(
        -optimize.minimize(lambda point: -objective(point)[0], start, method="Nelder-Mead", bounds=bounds).fun
        for start in ([-1, -1], [4, -3], [-3, 4])
    )
    assert converged and objective(np.log(np.maximum(spread, 1e-6)))[0] > best - 1e-3
