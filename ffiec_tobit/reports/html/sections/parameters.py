"""The report's section on parameters: estimates by window, trace plots and autocorrelations."""

from itertools import cycle

import numpy as np
import polars as pl
from markupsafe import Markup

from ffiec_tobit.core.arrays import Floats
from ffiec_tobit.core.sampling import LEAST_ESS, MOST_RHAT
from ffiec_tobit.reports.html import plotting
from ffiec_tobit.reports.html.blocks import Block, Chart, Figure, Key, Section, Table, Tabs
from ffiec_tobit.reports.html.cells import numbers, text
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
    return Section("parameters", "Parameters", [Tabs(dict(lead_first))])


def time_chart(
    data: ReportData, paths: dict[str, pl.DataFrame], colours: dict[str, str], y_label: str = ""
) -> Markup:
    """Draw each path's `mean` against its windows, within its `q05` and `q95` if it has them."""
    axes = plotting.new_axes(data.time_label, y_label)
    for name, path in paths.items():
        x = [data.positions[start] for start in path["start"]]
        if "q05" in path.columns:
            axes.fill_between(x, path["q05"], path["q95"], color=colours[name], alpha=0.12, lw=0)
        axes.plot(x, path["mean"], marker="o" if len(x) < 10 else "", color=colours[name])
    points = pl.concat(paths.values())
    plotting.label_periods(axes, data.time_labels(points["start"]))
    axes.set_ylim(plotting.bulk_range(points.select("^(q05|mean|q95)$")))
    return plotting.svg(axes)


def _through_time(data: ReportData, parameters: pl.DataFrame) -> Figure:
    charts = []
    for rows in parameters.partition_by("name")[:_MOST_PARAMETERS]:
        if rows["start"].n_unique() > 1:
            paths = data.by_category(rows.sort("start"))
            charts.append(Chart(rows["name"][0], time_chart(data, paths, data.category_colours)))
    reading = (
        f"Each line follows the estimate from one {data.window_noun} to the next, inside its 90% "
        "interval. A band that holds zero shows no clear effect."
    )
    legend = [Key(name, data.category_colours[name]) for name in data.by_category(parameters)]
    return Figure(f"Estimates of each {data.window_noun}", reading, charts, legend)


def _newest(data: ReportData, parameters: pl.DataFrame) -> Table:
    newest = parameters.filter(pl.col("start") == pl.col("start").max())
    rows = pl.concat(data.by_category(newest).values())
    reading = "The 5% and 95% columns bound a 90% interval."
    if rows["ess_bulk"].is_not_null().any():
        reading += (
            f" A chain needs an effective size of {LEAST_ESS}, and an R-hat under {MOST_RHAT}."
        )
    headers = {"mean": "Mean", "sd": "SD", "q05": "5%", "q95": "95%"}
    columns = [
        text(data.category_noun.capitalize(), rows["category"]),
        text("Parameter", rows["name"]),
        *(numbers(header, rows[name]) for name, header in headers.items()),
        numbers("Effective size", rows["ess_bulk"], 0),
        numbers("R-hat", rows["rhat"], 3),
    ]
    title = "Estimates"
    if data.command != "fit":
        noun = "origin" if data.of_banks else data.window_noun
        title += f" from the {noun} {data.label(rows['start'][0])}"
    return Table(title, reading, columns, grouped=True)


def _chains(data: ReportData, parameters: pl.DataFrame) -> list[Figure]:
    """Draw the traces of the parameters that mix worst, in the model's fit that mixes worst."""
    sampled = parameters.drop_nulls("ess_bulk").sort("ess_bulk", maintain_order=True)
    if sampled.is_empty():
        return []
    fit = sampled.select("model", "category", "start").row(0, named=True)
    traces, paths, correlations = data.rows("traces", **fit), [], []
    for name, size in sampled.filter(**fit)["name", "ess_bulk"].head(_MOST_TRACES).rows():
        chains = traces.filter(name=name).sort("chain", "draw").partition_by("chain")
        paths.append(Chart(name, _trace(chains), f"Effective size {size:,.0f}."))
        correlations.append(Chart(name, _correlogram(chains)))
    title = "Traces"
    if data.command != "fit":
        title += f" of the slowest fit, {data.name_fit(fit)}"
    return [
        Figure(
            title,
            "The draws of the parameters that mix worst, thinned, with a colour for each chain. "
            "A sound chain is a level band of noise; drift or steps call for more draws.",
            paths,
        ),
        Figure(
            "Autocorrelations",
            "How alike those draws are, some sweeps apart. The sooner the bars fall to zero, the "
            "more each draw is worth.",
            correlations,
        ),
    ]


def _trace(chains: list[pl.DataFrame]) -> Markup:
    axes = plotting.new_axes("Draw")
    for chain, colour in zip(chains, cycle(plotting.PALETTE)):
        axes.plot(chain["draw"], chain["value"], color=colour, linewidth=0.8)
    return plotting.svg(axes)


def _correlogram(chains: list[pl.DataFrame]) -> Markup:
    correlations = np.mean([_autocorrelation(chain["value"]) for chain in chains], axis=0)
    axes = plotting.new_axes("Sweeps apart")
    lags = chains[0]["draw"].head(len(correlations))
    axes.vlines(lags, 0, correlations, color=plotting.BLUE, linewidth=4)
    plotting.reference_line(axes, 0)
    return plotting.svg(axes)


def _autocorrelation(chain: pl.Series) -> Floats:
    draws = chain.to_numpy()
    centred = draws.astype(float) - draws.mean()
    products = np.correlate(centred, centred, "full")[len(draws) - 1 :][: _LAGS + 1]
    return products / (products[0] or 1.0)
