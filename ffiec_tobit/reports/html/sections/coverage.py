"""The section on whether the set forecasts hold their coverage: by category, horizon and window."""

from typing import Any

import polars as pl

from ffiec_tobit.evaluation.ranking import rank_models
from ffiec_tobit.evaluation.tables import SET_KINDS
from ffiec_tobit.reports.charts.description import Axis
from ffiec_tobit.reports.html.blocks import Figure, Finding, Section, Table, Tabs
from ffiec_tobit.reports.html.report_data import WINDOW, ReportData
from ffiec_tobit.reports.html.window_paths import add_paths

_TOLERANCE = 0.02
_MOST_NAMED = 3
_MOST_CHARTED_HORIZONS = 4


def section(data: ReportData) -> Section:
    if data.ranking.is_empty():
        return
    means = data.in_order(rank_models(data.scores, "category", "horizon"))
    yield data.qualified(_finding(data, means), data.ranking["model"][0])
    yield Tabs(
        {f"{kind.capitalize()} sets": [_by_horizon(data, means, kind)] for kind in SET_KINDS}
    )
    horizons = data.scores["horizon"].unique().sort().to_list()
    charted = horizons[:-1][: _MOST_CHARTED_HORIZONS - 1] + horizons[-1:]
    yield Tabs({data.ahead(horizon): [_through_time(data, horizon)] for horizon in charted})
    if data.scores["start"].n_unique() > 1:
        yield _by_window(data)


def aim(data: ReportData, kind: str) -> str:
    scope = f"over all {data.nouns}" if kind == "average" else f"for each {data.noun}"
    return f"These sets aim at {100 * data.settings.level:g}% coverage {scope}."


def _is_off(data: ReportData, kind: str = "average") -> pl.Expr:
    """Whether coverage is further from the level than both two points and two standard errors."""
    level = data.settings.level
    error = (level * (1 - level) / pl.col("n")).sqrt()
    return (pl.col(f"coverage_{kind}") - level).abs() > pl.max_horizontal(_TOLERANCE, 2 * error)


def _finding(data: ReportData, means: pl.DataFrame) -> Finding:
    """Say whether the best model's average sets held their level, in each category and horizon."""
    level, best = data.settings.level, data.ranking.row(0, named=True)
    sets, own = f"The {100 * level:g}% sets of {best['model']}", means.filter(model=best["model"])
    detail = (
        f"{data.ahead(1).capitalize()}, those that aim at this on average held "
        f"{best['coverage_average']:.1%} of outcomes, and those that aim at it for each "
        f"{data.noun} held {best['coverage_pointwise']:.1%}."
    )

    def place(row: dict[str, Any]) -> str:
        category = f" in {row['category']}" if own["category"].n_unique() > 1 else ""
        ahead = f", {data.ahead(row['horizon'])}" if own["horizon"].n_unique() > 1 else ""
        return f"{row['coverage_average']:.1%}{category}{ahead}"

    off, clauses = own.filter(_is_off(data)).sort("coverage_average"), []
    if own.height > 1:
        lowest, highest = own.sort("coverage_average")[[0, -1]].to_dicts()
        detail += f" The first kind's lowest was {place(lowest)}, and its highest {place(highest)}."
    is_low = pl.col("coverage_average") < level
    sides = {"too seldom": off.filter(is_low), "more than asked": off.filter(~is_low).reverse()}
    for how, rows in sides.items():
        worst = rows.unique("category", keep="first", maintain_order=True).to_dicts()
        clauses += [f"{how} ({'; '.join(map(place, worst[:_MOST_NAMED]))})"] * bool(worst)
    if not clauses:
        return Finding(f"{sets} covered as they should.", detail, "good")
    return Finding(f"{sets} covered {', and '.join(clauses)}.", detail, "doubt")


def _add_horizons(data: ReportData, table: Table, rows: pl.DataFrame, kind: str) -> None:
    """Add a column for each horizon of these rows, and mark the coverage that is off."""
    keys, coverage = table.rows.columns, f"coverage_{kind}"
    for part in rows.with_columns(off=_is_off(data, kind)).sort("horizon").partition_by("horizon"):
        own = table.rows.join(part, keys, "left", maintain_order="left")
        cells = [
            None if share is None else f"{'*' * off}{share:.1%}"
            for share, off in own[coverage, "off"].rows()
        ]
        table.add(data.ahead(part["horizon"][0]), cells, True, own[coverage])
    table.reading += " A star marks a miss by over two points, and over two standard errors."


def _by_horizon(data: ReportData, means: pl.DataFrame, kind: str) -> Table:
    rows = means["category", "model"].unique(maintain_order=True)
    table = Table(f"Coverage of the {kind} sets", aim(data, kind), rows, grouped=True)
    table.add(data.category_noun.capitalize(), map(data.title, rows["category"]))
    table.text(model="Model")
    _add_horizons(data, table, means, kind)
    return table


def _through_time(data: ReportData, horizon: int) -> Figure:
    level, scores = data.settings.level, data.scores.filter(horizon=horizon)
    title = f"Coverage in each {data.window_noun}, {data.ahead(horizon)}"
    figure = Figure(title, aim(data, "average"))
    for category, rows in data.by_category(scores.with_columns(y="coverage_average")).items():
        if rows["start"].n_unique() > 1:
            y = Axis("Coverage", "share", holds=level)
            add_paths(data, figure, data.title(category), y, rows, "model").rule(level, "the aim")
    return figure


def _by_window(data: ReportData) -> Table:
    rows = data.in_order(data.scores.select("model", *WINDOW).unique().sort("model", "start"))
    table = Table("Coverage of every fit", aim(data, "average"), rows)
    table.add("Fit", map(data.name_fit, rows.to_dicts()))
    _add_horizons(data, table, data.scores, "average")
    return table
