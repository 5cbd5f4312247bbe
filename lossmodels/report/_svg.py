"""Pictures as SVG for the page. Matplotlib would take longer over them than the study takes over its fits."""

from collections.abc import Iterator
from html import escape
from itertools import chain, repeat

import numpy as np

from lossmodels._utils.arrays import Array
from lossmodels.report._layout import (
    ENTRY,
    GAP,
    INCH,
    LEADING,
    SWATCH,
    TICK,
    Frame,
    entry_width,
    frames,
    legend_corner,
    legend_size,
)
from lossmodels.report._panel import BAND_ALPHA, FONT, SMALL_FONT, Band, Boxes, Line, Mark, Note, Rule
from lossmodels.report._picture import Picture
from lossmodels.report._text import printable

_FONTS = "'DejaVu Sans', Arial, Helvetica, sans-serif"
#: Dashes and gaps, in line widths.
_DASHES = {"-": (), "--": (3.7, 1.6), ":": (1, 1.65)}
#: A regular polygon's corners, the angle of its first in degrees, and its radius in marker sizes.
_POLYGONS = {
    "s": (4, 45, 0.71),
    "D": (4, 0, 0.71),
    "^": (3, -90, 0.6),
    "v": (3, 90, 0.6),
    "<": (3, 180, 0.6),
    ">": (3, 0, 0.6),
    "p": (5, -90, 0.5),
}
_CROSSES = {"x": ([-1, 1, np.nan, -1, 1], [-1, 1, np.nan, 1, -1]), "_": ([-1, 1], [0, 0])}


def _outline(x: Array, y: Array) -> str:
    """A path through the points, which starts afresh after each missing one."""
    drawn = np.isfinite(x) & np.isfinite(y)
    steps = np.where(np.r_[False, drawn][:-1], "L%.2f %.2f", "M%.2f %.2f")[drawn]
    return "".join(steps.tolist()) % tuple(np.column_stack([x, y])[drawn].ravel().tolist())


def _stroke(path: str, colour: str, width: float, dash: str = "-", alpha: float = 1) -> str:
    dashes = " ".join(f"{width * length:.2f}" for length in _DASHES[dash]) or "none"
    return (
        f'<path d="{path}" fill="none" stroke="{colour}" stroke-width="{width:g}" stroke-dasharray="{dashes}" '
        f'opacity="{alpha:g}"/>'
    )


def _box(
    left: float, right: float, top: float, bottom: float, colour: str, alpha: float, edge: str = "none"
) -> str:
    path = f"M{left:.2f} {top:.2f}H{right:.2f}V{bottom:.2f}H{left:.2f}Z"
    return f'<path d="{path}" fill="{colour}" stroke="{edge}" opacity="{alpha:g}"/>'


def _text(text: str, x: float, y: float, anchor: str = "middle", size: float = FONT, more: str = "") -> str:
    """Lines of text whose middle is at the height ``y``."""
    lines = printable(text).split("\n") if text else []
    first = y + size * (0.35 - LEADING * (len(lines) - 1) / 2)
    return "".join(
        f'<text x="{x:.2f}" y="{first + k * LEADING * size:.2f}" text-anchor="{anchor}" font-size="{size:g}"{more}>'
        f"{escape(line, quote=False)}</text>"
        for k, line in enumerate(lines)
    )


def _markers(mark: Line, x: Array, y: Array) -> str:
    """Each is a shape of its own, so that see-through ones darken where they overlap."""
    places = zip(x.tolist(), y.tolist(), strict=True)
    if mark.marker in (".", "o"):
        radius = 0.5 + mark.size / (4 if mark.marker == "." else 2)
        shapes = "".join(f'<circle cx="{a:.1f}" cy="{b:.1f}" r="{radius:g}"/>' for a, b in places)
        return f'<g fill="{mark.colour}" fill-opacity="{mark.alpha:g}">{shapes}</g>'
    if mark.marker in _CROSSES:
        across, down = mark.size / 2 * np.array(_CROSSES[mark.marker])
    else:
        corners, first, radius = _POLYGONS[mark.marker]
        angles = np.radians(first + np.linspace(0, 360, corners + 1))
        across, down = radius * mark.size * np.array([np.cos(angles), np.sin(angles)])
    path = _outline(*((at[:, None] + np.r_[step, np.nan]).ravel() for at, step in ((x, across), (y, down))))
    return f'<path d="{path}" fill="{mark.colour}" stroke="{mark.colour}" opacity="{mark.alpha:g}"/>'


def _band(x: Array, low: Array, high: Array, colour: str) -> str:
    known = np.flatnonzero(np.isfinite(x + low + high))
    runs = np.split(known, np.flatnonzero(np.diff(known) > 1) + 1)
    path = "".join(_outline(np.r_[x[run], x[run][::-1]], np.r_[low[run], high[run][::-1]]) for run in runs)
    return f'<path d="{path}" fill="{colour}" opacity="{BAND_ALPHA}"/>'


def _across(frame: Frame, axis: str, at: float) -> str:
    if axis == "x":
        return f"M{frame.x(at):.2f} {frame.top:.2f}v{frame.height:.2f}"
    return f"M{frame.left:.2f} {frame.y(at):.2f}h{frame.width:.2f}"


def _mark(frame: Frame, mark: Mark, clip: str) -> Iterator[str]:
    """Lines and areas are cut off at the frame. A marker is drawn whole if its middle is within it."""
    if isinstance(mark, Note):
        x, y = float(frame.x(mark.x)), float(frame.y(mark.y)) - mark.rise
        if np.isfinite(x + y):
            anchor = "start" if mark.align == "left" else "middle"
            yield _text(mark.text, x, y, anchor, mark.size, ' font-weight="bold"' * mark.bold)
        return
    yield f'<g clip-path="url(#{clip})">'
    if isinstance(mark, Rule) and np.isfinite(mark.at):
        yield _stroke(_across(frame, mark.axis, mark.at), mark.colour, mark.width, mark.dash)
    elif isinstance(mark, Band):
        yield _band(frame.x(mark.x), frame.y(mark.low), frame.y(mark.high), mark.colour)
    elif isinstance(mark, Boxes):
        sides = np.r_[frame.x(mark.sides()[:2]), frame.y(mark.sides()[2:])].T
        colours = repeat(mark.colour) if isinstance(mark.colour, str) else mark.colour
        for (left, right, bottom, top), colour in zip(sides, colours, strict=False):
            if np.isfinite(left + right + bottom + top):
                yield _box(left, right, top, bottom, colour, mark.alpha, mark.edge)
    elif isinstance(mark, Line) and mark.width:
        yield _stroke(
            _outline(frame.x(mark.x), frame.y(mark.y)), mark.colour, mark.width, mark.dash, mark.alpha
        )
    yield "</g>"
    if isinstance(mark, Line) and mark.marker:
        within = (
            np.maximum(abs(frame.x_scale.share(mark.x) - 0.5), abs(frame.y_scale.share(mark.y) - 0.5))
            < 0.500001
        )
        yield _markers(mark, frame.x(mark.x)[within], frame.y(mark.y)[within])


def _grid(frame: Frame) -> Iterator[str]:
    for name, scale in (("x", frame.x_scale), ("y", frame.y_scale)):
        if scale.axis.grid:
            yield _stroke("".join(_across(frame, name, at) for at in scale.ticks), "#ebebeb", 0.8)


def _axes(frame: Frame) -> Iterator[str]:
    panel, left, bottom = frame.panel, frame.left, frame.top + frame.height
    lines = f"M{left:.2f} {bottom:.2f}h{frame.width:.2f}"
    lines += f"M{left:.2f} {bottom:.2f}V{frame.top:.2f}" * bool(frame.y_scale.ticks)
    for at, text in frame.x_scale.ticks.items():
        lines += f"M{(x := float(frame.x(at))):.2f} {bottom:.2f}v{TICK}"
        yield _text(text, x, bottom + TICK + GAP + 0.4 * FONT)
    colours = chain(panel.y.tick_colours, repeat("black"))
    for (at, text), colour in zip(frame.y_scale.ticks.items(), colours, strict=False):
        lines += f"M{left:.2f} {(y := float(frame.y(at))):.2f}h{-TICK}"
        yield _text(text, left - TICK - GAP, y, "end", more=f' fill="{colour}"')
    yield _stroke(lines, "black", 0.8)
    yield _text(panel.title, left, frame.top - FONT, "start", more=' font-weight="bold"')
    yield _text(panel.x.label, left + frame.width / 2, bottom + TICK + 2 * GAP + 1.5 * FONT)
    middle, edge = frame.top + frame.height / 2, left - frame.room.left + GAP + 0.5 * FONT
    yield _text(panel.y.label, -middle, edge, more=' transform="rotate(-90)"')
    half = LEADING * SMALL_FONT * len(panel.key.split("\n")) / 2
    yield _text(panel.key, left + frame.width + 3 * GAP, frame.top + half, "start", SMALL_FONT)


def _swatch(mark: Line | Rule | Band | Boxes, x: float, y: float) -> Iterator[str]:
    if isinstance(mark, Band | Boxes):
        alpha = mark.alpha if isinstance(mark, Boxes) else BAND_ALPHA
        yield _box(
            x,
            x + SWATCH,
            y - 2.6,
            y + 2.6,
            mark.colour if isinstance(mark.colour, str) else mark.colour[0],
            alpha,
        )
    elif mark.width:
        yield _stroke(f"M{x:.2f} {y:.2f}h{SWATCH}", mark.colour, mark.width, mark.dash)
    if isinstance(mark, Line) and mark.marker:
        yield _markers(mark, np.array([x + SWATCH / 2]), np.array([y]))


def _legend(frame: Frame) -> Iterator[str]:
    (x, y), (width, height) = legend_corner(frame), legend_size(frame.panel)
    if frame.panel.legend_framed:
        yield _box(x, x + width, y, y + height, "white", 0.8, "#cccccc")
    y += (GAP + ENTRY) / 2
    for mark in frame.panel.labelled:
        yield from _swatch(mark, x + GAP, y)
        yield _text(mark.label.replace("\n", " "), x + SWATCH + 2.5 * GAP, y, "start", SMALL_FONT)
        x, y = (x + entry_width(mark.label), y) if frame.panel.legend_in_a_row else (x, y + ENTRY)


def as_svg(picture: Picture) -> bytes:
    """The text stays text, which the browser draws in any script."""
    width, height = INCH * picture.width, INCH * picture.height * picture.rows
    parts = [
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{width:g}pt" height="{height:g}pt" '
        f'viewBox="0 0 {width:g} {height:g}" font-family="{_FONTS}" stroke-linejoin="round">',
        _box(0, width, 0, height, "white", 1),
    ]
    for number, frame in enumerate(frames(picture)):
        inside = _box(frame.left, frame.left + frame.width, frame.top, frame.top + frame.height, "black", 1)
        parts += [f'<clipPath id="frame{number}">{inside}</clipPath>', *_grid(frame), *_axes(frame)]
        for mark in frame.panel.marks:
            parts += _mark(frame, mark, f"frame{number}")
        parts += _legend(frame) if frame.panel.labelled else ()
    return "".join([*parts, "</svg>"]).encode()
