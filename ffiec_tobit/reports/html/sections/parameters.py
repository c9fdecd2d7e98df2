"""The report's section on parameters: estimates by window, trace plots and autocorrelations."""

from itertools import cycle

import numpy as np
import polars as pl
from matplotlib.axes import Axes

from ffiec_tobit.core.arrays import Floats
from ffiec_tobit.core.quarters import parse_quarter, quarter_label
from ffiec_tobit.core.sampling import LEAST_ESS, MOST_RHAT
from ffiec_tobit.reports.html import plotting
from ffiec_tobit.reports.html.blocks import Block, Figure, Key, Section, Table, Tabs
from ffiec_tobit.reports.html.report_data import ReportData

_MOST_PARAMETERS = 15
_MOST_TRACES = 3
_LAGS = 25


def section(data: ReportData) -> Section:
    panes: dict[str, list[Block]] = {}
    for model, rows in data.by_model(data.run.parameters).items():
        panes[model] = [_newest(data, rows)]
        if model in data.charted_models:
            panes[model] = [_through_time(data, rows), *panes[model], *_chains(data, rows)]
    lead_first = sorted(panes.items(), key=lambda pane: pane[0] != data.lead_model)
    yield Tabs(dict(lead_first))


def draw_paths(
    axes: Axes, data: ReportData, paths: dict[str, pl.DataFrame], colours: dict[str, str]
) -> None:
    """Draw each path's `mean` against its windows, within its `q05` and `q95` if it has them.

    For banks, the time axis shows the first quarter that each window forecasts.
    """
    position = parse_quarter if data.of_banks else data.starts.index
    for name, path in paths.items():
        x = [position(start) for start in path["start"]]
        if "q05" in path.columns:
            axes.fill_between(x, path["q05"], path["q95"], color=colours[name], alpha=0.12, lw=0)
        axes.plot(x, path["mean"], marker="o" if len(x) < 10 else "", color=colours[name])
    points = pl.concat(paths.values())
    labels = {position(start): start for start in points["start"]}
    if data.of_banks:
        ahead = data.settings.periods + 1
        labels = {at: quarter_label(at + ahead) for at in range(min(labels), max(labels) + 1)}
    plotting.label_periods(axes, labels)
    axes.set_xlabel("Quarter forecast" if data.of_banks else data.window_noun.capitalize())
    axes.set_ylim(plotting.bulk_range(points.select("^(q05|mean|q95)$")))


def _through_time(data: ReportData, parameters: pl.DataFrame) -> Figure:
    reading = (
        f"Each line follows the estimate from one {data.window_noun} to the next, inside its 90% "
        "interval. A band that holds zero shows no clear effect."
    )
    legend = [Key(name, data.category_colours[name]) for name in data.by_category(parameters)]
    figure = Figure(f"Estimates of each {data.window_noun}", reading, legend)
    for rows in parameters.partition_by("name")[:_MOST_PARAMETERS]:
        if rows["start"].n_unique() > 1:
            with figure.chart(rows["name"][0]) as axes:
                draw_paths(axes, data, data.by_category(rows.sort("start")), data.category_colours)
    return figure


def _newest(data: ReportData, parameters: pl.DataFrame) -> Table:
    rows = data.in_order(parameters.filter(pl.col("start") == pl.col("start").max()))
    table = Table("Estimates", "The 5% and 95% columns bound a 90% interval.", rows, grouped=True)
    if data.command != "fit":
        noun = "origin" if data.of_banks else data.window_noun
        table.title += f" from the {noun} {data.label(rows['start'][0])}"
    if rows["ess_bulk"].count():
        table.reading += (
            f" A chain needs an effective size of {LEAST_ESS}, and an R-hat under {MOST_RHAT}."
        )
    table.text(category=data.category_noun.capitalize(), name="Parameter")
    table.numbers(mean="Mean", sd="SD", q05="5%", q95="95%")
    table.numbers(0, ess_bulk="Effective size")
    table.numbers(3, rhat="R-hat")
    return table


def _chains(data: ReportData, parameters: pl.DataFrame) -> list[Figure]:
    """Draw the traces of the parameters that mix worst, in the model's fit that mixes worst."""
    sampled = parameters.drop_nulls("ess_bulk").sort("ess_bulk", maintain_order=True)
    if sampled.is_empty():
        return []
    fit = sampled.select("model", "category", "start").row(0, named=True)
    traces = Figure(
        "Traces" if data.command == "fit" else f"Traces of the slowest fit, {data.name_fit(fit)}",
        "The draws of the parameters that mix worst, thinned, with a colour for each chain. "
        "A sound chain is a level band of noise; drift or steps call for more draws.",
    )
    correlograms = Figure(
        "Autocorrelations",
        "How alike those draws are, some sweeps apart. The sooner the bars fall to zero, the "
        "more each draw is worth.",
    )
    draws = data.rows("traces", **fit).sort("chain", "draw")
    for name, size in sampled.filter(**fit)["name", "ess_bulk"].head(_MOST_TRACES).rows():
        chains = draws.filter(name=name).partition_by("chain")
        with traces.chart(name, "Draw", note=f"Effective size {size:,.0f}.") as axes:
            for chain, colour in zip(chains, cycle(plotting.PALETTE)):
                axes.plot(chain["draw"], chain["value"], color=colour, linewidth=0.8)
        with correlograms.chart(name, "Sweeps apart") as axes:
            correlations = np.mean([_autocorrelation(chain["value"]) for chain in chains], axis=0)
            lags = chains[0]["draw"].head(len(correlations))
            axes.vlines(lags, 0, correlations, color=plotting.BLUE, linewidth=4)
            plotting.reference_line(axes, 0)
    return [traces, correlograms]


def _autocorrelation(chain: pl.Series) -> Floats:
    draws = chain.to_numpy()
    centred = draws.astype(float) - draws.mean()
    products = np.correlate(centred, centred, "full")[len(draws) - 1 :][: _LAGS + 1]
    return products / (products[0] or 1.0)
