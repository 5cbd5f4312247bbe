import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from lossmodels.capital import alternative_standardised, basel3_standardised, basic_indicator, standardised
from lossmodels.capital._names import TYPE, recognised, regulatory_line
from lossmodels.errors import DataError, DataWarning
from lossmodels.errors._findings import holding
from tests.consortia import TARGET, frames, small_data

# The Central Bank of the UAE's example. Its retail and commercial figures are loans times 0.035.
EXAMPLE = pd.DataFrame(
    [
        [250, 100, 700, 875, 300, 75, 50, 150],
        [300, -70, 875, 910, 350, 50, -100, 100],
        [200, -80, 945, 980, 300, 45, -20, 80],
    ],
    columns=[
        "corporate finance",
        "trading",
        "retail",
        "commercial",
        "payment",
        "agency",
        "asset management",
        "brokerage",
    ],
)


def test_the_regulators_examples():
    loans = EXAMPLE[["retail", "commercial"]] / 0.035
    charge = alternative_standardised(EXAMPLE.assign(retail=1, commercial=2), loans)
    assert charge.working["charge"].tolist() == pytest.approx([367.5, 353.4, 349.95])
    assert charge.capital == pytest.approx(356.95)
    assert alternative_standardised(EXAMPLE, loans, mean_loans=True).capital == pytest.approx(356.95)
    basel = basel3_standardised(35e9, use_multiplier=False)
    assert (basel.capital, basel.risk_weighted_assets) == pytest.approx((5.37e9, 67.125e9))


def test_options_of_the_standardised_approach():
    base = standardised(EXAMPLE).capital
    assert standardised(EXAMPLE, offset=False).capital - base == pytest.approx((0.18 * 150 + 0.12 * 120) / 3)
    assert base - standardised(EXAMPLE, betas={"BL1": 0.15}).capital == pytest.approx(0.03 * 250)


@given(st.lists(st.integers(-100, 100), min_size=3, max_size=6))
def test_only_the_last_three_years_count(income):
    positive = [x for x in income[-3:] if x > 0]
    newest_first = pd.Series(income, range(2020, 2020 + len(income))).iloc[::-1]
    if positive:
        assert basic_indicator(newest_first).capital == pytest.approx(0.15 * np.mean(positive))
        assert standardised({"retail": income}).capital == pytest.approx(0.12 * sum(positive) / 3)
    else:
        with pytest.raises(DataError, match="not positive in any"):
            basic_indicator(newest_first)
        with pytest.warns(DataWarning, match="No year has a positive charge"):
            standardised({"retail": income})


def test_usual_spellings():
    assert {
        regulatory_line(name)
        for name in ("Trading & Sales", "TRADING_AND_SALES", "BL2", "BL02 Trading and sales")
    } == {"trading and sales"}
    assert regulatory_line("Payments & Settlements") == "payment and settlement"
    assert (
        recognised("EDPM", TYPE)
        == recognised("Execution, Delivery & Process Management", TYPE)
        == recognised("EL7", TYPE)
    )
    with pytest.raises(DataError, match='"Insurance" is no regulatory business line.*"retail brokerage"'):
        standardised({"Insurance": [1, 1, 1]})


def test_the_business_indicator_takes_absolute_values_year_by_year():
    accounts = {
        "interest_income": [5, 1, 3],
        "interest_expense": [1, 3, 3],
        "interest_earning_assets": [80, 80, 80],
        "dividend_income": [1, 1, 1],
        "other_operating_income": [3, 0, 0],
        "other_operating_expense": [0, 2, 4],
        "fee_income": [4, 4, 4],
        "fee_expense": [9, 0, 0],
        "trading_book_result": [3, -3, 0],
        "Banking book result": [-1, -1, -1],
    }
    figures = basel3_standardised(accounts).figures
    assert [figures[name] for name in ("ILDC", "SC", "FC", "BI", "ILM")] == pytest.approx(
        [1.8 + 1, 2 + 4, 2 + 1, 11.8, 1]
    )


def test_the_loss_multiplier():
    losses = pd.DataFrame(
        {"year": [2010, 2018, 2020, 2025], "loss": [9e9, 2.2e8, 19_999, 20_000], "recovery": [0, 4e7, 0, 0]}
    )
    charge = basel3_standardised(2e9, losses)
    assert charge.figures["LC"] == pytest.approx(15 * (1.8e8 + 20_000) / 10)
    assert charge.figures["ILM"] == pytest.approx(np.log(np.e - 1 + (charge.figures["LC"] / 2.7e8) ** 0.8))
    assert basel3_standardised(1e9, losses).figures["ILM"] == 1
    with pytest.warns(DataWarning, match="4 years of losses"):
        assert basel3_standardised(2e9, losses, years=range(2022, 2026)).figures["ILM"] == 1
    with holding():
        own = basel3_standardised(2e9, small_data(), target=TARGET, loss_threshold=1e5)
    assert own.figures["LC"] == pytest.approx(
        15 * frames()[0].query("member == @TARGET and loss >= 1e5").loss.sum() / 6
    )
