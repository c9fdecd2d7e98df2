"""The section on parameters: estimates by window, trace plots and autocorrelations."""

from itertools import cycle

import numpy as np
import polars as pl

from ffiec_tobit.core.arrays import Floats
from ffiec_tobit.core.sampling import LEAST_ESS, MOST_RHAT
from ffiec_tobit.reports.charts.description import BLUE, PALETTE, Axis, Chart, Key
from ffiec_tobit.reports.html.blocks import Block, Figure, Section, Table, Tabs
from ffiec_tobit.reports.html.parameter_units import unit_of
from ffiec_tobit.reports.html.report_data import WINDOW, ReportData
from ffiec_tobit.reports.html.window_paths import add_paths

_MOST_PARAMETERS = 15
_MOST_TRACES = 3
_LAGS = 25


def section(data: ReportData) -> Section:
    panes: dict[str, list[Block]] = {}
    for model, rows in data.by_model(data.run.parameters).items():
        units = {name: unit_of(data, model, name) for name in rows["name"].unique()}
        rows = rows.with_columns(units=pl.col("name").replace_strict(units, return_dtype=pl.String))
        panes[model] = [_newest(data, rows)]
        if model in data.charted_models:
            panes[model] = [_through_time(data, rows), *panes[model], *_chains(data, rows)]
    lead_first = sorted(panes.items(), key=lambda pane: pane[0] != data.lead_model)
    yield Tabs(dict(lead_first))


def _through_time(data: ReportData, parameters: pl.DataFrame) -> Figure:
    reading = (
        f"Each line follows the estimate from one {data.window_noun} to the next, inside its 90% "
        "interval. A band that holds zero shows no clear effect."
    )
    figure = Figure(f"Estimates of {parameters['model'][0]} in each {data.window_noun}", reading)
    for rows in parameters.rename({"mean": "y"}).partition_by("name")[:_MOST_PARAMETERS]:
        if rows["start"].n_unique() > 1:
            name, units = rows["name", "units"].row(0)
            y = Axis("Estimate", holds=0, bulk=True)
            chart = add_paths(data, figure, name, y, rows, "category", low="q05", high="q95")
            chart.note = f"Units: {units}." if units else ""
            chart.rule(0, "zero")
    return figure


def _newest(data: ReportData, parameters: pl.DataFrame) -> Table:
    """Show each category's newest window."""
    rows = parameters.filter(pl.col("start") == pl.col("start").max().over("category"))
    statuses = data.fits.filter(model=rows["model"][0]).select(*WINDOW, "status")
    rows = data.in_order(rows.join(statuses, WINDOW, "left", maintain_order="left"))
    reading = "The 5% and 95% columns bound a 90% interval." if rows["q05"].count() else ""
    table = Table(f"Estimates of {rows['model'][0]}", reading, rows, grouped=True)
    if rows["ess_bulk"].count():
        table.reading += (
            f" A chain needs an effective size of {LEAST_ESS}, and an R-hat under {MOST_RHAT}."
        )
    windows = []
    for category, start, status in rows[*WINDOW, "status"].rows():
        window = f", {data.window_heading.lower()} {data.label(start)}" * (data.command != "fit")
        windows.append(data.title(category) + window + ": did not converge" * (status != "ok"))
    table.add(data.window_noun.capitalize(), windows)
    table.text(name="Parameter")
    table.numbers(mean="Mean", sd="SD", q05="5%", q95="95%")
    table.numbers(0, ess_bulk="Effective size")
    table.numbers(3, rhat="R-hat")
    table.text(units="Units")
    return table


def _chains(data: ReportData, parameters: pl.DataFrame) -> list[Figure]:
    """Draw the traces of the parameters that mix worst, in the model's fit that mixes worst."""
    sampled = parameters.drop_nulls("ess_bulk").sort("ess_bulk", maintain_order=True)
    if sampled.is_empty():
        return []
    fit = sampled.select("model", "category", "start").row(0, named=True)
    traces = Figure(
        "Traces" if data.command == "fit" else f"Traces of the slowest fit, {data.name_fit(fit)}",
        "The draws of the parameters that mix worst, thinned. A sound chain is a level band of "
        "noise; drift or steps call for more draws.",
    )
    correlograms = Figure(
        "Autocorrelations",
        "How alike those draws are, some sweeps apart. The sooner they fall to zero, the more "
        "each draw is worth.",
    )
    draws = data.rows("traces", **fit).sort("chain", "draw")
    for name, size in sampled.filter(**fit)["name", "ess_bulk"].head(_MOST_TRACES).rows():
        chains = draws.filter(name=name).partition_by("chain")
        chart = traces.chart(name, Axis("Draw"), Axis(), note=f"Effective size {size:,.0f}.")
        add_traces(chart, chains)
        correlograms.charts.append(correlogram(name, chains))
    return [traces, correlograms]


def add_traces(chart: Chart, chains: list[pl.DataFrame]) -> None:
    for number, (chain, colour) in enumerate(zip(chains, cycle(PALETTE)), 1):
        chart.add(Key("line", f"chain {number}", colour), chain, x="draw", y="value")


def correlogram(title: str, chains: list[pl.DataFrame]) -> Chart:
    correlations = np.mean([_autocorrelation(chain["value"]) for chain in chains], axis=0)
    lags = chains[0].head(len(correlations))
    chart = Chart(title, Axis("Sweeps apart"), Axis(holds=0))
    chart.add(Key("columns", "autocorrelation", BLUE), lags, x="draw", y=correlations)
    chart.rule(0)
    return chart


def _autocorrelation(chain: pl.Series) -> Floats:
    draws = chain.to_numpy()
    centred = draws.astype(float) - draws.mean()
    products = np.correlate(centred, centred, "full")[len(draws) - 1 :][: _LAGS + 1]
    return products / (products[0] or 1.0)
