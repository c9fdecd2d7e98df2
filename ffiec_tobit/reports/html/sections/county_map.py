"""The report's map of tail probabilities by county, as in Figure A-5 of the paper's supplement."""

from collections.abc import Mapping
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
    threshold = data.settings.threshold
    if "p_exceed" not in forecasts.columns:
        tails = data.rows("tail_probabilities", model=data.lead_model, start=forecasts["start"][0])
        if tails.height:
            forecasts = forecasts.join(tails, ["category", "unit"], maintain_order="left")
            threshold = tails["threshold"][0]
    if "p_exceed" in forecasts.columns:
        event, chance = f"a rate over {threshold:g}% a year", pl.col("p_exceed")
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
    add_maps(figure, {data.title(banks["category"][0]): banks})
    return figure


def add_maps(figure: Figure, groups: Mapping[str, pl.DataFrame]) -> None:
    """Add a map of each group's `chance` by `county`, if it has any. All share their shades."""
    is_placed = pl.col("county").is_in(list(outlines()["counties"]))
    means = {
        title: placed.group_by("county").agg(pl.col("chance").mean()).sort("county")
        for title, banks in groups.items()
        if (placed := banks.filter(is_placed)).height
    }
    if not means:
        return
    breaks, keys = _round_breaks(pl.concat(means.values())["chance"].to_numpy()), []
    for at, (low, high) in enumerate(pairwise([0, *breaks, 1])):
        shade = _SHADES[round(at * (len(_SHADES) - 1) / max(len(breaks), 1))]
        keys.append(Key("counties", f"{100 * low:g} to {100 * high:g}%", shade))
    for title, counties in means.items():
        note = _CREDIT
        if unplaced := groups[title].remove(is_placed).height:
            note = f"Not shown: {count(unplaced, 'bank')} in no county of this map. {note}"
        chart = figure.chart(title, Axis("County"), Axis("Chance"), note=note)
        classes = np.digitize(counties["chance"], breaks)
        for at, key in enumerate(keys):
            chart.add(key, counties.filter(classes == at), x="county", y="chance")
    figure.keys = [*keys, Key("counties", "no bank in this run", NO_BANK)]


def _round_breaks(chances: np.ndarray) -> list[float]:
    """Return the class breaks: quantiles to two digits, closer together in the upper tail."""
    rounded = {float(f"{value:.2g}") for value in np.quantile(chances, [0.3, 0.6, 0.8, 0.95])}
    return sorted(value for value in rounded if 1e-4 <= value < 1)
