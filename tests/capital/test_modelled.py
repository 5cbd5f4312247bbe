import numpy as np
import pandas as pd
import pytest

from lossmodels.aggregation import aggregate
from lossmodels.capital import (
    Scenario,
    Scorecard,
    cell_table,
    gammas,
    internal_measurement,
    risk_map,
    run_scenarios,
)
from lossmodels.data import LossData
from lossmodels.distributions import GeneralizedPareto, NegativeBinomial
from lossmodels.errors import DataError, ModelWarning, ParameterError
from lossmodels.severity import SplicedSeverity
from tests.consortia import fitted

HISTORY = pd.DataFrame({"cell": "Retail / Fraud", "alerts": [1.0, 2, 3, 5], "loss": [11e4, 19e4, 33e4, 48e4]})
NOW = pd.DataFrame({"cell": ["Retail / Fraud"], "alerts": [4.0]})


@pytest.fixture(scope="module")
def model():
    return fitted(cells=["business_line", "event_type"], severity=SplicedSeverity())


def test_a_models_gammas_give_back_its_sum_of_vars(model):
    total = sum(
        aggregate(c.frequency_law, c.severity_law).value_at_risk(0.999) for c in model.cells_.values()
    )
    assert internal_measurement(model).capital == pytest.approx(total)
    with pytest.raises(DataError, match="infinite"):
        gammas(fitted(severity=GeneralizedPareto(1.1, 1e4)))


def test_expected_loss_from_exposure():
    cells = pd.DataFrame(
        {
            "cell": ["a"],
            "exposure": 1e6,
            "event_probability": 1e-4,
            "loss_given_event": 50,
            "gamma": 3,
            "rpi": 1.5,
        }
    )
    assert internal_measurement(cells).capital == pytest.approx(22_500)
    with pytest.raises(ParameterError, match="no cell"):
        internal_measurement(cells, rpi={"b": 1})


def test_scenarios(model):
    card = Scorecard("loss ~ alerts").fit(HISTORY)
    scenarios = [
        Scenario("nothing"),
        Scenario("larger", loss_factor=1.2),
        Scenario("busier", frequency_factor={"retail banking": 2}, indicator_factors={"alerts": 1.5}),
    ]
    table = run_scenarios(scenarios, model, scorecard=card, indicators=NOW)
    assert table.loc["nothing"].equals(table.loc["base case"])
    assert table.loc["larger", "ratio"].iloc[:2].tolist() == pytest.approx([1.2, 1.2], rel=1e-4)
    assert table.loc[("base case", "Loss distribution"), "catastrophe_probability"] == pytest.approx(
        0.001, rel=1e-3
    )

    retail, other, gamma = (
        model.cells_["Retail / Fraud"],
        model.predict_distribution("Trading / Errors").value_at_risk(0.999),
        gammas(model).iloc[0],
    )
    doubled = NegativeBinomial(2 * retail.frequency_law.rate, retail.frequency_law.alpha)
    line = np.poly1d(np.polyfit(HISTORY.alerts, HISTORY.loss, 1))
    expected = [
        aggregate(doubled, retail.severity_law).value_at_risk(0.999),
        2 * gamma * model.predict().iloc[0],
        gamma * line(6),
    ]
    assert (table.loc["busier", "capital"] - other).tolist() == pytest.approx(expected)
    assert table.loc[("larger", "Scorecard"), "capital"] == pytest.approx(gamma * line(4) + 1.2 * other)
    with pytest.raises(ParameterError, match="no line or cell"):
        run_scenarios([Scenario("typo", loss_factor={"Retial": 2})], model)


def test_a_negative_scorecard_is_a_failure():
    with pytest.warns(ModelWarning, match="negative loss"):
        assert (
            Scorecard("alerts")
            .fit(HISTORY)
            .capital({"Retail / Fraud": 1}, NOW.assign(alerts=-9), gamma=2)
            .capital
            == 0
        )


def test_the_risk_map_in_each_cut():
    cells = pd.DataFrame(
        {
            "Business Line": ["Retail", "Retail", "BL2"],
            "Event Type": ["EF", "EDPM", "EF"],
            "frequency": [9, 0.5, 1],
            "mean_loss": [10, 2000, 410],
        }
    )
    whole = risk_map(cells, frequency_edges=[0.1, 1, 10, 100])
    assert whole.points.loc["EF"].tolist() == [10, 50, 500, "10 to 100", "10 to 100"]
    assert whole.table.loc["1,000 to 10,000", "0.1 to 1"] == 1000
    assert whole.table.to_numpy().sum() == 1500
    assert risk_map(cells, business_line="Trading & Sales").points["expected_loss"].to_dict() == {"EF": 410}
    assert risk_map(cells, by="business_line", event_type="external fraud").points["frequency"].to_dict() == {
        "BL2": 1,
        "Retail": 9,
    }


def test_cells_from_own_and_from_volume_scaled_data():
    events = pd.DataFrame({"member": list("aab"), "year": 2025, "loss": [10.0, 30, 100], "line": "Retail"})
    data = LossData(events, pd.DataFrame({"member": list("ab"), "year": 2025, "trades": [100, 400]}))
    own, scaled = (
        cell_table(data, cells=["line"], target="a", volume=v) for v in (None, {"Retail": "trades"})
    )
    assert own[["frequency", "expected_loss"]].to_numpy().tolist() == [[2, 40]]
    assert scaled.loc["Retail", ["frequency", "expected_loss"]].tolist() == pytest.approx([1.125, 32.5])
