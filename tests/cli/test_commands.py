import json
import subprocess
import sys
from pathlib import Path

import docx
import pandas as pd
import pytest

from lossmodels.cli import main
from lossmodels.report import _write
from lossmodels.study import load_results
from tests.consortia import frames, write_study


@pytest.fixture
def command(monkeypatch, capsys):
    def call(*words):
        monkeypatch.setattr(sys, "argv", ["lossmodels", *map(str, words)])
        with pytest.raises(SystemExit) as stop:
            main()
        return stop.value.code, *capsys.readouterr()

    return call


@pytest.fixture
def no_plots(monkeypatch):
    """The report has tests of its own, and takes most of a run's time."""
    monkeypatch.setattr(_write, "SECTIONS", ())


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_help_loads_nothing_heavy_and_only_bayes_loads_pymc():
    script = (
        "import sys, lossmodels.cli; assert not {'numpy', 'pandas', 'scipy'} & set(sys.modules);"
        "import lossmodels.report, lossmodels.market; assert not {'pymc', 'arviz'} & set(sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == 0


@pytest.mark.parametrize(
    ("words", "unused"),
    [
        (["check"], {"scipy.stats", "scipy.optimize", "lossmodels.diagnostics", "matplotlib"}),
        (["run", "--out", "out"], {"scipy.stats", "matplotlib", "docx", "numba"}),
    ],
)
def test_a_command_loads_only_what_it_uses(words, unused, tmp_path):
    script = "import sys, lossmodels.cli\ntry: lossmodels.cli.main()\nfinally: print(*sys.modules)\n"
    study = write_study(tmp_path, *frames())
    words = [tmp_path / word if word == "out" else word for word in words]
    done = subprocess.run(
        [sys.executable, "-c", script, *words, study], capture_output=True, text=True, check=True
    )
    loaded = set(done.stdout.splitlines()[-1].split())
    assert "sklearn.base" in loaded
    assert not loaded & unused


def test_a_subpackage_that_was_held_back_still_loads_for_every_holder():
    script = """
from lossmodels._utils.imports import import_without
import_without("sklearn.base", "scipy.stats", "numpy.testing")
import sys, numpy, scipy._lib.array_api_compat.numpy as copy, sklearn.utils.fixes as fixes
assert not {"scipy.stats", "numpy.testing"} & set(sys.modules)
assert fixes.scipy.stats.norm.cdf(0) == 0.5 and copy.testing.assert_equal is numpy.testing.assert_equal
"""
    subprocess.run([sys.executable, "-c", script], check=True)


def test_docx_writes_the_report_for_word_too(command, tmp_path):
    assert command("run", write_study(tmp_path, *frames()), "--out", tmp_path, "--docx")[0] == 0
    word, results = docx.Document(tmp_path / "report.docx"), load_results(tmp_path)
    assert "report.docx" in results["files"]
    assert (
        len(word.inline_shapes) == (tmp_path / "report.html").read_text(encoding="utf-8").count("<img ") > 3
    )
    cells = {cell.text for table in word.tables for row in table.rows for cell in row.cells}
    assert f"{results['total']['value_at_risk']['0.999']:,.0f}" in cells


def test_the_demo_stands_beside_its_truth_with_every_approach(command, tmp_path):
    status, printed, _ = command("demo", "--out", tmp_path)
    results = load_results(tmp_path)
    assert status == 0
    assert "truth of the simulation" in printed
    truth = {row["figure"]: row["truth"] for row in results["truth"]}
    low, high = results["total"]["interval"]["value_at_risk"]["0.999"]
    assert low / 1.5 < truth["99.9% VaR"] < high * 1.5
    assert len(results["approaches"]) == 8
    assert all((tmp_path / name).is_file() for name in results["files"])


def changed(frame, column, value):
    frame = frame.astype({column: object})
    frame.loc[3, column] = value
    return frame


@pytest.mark.usefixtures("no_plots")
def test_bad_input_is_one_message_and_earlier_results_stay_whole(command, tmp_path):
    (out := tmp_path / "out").mkdir()
    (out / "notes.txt").write_text("mine")
    assert command("run", write_study(tmp_path), "--out", out)[0] == 0
    before, (events, members) = contents(out), frames()
    cases = [
        ({"events": events.drop(columns="loss")}, "events.csv has no column for the loss"),
        ({"events": changed(events, "loss", -5)}, 'events.csv, row 5, column "loss": "-5" is negative'),
        (
            {"events": changed(events, "loss", "n/a")},
            'events.csv, row 5, column "loss": "n/a" is not a number',
        ),
        ({"events": changed(events, "year", 2020.5)}, 'row 5, column "year": "2020.5" is not a year'),
        ({"events": events.head(0)}, "no losses"),
        ({"members": members.assign(threshold=1e15)}, "lowest threshold"),
        (
            {"members": changed(members, "assets", 0)},
            'members.csv, row 5, column "assets": 0 makes log(assets)',
        ),
        (
            {"members": changed(members, "assets", "?")},
            'members.csv, row 5, column "assets": "?" is not a number',
        ),
        (
            {"members": changed(members, "assets", None)},
            'members.csv, row 5, column "assets": the cell is empty',
        ),
        ({"severity": {"models": "spliced", "threshold": 1e15}}, "threshold"),
        ({"frequency": {"formula": "log(assets) + log10(assets)"}}, "collinear"),
        (
            {
                "members": members.assign(region=["N", "S"] * 42),
                "frequency": {"formula": "region"},
                "target": {"values": {"region": "E"}},
            },
            '"E" was not seen',
        ),
        ({"target": {"member": "Bank 77"}}, 'no member "Bank 77"'),
        ({"capitol": {"levels": [0.9]}}, 'Did you mean "capital"'),
    ]
    for tables, message in cases:
        status, _, error = command("run", write_study(tmp_path, **tables), "--out", out)
        assert (status, error.count("\n")) == (2, 1), error
        assert message in error
    assert contents(out) == before


@pytest.mark.usefixtures("no_plots")
def test_a_rerun_replaces_only_its_own_files_and_diff_shows_the_change(command, tmp_path, monkeypatch):
    first, out = tmp_path / "first.json", tmp_path / "out"
    command("run", write_study(tmp_path, capital={"cells": "event_type"}), "--out", out)
    first.write_bytes((out / "results.json").read_bytes())
    (out / "tables" / "mine.csv").write_text("mine")
    before, study, move = contents(out), write_study(tmp_path), Path.replace

    def locked(source, destination):
        if source.name == "new-3":
            raise PermissionError(13, "in use", str(destination))
        return move(source, destination)

    with monkeypatch.context() as patch:
        patch.setattr(Path, "replace", locked)
        assert command("run", study, "--out", out)[0] == 2
    assert contents(out) == before
    assert command("run", study, "--out", out)[0] == 0
    assert (out / "tables" / "mine.csv").exists()
    assert not (out / "tables" / "contributions.csv").exists()
    assert "value_at_risk > 0.999" in command("diff", first, out, "--all")[1]
    assert "No differences" in command("diff", out, out)[1]


@pytest.mark.usefixtures("no_plots")
def test_strict_fails_on_a_failed_check_but_writes_the_results(command, tmp_path):
    study = write_study(tmp_path, scaling={"method": "quantile", "errors": None})
    assert command("run", study, "--out", tmp_path / "a", "--strict")[0] == 1
    assert load_results(tmp_path / "a")["findings"][0]["level"] == "fail"
    assert command("run", study, "--out", tmp_path / "a")[0] == 0


def test_init_and_check_on_unusual_names(command, tmp_path):
    events, members = frames()
    events.rename(columns={"member": "Nr", "loss": "Gross Loss Amount"}).to_csv(
        tmp_path / "e.csv", sep=";", decimal=",", index=False
    )
    members.rename(columns={"member": "NR", "assets": "Total Assets"}).to_excel(
        tmp_path / "m.xlsx", index=False
    )
    words = ("init", tmp_path / "e.csv", tmp_path / "m.xlsx", "--out", tmp_path / "s.toml")
    assert command(*words)[0] == 0
    assert 'formula = "log(`Total Assets`)"' in (tmp_path / "s.toml").read_text()
    status, printed, _ = command("check", tmp_path / "s.toml")
    assert (status, f"{len(events):,} losses used" in printed, "Fraud" in printed) == (0, True, True)
    assert "exists already" in command(*words)[2]


def test_the_register_goes_through_init_and_run_untouched(command, tmp_path, shared_data):
    study = tmp_path / "study.toml"
    assert command("init", shared_data / "register" / "OPriskDataSet_exposure.csv", "--out", study)[0] == 0
    study.write_text(study.read_text().partition("[validation]")[0])
    assert command("run", study, "--out", tmp_path)[0] == 0
    data = load_results(tmp_path)["data"]
    assert (data["events_read"], data["events_used"], round(data["total_loss"])) == (2330, 371, 61_841_453)
    assert data["years_observed"] == pytest.approx(78 / 365)
    first_screen = (tmp_path / "report.html").read_text().partition("</header>")[0]
    assert "eleven weeks, which cannot support an annual 99.9% figure" in first_screen
    assert "has a single loss" in first_screen


def test_market_on_pepsico(command, tmp_path, shared_data):
    period = ("--start", "2016-03-17", "--end", "2017-03-16")
    status, printed, _ = command(
        "market", shared_data / "prices" / "PEP.csv", *period, "--horizon", 10, "--position", 1000
    )
    assert status == 0
    assert all(text in printed for text in ('"Adj Close"', "252 daily prices", "57.12"))


def test_market_on_several_assets(command, tmp_path):
    from skfolio.datasets import load_sp500_dataset

    load_sp500_dataset().loc["2015":"2016", ["PEP", "KO"]].rename(columns={"KO": "$x^$"}).to_csv(
        tmp_path / "p.csv"
    )
    assert command("market", tmp_path / "p.csv", "--weights", "0.5,0.5", "--out", tmp_path)[0] == 0
    results = json.loads((tmp_path / "market.json").read_text())
    assert pd.DataFrame(results["weights"]).set_index("series").sum().round(6).eq(1).all()
    assert {row["series"] for row in results["backtests"]} == {"PEP", "$x^$", "weighted portfolio"}
