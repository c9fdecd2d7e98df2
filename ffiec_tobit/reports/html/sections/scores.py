"""The report's section on scores: their means, their paths over time, and models in pairs."""

from collections.abc import Iterator

import polars as pl

from ffiec_tobit.core.wording import STEPPED_SCORES, count, listed, plural
from ffiec_tobit.evaluation.comparison import COLUMNS, compare_scores
from ffiec_tobit.evaluation.ranking import comparable_scores, rank_models
from ffiec_tobit.reports.html.blocks import Figure, Finding, Key, Section, Table, Tabs
from ffiec_tobit.reports.html.plotting import GREY, bulk_range, dot_size
from ffiec_tobit.reports.html.report_data import WINDOW, ReportData
from ffiec_tobit.reports.html.sections.parameters import draw_paths
from ffiec_tobit.results.comparison import paired_forecasts

_REFERENCE = "pooled-tobit"
_SIGNIFICANCE_LEVEL = 0.05
_SCORES = {"lps": "Log score", "crps": "CRPS", "rmse": "RMSE"}


def section(data: ReportData) -> Section:
    if data.ranking.is_empty():
        return
    means = data.in_order(rank_models(data.scores, "category", "horizon")).join(
        _differences(data), on=["category", "horizon", "model"], how="left", maintain_order="left"
    )
    # The winner's margin depends on the runner-up's fits, so those must have converged too.
    yield data.qualified(_winner(data, means.filter(horizon=1)), *data.ranking["model"][:2])
    horizons = means.sort("horizon", maintain_order=True).partition_by("horizon")
    yield Tabs({f"{rows['horizon'][0]} ahead": [_table(data, rows)] for rows in horizons})
    yield Tabs({_SCORES[key]: [_through_time(data, key), _pairs(data, key)] for key in _SCORES})


def _differences(data: ReportData) -> pl.DataFrame:
    """Return each model's log score less the lead model's, reading one category at a time."""
    parts, forecasts = [], paired_forecasts(data.run)
    for category, scores in data.by_category(comparable_scores(data.scores)).items():
        starts = scores["start"].unique().to_list() if len(data.models) > 1 else []
        shared = forecasts.filter(pl.col("start").is_in(starts), category=category)
        parts.append(compare_scores(shared.select(COLUMNS).collect(), data.lead_model))
    return pl.concat(parts).select("category", "horizon", "model", pl.col("^lps_.*$"))


def _winner(data: ReportData, means: pl.DataFrame) -> Finding:
    best, *others = data.ranking.iter_rows(named=True)
    name = best["model"]
    score = f"Its mean log score is {best['lps']:.3f} over {count(best['n'], 'forecast')}"
    if not others:
        return Finding(f"The only model scored is {name}.", f"{score}.")
    rival = others[0]
    if rival["n"] < best["n"]:
        detail = f"{score}. The others lack some of those, so compare them in the table."
        return Finding(f"No model was scored as often as {name}.", detail)
    sentences = [
        f"{score}, which is {best['lps'] - rival['lps']:.3f} above that of {rival['model']}.",
        _significance(data, means, rival["model"]),
        *_other_winners(data, means),
    ]
    return Finding(f"The best model is {name}.", " ".join(sentences))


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
    table = Table("Mean scores", reading, means, grouped=True)
    table.text(category=data.category_noun.capitalize(), model="Model")
    table.numbers(3, lps="Log score")
    table.numbers(lps_difference=f"Less {data.lead_model}", lps_se="Standard error")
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
    scores = data.scores.filter(horizon=1).select(*WINDOW, "model", mean=score)
    reading = (
        f"Each line follows one model's score one period ahead, and {better} is better. "
        "A score far from all the others runs off its chart."
    )
    figure = Figure(f"{label} of each {data.window_noun}", reading, data.model_legend(scores))
    for category, windows in data.by_category(scores).items():
        if windows["start"].n_unique() > 1:
            with figure.chart(data.title(category), y=label) as axes:
                draw_paths(axes, data, data.by_model(windows), data.model_colours)
    return figure


def _pairs(data: ReportData, score: str) -> Figure:
    """Plot the lead model's score in each window against that of each other model."""
    lead, colours = data.lead_model, data.category_colours
    side, sign = ("above", 1) if score == "lps" else ("below", -1)
    reading = (
        f"Each dot is one {data.window_noun}. Where it lies {side} the dashed line, {lead} did "
        "better."
    )
    scores = data.scores.filter(horizon=1).select(*WINDOW, "model", value=score)
    models = data.by_model(scores)
    if _REFERENCE in models and len(models) > 2 and lead != _REFERENCE:
        # As in the paper, subtracting a reference removes what makes a window hard for all models.
        scores = scores.join(models[_REFERENCE].select(*WINDOW, reference="value"), on=WINDOW)
        models = data.by_model(scores.with_columns(pl.col("value") - pl.col("reference")))
        models.pop(_REFERENCE)
        reading += f" Both scores are less that of {_REFERENCE}."
    legend = [Key(name, colours[name], "dot") for name in data.by_category(scores)]
    figure = Figure(f"{_SCORES[score]}, model against model", reading, legend)
    lead_scores = models.pop(lead, scores.clear()).select(*WINDOW, lead="value")
    for model, rows in models.items():
        pairs = rows.join(lead_scores, on=WINDOW)
        if model not in data.charted_models or pairs.height < 2:
            continue
        wins = (sign * (pairs["lead"] - pairs["value"]) > 0).sum()
        note = f"{lead} is better in {wins} of {count(pairs.height, data.window_noun)}."
        size, limits = dot_size(pairs.height), bulk_range(pairs["value", "lead"])
        with figure.chart(f"Against {model}", model, lead, note=note) as axes:
            for name, dots in data.by_category(pairs).items():
                x, y = dots["value", "lead"]
                axes.plot(x, y, "o", color=colours[name], markersize=size, mew=0, alpha=0.8)
            axes.plot(limits, limits, "--", color=GREY, linewidth=1, zorder=1)
            axes.set(xlim=limits, ylim=limits)
    return figure
