import numpy as np
import pandas as pd
import pytest
from scipy import stats
from sklearn.model_selection import KFold, cross_val_score

from lossmodels.diagnostics import compare, likelihood_ratio_test, vuong_test
from lossmodels.distributions import Lognormal, Poisson
from lossmodels.errors import ComparisonError
from lossmodels.frequency import (
    HurdlePoisson,
    NegativeBinomialRegression,
    PoissonRegression,
    ZeroInflatedNegativeBinomial,
    ZeroInflatedPoisson,
    ZeroTruncatedPoisson,
)
from lossmodels.scaling import LogSizeRegression
from lossmodels.severity import EmpiricalSeverity, GeneralizedParetoTail, ParametricSeverity
from tests.consortia import TARGET, chain, fitted, small_data

FORMULA = "art ~ fem + mar + kid5 + phd + ment"
ZERO = "fem + mar + kid5 + phd + ment"


def test_count_models_fitted_or_not_failed_or_given(biochemists):
    models = {
        "poisson": PoissonRegression(FORMULA).fit(biochemists),
        "negbin": NegativeBinomialRegression(FORMULA),
        "truncated": ZeroTruncatedPoisson(FORMULA),
        "given": stats.poisson(1.7),
    }
    table = compare(models, biochemists, cv=KFold(5, shuffle=True, random_state=0))
    assert table.index.tolist() == ["negbin", "poisson", "given", "truncated"]
    # R: glm.nb and glm.
    expected = [-1560.9583385, -1651.0563161, stats.poisson(1.7).logpmf(biochemists.art).sum()]
    assert table["loglik"].iloc[:3].tolist() == pytest.approx(expected)
    assert table.loc["negbin", "bic"] == pytest.approx(2 * 1560.9583385 + 7 * np.log(915))
    assert table.loc["negbin", "cv_score"] == pytest.approx(
        cross_val_score(models["negbin"], biochemists, cv=KFold(5, shuffle=True, random_state=0)).mean()
    )
    assert table["aic_weight"].sum() == pytest.approx(1)
    assert "has no zeros" in table.loc["truncated", "note"]


def test_severities_under_truncation(danish):
    models = [
        *(ParametricSeverity(name) for name in ("lognormal", "burr")),
        Lognormal(0, 1),
        EmpiricalSeverity(),
    ]
    table = compare(models, danish, truncation=1)
    assert table.index.tolist() == ["burr", "lognormal 1", "lognormal 2", "empirical"]
    given = stats.lognorm(1)
    assert table["loglik"].iloc[:3].tolist() == pytest.approx(
        [-3332.549102, -3342.620388, (given.logpdf(danish) - given.logsf(1)).sum()]
    )


def test_folds_go_forward_in_time():
    frame = pd.DataFrame({"year": np.repeat(range(4), 2), "n": [1, 3, 2, 2, 5, 5, 0, 1]})
    table = compare([PoissonRegression("n ~ 1")], frame, time="year")
    assert table["cv_score"].iloc[0] == pytest.approx(stats.poisson([2, 2, 3, 3]).logpmf([5, 5, 0, 1]).mean())


def test_different_rows_responses_and_truncations_are_refused(biochemists, danish):
    lognormal, events = ParametricSeverity("lognormal"), small_data().events
    cases = [
        (
            [
                PoissonRegression("art ~ 1").fit(biochemists),
                PoissonRegression("art ~ 1").fit(biochemists[:500]),
            ],
            biochemists,
            "different rows",
        ),
        ([PoissonRegression("art ~ 1").fit(biochemists[:500])], biochemists, "other rows"),
        ([PoissonRegression("art ~ 1"), PoissonRegression("kid5 ~ 1")], biochemists, "different responses"),
        ([PoissonRegression("art ~ 1"), lognormal], biochemists, "different responses"),
        (
            [LogSizeRegression("log(loss) ~ 1"), LogSizeRegression("log(loss) ~ 1", truncation="threshold")],
            events,
            "different truncation",
        ),
        (
            [
                ParametricSeverity("lognormal").fit(danish),
                ParametricSeverity("lomax").fit(danish * 1.0, truncation=0.01),
            ],
            danish,
            "different truncation",
        ),
        ([lognormal, GeneralizedParetoTail(10)], danish, "different rows"),
        ([fitted(), fitted(floor=1e5)], small_data(), "floor"),
    ]
    for models, data, reason in cases:
        with pytest.raises(ComparisonError, match=reason):
            compare(models, data, cv=0)


def test_whole_models_by_capital_and_score():
    models = {
        "right": chain(),
        "no size": chain(frequency=PoissonRegression("1")),
        "broken": chain(cells="nothing"),
    }
    table = compare(models, small_data(), target=TARGET, cv=3)
    assert table.index.tolist() == list(models)
    assert table["plausible"].tolist() == [True, False, False]
    assert table.loc["right", "value_at_risk"] == pytest.approx(
        fitted().predict_distribution().value_at_risk(0.999)
    )
    assert '"nothing"' in table.loc["broken", "note"]


@pytest.mark.filterwarnings("ignore:The mixture chi-square gives")
def test_each_null_gets_its_own_law():
    rng = np.random.default_rng(3)
    frame = pd.DataFrame(
        {"x": rng.normal(size=150), "n": rng.negative_binomial(8, 0.8, 150) * (rng.random(150) > 0.05)}
    )
    poisson = PoissonRegression("n ~ 1")
    plain = likelihood_ratio_test(poisson, PoissonRegression("n ~ x"), frame)
    assert plain.p_value == pytest.approx(stats.chi2.sf(plain.statistic, 1))
    for rich in (NegativeBinomialRegression("n ~ 1"), ZeroInflatedPoisson("n ~ 1")):
        test = likelihood_ratio_test(poisson, rich, frame)
        assert test.p_value == pytest.approx(stats.chi2.sf(test.statistic, 1) / 2)
    for simple, rich in (
        (poisson, ZeroInflatedPoisson("n ~ 1", zero_formula="x")),
        (Poisson(2), ZeroInflatedNegativeBinomial("n ~ 1")),
    ):
        assert "parametric bootstrap" in likelihood_ratio_test(simple, rich, frame, n_boot=3).hypothesis
    with pytest.raises(ComparisonError, match="not nested"):
        likelihood_ratio_test(poisson, HurdlePoisson("n ~ x"), frame)


def test_vuong_agrees_with_r_and_refuses_a_boundary(biochemists):
    """pscl 1.5.5: vuong(zeroinfl(art ~ .), glm.nb(art ~ .)) gives -2.531568 raw and -2.878243 with AIC's correction.

    It corrects for six parameters, having left alpha out of the count; five is right.
    """
    zip_ = ZeroInflatedPoisson(FORMULA, zero_formula=ZERO)
    assert vuong_test(zip_, NegativeBinomialRegression(FORMULA), biochemists).statistic == pytest.approx(
        -2.531568 - 5 / 6 * (2.878243 - 2.531568), abs=1e-4
    )
    with pytest.raises(ComparisonError, match="nested"):
        vuong_test(zip_, PoissonRegression(FORMULA), biochemists)
