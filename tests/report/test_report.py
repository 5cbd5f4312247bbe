import base64
import csv
import html
import json
import re

import numpy as np
import openpyxl
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from scipy import stats

from lossmodels import report
from lossmodels.aggregation import GaussianCopula, MonteCarlo, SingleLoss, aggregate, combine
from lossmodels.aggregation._api import mixture
from lossmodels.distributions import GeneralizedPareto, Lognormal, Poisson
from lossmodels.errors._findings import holding
from lossmodels.report._text import digits_warranted, rounded
from lossmodels.study import run_study
from tests.consortia import TARGET, frames, write_study
from tests.report.browser import browse, needs_chromium

MARKUP, FORMULA, MATHS = "<b>", "=1+1", "$x^$"


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    folder, (events, members) = tmp_path_factory.mktemp("report"), frames()
    events = events.replace({"member": {TARGET: MARKUP}, "event_type": {"Fraud": FORMULA, "Errors": MATHS}})
    members = members.replace({"member": {TARGET: MARKUP}}).rename(columns={"assets": MATHS})
    formula = {"formula": f"log(`{MATHS}`)"}
    checks = {"bootstrap": 4, "goodness_of_fit": 0, "backtest_start": 2025, "members_left_out": 1}
    tables = {
        "target": {"member": MARKUP},
        "scaling": formula,
        "frequency": formula,
        "severity": {"models": "spliced"},
    }
    with holding():
        result = run_study(
            write_study(folder, events, members, **tables, capital={"cells": "event_type"}, validation=checks)
        )
    report.write_results(result, folder)
    return folder


def test_users_text_stays_text_everywhere(out):
    page = (out / "report.html").read_text(encoding="utf-8")
    assert MARKUP not in page
    assert all(html.escape(text) in page for text in (MARKUP, FORMULA, MATHS))
    assert "plot is missing" not in page
    plots = "".join(base64.b64decode(image).decode() for image in re.findall(r"base64,([^\"]+)", page))
    assert f"Member's {MATHS}" in html.unescape(plots)
    assert f"{MATHS}: VaR" in plots
    cells = [
        cell for row in openpyxl.load_workbook(out / "tables" / "tables.xlsx")["capital"] for cell in row
    ]
    assert {cell.data_type for cell in cells if cell.value == FORMULA} == {"s"}
    with (out / "tables" / "capital.csv").open(encoding="utf-8-sig") as stream:
        assert {row["cell"] for row in csv.DictReader(stream)} == {f"'{FORMULA}", MATHS, "total"}


def test_the_first_screen_has_the_figure_its_interval_and_every_finding_is_somewhere(out):
    results, page = (
        json.loads((out / "results.json").read_text()),
        html.unescape((out / "report.html").read_text()),
    )
    figures = [
        results["total"]["value_at_risk"]["0.999"],
        *results["total"]["interval"]["value_at_risk"]["0.999"],
    ]
    header, _, body = page.partition("</header>")
    assert all(rounded(figure, digits_warranted(figure, *figures[1:])) in header for figure in figures)
    assert all(f"{figure:,.0f}" in body for figure in figures)
    listed = re.findall(r"</strong>(.*?) <code>([\w-]+)</code>", body, re.DOTALL)
    assert sorted(listed) == sorted((finding["message"], finding["code"]) for finding in results["findings"])


@needs_chromium
def test_a_browser_shows_no_error_and_asks_for_nothing(out, tmp_path):
    assert browse(out / "report.html", tmp_path) == ([], [])
    (faulty := tmp_path / "faulty.html").write_text(
        '<img src="http://localhost/a.png"><script>fault()</script>'
    )
    assert all(browse(faulty, tmp_path))


def axes():
    return Figure().add_subplot()


def test_tail_plots_allow_for_unequal_truncation():
    rng, law = np.random.default_rng(0), stats.lognorm(1.5)
    cuts = rng.choice([0.5, 1, 20], 20_000)
    losses = law.isf(law.sf(cuts) * rng.random(len(cuts)))
    ax = axes()
    assert report.plot_survival(Lognormal(0, 1.5), losses, truncation=cuts, ax=ax) is ax
    x, y = ax.lines[0].get_data()
    assert_allclose(y[x < 100], law.sf(x[x < 100]) / law.sf(1), rtol=0.15)
    x, y = report.plot_qq(law, losses, truncation=cuts, ax=axes()).lines[1].get_data()
    assert_allclose(y[x < 30], x[x < 30], rtol=0.1)
    assert report.plot_parameter_stability(losses[:500], ax=axes()).get_ylabel() == "GPD shape"


def test_the_annual_loss_marks_var_and_says_when_es_is_infinite():
    with holding():
        ax = report.plot_annual_loss(aggregate(Poisson(10), GeneralizedPareto(1, 1)), ax=axes())
    assert [text.get_text() for text in ax.get_legend().get_texts()] == [
        "99.9% VaR: 10,081",
        "99.9% ES: infinite",
    ]


def _years():
    first, second = (
        aggregate(Poisson(10), Lognormal(9, 2)),
        aggregate(Poisson(0.3), GeneralizedPareto(0.6, 1e5)),
    )
    cells = {"first": first, "second": second}
    return {
        "rare": lambda: second,
        "simulated": lambda: aggregate(
            Poisson(3), Lognormal(9, 1), MonteCarlo(years=100_000, random_state=0)
        ),
        "single loss": lambda: aggregate(Poisson(10), Lognormal(9, 2), SingleLoss()),
        "comonotone": lambda: combine(cells),
        "independent": lambda: combine(cells, dependence="independent"),
        "copula": lambda: combine(cells, dependence=GaussianCopula(0.3, years=100_000, random_state=0)),
        "mixture": lambda: mixture([first, second]),
        "mixture of totals": lambda: mixture([combine(cells), first]),
    }


@pytest.mark.parametrize("kind", _years())
def test_the_annual_loss_curve_is_the_value_at_risk(kind):
    with holding():
        year = _years()[kind]()
        amounts, chances = report.plot_annual_loss(year, ax=axes()).lines[0].get_data()
        # The curve and the figures come from different grids, each good to 0.1% in ordinary years.
        assert_allclose(amounts[::3], year.value_at_risk(1 - chances[::3]), rtol=3e-3)


def test_a_rootogram_hangs_the_observed_from_the_expected():
    bars = report.plot_rootogram(Poisson(1), [0, 0, 0, 0, 1], ax=axes()).patches
    assert (bars[0].get_height(), bars[0].get_y()) == pytest.approx((2, np.sqrt(5 / np.e) - 2))
