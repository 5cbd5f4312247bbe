import numpy as np
import pandas as pd
import pytest

from lossmodels.errors import BoundaryWarning, DataError, IdentificationError
from lossmodels.frequency import (
    Credibility,
    EmpiricalFrequency,
    NegativeBinomialRegression,
    PoissonRegression,
    VolumeScaledFrequency,
)


def members(variance, within, count=1500, years=6, seed=0):
    rng = np.random.default_rng(seed)
    member = np.repeat(np.arange(count), years)
    x = rng.normal(size=count)[member]
    rate = np.exp(0.8 + 0.5 * x) * rng.gamma(1 / variance, variance, count)[member]
    events = rng.poisson(rate * rng.gamma(1 / within, within, len(member)))
    return pd.DataFrame(
        {"member": member, "x": x, "events": events, "year": np.tile(np.arange(years), count)}
    )


def test_credibility_splits_the_dispersion_and_predicts_better():
    frame = members(0.4, 0.25)
    past, future = frame.query("year < 5"), frame.query("year == 5")
    model = Credibility(NegativeBinomialRegression("events ~ x")).fit(past)
    assert abs(model.params_ - [0.4, 0.25 * 1.4]).lt(3 * model.std_errors_).all()
    assert model.score(future) > model.frequency_.score(future) + 0.05

    own = past.query("member == 7")
    v, alpha, rate = model.member_variance_, model.alpha_, model.frequency_.predict(own)
    factor = (1 / v + (own.events / (1 + alpha * rate)).sum()) / (1 / v + (rate / (1 + alpha * rate)).sum())
    assert model.factors_[7] == pytest.approx(factor)

    known, stranger = (model.predict_distribution({"member": m, "x": 0.0}) for m in (7, "new"))
    assert stranger.alpha == pytest.approx(v + alpha)
    assert alpha / (1 + v) < known.alpha < stranger.alpha


def test_credibility_where_members_do_not_differ():
    frame = pd.DataFrame({"member": np.repeat(range(9), 4), "events": [0, 1, 4, 15] * 9})
    with pytest.warns(BoundaryWarning, match="own record does not move"):
        model = Credibility(PoissonRegression("events ~ 1")).fit(frame)
    assert (model.factors_ == 1).all()
    with pytest.raises(IdentificationError, match="several years"):
        Credibility(PoissonRegression("events ~ 1")).fit(frame.assign(member=range(36)))


def test_volume_scaling_by_hand():
    frame = pd.DataFrame(
        {"member": list("aab"), "volume": [100, 300, 50], "events": [1, 7, 3], "part": [1, 1, 0.5]}
    )
    model = VolumeScaledFrequency(volume="volume", exposure="part").fit(frame)
    assert model.predict_distribution({"volume": 200, "part": 1}).mean() == pytest.approx((4 + 24) / 2)
    assert model.loss_weights(frame) @ frame.events * 200 == pytest.approx(14)


def test_empirical_frequency_needs_equal_exposure():
    frame = pd.DataFrame({"n": [0, 1, 1, 2], "years": 2.0})
    model = EmpiricalFrequency("n ~ 1", exposure="years").fit(frame)
    assert model.loglik_ == pytest.approx(np.log(0.25 * 0.5 * 0.5 * 0.25))
    assert model.predict_distribution({"years": 1}).pmf(2) == pytest.approx(0.25 * 0.25)
    assert EmpiricalFrequency().fit(frame.n).predict() == pytest.approx(1)
    assert "probability" in str(model.summary())
    with pytest.raises(DataError, match="same exposure"):
        model.fit(frame.assign(years=[1, 1, 1, 2]))
