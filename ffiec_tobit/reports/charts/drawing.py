"""Draw a chart with matplotlib, as compact SVG. Its title and legend are left to the page."""

import io
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

import numpy as np
import polars as pl
from matplotlib import rc_context, style
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure

from ffiec_tobit.core.arrays import Floats
from ffiec_tobit.reports.charts.description import Axis, Chart, Key
from ffiec_tobit.reports.charts.scales import CHARACTER, Scale, scale_of

# Sizes are in points, each of which is about one pixel on the page.
SIZE, _COMPACT_SIZE = (340, 220), (260, 170)
_LABEL, _TICKS, _TOP, _ROW = 18, 22, 10, 28
_LETTER = 6.2
_BARS = {"bars": 0.32, "thin bars": 0.12}
_MOST_MARKERS = 400
# Markup to drop: what the page sets once, ids that would repeat, and what has no effect.
_NEEDLESS = re.compile(
    r'<metadata>.*?</metadata>|<style.*?</style>|(?<=<g) id="[^"]*"|font-family: [^;"]*;?'
    r'| transform="rotate\(-0 [^"]*"| xmlns(?::xlink)?="[^"]*"|(?<=>)\s+(?=<)',
    re.DOTALL,
)
_COORDINATES = re.compile(r' [dxy]="[^"]*"(?=[^<>]*>)')
_EXTRA_DECIMALS = re.compile(r"(?<=\.\d\d)\d+|\s(?=\s)")

_Points = dict[str, Floats]


class Frame(NamedTuple):
    """A chart's size, and within that the corner and the size of its axes."""

    width: float
    height: float
    left: float
    bottom: float
    across: float
    up: float


@contextmanager
def chart_style() -> Iterator[None]:
    """Apply our style in place of the user's own matplotlib settings. A canvas needs that."""
    ours = Path(__file__).with_name("style.mplstyle")
    with style.context(["default", ours]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # the browser draws the text
        yield


class Canvas:
    """Draws charts in turn on the same axes, as new ones would take half of the time."""

    def __init__(self) -> None:
        self._figure = Figure()
        self._axes = self._figure.add_axes((0, 0, 1, 1))
        self._n_drawn = 0

    def svg(self, chart: Chart) -> str:
        """Return the markup of a chart, whose ids no other chart of this canvas has."""
        axes, content = self._axes, io.StringIO()
        for artist in (*axes.lines, *axes.collections, *axes.patches, *axes.texts):
            artist.remove()
        self._n_drawn += 1
        with rc_context({"svg.hashsalt": str(self._n_drawn)}):
            width, height, left, bottom, across, up = plot(axes, chart)
            self._figure.set_size_inches(width / 72, height / 72)
            axes.set_position((left / width, bottom / height, across / width, up / height))
            self._figure.savefig(content, format="svg")
        markup = content.getvalue()
        markup = _NEEDLESS.sub("", markup[markup.index("<svg") :])
        return _COORDINATES.sub(lambda found: _EXTRA_DECIMALS.sub("", found[0]), markup)


def plot(axes: Axes, chart: Chart) -> Frame:
    """Draw a chart on axes that the caller then places."""
    series = [(key, _numbers(chart, points)) for key, points in chart.series]
    has_rows = bool(chart.y.names)

    def values(*names: str) -> Floats:
        found = (points[name] for _, points in series for name in names if name in points)
        return np.concatenate([[], *found])

    width, height = _COMPACT_SIZE if chart.compact else SIZE
    bottom = _TICKS + _LABEL * bool(chart.x.label)
    if has_rows:
        y, left = Scale((len(chart.y.names) - 0.6, -0.7), [], []), 4.0
        height = bottom + _TOP + _ROW * len(chart.y.names)
    else:
        y = scale_of(chart.y, values("y", "low", "high"))
        left = max(y.widest, 4 * CHARACTER) + 8 + _LABEL * bool(chart.y.label)
    x = scale_of(chart.x, values("x", "low") if has_rows else values("x"), width - left - 60)
    right = x.widest / 2 + 2
    left = max(left, 8 if x.labels[:1] == ["0"] else right)

    across, up = width - left - right, height - _TOP - bottom
    for name, axis, scale, room in (("x", chart.x, x, across), ("y", chart.y, y, up)):
        drawn = axes.xaxis if name == "x" else axes.yaxis
        if (drawn.get_scale() == "log") != (axis.scale == "log"):
            axes.set(**{f"{name}lim": (1, 2)})  # which suits both scales
            axes.set(**{f"{name}scale": "log" if axis.scale == "log" else "linear"})
        drawn.set_ticks(scale.ticks, scale.labels)
        drawn.set_ticks([], minor=True)
        axes.set(**{f"{name}lim": scale.limits, f"{name}label": _cut(axis.label, room + 20)})
    axes.xaxis.set_label_coords(0.5, (16 - bottom) / up)
    axes.yaxis.set_label_coords((13 - left) / across, 0.5)
    n_dots = sum(len(points["y"]) for key, points in series if key.kind in ("dots", "rings"))
    for key, points in series:
        if has_rows:
            _draw_bars(axes, key, points)
        else:
            _draw(axes, key, points, 6.5 if n_dots < 40 else 4.5 if n_dots < _MOST_MARKERS else 3)
    if has_rows:
        _name_rows(axes, chart, across)
    return Frame(width, height, left, bottom, across, up)


def _numbers(chart: Chart, points: pl.DataFrame) -> _Points:
    """Return the coordinates, with each name replaced by its place on the axis."""

    def placed(column: pl.Series, axis: Axis) -> Floats:
        if not axis.names:
            return column.cast(pl.Float64).to_numpy()
        places = {name: at for at, name in enumerate(axis.names)}
        return np.array([places[name] for name in column], dtype=float)

    axes = {"x": chart.x, "y": chart.y, "low": Axis(), "high": Axis()}
    return {name: placed(points[name], axis) for name, axis in axes.items() if name in points}


def _draw(axes: Axes, key: Key, points: _Points, size: float) -> None:
    colour, x, y = key.colour, points.get("x", np.empty(0)), points.get("y", np.empty(0))
    if "low" in points:
        # One period's band is given a width.
        wide, at = ([x[0] - 0.35, x[0] + 0.35], [0, 0]) if len(x) == 1 else (x, slice(None))
        low, high, alpha = points["low"][at], points["high"][at], 1 if key.kind == "band" else 0.13
        axes.fill_between(wide, low, high, color=colour, alpha=alpha, linewidth=0)
    match key.kind:
        case "line":
            marker, width = "o" if len(x) < 15 else "", 1.6 if len(x) < 150 else 0.9
            axes.plot(x, y, color=colour, marker=marker, markersize=3, linewidth=width)
        case "dashes":
            axes.plot(x, y, "--", color=colour, linewidth=1.4, marker="_" * (len(x) == 1))
        case "segments":
            x, y = (np.c_[each[::2], each[1::2], each[::2] * np.nan].ravel() for each in (x, y))
            axes.plot(x, y, color=colour, linewidth=0.9)
        case "steps":
            edges = np.append(x, 2 * x[-1] - x[-2]) - (x[1] - x[0]) / 2
            axes.stairs(y, edges, baseline=None, color=colour, linewidth=1.6)
        case "rule":
            axes.axhline(y[0], color=colour, linewidth=1.1, linestyle="--", zorder=1.5)
        case "columns":
            axes.fill_between(x, y, step="mid", color=colour, linewidth=0)
        case "dots" if len(x) > _MOST_MARKERS:
            # One path of round ends is a quarter of the size of as many markers.
            x, y = (np.c_[each, each, each * np.nan].ravel() for each in (x, y))
            axes.plot(x, y, color=colour, linewidth=size, alpha=0.6, solid_capstyle="round")
        case "dots":
            axes.plot(x, y, "o", color=colour, markersize=size, mew=0, alpha=0.8, zorder=3)
        case "rings":
            axes.plot(x, y, "o", color=colour, markersize=size, mfc="white", mew=1)
        case "crosses":
            axes.plot(x, y, "x", color=colour, markersize=6, mew=1.2, zorder=4)


def _draw_bars(axes: Axes, key: Key, points: _Points) -> None:
    end, half = points["x"], _BARS[key.kind] / 2
    start, middle = points.get("low", 0 * end), points["y"] + 0.1
    xs, ys = np.c_[start, end, end, start], middle[:, None] + [-half, -half, half, half]
    axes.add_collection(PolyCollection([*np.dstack([xs, ys])], color=key.colour, lw=0.6), False)


def _name_rows(axes: Axes, chart: Chart, room: float) -> None:
    """Write each row's name and text above its bar, where a long name has room."""
    texts = (points["y", "text"].rows() for _, points in chart.series if "text" in points)
    text_of, place = dict(row for rows in texts for row in rows), axes.get_yaxis_transform()
    for at, name in enumerate(chart.y.names):
        text = text_of.get(name, "")
        axes.text(0, at - 0.17, _cut(name, room - CHARACTER * (len(text) + 1)), transform=place)
        axes.text(1, at - 0.17, text, transform=place, ha="right")


def _cut(label: str, room: float) -> str:
    longest = int(room / _LETTER)
    return label if len(label) <= longest else f"{label[: longest - 1]}…"
