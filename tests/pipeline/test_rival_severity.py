"""A close second among the severities is named when capital depends on the choice."""

import pytest

from lossmodels.aggregation import aggregate
from lossmodels.distributions import Lognormal, Poisson
from lossmodels.pipeline._api import GivenSeverity
from lossmodels.pipeline._checks import rival_severity
from lossmodels.pipeline._choice import Choice
from lossmodels.pipeline._steps import FitRecord


@pytest.mark.parametrize(
    ("rate", "behind", "moves", "warned"),
    [
        (1, 3, (1.25, 2), True),
        (1000, 3, (1.1, 1.25), True),
        (30_000, 3, (1, 1.1), False),
        (1, 30, (1.25, 2), False),
    ],
)
def test_the_warning_follows_capital_where_many_losses_dilute_the_tail(rate, behind, moves, warned):
    laws = {"light": Lognormal(0, 1.4), "heavy": Lognormal(-0.3, 1.6)}  # of one mean
    fits = {name: GivenSeverity(law).fit([1.0]) for name, law in laws.items()}
    rows = {name: (FitRecord(aic=k * behind, bic=k * behind), "") for k, name in enumerate(laws)}
    found = rival_severity(Choice(fits["light"], 0, rows, fits, []), 0.0, Poisson(rate), float("inf"))
    first, second = (aggregate(Poisson(rate), law).value_at_risk(0.999) for law in laws.values())
    assert [each.figure for each in found] == [pytest.approx(second / first)] * warned
    assert moves[0] < second / first < moves[1]
