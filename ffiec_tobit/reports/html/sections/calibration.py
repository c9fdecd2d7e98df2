"""The report's section on calibration: coverage of the set forecasts, and PIT histograms."""

import math

import numpy as np
import polars as pl

from ffiec_tobit.core.wording import plural
from ffiec_tobit.evaluation.ranking import rank_models
from ffiec_tobit.evaluation.tables import SET_KINDS
from ffiec_tobit.reports.html.blocks import Figure, Finding, Key, Section, Table, Tabs
from ffiec_tobit.reports.html.plotting import INK, bulk_range, dot_size, reference_line, use_percent
from ffiec_tobit.reports.html.report_data import ReportData

_PIT_BINS = 10
_MOST_PAIRS = 80
_COVERAGE_TOLERANCE = 0.02
_FORMS = {
    "share_empty": "Empty",
    "share_zero": "{0}",
    "share_from_zero": "[0, b]",
    "share_zero_and_interval": "{0} and [a, b]",
    "share_interval": "[a, b]",
    "share_several": "Several intervals",
}


def section(data: ReportData) -> Section:
    if data.ranking.is_empty():
        return
    means = data.in_order(rank_models(data.scores, "category"))
    yield data.qualified(_coverage_finding(data, means), data.ranking["model"][0])
    yield _coverage_and_length(data, means)
    yield Tabs({f"{kind.capitalize()} sets": [_forms(data, means, kind)] for kind in SET_KINDS})
    yield _pit_histograms(data)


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
        return Finding(f"{sets} covered as they should.", detail, "good")
    how = "too seldom" if gap < 0 else "more than asked"
    return Finding(f"{sets} covered {how}.", detail, "doubt")


def _coverage_and_length(data: ReportData, means: pl.DataFrame) -> Figure:
    scores, subject = data.scores.filter(horizon=1), f"one {data.window_noun}"
    if max(map(len, data.by_category(scores).values())) > _MOST_PAIRS:
        scores, subject = means, f"one model over all {plural(data.window_noun)}"
    reading = (
        f"Each pair of marks is {subject}. The best sets lie on the dashed line, so "
        "that they cover as often as asked, and far to the left, so that they are short."
    )
    kinds = [Key("average sets", INK, "dot"), Key("pointwise sets", INK, "ring")]
    figure = Figure("Coverage against length", reading, data.model_legend(scores) + kinds)
    for category, windows in data.by_category(scores).items():
        size = dot_size(2 * windows.height)
        with figure.chart(data.title(category), "Mean length of the sets", "Coverage") as axes:
            for model, rows in data.by_model(windows).items():
                # The NaN breaks the line between one pair of marks and the next.
                x = rows.select("length_average", "length_pointwise", gap=math.nan).to_numpy()
                y = rows.select("coverage_average", "coverage_pointwise", gap=math.nan).to_numpy()
                colour = data.model_colours[model]
                axes.plot(x.ravel(), y.ravel(), color=colour, linewidth=0.6, alpha=0.4)
                axes.plot(x[:, 1], y[:, 1], "o", color=colour, ms=size, mfc="white", mew=0.9)
                axes.plot(x[:, 0], y[:, 0], "o", color=colour, ms=size, mew=0, zorder=3)
            reference_line(axes, data.settings.level)
            use_percent(axes.yaxis)
            axes.set_xlim(bulk_range(windows["length_average", "length_pointwise"]))
    return figure


def _forms(data: ReportData, means: pl.DataFrame, kind: str) -> Table:
    aim = f"over all {data.nouns}" if kind == "average" else f"for each {data.noun}"
    reading = (
        f"These sets aim at {100 * data.settings.level:g}% coverage {aim}. The last columns "
        "give the share of each form: {0} forecasts exactly zero, and [0, b] anything up to b."
    )
    rows = means.rename(lambda name: name.removesuffix(f"_{kind}"))
    table = Table("Forms of set", reading, rows, grouped=True)
    table.text(category=data.category_noun.capitalize(), model="Model")
    table.percents(coverage="Coverage")
    table.numbers(length="Length")
    table.percents(**{name: form for name, form in _FORMS.items() if (rows[name] >= 0.0005).any()})
    return table


def _pit_histograms(data: ReportData) -> Figure:
    scored = data.run.scan("forecasts").filter(pl.col("pit").is_finite(), horizon=1)
    bin_of_pit = (pl.col("pit") * _PIT_BINS).cast(pl.Int64).clip(0, _PIT_BINS - 1)
    counts = scored.group_by("category", "model", bin=bin_of_pit).len().collect()
    reading = (
        "A calibrated model is flat along the dashed line. A hump means forecasts that are too "
        "wide, high ends mean too narrow, and a rise to the right means too low."
    )
    figure = Figure("PIT histograms", reading, data.model_legend(counts))
    x_label, edges = "Place of the outcome in its forecast (PIT)", np.linspace(0, 1, _PIT_BINS + 1)
    for category, models in data.by_category(counts).items():
        with figure.chart(data.title(category), x_label, "Share of outcomes") as axes:
            for model, rows in data.by_model(models).items():
                shares = np.bincount(rows["bin"], rows["len"] / rows["len"].sum(), _PIT_BINS)
                axes.stairs(shares, edges, baseline=None, color=data.model_colours[model], lw=1.6)
            reference_line(axes, 1 / _PIT_BINS)
            use_percent(axes.yaxis)
            axes.set(xlim=(0, 1), ylim=(0, max(axes.get_ylim()[1], 2 / _PIT_BINS)))
    return figure
