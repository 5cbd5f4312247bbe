"""The page's pictures, read back as a reader would read them, and beside Matplotlib's drawing of the same panels."""

import io
import re
from datetime import datetime
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib.dates import num2date
from matplotlib.figure import Figure
from matplotlib.image import imread
from numpy.testing import assert_allclose

from lossmodels.report._axes import as_png, on_axes
from lossmodels.report._layout import frames, legend_corner, legend_size
from lossmodels.report._panel import (
    BLUE,
    ORANGE,
    Axis,
    Band,
    Boxes,
    Line,
    Panel,
    Points,
    Rule,
    rows_axis,
    time_axis,
)
from lossmodels.report._picture import Picture
from lossmodels.report._svg import as_svg
from lossmodels.report._ticks import date_ticks, round_ticks

SVG = "{http://www.w3.org/2000/svg}"
quick = settings(max_examples=60, derandomize=True, deadline=None)


def picture(panel):
    return Picture([panel], columns=1, height=3)


def drawn(panel):
    return ElementTree.fromstring(as_svg(picture(panel)))


def places(root, attribute, colour):
    (path,) = (each.get("d") for each in root.iter(f"{SVG}path") if each.get(attribute) == colour)
    return np.array(re.findall(r"-?[\d.]+", path), dtype=float)


@pytest.mark.parametrize("scale", ["linear", "log"])
def test_points_lines_and_bars_read_off_the_tick_labels_as_their_data(scale):
    x, y = np.random.default_rng(0).lognormal(3, 1.5, (2, 20))
    axis = Axis(scale=scale, format=str)
    root = drawn(
        Panel("", axis, axis, [Boxes((5, 9), (7, 30), "red"), Line(x, y, ORANGE), Points(x, y, BLUE)])
    )
    level = np.log if scale == "log" else np.asarray

    def reading(anchor, coordinate, baseline):
        labels = [text for text in root.iter(f"{SVG}text") if text.get("text-anchor") == anchor]
        at = [float(text.get(coordinate)) - baseline for text in labels]
        return np.polynomial.Polynomial.fit(level([float(text.text) for text in labels]), at, 1)

    across, down = reading("middle", "x", 0), reading("end", "y", 0.35 * 9)
    expected = np.c_[across(level(x)), down(level(y))]
    circles = [[float(each.get(name)) for name in ("cx", "cy")] for each in root.iter(f"{SVG}circle")]
    # Places are written to a tenth of a point.
    assert_allclose(circles, expected, atol=0.1)
    assert_allclose(places(root, "stroke", ORANGE).reshape(-1, 2), expected, atol=0.1)
    box = [across(level(5)), down(level(30)), across(level(9)), down(level(7))]
    assert_allclose(places(root, "fill", "red")[:4], box, atol=0.1)


@pytest.mark.parametrize("y", [Axis(), Axis(scale="log"), Axis(limits=(0, None)), rows_axis("abc")])
def test_the_page_and_matplotlib_frame_a_panel_alike(y):
    marks = [
        Line([1, 4, 90], [0.5, 2, 1], BLUE),
        Band([2, 50], [0.2, 0.3], [1, 3]),
        Rule("x", 400),
        Boxes((3, 8), (1, 7), BLUE),
    ]
    panel = Panel("", Axis(scale="log"), y, marks)
    (frame,), ax = frames(picture(panel)), on_axes(panel, Figure().subplots())
    assert_allclose(frame.x_scale.share(ax.get_xlim()), [0, 1], atol=1e-9)
    assert_allclose(frame.y_scale.share(ax.get_ylim()), [0, 1], atol=1e-9)
    assert list(frame.y_scale.ticks.values()) == [text.get_text() for text in ax.get_yticklabels()]


def test_a_line_breaks_at_a_gap_and_a_point_outside_the_frame_is_not_drawn():
    marks = [Line(range(5), [1, 2, np.inf, 2, 9], ORANGE, marker="o")]
    root = drawn(Panel("", Axis(), Axis(limits=(0, 3)), marks))
    (path,) = (each.get("d") for each in root.iter(f"{SVG}path") if each.get("stroke") == ORANGE)
    assert re.findall("[ML]", path) == list("MLML")
    assert len(list(root.iter(f"{SVG}circle"))) == 3


def test_a_legend_keeps_off_the_line():
    (frame,) = frames(
        picture(
            Panel(
                "",
                Axis(),
                Axis(),
                [Line([0, 0.5, 1], [1, 1, 1], BLUE, "Level"), Rule("y", 0.5), Points([0], [0], BLUE)],
            )
        )
    )
    (left, top), (width, height) = legend_corner(frame), legend_size(frame.panel)
    assert frame.x(0) < left < left + width < frame.left + frame.width
    assert frame.y(0.5) < top < top + height < frame.top + frame.height


awkward = st.one_of(st.floats(-1e200, 1e200), st.sampled_from([0.0, 1.0, np.nan, np.inf, -np.inf]))


@quick
@given(
    st.lists(st.tuples(awkward, awkward), max_size=4),
    st.sampled_from(["linear", "log", "whole"]),
    st.text(max_size=9),
)
def test_any_values_and_any_text_make_a_sound_picture(points, scale, text):
    x, y = np.reshape(points, (-1, 2)).T
    marks = [
        Line(x, y, BLUE, f"<{text}", marker="D"),
        Band(x, y, x),
        Boxes((x, y), (0, y), BLUE),
        *(Rule("x", at) for at in x),
    ]
    root = drawn(Panel(text, Axis(text, scale=scale), Axis(scale=scale), marks))
    assert not [
        value for each in root.iter() for value in each.attrib.values() if re.search("nan|inf", value)
    ]
    assert {each.tag.removeprefix(SVG) for each in root.iter()} <= {
        "svg",
        "g",
        "path",
        "text",
        "clipPath",
        "circle",
    }


@quick
@given(st.floats(-12, 12), st.floats(1e-4, 40), st.sampled_from(["linear", "log"]))
def test_an_axis_has_a_few_ticks_and_all_within_it(power, decades, scale):
    low, high = 10**power, 10 ** (power + decades)
    ticks = round_ticks(scale, low, high)
    assert 2 <= len(ticks) <= 7
    assert low - 1e-8 * (high - low) <= ticks[0] < ticks[-1] <= high * (1 + 1e-8)


@quick
@given(st.floats(-9000, 22_000), st.floats(2, 30_000))
def test_a_date_tick_stands_at_its_date(low, days):
    ticks = date_ticks(low, low + days)
    assert 2 <= len(ticks) <= 10
    for at, text in ticks.items():
        form = ("%Y", "%b %Y", "%d %b %Y")[text.count(" ")]
        assert low <= at <= low + days
        assert num2date(at).date() == datetime.strptime(text, form).date()


def test_dates_stay_dates_on_matplotlib():
    axis, places = time_axis(pd.date_range("2024-02-28", periods=3, tz="Asia/Tokyo"))
    ax = on_axes(Panel("", axis, Axis(), [Line(places, [1, 2, 3], BLUE)]), Figure().subplots())
    assert [f"{day:%d %b}" for day in num2date(ax.lines[0].get_xdata())] == ["28 Feb", "29 Feb", "01 Mar"]


@pytest.mark.filterwarnings("ignore:Data has no positive values")
@pytest.mark.parametrize("scale", ["linear", "log"])
def test_a_bitmap_is_drawn_of_nothing_of_one_value_and_of_zeros(scale):
    axis = Axis(scale=scale)
    cases = ([], [5.0], [0.0], [np.nan, np.inf], [0.0, 3.0], [1e-30, 1e30])
    panels = [Panel("", axis, axis, [Line(values, values, BLUE, "A line", marker="o")]) for values in cases]
    bitmap = imread(io.BytesIO(as_png(Picture([*panels, None], columns=3, height=2))))
    assert bitmap.shape[:2] == (900, 1440)
    assert bitmap[:600].min() == 0 and bitmap[620:].min() == 1
