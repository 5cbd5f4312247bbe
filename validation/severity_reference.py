"""Severity fits beside those of R and of a brute-force search: ``python -m validation.severity_reference``.

Log-likelihoods must agree to 1e-5 or be higher. Parameters must agree to a thousandth of their standard error,
plus the rounding of the reference.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from lossmodels.errors._findings import holding
from lossmodels.severity import GeneralizedParetoTail, ParametricSeverity, SplicedSeverity
from validation import sources
from validation._table import Check, report

_KEYS = {"meanlog": "mu", "sdlog": "sigma", "tail_probability": "probability"}


def _data(description: str) -> tuple[np.ndarray, Any] | None:
    """The losses and truncation that a reference describes, or None where the file is absent."""
    if "danish" in description:
        return sources.danish(), 1.0 if "truncated" in description else None
    if not (path := sources.DATA / "pool" / "CLAIMLEVEL.csv").exists():
        print(f"Left out, since the file is absent: {description}")
        return None
    claims = pd.read_csv(path)
    if "Deduct" not in description:
        return claims["Claim"].to_numpy(), None
    claims = claims[claims["Claim"] > claims["Deduct"]]
    return claims["Claim"].to_numpy(), claims["Deduct"].to_numpy()


def _beside(title: str, model: Any, expected: dict[str, Any]) -> Iterator[Check]:
    values, errors = model.params_.droplevel("part"), model.std_errors_.droplevel("part")
    for key, figure in expected.items():
        if (name := _KEYS.get(key, key)) in values:
            rounding = 5e-7 if abs(figure) > 1e-4 else 0.0
            yield Check(f"{title}: {name}", values[name], figure, 1e-3 * errors[name] + rounding)
        elif key.endswith("_std_error"):
            # R takes its Hessian by differences.
            yield Check(f"{title}: {key}", errors[key.removesuffix("_std_error")], figure, 1e-3 * figure)
    yield Check(f"{title}: log-likelihood", model.loglik_, expected["loglik"], 1e-5, or_higher=True)


def checks() -> Iterator[Check]:
    reference, danish = sources.reference("severity"), sources.danish()
    for fit in reference["gpd"]["fits"]:
        title, tail = (
            f"Danish GPD above {fit['threshold']}",
            GeneralizedParetoTail(fit["threshold"]).fit(danish),
        )
        yield Check(f"{title}: excesses", tail.n_obs_, fit["excesses"], 0)
        yield from _beside(title, tail, fit)
    for case in reference["left_truncated"]["cases"]:
        if data := _data(case["data"]):
            for family in [key for key in case if key not in ("data", "n")]:
                title = f"{'Danish' if 'danish' in case['data'] else 'pool'} truncated {family}"
                model = ParametricSeverity(family).fit(data[0], truncation=data[1])
                yield Check(f"{title}: losses", model.n_obs_, case["n"], 0)
                yield from _beside(title, model, case[family])
    for fit in reference["spliced_at_fixed_threshold"]["fits"]:
        options = {key: fit[key] for key in ("threshold", "tail_weight", "continuous")}
        title = (
            f"Danish splice at {fit['threshold']}, {fit['tail_weight']}" + ", continuous" * fit["continuous"]
        )
        yield from _beside(title, SplicedSeverity(**options).fit(danish), fit)
    for fit in reference["spliced_threshold_search"]["fits"]:
        if data := _data(fit["data"]):
            options = {key: fit[key] for key in ("method", "tail_weight", "min_quantile")}
            title = f"{'Danish' if 'danish' in fit['data'] else 'pool'} search, {', '.join(map(str, options.values()))}"
            splice = SplicedSeverity(**options).fit(data[0])
            yield Check(f"{title}: threshold", splice.threshold_, fit["threshold"], 5e-7)
            yield Check(f"{title}: excesses", (data[0] > splice.threshold_).sum(), fit["excesses"], 0)
            yield from _beside(title, splice, fit)


if __name__ == "__main__":
    with holding():
        report(checks())
