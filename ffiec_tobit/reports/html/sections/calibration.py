"""The report's section on calibration: coverage of the set forecasts, and PIT histograms."""

import math

import numpy as np
import polars as pl

from ffiec_tobit.core.wording import plural
from ffiec_tobit.evaluation.ranking import rank_models
from ffiec_tobit.reports.html import plotting
from ffiec_tobit.reports.html.blocks import Block, Chart, Figure, Finding, Key, Section, Table, Tabs
from ffiec_tobit.reports.html.cells import numbers, percents, text
from ffiec_tobit.reports.html.report_data import ReportData

_ID = "calibration"
_PIT_BINS = 10
_MOST_PAIRS = 80
_COVERAGE_TOLERANCE = 0.02
_SET_KINDS = ("average", "pointwise")
_FORMS = {
    "empty": "Empty",
    "zero": "{0}",
    "from_zero": "[0, b]",
    "zero_and_interval": "{0} and [a, b]",
    "interval": "[a, b]",
    "several": "Several intervals",
}


def section(data: ReportData) -> Section:
    if data.ranking.is_empty():
        return Section(_ID, "Calibration")
    means = data.in_order(rank_models(data.scores, "category"))
    tables = {f"{kind.capitalize()} sets": [_forms(data, means, kind)] for kind in _SET_KINDS}
    blocks: list[Block] = [_coverage_and_length(data), Tabs(tables), _pit_histograms(data)]
    finding = data.qualified(_coverage_finding(data, means), data.ranking["model"][0])
    return Section(_ID, "Calibration", blocks, findings=[finding])


def _coverage_finding(data: ReportData, means: pl.DataFrame) -> Finding:
    """Say whether the best model's average sets had their nominal coverage."""
    level, best = data.settings.level, data.ranking.row(0, named=True)
    sets, gap = f"Its {100 * level:g}% sets", best["coverage_average"] - level
    detail = f"The sets that aim at this on average held {best['coverage_average']:.1%} of outcomes"
    own = means.filter(model=best["model"]).sort("coverage_average")["category", "coverage_average"]
    if own.height > 1:
        (lowest, low), (highest, high) = own.row(0), own.row(-1)
        detail += f", from {low:.1%} in {lowest} to {high:.1%} in {highest}"
    detail += f". Those that aim at it for each {data.noun} held {best['coverage_pointwise']:.1%}."
    if abs(gap) <= max(_COVERAGE_TOLERANCE, 2 * math.sqrt(level * (1 - level) / best["n"])):
        return Finding(f"{sets} covered as they should.", detail, _ID, "good")
    how = "too seldom" if gap < 0 else "more than asked"
    return Finding(f"{sets} covered {how}.", detail, _ID, "doubt")


def _coverage_and_length(data: ReportData) -> Figure:
    scores, charts = data.scores.filter(horizon=1), []
    subject = f"one {data.window_noun}"
    if max(map(len, data.by_category(scores).values())) > _MOST_PAIRS:
        scores = rank_models(data.scores, "category")
        subject = f"one model over all {plural(data.window_noun)}"
    for category, windows in data.by_category(scores).items():
        axes = plotting.new_axes("Mean length of the sets", "Coverage")
        size = plotting.dot_size(2 * windows.height)
        for model, rows in data.by_model(windows).items():
            # The NaN breaks the line between one pair of marks and the next.
            x, y = (
                rows[f"{name}_average", f"{name}_pointwise"].with_columns(gap=math.nan).to_numpy()
                for name in ("length", "coverage")
            )
            colour = data.model_colours[model]
            axes.plot(x.ravel(), y.ravel(), color=colour, linewidth=0.6, alpha=0.4)
            axes.plot(x[:, 1], y[:, 1], "o", color=colour, markersize=size, mfc="white", mew=0.9)
            axes.plot(x[:, 0], y[:, 0], "o", color=colour, markersize=size, mew=0, zorder=3)
        plotting.reference_line(axes, data.settings.level)
        plotting.use_percent(axes.yaxis)
        axes.set_xlim(plotting.bulk_range(windows["length_average", "length_pointwise"]))
        charts.append(Chart(data.title(category), plotting.svg(axes)))
    reading = (
        f"Each pair of marks is {subject}. The best sets lie on the dashed line, so "
        "that they cover as often as asked, and far to the left, so that they are short."
    )
    kinds = [Key("average sets", plotting.INK, "dot"), Key("pointwise sets", plotting.INK, "ring")]
    return Figure("Coverage against length", reading, charts, data.model_legend(scores) + kinds)


def _forms(data: ReportData, means: pl.DataFrame, kind: str) -> Table:
    aim = f"over all {plural(data.noun)}" if kind == "average" else f"for each {data.noun}"
    reading = (
        f"These sets aim at {100 * data.settings.level:g}% coverage {aim}. The last columns "
        "give the share of each form: {0} forecasts exactly zero, and [0, b] anything up to b."
    )
    shares = {label: means[f"share_{form}_{kind}"] for form, label in _FORMS.items()}
    columns = [
        text(data.category_noun.capitalize(), means["category"]),
        text("Model", means["model"]),
        percents("Coverage", means[f"coverage_{kind}"]),
        numbers("Length", means[f"length_{kind}"]),
        *(percents(label, share) for label, share in shares.items() if (share >= 0.0005).any()),
    ]
    return Table("Forms of set", reading, columns, grouped=True)


def _pit_histograms(data: ReportData) -> Figure:
    bin_of_pit = (pl.col("pit") * _PIT_BINS).cast(pl.Int64).clip(0, _PIT_BINS - 1).alias("bin")
    counts = (
        data.run.scan("forecasts")
        .filter(pl.col("pit").is_finite(), horizon=1)
        .group_by("category", "model", bin_of_pit)
        .len()
        .collect()
    )
    charts = []
    for category, models in data.by_category(counts).items():
        axes = plotting.new_axes("Place of the outcome in its forecast (PIT)", "Share of outcomes")
        for model, rows in data.by_model(models).items():
            heights = np.bincount(rows["bin"], rows["len"], _PIT_BINS)
            edges, colour = np.linspace(0, 1, _PIT_BINS + 1), data.model_colours[model]
            axes.stairs(heights / heights.sum(), edges, baseline=None, color=colour, linewidth=1.6)
        plotting.reference_line(axes, 1 / _PIT_BINS)
        plotting.use_percent(axes.yaxis)
        axes.set(xlim=(0, 1), ylim=(0, max(axes.get_ylim()[1], 2 / _PIT_BINS)))
        charts.append(Chart(data.title(category), plotting.svg(axes)))
    reading = (
        "A calibrated model is flat along the dashed line. A hump means forecasts that are too "
        "wide, high ends mean too narrow, and a rise to the right means too low."
    )
    return Figure("PIT histograms", reading, charts, data.model_legend(counts))
