"""Does the whole chain give back the truth? Simulated consortia of about 45,000 events with unequal thresholds.

Usage: python -m validation.chain_recovery [CONSORTIA]
"""

import sys
from typing import Any

import pandas as pd

from lossmodels.aggregation import aggregate
from lossmodels.data import LossData
from lossmodels.distributions import GeneralizedPareto, Lognormal, Spliced
from lossmodels.errors._findings import holding
from lossmodels.frequency._regressions import REGRESSIONS
from lossmodels.pipeline import LossModel
from lossmodels.scaling import LogSizeRegression
from lossmodels.severity import ParametricSeverity, SplicedSeverity
from lossmodels.study._consortium import Consortium

#: The law of a loss, and the rate that gives about 45,000 events.
TRUTHS = {
    "lognormal": (Lognormal(9.5, 1.8), 32),
    "GPD tail": (Spliced(Lognormal(9.5, 1.0), GeneralizedPareto(0.5, 6e4, threshold=1e5), 0.05), 31),
    # Its body hides the tail: BIC often prefers a lognormal.
    "nearly lognormal": (Spliced(Lognormal(9.5, 1.5), GeneralizedPareto(0.5, 9e4, threshold=1e5), 0.1), 32),
}


def recover(truth: str, seed: int, *, truncation: str | None = "threshold") -> dict[str, Any]:
    """One consortium, fitted with a study's default candidates."""
    consortium = Consortium(
        members=200,
        years=10,
        rate=TRUTHS[truth][1],
        severity=TRUTHS[truth][0],
        zero_probability=0.1,
        cells={("a", "b"): (1, 1)},
    )
    data = LossData(*consortium.simulate(seed))
    model = LossModel(
        scaling=[
            LogSizeRegression("log(assets)", truncation=truncation, errors=e) for e in ("normal", "logistic")
        ],
        frequency=[REGRESSIONS[name]("log(assets)") for name in ("poisson", "negbin", "zip", "zinb")],
        severity=[ParametricSeverity("lognormal"), SplicedSeverity()],
    )
    with holding():
        model.fit(data, target="Bank 120")
    true = aggregate(*consortium.truth(model.target_["assets"], model.floor_)["a / b"])
    return {
        "truth": truth,
        "events": len(data.events),
        "exponent": model.scaling_.params_["outcome", "log(assets)"],
        "severity": model.cells_["all"].severity_candidates.index[0],
        "warned": any(finding.code == "severity-rival" for finding in model.findings_),
        "VaR / truth": model.predict_distribution().value_at_risk(0.999) / true.value_at_risk(0.999),
    }


if __name__ == "__main__":
    table = pd.DataFrame(
        recover(truth, seed)
        for truth in TRUTHS
        for seed in range(int(sys.argv[1]) if len(sys.argv) > 1 else 20)
    )
    table["met"] = ((table["exponent"] - 0.25).abs() < 0.03) & ((table["VaR / truth"] - 1).abs() < 0.15)
    print("The true exponent is 0.25.", table.round(3).to_string(), sep="\n")
    print("With a scaling that ignores the thresholds:", recover("lognormal", 0, truncation=None))
    by_truth = table.groupby("truth")
    print(
        by_truth[["met", "warned"]].sum(),
        by_truth[["exponent", "VaR / truth"]].agg(["mean", "std"]),
        sep="\n",
    )
    # Sampling error alone takes about one consortium in ten past 15%, where the tail is fitted.
    sys.exit(int((table["met"] | table["warned"]).groupby(table["truth"]).mean().min() < 0.8))
