"""A plot as data: two axes and the marks between them. `_svg` draws it for the page, and `_axes` on Matplotlib.

Widths and sizes are in points. Text is plain text, and never markup or mathematics.
"""

import textwrap
from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from lossmodels._utils.arrays import Array
from lossmodels.report._text import printable
from lossmodels.report._ticks import tick

BLUE, ORANGE, GREEN, RED, GREY = "#1f5fa8", "#d9730d", "#2e7d4f", "#b3261e", "#6b7280"
COLOURS = (BLUE, ORANGE, GREEN, RED, GREY)
FONT, SMALL_FONT = 9.0, 7.5
BAND_ALPHA = 0.18


@dataclass(frozen=True)
class Line:
    """Points joined by a line, which breaks at a missing value. ``dash`` and ``marker`` are Matplotlib's codes."""

    x: ArrayLike
    y: ArrayLike
    colour: str
    label: str = ""
    _: KW_ONLY
    width: float = 1.5
    dash: Literal["-", "--", ":"] = "-"
    marker: str = ""
    size: float = 6
    alpha: float = 1
    #: Whether a marker may lie on the frame, and must still be seen whole.
    on_frame: bool = False


@dataclass(frozen=True)
class Points(Line):
    """Markers that no line joins."""

    _: KW_ONLY
    width: float = 0
    marker: str = "o"


@dataclass(frozen=True)
class Rule:
    """A line across the whole panel, where ``axis`` has the value ``at``."""

    axis: Literal["x", "y"]
    at: float
    colour: str = GREY
    label: str = ""
    _: KW_ONLY
    width: float = 1.5
    dash: Literal["-", "--", ":"] = "-"


@dataclass(frozen=True)
class Band:
    x: ArrayLike
    low: ArrayLike
    high: ArrayLike
    colour: str = BLUE
    label: str = "95% interval"


@dataclass(frozen=True)
class Boxes:
    """Rectangles, such as bars, each between two values of x and two of y."""

    x: tuple[ArrayLike, ArrayLike]
    y: tuple[ArrayLike, ArrayLike]
    colour: str | Sequence[str]
    label: str = ""
    _: KW_ONLY
    alpha: float = 1
    edge: str = "none"

    def sides(self) -> Array:
        """Four rows: the two ends in x, and the two in y."""
        return np.array(np.broadcast_arrays(*map(np.atleast_1d, (*self.x, *self.y))), dtype=float)


@dataclass(frozen=True)
class Note:
    """Text whose middle lies ``rise`` points above a place."""

    x: float
    y: float
    text: str
    _: KW_ONLY
    rise: float = 0
    align: Literal["left", "center"] = "center"
    size: float = FONT
    bold: bool = False


Mark = Line | Rule | Band | Boxes | Note


@dataclass(frozen=True)
class Axis:
    """A limit that is None follows the marks. The first limit lies at the left or the bottom."""

    label: str = ""
    _: KW_ONLY
    scale: Literal["linear", "log", "whole", "dates"] = "linear"
    limits: tuple[float | None, float | None] = (None, None)
    #: Labels by position, in place of round numbers. An axis with none is not drawn.
    ticks: Mapping[float, str] | None = None
    tick_colours: Sequence[str] = ()
    format: Callable[[float], str] = tick
    grid: bool = True


@dataclass(frozen=True)
class Panel:
    """Marks are drawn in their order, and those with a label make the legend."""

    title: str
    x: Axis
    y: Axis
    marks: Sequence[Mark]
    _: KW_ONLY
    legend: Literal["best", "upper left", "lower left", "beside", "below"] = "best"
    legend_in_a_row: bool = False
    legend_framed: bool = False
    #: Text to the right of the frame.
    key: str = ""

    @property
    def labelled(self) -> list[Line | Rule | Band | Boxes]:
        return [mark for mark in self.marks if not isinstance(mark, Note) and mark.label]


def log_axis(label: str, limits: tuple[float | None, float | None] = (None, None)) -> Axis:
    return Axis(label, scale="log", limits=limits)


def rows_axis(names: Sequence[str], colours: Sequence[str] = ()) -> Axis:
    """A vertical axis with a row for each name, the first on top at 0."""
    return Axis(limits=(len(names) - 0.5, -0.5), ticks=dict(enumerate(names)), tick_colours=colours)


def time_axis(index: pd.Index) -> tuple[Axis, Array]:
    """An axis for dates or periods, and their places on it. A date's place is its days since 1970."""
    if isinstance(index, pd.DatetimeIndex):
        days = (index.tz_localize(None) - pd.Timestamp("1970-01-01")) / pd.Timedelta(days=1)
        return Axis("Date", scale="dates"), days.to_numpy(float)
    return Axis("Period"), np.asarray(index if index.dtype.kind in "iuf" else range(len(index)), dtype=float)


def around(centres: ArrayLike, width: ArrayLike) -> tuple[Array, Array]:
    """The two sides of bars."""
    middle, half = np.asarray(centres, dtype=float), np.asarray(width, dtype=float) / 2
    return middle - half, middle + half


def strokes(starts: ArrayLike, ends: ArrayLike) -> Array:
    """One coordinate of a `Line` that is broken into separate strokes, such as error bars."""
    return np.column_stack(np.broadcast_arrays(starts, ends, np.nan)).astype(float).ravel()


def wrapped(text: object, width: int) -> str:
    return "\n".join(textwrap.wrap(printable(str(text)), width, max_lines=3, placeholder="…"))


def shortened(text: object, most: int) -> str:
    """One line of at most so many characters."""
    line = str(text).replace("\n", " ")
    return line if len(line) <= most else f"{line[: most - 1]}…"


def thinned(count: int, most: int = 400) -> Array:
    """Positions among sorted points that look the same as all of them: evenly spread, and all at the upper end."""
    spread = np.r_[np.linspace(0, count - 1, most // 2), count - np.geomspace(1, count, most // 2)]
    return np.unique(spread.round().astype(int).clip(0, count - 1))
