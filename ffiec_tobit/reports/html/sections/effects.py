"""Charts of one fit's random effects, their prior, and each unit's response to the regressors."""

import polars as pl
from markupsafe import Markup

from ffiec_tobit.core.wording import plural
from ffiec_tobit.evaluation.effect_tables import LOW_RATIO
from ffiec_tobit.reports.html import plotting
from ffiec_tobit.reports.html.blocks import Block, Chart, Figure, Key, Table, Tabs
from ffiec_tobit.reports.html.cells import numbers, text
from ffiec_tobit.reports.html.report_data import ReportData

LAMBDA, SIGMA = "\N{GREEK SMALL LETTER LAMDA}", "\N{GREEK SMALL LETTER SIGMA}"
_RATIO = f"{LAMBDA}/{SIGMA}"
_EFFECTS = {"y0": "Initial y*", "lambda": LAMBDA, "log_sigma": f"ln {SIGMA}"}
_MOMENT_LABELS = {"sd": "Standard deviation", "correlation": "Correlation with initial y*"}
_SOURCES = {"prior": plotting.GREY, "posterior": plotting.BLUE}
_TERMS = {"direct": plotting.INK, "crossing": plotting.ORANGE}
_RESPONSE_GROUPS = 50
_MOST_REGRESSORS = 6
_REGRESSORS = {"dlog_hpi": "house prices", "dlog_income": "income", "d_ur": "unemployment"}


def effect_blocks(data: ReportData, fit: dict[str, str]) -> list[Block]:
    """Return the blocks for the fit with this model, category and start."""
    effects = data.rows("effects", **fit)
    responses = _responses(data, data.rows("responses", **fit), effects)
    if effects.is_empty():
        return [responses]
    return [
        _distributions(data, effects, data.rows("check_curves", **fit)),
        _moments(data.rows("effect_moments", **fit)),
        responses,
        _groups(data, data.rows("effect_groups", **fit)),
    ]


def density_chart(
    curve: pl.DataFrame, x_label: str, y_label: str = "Density", marker: str = "", log: bool = False
) -> Markup:
    """Draw the data's density over the mean and 90% band of the model's densities."""
    axes = plotting.new_axes(x_label, y_label)
    axes.fill_between(*curve["x", "q05", "q95"], color=plotting.PALE_BLUE, linewidth=0)
    axes.plot(curve["x"], curve["mean"], color=plotting.BLUE, linewidth=1)
    axes.plot(curve["x"], curve["data"], color=plotting.INK, marker=marker)
    axes.set_ylim(0, 1.06 * curve["data", "q95"].to_numpy().max() or 1)
    if log:
        plotting.use_log(axes, "x")
    return plotting.svg(axes)


def _distributions(data: ReportData, effects: pl.DataFrame, curves: pl.DataFrame) -> Figure:
    charts = []
    if (curve := curves.filter(check="lambda")).height:
        charts.append(Chart(f"Intercepts, {LAMBDA}", density_chart(curve, LAMBDA)))
    if (curve := curves.filter(check="sigma")).height:
        charts.append(Chart(f"Shock sizes, {SIGMA}", density_chart(curve, SIGMA, log=True)))
        axes = plotting.new_axes(LAMBDA, SIGMA)
        axes.plot(*effects["lambda", "sigma"], "o", color=plotting.INK, ms=3, mew=0, alpha=0.35)
        axes.set_xlim(plotting.bulk_range(effects["lambda"]))
        plotting.use_log(axes, "y")
        charts.append(Chart(f"Both, for each {data.noun}", plotting.svg(axes)))
    reading = (
        f"The dark line is the spread of the {plural(data.noun)}' posterior means, and the blue "
        "one the estimated mixture. Means are shrunk, so their spread is narrower, with a spike "
        f"where {plural(data.noun)} have only zeros."
    )
    legend = [
        Key("posterior means", plotting.INK),
        Key("estimated mixture", plotting.BLUE),
        Key("its 90% band", plotting.PALE_BLUE, "area"),
    ]
    return Figure("Random effects", reading, charts, legend)


def _moments(moments: pl.DataFrame) -> Tabs:
    reading = (
        "Each dot is one draw of the effect's distribution. The prior should be wider than the "
        "posterior and surround it. If it does not, change the model's tau options."
    )
    legend = [Key(source, colour, "dot") for source, colour in _SOURCES.items()]
    panes = {}
    for rows in moments.partition_by("effect"):
        effect = _EFFECTS[rows["effect"][0]]
        charts = [_moment_chart(rows, "mean", "sd"), _moment_chart(rows, "skewness", "kurtosis")]
        if effect == LAMBDA:
            charts.append(_moment_chart(rows, "correlation", "sd"))
        panes[effect] = [Figure(f"Prior against posterior: {effect}", reading, charts, legend)]
    return Tabs({LAMBDA: panes.pop(LAMBDA)} | panes)


def _moment_chart(moments: pl.DataFrame, x: str, y: str) -> Chart:
    x_label, y_label = (_MOMENT_LABELS.get(name, name.capitalize()) for name in (x, y))
    axes = plotting.new_axes(x_label, y_label)
    for source, colour in _SOURCES.items():
        rows = moments.filter(source=source)
        axes.plot(rows[x], rows[y], "o", color=colour, markersize=4, alpha=0.55, mew=0)
    plotting.use_log(axes, "y")
    return Chart(f"{x.capitalize()} and {y_label.lower()}", plotting.svg(axes))


def _responses(data: ReportData, responses: pl.DataFrame, effects: pl.DataFrame) -> Figure:
    if responses.is_empty():
        return Figure("Responses", "", [])
    order, column = "their response", "direct"
    if effects.height:
        order, column = _RATIO, "lambda_over_sigma"
        responses = responses.join(effects["unit", column], on="unit", maintain_order="left")
    x_label = f"{plural(data.noun).capitalize()}, by {order}"
    charts = []
    for rows in responses.partition_by("regressor")[:_MOST_REGRESSORS]:
        groups = (
            rows.with_columns(place=(pl.col(column).rank("ordinal") - 0.5) / pl.len())
            .group_by((pl.col("place") * _RESPONSE_GROUPS).floor().alias("group"))
            .agg(pl.col(pl.Float64).mean())
            .sort("group")
        )
        axes = plotting.new_axes(x_label, "Rise in expected y")
        for term, colour in _TERMS.items():
            band = groups["place", f"{term}_q05", f"{term}_q95"]
            axes.fill_between(*band, color=colour, alpha=0.15, linewidth=0)
            axes.plot(groups["place"], groups[term], color=colour)
        plotting.use_percent(axes.xaxis)
        direct, crossing = rows["direct", "crossing"].mean().row(0)
        total = direct + crossing
        note = f"On average {total:.2g}; {crossing / (total or 1):.1%} is from crossing zero."
        title = _shock_title(data, rows["regressor"][0], rows["change"][0])
        charts.append(Chart(title, plotting.svg(axes), note))
    reading = (
        "What next period's forecast gains when a regressor moves by one standard deviation, in "
        "whichever direction raises it. Lines and 90% bands are averaged over neighbouring "
        f"{plural(data.noun)}. A band that holds zero leaves even the direction in doubt."
    )
    legend = [Key("above zero already", plotting.INK), Key("from crossing zero", plotting.ORANGE)]
    return Figure(f"Each {data.noun}'s response", reading, charts, legend)


def _shock_title(data: ReportData, regressor: str, change: float) -> str:
    move = "A fall" if change < 0 else "A rise"
    if not data.of_banks:
        return f"{move} of {abs(change):.3g} in {regressor}"
    size = f"{abs(change):.2f} points" if regressor == "d_ur" else f"{abs(change):.1%}"
    return f"{move} of {size} in {_REGRESSORS.get(regressor, regressor)}"


def _groups(data: ReportData, groups: pl.DataFrame) -> Table:
    reading = (
        f"The low group has a {_RATIO} under {LOW_RATIO:g}, and so nearly always a zero; the high "
        "group is the rest. The characteristics are those at the window's start."
    )
    names = (name.replace("_", " ").capitalize() for name in groups["characteristic"])
    columns = [
        text("Characteristic", names),
        numbers("Low: mean", groups["mean_low"]),
        numbers("Low: SD", groups["sd_low"]),
        numbers("High: mean", groups["mean_high"]),
        numbers("High: SD", groups["sd_high"]),
        numbers("Rank correlation", groups["rank_correlation"], 2),
        numbers(f"Low: {plural(data.noun)}", groups["n_low"], 0),
        numbers(f"High: {plural(data.noun)}", groups["n_high"], 0),
    ]
    return Table(f"Characteristics and {_RATIO}", reading, columns)
