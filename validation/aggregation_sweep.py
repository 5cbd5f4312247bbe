"""The default engine's stated error beside its true error, over seeded random models.

Run ``python -m validation.aggregation_sweep [CASES [SEED]]``. It is a miss if any figure is further from its
reference than it states (plus the reference's own uncertainty), or if under 99% are within 1e-4.
"""

import sys
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from scipy import stats

from lossmodels import distributions as laws
from lossmodels.aggregation import Engine, aggregate
from lossmodels.errors._findings import holding
from validation import aggregation_references as exact
from validation._table import Check, report
from validation.aggregation_references import Counts, Reference

Model = tuple[Counts, Any, Callable[[float, float], Reference]]
"""The counts, the severity at scale 1, and the reference as a function of the level and a starting value."""


def spread(rng: np.random.Generator, low: float, high: float) -> float:
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def draw_counts(rng: np.random.Generator, most: float = 1e5, most_mixed: float = 1e5) -> Counts:
    rate = spread(rng, 1e-3, most)
    alpha = spread(rng, 0.01, 20) if rate <= most_mixed and rng.random() < 0.4 else 0.0
    return Counts(rate, alpha, rng.choice([0, 0, rng.uniform(0, 0.99), 0.99], p=[0.3, 0.3, 0.35, 0.05]))


def lognormal(rng: np.random.Generator) -> Model:
    counts, sigma = draw_counts(rng), spread(rng, 0.1, 4)
    nodes, mean = exact.lognormal_nodes(sigma), np.exp(sigma**2 / 2)
    return counts, laws.Lognormal(0, sigma), lambda p, x: exact.by_inversion(counts, nodes, mean, p, x)


def pareto(rng: np.random.Generator) -> Model:
    counts, shape = draw_counts(rng), rng.uniform(-0.3, 1.5)
    nodes, mean = exact.pareto_nodes(shape), 1 / (1 - shape) if shape < 1 else np.inf
    return (
        counts,
        laws.GeneralizedPareto(shape, 1),
        lambda p, x: exact.by_inversion(counts, nodes, mean, p, x),
    )


def gamma(rng: np.random.Generator) -> Model:
    counts, shape = draw_counts(rng, most_mixed=30), spread(rng, 0.2, 1e5)
    return counts, laws.Gamma(shape, 1), lambda p, _: exact.gamma_sums(counts, shape, 0, p)


def high_floor(rng: np.random.Generator) -> Model:
    counts, floor = draw_counts(rng, 1e3, 30), spread(rng, 0.1, 1e5)
    return counts, laws.GeneralizedPareto(0, 1, floor), lambda p, _: exact.gamma_sums(counts, 1, floor, p)


def geometric_exponential(rng: np.random.Generator) -> Model:
    counts = Counts(spread(rng, 1e-3, 1e5), 1.0)
    return counts, laws.GeneralizedPareto(0, 1), lambda p, _: exact.geometric_exponential(counts, p)


def levy(rng: np.random.Generator) -> Model:
    counts = draw_counts(rng, most_mixed=30)
    return counts, stats.levy(), lambda p, _: exact.levy_sums(counts, p)


def capped(rng: np.random.Generator) -> Model:
    counts, cap = draw_counts(rng, 4, 0), spread(rng, 0.5, 8)
    return (
        counts,
        laws.GeneralizedPareto(0, 1).capped(cap),
        lambda p, _: exact.capped_exponential(counts, cap, p),
    )


def two_amounts(rng: np.random.Generator) -> Model:
    counts, share = draw_counts(rng, 300, 0), spread(rng, 0.01, 0.9)
    other = spread(rng, 1.01, 300) if rng.random() < 0.6 else float(rng.integers(2, 300))
    severity = laws.EmpiricalSize([1, other], [1 - share, share])
    return counts, severity, lambda p, _: exact.two_amounts(counts, other, share, p)


INVERTED = [lognormal, pareto]
FAMILIES = [*INVERTED * 3, gamma, high_floor, geometric_exponential, levy, capped, two_amounts]


def draw_level(rng: np.random.Generator, some: float, closest: float) -> float:
    """From 0.5 to 0.9999: mostly above P(no loss), sometimes just above it, and sometimes anywhere."""
    kind = rng.random()
    if kind < 0.15 and 2e-4 < some < 0.5:
        return 1 - some * (1 - spread(rng, closest, 0.1))
    return 1 - spread(rng, 1e-4, 0.5 if kind > 0.85 or some < 1e-4 else min(some, 0.5))


def case(number: int, seed: int = 0, engine: Engine | None = None) -> list[dict[str, Any]]:
    """One random model: a row for VaR, and one for ES."""
    rng, family = np.random.default_rng([seed, number]), FAMILIES[number % len(FAMILIES)]
    counts, severity, reference = family(rng)
    unit, some = spread(rng, 1e-3, 1e9), float(counts.some())
    level = draw_level(rng, some, 1e-3 if family in INVERTED else 1e-6)
    base = laws.NegativeBinomial(counts.rate, counts.alpha) if counts.alpha else laws.Poisson(counts.rate)
    scaled = stats.levy(scale=unit) if family is levy else severity.scaled(unit)
    year = aggregate(laws.ZeroInflated(base, counts.zeros), scaled, engine)
    with holding():
        ours = {
            measure: (
                getattr(year, measure)(level) / unit,
                year.numerical_error(level, measure=measure) / unit,
            )
            for measure in ("value_at_risk", "expected_shortfall")
        }
    if 1 - level >= some:
        es = (1 - counts.zeros) * counts.rate * severity.mean() / (1 - level)
        truths: Reference = (0.0, 0.0, es, 0.0)
    else:
        truths = reference(level, ours["value_at_risk"][0])
    rows = []
    for (measure, (value, stated)), truth, doubt in zip(ours.items(), truths[::2], truths[1::2], strict=True):
        scale = truth if 0 < truth < np.inf else 1.0
        error = 0.0 if value == truth else abs(value - truth)
        figures = {"error": error / scale, "stated": stated / scale, "doubt": doubt / scale, "truth": truth}
        model = f"{counts} {family.__name__ if family is levy else severity} at {level!r}"
        rows.append(
            {"case": number, "family": family.__name__, "measure": measure, **figures, "model": model}
        )
    return rows


def main(cases: int = 1200, seed: int = 0) -> None:
    results = Parallel(-1)(delayed(case)(number, seed) for number in range(cases))
    table = pd.DataFrame([row for rows in results for row in rows])
    table["understated"] = ~(table.error <= table.stated + table.doubt)
    table["within"], table["says_within"] = table.error < 1e-4, table.stated <= 1e-4
    table["ratio"] = (table.error - table.doubt).clip(lower=0) / table.stated.clip(lower=1e-300)
    columns = {"case": "size", "error": "max", "ratio": "max", "doubt": "max", "says_within": "mean"}
    names = ["cases", "largest error", "largest error / stated", "reference's doubt", "stated <= 1e-4"]
    print(
        table.groupby(["measure", "family"])
        .agg(columns)
        .set_axis(names, axis=1)
        .to_string(float_format="%.3g")
    )
    print(f"VaR is 0 in {(table.truth == 0).sum()} cases; ES is infinite in {np.isinf(table.truth).sum()}.")
    for row in table[table.understated | ~table.within | ~table.says_within].itertuples():
        print(f"case {row.case}, {row.measure}: error {row.error:.2g}, stated {row.stated:.2g}; {row.model}")
    report(
        check
        for measure, rows in table.groupby("measure")
        for check in (
            Check(f"{measure}: errors above the stated one", rows.understated.sum(), 0, 0),
            Check(f"{measure}: share within 1e-4", rows.within.mean(), 0.99, 0, or_higher=True),
        )
    )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
