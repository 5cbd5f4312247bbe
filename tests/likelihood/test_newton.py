import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize

from lossmodels.likelihood._newton import maximise


def banana(x):
    return -optimize.rosen(x), -optimize.rosen_der(x), -optimize.rosen_hess(x)


@given(st.floats(-5, 5), st.floats(-5, 5))
def test_climbs_a_curved_valley_from_anywhere(a, b):
    found = maximise(banana, [a, b])
    assert found.converged
    assert found.point == pytest.approx([1, 1], abs=1e-4)


def test_leaves_a_point_where_the_gradient_is_zero_but_the_curve_rises():
    found = maximise(lambda x: (x[0] ** 2 - x[0] ** 4, 2 * x - 4 * x**3, np.diag(2 - 12 * x**2)), [0.0])
    assert found.value == pytest.approx(0.25)


def test_stops_at_a_bound_and_says_so():
    found = maximise(banana, [0, 0], upper=[0.5, np.inf])
    assert found.converged
    assert found.point == pytest.approx([0.5, 0.25], abs=1e-5)
    assert found.at_bound.tolist() == [True, False]


def test_backs_away_from_a_wall():
    found = maximise(lambda x: (np.log(x[0]) - 50 * x[0], 1 / x - 50, np.diag(-1 / x**2)), [1.0])
    assert found.point[0] == pytest.approx(0.02, rel=1e-4)


def test_an_unbounded_or_undefined_objective_has_not_converged():
    assert not maximise(lambda x: (x[0], np.ones(1), np.zeros((1, 1))), [0.0]).converged
    assert not maximise(lambda x: (np.nan, np.ones(1), np.ones((1, 1))), [0.0]).converged
