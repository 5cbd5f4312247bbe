"""Do 95% intervals cover the truth 93-97% of the time? Simulated counts, truncated log sizes and selection.

Usage: python -m validation.regression_coverage [REPLICATIONS]
"""

import sys
from typing import Any

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from scipy import special

from lossmodels.errors._findings import holding
from lossmodels.frequency._regressions import REGRESSIONS
from lossmodels.scaling import HeckmanSelection, LogSizeRegression

ROWS = 2000


def counts(name: str, rng: np.random.Generator) -> tuple[Any, list[float]]:
    x, z = rng.standard_normal((2, ROWS))
    dispersed, rate = name.endswith(("nb", "negbin")), np.exp(1.2 + 0.5 * x)

    def draw() -> np.ndarray:
        return rng.poisson(rate * (rng.gamma(2, 0.5, ROWS) if dispersed else 1))

    y, chosen = draw(), rng.random(ROWS) < special.expit(-0.5 + 0.7 * z)
    while name.startswith(("hurdle", "truncated")) and not y.all():
        y = np.where(y == 0, draw(), y)
    two_part = name.startswith(("zi", "hurdle"))
    frame = pd.DataFrame({"x": x, "z": z, "y": y * (chosen ^ name.startswith("zi")) if two_part else y})
    model = REGRESSIONS[name]("y ~ x", **({"zero_formula": "z"} if two_part else {}))
    return model.fit(frame), [1.2, 0.5] + [-0.5, 0.7] * two_part + [0.5] * dispersed


def log_size(errors: str, rng: np.random.Generator) -> tuple[Any, list[float]]:
    x = rng.normal(0, 1.4, 4 * ROWS)
    noise = rng.normal(size=len(x)) if errors == "normal" else rng.logistic(size=len(x))
    threshold = np.exp(9 + 0.5 * x + rng.normal(0, 0.5, len(x)))
    frame = pd.DataFrame({"x": x, "loss": np.exp(9.5 + 0.25 * x + 1.5 * noise), "threshold": threshold})
    model = LogSizeRegression("log(loss) ~ x", truncation="threshold", errors=errors)
    return model.fit(frame.query("loss >= threshold").head(ROWS)), [9.5, 0.25, 1.5]


def heckman(method: str, rng: np.random.Generator) -> tuple[Any, list[float]]:
    x, w, e, noise = rng.standard_normal((4, ROWS))
    y = np.where(0.2 + 0.5 * x + w + e > 0, 1 + 0.5 * x + 2 * (0.6 * e + 0.8 * noise), np.nan)
    model = HeckmanSelection("y ~ x", selection="x + w", method=method).fit(
        pd.DataFrame({"x": x, "w": w, "y": y})
    )
    return model, [0.2, 0.5, 1, 1, 0.5] + ([2, 0.6] if method == "ml" else [1.2])


STUDIES = [
    *((counts, name) for name in REGRESSIONS),
    *((log_size, errors) for errors in ("normal", "logistic")),
    *((heckman, method) for method in ("ml", "two-step")),
]


def coverage(number: int, replications: int) -> pd.Series:
    """The share of intervals that cover, for each parameter."""
    simulate, name = STUDIES[number]
    hits = []
    for seed in range(replications):
        with holding():
            model, truth = simulate(name, np.random.default_rng([number, seed]))
        ends = model.conf_int().iloc[: len(truth)]
        hits.append((ends["lower"] <= truth) & (ends["upper"] >= truth))
    return pd.DataFrame(hits).mean()


if __name__ == "__main__":
    replications = int(sys.argv[1]) if len(sys.argv) > 1 else 1500
    shares = Parallel(n_jobs=-1)(delayed(coverage)(number, replications) for number in range(len(STUDIES)))
    print(f"Coverage of 95% intervals: {ROWS:,} rows, {replications:,} replications")
    for (simulate, name), share in zip(STUDIES, shares, strict=True):
        print(
            f"{simulate.__name__:9} {name:18} {len(share)} parameters, {share.min():.1%} to {share.max():.1%}"
        )
    sys.exit(int(not all(share.between(0.93, 0.97).all() for share in shares)))
