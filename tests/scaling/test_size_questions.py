"""The tests of the size exponent, and what a study makes of them. `validation.scaling_questions` has their sizes."""

from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, linalg, stats
from statsmodels.regression.linear_model import WLS

from lossmodels.errors import InputError
from lossmodels.errors._findings import holding
from lossmodels.report import write_results
from lossmodels.scaling import _member_trends, _size_questions
from lossmodels.scaling._hazard import _one_stratum
from lossmodels.scaling._size_questions import SizeQuestions
from lossmodels.study import _size_answers, run_study
from tests.consortia import codes
from validation._scaling_truths import Pool, pareto, selected_pool, size_rows


def questions(pool, change=lambda events: events):
    rng = np.random.default_rng(0)
    return SizeQuestions(size_rows(change(pool.simulate(rng)[0])), rng)


def study(pool=Pool(members=20), frames=None, **tables):  # noqa: B008
    events, members = frames or pool.simulate(np.random.default_rng(0))
    settings = {
        "data": {"events": events.drop(columns=members.columns[2:]), "members": members},
        "target": {"member": int(events["member"].iloc[0])},
        "scaling": {"formula": "log(assets)"},
        "frequency": {"formula": "log(assets)", "models": ["poisson"]},
        "severity": {"models": ["lognormal"]},
    }
    with holding():
        return run_study({k: v for k, v in (settings | tables).items() if v is not None})


def capital(run):
    return run.results["total"]["value_at_risk"]["0.999"]


def test_the_hazards_rows_against_quadrature_and_differences():
    knots, heights = np.array([-1.0, 0.0, 0.7, 2.0]), np.array([-1.5, -0.4, -0.4, 0.3])
    entry, exit_, exact = (
        np.array([-2.0, -0.5, 0.3, 2.2]),
        np.array([-1.2, 2.5, 0.5, 3.0]),
        np.array([1, 1, 0, 1]),
    )
    loglik, _, in_heights, _, in_shift, in_level = _one_stratum(knots, heights, entry, exit_, exact)

    def brute(values, shift=0.0):
        wide = np.r_[-11, knots, 13.7]
        ends = values[0] - 10 * (values[1] - values[0]), values[3] + 9 * (values[3] - values[2])
        line = partial(np.interp, xp=wide + shift, fp=np.r_[ends[0], values, ends[1]])
        spans = zip(entry, exit_, strict=True)
        total = [integrate.quad(lambda r: np.exp(line(r)), a, b, points=knots + shift)[0] for a, b in spans]
        return exact * line(exit_) - total

    assert_allclose(loglik, brute(heights))
    moves = 1e-5 * np.r_[np.eye(4), np.ones((1, 4))]
    slopes = np.transpose([(brute(heights + m) - brute(heights - m)) / 2e-5 for m in moves])
    assert_allclose(np.column_stack([in_heights, in_level]), slopes, atol=1e-7)
    assert_allclose(in_shift, (brute(heights, 1e-5) - brute(heights, -1e-5)) / 2e-5, atol=1e-7)


def test_each_test_finds_its_own_departure():
    large = Pool(members=80)
    assert questions(large).size_matters() < 0.01
    p_value, sign = questions(replace(large, law=partial(pareto, rise=0.2))).one_factor()
    assert p_value < 0.01 and sign == 1
    p_value, change = questions(replace(large, by_year=0.08)).same_over_years()
    assert p_value < 0.01 and change == pytest.approx(0.08, abs=0.04)  # 2.5 standard errors
    p_value, steps = questions(replace(large, by_cell=0.4)).same_across_cells()
    assert p_value < 0.01 and steps["b"] - steps["a"] == pytest.approx(0.4, abs=0.2)


def test_the_exponent_is_level_where_thresholds_rise_with_size_and_ignores_the_money_unit():
    pool = Pool(pareto, members=150)
    table = questions(pool).by_threshold()
    assert len(table) == 7 and ((table["lower"] < 0.25) & (table["upper"] > 0.25)).all()
    cents = questions(pool, lambda e: e.assign(loss=e["loss"] * 100, threshold=e["threshold"] * 100))
    assert_allclose(cents.by_threshold()["exponent"], table["exponent"], atol=0.01)


def test_capital_under_an_alternative_is_that_of_the_alternative_study(tmp_path):
    scaling = {"formula": "log(assets)", "errors": "normal"}
    run = study(scaling=scaling)
    answers, finding = run.results["scaling"]["questions"], codes(run)["scaling-one-factor"]
    shaped = study(
        scaling={
            "method": "regression",
            "formula": "log(assets)",
            "family": "lognormal",
            "shape_formula": "log(assets)",
        }
    )
    assert answers["size_matters"]["capital"] == pytest.approx(capital(study(scaling=None)))
    assert answers["one_factor"]["capital"] == pytest.approx(capital(shaped))
    assert shaped.results["scaling"]["questions"]["one_factor"]["capital"] == pytest.approx(
        capital(run), rel=1e-4
    )
    assert finding.capital == pytest.approx(abs(capital(shaped) - capital(run)))
    assert (
        shaped.results["scaling"]["exponents"][1]["exponent"]
        == run.results["scaling"]["coefficients"]["log(assets)"]
    )
    write_results(shaped, tmp_path / "out")
    assert "Is one factor enough" in (tmp_path / "out" / "report.html").read_text(encoding="utf-8")


def test_cells_with_their_own_exponents_and_a_sample_of_many_events(monkeypatch):
    pool, cells = Pool(members=40, rate=15, by_cell=0.4), {"cells": ["kind"]}
    run = study(pool, capital=cells, scaling={"formula": "log(assets) + kind"})
    own = study(pool, capital=cells, scaling={"formula": "log(assets) * kind"})
    assert codes(run)["scaling-same-across-cells"].level == "warning"
    assert "same_across_cells" not in own.results["scaling"]["questions"]
    # The exponents come from another estimator here, so the two agree only roughly.
    assert run.results["scaling"]["questions"]["same_across_cells"]["capital"] == pytest.approx(
        capital(own), rel=0.15
    )
    monkeypatch.setattr(_size_answers, "MOST_EVENTS", 3000)
    sampled = study(pool, capital=cells, scaling={"formula": "log(assets) + kind"})
    unscaled = [each.results["scaling"]["questions"]["size_matters"]["capital"] for each in (sampled, run)]
    assert "scaling-tests-sampled" in codes(sampled) and unscaled[0] == pytest.approx(unscaled[1], rel=0.15)


def test_too_few_members_are_no_warning():
    assert codes(study(Pool(members=4)))["scaling-not-tested"].level == "info"


def test_size_does_not_drive_the_pipelines_losses(shared_data):
    terms = {"formula": "log(miles)"}
    files = {"events": "events.csv", "members": "members.csv"}
    with holding():
        settings = {"data": files, "target": {"member": 300}, "scaling": terms, "frequency": terms}
        run = run_study(settings, data_dir=shared_data / "pipelines")
    assert "no evidence that size drives" in codes(run)["scaling-size-matters"].message


def test_a_study_that_chooses_heckman_uses_thresholds():
    events, members = selected_pool(np.random.default_rng(0), 400)
    frames = events.assign(kind=np.where(events.index % 2, "a", "b")), members
    run = study(
        frames=frames, scaling={"method": "heckman", "formula": "log(assets) + kind", "two_step": True}
    )
    assert run.model.scaling_.truncation == "threshold" and "kind" not in run.model.scaling_.selection
    assert "scaling-two-step" in codes(run) and "scaling-ignores-thresholds" not in codes(run)
    answer = run.results["scaling"]["questions"]["size_matters"]
    assert answer["p_value"] == run.model.scaling_.wald_test(("outcome", "log(assets)")).p_value
    assert answer["capital"] == pytest.approx(capital(study(frames=frames, scaling=None)))
    methods = list(study(frames=frames).tables["size_exponents"].dropna(subset="exponent")["method"])
    assert methods[-2:] == ["heckman", "heckman (each loss)"]


def test_member_effects_and_the_keys_of_a_regression():
    run = study(scaling={"formula": "log(assets)", "member_effects": True})
    assert run.results["scaling"]["parameters"]["members"]["sigma"] > 0
    for keys, message in (
        ({"method": "regression"}, "scaling.family"),
        ({"method": "regression", "family": "log-gamma"}, "scaling.family"),
        ({"family": "gpd"}, 'method = "regression"'),
        ({"method": "regression", "family": "gpd", "shape_formula": "nothing"}, "scaling.shape_formula"),
    ):
        with pytest.raises(InputError, match=message):
            study(scaling={"formula": "log(assets)"} | keys)


def test_heckman_with_thresholds_stays_at_its_maximum_in_a_bayesian_study():
    pytest.importorskip("pymc")
    frames, scaling = (
        selected_pool(np.random.default_rng(0), 200),
        {"method": "heckman", "formula": "log(assets)"},
    )
    run = study(frames=frames, scaling=scaling | {"inference": "bayes"})
    assert "scaling-not-sampled" in codes(run) and capital(run) == capital(
        study(frames=frames, scaling=scaling)
    )


def test_a_variant_with_the_same_scaling_keeps_the_verdicts_but_not_their_capital():
    run = study(variants={"heavier": {"severity": {"models": ["loglogistic"]}}})
    (ours,) = (f for f in run.results["variants"]["heavier"]["findings"] if f["code"] == "scaling-one-factor")
    assert "capital" not in ours["message"] and codes(run)["scaling-one-factor"].message.startswith(
        ours["message"]
    )


def test_the_members_trends_are_weighed_as_by_weighted_least_squares_at_the_likeliest_variance():
    rng = np.random.default_rng(0)
    size, information = rng.standard_normal(30), rng.lognormal(5, 1, 30)
    trends = 0.05 * size + rng.normal(0, np.sqrt(0.01 + 1 / information))
    design = np.column_stack([np.ones(30), size])

    def restricted_loglik(variance):
        # The density of the contrasts that the two coefficients leave untouched.
        contrasts = linalg.null_space(design.T).T
        covariance = contrasts * (variance + 1 / information) @ contrasts.T
        return stats.multivariate_normal(cov=covariance).logpdf(contrasts @ trends)

    variance = max(_member_trends._VARIANCES / information.mean(), key=restricted_loglik)
    theirs = WLS(trends, design, 1 / (variance + 1 / information)).fit()
    assert variance > 0
    assert_allclose(
        _member_trends._meta_regression(trends, information, size), [theirs.pvalues[1], theirs.params[1]]
    )


@pytest.mark.parametrize(("years_each", "within"), [(1, False), (2, False), (8, True)])
def test_members_seen_only_briefly_are_compared_with_each_other(years_each, within, monkeypatch):
    events = Pool(members=200).simulate(np.random.default_rng(0))[0]
    rows = size_rows(events[(events["year"] - 2018) // years_each == events["member"] % (8 // years_each)])
    answer = SizeQuestions(rows, np.random.default_rng(0)).same_over_years()
    monkeypatch.setattr(_size_questions, "trend_within_members", lambda *given: None)
    assert (answer != SizeQuestions(rows, np.random.default_rng(0)).same_over_years()) == within
