"""The report's section that compares estimated and true random effects in a Monte Carlo study."""

import polars as pl

from ffiec_tobit.reports.html.blocks import Figure, Key, Section, Tabs
from ffiec_tobit.reports.html.plotting import BLUE, INK, LAMBDA, PALE_BLUE, SIGMA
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
_LEGEND = (
    Key("true density", INK),
    Key("estimated density", BLUE),
    Key("its 90% band", PALE_BLUE, "area"),
    Key("the units' estimates", _BARS, "area"),
)


def section(data: ReportData) -> Section:
    designs = data.by_category(data.rows("effect_densities"))
    yield Tabs({name: [_figure(data, rows, e) for e in _EFFECTS] for name, rows in designs.items()})


def _figure(data: ReportData, densities: pl.DataFrame, effect: str) -> Figure:
    name, symbol = _EFFECTS[effect]
    figure = Figure(f"True and estimated density of the {name}, {symbol}", _READING, _LEGEND)
    densities = densities.filter(effect=effect)
    # A spike of estimates is cut off, so that it does not flatten the densities.
    top = 1.5 * max(densities["true"], default=1.0)
    charted = densities.filter(pl.col("model").is_in(data.charted_models))
    for model, rows in data.by_model(charted).items():
        first = rows.filter(pl.col("start") == pl.col("start").min())
        shared = rows.select(pl.min_horizontal("true", "mean").sum() / pl.sum("true")).item()
        note = f"The densities share {shared:.0%} of their area"
        if (repetitions := rows["start"].n_unique()) > 1:
            note += f", on average over {repetitions} repetitions. This is {first['start'][0]}"
        with figure.chart(model, symbol, "Density", note=f"{note}.") as axes:
            axes.fill_between(first["x"], first["units"], step="mid", color=_BARS, linewidth=0)
            axes.fill_between(*first["x", "q05", "q95"], color=PALE_BLUE, alpha=0.85, linewidth=0)
            axes.plot(*first["x", "mean"], color=BLUE, linewidth=1)
            axes.plot(*first["x", "true"], color=INK, linewidth=1.4)
            axes.set_ylim(0, top)
    return figure
