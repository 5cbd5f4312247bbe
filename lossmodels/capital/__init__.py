"""The regulators' formulas, the internal measurement and scorecard approaches, scenarios, and the risk map."""

from lossmodels.capital._basel3 import basel3_standardised
from lossmodels.capital._cells import cell_table
from lossmodels.capital._charge import CapitalCharge
from lossmodels.capital._income import alternative_standardised, basic_indicator, standardised
from lossmodels.capital._internal import gammas, internal_measurement
from lossmodels.capital._risk_map import RiskMap, risk_map
from lossmodels.capital._scenarios import Scenario, run_scenarios
from lossmodels.capital._scorecard import Scorecard

__all__ = [
    "CapitalCharge",
    "RiskMap",
    "Scenario",
    "Scorecard",
    "alternative_standardised",
    "basel3_standardised",
    "basic_indicator",
    "cell_table",
    "gammas",
    "internal_measurement",
    "risk_map",
    "run_scenarios",
    "standardised",
]
