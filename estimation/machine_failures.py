"""Ten years of machine failures: empirical frequency and severity, convolved exactly."""

from lossmodels.aggregation import Exact, aggregate
from lossmodels.frequency import EmpiricalFrequency
from lossmodels.severity import EmpiricalSeverity

thousands_by_year = [[40], [20], [10], [], [20], [10, 20], [], [30], [20, 30], [10]]

frequency = EmpiricalFrequency().fit([len(year) for year in thousands_by_year])
severity = EmpiricalSeverity().fit([1000 * loss for year in thousands_by_year for loss in year])
annual = aggregate(frequency.predict_distribution(), severity.predict_distribution(), Exact())

print(annual.table().to_string(index=False))
print(f"Expected loss: {annual.mean():,.0f}")
print(f"99% VaR: {annual.value_at_risk(0.99):,.0f}")
print(f"95% VaR, interpolated: {annual.value_at_risk(0.95, interpolate=True):,.2f}")
