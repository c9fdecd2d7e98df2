"""The report's map of tail probabilities by county, as in Figure A-5 of the paper's supplement."""

from itertools import pairwise

import numpy as np
import polars as pl
from matplotlib.collections import PathCollection
from matplotlib.figure import Figure as Canvas

from ffiec_tobit.core.wording import count
from ffiec_tobit.reports.html import plotting
from ffiec_tobit.reports.html.blocks import Chart, Figure, Key, Section, Tabs
from ffiec_tobit.reports.html.outlines import load_outlines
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
        return Section("map", "Map")
    if "p_exceed" in forecasts.columns:
        event, chance = f"a rate over {data.settings.threshold:g}% a year", pl.col("p_exceed")
    else:
        event, chance = "any charge-off", 1 - pl.col("p_zero")
    categories = data.by_category(forecasts.with_columns(chance=chance))
    maps = {name: [_figure(data, event, banks)] for name, banks in categories.items()}
    return Section("map", "Map", [Tabs(maps)])


def _figure(data: ReportData, event: str, banks: pl.DataFrame) -> Figure:
    title = f"Chance of {event} in {banks['target'][0]}"
    placed = banks.filter(pl.col("county").is_in(list(load_outlines().counties)))
    if placed.is_empty():
        return Figure(title, "", [])
    codes, chances = placed.group_by("county").agg(pl.col("chance").mean()).sort("county")
    breaks = _round_breaks(chances.to_numpy())
    shades = [_SHADES[round(at)] for at in np.linspace(0, len(_SHADES) - 1, len(breaks) + 1)]
    fills = {code: shades[at] for code, at in zip(codes, np.digitize(chances, breaks), strict=True)}
    labels = [f"{100 * low:g} to {100 * high:g}%" for low, high in pairwise([0, *breaks, 1])]
    legend = [Key(label, shade, "area") for label, shade in zip(labels, shades, strict=True)]
    note = _CREDIT
    if unplaced := banks.height - placed.height:
        note = f"Not shown: {count(unplaced, 'bank')} in no county of this map. {note}"
    reading = (
        f"A darker county has a higher chance under {data.lead_model}, averaged over the banks "
        "whose head office is there. Most counties have only one or two."
    )
    chart = Chart(data.title(banks["category"][0]), plotting.bitmap(_draw(fills)), note)
    return Figure(title, reading, [chart], [*legend, Key("no bank", _NO_BANK, "area")], wide=True)


def _round_breaks(chances: np.ndarray) -> list[float]:
    """Return the class breaks: quantiles to two digits, closer together in the upper tail."""
    rounded = {float(f"{value:.2g}") for value in np.quantile(chances, [0.3, 0.6, 0.8, 0.95])}
    return sorted(value for value in rounded if 1e-4 <= value < 1)


def _draw(fills: dict[str, str]) -> Canvas:
    counties, states = load_outlines()
    canvas = Canvas((10.3, 6.1), dpi=150)
    axes = canvas.add_axes((0, 0, 1, 1), xlim=(-62, 968), ylim=(614, 4))
    axes.set_axis_off()
    colours = [fills.get(code, _NO_BANK) for code in counties]
    areas = PathCollection([*counties.values()], facecolors=colours, edgecolors="white", lw=0.2)
    lines = PathCollection([*states.values()], facecolors="none", edgecolors=plotting.GREY, lw=0.5)
    axes.add_collection(areas, autolim=False)
    axes.add_collection(lines, autolim=False)
    return canvas
