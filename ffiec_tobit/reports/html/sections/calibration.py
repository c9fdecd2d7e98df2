"""The section on calibration: the sets' lengths and forms, and PIT histograms."""

import numpy as np
import polars as pl

from ffiec_tobit.core.wording import plural
from ffiec_tobit.evaluation.ranking import rank_models
from ffiec_tobit.evaluation.tables import SET_KINDS
from ffiec_tobit.reports.charts.description import INK, Axis, Key
from ffiec_tobit.reports.html.blocks import Figure, Section, Table, Tabs
from ffiec_tobit.reports.html.report_data import ReportData
from ffiec_tobit.reports.html.sections.coverage import aim

_PIT_BINS = 10
_MOST_PAIRS = 80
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
    yield _coverage_and_length(data, means)
    yield Tabs({f"{kind.capitalize()} sets": [_forms(data, means, kind)] for kind in SET_KINDS})
    yield _pit_histograms(data)


def _coverage_and_length(data: ReportData, means: pl.DataFrame) -> Figure:
    scores, subject = data.scores.filter(horizon=1), f"one {data.window_noun}"
    if max(map(len, data.by_category(scores).values())) > _MOST_PAIRS:
        scores, subject = means, f"one model over all {plural(data.window_noun)}"
    reading = (
        f"Each mark is {subject}, {data.ahead(1)}. The best sets lie on the dashed line, so "
        "that they cover as often as asked, and far to the left, so that they are short."
    )
    marks = {"average": Key("dots", "average sets", INK)}
    marks["pointwise"] = Key("rings", "pointwise sets", INK)
    models = [Key("line", name, data.model_colours[name]) for name in data.by_model(scores)]
    figure = Figure("Coverage against length", reading, [*models, *marks.values()])
    x = Axis("Mean length of the sets", bulk=True)
    y = Axis("Coverage", "share", holds=data.settings.level)
    for category, windows in data.by_category(scores).items():
        chart = figure.chart(data.title(category), x, y)
        chart.rule(data.settings.level)
        for model, rows in data.by_model(windows).items():
            window = {data.window_heading: data.labels(rows)} if "start" in rows else {}
            for kind, mark in marks.items():
                key = Key(mark.kind, f"{model}, {mark.label}", data.model_colours[model])
                chart.add(key, rows, x=f"length_{kind}", y=f"coverage_{kind}", **window)
    return figure


def _forms(data: ReportData, means: pl.DataFrame, kind: str) -> Table:
    reading = (
        f"{aim(data, kind)} The last columns give the share of each form: {{0}} forecasts exactly "
        "zero, and [0, b] anything up to b."
    )
    rows = means.rename(lambda name: name.removesuffix(f"_{kind}"))
    table = Table(f"Forms of the {kind} sets, {data.ahead(1)}", reading, rows, grouped=True)
    table.add(data.category_noun.capitalize(), map(data.title, rows["category"]))
    table.text(model="Model")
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
    figure = Figure("PIT histograms", reading)
    x = Axis("Place of the outcome in its forecast (PIT)", limits=(0, 1))
    y, middles = (
        Axis("Share of outcomes", "share", holds=0),
        (np.arange(_PIT_BINS) + 0.5) / _PIT_BINS,
    )
    for category, models in data.by_category(counts).items():
        chart = figure.chart(data.title(category), x, y)
        chart.rule(1 / _PIT_BINS)
        for model, rows in data.by_model(models).items():
            shares = np.bincount(rows["bin"], rows["len"] / rows["len"].sum(), _PIT_BINS)
            key = Key("steps", model, data.model_colours[model])
            chart.add(key, pl.DataFrame(), x=middles, y=shares)
    return figure
