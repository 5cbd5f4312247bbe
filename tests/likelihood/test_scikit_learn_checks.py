"""scikit-learn's own checks. Their data are not counts and have no selection, so adapters make them so."""

import numpy as np
import pytest
from sklearn.base import clone
from sklearn.utils.estimator_checks import parametrize_with_checks

from lossmodels import frequency
from lossmodels.errors._findings import holding
from lossmodels.scaling import HeckmanSelection, LogSizeRegression, QuantileScaling


def _plain(y):
    return y is not None and np.asarray(y).dtype.kind in "fiuO"


class WholeCounts:
    def _response(self, frame, y):
        return super()._response(frame, np.ceil(abs(np.asarray(y, float))) + 1 if _plain(y) else y)


class SomeUnselected(HeckmanSelection):
    def _observations(self, frame, y):
        if _plain(y) and len(y := np.array(y, float)) and not np.isnan(y).any():
            y[::7] = np.nan
        return super()._observations(frame, y)


COUNTS = [name for name in frequency.__all__ if name.endswith(("Regression", "Poisson", "Binomial"))]
for _name in COUNTS:
    globals()[_name] = type(_name, (WholeCounts, getattr(frequency, _name)), {"__module__": __name__})

EXCEPTIONS = dict.fromkeys(
    ("check_methods_sample_order_invariance", "check_methods_subset_invariance"),
    "they call score_samples without y, but a regression's log-likelihood needs y; see the last test",
)
ESTIMATORS = [
    *(globals()[name]() for name in COUNTS),
    LogSizeRegression(),
    QuantileScaling(quantiles=()),
    SomeUnselected(),
]


@parametrize_with_checks(ESTIMATORS, expected_failed_checks=lambda estimator: EXCEPTIONS)
@pytest.mark.filterwarnings("ignore::sklearn.exceptions.SkipTestWarning")
def test_estimator_checks(estimator, check):
    # The checks fit noise, which rightly gives findings about boundaries.
    with holding():
        check(estimator)


@pytest.mark.parametrize("estimator", ESTIMATORS, ids=repr)
def test_a_row_is_scored_alike_in_any_subset_and_order(estimator):
    rng = np.random.default_rng(0)
    X, y, rows = rng.normal(size=(60, 2)), rng.poisson(3, 60), [9, 2, 5]
    with holding():
        model = clone(estimator).fit(X, y)
    np.testing.assert_allclose(model.predict(X[rows]), model.predict(X)[rows])
    np.testing.assert_allclose(model.score_samples(X[rows], y[rows])[1:], model.score_samples(X, y)[rows][1:])
