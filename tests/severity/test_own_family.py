"""A family defined outside the package: alone, in a splice, in the chain, in workers and in storage."""

import inspect
import json
import math

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from joblib import Parallel, delayed
from numpy.testing import assert_allclose
from scipy import optimize, special, stats
from sklearn.base import clone

from lossmodels.aggregation import LossDistribution, aggregate
from lossmodels.data import LossData
from lossmodels.distributions import Poisson, law_from_dict
from lossmodels.errors import ParameterError, StudyError
from lossmodels.pipeline import LossModel
from lossmodels.severity import ParametricSeverity, SeverityFamily, SplicedSeverity
from lossmodels.severity._jet import FUNCTIONS, derivatives, variables
from tests.derivatives import assert_derivatives
from tests.severity.own_families import BetaPrime, Erlang, Frechet, OwnBurr, OwnLognormal
from tests.severity.samples import awkward, codes, fitted

LOSSES = stats.invweibull(1.6, scale=2e4).rvs(400, random_state=0)


@pytest.mark.parametrize(
    ("family", "law", "truth"),
    [
        (Frechet, lambda c, s: stats.invweibull(c, scale=s), [1.6, 2e4]),
        (BetaPrime(), lambda a, b, s: stats.betaprime(a, b, scale=s), [2, 1.5, 2e4]),
        (Erlang(3), lambda s: stats.gamma(3, scale=s), [1e4]),
    ],
)
def test_a_truncated_fit_is_the_maximum_of_scipys_likelihood(family, law, truth):
    losses = law(*truth).rvs(600, random_state=1)
    losses = losses[losses > 8e3]

    def loss(logs):
        frozen = law(*np.exp(logs))
        return -(frozen.logpdf(losses) - frozen.logsf(8e3)).sum()

    best = optimize.minimize(loss, np.log(truth), method="Nelder-Mead", options={"xatol": 1e-7})
    model = fitted(ParametricSeverity(family), losses, truncation=8e3)
    assert_allclose(model.loglik_, -best.fun, atol=1e-6)
    assert_allclose(model.params_, np.exp(best.x), rtol=1e-3)
    assert_allclose(model.predict(above=0), law(*model.params_).mean(), rtol=1e-7)


@pytest.mark.parametrize("kind", [ParametricSeverity, SplicedSeverity])
@pytest.mark.parametrize(("family", "name"), [(OwnLognormal, "lognormal"), (OwnBurr, "burr")])
def test_a_copy_of_a_built_in_family_gives_its_figures(kind, family, name):
    losses = stats.burr12(2, 0.8, scale=100).rvs(1500, random_state=0)
    losses = losses[losses > 20]
    own, built_in = (fitted(kind(each), losses, truncation=20) for each in (family, name))
    assert_allclose(own.loglik_, built_in.loglik_, atol=1e-6)
    assert_allclose([own.params_, own.std_errors_], [built_in.params_, built_in.std_errors_], rtol=1e-3)
    assert codes(own) == codes(built_in)
    if name == "burr":
        assert_allclose(own.tail_index_interval(), built_in.tail_index_interval(), rtol=1e-4)


def test_a_drift_is_reported_and_gives_the_limit():
    grid = np.arange(0.5, 200) / 200
    losses = 100 * np.r_[grid**-0.35, grid**-0.65]
    pareto = stats.pareto(1 / np.log(losses / 100).mean(), scale=100)
    for family in (Frechet, OwnLognormal, OwnBurr):
        model = fitted(ParametricSeverity(family), losses, truncation=100)
        assert "drift" in codes(model)
        assert_allclose(model.predict_distribution(100).ppf(0.99), pareto.ppf(0.99), rtol=0.05)


@settings(max_examples=15)
@given(st.floats(0.3, 40), st.floats(-6, 12))
def test_any_shape_and_unit_is_found_with_no_starting_values(shape, exponent):
    truth = stats.invweibull(shape, scale=10**exponent)
    model = fitted(ParametricSeverity(Frechet), truth.ppf(np.arange(0.5, 500) / 500))
    assert model.converged_
    assert_allclose(model.params_, [shape, 10**exponent], rtol=0.01)
    levels = [1e-200 ** min(shape, 1), 1e-9, 0.001, 0.5, 0.999]
    same = stats.invweibull(model.params_.iloc[0], scale=model.params_.iloc[1])
    assert_allclose(model.predict_distribution().isf(levels), same.isf(levels), rtol=1e-9)


def test_a_survival_that_cancels_keeps_its_far_tail():
    class Naive(Frechet):
        name = "naive"

        def log_survival(self, x, shape, scale):
            return np.log(1 - np.exp(-((scale / x) ** shape)))

    assert_allclose(Naive().law(shape=1.1, scale=5).mean(), 5 * special.gamma(1 - 1 / 1.1), rtol=1e-6)


def test_the_chain_gives_the_capital_of_scipys_law():
    frame = pd.DataFrame({"member": "a", "year": np.resize(range(2010, 2020), 400), "loss": LOSSES})
    data = LossData(frame[frame["loss"] > 1e4], threshold=1e4)
    annual = fitted(LossModel(severity=ParametricSeverity(Frechet)), data).predict_distribution()
    kept = LOSSES[LOSSES > 1e4]
    shape, scale = fitted(ParametricSeverity(Frechet), kept, truncation=1e4).params_
    law = Frechet().law(shape=shape, scale=scale).above(1e4)
    mean = stats.invweibull(shape).expect(lb=1e4 / scale, conditional=True) * scale
    assert_allclose(annual.mean(), len(kept) / 10 * mean, rtol=1e-5)
    assert_allclose(annual.value_at_risk(0.999), aggregate(Poisson(len(kept) / 10), law).value_at_risk(0.999))


def test_a_saved_law_opens_where_its_class_is_defined(tmp_path):
    law = fitted(SplicedSeverity(Frechet, threshold=6e4), LOSSES).predict_distribution()
    annual = aggregate(Poisson(5), law)
    annual.save(tmp_path / "annual.json")
    assert LossDistribution.load(tmp_path / "annual.json").value_at_risk(0.99) == annual.value_at_risk(0.99)
    for each in (law, Erlang(3).law(scale=2)):
        assert law_from_dict(json.loads(json.dumps(each.to_dict()))) == each != Erlang(2).law(scale=2)
    text = (tmp_path / "annual.json").read_text().replace('"frechet"', '"elsewhere"')
    (tmp_path / "annual.json").write_text(text)
    with pytest.raises(StudyError, match='"elsewhere", whose class is not defined'):
        LossDistribution.load(tmp_path / "annual.json")


def test_a_class_that_workers_cannot_import_travels_to_them():
    names = {"__name__": "__main__"}
    exec(inspect.getsource(inspect.getmodule(Frechet)).replace('name = "', 'name = "travelling-'), names)
    model = ParametricSeverity(names["Frechet"])

    def saved(each, losses):
        return law_from_dict(each.fit(losses).predict_distribution().to_dict())

    (law,) = Parallel(2)([delayed(saved)(clone(model), LOSSES)])
    assert law == model.fit(LOSSES).predict_distribution()


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"log_density": lambda s, x, shape, scale: Frechet.log_density(s, x, shape, scale) + 0.1}, "hazard"),
        ({"log_survival": lambda s, x, shape, scale: -((scale / x) ** shape)}, "hazard"),
        ({"tail_index": lambda s, shape, scale: 0}, "far tail has the index 0.6"),
        ({"tail_index": lambda s, shape, scale: shape}, "far tail has the index 0.6"),
        ({"tail_index": None}, 'tail_index must be a method that takes "shape"'),
        ({"log_density": lambda s, x, shape, scale: math.log(shape) - x}, "math module"),
        ({"log_density": lambda s, x, shape, scale: stats.invweibull.logpdf(x, shape)}, "scipy.stats"),
        ({"log_density": lambda s, x, shape, scale: np.floor(shape) - x}, "apply floor.*log1p"),
        ({"log_density": lambda s, x, shape, scale: shape if shape > 1 else x}, "np.where"),
        ({"parameters": {"shape": "postive", "scale": "scale"}}, 'mean "positive"'),
        ({"parameters": {"k": "positive", "scale": "scale"}}, 'takes "x", "k"'),
        ({"name": "burr"}, "built-in"),
        ({"name": None}, "name of its own"),
    ],
)
def test_a_slip_in_a_family_is_refused(changes, words):
    family = type("Slip", (Frechet,), {"name": "slip"} | changes)
    with pytest.raises(ParameterError, match=words):
        fitted(ParametricSeverity(family), LOSSES)


def test_what_is_no_family_is_refused():
    for family, words in ((stats.gamma, "subclass of"), (Erlang, "instance"), (SeverityFamily, "name")):
        with pytest.raises(ParameterError, match=words):
            SplicedSeverity(family).fit(awkward()[0])


@pytest.mark.parametrize(
    "function", [f for f in FUNCTIONS if isinstance(f, np.ufunc)], ids=lambda f: f.__name__
)
def test_each_function_has_numpys_value_and_its_derivatives(function):
    point = np.array([1.7, 0.6, 0.3])[: function.nin]
    result = function(*variables(point))
    if isinstance(result, np.bool_):
        assert result == function(*point)
        return
    assert_allclose(result.value, function(*point), rtol=1e-12)
    assert_derivatives(lambda at: derivatives(function(*variables(at)), len(at)), point)
    assert_allclose(function(*point[:-1], variables(point)[-1]).value, function(*point), rtol=1e-12)
