"""The target's own record, in its rate and in the size of its losses."""

from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

from lossmodels.data import LossData
from lossmodels.diagnostics import backtest, bootstrap
from lossmodels.errors._api import holding
from lossmodels.frequency._shared_credibility import RateEffects, rate_effects
from lossmodels.pipeline._api import fits_of
from lossmodels.scaling._member_shifts import LogLosses, member_shifts
from lossmodels.severity import AveragedSeverity
from tests.consortia import SMALL, TARGET, chain, codes, fitted, small_data
from validation import own_record

CREDIBLE = {"credibility": "shared", "severity_credibility": True, "cells": "event_type"}


@cache
def unusual(more=3.0, larger=2.5):
    is_target = np.arange(SMALL.members) == 8
    return SMALL.simulate(1, np.where(is_target, more, 1), np.where(is_target, larger, 1))


@pytest.mark.parametrize("target", own_record.TARGETS)
def test_a_target_gets_its_own_capital(target):
    ratios = [own_record.trial("lognormal", target, seed)["format 2"] for seed in range(5)]
    assert np.median(ratios) == pytest.approx(1, abs=0.25)


def test_shifts_are_the_posterior_means_of_a_normal_model():
    rng, sizes = np.random.default_rng(0), np.tile([3, 10, 40, 200], 25)
    truth, member = rng.normal(0, 0.6, 100), np.repeat(np.arange(100), sizes)
    values = 9 + truth[member] + 1.5 * rng.standard_normal(len(member))
    nothing = np.zeros(len(member), int)
    found = member_shifts(
        LogLosses(values, nothing - np.inf, nothing > 0, nothing + 1.0, nothing, member), 100, 0
    )
    weights = sizes / (sizes + 1.5**2 / found.prior_variances)
    means = np.bincount(member, values) / sizes
    assert_allclose(found.effects, weights * (means - np.average(means, weights=weights)), atol=0.02)
    assert found.deviation == pytest.approx(truth.std(), rel=0.15)
    assert np.mean((found.effects - truth) ** 2 / found.variances) == pytest.approx(1, abs=0.3)
    # Taking off each member's own fitted effect would leave too little spread; the other losses' effect does not.
    few = sizes[member] == 3
    assert np.std((values - found.effects[member])[few]) < np.std((values - found.left_out)[few])
    others = (means[0] * 3 - values[0]) / 2 - np.average(means, weights=weights)
    assert found.left_out[0] == pytest.approx(others * 2 / (2 + 1.5**2 / found.prior_variances[0]), abs=0.02)


def test_a_high_threshold_does_not_pass_for_large_losses():
    rng, member = np.random.default_rng(1), np.repeat(np.arange(10), 400)
    floors = np.where(member == 0, 11.0, 8.0)
    values = stats.truncnorm.rvs((floors - 9) / 1.5, np.inf, 9, 1.5, random_state=rng)
    found = member_shifts(LogLosses(values, floors, member < 0, np.ones(4000), 0 * member, member), 10, 0)
    assert values[member == 0].mean() - values[member > 0].mean() > 1.8
    assert abs(found.effects[0]) < 0.25


@pytest.mark.parametrize(("shared", "own"), [(0.4, 1e-4), (1e-4, 0.4), (0.2, 0.2)])
def test_the_shared_part_of_the_rate_is_recovered(shared, own):
    rng, members = np.random.default_rng(2), np.repeat(np.arange(400), 5)
    effects = rng.gamma(1 / shared, shared, 400) * rng.gamma(1 / own, own, (3, 400))
    rates = np.outer([0.5, 2, 4], np.ones(2000))
    found = rate_effects(list(rng.poisson(rates * effects[:, members]).astype(float)), list(rates), members)
    assert (found.shared_variance, found.cell_variance) == pytest.approx((shared, own), abs=0.08)
    factors, *doubts = found.posterior()
    assert np.mean((factors - effects) ** 2) == pytest.approx(np.mean(factors**2 * sum(doubts)), rel=0.25)


def test_a_thin_cell_gains_from_the_others_as_the_exact_posterior_does():
    seen, expected = np.array([[0.0], [60.0]]), np.array([[0.2], [20.0]])
    grid = np.linspace(1e-3, 12, 4000)
    weights = stats.gamma.pdf(grid, 1 / 0.3, scale=0.3)
    for count, mean in zip(seen[:, 0], expected[:, 0], strict=True):
        weights *= stats.nbinom.pmf(count, 1 / 0.05, 1 / (1 + 0.05 * mean * grid))
    exact = [
        np.average(grid * (1 + 0.05 * s) / (1 + 0.05 * e * grid), weights=weights)
        for s, e in np.c_[seen, expected]
    ]
    assert_allclose(
        RateEffects(seen, expected, np.zeros(2), 0.3, 0.05).posterior()[0][:, 0], exact, rtol=0.12
    )
    assert exact[0] > 2


def test_own_losses_are_tested_whether_or_not_they_are_weighed():
    data = LossData(*unusual())
    assert codes(fitted(cells="event_type"))["own-severity"].level == "pass"
    assert codes(fitted(data, cells="event_type"))["own-severity"].level == "fail"
    weighed = codes(fitted(data, **CREDIBLE))["own-severity"]
    assert (weighed.level, weighed.figure) == ("warning", pytest.approx(2.5, rel=0.25))


def test_a_cell_that_differs_alone_is_named():
    events, members = unusual(3.0, 1.0)
    odd = (events.member == TARGET) & (events.event_type == "Errors")
    model = fitted(LossData(events.assign(loss=events.loss * np.where(odd, 3, 1)), members), **CREDIBLE)
    assert {f.cell for f in model.findings_ if f.code == "own-severity-cell" and "larger" in f.message} == {
        "Errors"
    }


@settings(max_examples=3)
@given(st.floats(-6, 4))
def test_the_money_unit_and_the_row_order_change_nothing(power):
    events, members = unusual()
    other = LossData(
        events.assign(loss=events.loss * 10**power).sample(frac=1, random_state=0),
        members.assign(threshold=members.threshold * 10**power).iloc[::-1],
    )
    first, second = (
        fitted(data, **CREDIBLE, severity=AveragedSeverity()).predict_distribution().value_at_risk(0.999)
        for data in (LossData(events, members), other)
    )
    assert second == pytest.approx(first * 10**power, rel=2e-3)


def test_the_interval_includes_what_is_unknown_about_the_target():
    """With one year of record, the target's effects are nearly as unknown as any new member's."""
    events, members = SMALL.simulate(2, *np.random.default_rng(0).lognormal(0, 0.6, (2, SMALL.members)))
    data = LossData(*(frame[(frame.member != TARGET) | (frame.year == 2025)] for frame in (events, members)))
    model = fitted(data, **CREDIBLE)
    with holding():
        draws = np.log(bootstrap(model, levels=[0.9], n_boot=30).draws["value_at_risk", 0.9])
    assert draws.std() > 0.6 * np.sqrt(fits_of(model.chain_).own_size.variance) > 0.1


def test_a_backtest_uses_each_members_past_and_not_its_future():
    events, members = unusual()
    later = events.assign(loss=events.loss * np.where(events.year == 2025, 5, 1))
    with holding():
        plain, weighed, changed = (
            backtest(fitted(LossData(each, members), **options), start=2025).table.set_index(
                ["member", "cell"]
            )
            for each, options in ((events, {"cells": "event_type"}), (events, CREDIBLE), (later, CREDIBLE))
        )
    assert (weighed.loc[TARGET, "value_at_risk"] > 2 * plain.loc[TARGET, "value_at_risk"]).all()
    assert_allclose(weighed["value_at_risk"], changed["value_at_risk"])


def test_credibility_has_nothing_to_weigh_for_one_bank_or_for_given_values():
    events = small_data().events.query("member == @TARGET")[["year", "loss"]]
    alone = {"data": LossData(events, threshold=1e4), "scaling": None, "frequency": None}
    both = {"credibility": "shared", "severity_credibility": True}
    assert_allclose(fitted(**alone, **both).predict(), fitted(**alone).predict())
    stranger = {"target": {"assets": 2e10}, "floor": 2e4}
    assert_allclose(fitted(**stranger, **both).predict(), fitted(**stranger).predict())


def test_a_search_for_the_spread_that_stops_short_is_a_warning(monkeypatch):
    def warned():
        with holding():
            model = chain(credibility="shared", cells="event_type").fit(small_data(), target=TARGET)
        return {f.cell for f in model.findings_ if f.code == "credibility-not-converged"}, set(model.cells_)

    assert not warned()[0]
    monkeypatch.setattr("lossmodels.frequency._shared_credibility._MOST_STEPS", 1)
    named, cells = warned()
    assert named == cells
