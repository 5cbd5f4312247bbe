"""Small, awkward simulated panels: does each fit reach the best likelihood, or say what is unidentified?

The rival is BFGS from many random starts on a likelihood written here with SciPy's special functions alone.
Usage: python -m validation.count_robustness [PANELS]
"""

import sys
import warnings
from typing import Any

import numpy as np
import pandas as pd
import statsmodels.api as sm
from joblib import Parallel, delayed
from scipy import optimize, special

from lossmodels import frequency
from lossmodels.errors import IdentificationError
from lossmodels.errors._findings import holding

KINDS = ("ordinary", "no inflation", "no overdispersion", "95% zeros", "one huge count", "separated factor")
MODELS = {
    "poisson": (frequency.PoissonRegression, sm.Poisson),
    "negbin": (frequency.NegativeBinomialRegression, sm.NegativeBinomialP),
    "zip": (frequency.ZeroInflatedPoisson, sm.ZeroInflatedPoisson),
    "zinb": (frequency.ZeroInflatedNegativeBinomial, sm.ZeroInflatedNegativeBinomialP),
}
# Far below any difference that a test or an information criterion could see.
SLACK = 1e-3
STARTS = 20
PEERS = {"statsmodels, defaults": False, "statsmodels, standardised, 1,000 iterations": True}


def panel(seed: int) -> tuple[str, str, list[str], pd.DataFrame]:
    """A kind of trouble, the model to fit, the zero part's columns, and the rows."""
    rng = np.random.default_rng([2026, seed])
    kind, model = KINDS[seed % 6], ("zinb", "zip", "zinb", "negbin", "zinb", "zip", "poisson")[seed % 7]
    n = int(np.exp(rng.uniform(np.log(30), np.log(500))))
    size, pay, foreign = rng.standard_normal(n), rng.standard_normal(n), rng.random(n) < 0.3
    rate = np.exp(rng.uniform(-0.5, 1.5) + 0.6 * size - 0.3 * pay + 0.3 * foreign)
    alpha = 0 if kind == "no overdispersion" else rng.uniform(0.2, 1.5)
    counts = rng.poisson(rate * (rng.gamma(1 / alpha, alpha, n) if alpha else 1))
    q = {"no inflation": 0, "95% zeros": 0.93}.get(kind, special.expit(-0.8 - 0.5 * size))
    counts[rng.random(n) < q] = 0
    if kind == "one huge count":
        counts[rng.integers(n)] = 10 ** rng.integers(3, 7)
    if kind == "separated factor":
        counts[foreign] = 0
    columns = {"log_assets": 23 + 1.5 * size, "salary": 60_000 + 15_000 * pay, "foreign": foreign * 1.0}
    zero = [[], ["log_assets"], ["log_assets", "salary"]][rng.integers(3)]
    return kind, model, zero, pd.DataFrame(columns).assign(events=counts)


def many_starts(model: str, zero: list[str], frame: pd.DataFrame, seed: int) -> float:
    """The best log-likelihood that BFGS finds."""
    y, standard = frame["events"].to_numpy(float), (frame - frame.mean()) / frame.std()
    x = np.c_[np.ones(len(y)), standard.iloc[:, :3]]
    z = np.c_[np.ones(len(y)), standard[zero]][:, : None if model.startswith("zi") else 0]
    dispersed, factorial = model.endswith(("nb", "negbin")), special.gammaln(y + 1)

    def negative(theta: np.ndarray) -> tuple[float, np.ndarray]:
        eta = x @ theta[:4]
        mu = np.exp(eta)
        each, slope, in_alpha = y * eta - mu - factorial, y - mu, np.empty((0, len(y)))
        if dispersed:
            # Beyond these limits the gamma functions lose more digits than the slack allows.
            r = np.exp(-np.clip(theta[-1], -13, 30))
            each = special.gammaln(y + r) - special.gammaln(r) - factorial + y * (eta - np.log(r + mu))
            each, slope = each - r * np.log1p(mu / r), r * (y - mu) / (r + mu)
            in_r = special.digamma(y + r) - special.digamma(r) - np.log1p(mu / r) + (mu - y) / (r + mu)
            in_alpha = -r * in_r[None] * (-13 < theta[-1] < 30)
        share, in_zero = np.ones(len(y)), np.empty(0)
        if z.size:
            zeta = z @ theta[4 : 4 + z.shape[1]]
            log_q, counted = special.log_expit(zeta), special.log_expit(-zeta) + each
            each = np.where(y == 0, np.logaddexp(log_q, counted), counted)
            share = np.exp(counted - each)
            in_zero = z.T @ (1 - share - special.expit(zeta))
        gradient = np.r_[x.T @ (share * slope), in_zero, in_alpha @ share]
        return (-each.sum(), -gradient) if np.isfinite(gradient).all() else (np.inf, np.zeros_like(theta))

    rng, size = np.random.default_rng(seed), 4 + z.shape[1] + dispersed
    with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"):
        runs = [
            optimize.minimize(
                negative, rng.normal(0, 1 + k % 2, size), jac=True, options={"maxiter": 150}
            ).fun
            for k in range(STARTS if size > 5 or z.size else 4)
        ]
    return -np.nanmin(runs)


def peer(model: str, zero: list[str], frame: pd.DataFrame, *, helped: bool) -> float:
    """statsmodels' log-likelihood: with its defaults, or helped by standardised columns and 1,000 iterations."""
    x = frame.iloc[:, :3]
    x = sm.add_constant((x - x.mean()) / x.std() if helped else x, has_constant="add")
    options = {"exog_infl": x[["const", *zero]]} if model.startswith("zi") else {}
    with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"):
        try:
            return (
                MODELS[model][1](frame["events"], x, **options)
                .fit(disp=0, maxiter=1000 if helped else 35)
                .llf
            )
        except (np.linalg.LinAlgError, ValueError):
            return np.nan


def judge(seed: int, *, with_peer: bool = True) -> dict[str, Any]:
    """What became of one panel."""
    kind, model, zero, frame = panel(seed)
    row: dict[str, Any] = {"seed": seed, "kind": kind, "model": model}
    options = {"zero_formula": " + ".join(zero) or "1"} if model.startswith("zi") else {}
    try:
        with holding():
            fit = MODELS[model][0]("events ~ log_assets + salary + foreign", **options).fit(frame)
    except IdentificationError:
        return row | {"outcome": "refused, with the cause"}
    best = max(many_starts(model, zero, frame, seed), fit.loglik_)
    for name, helped in PEERS.items() if with_peer else ():
        row[name] = abs(peer(model, zero, frame, helped=helped) - best) < SLACK
    codes = {finding.code.split("-")[0] for finding in fit.findings_}
    explained = np.isfinite(fit.std_errors_).all() or codes & {"boundary", "unidentified"}
    if not explained or fit.params_.isna().any() or np.isnan(fit.loglik_):
        outcome = "MISS: NaN unexplained"
    elif fit.loglik_ >= best - SLACK and fit.converged_:
        outcome = "best, unidentified named" if "unidentified" in codes else "best"
    else:
        outcome = "lower, unidentified named" if "unidentified" in codes else "MISS: lower"
    return row | {"outcome": outcome, "short": best - fit.loglik_}


if __name__ == "__main__":
    panels = int(sys.argv[1]) if len(sys.argv) > 1 else 1000
    table = pd.DataFrame(Parallel(n_jobs=-1)(delayed(judge)(seed) for seed in range(panels)))
    print(pd.crosstab(table["kind"], table["outcome"], margins=True).to_string())
    for name in PEERS:
        print(f"{name}: the best likelihood in {table[name].eq(True).sum()} of {panels} panels")
    lower = table[table["outcome"].str.contains("lower|MISS")]
    print(lower.to_string() if len(lower) else "No fit was below the many-start search.")
    sys.exit(int(table["outcome"].str.startswith("MISS").any()))
