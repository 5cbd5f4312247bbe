"""Do the bootstrap's 90% intervals cover the true 99.9% VaR 85-95% of the time? All simulated.

Usage: python -m validation.diagnostics_coverage [REPLICATIONS [REFITS]]
"""

import sys
from functools import partial

import pandas as pd

from lossmodels.aggregation import aggregate
from lossmodels.data import LossData
from lossmodels.diagnostics import bootstrap
from lossmodels.diagnostics._parallel import run_all
from lossmodels.frequency import PoissonRegression
from lossmodels.pipeline import LossModel
from lossmodels.scaling import LogSizeRegression
from lossmodels.study._consortium import Consortium

_ONE_CELL = {("a", "b"): (1.0, 1.0)}
SETTINGS = {
    "member": Consortium(members=40, years=5, rate=8, alpha=1e-9, cells=_ONE_CELL),
    "parametric": Consortium(
        members=1, years=10, rate=60, alpha=1e-9, frequency_exponent=0, size_exponent=0, cells=_ONE_CELL
    ),
    "year": Consortium(
        members=1, years=15, rate=40, alpha=1e-9, frequency_exponent=0, size_exponent=0, cells=_ONE_CELL
    ),
}


def one(method: str, refits: int, seed: int) -> dict[str, float]:
    consortium, model = SETTINGS[method], LossModel()
    if consortium.members > 1:
        model.set_params(
            scaling=LogSizeRegression("log(assets)", truncation="threshold"),
            frequency=PoissonRegression("log(assets)"),
        )
    model.fit(
        LossData(*consortium.simulate([len(method), seed])), target=f"Bank {(consortium.members + 1) // 2}"
    )
    truth = aggregate(*consortium.truth(model.target_["assets"], model.floor_)["a / b"]).value_at_risk(0.999)
    row = bootstrap(model, levels=[0.999], n_boot=refits, method=method, random_state=seed).table.loc[
        "value_at_risk", 0.999
    ]
    return {
        "covers": row["lower"] <= truth <= row["upper"],
        "truth above": truth > row["upper"],
        "true bias": row["estimate"] / truth - 1,
        "reported bias": row["bias"] / row["estimate"],
        "losses": len(model.data_.events),
    }


if __name__ == "__main__":
    times, refits = (int(word) for word in [*sys.argv[1:], *["150", "39"][len(sys.argv) - 1 :]])
    print(f"{times} replications of {refits} refits each")
    covered = []
    for method in SETTINGS:
        means = pd.DataFrame(run_all(partial(one, method, refits), range(times), n_jobs=-1)).mean()
        print(f"{method:11}", ", ".join(f"{name} {value:.3f}" for name, value in means.items()), flush=True)
        covered.append(0.85 <= means["covers"] <= 0.95)
    sys.exit(int(not all(covered)))
