import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

from lossmodels import market
from lossmodels.distributions import _measures
from lossmodels.errors import DataError, DataWarning
from lossmodels.errors._findings import holding
from lossmodels.market._methods import MEASURES, METHODS
from validation import market_reference

RETURNS = pd.DataFrame(
    np.random.default_rng(0).standard_t(4, (400, 3)) / 100, pd.bdate_range("2020", periods=400), list("abc")
)


def test_pepsico(shared_data):
    assert [check for check in market_reference.pepsico() if not check.met] == []


@given(st.lists(st.integers(-50, 50), min_size=20, max_size=60), st.sampled_from([0.5, 0.8, 0.9, 0.95]))
def test_sample_measures_against_the_discrete_ones(steps, level):
    returns = np.array(steps) / 1000
    with holding():
        figures = {
            method: [getattr(market, m)(returns, level, method=method) for m in MEASURES]
            for method in METHODS[:4]
        }
    expected = [np.quantile(-returns, level), *(getattr(_measures, m)(-returns, level) for m in MEASURES[1:])]
    assert_allclose(figures["historical"], expected, atol=1e-9)
    assert figures["rank"][0] in -returns
    assert all(var <= es + 1e-12 <= evar + 2e-12 for var, es, evar in figures.values())


def test_normal_and_simulated_figures():
    loss = stats.norm(-RETURNS.a.mean(), RETURNS.a.std())
    expected = [
        loss.ppf(0.99),
        loss.expect(lb=loss.ppf(0.99), conditional=True),
        loss.mean() + loss.std() * np.sqrt(2 * np.log(100)),
    ]
    for method, tolerance in (("normal", 1e-6), ("monte-carlo", 1e-4)):
        assert_allclose(
            [getattr(market, m)(RETURNS.a, 0.99, method=method) for m in MEASURES], expected, rtol=tolerance
        )


def test_many_series_portfolios_horizons_and_short_positions():
    each = market.expected_shortfall(RETURNS, horizon=4, position=100)
    assert each["b"] == pytest.approx(200 * market.expected_shortfall(RETURNS.b))
    assert market.value_at_risk(RETURNS, weights={"c": 0.3, "a": 0.7}) == pytest.approx(
        -np.quantile(0.7 * RETURNS.a + 0.3 * RETURNS.c, 0.01)
    )
    assert market.value_at_risk(RETURNS.a, position=-1) == pytest.approx(np.quantile(RETURNS.a, 0.99))
    assert market.risk_curve(RETURNS).loc[0.99, ("b", "expected_shortfall")] == pytest.approx(each["b"] / 200)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("measure", MEASURES)
def test_rolling_figures_are_those_of_each_window(measure, method):
    rolled = market.rolling_risk(RETURNS.iloc[::-1], 0.95, window=100, measure=measure, method=method)
    for end in (100, 377):
        assert_allclose(
            rolled.loc[RETURNS.index[end - 1]],
            getattr(market, measure)(RETURNS.iloc[end - 100 : end], 0.95, method=method),
        )


def test_a_backtest_never_looks_ahead():
    crashed = RETURNS.a.mask(RETURNS.index == RETURNS.index[300], -0.5)
    calm, crash = (market.backtest_returns(series).table for series in (RETURNS.a, crashed))
    assert calm["value_at_risk"].iloc[:51].equals(crash["value_at_risk"].iloc[:51])
    assert crash["violation"].iloc[50]
    assert crash["value_at_risk"].iloc[51] > calm["value_at_risk"].iloc[51]


def test_bad_returns_and_prices():
    prices = (1 + RETURNS.a).cumprod()
    with pytest.raises(DataError, match="at least 100 returns"):
        market.value_at_risk(RETURNS.a[:99], 0.99)
    with pytest.raises(DataError, match="missing"):
        market.value_at_risk(prices.pct_change())
    with pytest.raises(DataError, match="must be above 0"):
        market.returns_from(prices - 1)
    with pytest.raises(DataError, match="is repeated"):
        market.returns_from(pd.concat([prices, prices.tail(1)]))
    with pytest.warns(DataWarning, match="1 gap"):
        market.returns_from(prices.drop(prices.index[50:60]))
    with pytest.warns(DataWarning, match="constant"):
        assert market.entropic_value_at_risk(np.zeros(200)) == 0


@pytest.mark.parametrize(
    ("text", "used"),
    [
        ("Date,Open,Close,Adj Close,Volume\n2024-01-03,1,2,11,5\n2024-01-02,1,2,10,5\n", "Adj Close"),
        (
            "Date,Open,High,Low,Close\n2024-01-02 00:00:00-05:00,1,1,1,10\n2024-01-03 00:00:00-05:00,1,1,1,11\n",
            "Close",
        ),
        (
            "Price,Close,High,Volume\nTicker,PEP,PEP,PEP\nDate,,,\n2024-01-02,10,1,5\n2024-01-03,11,1,5\n",
            "Close PEP",
        ),
        ("Datum;Pepsi\n2024-01-02;10,00\n2024-01-03;11,00\n", "Pepsi"),
    ],
)
def test_price_files(tmp_path, text, used):
    (tmp_path / "p.csv").write_text(text)
    prices = market.read_prices(tmp_path / "p.csv")
    assert (prices.attrs["columns"], prices.iloc[:, 0].tolist(), prices.index.day.tolist()) == (
        [used],
        [10, 11],
        [2, 3],
    )


def test_faults_in_a_price_file_are_named(tmp_path):
    path, rows = tmp_path / "p.csv", "Date,Close\n2024-01-02,10\n{}\n2024-01-04,11\n"
    for row, message in (
        ("2024-01-03,0", 'row 3, column "Close": "0" is no price'),
        ("2024-01-02,9", "row 3.* is repeated"),
    ):
        path.write_text(rows.format(row))
        with pytest.raises(DataError, match=message):
            market.read_prices(path)
    path.write_text(rows.format("2024-01-03,null"))
    with pytest.warns(DataWarning, match="lack a price"):
        assert len(market.read_prices(path)) == 2
