"""The report's map of tail probabilities by county, as in Figure A-5 of the paper's supplement."""

from itertools import pairwise

import numpy as np
import polars as pl

from ffiec_tobit.core.wording import count
from ffiec_tobit.reports.charts.description import Axis, Key
from ffiec_tobit.reports.charts.maps import NO_BANK, outlines
from ffiec_tobit.reports.html.blocks import Figure, Section, Tabs
from ffiec_tobit.reports.html.report_data import ReportData

_CREDIT = (
    "County outlines: US Census Bureau cartographic boundaries, 2017, through us-atlas "
    "(\N{COPYRIGHT SIGN} Michael Bostock, ISC licence)."
)
_SHADES = ("#fbe8c8", "#f6c277", "#ea8f3b", "#c4551a", "#7d2a0c")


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


def _figure(data: ReportData, event: str, banks: pl.DataFrame) -> Figure:
    reading = (
        f"A darker county has a higher chance under {data.lead_model}, averaged over the banks "
        "whose head office is there. Most counties have only one or two."
    )
    figure = Figure(f"Chance of {event} in {banks['target'][0]}", reading)
    placed = banks.filter(pl.col("county").is_in(list(outlines()["counties"])))
    if placed.is_empty():
        return figure
    note = _CREDIT
    if unplaced := banks.height - placed.height:
        note = f"Not shown: {count(unplaced, 'bank')} in no county of this map. {note}"
    chart = figure.chart(
        data.title(banks["category"][0]), Axis("County"), Axis("Chance"), note=note
    )
    counties = placed.group_by("county").agg(pl.col("chance").mean()).sort("county")
    breaks = _round_breaks(counties["chance"].to_numpy())
    classes, keys = np.digitize(counties["chance"], breaks), []
    for at, (low, high) in enumerate(pairwise([0, *breaks, 1])):
        shade = _SHADES[round(at * (len(_SHADES) - 1) / max(len(breaks), 1))]
        keys.append(Key("counties", f"{100 * low:g} to {100 * high:g}%", shade))
        chart.add(keys[-1], counties.filter(classes == at), x="county", y="chance")
    figure.keys = [*keys, Key("counties", "no bank in this run", NO_BANK)]
    return figure


def _round_breaks(chances: np.ndarray) -> list[float]:
    """Return the class breaks: quantiles to two digits, closer together in the upper tail."""
    rounded = {float(f"{value:.2g}") for value in np.quantile(chances, [0.3, 0.6, 0.8, 0.95])}
    return sorted(value for value in rounded if 1e-4 <= value < 1)
