"""The tests of an incumbent and of the cells, against closed forms, statsmodels and planted faults."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from statsmodels.duration.hazard_regression import PHReg
from statsmodels.stats.multitest import multipletests

from lossmodels.data import LossData
from lossmodels.diagnostics import cell_tests, challenge
from lossmodels.diagnostics._challenge import count_test, size_test
from lossmodels.diagnostics._hazards import _small_sample_excess, one_population, same_law
from lossmodels.diagnostics._samples import Losses
from lossmodels.diagnostics._verdict import holm
from lossmodels.distributions import Lognormal, NegativeBinomial, Poisson
from lossmodels.errors import DataError, ParameterError
from lossmodels.errors._api import holding
from lossmodels.frequency import PoissonRegression
from lossmodels.pipeline import ExternalSource, LossModel
from tests.consortia import SMALL, chain, codes, fitted, small_data


def bank(losses, cells=None, external=None, **columns):
    events = pd.DataFrame({"year": np.arange(len(losses)) % 8 + 2018, "loss": losses, **columns})
    with holding():
        return LossModel(cells=cells, external=external).fit(LossData(events))


def test_holm_s_adjustment_is_that_of_statsmodels():
    p_values = np.random.default_rng(0).random(30) ** 4
    assert holm(p_values) == pytest.approx(multipletests(p_values, method="holm")[1])


@given(st.integers(0, 80), st.floats(0.5, 12), st.floats(0.05, 1))
def test_a_total_count_is_judged_by_its_exact_law(count, rate, alpha):
    years = 4
    totals = {
        Poisson(rate): stats.poisson(years * rate),
        NegativeBinomial(rate, alpha): stats.nbinom(years / alpha, 1 / (1 + alpha * rate)),
    }
    for law, total in totals.items():
        mid = total.cdf(count) - total.pmf(count) / 2
        assert count_test(law, np.ones(years), count) == pytest.approx(2 * min(mid, 1 - mid), abs=1e-9)


def test_the_comparison_of_groups_is_a_stratified_cox_model():
    rng = np.random.default_rng(0)
    cuts, groups, strata = rng.choice([0.1, 1, 2], 300), rng.integers(2, size=300), rng.integers(3, size=300)
    amounts, censored = cuts + rng.exponential(1 + groups / 4 + strata), rng.random(300) < 0.1
    # The slope in the rank changes along the amounts, so each loss is split at every uncensored one of its stratum.
    ranks, rows = stats.rankdata(amounts[~censored]) / (~censored).sum() - 0.5, []
    for number, (at, rank) in enumerate(zip(np.flatnonzero(~censored), ranks, strict=True)):
        risk = np.flatnonzero((strata == strata[at]) & (cuts <= amounts[at]) & (amounts >= amounts[at]))
        rows += [(number, j == at, groups[j], groups[j] * rank) for j in risk]
    sets, status, *terms = np.array(rows, dtype=float).T
    model = PHReg(np.ones(len(rows)), np.transpose(terms), status, strata=sets)
    counts = np.bincount(groups[~censored])
    bartlett = 1 + (1 / counts).sum() - 1 / counts.sum()
    expected = 2 * (model.fit().llf - model.loglike(np.zeros(2))) / bartlett
    assert same_law(Losses.of(amounts, cuts, censored), groups, strata)[:2] == pytest.approx(
        (expected, 2), abs=1e-4
    )


def test_many_small_groups_with_one_law_have_the_chi_square_s_mean():
    rng, groups, ratios = np.random.default_rng(0), np.arange(120) % 8, []
    for _ in range(400):
        cuts = rng.choice([0, 0.5, 1.5], 120)
        losses = Losses.of(cuts + rng.exponential(size=120), cuts)
        statistic, degrees, _ = same_law(losses, groups, rng.integers(3, size=120))
        ratios.append(statistic / degrees)
    assert np.mean(ratios) == pytest.approx(
        1, abs=0.06
    )  # Three standard errors. The plain ratio is a tenth larger.


def test_a_stratum_with_one_group_does_not_shrink_the_small_sample_correction():
    amounts, groups = np.random.default_rng(0).lognormal(size=330), np.r_[np.arange(30) % 2, np.zeros(300)]
    seen, strata = np.ones(330, bool), np.arange(330) >= 30
    within = groups == np.arange(2)[:, None]
    assert _small_sample_excess(within, seen, strata) == pytest.approx(2 * (2 / 15 - 1 / 30))
    # With each group in a stratum of its own, nothing is compared.
    assert same_law(Losses.of(amounts), groups, groups)[1] == 0


@given(st.integers(0, 1000), st.floats(-6, 6))
def test_the_test_of_one_population_does_not_depend_on_the_money_unit(seed, power):
    rng = np.random.default_rng(seed)
    cuts = rng.choice([0, 1.0, 3], 200)
    amounts, unit = cuts + rng.lognormal(size=200), 10**power
    first, second = (one_population(Losses.of(amounts * k, cuts * k, None)) for k in (1, unit))
    assert first == pytest.approx(second, rel=1e-4, abs=1e-6)


def test_the_incumbent_is_judged_on_the_bank_s_losses_and_not_a_source_s():
    sizes = Lognormal(9, 1.5)
    theirs = pd.DataFrame({"loss": Lognormal(11, 2).sample(1000, random_state=1)})
    with holding():
        source = {"others": ExternalSource(LossData(theirs, external=True))}
    model = bank(sizes.sample(226, random_state=0), external=source)
    right = challenge(model, {"all": (Poisson(28), sizes)})
    wrong = challenge(model, {"all": (Poisson(18), Lognormal(9, 1))})
    assert [f.level for f in right.findings + wrong.findings] == ["pass", "pass", "warning", "warning"]
    assert wrong.table.loc[0, ["observed", "expected"]].tolist() == pytest.approx([226, 144])


def test_a_member_s_past_is_brought_to_its_size_today():
    model = fitted(cells="event_type")
    truth = SMALL.truth(model.target_["assets"], model.floor_)
    laws = {name.partition(" / ")[2]: pair for name, pair in truth.items()}
    assert {f.level for f in challenge(model, laws).findings} == {"pass"}
    with pytest.raises(ParameterError, match="exactly the cells"):
        challenge(model, {"Fraud": laws["Fraud"]})
    with holding():
        stranger = chain(floor=1e4).fit(small_data(), values={"assets": 2e10})
    with pytest.raises(DataError, match="no record of its own"):
        challenge(stranger, {"all": laws["Fraud"]})


def test_a_trend_fitted_to_the_bank_s_own_years_does_not_convict_a_right_rate():
    doubted = 0
    for seed in range(40):
        rng = np.random.default_rng(seed)
        years = np.repeat(range(2018, 2026), rng.poisson(25, 8))
        data = LossData(pd.DataFrame({"year": years, "loss": rng.lognormal(9, 1, len(years))}))
        with holding():
            model = LossModel(frequency=PoissonRegression("events ~ year")).fit(data)
        doubted += challenge(model, {"all": (Poisson(25), Lognormal(9, 1))}).table["p_value"][0] <= 0.05
    assert doubted <= 6  # Two are expected, and twelve if the trend were taken as known.


def test_alike_cells_may_merge_and_a_difference_in_spread_alone_is_seen():
    kinds = np.repeat(["a", "b", "wide"], 200)
    losses = np.random.default_rng(0).lognormal(9, np.where(kinds == "wide", 2, 1))
    result = cell_tests(bank(losses, "kind", kind=kinds))
    alike = result.merges[result.merges["adjusted_p_value"] > 0.05]
    assert alike[["cell", "other"]].to_numpy().tolist() == [["a", "b"]]
    assert codes(result)["cells-may-merge"].level == "info"


def test_two_populations_are_found_with_their_column_or_without():
    rng = np.random.default_rng(0)
    rare = rng.random(600) < 0.2
    losses = rng.lognormal(np.where(rare, 13, 9.5))
    labelled = cell_tests(
        bank(losses, desk=np.where(rare, "x", "y"), band=np.where(losses > 1e5, "high", "low"))
    )
    assert set(labelled.splits["column"]) == {"desk", ""}
    assert '"desk"' in codes(labelled)["cell-hides-populations"].message
    assert codes(cell_tests(bank(losses)))["cell-hides-populations"].level == "warning"
    assert codes(cell_tests(bank(losses[~rare])))["cell-hides-populations"].level == "pass"


def test_members_that_differ_in_level_and_in_mix_do_not_part_two_cells():
    rng = np.random.default_rng(0)
    large = np.repeat([False, True], 500)
    events = pd.DataFrame({"member": np.where(large, "large", "small"), "year": 2025})
    events["kind"], events["loss"] = (
        np.where(rng.random(1000) < 0.2 + 0.6 * large, "a", "b"),
        rng.lognormal(8 + 4 * large),
    )
    members = pd.DataFrame({"member": ["large", "small"], "year": 2025})
    with holding():
        result = cell_tests(LossModel(cells="kind").fit(LossData(events, members), target="small"))
    assert result.merges["ratio"][0] > 5
    assert [finding.level for finding in result.findings] == ["info", "pass", "pass"]


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        (lambda each: np.where(each > 2.5, 1.5 * each, each), "tail is too light"),
        (lambda each: np.r_[each, 22.0], "largest loss is too large"),
        (lambda each: np.where(each < 1, each**2 / 2, each), "too few small losses"),
    ],
)
def test_a_rejected_severity_is_told_what_is_wrong_with_it(change, reason):
    p_value, note = size_test(change(stats.expon.ppf((np.arange(1000) + 0.5) / 1000)))
    assert p_value < 1e-4
    assert reason in note
