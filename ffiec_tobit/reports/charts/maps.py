"""Draw a chart of counties for a page, or on the axes of a sheet.

The outlines are the Census Bureau's. outlines.txt has the credit, and says how they were made.
"""

import json
import lzma
import re
from collections.abc import Iterable
from functools import cache
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import PathPatch
from matplotlib.path import Path as Shape

from ffiec_tobit.reports.charts.description import GREY, Chart
from ffiec_tobit.reports.charts.drawing import Frame

NO_BANK = "#eceff2"
_LEFT, _TOP, _WIDTH, _HEIGHT = -248, 16, 4120, 2440
_POINTS_ACROSS = 520


@cache
def outlines() -> dict[str, dict[str, str]]:
    """Return the SVG paths of the `counties` and the `states`, by FIPS code."""
    return json.loads(lzma.decompress(Path(__file__).with_name("outlines.json.xz").read_bytes()))


def is_map(chart: Chart) -> bool:
    return any(key.kind == "counties" for key in chart.keys)


def map_svg(chart: Chart) -> str:
    """Return a map whose paths only name their outlines, so that a page holds each just once."""
    states = " ".join(outlines()["states"])
    layers = [(states, f'fill="{NO_BANK}"')]
    for key, points in chart.series:
        layers.append((" ".join(points["x"]), f'fill="{key.colour}" stroke="white"'))
    layers.append((states, f'fill="none" stroke="{GREY}" stroke-width="2.4"'))
    paths = "".join(f'<path data-outlines="{codes}" {paint}/>' for codes, paint in layers)
    box = f"{_LEFT} {_TOP} {_WIDTH} {_HEIGHT}"
    return f'<svg width="940" height="557" viewBox="{box}">{paths}</svg>'


def plot_map(axes: Axes, chart: Chart) -> Frame:
    """Draw a map on axes that the caller then places."""
    states = _shape(outlines()["states"].values())
    axes.add_artist(PathPatch(states, facecolor=NO_BANK, lw=0))
    for key, points in chart.series:
        counties = _shape(outlines()["counties"][code] for code in points["x"])
        axes.add_artist(PathPatch(counties, facecolor=key.colour, edgecolor="white", lw=0.1))
    axes.add_artist(PathPatch(states, fill=False, edgecolor=GREY, lw=0.3))
    axes.set(xlim=(_LEFT, _LEFT + _WIDTH), ylim=(_TOP + _HEIGHT, _TOP))
    axes.set_axis_off()
    size = _POINTS_ACROSS, _POINTS_ACROSS * _HEIGHT / _WIDTH
    return Frame(*size, 0, 0, *size)


def _shape(paths: Iterable[str]) -> Shape:
    """Read outlines, in which each ring is a starting point and then relative steps."""
    rings = (re.findall(r"-?\d+", ring) for ring in "".join(paths).split("M")[1:])
    corners = (np.array(ring, dtype=float).reshape(-1, 2).cumsum(axis=0) for ring in rings)
    return Shape.make_compound_path(*(Shape(np.r_[c, c[:1]], closed=True) for c in corners))
