"""How often does each test reject at the 5% level: a true model (size), and a wrong one (power)? All simulated.

Usage: python -m validation.diagnostics_size [REPLICATIONS]
"""

import sys
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtr

from lossmodels import diagnostics
from lossmodels.data import LossData
from lossmodels.diagnostics._backtest import _uniformity
from lossmodels.diagnostics._parallel import Failure, run_all
from lossmodels.distributions import GeneralizedPareto, Lognormal, Poisson, Spliced
from lossmodels.frequency import NegativeBinomialRegression, PoissonRegression, ZeroInflatedPoisson
from lossmodels.pipeline import LossModel
from lossmodels.severity import ParametricSeverity

PValues = dict[str, float]
BODY = Lognormal(0, 1.5)
HEAVY = Spliced(BODY, GeneralizedPareto(1.1, 6, threshold=7), 0.1)
# With 19 or 39 simulations, a p-value can be just 5%, which keeps the level exact. Goodness of fit needs 39.
FEWEST, SIMULATIONS = 19, 39


def truncated(law: Any, rows: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    cuts = rng.choice([0.2, 1.0, 3.0], rows)
    return law.isf(law.sf(cuts) * rng.random(rows)), cuts


def counts(rng: np.random.Generator, rows: int = 500, alpha: float = 0, zeros: float = 0) -> pd.DataFrame:
    x, z = rng.standard_normal((2, rows))
    rate = np.exp(0.7 + 0.4 * x) * (rng.gamma(1 / alpha, alpha, rows) if alpha else 1)
    return pd.DataFrame({"x": x, "z": z, "n": rng.poisson(rate) * (rng.random(rows) >= zeros)})


def severity_fit(wrong: bool, rng: np.random.Generator) -> PValues:
    losses, cuts = truncated(HEAVY if wrong else BODY, 1000, rng)
    found = diagnostics.goodness_of_fit(
        ParametricSeverity("lognormal"), losses, truncation=cuts, n_boot=SIMULATIONS, random_state=rng
    )
    return found.table["p_value"].to_dict()


def count_fit(wrong: bool, rng: np.random.Generator) -> PValues:
    frame = counts(rng, 300, alpha=0.3 * wrong)
    return (
        diagnostics.goodness_of_fit(PoissonRegression("n ~ x"), frame, n_boot=SIMULATIONS, random_state=rng)
        .table["p_value"]
        .to_dict()
    )


def pairwise(wrong: bool, rng: np.random.Generator) -> PValues:
    test, poisson = diagnostics.likelihood_ratio_test, PoissonRegression("n ~ x")
    frame = counts(rng, 1000, alpha=0.1 * wrong, zeros=0.05 * wrong)
    frame["z"] += 0.1 * wrong * frame["n"]
    fitted = PoissonRegression("n ~ x").fit(frame)
    # Two wrong models that are equally far from the truth, unless one covariate is made less noisy.
    rivals = frame.assign(
        a=frame["x"] + rng.normal(0, 1 - 0.4 * wrong, 1000), b=frame["x"] + rng.normal(0, 1, 1000)
    )
    return {
        "likelihood ratio": test(fitted, PoissonRegression("n ~ x + z"), frame).p_value,
        "alpha = 0, mixture": test(fitted, NegativeBinomialRegression("n ~ x"), frame).p_value,
        "q = 0, mixture": test(poisson, ZeroInflatedPoisson("n ~ x"), frame).p_value,
        "Vuong": diagnostics.vuong_test(
            PoissonRegression("n ~ a"), PoissonRegression("n ~ b"), rivals
        ).p_value,
    }


def given_against_fitted(wrong: bool, rng: np.random.Generator) -> PValues:
    data = rng.poisson(3 + 0.6 * wrong, 100)
    found = diagnostics.likelihood_ratio_test(
        Poisson(3), PoissonRegression(), data, n_boot=FEWEST, random_state=rng
    )
    return {"likelihood ratio, simulated (discrete)": found.p_value}


def violations(wrong: bool, rng: np.random.Generator) -> PValues:
    days = rng.random(1000) < 0.01 * (1 + 1.5 * wrong)
    days[1:] |= days[:-1] & (rng.random(999) < 0.25 * wrong)
    p_values = {
        f"{name} (discrete)": p
        for name, p in diagnostics.violation_tests(days, 0.99).tests["p_value"].items()
    }
    # 200 members over five years, whose totals share a member effect.
    member = np.repeat(np.arange(200), 5)
    transforms = ndtr(
        0.7 * rng.standard_normal(200)[member] + 0.51**0.5 * rng.standard_normal(1000) + 0.3 * wrong
    )
    clustered = diagnostics.violation_tests(transforms > 0.95, 0.95, groups=member).tests["p_value"]
    return p_values | {
        "Kupiec, clustered (discrete)": clustered["Kupiec"],
        "uniform transforms, clustered": _uniformity(transforms, member)[1],
    }


def stability(wrong: bool, rng: np.random.Generator) -> PValues:
    members = pd.MultiIndex.from_product([range(10), range(8)], names=["member", "year"]).to_frame(
        index=False
    )
    events = members.loc[members.index.repeat(rng.poisson(4 * np.exp(0.15 * wrong * members["year"])))]
    events = events.assign(
        loss=BODY.sample(len(events), random_state=rng) * np.exp(0.1 * wrong * events["year"].to_numpy())
    )
    model = LossModel().fit(LossData(events.reset_index(drop=True), members), target=0)
    return {
        finding.code: float(finding.figure or 0) for finding in diagnostics.stability(model, random_state=rng)
    }


def chosen(rng: np.random.Generator) -> dict[str, bool]:
    """Whether `compare` puts the generating model first, among 5,000 rows."""
    names = {"lognormal": BODY, "lomax": GeneralizedPareto(0.6, 1)}
    severities = {name: ParametricSeverity(name) for name in ("lognormal", "weibull", "lomax", "loglogistic")}
    kinds = {"poisson": PoissonRegression, "negbin": NegativeBinomialRegression, "zip": ZeroInflatedPoisson}
    right = {}
    for name, law in names.items():
        losses, cuts = truncated(law, 5000, rng)
        right[name] = diagnostics.compare(severities, losses, truncation=cuts, cv=0).index[0] == name
    for name, truth in {"poisson": {}, "negbin": {"alpha": 0.3}, "zip": {"zeros": 0.15}}.items():
        models = {label: kind("n ~ x") for label, kind in kinds.items()}
        right[name] = diagnostics.compare(models, counts(rng, 5000, **truth), cv=0).index[0] == name
    return right


def _seeded(study: Callable[..., Any], stream: int, seed: int) -> Any:
    return study(np.random.default_rng([stream, seed]))


def replicate(study: Callable[..., Any], stream: int, times: int) -> pd.DataFrame:
    results = run_all(partial(_seeded, study, stream), range(times), n_jobs=-1)
    if failures := [each.reason for each in results if isinstance(each, Failure)]:
        sys.exit(f"{len(failures)} of {times} replications failed. The first said: {failures[0]}")
    return pd.DataFrame(results)


if __name__ == "__main__":
    times, missed = int(sys.argv[1]) if len(sys.argv) > 1 else 1000, False
    print(f"Rejections at 5%, of {times:,} true models and of {times // 10} wrong ones")
    for number, study in enumerate(
        (violations, pairwise, stability, severity_fit, count_fit, given_against_fitted)
    ):
        size, power = (
            (replicate(partial(study, w), 2 * number + w, times // (1 + 9 * w)) <= 0.05).mean()
            for w in (False, True)
        )
        for name, share in size.items():
            # An exact test's true size is at most 5%; its estimate may lie two standard errors above.
            met = share <= 0.05 + 2 * np.sqrt(0.0475 / times) if "discrete" in name else 0.03 <= share <= 0.07
            missed |= not met
            print(
                f"{study.__name__:21}{name:48} size {share:5.1%}  power {power[name]:4.0%}  {'' if met else 'MISS'}",
                flush=True,
            )
    right = replicate(chosen, 99, times // 25).mean()
    print(f"compare chose the generating model, in {times // 25} samples each:", right.to_string(), sep="\n")
    sys.exit(int(missed or right.min() < 0.9))
