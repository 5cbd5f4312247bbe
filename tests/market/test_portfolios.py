import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from lossmodels import market
from lossmodels.errors import DataError, ParameterError
from lossmodels.market import BestSharpePortfolio, MinimumRiskPortfolio, compare_portfolios
from validation import market_reference


def returns(rows=300, seed=0):
    values = np.random.default_rng(seed).standard_t(4, (rows, 3)) * [0.01, 0.02, 0.015]
    return pd.DataFrame(
        values - values.mean(axis=0) + [0.0005, 0.002, 0.001],
        pd.bdate_range("2020", periods=rows),
        list("abc"),
    )


def test_the_four_reference_figures():
    assert [check for check in market_reference.portfolios() if not check.met] == []


@pytest.mark.parametrize("rows", [22, 300])
@pytest.mark.parametrize(
    ("measure", "risk"), [("evar", market.entropic_value_at_risk), ("es", market.expected_shortfall)]
)
def test_no_portfolio_on_a_grid_does_better(measure, risk, rows):
    frame, steps = returns(rows), np.linspace(0, 0.7, 36)
    grid = np.array([(a, b, 1 - a - b) for a in steps for b in steps if 0 <= 1 - a - b <= 0.7])
    model = MinimumRiskPortfolio(measure, bounds=(0, 0.7), required_return=0.001).fit(frame)
    best = risk(frame @ grid[grid @ frame.mean() >= 0.001].T, 0.95).min()
    assert 0.97 * best < model.risk_ <= best + 1e-10
    assert model.predict(frame).mean() >= 0.001 - 1e-10
    assert model.score(frame) == pytest.approx(-model.risk_)


def test_variance_and_sharpe_against_their_closed_forms():
    frame = returns()
    for model, direction in (
        (MinimumRiskPortfolio("variance", bounds=(-5, 5)), np.ones(3)),
        (BestSharpePortfolio(risk_free=2e-4, bounds=(-5, 5)), frame.mean() - 2e-4),
    ):
        weights = np.linalg.solve(frame.cov(), direction)
        assert_allclose(model.fit(frame).weights_, weights / weights.sum(), atol=1e-5)


def test_a_comparison_is_out_of_sample():
    train, test = returns()[:150], returns()[150:]
    result = compare_portfolios(train, test, assets=2)
    assert (result.weights.loc[market.expected_shortfall(train, 0.95).idxmax()] == 0).all()
    held = test @ MinimumRiskPortfolio(assets=2).fit(train).weights_
    assert result.table.loc["least EVaR", ["deviation", "total_return"]].tolist() == pytest.approx(
        [held.std(), (1 + held).prod() - 1]
    )
    with pytest.raises(DataError, match="not out of sample"):
        compare_portfolios(train, train)


@pytest.mark.parametrize(
    "options",
    [{"bounds": (0, 0.3)}, {"bounds": (0.4, 1)}, {"bounds": {"a": (0.5, 0.2)}}, {"required_return": 0.01}],
)
def test_infeasible_demands(options):
    with pytest.raises(ParameterError, match="infeasible"):
        MinimumRiskPortfolio(**options).fit(returns())
