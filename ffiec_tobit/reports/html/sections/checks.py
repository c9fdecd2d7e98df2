"""The report's section on model checks, for a run made with `checks`.

For each fit it shows the posterior predictive checks, the random effects and their prior, and each
unit's response to the regressors.
"""

from collections.abc import Iterator

import polars as pl

from ffiec_tobit.core.wording import count, listed
from ffiec_tobit.evaluation.effect_tables import LOW_RATIO
from ffiec_tobit.evaluation.predictive_checks import CHECKS
from ffiec_tobit.reports.charts.description import (
    BLUE,
    GREY,
    INK,
    LAMBDA,
    ORANGE,
    PALE_BLUE,
    SIGMA,
    Axis,
    Chart,
    Key,
)
from ffiec_tobit.reports.html.blocks import Block, Figure, Finding, Section, Table, Tabs
from ffiec_tobit.reports.html.report_data import ReportData
from ffiec_tobit.sources.regressors import regressor

_FIT = ["model", "category", "start"]
_MOST_FITS = 8
_MOST_REGRESSORS = 6
_RESPONSE_GROUPS = 50
_RATIO = f"{LAMBDA}/{SIGMA}"
_EFFECTS = {"lambda": LAMBDA, "y0": "Initial y*", "log_sigma": f"ln {SIGMA}"}
_MOMENT_LABELS = {"sd": "Standard deviation", "correlation": "Correlation with initial y*"}


def section(data: ReportData) -> Section:
    if (verdicts := data.rows("checks")).is_empty():
        return
    if judged := data.by_model(verdicts.drop_nulls("passed")):
        model = data.lead_model if data.lead_model in judged else next(iter(judged))
        yield data.qualified(_finding(model, judged[model]), model)
    if verdicts.n_unique(_FIT) > 1:
        yield _pass_counts(judged)
    newest = verdicts.group_by("model", "category").agg(pl.col("start").max())
    fits = pl.concat(data.by_model(data.in_order(newest)).values()).head(_MOST_FITS).to_dicts()
    yield Tabs({data.name_fit(fit): list(_pane(data, fit)) for fit in fits})


def _pane(data: ReportData, fit: dict[str, str]) -> Iterator[Block]:
    """Yield the blocks for the fit with this model, category and start."""
    curves, effects = data.rows("check_curves", **fit), data.rows("effects", **fit)
    yield _checks(data, data.rows("checks", **fit), curves)
    if effects.height:
        yield _distributions(data, effects, curves)
        yield _moments(data.rows("effect_moments", **fit))
    if (responses := data.rows("responses", **fit)).height:
        yield response_figure(data, responses, effects)
    if effects.height:
        yield _groups(data, data.rows("effect_groups", **fit))


def _finding(model: str, verdicts: pl.DataFrame) -> Finding:
    failed = verdicts.filter(passed=False)["check"]
    total = count(verdicts.height, "predictive check")
    if failed.is_empty():
        detail = "The panels that it simulates look like the data."
        return Finding(f"The model {model} passes all {total}.", detail, "good")
    names = failed.value_counts().sort("count", "check", descending=True)["check"]
    titles = [f"“{CHECKS[name].title}”" for name in names]
    detail = f"The panels that it simulates differ from the data in {listed(titles, 3)}."
    return Finding(f"The model {model} fails {len(failed):,} of {total}.", detail, "doubt")


def _pass_counts(judged: dict[str, pl.DataFrame]) -> Table:
    reading = (
        "A check compares the data with panels that the fitted model simulates. With thousands of "
        "units even a small misfit fails, so judge its size by the charts below."
    )
    names = [name for name in CHECKS if any(name in rows["check"] for rows in judged.values())]
    table = Table("Fits that pass each check", reading)
    table.add("Check", (CHECKS[name].title for name in names))
    for model, verdicts in judged.items():
        tallies = verdicts.group_by("check").agg(pl.sum("passed"), pl.len())
        cells = {name: f"{passed:,} of {total:,}" for name, passed, total in tallies.rows()}
        table.add(model, map(cells.get, names), numeric=True)
    return table


def _checks(data: ReportData, verdicts: pl.DataFrame, curves: pl.DataFrame) -> Figure:
    reading = (
        f"The dark line shows how a statistic is spread over the {data.nouns} in the data. "
        "If the model fits, it stays mostly inside the band of the panels that the model simulates."
    )
    figure = Figure("Posterior predictive checks", reading)
    for name, passed, summary in verdicts.drop_nulls("passed")["check", "passed", "summary"].rows():
        chart = check_chart(data, name, curves)
        chart.note, chart.tone = summary, "good" if passed else "doubt"
        figure.charts.append(chart)
    return figure


def check_chart(data: ReportData, name: str, curves: pl.DataFrame) -> Chart:
    check = CHECKS[name]
    x = Axis(check.label, "log" if check.axis == "log" and data.censored else "linear")
    y = Axis(f"Share of {data.nouns}" if check.axis == "count" else "Density", holds=0)
    chart = Chart(check.title, x, y)
    _add_densities(chart, curves.filter(check=name), "data", "simulated panels")
    return chart


def _add_densities(chart: Chart, curve: pl.DataFrame, seen: str, modelled: str) -> None:
    """Add the data's density over the mean and 90% band of the model's densities."""
    chart.add(
        Key("band", f"90% band of the {modelled}", PALE_BLUE), curve, x="x", low="q05", high="q95"
    )
    chart.add(Key("line", modelled, BLUE), curve, x="x", y="mean")
    chart.add(Key("line", seen, INK), curve, x="x", y="data")


def _distributions(data: ReportData, effects: pl.DataFrame, curves: pl.DataFrame) -> Figure:
    reading = (
        f"The dark line is the spread of the {data.nouns}' posterior means, and the blue "
        "one the estimated mixture. Means are shrunk, so their spread is narrower, with a spike "
        f"where {data.nouns} have only zeros."
    )
    figure, density = Figure("Random effects", reading), Axis("Density", holds=0)
    sizes = Axis(SIGMA, "log")
    for name, title, x in (("lambda", "Intercepts", Axis(LAMBDA)), ("sigma", "Shock sizes", sizes)):
        if (curve := curves.filter(check=name)).height:
            chart = figure.chart(f"{title}, {x.label}", x, density)
            _add_densities(chart, curve, "posterior means", "estimated mixture")
    if "sigma" in curves["check"]:
        chart = figure.chart(f"Both, for each {data.noun}", Axis(LAMBDA, bulk=True), sizes)
        chart.add(Key("dots", f"one {data.noun}", INK), effects, x="lambda", y="sigma", unit="unit")
    return figure


def _moments(moments: pl.DataFrame) -> Tabs:
    reading = (
        "Each dot is one draw of the effect's distribution. The prior should be wider than the "
        "posterior and surround it. If it does not, change the model's tau options."
    )
    legend = [Key("dots", "prior", GREY), Key("dots", "posterior", BLUE)]
    panes = {}
    for effect, symbol in _EFFECTS.items():
        if effect not in moments["effect"]:
            continue
        figure = Figure(f"Prior against posterior: {symbol}", reading)
        pairs = [("mean", "sd"), ("skewness", "kurtosis")]
        if effect == "lambda":
            pairs.append(("correlation", "sd"))
        for x, y in pairs:
            x_label, y_label = (_MOMENT_LABELS.get(name, name.capitalize()) for name in (x, y))
            title = f"{x.capitalize()} and {y_label.lower()}"
            chart = figure.chart(title, Axis(x_label), Axis(y_label, "log"))
            for key in legend:
                chart.add(key, moments.filter(effect=effect, source=key.label), x=x, y=y)
        panes[symbol] = [figure]
    return Tabs(panes)


def response_figure(data: ReportData, responses: pl.DataFrame, effects: pl.DataFrame) -> Figure:
    reading = (
        "What next period's forecast gains when a regressor moves by one standard deviation, in "
        "whichever direction raises it. Lines and 90% bands are averaged over neighbouring "
        f"{data.nouns}. A band that holds zero leaves even the direction in doubt."
    )
    legend = [Key("line", "above zero already", INK), Key("line", "from crossing zero", ORANGE)]
    figure = Figure(f"Each {data.noun}'s response", reading)
    order, column = "their response", "direct"
    if effects.height:
        order, column = _RATIO, "lambda_over_sigma"
        responses = responses.join(effects["unit", column], on="unit", maintain_order="left")
    x, y = Axis(f"{data.nouns.capitalize()}, by {order}", "share"), Axis("Rise in expected y")
    for rows in responses.partition_by("regressor")[:_MOST_REGRESSORS]:
        placed = rows.with_columns(place=(pl.col(column).rank("ordinal") - 0.5) / pl.len())
        group = (pl.col("place") * _RESPONSE_GROUPS).floor()
        means = placed.group_by(group=group).agg(pl.col(pl.Float64).mean()).sort("group")
        direct, crossing = rows["direct", "crossing"].mean().row(0)
        total = direct + crossing
        note = f"On average {total:.2g}; {crossing / (total or 1):.1%} is from crossing zero."
        title = _shock_title(data, rows["regressor"][0], rows["change"][0])
        chart = figure.chart(title, x, y, note=note)
        for term, key in zip(("direct", "crossing"), legend, strict=True):
            chart.add(key, means, x="place", y=term, low=f"{term}_q05", high=f"{term}_q95")
    return figure


def _shock_title(data: ReportData, name: str, change: float) -> str:
    move = "A fall" if change < 0 else "A rise"
    if not data.of_banks:
        return f"{move} of {abs(change):.3g} in {name}"
    series = regressor(name)
    plain = f"{abs(change):.2f} points" if series.in_points else f"{abs(change):.3g}"
    return f"{move} of {f'{abs(change):.1%}' if series.in_logs else plain} in {series.noun}"


def _groups(data: ReportData, groups: pl.DataFrame) -> Table:
    reading = (
        f"The low group has a {_RATIO} under {LOW_RATIO:g}, and so nearly always a zero; the high "
        "group is the rest. The characteristics are those at the window's start."
    )
    names = (name.replace("_", " ").capitalize() for name in groups["characteristic"])
    table = Table(f"Characteristics and {_RATIO}", reading, groups)
    table.add("Characteristic", names)
    table.numbers(mean_low="Low: mean", sd_low="Low: SD")
    table.numbers(mean_high="High: mean", sd_high="High: SD")
    table.numbers(2, rank_correlation="Rank correlation")
    table.numbers(0, n_low=f"Low: {data.nouns}", n_high=f"High: {data.nouns}")
    return table
