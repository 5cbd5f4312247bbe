"""Effective draws a second of the Bayesian ZINB, beside the same model written plainly in PyMC.

Both fit bioChemists with the same priors and their own default settings. The time runs from the frame to the draws, so
compiling counts; imports do not. The effective size is the least bulk ESS over the 13 parameters.
"""

import time
from collections.abc import Iterator
from typing import Any

import arviz as az
import numpy as np
import nutpie  # noqa: F401  (imported here so that neither side is timed for it)
import pandas as pd
import pymc as pm

from lossmodels.bayes import BayesianZeroInflatedNegativeBinomial
from validation import sources
from validation._timing import Measured, require

TERMS = ["female", "single", "kid5", "phd", "ment"]
NAMES = ["Intercept", *TERMS]


def articles() -> pd.DataFrame:
    frame = sources.rdataset("pscl", "bioChemists")
    frame = frame.assign(female=frame["fem"] == "Women", single=frame["mar"] == "Single")
    values = frame[TERMS].astype(float)
    return ((values - values.mean()) / values.std()).assign(art=frame["art"])


def _ours(frame: pd.DataFrame, seed: int) -> Any:
    priors = {(part, name): (0, 2) for part in ("count", "zero") for name in NAMES} | {
        ("dispersion", "alpha"): (0, 1.5)
    }
    right = " + ".join(TERMS)
    model = BayesianZeroInflatedNegativeBinomial(
        f"art ~ {right}", zero_formula=right, priors=priors, random_state=seed
    )
    return model.fit(frame)


def _plain(frame: pd.DataFrame, seed: int) -> Any:
    design = np.c_[np.ones(len(frame)), frame[TERMS]]
    with pm.Model():
        count, zero = (pm.Normal(part, 0, 2, shape=len(NAMES)) for part in ("count", "zero"))
        alpha = pm.LogNormal("dispersion", 0, 1.5)
        psi, mu = pm.math.sigmoid(-design @ zero), pm.math.exp(design @ count)
        pm.ZeroInflatedNegativeBinomial(
            "art", psi=psi, mu=mu, alpha=1 / alpha, observed=frame["art"].to_numpy()
        )
        return pm.sample(random_seed=seed, progressbar=False)


def bayes(seed: int = 0) -> Iterator[Measured]:
    frame, start = articles(), time.perf_counter()
    ours = _ours(frame, seed)
    middle = time.perf_counter()
    plain = _plain(frame, seed)
    end, parts = time.perf_counter(), ours.params_.index.unique("part")
    ess = min(float(az.ess(plain)[part].min()) for part in parts)
    means = np.hstack([plain["posterior"][part].mean(("chain", "draw")) for part in parts])
    gaps = abs(means - ours.params_) / ours.std_errors_ / np.sqrt(1 / ess + 1 / ours.ess_)
    require(gaps.max() < 4.5, f"the posterior means differ by {gaps.max():.1f} Monte Carlo errors")
    yield Measured(
        "times the effective draws a second of plain PyMC",
        ours.ess_ / (middle - start) / (ess / (end - middle)),
        2,
        f"{ours.ess_:.0f} in {middle - start:.1f} s against {ess:.0f} in {end - middle:.1f} s (PyMC {pm.__version__}).",
    )
