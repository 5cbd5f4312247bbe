import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import GridSearchCV, cross_val_score

from lossmodels.errors import IdentificationError, IdentificationWarning, ParameterError
from lossmodels.frequency import NegativeBinomialRegression, PoissonRegression, ZeroInflatedPoisson
from lossmodels.likelihood import backward_elimination, wald_table
from lossmodels.scaling import LogSizeRegression


@pytest.fixture(scope="module")
def frame():
    rng = np.random.default_rng(1)
    n = 600
    frame = pd.DataFrame(
        {
            "x": rng.normal(size=n),
            "noise": rng.normal(size=n),
            "kind": rng.choice(list("abc"), n),
            "bank": np.arange(n) // 10,
        }
    )
    rate = np.exp(0.5 + 0.5 * frame.x + 0.6 * (frame.kind == "b")) * rng.gamma(3, 1 / 3, n)
    return frame.assign(n=rng.poisson(rate), y=frame.x + rng.normal(size=n) * np.exp(frame.x / 2))


def test_sandwich_and_clusters_agree_with_statsmodels(frame):
    theirs = smf.poisson("n ~ x + noise", frame)
    ours = PoissonRegression("n ~ x + noise", covariance="sandwich").fit(frame)
    assert_allclose(ours.cov_, theirs.fit(disp=0, cov_type="HC0").cov_params(), rtol=1e-5)
    ours = PoissonRegression("n ~ x + noise", cluster="bank").fit(frame)
    plain = theirs.fit(disp=0, cov_type="cluster", cov_kwds={"groups": frame.bank, "use_correction": False})
    assert_allclose(ours.cov_, plain.cov_params() * 60 / 59, rtol=1e-5)


@pytest.mark.parametrize(("options", "kind"), [({}, "nonrobust"), ({"covariance": "sandwich"}, "HC1")])
def test_least_squares_intervals_and_factor_tests_agree_with_statsmodels(frame, options, kind):
    theirs = smf.ols("y ~ kind + x", frame).fit(cov_type=kind, use_t=True)
    ours = LogSizeRegression("y ~ kind + x", **options).fit(frame)
    assert_allclose(ours.conf_int(0.9).loc["outcome"], theirs.conf_int(0.1), rtol=1e-7)
    assert ours.wald_test("kind").p_value == pytest.approx(
        float(theirs.f_test("kind[T.b] = kind[T.c] = 0").pvalue)
    )


def test_a_term_is_tested_in_every_part_unless_one_is_named(frame):
    model = ZeroInflatedPoisson("n ~ x + kind", zero_formula="x").fit(frame)
    assert (model.wald_test("x").df, model.wald_test(["x", "kind"], part="count").df) == (2, 3)
    z = model.params_["zero"]["x"] / model.std_errors_["zero"]["x"]
    assert model.wald_test(("zero", "x")).statistic == pytest.approx(z**2)
    assert wald_table(model)["df"].tolist() == [1, 2, 1]
    with pytest.raises(ParameterError, match='Did you mean "kind"'):
        model.wald_test("kinds")
    with pytest.raises(ParameterError, match="edge of the range"):
        NegativeBinomialRegression("n ~ x").fit(frame).wald_test("alpha")


def test_elimination_drops_noise_and_respects_interactions(frame):
    model = NegativeBinomialRegression("n ~ x * noise + kind")
    final = backward_elimination(model, frame, level=0.999)
    assert final.formula == "n ~ x + kind"
    assert final.eliminated_["term"].tolist() == ["x:noise", "noise"]
    assert "noise" in backward_elimination(model, frame, level=0.999, keep=["noise"]).formula
    assert model.formula == "n ~ x * noise + kind"


def test_few_clusters_are_a_finding_and_cannot_test_more_terms_than_clusters(frame):
    with pytest.warns(IdentificationWarning, match="only 2 clusters"):
        model = PoissonRegression("n ~ kind", cluster="bank").fit(frame.assign(bank=frame.bank % 2))
    with pytest.raises(IdentificationError, match="more clusters"):
        model.wald_test("kind")


def test_collinear_columns_are_named(frame):
    with pytest.raises(IdentificationError, match='"both" is collinear with "x", "noise"'):
        PoissonRegression("n ~ x + noise + both").fit(
            frame.assign(both=1e9 * frame.x - 3e9 * frame.noise + 7)
        )
    with pytest.raises(IdentificationError, match='"year" has the same value'):
        PoissonRegression("n ~ year").fit(frame.assign(year=2020))


def test_scikit_learn_tools_work_on_a_frame(frame):
    model = NegativeBinomialRegression("n ~ x")
    assert cross_val_score(model, frame).mean() > cross_val_score(PoissonRegression("n ~ x"), frame).mean()
    search = GridSearchCV(model, {"formula": ["n ~ noise", "n ~ x + kind"]}).fit(frame)
    assert search.best_params_ == {"formula": "n ~ x + kind"}
    again = pickle.loads(pickle.dumps(search.best_estimator_))
    assert_allclose(again.predict(frame), search.predict(frame))
    with pytest.raises(NotFittedError):
        clone(again).predict(frame)


def test_arrays_and_formulas_give_the_same_fit(frame):
    with_formula = PoissonRegression("n ~ x + noise").fit(frame)
    for X in (frame[["x", "noise"]], frame[["x", "noise"]].to_numpy()):
        assert_allclose(PoissonRegression().fit(X, frame.n).params_, with_formula.params_)


def test_a_summary_keeps_markup_as_text(frame):
    summary = PoissonRegression("n ~ kind").fit(frame.replace({"kind": {"c": "z<b>"}})).summary()
    assert "kind[T.z<b>]" in str(summary)
    assert "z&lt;b&gt;" in summary._repr_html_()
