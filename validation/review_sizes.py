"""How often the tests of the cells and of an incumbent reject what is true, and how often they find what is false.

Usage: python -m validation.review_sizes [SAMPLES]
"""

import sys
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
import pandas as pd

from lossmodels.data import LossData
from lossmodels.diagnostics import cell_tests, challenge
from lossmodels.diagnostics._parallel import run_all
from lossmodels.distributions import Burr, Lognormal, SizeLaw, Weibull
from lossmodels.frequency import PoissonRegression
from lossmodels.pipeline import LossModel
from lossmodels.scaling import LogSizeRegression
from lossmodels.study._consortium import Consortium
from validation._table import Check, report

LAWS = {"lognormal": Lognormal(9.5, 1.8), "Burr": Burr(2.2, 0.8, 5e4), "Weibull": Weibull(0.4, 3e4)}
#: Four cells with one law of size, and unequal rates.
CELLS = {("Retail", kind): (rate, 1.0) for kind, rate in zip("ABCD", (1.0, 0.7, 0.5, 0.3), strict=True)}
MEMBERS, TARGET, BLOCK = 10, "Bank 7", 150
STEPS = {
    "scaling": LogSizeRegression("log(assets)", truncation="threshold"),
    "frequency": PoissonRegression("log(assets)"),
    "cells": "event_type",
}


def review(law: SizeLaw, seed: int) -> dict[str, list[bool]]:
    """One consortium whose members differ beyond their size. Every other one is fitted with credibility."""
    rng = np.random.default_rng([seed, 1])
    consortium = Consortium(members=MEMBERS, rate=9, severity=law, cells=CELLS)
    more, larger = rng.lognormal(0, 0.5, (2, MEMBERS))
    events, members = consortium.simulate(seed, more, larger)
    events["desk"] = rng.choice(["x", "y", "z"], len(events), p=[0.6, 0.3, 0.1])
    model = LossModel(**STEPS, severity_credibility=bool(seed % 2)).fit(
        LossData(events, members), target=TARGET
    )
    truth = consortium.truth(model.target_["assets"], model.floor_, more[6], larger[6])
    cells = cell_tests(model)
    right = challenge(model, {name.removeprefix("Retail / "): laws for name, laws in truth.items()}).table
    latent = cells.splits["column"] == ""
    tests = {
        "merging two cells": cells.merges,
        "two populations by a column": cells.splits[~latent],
        "two populations as a mixture": cells.splits[latent],
        "incumbent's frequency": right[right["step"] == "frequency"],
        "incumbent's severity": right[right["step"] == "severity"],
    }
    return {name: list(table["p_value"] <= 0.05) for name, table in tests.items()} | {
        "any cell of a right incumbent": [right["adjusted_p_value"].min() <= 0.05],
        "any cell said to hide two populations": [any(f.level == "warning" for f in cells.findings)],
    }


def sizes(samples: int) -> Iterator[Check]:
    for number, (name, law) in enumerate(LAWS.items()):
        # The laws take turns at blocks of seeds, so that a larger study holds the samples of a smaller one.
        seeds = [BLOCK * (k // BLOCK * len(LAWS) + number) + k % BLOCK for k in range(samples)]
        reviews = run_all(partial(review, law), seeds, n_jobs=-1)
        for test in reviews[0]:
            share = np.mean([rejected for each in reviews for rejected in each[test]])
            yield Check(f"{name}: {test}", share, 0.05, 0.05 if test.startswith("any") else 0.02)


def one_bank(draw: Callable[[np.random.Generator, int], np.ndarray], count: int, seed: int) -> LossModel:
    rng = np.random.default_rng([seed, 2])
    amounts = draw(rng, 20 * count)
    events = pd.DataFrame({"loss": amounts[amounts >= 5000][:count], "year": rng.integers(2018, 2026, count)})
    return LossModel().fit(LossData(events, threshold=5000))


def finds_mixture(seed: int) -> bool:
    def mixture(rng: np.random.Generator, size: int) -> np.ndarray:
        return rng.lognormal(np.where(rng.random(size) < 0.2, 13, 9.5))

    return cell_tests(one_bank(mixture, 400, seed)).findings[0].level == "warning"


def powers(samples: int) -> Iterator[Check]:
    found = run_all(finds_mixture, range(samples), n_jobs=-1)
    yield Check("found: a fifth of 400 losses are 30 times as large", np.mean(found), 0.8, 0, or_higher=True)


if __name__ == "__main__":
    count = int(sys.argv[1]) if len(sys.argv) > 1 else 360
    report([*sizes(count), *powers(count // 2)])
