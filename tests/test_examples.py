"""The code in the README and the docs, and the worked estimations, all run."""

import re
import runpy
import sys
import tomllib

import matplotlib
import pytest

from lossmodels.errors._findings import holding
from lossmodels.study import run_study
from lossmodels.study._file import read_study
from lossmodels.study._schema import Settings
from validation.sources import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
ESTIMATION = ROOT / "estimation"


def blocks(page, language):
    return re.findall(
        rf"^```{language}\n(.*?)^```", page.read_text(encoding="utf-8"), re.DOTALL | re.MULTILINE
    )


@pytest.mark.parametrize(
    "page", [page for page in PAGES if blocks(page, "python")], ids=lambda page: page.name
)
def test_the_code_of_a_page_runs_and_prints_what_it_says(page, tmp_path, monkeypatch, capsys):
    matplotlib.use("agg")
    for folder in ("datasets", "estimation"):
        (tmp_path / folder).symlink_to(ROOT / folder)
    monkeypatch.chdir(tmp_path)
    names = {"__name__": "__main__"}
    for block in blocks(page, "python"):
        with holding():
            exec(compile(block, page.name, "exec"), names)
        printed = capsys.readouterr().out
        assert all(claim in printed for claim in re.findall(r"# prints (.*)", block)), printed


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere_and_study_snippets_are_valid(page):
    for target in re.findall(r"\]\((?!http)([^)#]+)", page.read_text(encoding="utf-8")):
        assert (page.parent / target).exists(), target
    for block in blocks(page, "toml"):
        if "project" not in (content := tomllib.loads(block)):
            Settings.model_validate(content | {"data": {"events": "events.csv"} | content.get("data", {})})


def printed_by(script, capsys, monkeypatch, *words):
    monkeypatch.setattr(sys, "argv", [script, *map(str, words)])
    runpy.run_path(str(ESTIMATION / script), run_name="__main__")
    return capsys.readouterr().out


def test_machine_failures(capsys, monkeypatch):
    text = printed_by("machine_failures.py", capsys, monkeypatch)
    assert all(figure in text for figure in ("21,000", "VaR: 60,000", "46,363.64", "0.638"))


def test_pepsico(capsys, monkeypatch, shared_data):
    text = printed_by("pepsico.py", capsys, monkeypatch, shared_data / "prices" / "PEP.csv")
    assert all(figure in text for figure in ("251 log", "1.81%", "57.12", "8.49%", "6.66%", "5.57%"))


def test_portfolios(capsys, monkeypatch, tmp_path):
    matplotlib.use("agg")
    assert "least EVaR" in printed_by("portfolios.py", capsys, monkeypatch, tmp_path / "plot.png")
    assert (tmp_path / "plot.png").stat().st_size > 10_000


def test_an_installed_engine_is_found_from_a_study_file(tmp_path, monkeypatch):
    folder = ESTIMATION / "custom_engine"
    points = tomllib.loads((folder / "pyproject.toml").read_text())["project"]["entry-points"][
        "lossmodels.engines"
    ]
    (record := tmp_path / "plain_engine-1.0.dist-info").mkdir()
    (record / "METADATA").write_text("Name: plain-engine\nVersion: 1.0\n")
    (record / "entry_points.txt").write_text(f"[lossmodels.engines]\nplain = {points['plain']}\n")
    for path in (tmp_path, folder):
        monkeypatch.syspath_prepend(path)
    with holding():
        run = run_study(folder / "study.toml")
    exact = run.model.set_params(engine=None).predict_distribution().value_at_risk(0.99)
    low, high = run.distribution.value_at_risk_bounds(0.99)
    assert low < exact < high
    assert high > 1.001 * low  # so it was simulated


@pytest.mark.parametrize(
    ("name", "added"), [("validated", {"validation"}), ("bayes", {"inference", "bayes"})]
)
def test_the_pools_longer_studies_only_add_to_its_plain_one(name, added):
    """They take minutes, so `make validate` runs them."""
    plain, longer = (read_study(ESTIMATION / "pool" / f"{each}.toml").settings for each in ("study", name))
    assert longer.model_dump(exclude=added) == plain.model_dump(exclude=added)
    assert added <= longer.model_fields_set
