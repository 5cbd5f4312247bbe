"""What must hold for every engine, within the error that it states."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from lossmodels.aggregation import FFT, Exact, MonteCarlo, Panjer, SingleLoss, TCopula, aggregate, combine
from lossmodels.aggregation._distribution import MEASURES
from lossmodels.distributions import (
    EmpiricalSize,
    Gamma,
    GeneralizedPareto,
    Lognormal,
    NegativeBinomial,
    Poisson,
    ZeroInflated,
)
from lossmodels.errors._findings import holding

rates = st.floats(0.01, 8)
counts = st.builds(
    ZeroInflated,
    st.builds(Poisson, rates) | st.builds(NegativeBinomial, rates, st.floats(0.05, 1)),
    st.floats(0, 0.9),
)
discrete = st.builds(EmpiricalSize, st.lists(st.integers(0, 12), min_size=1, max_size=4))
finite_means = st.one_of(
    st.builds(Lognormal, st.just(0), st.floats(0.1, 3)),
    st.builds(Gamma, st.floats(0.3, 9), st.just(1)),
    st.builds(Lognormal(0, 2).capped, st.floats(0.5, 500)),
    discrete,
)
sizes = finite_means | st.builds(
    GeneralizedPareto, st.floats(-0.3, 1.5).map(lambda x: round(x, 2)), st.just(1)
)
levels = st.floats(0.5, 0.998)
ENGINES = [FFT(), Exact(), Panjer(), MonteCarlo(years=10_000, random_state=0), SingleLoss()]


def figures(year, level):
    with holding():
        values = np.array([getattr(year, measure)(level) for measure in MEASURES])
        return values, np.array([year.numerical_error(level, measure=measure) for measure in MEASURES])


def at_most(small, large):
    return np.all(small[0] - small[1] <= (large[0] + large[1]) * (1 + 1e-12))


@pytest.mark.parametrize("engine", ENGINES, ids=lambda engine: type(engine).__name__)
@settings(max_examples=15)
@given(data=st.data(), frequency=counts, level=levels, unit=st.floats(1e-3, 1e9), more=st.floats(1, 2))
def test_order_monotony_and_scale(engine, data, frequency, level, unit, more):
    severity = data.draw(discrete if isinstance(engine, Exact) else sizes)
    year = aggregate(frequency, severity, engine)
    values, errors = here = figures(year, level)
    assert at_most((values[:2], errors[:2]), (values[1:], errors[1:]))
    assert at_most(here, figures(year, 1 - (1 - level) / more))
    assert at_most(here, figures(aggregate(frequency.scaled(more), severity, engine), level))
    rescaled = np.array(figures(aggregate(frequency, severity.scaled(unit), engine), level)) / unit
    assert at_most(here, rescaled)
    assert at_most(rescaled, here)


@pytest.mark.parametrize(
    "dependence", ["comonotone", "independent", TCopula(0.4, years=10_000, random_state=0)]
)
@settings(max_examples=10)
@given(models=st.lists(st.tuples(counts, finite_means), min_size=1, max_size=3), level=levels)
def test_contributions_sum_to_es_and_none_exceeds_the_cells_own(dependence, models, level):
    cells = {name: aggregate(*model) for name, model in enumerate(models)}
    total = combine(cells, dependence=dependence)
    shares, error = total.contributions(level), total.numerical_error(level, measure="expected_shortfall")
    assert shares.sum() == pytest.approx(total.expected_shortfall(level), rel=1e-10)
    for name, cell in cells.items():
        assert 0 <= shares[name] <= cell.expected_shortfall(level) * (1 + 1e-4) + error
