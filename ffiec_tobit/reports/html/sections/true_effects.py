"""The report's section that compares estimated and true random effects in a Monte Carlo study."""

import polars as pl

from ffiec_tobit.reports.html import plotting
from ffiec_tobit.reports.html.blocks import Chart, Figure, Key, Section, Tabs
from ffiec_tobit.reports.html.report_data import ReportData
from ffiec_tobit.reports.html.sections.effects import LAMBDA, SIGMA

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
_LEGEND = (
    Key("true density", plotting.INK),
    Key("estimated density", plotting.BLUE),
    Key("its 90% band", plotting.PALE_BLUE, "area"),
    Key("the units' estimates", _BARS, "area"),
)


def section(data: ReportData) -> Section:
    designs = data.by_category(data.rows("effect_densities"))
    panes = {name: [_figure(data, rows, e) for e in _EFFECTS] for name, rows in designs.items()}
    return Section("effects", "Random effects", [Tabs(panes)])


def _figure(data: ReportData, densities: pl.DataFrame, effect: str) -> Figure:
    name, symbol = _EFFECTS[effect]
    densities = densities.filter(effect=effect)
    # A spike of estimates is cut off, so that it does not flatten the densities.
    top = 1.5 * max(densities["true"], default=1.0)
    charts = [
        _chart(model, rows, symbol, top)
        for model, rows in data.by_model(densities).items()
        if model in data.charted_models
    ]
    return Figure(f"True and estimated density of the {name}, {symbol}", _READING, charts, _LEGEND)


def _chart(model: str, densities: pl.DataFrame, symbol: str, top: float) -> Chart:
    first = densities.filter(pl.col("start") == pl.col("start").min())
    x, axes = first["x"], plotting.new_axes(symbol, "Density")
    axes.fill_between(x, first["units"], step="mid", color=_BARS, linewidth=0)
    axes.fill_between(x, first["q05"], first["q95"], color=plotting.PALE_BLUE, alpha=0.85, lw=0)
    axes.plot(x, first["mean"], color=plotting.BLUE, linewidth=1)
    axes.plot(x, first["true"], color=plotting.INK, linewidth=1.4)
    axes.set_ylim(0, top)
    repetitions = densities["start"].n_unique()
    shared = densities.select(pl.min_horizontal("true", "mean").sum() / pl.sum("true")).item()
    note = f"The densities share {shared:.0%} of their area"
    if repetitions > 1:
        note += f", on average over {repetitions} repetitions. This is {first['start'][0]}"
    return Chart(model, plotting.svg(axes), f"{note}.")
