"""Helpers that draw small matplotlib charts and turn them into HTML.

Titles and legends are left to the page, where they can wrap.
"""

import io
import math
import re
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from itertools import count
from pathlib import Path
from typing import Literal, cast

import numpy as np
from markupsafe import Markup
from matplotlib import rc_context, style
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, MaxNLocator, NullLocator
from numpy.typing import ArrayLike

ASSETS = Path(__file__).with_name("assets")
LAMBDA, SIGMA = "\N{GREEK SMALL LETTER LAMDA}", "\N{GREEK SMALL LETTER SIGMA}"
INK, GREY, BLUE, ORANGE, PALE_BLUE = "#1d2733", "#8a94a0", "#2463a6", "#d9730d", "#c5d9ee"
PALETTE = (
    *(BLUE, ORANGE, "#2a9172", "#b8456f", "#7b61b8", "#8c6d46"),
    *("#3fb0d3", "#a3a324", "#5d6773", "#e58fb1", "#173f5f", "#c0392b"),
)

# Sizes are in points, each of which is about one pixel on the page.
_WIDTH, _HEIGHT = 340, 220
_LEFT, _RIGHT, _TOP, _BOTTOM = 62, 22, 10, 40
_LONGEST_TICK, _LONGEST_X_LABEL, _LONGEST_Y_LABEL = 10, 44, 28
_MOST_VECTOR_DOTS = 400
# Markup to drop: what the page sets once, ids that would repeat, and what has no effect.
_NEEDLESS = re.compile(
    r'<metadata>.*?</metadata>|<style.*?</style>|(?<=<g) id="[^"]*"|font-family: [^;"]*;?'
    r'| transform="rotate\(-0 [^"]*"| xmlns(?::xlink)?="[^"]*"|(?<=>)\s+(?=<)',
    re.DOTALL,
)
_COORDINATES = re.compile(r' [dxy]="[^"]*"(?=[^<>]*>)')
_EXTRA_DECIMALS = re.compile(r"(?<=\.\d\d)\d+|\s(?=\s)")
_chart_numbers = count()


@contextmanager
def report_style() -> Iterator[None]:
    """Apply the report's style in place of the user's own matplotlib settings."""
    with style.context(["default", ASSETS / "charts.mplstyle"]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # the browser draws the text
        yield


def new_axes(x_label: str, y_label: str) -> Axes:
    """Return the axes of a new chart. All charts have the same margins, so that they line up."""
    figure = Figure((_WIDTH / 72, _HEIGHT / 72))
    width, height = _WIDTH - _LEFT - _RIGHT, _HEIGHT - _TOP - _BOTTOM
    axes = figure.add_axes((_LEFT / _WIDTH, _BOTTOM / _HEIGHT, width / _WIDTH, height / _HEIGHT))
    axes.set(xlabel=_cut(x_label, _LONGEST_X_LABEL), ylabel=_cut(y_label, _LONGEST_Y_LABEL))
    axes.xaxis.set_label_coords(0.5, (16 - _BOTTOM) / height)
    axes.yaxis.set_label_coords((13 - _LEFT) / width, 0.5)
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
        axis.set_major_formatter(_tick_label)
    return axes


def use_log(axes: Axes, name: Literal["x", "y"]) -> None:
    """Put an axis on a log scale, with a few round ticks."""
    axes.set(**{f"{name}scale": "log"})
    axis = axes.xaxis if name == "x" else axes.yaxis
    low, high = axis.get_view_interval()
    if high > 5 * low:
        axis.set_major_locator(LogLocator(subs=(1,) if high > 100 * low else (1, 2, 5), numticks=7))
    else:
        axis.set_major_locator(MaxNLocator(4))
    axis.set_minor_locator(NullLocator())
    axis.set_major_formatter(_tick_label)


def use_percent(axis: Axis) -> None:
    """Label an axis of shares in percent."""
    axis.set_major_formatter(lambda value, _: f"{100 * value:.4g}%")


def label_periods(axes: Axes, labels: Mapping[int, str]) -> None:
    """Label a few of the periods on the x axis. A long label is cut from the front."""
    positions, longest = sorted(labels, reverse=True), max(map(len, labels.values()))
    if longest > 6 and len(positions) > 2:
        positions = positions[math.ceil(len(positions) / 10) :]  # no room at the right edge
    shown = positions[:: math.ceil(len(positions) / (3 if longest > 6 else 4))]
    axes.set_xticks(shown, [labels[at][-_LONGEST_TICK:] for at in shown])
    margin = max(0.04 * (max(labels) - min(labels)), 0.3)
    axes.set_xlim(min(labels) - margin, max(labels) + margin)


def bulk_range(values: ArrayLike) -> tuple[float, float]:
    """Return axis limits that hold the values, except outliers that would flatten the rest."""
    finite = np.asarray(values, dtype=float)
    finite = finite[np.isfinite(finite)]
    if not finite.size:
        return 0.0, 1.0
    low, high = np.quantile(finite, [0.1, 0.9], method="nearest")
    if high > low:
        finite = finite[abs(finite - (low + high) / 2) <= 2.5 * (high - low)]
    margin = 0.07 * (np.ptp(finite) or abs(finite[0]) or 1.0)
    return float(finite.min() - margin), float(finite.max() + margin)


def dot_size(dots: int) -> float:
    """Return a marker size that suits this number of dots."""
    if dots < 40:
        return 6.5
    return 4.5 if dots < 400 else 3


def reference_line(axes: Axes, y: float) -> None:
    """Draw a dashed horizontal line behind the data."""
    axes.axhline(y, color=GREY, linewidth=1, linestyle="--", zorder=1)


def svg(axes: Axes) -> Markup:
    """Return a chart as compact inline SVG. Large numbers of dots are rasterised."""
    dotted = [line for line in axes.lines if line.get_marker() == "o"]
    if sum(np.size(line.get_xdata()) for line in dotted) > _MOST_VECTOR_DOTS:
        for line in axes.lines:
            line.set_rasterized(True)
    content = io.StringIO()
    # Each chart needs its own ids, because a clip path in a hidden pane does not apply elsewhere.
    with rc_context({"svg.hashsalt": str(next(_chart_numbers))}):
        cast(Figure, axes.figure).savefig(content, format="svg", dpi=144)
    markup = content.getvalue()
    markup = _NEEDLESS.sub("", markup[markup.index("<svg") :])
    return Markup(_COORDINATES.sub(lambda found: _EXTRA_DECIMALS.sub("", found[0]), markup))


def _cut(label: str, longest: int) -> str:
    return label if len(label) <= longest else f"{label[: longest - 1]}…"


def _tick_label(value: float, _position: float) -> str:
    """Format a number briefly enough to fit the margin."""
    size = abs(value)
    if size >= 1e12 or 0 < size < 1e-4:
        return re.sub(r"(\.0)?e\+?(-?)0?", r"e\2", f"{value:.1e}")
    for unit, letter in ((1e9, "B"), (1e6, "M"), (1e3, "k")):
        if size >= unit:
            return f"{value / unit:.4g}{letter}"
    return f"{value:z.4g}"
