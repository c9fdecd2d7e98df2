"""Draw a chart of counties as SVG.

The outlines are the Census Bureau's. outlines.txt has the credit, and says how they were made.
"""

import json
import lzma
from functools import cache
from pathlib import Path

from ffiec_tobit.reports.charts.description import GREY, Chart

NO_BANK = "#eceff2"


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
    return f'<svg width="940" height="557" viewBox="-248 16 4120 2440">{paths}</svg>'
