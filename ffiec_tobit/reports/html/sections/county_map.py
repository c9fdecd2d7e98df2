"""The report's map of tail probabilities by county, as in Figure A-5 of the paper's supplement."""

import base64
import io
import json
import lzma
from functools import cache
from itertools import pairwise

import numpy as np
import polars as pl
from markupsafe import Markup
from matplotlib.collections import PathCollection
from matplotlib.figure import Figure as Canvas
from matplotlib.path import Path

from ffiec_tobit.core.wording import count
from ffiec_tobit.reports.html.blocks import Caption, Figure, Key, Section, Tabs
from ffiec_tobit.reports.html.plotting import ASSETS, GREY
from ffiec_tobit.reports.html.report_data import ReportData

_CREDIT = (
    "County outlines: US Census Bureau cartographic boundaries, 2017, through us-atlas "
    "(\N{COPYRIGHT SIGN} Michael Bostock, ISC licence)."
)
_SHADES = ("#fbe8c8", "#f6c277", "#ea8f3b", "#c4551a", "#7d2a0c")
_NO_BANK = "#eceff2"


def section(data: ReportData) -> Section:
    forecasts = data.newest_forecasts.filter(horizon=data.shown_horizon)
    if "county" not in forecasts.columns:
        return
    if "p_exceed" in forecasts.columns:
        event, chance = f"a rate over {data.settings.threshold:g}% a year", pl.col("p_exceed")
    else:
        event = "a net loss" if data.settings.measure == "net" else "any charge-off"
        chance = 1 - pl.col("p_zero")
    categories = data.by_category(forecasts.with_columns(chance=chance))
    yield Tabs({name: [_figure(data, event, banks)] for name, banks in categories.items()})


@cache
def load_outlines(kind: str) -> dict[str, Path]:
    """Return the outlines of the `counties` or the `states` by FIPS code.

    They lie on a plane about 1,000 wide whose y runs down. They are the Census Bureau's:
    assets/outlines.txt has the credit, and says how they were made.
    """
    atlas = json.loads(lzma.decompress((ASSETS / "outlines.json.xz").read_bytes()))
    arcs = [np.reshape(steps, (-1, 2)).cumsum(axis=0) * atlas["step"] for steps in atlas["arcs"]]

    def ring(indices: list[int]) -> Path:
        """Join arcs into a closed path. As in TopoJSON, the index ~i means arc i reversed."""
        points = np.concatenate([arcs[i] if i >= 0 else arcs[~i][::-1] for i in indices])
        return Path(np.vstack([points, points[:1]]), closed=True)

    return {code: Path.make_compound_path(*map(ring, rings)) for code, rings in atlas[kind].items()}


def _figure(data: ReportData, event: str, banks: pl.DataFrame) -> Figure:
    reading = (
        f"A darker county has a higher chance under {data.lead_model}, averaged over the banks "
        "whose head office is there. Most counties have only one or two."
    )
    figure = Figure(f"Chance of {event} in {banks['target'][0]}", reading, wide=True)
    placed = banks.filter(pl.col("county").is_in(list(load_outlines("counties"))))
    if placed.is_empty():
        return figure
    codes, chances = placed.group_by("county").agg(pl.col("chance").mean()).sort("county")
    breaks = _round_breaks(chances.to_numpy())
    shades = [_SHADES[round(at)] for at in np.linspace(0, len(_SHADES) - 1, len(breaks) + 1)]
    fills = {code: shades[at] for code, at in zip(codes, np.digitize(chances, breaks), strict=True)}
    labels = [f"{100 * low:g} to {100 * high:g}%" for low, high in pairwise([0, *breaks, 1])]
    classes = [Key(label, shade, "area") for label, shade in zip(labels, shades, strict=True)]
    figure.legend = [*classes, Key("no bank", _NO_BANK, "area")]
    note = _CREDIT
    if unplaced := banks.height - placed.height:
        note = f"Not shown: {count(unplaced, 'bank')} in no county of this map. {note}"
    figure.charts.append((Caption(data.title(banks["category"][0]), note), _draw(fills)))
    return figure


def _round_breaks(chances: np.ndarray) -> list[float]:
    """Return the class breaks: quantiles to two digits, closer together in the upper tail."""
    rounded = {float(f"{value:.2g}") for value in np.quantile(chances, [0.3, 0.6, 0.8, 0.95])}
    return sorted(value for value in rounded if 1e-4 <= value < 1)


def _draw(fills: dict[str, str]) -> Markup:
    """Return the map as an inline WebP image, because it has too many shapes for SVG."""
    counties, states = load_outlines("counties"), load_outlines("states")
    canvas = Canvas((10.3, 6.1), dpi=150)
    axes = canvas.add_axes((0, 0, 1, 1), xlim=(-62, 968), ylim=(614, 4))
    axes.set_axis_off()
    colours = [fills.get(code, _NO_BANK) for code in counties]
    areas = PathCollection([*counties.values()], facecolors=colours, edgecolors="white", lw=0.2)
    lines = PathCollection([*states.values()], facecolors="none", edgecolors=GREY, lw=0.5)
    axes.add_collection(areas, autolim=False)
    axes.add_collection(lines, autolim=False)
    image = io.BytesIO()
    canvas.savefig(image, format="webp", transparent=False, pil_kwargs={"quality": 80, "method": 2})
    encoded = base64.b64encode(image.getvalue()).decode()
    return Markup('<img alt="" src="data:image/webp;base64,{}">').format(encoded)
