"""Small simulated consortia and study files that several tests share."""

import json
from functools import cache

from lossmodels.data import LossData
from lossmodels.errors._findings import holding
from lossmodels.frequency import NegativeBinomialRegression
from lossmodels.pipeline import LossModel
from lossmodels.scaling import LogSizeRegression
from lossmodels.study._consortium import Consortium

SMALL = Consortium(
    members=14, years=6, rate=14, cells={("Retail", "Fraud"): (1, 1), ("Trading", "Errors"): (0.6, 2)}
)
TARGET = "Bank 9"


@cache
def frames():
    return SMALL.simulate(0)


@cache
def small_data():
    return LossData(*frames())


def chain(**options):
    steps = {
        "scaling": LogSizeRegression("log(loss) ~ log(assets) + event_type", truncation="threshold"),
        "frequency": NegativeBinomialRegression("events ~ log(assets)"),
    }
    return LossModel(**steps | options)


def fitted(data=None, target=TARGET, **options):
    """The findings stay on the model, where the tests look at them."""
    with holding():
        return chain(**options).fit(data or small_data(), target=target)


def codes(holder):
    return {finding.code: finding for finding in getattr(holder, "findings_", None) or holder.findings}


def _toml(value):
    if isinstance(value, dict):
        return (
            "{" + ", ".join(f"{json.dumps(k)} = {_toml(v)}" for k, v in value.items() if v is not None) + "}"
        )
    return "[" + ", ".join(map(_toml, value)) + "]" if isinstance(value, list) else json.dumps(value)


def write_study(folder, events=None, members=None, **tables):
    """A study of the small consortium. A table is laid over the default one, and None removes it."""
    for name, frame, default in zip(("events", "members"), (events, members), frames(), strict=True):
        (default if frame is None else frame).to_csv(folder / f"{name}.csv", index=False)
    study = {
        "data": {"events": "events.csv", "members": "members.csv"},
        "target": {"member": TARGET},
        "scaling": {"formula": "log(assets)", "errors": ["normal"]},
        "frequency": {"formula": "log(assets)", "models": ["negbin"]},
        "severity": {"models": ["lognormal"]},
    }
    for name, table in tables.items():
        study[name] = study.get(name, {}) | table if isinstance(table, dict) else table
    path = folder / "study.toml"
    path.write_text("".join(f"{key} = {_toml(value)}\n" for key, value in study.items() if value is not None))
    return path
