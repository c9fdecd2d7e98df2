"""Each model's common parameters: through time, in the newest window, and as a chain."""

import numpy as np
import polars as pl
from markupsafe import Markup

from ffiec_tobit.core.arrays import Floats
from ffiec_tobit.core.sampling import LEAST_ESS, MOST_RHAT
from ffiec_tobit.reports.html import plotting
from ffiec_tobit.reports.html.blocks import Block, Chart, Figure, Key, Section, Table, Tabs
from ffiec_tobit.reports.html.cells import numbers, text
from ffiec_tobit.reports.html.study import Study

_MOST_PARAMETERS = 15
_TRACED = 3
_LAGS = 25


def section(study: Study) -> Section:
    panes: dict[str, list[Block]] = {}
    for model, rows in study.by_model(study.run.parameters).items():
        panes[model] = [_newest(study, rows)]
        if model in study.charted_models:
            panes[model] = [_through_time(study, rows), *panes[model], *_chains(study, rows)]
    lead_first = sorted(panes.items(), key=lambda pane: pane[0] != study.lead_model)
    return Section("parameters", "Parameters", [Tabs(dict(lead_first))])


def _through_time(study: Study, parameters: pl.DataFrame) -> Figure:
    charts = []
    for rows in parameters.partition_by("name")[:_MOST_PARAMETERS]:
        if rows["start"].n_unique() < 2:
            continue
        axes = plotting.new_axes(study.time_label)
        for category, path in study.by_category(rows.sort("start")).items():
            x, colour = (
                [study.positions[at] for at in path["start"]],
                study.category_colours[category],
            )
            axes.fill_between(x, path["q05"], path["q95"], color=colour, alpha=0.12, linewidth=0)
            axes.plot(x, path["mean"], marker="o" if len(x) < 10 else "", color=colour)
        plotting.label_periods(axes, study.time_labels(rows["start"]))
        axes.set_ylim(plotting.bulk_range(rows["q05", "mean", "q95"]))
        charts.append(Chart(rows["name"][0], plotting.svg(axes)))
    reading = (
        f"Each line follows the estimate from one {study.window_noun} to the next, inside its 90% "
        "interval. A band that holds zero shows no clear effect."
    )
    legend = [Key(name, study.category_colours[name]) for name in study.by_category(parameters)]
    return Figure(f"Estimates of each {study.window_noun}", reading, charts, legend)


def _newest(study: Study, parameters: pl.DataFrame) -> Table:
    newest = parameters.filter(pl.col("start") == pl.col("start").max())
    rows = pl.concat(study.by_category(newest).values())
    reading = "The 5% and 95% columns bound a 90% interval."
    if rows["ess_bulk"].is_not_null().any():
        reading += (
            f" A chain needs an effective size of {LEAST_ESS}, and an R-hat under {MOST_RHAT}."
        )
    headers = {"mean": "Mean", "sd": "SD", "q05": "5%", "q95": "95%"}
    columns = [
        text(study.category_noun.capitalize(), rows["category"]),
        text("Parameter", rows["name"]),
        *(numbers(header, rows[name]) for name, header in headers.items()),
        numbers("Effective size", rows["ess_bulk"], 0),
        numbers("R-hat", rows["rhat"], 3),
    ]
    noun = "the origin" if study.of_banks else f"the {study.window_noun}"
    which = f" from {noun} {study.label(rows['start'][0])}" * (study.command != "fit")
    return Table(f"Estimates{which}", reading, columns, grouped=True)


def _chains(study: Study, parameters: pl.DataFrame) -> list[Figure]:
    """The slowest parameters of the model's slowest fit: if these look well, so do the others."""
    sampled = parameters.drop_nulls("ess_bulk").sort("ess_bulk", maintain_order=True)
    if sampled.is_empty():
        return []
    fit = sampled.select("model", "category", "start").row(0, named=True)
    traces, paths, correlations = study.rows("traces", **fit), [], []
    for name, size in sampled.filter(**fit)["name", "ess_bulk"].head(_TRACED).rows():
        chains = traces.filter(name=name).sort("chain", "draw").partition_by("chain")
        paths.append(Chart(name, _trace(chains), f"Effective size {size:,.0f}."))
        correlations.append(Chart(name, _correlogram(chains)))
    which = f" of the slowest fit, {study.name_fit(fit)}" * (study.command != "fit")
    return [
        Figure(
            f"Traces{which}",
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
    colours = plotting.colours(map(str, range(len(chains))))
    for chain, colour in zip(chains, colours.values(), strict=True):
        axes.plot(chain["draw"], chain["value"], color=colour, linewidth=0.8)
    return plotting.svg(axes)


def _correlogram(chains: list[pl.DataFrame]) -> Markup:
    correlations = np.mean(
        [_autocorrelation(chain["value"].to_numpy()) for chain in chains], axis=0
    )
    axes = plotting.new_axes("Sweeps apart")
    lags = chains[0]["draw"].head(len(correlations))
    axes.vlines(lags, 0, correlations, color=plotting.BLUE, linewidth=4)
    plotting.guide(axes, 0)
    return plotting.svg(axes)


def _autocorrelation(draws: Floats) -> Floats:
    centred = draws.astype(float) - draws.mean()
    products = np.correlate(centred, centred, "full")[len(draws) - 1 :][: _LAGS + 1]
    return products / (products[0] or 1.0)
