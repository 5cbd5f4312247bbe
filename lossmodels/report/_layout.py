"""Where things lie on a picture for the page, in points from its top left corner."""

import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from lossmodels._utils.arrays import Array
from lossmodels.report._panel import FONT, SMALL_FONT, Axis, Band, Boxes, Line, Panel, Rule
from lossmodels.report._picture import Picture
from lossmodels.report._ticks import date_ticks, round_ticks

INCH, TICK, GAP, LEADING = 72, 3.5, 4.0, 1.2
#: A legend's sample of a mark is so wide, and each of its entries so high.
SWATCH, ENTRY = 15.0, 1.5 * SMALL_FONT
_MARGIN = 0.05
#: The reader's browser picks the font. These widths, in ems, are about those of DejaVu Sans, the widest likely one.
_WIDTHS = {
    **dict.fromkeys(" .,:;'|!ijlI", 0.31),
    **dict.fromkeys("()-/frt", 0.4),
    **dict.fromkeys("mwMW%…", 0.95),
}
#: The places that a legend tries, as shares of the free room from the left and from the top.
_CORNERS = {"upper right": (1, 0), "upper left": (0, 0), "lower left": (0, 1), "lower right": (1, 1)}
_PLACES = {**_CORNERS, "right": (1, 0.5), "left": (0, 0.5), "lower": (0.5, 1), "upper": (0.5, 0)}


def _em_width(letter: str) -> float:
    if unicodedata.east_asian_width(letter) in ("W", "F"):
        return 1.0
    return _WIDTHS.get(letter, 0.72 if letter.isupper() else 0.63)


def text_width(text: str, size: float = FONT) -> float:
    return size * max(sum(map(_em_width, line)) for line in text.split("\n"))


def _values(panel: Panel, name: str) -> Iterator[ArrayLike]:
    """What one axis must have room for."""
    for mark in panel.marks:
        if isinstance(mark, Line):
            x, y = np.asarray(mark.x, dtype=float), np.asarray(mark.y, dtype=float)
            yield (x if name == "x" else y)[np.isfinite(x) & np.isfinite(y)]
        elif isinstance(mark, Band):
            yield from [mark.x] if name == "x" else [mark.low, mark.high]
        elif isinstance(mark, Boxes):
            yield from mark.x if name == "x" else mark.y
        elif isinstance(mark, Rule) and mark.axis == name:
            yield mark.at


class Scale:
    """An axis with its limits and ticks settled."""

    def __init__(self, panel: Panel, name: str) -> None:
        self.axis: Axis = panel.x if name == "x" else panel.y
        self._log = self.axis.scale == "log"
        values = np.concatenate([[], *(np.ravel(each).astype(float) for each in _values(panel, name))])
        levels = (levels := self._level(values))[np.isfinite(levels)]
        low, high = (levels.min(), levels.max()) if len(levels) else (0.0, 0.0)
        given = self._level(np.array(self.axis.limits, dtype=float))
        free = [low - _MARGIN * (high - low), high + _MARGIN * (high - low)]
        self._first, self._last = np.where(np.isfinite(given), given, free)
        if abs(self._last - self._first) <= 1e-9 * max(abs(self._first), float(self._log), 1e-200):
            # A single value stands in the middle.
            half = max(1e-6 * abs(self._first), 0.5)
            self._first, self._last = self._first - half, self._first + half
        self.ticks = self._ticks()

    def _level(self, values: Array) -> Array:
        with np.errstate(divide="ignore"):
            return np.log10(np.maximum(values, 0)) if self._log else values

    def _ticks(self) -> dict[float, str]:
        if self.axis.ticks is not None:
            return dict(self.axis.ticks)
        ends = np.sort([self._first, self._last])
        low, high = 10.0 ** ends.clip(-307, 307) if self._log else ends
        if self.axis.scale == "dates":
            return date_ticks(low, high)
        return {value: self.axis.format(value) for value in round_ticks(self.axis.scale, low, high)}

    def share(self, values: ArrayLike) -> Array:
        """From 0 at the first limit to 1 at the last. Zero lies far down a log axis, and infinity nowhere."""
        given = np.asarray(values, dtype=float)
        with np.errstate(over="ignore"):
            shares = (self._level(given) - self._first) / (self._last - self._first)
        return np.where(np.isfinite(given), shares.clip(-1000, 1000), np.nan)


class Room(NamedTuple):
    """The room on each side of a frame."""

    left: float
    right: float
    top: float
    bottom: float


@dataclass(frozen=True)
class Frame:
    """A panel in its place. ``room`` is kept for what stands around it."""

    panel: Panel
    x_scale: Scale
    y_scale: Scale
    left: float
    top: float
    width: float
    height: float
    room: Room

    def x(self, values: ArrayLike) -> Array:
        return self.left + self.width * self.x_scale.share(values)

    def y(self, values: ArrayLike) -> Array:
        return self.top + self.height * (1 - self.y_scale.share(values))


def entry_width(label: str) -> float:
    return SWATCH + 4 * GAP + text_width(label, SMALL_FONT)


def legend_size(panel: Panel) -> tuple[float, float]:
    widths = [entry_width(mark.label) for mark in panel.labelled]
    if panel.legend_in_a_row:
        return sum(widths), ENTRY + GAP
    return max(widths, default=0), ENTRY * len(widths) + GAP


def _room(panel: Panel, x: Scale, y: Scale) -> Room:
    line = LEADING * FONT + GAP
    left = max(map(text_width, y.ticks.values()), default=0) + TICK + 2 * GAP + line * bool(panel.y.label)
    beside = legend_size(panel)[0] if panel.legend == "beside" else text_width(panel.key, SMALL_FONT)
    right = beside + 3 * GAP + GAP * bool(beside)
    # The label of a tick at the end of its axis stands out beyond the frame.
    right = max([right, *(text_width(text) / 2 for at, text in x.ticks.items() if x.share(at) > 0.95)])
    bottom = TICK + GAP + line * (1 + bool(panel.x.label)) + legend_size(panel)[1] * (panel.legend == "below")
    return Room(left, right, GAP + line * bool(panel.title), bottom)


def frames(picture: Picture) -> Iterator[Frame]:
    """Frames of one size, in line with each other, and as large as their labels allow."""
    scaled = {
        divmod(place, picture.columns): (panel, Scale(panel, "x"), Scale(panel, "y"))
        for place, panel in enumerate(picture.panels)
        if panel is not None
    }
    rooms = np.zeros((picture.rows, picture.columns, 4))
    for place, parts in scaled.items():
        rooms[place] = _room(*parts)
    left, right = rooms[..., :2].max(axis=0).T
    top, bottom = rooms[..., 2:].max(axis=(0, 1))
    width = (INCH * picture.width - left.sum() - right.sum()) / picture.columns
    height = INCH * picture.height - top - bottom
    starts = np.cumsum(left + width + right) - width - right
    for (row, column), parts in scaled.items():
        room = Room(left[column], right[column], top, bottom)
        yield Frame(*parts, starts[column], INCH * picture.height * row + top, width, height, room)


def _along(values: Array, count: int = 200) -> Array:
    """Some places along a line, between its points too."""
    return np.interp(np.linspace(0, len(values) - 1, count), np.arange(len(values)), values)


def _inked(frame: Frame) -> Iterator[tuple[Array, Array]]:
    """Places that a legend should not cover."""
    for mark in frame.panel.marks:
        if isinstance(mark, Line) and np.size(mark.x):
            yield (x := frame.x(mark.x)), (y := frame.y(mark.y))
            if mark.width:
                yield _along(x), _along(y)
        elif isinstance(mark, Band) and np.size(mark.x):
            x, low, high = (
                _along(each, 20) for each in (frame.x(mark.x), frame.y(mark.low), frame.y(mark.high))
            )
            yield np.tile(x, 10), np.linspace(low, high, 10).ravel()
        elif isinstance(mark, Boxes):
            (left, right), (bottom, top) = frame.x(mark.sides()[:2]), frame.y(mark.sides()[2:])
            yield np.tile((left + right) / 2, 20), np.linspace(bottom, top, 20).ravel()
        elif isinstance(mark, Rule) and mark.axis == "x":
            yield np.full(50, frame.x(mark.at)), frame.top + np.linspace(0, frame.height, 50)
        elif isinstance(mark, Rule):
            yield frame.left + np.linspace(0, frame.width, 50), np.full(50, frame.y(mark.at))


def legend_corner(frame: Frame) -> tuple[float, float]:
    """The top left corner of the legend. The best place is the first that covers least."""
    (width, height), wanted = legend_size(frame.panel), frame.panel.legend
    if wanted == "beside":
        return frame.left + frame.width + GAP, frame.top
    if wanted == "below":
        foot = frame.top + frame.height + frame.room.bottom - GAP
        return frame.left + (frame.width - width) / 2, foot - height
    corners = [
        (
            frame.left + GAP + across * (frame.width - width - 2 * GAP),
            frame.top + GAP + down * (frame.height - height - 2 * GAP),
        )
        for name, (across, down) in _PLACES.items()
        if wanted in (name, "best")
    ]
    x, y = np.concatenate([np.empty((2, 0)), *(np.array(places) for places in _inked(frame))], axis=1)

    def covered(corner: tuple[float, float]) -> int:
        left, top = corner
        return int(((left < x) & (x < left + width) & (top < y) & (y < top + height)).sum())

    return min(corners, key=covered)
