"""What is done in pieces, or on some columns only, gives what the plain way gives."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from scipy import stats
from sklearn.base import clone

from lossmodels._utils.arrays import ranks
from lossmodels.errors import DataError
from lossmodels.likelihood import _linear
from lossmodels.likelihood._api import Block, Terms
from lossmodels.scaling import LogSizeRegression, QuantileScaling, _log_size, _quantile


def events(count: int) -> pd.DataFrame:
    rng = np.random.default_rng(3)
    member, assets = rng.integers(40, size=count), rng.lognormal(8, 1, count)
    noise = rng.normal(size=40)[member] + rng.normal(size=count) * (1 + member / 40)
    return pd.DataFrame(
        {
            "member": pd.Categorical(member, np.arange(45)[::-1]),
            "assets": assets,
            "staff": rng.integers(1, 90, count),
            "line": pd.Categorical(rng.choice(list("abc"), count), list("cbaz")),
            "region": rng.choice(["north", "south"], count),
            "loss": assets**0.3 * np.exp(noise),
        }
    )


@pytest.mark.parametrize("copy", [True, False])
def test_a_long_basis_is_orthonormal_and_spans_the_design(copy):
    terms, weights = Terms("log(assets) + line"), np.random.default_rng(0).integers(3, size=20_000) + 0.0
    given = terms.learn(events(20_000))
    design = given.copy()
    block = Block.of("outcome", terms.names, given, weights, copy=copy)
    assert np.allclose((block.rows * weights) @ block.rows.T / weights.sum(), np.eye(4), atol=1e-12)
    assert np.allclose(design @ block.transform, block.rows.T, atol=1e-12)
    assert np.array_equal(given, design) == copy


@pytest.mark.parametrize("cluster", [None, "member"])
def test_the_sandwich_of_many_rows_is_that_of_statsmodels(cluster):
    frame = events(70_000)
    ours = LogSizeRegression(
        "log(loss) ~ log(assets) + region", cluster=cluster, covariance="cluster" if cluster else "sandwich"
    ).fit(frame)
    how = {"cov_type": "cluster", "cov_kwds": {"groups": frame["member"].to_numpy()}}
    theirs = smf.ols("np.log(loss) ~ np.log(assets) + region", frame).fit(
        **(how if cluster else {"cov_type": "HC1"})
    )
    assert np.allclose(np.sort(ours.std_errors_["outcome"]), np.sort(theirs.bse), rtol=1e-7)


@pytest.mark.parametrize(
    "profile", [{"assets": 5e3}, {"line": "b", "staff": 7}, {"region": "south", "assets": 2, "line": "c"}, {}]
)
@pytest.mark.parametrize(
    "formula", ["log(assets) + assets + line + region + staff", "log(assets) * line + region + staff"]
)
@pytest.mark.parametrize("rows", [0, 1, 50])
def test_the_change_to_a_profile_is_the_difference_of_two_matrices(formula, profile, rows):
    (terms := Terms(formula)).learn(frame := events(50))
    frame = frame.head(rows)
    at, change = terms.change(frame, profile)
    whole = np.zeros((rows, len(terms.names)))
    whole[:, at] = change
    assert np.array_equal(whole, terms.matrix(frame.assign(**profile)) - terms.matrix(frame))


@pytest.mark.parametrize(
    ("spoilt", "profile", "words"),
    [
        ({}, {"assets": 0.0}, "infinite or undefined"),
        ({}, {"assets": np.nan}, "missing"),
        ({}, {"assets": "large"}, "not a finite number"),
        ({}, {"line": "z"}, "not seen in the fit"),
        ({"staff": 0}, {"assets": 1.0}, "infinite or undefined"),
        ({"line": pd.Categorical(["z"] * 50)}, {"assets": 1.0}, "not seen in the fit"),
    ],
)
def test_the_change_refuses_what_the_matrix_refuses(spoilt, profile, words):
    (terms := Terms("log(assets) + log(staff) + line")).learn(frame := events(50))
    with pytest.raises(DataError, match=words):
        terms.change(frame.assign(**spoilt), profile)


@pytest.mark.parametrize("values", [[], [2.0], [3, 1, np.inf, 3, -np.inf, np.inf, 0.0, -0.0, 3], [1, np.nan]])
def test_ranks_are_those_of_scipy(values):
    assert np.array_equal(ranks(np.array(values, float)), stats.rankdata(values), equal_nan=True)


def pool(count: int) -> pd.DataFrame:
    """Losses of 40 members, whose traits and thresholds are those of a member."""
    frame, rng = events(count), np.random.default_rng(5)
    member = frame["member"].to_numpy()
    assets = rng.lognormal(8, 1, 40)[member]
    frame = frame.assign(
        assets=assets, threshold=(member % 3) * 2.0, weight=rng.integers(3, size=count) * (member > 0)
    )
    frame["loss"] = assets**0.3 * rng.lognormal(0, 1.5, count)
    frame["capped"] = rng.random(count) < 0.1
    return frame[frame["loss"] >= frame["threshold"]].reset_index(drop=True)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"cluster": "member"},
        {"weights": "weight", "cluster": "region"},
        {"covariance": "sandwich"},
        {"errors": "logistic", "censored": "capped", "cluster": "member"},
    ],
)
@pytest.mark.parametrize("truncation", [None, "threshold"])
@pytest.mark.parametrize("terms", ["log(assets) + line", "center(assets) + line"])
@pytest.mark.filterwarnings("ignore:There are only 2 clusters")
def test_groups_of_equal_rows_give_the_fit_of_single_rows(monkeypatch, terms, truncation, options):
    frame, model = pool(3000), LogSizeRegression(f"log(loss) ~ {terms}", truncation=truncation, **options)
    single = clone(model).fit(frame)
    monkeypatch.setattr(_log_size, "_MANY_ROWS", 0)
    monkeypatch.setattr(_linear, "_CHUNK", 50)
    grouped = clone(model).fit(frame)
    assert np.allclose(grouped.params_, single.params_, rtol=1e-7, atol=0)
    assert np.allclose(grouped.std_errors_, single.std_errors_, rtol=1e-6, atol=0)
    assert (grouped.loglik_, grouped.bic_) == pytest.approx((single.loglik_, single.bic_), rel=1e-12)
    assert (grouped.n_obs_, grouped.fingerprint_) == (single.n_obs_, single.fingerprint_)
    assert np.allclose(
        *(fit.predict_loss(frame, smearing=not (truncation or model.censored)) for fit in (grouped, single))
    )


def test_a_fault_among_many_equal_rows_is_named_by_its_first_row():
    frame = pool(30_000)
    frame.loc[[7, 900, 901], "assets"] = 0.0
    with pytest.raises(DataError, match=r"Row 7, .* 3 rows have this fault"):
        LogSizeRegression("log(loss) ~ log(assets)").fit(frame)


@pytest.mark.parametrize("kind", ["plain", "weighted", "tied"])
def test_a_quantile_fit_to_many_rows_has_the_least_check_loss(monkeypatch, kind):
    frame = pool(3000)
    if kind == "tied":
        frame["loss"] = 10 ** np.log10(frame["loss"]).round()
    weights = frame["weight"] if kind == "weighted" else 1

    def check_losses(level):
        model = QuantileScaling(
            "log(loss) ~ log(assets) + line",
            quantile=level,
            quantiles=[level],
            weights="weight" if kind == "weighted" else None,
        )
        residuals = np.log(frame["loss"]) - model.fit(frame).predict(frame)
        return np.sum(weights * residuals * (level - (residuals < 0)))

    whole = [check_losses(level) for level in (0.05, 0.5, 0.99)]
    monkeypatch.setattr(_quantile, "_AT_ONCE", 0)
    assert [check_losses(level) for level in (0.05, 0.5, 0.99)] == pytest.approx(whole, rel=1e-9)
