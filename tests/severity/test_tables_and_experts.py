"""Tail tables against known truths, and expert blends against sums done on paper."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from lossmodels import severity
from lossmodels.errors import DataError, ModelWarning, ParameterError
from lossmodels.severity import ParametricSeverity, blend_expert_estimates, loss_bands

TABLES = [
    severity.mean_excess,
    severity.hill_estimates,
    severity.probability_weighted_moments,
    severity.parameter_stability,
]
BANDS = {"lower": [0, 100], "upper": [100, np.inf], "loss": [20, 500], "frequency": [3.0, 0.2]}


def test_the_tables_find_a_pareto_law_under_unequal_truncation():
    # Pareto with index 0.2: above 2 the GPD scale is 0.4 and the mean excess 0.5.
    grid = (np.arange(0.5, 20000) / 20000) ** -0.2
    losses, cuts = np.r_[grid * 1.5, grid * 5], np.repeat([1.5, 5], 20000)
    excess, hill, moments, stability = (table(losses, 2, truncation=cuts).iloc[0] for table in TABLES)
    assert excess["left_out"] == moments["left_out"] == 20000
    found = [
        excess["mean_excess"],
        hill["tail_index"],
        moments["shape"],
        moments["scale"],
        stability["shape"],
    ]
    assert_allclose(found, [0.5, 0.2, 0.2, 0.4, 0.2], atol=2e-3)
    assert abs(stability["modified_scale"]) < 2e-3


@pytest.mark.parametrize("table", TABLES)
def test_weights_are_repeated_rows(table):
    losses, times = stats.genpareto(0.1).ppf(np.arange(0.5, 200) / 200), np.arange(200) % 3
    one, other = table(losses, [0.2, 1], sample_weight=times), table(np.repeat(losses, times), [0.2, 1])
    assert_allclose(one.select_dtypes("number"), other.select_dtypes("number"), rtol=1e-6)


def test_default_thresholds_and_limits(danish):
    assert severity.hill_estimates(danish)["threshold"].is_monotonic_increasing
    assert_allclose(
        severity.parameter_stability(danish, 10)["shape_std_error"], 0.13628310731, rtol=1e-3
    )  # R evd
    with pytest.warns(ModelWarning, match="understate"):
        severity.probability_weighted_moments(danish)
    with pytest.raises(DataError, match="censored"):
        severity.mean_excess(danish, censored=danish > 100)


def test_a_blend_weighs_points_by_frequency():
    blend = blend_expert_estimates([10, 15, 40, 90], BANDS, years=2, expert_weight=0.25)
    rates = np.array([0.375] * 4 + [0.75, 0.05])
    assert_allclose(blend.frequency, 0.25 * 3.2 + 0.75 * 2)
    assert_allclose(blend.points["weight"], 6 * rates / 2.3)
    mu = np.log([10, 15, 40, 90, 20, 500]) @ rates / 2.3
    assert_allclose(blend.fit(ParametricSeverity()).params_["severity", "mu"], mu)


def test_the_ends_of_the_expert_weight():
    losses = [10, 15, 40, 90]
    alone = blend_expert_estimates(losses, BANDS, years=2, expert_weight=0, truncation=5).fit(
        ParametricSeverity()
    )
    assert_allclose(alone.bic_, ParametricSeverity().fit(losses, truncation=5).bic_)
    assert_allclose(blend_expert_estimates([], BANDS, years=2, expert_weight=0.5).frequency, 1.6)


@pytest.mark.parametrize(
    ("change", "options", "error", "words"),
    [
        ({"loss": [200, 500]}, {}, DataError, "outside its band"),
        ({"lower": [0, 50]}, {}, DataError, "overlaps"),
        ({}, {"truncation": 25}, DataError, "below the truncation"),
        ({}, {"truncation": [1, 2]}, DataError, "one truncation point"),
        ({}, {"expert_weight": 2}, ParameterError, "between 0 and 1"),
    ],
)
def test_bad_bands_are_named(change, options, error, words):
    with pytest.raises(error, match=words):
        blend_expert_estimates([30, 40], BANDS | change, **{"years": 1, "expert_weight": 0.5} | options)


def test_external_bands_keep_frequency_and_expected_loss(danish):
    rates = np.linspace(0.01, 0.1, len(danish))
    blend = blend_expert_estimates([], loss_bands(danish, rates, bands=20), years=1, expert_weight=1)
    assert_allclose(blend.frequency, rates.sum())
    assert_allclose(blend.points["frequency"] @ blend.points["loss"], rates @ danish)
    with pytest.raises(ParameterError, match="cover the losses"):
        loss_bands(danish, rates, bands=[0, 10])
