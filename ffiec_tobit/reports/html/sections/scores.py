"""The section on scores: their means, their paths over time, and models in pairs."""

import polars as pl

from ffiec_tobit.core.wording import STEPPED_SCORES, count, plural
from ffiec_tobit.evaluation.ranking import comparable_scores
from ffiec_tobit.reports.charts.description import GREY, Axis, Key
from ffiec_tobit.reports.charts.scales import bulk_range
from ffiec_tobit.reports.html.blocks import Figure, Section, Table, Tabs
from ffiec_tobit.reports.html.report_data import WINDOW, ReportData
from ffiec_tobit.reports.html.sections.winners import p_value
from ffiec_tobit.reports.html.window_paths import add_paths

_REFERENCE = "pooled-tobit"
_SCORES = {"lps": "Log score", "crps": "CRPS", "rmse": "RMSE"}


def section(data: ReportData) -> Section:
    if data.ranking.is_empty():
        return
    horizons = data.contests["lps"].sort("horizon", maintain_order=True).partition_by("horizon")
    yield Tabs({data.ahead(rows["horizon"][0]): [_table(data, rows)] for rows in horizons})
    yield Tabs({_SCORES[key]: [_through_time(data, key), _pairs(data, key)] for key in _SCORES})


def _table(data: ReportData, means: pl.DataFrame) -> Table:
    reading = (
        "A higher log score is better, and so is a lower CRPS or RMSE. The best model comes first."
    )
    table = Table(f"Mean scores, {data.ahead(means['horizon'][0])}", reading, means, grouped=True)
    table.add(data.category_noun.capitalize(), map(data.title, means["category"]))
    table.text(model="Model")
    table.numbers(3, lps="Log score")
    table.numbers(lps_difference="Less the best", lps_se="Standard error")
    table.formatted(p_value, lps_p="p-value")
    table.numbers(crps="CRPS", rmse="RMSE")
    if data.censored:
        table.numbers(3, rmse_zero="RMSE of zero")
        table.reading += " “RMSE of zero” scores the chance of a zero."
    windows = plural(data.window_noun)
    table.numbers(0, windows=windows.capitalize(), n="Forecasts")
    if data.command == "fit" and "step" in data.rows("units").columns:
        table.reading += f" {STEPPED_SCORES}"
    if comparable_scores(data.scores).height < data.scores.height:
        table.reading += f" Only the {windows} that every model scored are counted."
    return table


def _through_time(data: ReportData, score: str) -> Figure:
    label, better = _SCORES[score], "higher" if score == "lps" else "lower"
    scores = data.scores.filter(horizon=1).select(*WINDOW, "model", y=score)
    reading = (
        f"Each line follows one model's score {data.ahead(1)}, and {better} is better. "
        "A score far from all the others runs off its chart."
    )
    figure = Figure(f"{label} of each {data.window_noun}", reading)
    for category, windows in data.by_category(scores).items():
        if windows["start"].n_unique() > 1:
            add_paths(data, figure, data.title(category), Axis(label, bulk=True), windows, "model")
    return figure


def _pairs(data: ReportData, score: str) -> Figure:
    """Plot the lead model's score in each window against that of each other model."""
    lead = data.lead_model
    side, sign = ("above", 1) if score == "lps" else ("below", -1)
    reading = (
        f"Each dot is one {data.window_noun}. Where it lies {side} the dashed line, {lead} did "
        "better."
    )
    scores = data.scores.filter(horizon=1).select(*WINDOW, "model", value=score)
    models, less = data.by_model(scores), ""
    if _REFERENCE in models and len(models) > 2 and lead != _REFERENCE:
        # As in the paper, subtracting a reference removes what makes a window hard for all models.
        scores = scores.join(models[_REFERENCE].select(*WINDOW, reference="value"), on=WINDOW)
        models = data.by_model(scores.with_columns(pl.col("value") - pl.col("reference")))
        models.pop(_REFERENCE)
        less = f", less {_REFERENCE}"
        reading += f" Both scores are less that of {_REFERENCE}."
    figure = Figure(f"{_SCORES[score]}, model against model", reading)
    lead_scores = models.pop(lead, scores.clear()).select(*WINDOW, lead="value")
    for model, rows in models.items():
        pairs = rows.join(lead_scores, on=WINDOW).sort(WINDOW)
        if model not in data.charted_models or pairs.height < 2:
            continue
        wins = (sign * (pairs["lead"] - pairs["value"]) > 0).sum()
        note = f"{lead} is better in {wins} of {count(pairs.height, data.window_noun)}."
        limits = bulk_range(pairs["value", "lead"])
        x, y = Axis(model + less, limits=limits), Axis(lead + less, limits=limits)
        chart = figure.chart(f"Against {model}", x, y, note=note)
        chart.add(Key("dashes", "", GREY), pl.DataFrame({"end": limits}), x="end", y="end")
        for name, dots in data.by_category(pairs).items():
            key = Key("dots", data.title(name), data.category_colours[name])
            chart.add(key, dots, x="value", y="lead", **{data.window_heading: data.labels(dots)})
    return figure
