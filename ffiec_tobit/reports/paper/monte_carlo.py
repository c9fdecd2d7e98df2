"""The tables and figures of the Monte Carlo study. A design is a category."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from ffiec_tobit.core.wording import count
from ffiec_tobit.reports.charts.description import BLUE, INK, LAMBDA, RHO, SIGMA, Axis, Key
from ffiec_tobit.reports.html.blocks import Figure, Table
from ffiec_tobit.reports.html.sections.parameters import add_traces, correlogram
from ffiec_tobit.reports.html.sections.true_effects import density_chart
from ffiec_tobit.reports.paper.evidence import SPECIFICATIONS, Evidence, Window
from ffiec_tobit.reports.paper.one_fit import histogram
from ffiec_tobit.results.summaries import study_tables
from ffiec_tobit.synthetic import panels

_DESIGNS = ("45% zeros", "60% zeros", "75% zeros")
_WITH_EFFECTS = [name for name in SPECIFICATIONS if "-re-" in name]
_PREDICTORS = [*_WITH_EFFECTS, "pooled-tobit", "pooled-linear"]
_FLEXIBLE, _NORMAL = _WITH_EFFECTS[:2]
_POINT = {"rmse": "RMSE", "bias": "Bias", "sd": "SD", "rmse_zero": "RMSE of zero"}
_RHO = {"rho_bias": f"Bias of {RHO}", "rho_sd": f"SD of {RHO}"}
_DENSITY = {"lps": "LPS", "crps": "CRPS"} | {
    f"{measure}_{kind}": f"{kind.capitalize()} {measure}"
    for kind in ("average", "pointwise")
    for measure in ("coverage", "length")
}
_BINS = 20


def design(evidence: Evidence) -> Table:
    samples = evidence.of_windows("sample_statistics", _windows(evidence, _DESIGNS[:1]))
    truths = panels.true_effects(_DESIGNS[0])
    laws = {
        name: " + ".join(f"{w:.3f} N({m:.3g}, {s**2:.3g})" for w, m, s in zip(*law, strict=True))
        for name, law in truths.items()
    }
    rows = {
        RHO: f"{panels.RHO:g}",
        f"Law of {LAMBDA}": laws["lambda"],
        f"Law of 2 ln {SIGMA}": laws["log_variance"],
        "Units": f"{samples['n_units'][0]:,}",
        "Repetitions": f"{samples.height:,}",
        "Zeros": f"{samples['zeros'].to_numpy().mean():.1%}",
        "Units with only zeros": f"{samples['all_zeros'].to_numpy().mean():.1%}",
    }
    reading = (
        "The laws are those of the 2023 supplement, and N(m, v) has the variance v. The shares are "
        "measured on the run's panels, with the period that is forecast."
    )
    table = Table("The Monte Carlo design", reading)
    table.add("Item", rows)
    table.add("Value", rows.values())
    return table


def point_forecasts(evidence: Evidence) -> Table:
    title = "Monte Carlo point forecasts and estimates"
    return _table(evidence, title, _DESIGNS[:1], _PREDICTORS, _POINT | _RHO)


def density_forecasts(evidence: Evidence) -> Table:
    title = "Monte Carlo density and set forecasts"
    return _table(evidence, title, _DESIGNS[:1], _PREDICTORS, _DENSITY)


def all_designs(evidence: Evidence) -> Table:
    title = "Monte Carlo forecasts and estimates, by the share of zeros"
    return _table(evidence, title, _DESIGNS, _WITH_EFFECTS, _DENSITY | _RHO)


def effects_by_model(evidence: Evidence) -> Figure:
    return _effects(evidence, _DESIGNS[:1], [_FLEXIBLE, _NORMAL])


def effects_by_design(evidence: Evidence) -> Figure:
    return _effects(evidence, _DESIGNS, [_FLEXIBLE])


def convergence(evidence: Evidence) -> Figure:
    traces = evidence.rows("traces", [_FLEXIBLE], _first_repetitions(evidence, _DESIGNS))
    designs = evidence.data.by_category(traces.filter(name="rho").sort("chain", "draw"))
    reading = (
        f"{SPECIFICATIONS[_FLEXIBLE]}, in each design's first repetition. The draws are thinned, "
        "and those of the burn-in are not kept. The sampler has moves that the paper's lacks."
    )
    figure = Figure(f"The draws of {RHO}", reading)
    for name, draws in designs.items():
        chart = figure.chart(name, Axis("Draw"), Axis(RHO, holds=panels.RHO))
        add_traces(chart, draws.partition_by("chain"))
        chart.rule(panels.RHO, "true value", INK)
    figure.charts += [correlogram(name, own.partition_by("chain")) for name, own in designs.items()]
    for name, draws in designs.items():
        edges = np.histogram_bin_edges(draws["value"], _BINS)
        bins = histogram(draws["value"], edges).with_columns(pl.col("share") / np.diff(edges))
        chart = figure.chart(name, Axis(RHO), Axis("Density", holds=0))
        chart.add(Key("steps", "posterior density", BLUE), bins, x="x", y="share")
        truth = pl.DataFrame({"x": panels.RHO, "y": [0.0, max(bins["share"])]})
        chart.add(Key("dashes", "", INK), truth, x="x", y="y")
    return figure


def _windows(evidence: Evidence, designs: Sequence[str]) -> list[Window]:
    evidence.gaps += [f"The run has no design with {d}." for d in designs if not evidence.starts(d)]
    windows = [(name, start) for name in designs for start in evidence.starts(name)]
    evidence.require(windows)
    return windows


def _first_repetitions(evidence: Evidence, designs: Sequence[str]) -> list[Window]:
    return [each for each in _windows(evidence, designs) if each[1] == evidence.starts(each[0])[0]]


def _table(
    evidence: Evidence,
    title: str,
    designs: Sequence[str],
    models: Sequence[str],
    headers: dict[str, str],
) -> Table:
    scores = evidence.rows("scores", models, _windows(evidence, designs))
    rows = scores["category", "model"].unique(maintain_order=True)
    for means in study_tables(evidence.data.run).values():
        rows = rows.join(means, ["category", "model"], maintain_order="left")
    if "rho_sd" in headers and rows["rho_sd"].has_nulls():
        evidence.gaps.append(f"The SD of {RHO} needs two repetitions.")
    reading = (
        f"Means over {count(scores['start'].n_unique(), 'repetition')}. The true {RHO} is "
        f"{panels.RHO:g}, and sets aim at {evidence.data.settings.level:.0%} coverage."
    )
    table = Table(title, reading, rows, grouped=True)
    table.text(category="Design")
    table.add("Specification", rows["model"].replace(SPECIFICATIONS))
    table.numbers(3, **headers)
    return table


def _effects(evidence: Evidence, designs: Sequence[str], models: Sequence[str]) -> Figure:
    densities = evidence.rows("effect_densities", models, _first_repetitions(evidence, designs))
    reading = (
        "Each design's first repetition. The bars are the units' posterior means, and tall ones "
        "are cut off. A band stands for the paper's hairlines."
    )
    figure = Figure(f"True and estimated density of {LAMBDA}", reading)
    for name, rows in evidence.data.by_category(densities).items():
        for model, own in evidence.data.by_model(rows).items():
            figure.charts.append(chart := density_chart(own, "lambda"))
            chart.title = f"{SPECIFICATIONS[model]}, {name}"
    return figure
