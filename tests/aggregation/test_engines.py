"""Engines against published figures, closed forms and brute force."""

import itertools
import pickle
import runpy
import tomllib

import numpy as np
import pytest
from scipy import optimize, stats

from lossmodels.aggregation import (
    FFT,
    Engine,
    Exact,
    LossDistribution,
    MonteCarlo,
    Panjer,
    SingleLoss,
    aggregate,
    cross_check,
)
from lossmodels.aggregation._engines import engine_named
from lossmodels.distributions import (
    EmpiricalCount,
    EmpiricalSize,
    Gamma,
    GeneralizedPareto,
    Hurdle,
    Lognormal,
    NegativeBinomial,
    Poisson,
    Spliced,
    ZeroInflated,
)
from lossmodels.distributions._count_mixtures import CountMixture
from lossmodels.errors import ApproximationWarning, EngineError, InfiniteWarning, InputError
from lossmodels.errors._findings import holding
from validation import aggregation_references as exact
from validation import aggregation_sweep as sweep
from validation.sources import ROOT

LOGNORMAL = Lognormal(0, 2)
EXAMPLE = ROOT / "estimation" / "custom_engine"
# By FFT on 2^20 points; 5853.06 is also in Shevchenko, Calculation of aggregate loss distributions (2010).
REFERENCE = [
    (Poisson(0.1), LOGNORMAL, 105.363, 275.540),
    (Poisson(10), LOGNORMAL, 1779.158, 3242.58),
    (Poisson(100), LOGNORMAL, 5853.06, 9470.71),
    (Poisson(1000), LOGNORMAL, 21149.40, 29421.5),
    (Poisson(10_000), LOGNORMAL, 108353.5, 126046),
    (Poisson(10), GeneralizedPareto(1, 1), 10081.06, np.inf),
    (Poisson(1000), stats.genpareto(1), 1012812, np.inf),
    (stats.nbinom(10, 0.1), stats.lognorm(2), 5631.634, 9102.48),
    (ZeroInflated(NegativeBinomial(25, 0.5), 0.3), GeneralizedPareto(0.6, 1), 688.499, 1563.18),
]
FAILURES = (
    EmpiricalCount([1, 1, 1, 0, 1, 2, 0, 1, 2, 1]),
    EmpiricalSize(1000 * np.array([40, 20, 10, 20, 10, 20, 30, 20, 30, 10])),
)


class Bare:
    """An engine that knows nothing of infinity."""

    def aggregate(self, frequency, severity):
        return LossDistribution.from_table([0, 10, 50], [0.5, 0.4, 0.1])


@pytest.mark.parametrize("engine", [None, Panjer()])
@pytest.mark.parametrize(("frequency", "severity", "var", "es"), REFERENCE)
def test_reference_table(engine, frequency, severity, var, es):
    year = aggregate(frequency, severity, engine)
    with holding():
        assert [year.value_at_risk(0.999), year.expected_shortfall(0.999)] == pytest.approx(
            [var, es], rel=1e-4
        )
    assert year.numerical_error(0.999) <= 1e-4 * var


@pytest.mark.parametrize("engine", [None, Exact()])
def test_machine_failures(engine):
    year = aggregate(*FAILURES, engine)
    cumulative = [0.2, 0.38, 0.638, 0.806, 0.922, 0.966, 0.99, 0.998, 1]
    assert year.mean() == pytest.approx(21_000, rel=1e-15)
    assert year.value_at_risk(cumulative[:-1]).tolist() == list(range(0, 80_000, 10_000))
    assert year.value_at_risk(0.95, interpolate=True) == pytest.approx(46_363.64, abs=0.005)
    assert year.expected_shortfall(0.995) == pytest.approx(74_000, rel=1e-10)
    assert year.unexpected_loss(0.99) == pytest.approx(39_000)
    assert year.cdf(np.arange(9) * 1e4) == pytest.approx(cumulative, abs=1e-12)
    assert year.sf(59_999) == pytest.approx(0.034, abs=1e-12)
    assert year.table().cumulative.tolist() == pytest.approx(cumulative, abs=1e-14)
    assert year.value_at_risk_bounds(0.99) == pytest.approx((60_000, 60_000), rel=1e-11)


@pytest.mark.parametrize("number", range(24))
def test_stated_error_covers_the_true_one(number):
    for row in sweep.case(number):
        assert row["error"] <= min(row["stated"] + row["doubt"], 1e-4), row


@pytest.mark.parametrize(
    ("rate", "floor", "level"),
    [
        (432.574, 98.8405, 0.8468),
        (1160.485, 692.6277, 0.9704958),
        (712.06, 98.13918, 0.6716768),
        (2, 1e3, 0.99),
    ],
)
def test_a_comb_of_totals_is_not_smoothed_away(rate, floor, level):
    year = aggregate(Poisson(rate), GeneralizedPareto(0, 1, floor))
    truth = exact.gamma_sums(exact.Counts(rate), 1, floor, level)[0]
    assert abs(year.value_at_risk(level) - truth) <= year.numerical_error(level) <= 1e-4 * truth


@pytest.mark.parametrize("engine", [None, Panjer()])
@pytest.mark.parametrize("margin", [1e-3, 1e-6, 1e-9])
def test_levels_around_the_probability_of_no_loss(engine, margin):
    year, zero = aggregate(Poisson(0.1), Gamma(0.5, 1), engine), np.exp(-0.1)
    truth = exact.gamma_sums(exact.Counts(0.1), 0.5, 0, zero + margin)[0]
    assert year.value_at_risk([zero - margin, zero]).tolist() == [0, 0]
    with holding() as findings:
        assert abs(year.value_at_risk(zero + margin) - truth) <= year.numerical_error(zero + margin)
    assert bool(findings) == (year.numerical_error(zero + margin) > 1e-4 * truth)


@pytest.mark.parametrize("engine", [FFT(), Panjer()])
def test_bounds_enclose_the_truth_and_a_cap_is_met_exactly(engine):
    low, high = aggregate(Poisson(10), Gamma(2, 1), engine).value_at_risk_bounds(0.999)
    assert low < exact.gamma_sums(exact.Counts(10), 2, 0, 0.999)[0] < high < low * 1.001
    assert aggregate(Poisson(0.01), LOGNORMAL.capped(10), engine).value_at_risk(0.999) == 10


def test_amounts_on_a_step_are_exact_under_any_count():
    year = aggregate(Poisson(40), EmpiricalSize([0.25]))
    assert year.value_at_risk([0.5, 0.999]).tolist() == (stats.poisson.ppf([0.5, 0.999], 40) / 4).tolist()
    assert year.cdf([9.99, 10]) == pytest.approx(stats.poisson.cdf([39, 40], 40), abs=1e-9)


def test_amounts_on_no_common_step_against_enumeration():
    amounts = np.random.default_rng(0).lognormal(8, 2, 40)
    totals = np.sort([sum(three) for three in itertools.product(amounts, repeat=3)])
    for engine in (FFT(), Exact()):
        year = aggregate(EmpiricalCount([3]), EmpiricalSize(amounts), engine)
        for level in (0.50001, 0.90001, 0.99901):
            assert abs(year.value_at_risk(level) - totals[int(level * len(totals))]) <= year.numerical_error(
                level
            )


@pytest.mark.parametrize(
    ("frequency", "severity"),
    [
        (Hurdle(NegativeBinomial(2, 1), 0.4), Lognormal(-300, 18).above(500)),
        (
            CountMixture(Poisson([1, 9]), [0.7, 0.3]),
            Spliced(LOGNORMAL, GeneralizedPareto(0.98, 30, 20), 0.07),
        ),
        (NegativeBinomial(3, 20), Spliced(LOGNORMAL, GeneralizedPareto(1.2, 30, 20), 0.07).capped(1e4)),
        (Poisson(3), EmpiricalSize([0, 0.1, 0.3])),
    ],
)
def test_engines_agree(frequency, severity):
    table = cross_check(frequency, severity, levels=[0.9, 0.999])
    assert table.loc[["fft", "panjer", "monte-carlo"], "agrees"].tolist() == [True] * 6


def test_cross_check_exposes_a_wrong_engine_and_notes_a_refusal():
    class Biased:
        def aggregate(self, frequency, severity):
            return FFT().aggregate(frequency, severity.scaled(1.001))

    table = cross_check(Poisson(3), LOGNORMAL, levels=0.99, engines={"biased": Biased(), "exact": Exact()})
    assert not table.agrees.iloc[0]
    assert table.difference.iloc[0] == pytest.approx(0.001, rel=0.01)
    assert "Use FFT" in table.note.iloc[1]


@pytest.mark.parametrize("engine", [FFT(), Panjer(), MonteCarlo(years=2000), SingleLoss(), Bare()])
def test_infinite_stays_infinite_and_is_announced_once(engine):
    year = aggregate(Poisson(2), GeneralizedPareto(1.1, 1), engine)
    with pytest.warns(InfiniteWarning, match="tail index is 1.1") as warned:
        figures = [year.mean(), year.expected_shortfall(0.99), year.entropic_value_at_risk(0.99)]
    assert (figures, len(warned)) == ([np.inf] * 3, 1)
    assert np.isnan(year.unexpected_loss(0.99))
    assert year.findings[0].code == "infinite-mean"
    with pytest.warns(InfiniteWarning, match="EVaR"):
        assert aggregate(Poisson(2), LOGNORMAL, engine).entropic_value_at_risk(0.99) == np.inf


@pytest.mark.parametrize("engine", [FFT(), Exact(), Panjer(), MonteCarlo(years=2000), SingleLoss()])
def test_no_losses_cost_nothing_whatever_the_tail(engine):
    year = aggregate(Poisson(0), GeneralizedPareto(2, 1), engine)
    figures = [year.value_at_risk(0.99), year.expected_shortfall(0.99), year.entropic_value_at_risk(0.99)]
    assert [*figures, year.mean(), year.sf(0), year.sf(5), *year.sample(2)] == [0] * 8


def test_a_very_rare_loss():
    year = aggregate(Poisson(1e-9), LOGNORMAL)
    assert year.value_at_risk(0.999) == 0
    assert year.expected_shortfall(0.999) == pytest.approx(1e-6 * np.exp(2))
    # Double precision cannot promise 1e-4 at this level, and the result says so.
    with pytest.warns(ApproximationWarning):
        assert (
            abs(year.value_at_risk(1 - 1e-10) - LOGNORMAL.ppf(0.9)) < year.numerical_error(1 - 1e-10) < 0.01
        )


@pytest.mark.parametrize(("rate", "shape"), [(1e-3, 1), (5, 0.3), (1e4, 2)])
def test_evar_against_the_gamma_mgf(rate, shape):
    def bound(z):
        return (rate * ((1 - z) ** -shape - 1) - np.log(0.001)) / z

    truth = optimize.minimize_scalar(bound, bounds=(0, 1), options={"xatol": 1e-12}).fun
    year = aggregate(Poisson(rate), Gamma(shape, 1e6))
    assert year.entropic_value_at_risk(0.999) == pytest.approx(1e6 * truth, rel=1e-7)


def test_probabilities_against_a_closed_form():
    year, x = aggregate(NegativeBinomial(9, 1), stats.expon()), np.array([0, 1e-9, 0.3, 10, 70, 150])
    assert year.sf(x) == pytest.approx(0.9 * np.exp(-x / 10), rel=2e-4)
    assert year.cdf([-1, np.inf, 1e308]).tolist() == [0, 1, 1]
    assert aggregate(Poisson(2), GeneralizedPareto(0.5, 1)).sf(2e10) == pytest.approx(2e-20, rel=1e-6, abs=0)
    draws = year.sample(50_000, random_state=0)
    assert np.mean(draws == 0) == pytest.approx(0.1, abs=0.005)
    assert stats.kstest(draws[draws > 0], stats.expon(scale=10).cdf).pvalue > 0.001


def test_horizon():
    def var(frequency, horizon=1):
        return aggregate(frequency, LOGNORMAL, horizon=horizon).value_at_risk(0.999)

    assert var(Poisson(4), 2.5) == pytest.approx(1779.158, rel=1e-4)
    assert var(stats.nbinom(5, 0.1), 2) == pytest.approx(5631.634, rel=1e-4)
    # Two and a half years of one loss in every other year.
    counts = EmpiricalCount([0, 1, 2, 3], np.convolve([1, 2, 1], [3, 1]))
    assert var(EmpiricalCount([0, 1]), 2.5) == pytest.approx(var(counts), rel=1e-4)
    table = cross_check(ZeroInflated(Poisson(1), 0.5), EmpiricalSize([1, 4]), horizon=3)
    assert table.loc[["exact", "monte-carlo"], "agrees"].tolist() == [True] * 4


def test_figures_do_not_depend_on_the_order_of_asking_or_on_pickling():
    levels = [0.5, 0.9999, 0.9, 0.999]
    first, second = (aggregate(NegativeBinomial(30, 2), LOGNORMAL) for _ in range(2))
    second.sf(100), second.expected_shortfall(0.7)
    backwards = pickle.loads(pickle.dumps(second)).value_at_risk(levels[::-1])
    assert first.value_at_risk(levels).tolist() == backwards[::-1].tolist()


def test_a_missed_tolerance_is_a_finding():
    year = aggregate(Poisson(10_000), LOGNORMAL, FFT(max_points=2048))
    with pytest.warns(ApproximationWarning, match="max_points"):
        assert 10 < abs(year.value_at_risk(0.999) - 108353.5) < year.numerical_error(0.999)
    with pytest.warns(ApproximationWarning, match="simulated years"):
        assert aggregate(Poisson(1), LOGNORMAL, MonteCarlo(years=100)).numerical_error(0.999) == np.inf


def test_a_seed_gives_one_answer_on_any_number_of_workers(capsys):
    def figures(**options):
        year = aggregate(Poisson(100), LOGNORMAL, MonteCarlo(years=40_000, random_state=3, **options))
        return year.summary().to_numpy().tolist()

    alone = figures(n_jobs=1)
    assert capsys.readouterr().err == ""
    assert figures(n_jobs=3, progress=True) == alone
    assert "Simulating" in capsys.readouterr().err


def test_a_year_longer_than_a_piece_is_summed_whole():
    year = aggregate(EmpiricalCount([0, 200_001]), EmpiricalSize([2]), MonteCarlo(years=30, random_state=0))
    assert year.table().total.tolist() == [0, 400_002]


@pytest.mark.parametrize("severity", [Lognormal(0, 4), GeneralizedPareto(0.9, 1), Gamma(2, 1)])
def test_monte_carlo_intervals_cover_even_where_a_sample_misses_the_tail(severity):
    truth, misses = aggregate(Poisson(2), severity), 0
    for seed in range(100):
        year = aggregate(Poisson(2), severity, MonteCarlo(years=5000, random_state=seed))
        for measure in ("value_at_risk", "expected_shortfall"):
            gap = getattr(year, measure)(0.99) - getattr(truth, measure)(0.99)
            misses += abs(gap) > year.numerical_error(0.99, measure=measure)
    # At 99.9%, three misses in 200 have a chance of 0.001.
    assert misses <= 2


def test_single_loss_formula():
    year = aggregate(NegativeBinomial(10, 0.5), GeneralizedPareto(0.5, 1), SingleLoss())
    assert year.value_at_risk(0.999) == pytest.approx(2 * (100 - 1) + 15 * 2)
    assert year.expected_shortfall(0.999) == pytest.approx(2 * (200 - 1) + 15 * 2)
    assert year.sf(228) == pytest.approx(0.001)
    assert year.value_at_risk(0.02) == 0


def test_the_example_engine_runs_and_is_found_by_its_entry_point(tmp_path, monkeypatch, capsys):
    with pytest.warns(InfiniteWarning):
        runpy.run_path(str(EXAMPLE / "plain_engine.py"), run_name="__main__")
    assert "Expected loss: inf" in capsys.readouterr().out
    ((group, points),) = tomllib.loads((EXAMPLE / "pyproject.toml").read_text())["project"][
        "entry-points"
    ].items()
    (info := tmp_path / "plain_engine-1.0.dist-info").mkdir()
    (info / "METADATA").write_text("Name: plain-engine\nVersion: 1.0\n")
    (info / "entry_points.txt").write_text(
        f"[{group}]\nplain = {points['plain']}\nbroken = plain_engine:Absent\n"
    )
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.syspath_prepend(EXAMPLE)
    engine = engine_named("plain", years=50_000, defaults={"random_state": 4, "n_jobs": 2})
    assert isinstance(engine, Engine)
    assert (engine.years, engine.random_state) == (50_000, 4)
    year = aggregate(Poisson(10), LOGNORMAL, engine)
    assert abs(year.value_at_risk(0.999) - 1779.158) < year.numerical_error(0.999) < 900
    with pytest.raises(EngineError, match="cannot be loaded"):
        engine_named("broken")


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: aggregate(Poisson(1), LOGNORMAL, Exact()), "Use FFT"),
        (lambda: aggregate(Poisson(50), EmpiricalSize(np.sqrt(np.arange(300))), Exact()), "Use the FFT"),
        (lambda: aggregate(*FAILURES, Panjer()), "Use FFT"),
        (lambda: aggregate(*FAILURES, FFT), r"such as FFT\(\)"),
        (lambda: aggregate(*FAILURES, "fft"), r"such as FFT\(\)"),
        (lambda: aggregate(*FAILURES, horizon=0), "horizon"),
        (lambda: aggregate(Poisson([1, 2]), LOGNORMAL), "one row"),
        (lambda: aggregate(*FAILURES).value_at_risk(99.9), "write 0.999"),
        (lambda: aggregate(*FAILURES).expected_shortfall(np.nan), "strictly between"),
        (lambda: aggregate(*FAILURES).numerical_error(0.9, measure="var"), "value_at_risk"),
        (lambda: aggregate(Poisson(1), LOGNORMAL).table(), "discrete"),
        (lambda: aggregate(Poisson(1), GeneralizedPareto(150, 1)).value_at_risk(0.999), "above 1e300"),
        (lambda: FFT(tolerance=0), "tolerance"),
        (lambda: MonteCarlo(years=10.5), "whole number"),
        (lambda: MonteCarlo(years=1e12), "At most"),
        (lambda: engine_named("panjr"), 'Did you mean "panjer"'),
        (lambda: engine_named("fft", points=5), '"tolerance", "max_points"'),
        (lambda: LossDistribution.from_table([1, 2], [0.5, 0.499]), "sum to 1"),
        (lambda: LossDistribution.from_sample([1, -2]), "at least 0"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(InputError, match=message):
        call()
