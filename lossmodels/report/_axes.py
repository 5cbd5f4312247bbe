"""Panels on Matplotlib's axes: for users' own figures, and as bitmaps for Word."""

import io
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter, date2num
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, Locator, NullLocator

from lossmodels.report._panel import BAND_ALPHA, FONT, Axis, Band, Boxes, Line, Mark, Note, Panel, Rule
from lossmodels.report._picture import FULL_WIDTH, Picture
from lossmodels.report._text import printable
from lossmodels.report._ticks import round_ticks

#: So many points are kept as a bitmap in a vector file.
_DENSE = 1000
_LEGENDS: dict[str, dict[str, Any]] = {
    "beside": {"loc": "upper left", "bbox_to_anchor": (1, 1)},
    "below": {"loc": "upper center", "bbox_to_anchor": (0.5, -0.2)},
}


def _literal(text: str) -> str:
    """Text that Matplotlib will neither read as mathematics nor, for its underscore, leave out of a legend."""
    return " " * text.startswith("_") + printable(text).replace("$", r"\$")


class _RoundTicks(Locator):
    def __init__(self, scale: str) -> None:
        self.scale = scale

    def __call__(self) -> Sequence[float]:
        assert self.axis is not None
        return self.tick_values(*self.axis.get_view_interval())

    def tick_values(self, vmin: float, vmax: float) -> Sequence[float]:
        return round_ticks(self.scale, *sorted(self.nonsingular(vmin, vmax)))

    def nonsingular(self, v0: float, v1: float) -> tuple[float, float]:
        if self.scale == "log":
            assert self.axis is not None
            v0, v1 = (v if 0 < v < np.inf else min(self.axis.get_minpos(), 1.0) for v in (v0, v1))
        return super().nonsingular(v0, v1)


def _add(ax: Axes, mark: Mark, x_origin: float) -> None:
    if isinstance(mark, Note):
        ax.annotate(
            _literal(mark.text),
            (mark.x, mark.y),
            (0, mark.rise),
            textcoords="offset points",
            ha=mark.align,
            va="center",
            fontsize=mark.size,
            fontweight="bold" if mark.bold else "normal",
            in_layout=False,
        )
        return
    style: dict[str, Any] = {"color": mark.colour, "label": _literal(mark.label) or None, "zorder": 2}
    if isinstance(mark, Line):
        x, y = np.asarray(mark.x, dtype=float) + x_origin, np.asarray(mark.y, dtype=float)
        style |= {"lw": mark.width, "ls": mark.dash if mark.width else "none", "solid_capstyle": "butt"}
        style |= {"marker": mark.marker, "ms": mark.size, "alpha": mark.alpha}
        ax.plot(x, y, clip_on=not mark.on_frame, rasterized=len(x) > _DENSE, **style)
    elif isinstance(mark, Rule):
        (ax.axvline if mark.axis == "x" else ax.axhline)(mark.at, lw=mark.width, ls=mark.dash, **style)
    elif isinstance(mark, Band):
        ax.fill_between(mark.x, mark.low, mark.high, alpha=BAND_ALPHA, lw=0, **style)
    elif isinstance(mark, Boxes):
        left, right, bottom, top = mark.sides()
        ax.bar(
            left, top - bottom, right - left, bottom, align="edge", alpha=mark.alpha, ec=mark.edge, **style
        )


def _set_axis(ax: Axes, name: str, given: Axis) -> None:
    axis = ax.xaxis if name == "x" else ax.yaxis
    axis.set_label_text(_literal(given.label))
    axis.set_minor_locator(NullLocator())
    axis.grid(alpha=0.25)
    axis.grid(given.grid)
    if given.ticks is not None:
        axis.set_ticks(list(given.ticks), [_literal(text) for text in given.ticks.values()])
        for text, colour in zip(axis.get_ticklabels(), given.tick_colours, strict=False):
            text.set_color(colour)
        ax.spines["bottom" if name == "x" else "left"].set_visible(bool(given.ticks))
    elif given.scale == "dates":
        axis.set_major_locator(locator := AutoDateLocator())
        axis.set_major_formatter(ConciseDateFormatter(locator))
    else:
        axis.set_major_locator(_RoundTicks(given.scale))
        axis.set_major_formatter(FuncFormatter(lambda value, _: given.format(value)))
    if given.limits != (None, None):
        (ax.set_xlim if name == "x" else ax.set_ylim)(*given.limits)


def on_axes(panel: Panel, ax: Axes | None) -> Axes:
    """Draw a panel on the given axes, or on new ones."""
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.subplots(layout="constrained")[1]
    ax.set_title(_literal(panel.title), loc="left", y=1, fontsize="medium", fontweight="bold")
    ax.set(
        **{f"{name}scale": "log" for name, axis in (("x", panel.x), ("y", panel.y)) if axis.scale == "log"}
    )
    ax.spines[["top", "right"]].set_visible(False)
    ax.set_axisbelow(True)
    ax.use_sticky_edges = False
    if dated := panel.x.scale == "dates":
        ax.xaxis_date()
    for mark in panel.marks:
        # A user may have set Matplotlib to count days from another date.
        _add(ax, mark, date2num(np.datetime64("1970-01-01")) if dated else 0)
    _set_axis(ax, "x", panel.x)
    _set_axis(ax, "y", panel.y)
    if panel.key:
        ax.text(1.03, 1, _literal(panel.key), transform=ax.transAxes, va="top", fontsize="small")
    if panel.labelled:
        ax.legend(
            frameon=panel.legend_framed,
            fontsize="small",
            ncols=len(panel.labelled) if panel.legend_in_a_row else 1,
            **_LEGENDS.get(panel.legend, {"loc": panel.legend}),
        )
    return ax


def as_png(picture: Picture) -> bytes:
    rows, columns, png = picture.rows, picture.columns, io.BytesIO()
    style: Any = {
        "font.size": FONT,
        "font.family": "sans-serif",
        "text.usetex": False,
        "text.parse_math": True,
    }
    with rc_context(style), warnings.catch_warnings():
        # The manual says which scripts Matplotlib's font lacks.
        warnings.filterwarnings(
            "ignore", message="Glyph .* missing from font|Matplotlib currently does not support"
        )
        figure = Figure(
            figsize=(picture.width, picture.height * rows), layout="constrained" if columns < 3 else None
        )
        if columns >= 3:
            # Fixed margins: fitting them to nine panels takes longer than drawing those.
            edge = 1 / (picture.height * rows)
            figure.subplots_adjust(0.08, 0.52 * edge, 0.975, 1 - 0.28 * edge, wspace=0.4, hspace=0.5)
        for place, panel in enumerate(picture.panels, 1):
            if panel is not None:
                on_axes(panel, figure.add_subplot(rows, columns, place))
        figure.savefig(png, format="png", dpi=150 if picture.width >= FULL_WIDTH else 200)
    return png.getvalue()
