"""Each shortcut of the severity fits against the plain way, or against an outside reference."""

import mpmath
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

from lossmodels.errors import InputError
from lossmodels.severity._batch import _along_axes, _free_steps
from lossmodels.severity._catalogue import as_family, coordinates_of
from lossmodels.severity._gpd import _hazard_sum
from lossmodels.severity._jet import constants, derivatives, variables
from lossmodels.severity._running import RunningRule, even_bins
from lossmodels.severity._sample import Points, read_rows, read_sample, tallied
from lossmodels.severity._splice_likelihood import SpliceForm
from lossmodels.severity._threshold_search import ThresholdSearch, _Screen

QUICK = settings(max_examples=25, deadline=None, derandomize=True)


def sample_of(rng, sigma=1.5):
    """Weighted losses, of which some are not truncated, some are truncated far below the rest, and some censored."""
    cuts = rng.choice([0, 1e-9, 300, 2000, 9000], 400) * rng.uniform(1, 1.1, 400)
    law = stats.lognorm(sigma, scale=1e4)
    losses = law.isf(law.sf(cuts) * rng.random(400))
    return read_sample(losses, cuts, rng.random(400) < 0.1, rng.integers(1, 4, 400))


@QUICK
@given(
    st.integers(0, 10**6),
    st.sampled_from([0.05, 1.5]),
    st.floats(-3, 6),
    st.floats(0.05, 4),
    st.floats(-3, 3),
)
def test_the_written_out_screen_is_the_splices_likelihood(seed, sigma, slope, precision, log_mass):
    sample = sample_of(np.random.default_rng(seed), sigma)
    body = coordinates_of(as_family("lognormal"), sample)
    search = ThresholdSearch(sample, SpliceForm(body, True, False), False)
    thresholds = search.candidates(0.5, 30)[::20]
    counts = [np.searchsorted(amounts, thresholds, side="right") for amounts, _ in search.groups]
    points, rows = np.tile([slope, precision, log_mass], (len(thresholds), 1)), np.arange(len(thresholds))
    written = _Screen(search, thresholds)._bodies(thresholds, counts, None)(points, rows)
    plain = _Screen(search, thresholds)
    plain.usual, plain.below = False, [RunningRule(search.groups[0], np.zeros(1, int)), *plain.below]
    for ours, theirs in zip(written, plain._bodies(thresholds, counts, None)(points, rows), strict=True):
        assert_allclose(ours, theirs, rtol=1e-6, atol=1e-6 * abs(theirs).max())


@QUICK
@given(st.integers(0, 10**6), st.sampled_from([0, 1, 3]))
def test_a_running_rule_sums_polynomials_to_the_fifth_degree(seed, digits):
    rng = np.random.default_rng(seed)
    points = tallied(1 + rng.lognormal(3, 1.5, 900).round(digits), rng.pareto(1, 900) + 0.01)
    counts = np.arange(1, len(points.amounts) + 1)
    nodes, weights = RunningRule(points, even_bins(points.amounts)).first(counts)
    for degree in range(6):
        exact = np.cumsum(points.weights * np.log(points.amounts) ** degree)
        assert_allclose((weights * np.log(nodes) ** degree).sum(axis=1), exact, rtol=1e-7, atol=1e-9)


@pytest.mark.parametrize("theta", [-0.0099, -1e-4, -1e-12, 1e-9, 4.9e-5, 5.1e-5, 0.3, 1e6])
def test_the_hazard_sum_keeps_its_digits_near_the_exponential_law(theta):
    y, weights = np.geomspace(1e-6, 100, 40), np.linspace(1, 3, 40)
    with mpmath.workdps(80):
        exact = [
            float(
                mpmath.diff(
                    lambda t: sum(w * mpmath.log1p(t * x) for x, w in zip(y, weights, strict=True)) / t,
                    theta,
                    k,
                )
            )
            for k in range(3)
        ]
    alone = derivatives(_hazard_sum(variables(np.array([theta]))[0], y, weights), 1)
    batch = derivatives(_hazard_sum(variables(np.array([[0.5], [theta]]))[0], y, weights), 1)
    assert_allclose([np.ravel(each)[0] for each in alone], exact, rtol=1e-9)
    assert_allclose([np.ravel(each)[1] for each in batch], exact, rtol=1e-9)
    assert_allclose(_hazard_sum(constants(np.array([theta]))[0], y, weights).value, exact[0], rtol=1e-12)


def test_two_amounts_stand_for_all_in_a_lognormal_likelihood():
    sample = sample_of(np.random.default_rng(0))
    coordinates, point = coordinates_of(as_family("lognormal"), sample), np.array([0.4, 0.7])
    law = coordinates.law(point)
    law = stats.lognorm(law.sigma, scale=np.exp(law.mu))
    each = np.where(sample.censored, law.logsf(sample.losses), law.logpdf(sample.losses)) - law.logsf(
        sample.truncation
    )
    objective = coordinates.likelihood(sample.terms())
    assert len(objective.terms.exact.amounts) == 2
    assert_allclose(objective(point)[0], each @ sample.weights, rtol=1e-12)


@pytest.mark.parametrize("size", [2, 3, 6])
def test_a_large_batch_takes_the_steps_of_a_small_one(size):
    rng = np.random.default_rng(size)
    roots = rng.standard_normal((200, size, size + 2))
    information = roots @ roots.mT - np.eye(size) * rng.exponential(0.5, (200, 1, 1))
    gradient = rng.standard_normal((200, size))
    assert_allclose(_free_steps(gradient, information), _along_axes(gradient, information), atol=1e-9)


@pytest.mark.parametrize("fault", [None, np.nan, np.inf, -1.0, 0.0, 0.5, 99.0])
@pytest.mark.parametrize("column", range(4))
def test_arrays_are_read_and_refused_as_lists_are(column, fault):
    arrays = np.array([[3.0, 5, 9], [3, 0, 2], [0, 1, 0], [1, 2, 0]])
    if fault is not None:
        arrays[column, 1] = fault

    def read(columns):
        try:
            rows = read_rows(*columns)
        except InputError as error:
            return str(error)
        return [each.tolist() for each in (rows.losses, rows.truncation, rows.censored, rows.weights)]

    assert read(arrays) == read(arrays.tolist())


def test_equal_amounts_are_tallied_alike_with_and_without_weights():
    amounts = np.array([5.0, 0, 2, 5, 0, 5])
    for weight in (1, 2):
        assert_allclose(tallied(amounts, np.full(6, weight)), Points([0, 2, 5], np.array([2, 1, 3]) * weight))
    assert tallied(np.empty(0), np.empty(0)).weights.shape == (0,)
