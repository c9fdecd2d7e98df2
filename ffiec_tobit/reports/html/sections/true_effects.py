"""The report's section that compares estimated and true random effects in a Monte Carlo study."""

import polars as pl

from ffiec_tobit.reports.charts.description import (
    BLUE,
    INK,
    LAMBDA,
    PALE_BLUE,
    SIGMA,
    Axis,
    Chart,
    Key,
)
from ffiec_tobit.reports.html.blocks import Figure, Section, Tabs
from ffiec_tobit.reports.html.report_data import ReportData

_EFFECTS = {
    "lambda": ("intercepts", LAMBDA),
    "log_variance": ("log variances", f"ln {SIGMA}\N{SUPERSCRIPT TWO}"),
}
_BARS = "#dfe3e8"
_READING = (
    "A model that can take the true shape holds the dark line mostly inside its band. The units' "
    "own estimates need not follow it: they are shrunk, and pile up where units have only zeros. "
    "Tall bars are cut off."
)


def section(data: ReportData) -> Section:
    designs = data.by_category(data.rows("effect_densities"))
    yield Tabs({name: [_figure(data, rows, e) for e in _EFFECTS] for name, rows in designs.items()})


def _figure(data: ReportData, densities: pl.DataFrame, effect: str) -> Figure:
    name, symbol = _EFFECTS[effect]
    figure = Figure(f"True and estimated density of the {name}, {symbol}", _READING)
    charted = densities.filter(pl.col("model").is_in(data.charted_models), effect=effect)
    figure.charts += [density_chart(rows, effect) for rows in data.by_model(charted).values()]
    return figure


def density_chart(densities: pl.DataFrame, effect: str) -> Chart:
    """Return the chart of one model in one design. It shows the first repetition."""
    rows = densities.filter(effect=effect)
    # A spike of estimates is cut off, so that it does not flatten the densities.
    top = 1.5 * max(rows["true"])
    first = rows.filter(pl.col("start") == pl.col("start").min())
    shared = rows.select(pl.min_horizontal("true", "mean").sum() / pl.sum("true")).item()
    note = f"The densities share {shared:.0%} of their area"
    if (repetitions := rows["start"].n_unique()) > 1:
        note += f", on average over {repetitions} repetitions. This is {first['start'][0]}"
    chart = Chart(
        rows["model"][0],
        Axis(_EFFECTS[effect][1]),
        Axis("Density", limits=(0, top)),
        note=f"{note}.",
    )
    chart.add(Key("columns", "the units' estimates", _BARS), first, x="x", y="units")
    chart.add(
        Key("band", "the estimate's 90% band", PALE_BLUE), first, x="x", low="q05", high="q95"
    )
    chart.add(Key("line", "estimated density", BLUE), first, x="x", y="mean")
    chart.add(Key("line", "true density", INK), first, x="x", y="true")
    return chart
