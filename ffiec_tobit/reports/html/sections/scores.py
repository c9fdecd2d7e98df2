"""The report's section on scores: their means, their paths over time, and models in pairs."""

from collections.abc import Iterator
from typing import NamedTuple

import polars as pl

from ffiec_tobit.core.wording import STEPPED_SCORES, count, listed, plural
from ffiec_tobit.evaluation.comparison import COLUMNS, compare_scores
from ffiec_tobit.evaluation.ranking import rank_models
from ffiec_tobit.reports.html import plotting
from ffiec_tobit.reports.html.blocks import Chart, Figure, Finding, Key, Section, Table, Tabs
from ffiec_tobit.reports.html.cells import numbers, text
from ffiec_tobit.reports.html.report_data import WINDOW, ReportData
from ffiec_tobit.reports.html.sections.parameters import time_chart
from ffiec_tobit.results.comparison import paired_forecasts

_ID = "scores"
_REFERENCE = "pooled-tobit"
_SIGNIFICANCE_LEVEL = 0.05


class _Score(NamedTuple):
    column: str
    label: str
    better: str


_SCORES = (
    _Score("lps", "Log score", "higher"),
    _Score("crps", "CRPS", "lower"),
    _Score("rmse", "RMSE", "lower"),
)


def section(data: ReportData) -> Section:
    if data.ranking.is_empty():
        return Section(_ID, "Scores")
    means = data.in_order(rank_models(data.scores, "category", "horizon")).join(
        _differences(data), on=["category", "horizon", "model"], how="left", maintain_order="left"
    )
    horizons = means.sort("horizon", maintain_order=True).partition_by("horizon")
    tables = {f"{rows['horizon'][0]} ahead": [_table(data, rows)] for rows in horizons}
    charts = {score.label: [_through_time(data, score), _pairs(data, score)] for score in _SCORES}
    # The winner's margin depends on the runner-up's fits, so those must have converged too.
    finding = data.qualified(_winner(data, means.filter(horizon=1)), *data.ranking["model"][:2])
    return Section(_ID, "Scores", [Tabs(tables), Tabs(charts)], findings=[finding])


def _differences(data: ReportData) -> pl.DataFrame:
    """Return each model's log score less the lead model's, reading one category at a time."""
    parts = []
    for category, scores in data.by_category(data.shared_scores).items():
        starts = scores["start"].unique().to_list() if len(data.models) > 1 else []
        forecasts = paired_forecasts(data.run).filter(
            pl.col("start").is_in(starts), category=category
        )
        parts.append(compare_scores(forecasts.select(COLUMNS).collect(), str(data.lead_model)))
    return pl.concat(parts).select("category", "horizon", "model", pl.col("^lps_.*$"))


def _winner(data: ReportData, means: pl.DataFrame) -> Finding:
    best, *others = data.ranking.iter_rows(named=True)
    name = best["model"]
    score = f"Its mean log score is {best['lps']:.3f} over {count(best['n'], 'forecast')}"
    if not others:
        return Finding(f"The only model scored is {name}.", f"{score}.", _ID)
    rival = others[0]
    if rival["n"] < best["n"]:
        detail = f"{score}. The others lack some of those, so compare them in the table."
        return Finding(f"No model was scored as often as {name}.", detail, _ID)
    sentences = [
        f"{score}, which is {best['lps'] - rival['lps']:.3f} above that of {rival['model']}.",
        _significance(data, means, rival["model"]),
        *_other_winners(data, means),
    ]
    return Finding(f"The best model is {name}.", " ".join(sentences), _ID)


def _other_winners(data: ReportData, means: pl.DataFrame) -> Iterator[str]:
    """Yield a sentence if another model wins in some category, and one if another wins by CRPS."""
    firsts = means.unique("category", keep="first", maintain_order=True)
    lost = data.by_model(firsts.filter(pl.col("model") != data.lead_model))
    if places := [f"{name} in {listed(rows['category'].to_list())}" for name, rows in lost.items()]:
        yield f"It is beaten by {', and by '.join(places)}."
    peers = data.ranking.filter(pl.col("n") == pl.col("n").max())
    if (by_crps := peers.sort("crps", maintain_order=True)["model"][0]) != data.lead_model:
        yield f"By CRPS, which outliers move less, the best is {by_crps}."


def _significance(data: ReportData, means: pl.DataFrame, rival: str) -> str:
    """Say whether the lead model's margin over the rival is statistically significant."""
    tested = means.filter(pl.col("lps_p").is_not_null(), model=rival)
    if tested.is_empty():
        return "One period cannot show whether that is chance."
    wins = tested.filter(pl.col("lps_p") < _SIGNIFICANCE_LEVEL, pl.col("lps_difference") < 0).height
    if not wins:
        return "That lead may be chance."
    where = f" in {wins} of {count(tested.height, data.category_noun)}"
    return f"That lead is beyond chance{where if tested.height > 1 else ''}."


def _table(data: ReportData, means: pl.DataFrame) -> Table:
    reading = (
        "A higher log score is better, and so is a lower CRPS or RMSE. The best model comes first."
    )
    if data.censored:
        reading += " “RMSE of zero” scores the chance of a zero."
    if data.command == "fit" and "step" in data.rows("units").columns:
        reading += f" {STEPPED_SCORES}"
    if data.shared_scores.height < data.scores.height:
        reading += f" Only the {plural(data.window_noun)} that every model scored are counted."
    columns = [
        text(data.category_noun.capitalize(), means["category"]),
        text("Model", means["model"]),
        numbers("Log score", means["lps"], 3),
        numbers(f"Less {data.lead_model}", means["lps_difference"]),
        numbers("Standard error", means["lps_se"]),
        numbers("CRPS", means["crps"]),
        numbers("RMSE", means["rmse"]),
    ]
    if data.censored:
        columns.append(numbers("RMSE of zero", means["rmse_zero"], 3))
    columns.append(numbers(plural(data.window_noun).capitalize(), means["windows"], 0))
    columns.append(numbers("Forecasts", means["n"], 0))
    return Table("Mean scores", reading, columns, grouped=True)


def _through_time(data: ReportData, score: _Score) -> Figure:
    scores, charts = data.scores.filter(horizon=1), []
    for category, windows in data.by_category(scores).items():
        if windows["start"].n_unique() > 1:
            paths = data.by_model(windows.select("model", "start", mean=score.column))
            picture = time_chart(data, paths, data.model_colours, score.label)
            charts.append(Chart(data.title(category), picture))
    reading = (
        f"Each line follows one model's score one period ahead, and {score.better} is better. "
        "A score far from all the others runs off its chart."
    )
    title = f"{score.label} of each {data.window_noun}"
    return Figure(title, reading, charts, data.model_legend(scores))


def _pairs(data: ReportData, score: _Score) -> Figure:
    scores = data.scores.filter(horizon=1).select(*WINDOW, "model", value=score.column)
    models, less = data.by_model(scores), ""
    if _REFERENCE in models and len(models) > 2 and data.lead_model != _REFERENCE:
        # As in the paper, subtracting a reference removes what makes a window hard for all models.
        scores = scores.join(models[_REFERENCE].select(*WINDOW, reference="value"), on=WINDOW)
        models = data.by_model(scores.with_columns(pl.col("value") - pl.col("reference")))
        models.pop(_REFERENCE)
        less = f" Both scores are less that of {_REFERENCE}."
    lead = models.pop(str(data.lead_model), scores.clear()).select(*WINDOW, lead="value")
    charts = []
    for model, rows in models.items():
        if model in data.charted_models and (pairs := rows.join(lead, on=WINDOW)).height > 1:
            charts.append(_pair_chart(data, score, model, pairs))
    side = "above" if score.better == "higher" else "below"
    reading = (
        f"Each dot is one {data.window_noun}. Where it lies {side} the dashed line, "
        f"{data.lead_model} did better.{less}"
    )
    legend = [Key(name, data.category_colours[name], "dot") for name in data.by_category(scores)]
    return Figure(f"{score.label}, model against model", reading, charts, legend)


def _pair_chart(data: ReportData, score: _Score, model: str, pairs: pl.DataFrame) -> Chart:
    axes = plotting.new_axes(model, str(data.lead_model))
    size = plotting.dot_size(pairs.height)
    for category, rows in data.by_category(pairs).items():
        colour = data.category_colours[category]
        axes.plot(rows["value"], rows["lead"], "o", color=colour, markersize=size, mew=0, alpha=0.8)
    limits = plotting.bulk_range(pl.concat([pairs["value"], pairs["lead"]]))
    axes.plot(limits, limits, "--", color=plotting.GREY, linewidth=1, zorder=1)
    axes.set(xlim=limits, ylim=limits)
    lead = pairs["lead"] - pairs["value"]
    wins = int((lead > 0 if score.better == "higher" else lead < 0).sum())
    note = f"{data.lead_model} is better in {wins} of {count(pairs.height, data.window_noun)}."
    return Chart(f"Against {model}", plotting.svg(axes), note)
