"""How often a study's tests of the size exponent reject at 5%, on simulated pools with member effects."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from lossmodels.diagnostics._parallel import run_all
from lossmodels.scaling._size_questions import SizeQuestions
from validation._scaling_truths import Pool, pareto, size_rows
from validation._table import Check, report

#: Each seed gives SAMPLES pools of every true model. The band and the false models take FEWER.
SEEDS, SAMPLES, FEWER = 4, 400, 80
TESTS = ("size matters", "one factor", "same over years", "same across cells")
TRUE = {
    "lognormal": Pool(rate=3),
    "Pareto tail": Pool(pareto, rate=3),
    "three of 15 members dominate": Pool(members=15, growth=1, rate=4, effect=0.4),
}
#: More true models for the test over the years, which learns from all members how far their trends differ.
WANDERING = {
    "members have trends of their own": Pool(own_trend=0.08),
    "member-years have effects of their own": Pool(own_year=0.4),
}
#: Each departure, and the tests that should see it.
FALSE = {
    "tail index rises with size": (Pool(partial(pareto, rise=0.15), exponent=0), (0, 1)),
    "exponent varies by year and cell": (Pool(by_year=0.05, by_cell=0.3), (0, 2, 3)),
}


def _rejections(sized: SizeQuestions, asked: SizeQuestions) -> list[bool]:
    others = (asked.one_factor(), asked.same_over_years(), asked.same_across_cells())
    return [p is not None and p < 0.05 for p in (sized.size_matters(), *(p for p, _ in others))]


def sizes(pool: Pool, rng: np.random.Generator) -> list[float]:
    """How often each test rejects, and then how often the band covers."""
    rejected, covered = [], []
    for sample in range(SAMPLES):
        rows = size_rows(pool.simulate(rng)[0])
        # With the true exponent divided out, size does not matter.
        trend, asked = pool.exponent * rows.size, SizeQuestions(rows, rng)
        unsized = replace(rows, values=rows.values - trend, floors=rows.floors - trend)
        rejected.append(_rejections(SizeQuestions(unsized, rng), asked))
        if sample < FEWER:
            table = asked.by_threshold()
            covered += list((table["lower"] < pool.exponent) & (table["upper"] > pool.exponent))
    return [*np.mean(rejected, axis=0), np.mean(covered)]


def powers(pool: Pool, rng: np.random.Generator) -> list[float]:
    asked = (SizeQuestions(size_rows(pool.simulate(rng)[0]), rng) for _ in range(FEWER))
    return list(np.mean([_rejections(each, each) for each in asked], axis=0))


def size_over_years(pool: Pool, rng: np.random.Generator) -> float:
    asked = (SizeQuestions(size_rows(pool.simulate(rng)[0]), rng) for _ in range(SAMPLES))
    return float(np.mean([each.same_over_years()[0] < 0.05 for each in asked]))


def shares(seed: int) -> dict[str, list[float]]:
    rng = np.random.default_rng(seed)
    true = {name: sizes(pool, rng) for name, pool in TRUE.items()}
    false = {name: powers(pool, rng) for name, (pool, _) in FALSE.items()}
    return true | false | {name: [size_over_years(pool, rng)] for name, pool in WANDERING.items()}


def checks(by_seed: list[dict[str, list[float]]]) -> Iterator[Check]:
    means = {name: np.mean([each[name] for each in by_seed], axis=0) for name in by_seed[0]}
    for name in TRUE:
        *rates, covered = means[name]
        print(f"{name}: the band covers {covered:.1%}")
        for test, rate in zip(TESTS, rates, strict=True):
            yield Check(f"{name}: size of {test}", rate, 0.05, 0.02 + 1e-9)
    for name in WANDERING:
        yield Check(f"{name}: size of same over years", means[name][0], 0.05, 0.02 + 1e-9)
    for name, (_, tests) in FALSE.items():
        print(f"{name}: rejections {means[name].round(3)}")
        for k in tests:
            yield Check(f"{name}: power of {TESTS[k]}", means[name][k], 0.5, 0, or_higher=True)


if __name__ == "__main__":
    report(checks(run_all(shares, range(SEEDS), n_jobs=-1)))
