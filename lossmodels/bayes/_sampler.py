"""The No-U-Turn sampler of nutpie, run on a log density that needs no compiling, and the checks on its draws."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from joblib import Parallel, cpu_count, delayed

from lossmodels._utils.arrays import Array
from lossmodels._utils.interrupts import uninterrupted
from lossmodels._utils.progress import tracked
from lossmodels.bayes._arviz import importing, mixing
from lossmodels.errors import ConvergenceWarning, Finding
from lossmodels.errors._api import Level

#: A log density and its gradient, in coordinates where the posterior is roughly standard normal.
Density = Callable[[Array], tuple[float, Array]]
CAREFUL = 0.99
R_HAT, R_HAT_FAILS, LEAST_ESS = 1.01, 1.1, 400


@dataclass(frozen=True)
class Settings:
    draws: int
    tune: int
    chains: int
    target_accept: float
    #: What to call the run on stderr, or None for silence.
    title: str | None
    #: Whether the chains are slow enough to be worth a process each.
    apart: bool = False


@dataclass(frozen=True, eq=False)
class Chains:
    """Points shaped (chain, draw, coordinate), and the sampler's record of each draw."""

    points: Array
    stats: dict[str, Array]
    repeated: bool = False


def inverse_root(information: Array) -> Array:
    """A root of the inverse. Curvature that is flat or of the wrong sign only makes a poorer whitening."""
    values, axes = np.linalg.eigh(information)
    return axes / np.sqrt(np.maximum(abs(values), 1e-2))


def _chains(density: Density, size: int, settings: Settings, seed: int) -> Chains:
    with importing():
        from nutpie import sample
        from nutpie.compiled_pyfunc import from_pyfunc

    def logp(point: Array) -> tuple[float, Array]:
        # A leapfrog step may land where the density overflows. The sampler counts that as a divergence.
        with np.errstate(all="ignore"):
            value, gradient = density(point)
        if math.isfinite(value + gradient.sum()):
            return float(value), gradient
        return -np.inf, np.zeros(size)

    model = from_pyfunc(
        size,
        lambda: logp,
        lambda *seeds: lambda point: {"x": np.array(point)},
        [np.dtype("float64")],
        [(size,)],
        ["x"],
        make_initial_point_fn=lambda start: np.random.default_rng(start).uniform(-1.5, 1.5, size),
    )
    options = {name: getattr(settings, name) for name in ("draws", "tune", "chains", "target_accept")}
    # A blocking call would answer Ctrl-C by returning the draws so far, as if the run were complete.
    running = None
    try:
        # A sampler that has started and cannot be cancelled crashes the interpreter as it exits.
        with uninterrupted():
            running = sample(
                model, **options, cores=1, seed=seed, progress_bar=False, save_warmup=False, blocking=False
            )
        trace = running.wait()
    except KeyboardInterrupt:
        if running is not None:
            running.cancel()
        raise
    stats = {name: trace["sample_stats"][name].to_numpy() for name in ("diverging", "energy", "n_steps")}
    return Chains(trace["posterior"]["x"].to_numpy(), stats)


def run_once(density: Density, size: int, settings: Settings, rng: np.random.Generator) -> Chains:
    """Each batch of chains has its own seed, so the draws do not depend on the number of workers."""
    batches = [replace(settings, chains=1)] * settings.chains if settings.apart else [settings]
    jobs = [delayed(_chains)(density, size, batch, int(rng.integers(2**31))) for batch in batches]
    running = Parallel(min(len(jobs), cpu_count()), return_as="generator")(jobs)
    done = list(
        tracked(running, settings.title or "Sampling", total=len(jobs), show=bool(settings.title) or None)
    )
    stats = {name: np.concatenate([chain.stats[name] for chain in done]) for name in done[0].stats}
    return Chains(np.concatenate([chain.points for chain in done]), stats)


def run(density: Density, size: int, settings: Settings, rng: np.random.Generator) -> Chains:
    """Sample, and once more with smaller steps if any draw diverged."""
    chains = run_once(density, size, settings, rng)
    if not chains.stats["diverging"].any() or settings.target_accept >= CAREFUL:
        return chains
    return replace(run_once(density, size, replace(settings, target_accept=CAREFUL), rng), repeated=True)


def pilot(density: Density, size: int, rng: np.random.Generator) -> Chains:
    """One short chain, whose draws only shape the coordinates of the real ones."""
    return run_once(density, size, Settings(100, 80, 1, 0.7, None), rng)


def rewhitened(density: Density, size: int, rng: np.random.Generator) -> tuple[Array, Array]:
    """A centre and a root that suit a skewed posterior better than its curvature at the mode does.

    The covariance is the geometric mean of that of pilot draws and the inverse of that of their gradients. For a normal
    law it is exact from few draws.
    """
    points = pilot(density, size, rng).points[0]
    if len(np.unique(points[:, 0])) < 2 * size + 10:
        return np.zeros(size), np.eye(size)
    spread, gradient_cov = (
        np.atleast_2d(np.cov(x.T)) for x in (points, np.array([density(p)[1] for p in points]))
    )
    lower = np.linalg.cholesky(spread + 1e-6 * np.eye(size))
    values, axes = np.linalg.eigh(lower.T @ gradient_cov @ lower)
    return points.mean(axis=0), lower @ axes * np.maximum(values, 1e-6) ** -0.25


def check(draws: Array, names: list[str], chains: Chains) -> tuple[Array, Array, list[Finding]]:
    """R-hat, effective sample size, and the findings on them and on divergences."""
    r_hat, ess = mixing(draws)
    r_hat, findings = np.where(np.isnan(r_hat), np.inf, r_hat), []
    diverged, total = int(chains.stats["diverging"].sum()), chains.stats["diverging"].size

    def doubt(fails: bool, code: str, message: str, figure: float) -> None:
        level: Level = "fail" if fails else "warning"
        findings.append(Finding(level, code, message, figure=float(figure), category=ConvergenceWarning))

    if (worst := r_hat.max()) > R_HAT:
        message = f"R-hat is {worst:.3f} for {names[r_hat.argmax()]}, above {R_HAT}: the chains disagree."
        doubt(worst > R_HAT_FAILS, "r-hat", f"{message} Raise draws and tune, or simplify the model.", worst)
    if (least := ess.min()) < LEAST_ESS:
        message = f"There are only {least:.0f} effective draws of {names[ess.argmin()]}, under {LEAST_ESS}."
        doubt(False, "few-effective-draws", f"{message} Raise draws.", least)
    if diverged:
        message = f"{diverged:,} of {total:,} draws diverged, so part of the posterior may have been missed."
        doubt(
            diverged > total / 20, "divergences", f"{message} Use firmer priors or a simpler model.", diverged
        )
    if not findings:
        message = (
            f"R-hat is at most {worst:.3f}, with at least {least:,.0f} effective draws and no divergences."
        )
        findings.append(Finding("pass", "sampler", message, figure=float(worst)))
    if chains.repeated:
        message = f"A first run had divergences, so sampling was repeated with target_accept={CAREFUL}."
        findings.append(Finding("info", "sampled-again", message))
    return r_hat, ess, findings
