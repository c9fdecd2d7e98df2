"""One fit's random effects: their spread, their prior, and what they mean for each unit."""

import polars as pl
from matplotlib.axes import Axes

from ffiec_tobit.core.wording import plural
from ffiec_tobit.evaluation.effect_tables import LOW_RATIO
from ffiec_tobit.reports.html import plotting
from ffiec_tobit.reports.html.blocks import Block, Chart, Figure, Key, Table, Tabs
from ffiec_tobit.reports.html.cells import numbers, text
from ffiec_tobit.reports.html.study import Study

LAMBDA, SIGMA = "\N{GREEK SMALL LETTER LAMDA}", "\N{GREEK SMALL LETTER SIGMA}"
_RATIO = f"{LAMBDA}/{SIGMA}"
_EFFECTS = {"y0": "Initial y*", "lambda": LAMBDA, "log_sigma": f"ln {SIGMA}"}
_SOURCES = {"prior": plotting.GUIDE, "posterior": plotting.BLUE}
_TERMS = {"direct": plotting.INK, "crossing": plotting.ORANGE}
_RESPONSE_GROUPS = 50
_MOST_REGRESSORS = 6
_REGRESSORS = {"dlog_hpi": "house prices", "dlog_income": "income", "d_ur": "unemployment"}


def effect_blocks(study: Study, fit: dict[str, str]) -> list[Block]:
    effects = study.rows("effects", **fit)
    responses = _responses(study, study.rows("responses", **fit), effects)
    if effects.is_empty():
        return [responses]
    return [
        _spread(study, effects, study.rows("check_curves", **fit)),
        _moments(study.rows("effect_moments", **fit)),
        responses,
        _groups(study, study.rows("effect_groups", **fit)),
    ]


def density_axes(curves: pl.DataFrame, x_label: str, y_label: str = "Density") -> Axes:
    """Axes that show the band of the simulated curves, ready for those of the data."""
    axes = plotting.new_axes(x_label, y_label)
    axes.fill_between(curves["x"], curves["q05"], curves["q95"], color=plotting.PALE_BLUE, lw=0)
    axes.plot(curves["x"], curves["mean"], color=plotting.BLUE, linewidth=1)
    axes.set_ylim(0, 1.06 * curves["data", "q95"].to_numpy().max() or 1)
    return axes


def _spread(study: Study, effects: pl.DataFrame, curves: pl.DataFrame) -> Figure:
    charts = []
    for name, symbol, title in (
        ("lambda", LAMBDA, "Intercepts"),
        ("sigma", SIGMA, "Shock sizes"),
    ):
        if (own := curves.filter(check=name)).height:
            axes = density_axes(own, symbol)
            axes.plot(own["x"], own["data"], color=plotting.INK)
            if name == "sigma":
                plotting.use_log(axes, "x")
            charts.append(Chart(f"{title}, {symbol}", plotting.svg(axes)))
    if "sigma" in curves["check"]:
        axes = plotting.new_axes(LAMBDA, SIGMA)
        axes.plot(*effects["lambda", "sigma"], "o", color=plotting.INK, ms=3, mew=0, alpha=0.35)
        axes.set_xlim(plotting.bulk_range(effects["lambda"]))
        plotting.use_log(axes, "y")
        charts.append(Chart(f"Both, for each {study.noun}", plotting.svg(axes)))
    reading = (
        f"The dark line is the spread of the {plural(study.noun)}' posterior means, and the blue "
        "one the estimated mixture. Means are shrunk, so their spread is narrower, with a spike "
        f"where {plural(study.noun)} have only zeros."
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
        effect = rows["effect"][0]
        charts = [
            _moment_chart(rows, ("mean", "Mean"), ("sd", "Standard deviation")),
            _moment_chart(rows, ("skewness", "Skewness"), ("kurtosis", "Kurtosis")),
        ]
        if effect == "lambda":
            pair = ("correlation", "Correlation with initial y*"), ("sd", "Standard deviation")
            charts.append(_moment_chart(rows, *pair))
        title = f"Prior against posterior: {_EFFECTS[effect]}"
        panes[_EFFECTS[effect]] = [Figure(title, reading, charts, legend)]
    return Tabs({LAMBDA: panes.pop(LAMBDA)} | panes)


def _moment_chart(moments: pl.DataFrame, x: tuple[str, str], y: tuple[str, str]) -> Chart:
    """x and y are each a column and its label."""
    axes = plotting.new_axes(x[1], y[1])
    for source, colour in _SOURCES.items():
        rows = moments.filter(source=source)
        axes.plot(rows[x[0]], rows[y[0]], "o", color=colour, markersize=4, alpha=0.55, mew=0)
    plotting.use_log(axes, "y")
    return Chart(f"{x[0].capitalize()} and {y[1].lower()}", plotting.svg(axes))


def _responses(study: Study, responses: pl.DataFrame, effects: pl.DataFrame) -> Figure:
    if responses.is_empty():
        return Figure("Responses", "", [])
    order = "their response"
    rank = pl.col("direct").rank("ordinal")
    if effects.height:
        responses = responses.join(
            effects["unit", "lambda_over_sigma"], on="unit", maintain_order="left"
        )
        order, rank = _RATIO, pl.col("lambda_over_sigma").rank("ordinal")
    charts = []
    for rows in responses.partition_by("regressor")[:_MOST_REGRESSORS]:
        groups = (
            rows.with_columns(place=(rank - 0.5) / pl.len())
            .group_by((pl.col("place") * _RESPONSE_GROUPS).floor().alias("group"))
            .agg(pl.col(pl.Float64).mean())
            .sort("group")
        )
        axes = plotting.new_axes(
            f"{plural(study.noun).capitalize()}, by {order}", "Rise in expected y"
        )
        for term, colour in _TERMS.items():
            band = groups["place", f"{term}_q05", f"{term}_q95"]
            axes.fill_between(*band, color=colour, alpha=0.15, linewidth=0)
            axes.plot(groups["place"], groups[term], color=colour)
        plotting.use_percent(axes.xaxis)
        direct, crossing = rows["direct", "crossing"].mean().row(0)
        total = direct + crossing
        note = f"On average {total:.2g}; {crossing / (total or 1):.1%} is from crossing zero."
        charts.append(
            Chart(_shock(study, *rows["regressor", "change"].row(0)), plotting.svg(axes), note)
        )
    reading = (
        "What next period's forecast gains when a regressor moves by one standard deviation, in "
        f"whichever direction raises it. Lines and 90% bands are averaged over neighbouring "
        f"{plural(study.noun)}. A band that holds zero leaves even the direction in doubt."
    )
    legend = [Key("above zero already", plotting.INK), Key("from crossing zero", plotting.ORANGE)]
    return Figure(f"Each {study.noun}'s response", reading, charts, legend)


def _shock(study: Study, regressor: str, change: float) -> str:
    move = "A fall" if change < 0 else "A rise"
    if not study.of_banks:
        return f"{move} of {abs(change):.3g} in {regressor}"
    size = f"{abs(change):.2f} points" if regressor == "d_ur" else f"{abs(change):.1%}"
    return f"{move} of {size} in {_REGRESSORS.get(regressor, regressor)}"


def _groups(study: Study, groups: pl.DataFrame) -> Table:
    reading = (
        f"The low group has a {_RATIO} under {LOW_RATIO:g}, and so nearly always a zero; the high "
        "group is the rest. The characteristics are those at the window's start."
    )
    columns = [
        text(
            "Characteristic",
            (name.replace("_", " ").capitalize() for name in groups["characteristic"]),
        ),
        *(
            numbers(f"{group.capitalize()}: {label}", groups[f"{moment}_{group}"])
            for group in ("low", "high")
            for moment, label in (("mean", "mean"), ("sd", "SD"))
        ),
        numbers("Rank correlation", groups["rank_correlation"], 2),
        *(
            numbers(f"{group.capitalize()}: {plural(study.noun)}", groups[f"n_{group}"], 0)
            for group in ("low", "high")
        ),
    ]
    return Table(f"Characteristics and {_RATIO}", reading, columns)
