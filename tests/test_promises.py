"""Programs written against a release keep working, and what users stored with it still opens."""

import json

import pytest

from lossmodels.errors._findings import holding
from lossmodels.study import diff_results, load_results, run_study
from tests import interface
from validation.sources import ROOT

FORMAT_1 = ROOT / "tests" / "fixtures" / "format_1"


def test_no_public_name_or_argument_is_removed_or_changed():
    assert (
        interface.breaks(json.loads(interface.PROMISE.read_text(encoding="utf-8")), interface.current()) == []
    )


def test_a_break_would_be_seen():
    a, b, option = (
        ["a", "POSITIONAL_OR_KEYWORD", None],
        ["b", "POSITIONAL_OR_KEYWORD", "1"],
        ["c", "KEYWORD_ONLY", "2"],
    )
    for changed in (
        {},
        {"f": [b, a]},
        {"f": [a]},
        {"f": [a, [*b[:2], "2"]]},
        {"f": [a, b, [*option[:2], None]]},
    ):
        assert interface.breaks({"f": [a, b]}, changed)
    assert not interface.breaks({"f": [a, b]}, {"f": [a, b, option], "g": []})


def test_new_names_are_promised_and_documented():
    """If this fails and the new names are meant to stay for good, run: python -m tests.interface"""
    assert interface.current().keys() == json.loads(interface.PROMISE.read_text(encoding="utf-8")).keys()
    assert interface.page() == interface.PAGE.read_text(encoding="utf-8")


def keys(value, path=()):
    if isinstance(value, dict):
        return {found for key, item in value.items() for found in {(*path, key)} | keys(item, (*path, key))}
    return set()


def test_a_format_1_study_still_runs_and_its_results_still_open():
    stored = load_results(FORMAT_1)
    with holding():
        fresh = run_study(FORMAT_1 / "study.toml").results
    assert keys(stored) - {("files",)} <= keys(fresh)
    for measure in ("value_at_risk", "expected_shortfall"):
        assert fresh["total"][measure] == pytest.approx(stored["total"][measure], rel=2e-4)
    assert stored["total"]["entropic_value_at_risk"]["0.999"] == float("inf")
    assert diff_results(FORMAT_1, FORMAT_1 / "results.json").empty
