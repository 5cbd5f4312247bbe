"""The engines at their limits: Panjer at 10,000 losses a year, and a simulation of 1e9 losses.

Run ``python -m validation.aggregation_scale``, on Linux or macOS.
"""

import resource
import sys
import time

import joblib

from lossmodels.aggregation import MonteCarlo, Panjer, aggregate
from lossmodels.distributions import Lognormal, Poisson
from validation._table import Check, report

SEVERITY = Lognormal(0, 2)


def simulated(rate: float, years: int, n_jobs: int) -> tuple[float, float, float]:
    """VaR at 99.9%, its stated error, and ES."""
    wall, cpu = time.perf_counter(), time.process_time()
    year = aggregate(
        Poisson(rate), SEVERITY, MonteCarlo(years=years, random_state=0, n_jobs=n_jobs, progress=True)
    )
    figures = year.value_at_risk(0.999), year.numerical_error(0.999), year.expected_shortfall(0.999)
    wall, cpu = time.perf_counter() - wall, time.process_time() - cpu
    print(
        f"{rate * years:.0e} losses, n_jobs={n_jobs}: {wall:.1f} s, {cpu / wall:.2f} of {joblib.cpu_count()} cores"
    )
    return figures


def main() -> None:
    var, error, _ = simulated(100, 10_000_000, -1)
    # Workers are threads, so this one figure covers them all.
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (
        1e6 if sys.platform == "darwin" else 1e6 / 1024
    )
    alone, together = simulated(100, 500_000, 1), simulated(100, 500_000, 3)
    recursion = aggregate(Poisson(10_000), SEVERITY, Panjer())
    report(
        [
            Check("VaR from 1e9 losses, within its stated error", var, 5853.06, error),
            Check("peak memory of the whole process in MB, under 500", peak, 0, 500),
            Check("VaR on three workers and on one", together[0], alone[0], 0),
            Check("ES on three workers and on one", together[2], alone[2], 0),
            Check("Panjer VaR at 10,000 losses a year", recursion.value_at_risk(0.999), 108353.5, 10.8),
            Check("Panjer ES at 10,000 losses a year", recursion.expected_shortfall(0.999), 126046, 12.6),
        ]
    )


if __name__ == "__main__":
    main()
