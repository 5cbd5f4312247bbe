"""How often 95% intervals hold the truth on simulated GPD losses: ``python -m validation.severity_coverage``.

With 2,000 samples a coverage is known to about 0.5 points, and each must lie between 93% and 97%.
"""

from collections.abc import Iterator

import numpy as np
from scipy import stats

from lossmodels.errors._findings import holding
from lossmodels.severity import GeneralizedParetoTail
from validation._table import Check, report

SAMPLES, EXCESSES, THRESHOLD, SCALE = 2000, 500, 10.0, 8.0


def coverage(shape: float, awkward: bool, rng: np.random.Generator) -> Iterator[Check]:
    """An ``awkward`` sample has a third of its rows truncated at 15, a third at 25, and is censored at 200."""
    hits = np.zeros(3)
    for _ in range(SAMPLES):
        cuts = rng.choice([THRESHOLD, 15, 25] if awkward else [THRESHOLD], EXCESSES)
        law = stats.genpareto(shape, THRESHOLD, SCALE)
        losses = law.isf(law.sf(cuts) * rng.random(EXCESSES))
        limit = 200 if awkward else np.inf
        with holding():
            model = GeneralizedParetoTail(THRESHOLD)
            model.fit(np.minimum(losses, limit), truncation=cuts, censored=losses > limit)
        lower, upper = np.vstack([model.conf_int(), model.tail_index_interval()]).T
        hits += (lower <= [shape, SCALE, shape]) & (upper >= [shape, SCALE, shape])
    title = f"shape {shape}, {'truncated and censored' if awkward else 'complete'}"
    for name, count in zip(("Wald, shape", "Wald, scale", "profile, shape"), hits, strict=True):
        yield Check(f"{title}: {name}", 100 * count / SAMPLES, 95, 2)


if __name__ == "__main__":
    generator = np.random.default_rng(0)
    cases = [(0.2, False), (0.9, False), (0.6, True)]
    report(check for case in cases for check in coverage(*case, generator))
