"""Awkward truncated samples against a many-start search: ``python -m validation.severity_robustness [ROUNDS]``.

The samples are simulated. The search is Nelder-Mead from random starts, on likelihoods that are written out here in
the usual parameters and share no code with the package. A fit passes if it reaches the search's best likelihood, or
if its findings name what is unidentified or on a boundary. A fit that does not converge must say why.
None may crash, and each NaN needs such a finding.
"""

import sys
import warnings
from collections import Counter
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from scipy import optimize, special

from lossmodels.errors import InputError
from lossmodels.errors._findings import holding
from lossmodels.severity import ParametricSeverity, SplicedSeverity

Pair = tuple[np.ndarray, np.ndarray]
STARTS, TOLERANCE = 5, 1e-4
KINDS = ("Pareto-like", "heaped", "tiny", "light-tailed")


def sample(kind: str, rng: np.random.Generator) -> Pair:
    """Losses and their truncation, which is one amount in half of the samples."""
    size = 10 if kind == "tiny" else int(rng.integers(130, 400))
    cuts = 1000 * (rng.choice([0.5, 1, 2], 100 * size) if rng.random() < 0.5 else np.ones(100 * size))
    if kind == "Pareto-like":
        losses = cuts * (1 + rng.pareto(rng.uniform(0.7, 2.5), len(cuts)))
    elif kind == "light-tailed":
        losses = 3000 * (
            rng.random(len(cuts)) if rng.random() < 0.3 else rng.weibull(rng.uniform(1, 4), len(cuts))
        )
    else:
        losses = rng.lognormal(rng.uniform(6, 8), rng.uniform(1, 2), len(cuts))
    if kind == "heaped":
        unit = 10 ** np.floor(np.log10(losses))
        losses = np.where(rng.random(len(cuts)) < 0.7, np.round(losses / unit) * unit, losses)
    kept = np.flatnonzero(losses >= cuts)[:size]
    return losses[kept], cuts[kept]


def lognormal(x: np.ndarray, mu: float, log_sigma: float) -> Pair:
    z = (np.log(x / 1000) - mu) / np.exp(log_sigma)
    return -z * z / 2 - log_sigma - np.log(x * np.sqrt(2 * np.pi)), special.log_ndtr(-z)


def weibull(x: np.ndarray, log_shape: float, log_scale: float) -> Pair:
    z = np.exp(log_shape) * (np.log(x / 1000) - log_scale)
    return log_shape + z - np.exp(z) - np.log(x), -np.exp(z)


def gamma(x: np.ndarray, log_shape: float, log_scale: float, unit: float = 1000) -> Pair:
    shape, z = np.exp(log_shape), x / unit / np.exp(log_scale)
    return shape * np.log(z) - z - special.gammaln(shape) - np.log(x), np.log(special.gammaincc(shape, z))


def log_gamma(x: np.ndarray, log_shape: float, log_scale: float) -> Pair:
    density, survival = gamma(np.log(x), log_shape + 2, log_scale, 0.5)
    return density - np.log(x), survival


def burr(x: np.ndarray, log_outer: float, log_inner: float, log_scale: float) -> Pair:
    z = np.exp(log_inner) * (np.log(x / 1000) - log_scale)
    survival = -np.exp(log_outer) * np.logaddexp(0, z)
    return log_outer + log_inner - np.logaddexp(0, -z) + survival - np.log(x), survival


def gpd(x: np.ndarray, log_one_plus_shape: float, log_scale: float) -> Pair:
    shape, scale = np.expm1(log_one_plus_shape), 3000 * np.exp(log_scale)
    survival = -np.log1p(shape * x / scale) / shape
    return (1 + shape) * survival - np.log(scale), survival


def g_and_h(x: np.ndarray, location: float, log_scale: float, log_g: float, log_h: float) -> Pair:
    scale, g, h = 1000 * np.exp(log_scale), np.exp(log_g), np.exp(log_h - 2)
    grid = np.linspace(-8, 12, 200)
    z = np.interp(x, 1000 * location + scale * np.expm1(g * grid) / g * np.exp(h * grid**2 / 2), grid)
    for _ in range(4):
        skewed, stretch = np.expm1(g * z) / g, scale * np.exp(h * z * z / 2)
        slope = (np.exp(g * z) + h * z * skewed) * stretch
        step = (1000 * location + skewed * stretch - x) / slope
        z = z - step
    z = np.where(abs(step) < 1e-9, z, np.nan)
    return -z * z / 2 - np.log(slope * np.sqrt(2 * np.pi)), special.log_ndtr(-z)


FAMILIES: dict[str, tuple[Callable[..., Pair], int]] = {
    "lognormal": (lognormal, 2),
    "weibull": (weibull, 2),
    "gamma": (gamma, 2),
    "loglogistic": (lambda x, inner, scale: burr(x, 0, inner, scale), 2),
    "lomax": (lambda x, outer, scale: burr(x, outer, 0, scale), 2),
    "burr": (burr, 3),
    "log-gamma": (log_gamma, 2),
    "gpd": (gpd, 2),
    "g-and-h": (g_and_h, 4),
}
NAMES = [*FAMILIES, "spliced"]


def family_loglik(name: str, losses: np.ndarray, cuts: np.ndarray) -> Callable[[np.ndarray], float]:
    def loglik(point: np.ndarray) -> float:
        density, survival = FAMILIES[name][0](np.r_[losses, cuts], *point)
        # Beyond this, the difference of the two sums is rounding noise.
        return (
            density[: len(losses)].sum() - survival[len(losses) :].sum() if survival.min() > -1e6 else np.nan
        )

    return loglik


def splice_loglik(threshold: float, losses: np.ndarray, cuts: np.ndarray) -> Callable[[np.ndarray], float]:
    """The splice with a lognormal body and a free tail probability."""

    def loglik(point: np.ndarray) -> float:
        x, p = np.r_[losses, cuts], special.expit(point[2])
        density, survival = lognormal(np.r_[x, threshold], *point[:2])
        weight = (1 - p) / -np.expm1(survival[-1])
        tail = gpd(np.maximum(x - threshold, 0), *point[3:])
        between = -np.exp(survival[:-1]) * np.expm1(survival[-1] - survival[:-1])
        log_f = np.where(x > threshold, np.log(p) + tail[0], np.log(weight) + density[:-1])
        log_s = np.where(x > threshold, np.log(p) + tail[1], np.log(p + weight * between))
        # As above. Nor may the body's survival underflow at the truncation, or its sigma be so wide that the
        # survival there and at the threshold differ only by rounding.
        sound = survival.min() > -1e6 and np.exp(survival[len(losses) : -1]).max() > 1e-290 and point[1] < 12
        return log_f[: len(losses)].sum() - log_s[len(losses) :].sum() if sound else np.nan

    return loglik


def searched(loglik: Callable[[np.ndarray], float], size: int, rng: np.random.Generator) -> float:
    def cost(point: np.ndarray) -> float:
        value = loglik(point)
        return -value if np.isfinite(value) else 1e300

    options = {"xatol": 1e-5, "fatol": 1e-7, "maxfev": 250 * size}
    with np.errstate(all="ignore"):  # The search wanders where the formulas overflow.
        starts = [min(rng.normal(size=(4, size)), key=cost) for _ in range(STARTS)]
        return -min(
            optimize.minimize(cost, start, method="Nelder-Mead", options=options).fun for start in starts
        )


def judge(name: str, losses: np.ndarray, cuts: np.ndarray, rng: np.random.Generator) -> tuple[str, float]:
    """The outcome of one fit, and how far it falls short of the search. Any other exception ends the study."""
    model: Any = SplicedSeverity() if name == "spliced" else ParametricSeverity(name)
    try:
        with holding(), warnings.catch_warnings():
            warnings.simplefilter("error")
            model.fit(losses, truncation=cuts)
            law = model.predict_distribution(above=cuts.min())
            figures = [law.mean(), law.ppf(0.999), *model.params_]
            score = model.score(losses, truncation=cuts) * len(losses)
    except InputError:
        too_few = np.sum(losses > np.quantile(losses, 0.75, method="inverted_cdf")) < 30
        return "refused" if name == "spliced" and too_few else "MISS", 0.0
    if name == "spliced":
        gap = searched(splice_loglik(model.threshold_, losses, cuts), 5, rng) - model.loglik_
    else:
        gap = searched(family_loglik(name, losses, cuts), FAMILIES[name][1], rng) - model.loglik_
    explained = bool({"drift", "boundary"} & {finding.code for finding in model.findings_})
    if np.isnan(figures).any() or not abs(score - model.loglik_) < TOLERANCE:
        return "MISS", gap
    if not model.converged_:
        named = explained or any(finding.code == "no-maximum" for finding in model.findings_)
        return "not converged" if named else "MISS", gap
    if explained:
        return "explained", gap
    return "best" if gap < TOLERANCE and np.isfinite(model.std_errors_).all() else "MISS", gap


def trial(number: int) -> dict[str, tuple[str, float]]:
    rng = np.random.default_rng(number)
    losses, cuts = sample(KINDS[number % len(KINDS)], rng)
    return {name: judge(name, losses, cuts, rng) for name in NAMES}


def main(rounds: int) -> None:
    outcomes: dict[str, Counter[str]] = {name: Counter() for name in NAMES}
    worst = dict.fromkeys(NAMES, 0.0)
    trials = Parallel(-1, return_as="generator")(map(delayed(trial), range(rounds * len(KINDS))))
    for number, judged in enumerate(trials):
        kind = KINDS[number % len(KINDS)]
        for name, (outcome, gap) in judged.items():
            outcomes[name][outcome] += 1
            worst[name] = max(worst[name], gap)
            if outcome in ("MISS", "not converged") or gap > 0.5:
                print(
                    f"sample {number} ({kind}), {name}: {outcome}, {gap:.3g} short of the search", flush=True
                )
    columns = ["best", "explained", "refused", "not converged", "MISS"]
    table = pd.DataFrame([[outcomes[name][key] for key in columns] for name in NAMES], NAMES, columns)
    print(table.assign(largest_shortfall=pd.Series(worst)).to_string(float_format="{:.2g}".format))
    sys.exit(1 if table["MISS"].any() else 0)


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 50)
