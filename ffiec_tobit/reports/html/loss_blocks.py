"""Tables and charts of losses over the horizon, for all banks or for one."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import polars as pl

from ffiec_tobit.core.wording import short_money
from ffiec_tobit.reports.charts.description import BLUE, INK, ORANGE, PALE_BLUE, Axis, Chart, Key
from ffiec_tobit.reports.html.blocks import Figure, KeyFigure, Table
from ffiec_tobit.reports.sentences import between, loan_title, span
from ffiec_tobit.results.forecast_summary import ForecastSummary
from ffiec_tobit.results.schema import Scope
from ffiec_tobit.sources.catalog import WHOLE_BOOK

BAND = Key("band", "90% range", PALE_BLUE)
BASELINE = "baseline, with no scenario"
PAST = Key("line", "past", INK)
CAME = Key("rings", "what came", INK)
RATES = "q05", "mean", "q95", "mean_change"
FAN_READING = (
    "A later outcome should lie in the band nine times in ten. Where large outcomes are rare, the "
    "expected value can lie above the band."
)
_MOST_BARS = 12
# This shows on a blue bar, in grey print too.
_PALE_ORANGE = "#f6b560"


def expected_label(forecast: ForecastSummary | None) -> str:
    return "expected under the scenario" if forecast and forecast.has_scenario else "expected"


def type_scope(forecast: ForecastSummary) -> Scope:
    """Return the scope whose losses are shown by loan type."""
    return Scope.WHOLE_BANKS if forecast.splits_banks else Scope.LOAN_BOOKS


def key_figures(forecast: ForecastSummary, whole: Mapping[str, Any]) -> Iterator[KeyFigure]:
    """Yield the net losses over the horizon, and their baseline, from columns of `banks`."""

    def share(name: str) -> str:
        return f"{_share(whole[name] / whole['loan_dollars'])} of loans"

    interval = between(whole["q05_dollars"], whole["q95_dollars"])
    label, detail = f"Net losses, {span(forecast.targets)}", share("expected_dollars")
    yield KeyFigure(label, short_money(whole["expected_dollars"]), f"{detail}; 90%: {interval}")
    if forecast.has_scenario:
        baseline = short_money(whole["baseline_dollars"])
        yield KeyFigure("Baseline, with no scenario", baseline, share("baseline_dollars"))


def add_losses(table: Table, forecast: ForecastSummary) -> None:
    """Add the columns of a frame of `results.breakdowns`."""
    table.money(loan_dollars=f"Loans in {forecast.origin}", expected_dollars="Expected losses")
    table.percents(2, loss_share="Share of loans")
    if forecast.has_scenario:
        table.money(baseline_dollars="Baseline losses")
        table.percents(2, baseline_share="Baseline share")


def loan_type_table(forecast: ForecastSummary, rows: pl.DataFrame) -> Table:
    """Return the table of `by_loan_type` or of `banks_by_loan_type`."""
    reading = (
        f"These are {forecast.losses()} by {forecast.model}, with each loan type forecast on its "
        "own."
    )
    if forecast.splits_banks:
        reading = "Losses are net of recoveries, and add up to the whole."
    elif forecast.bank_model:
        reading += " So they do not add up to the whole book's net losses."
    if "gross_dollars" in rows:
        reading += (
            " The last column is gross. It is a separate forecast for each row that the run has, "
            "so it does not add up to the whole, and is now and then below the net one."
        )
    table = Table(f"Losses by loan type, {span(forecast.targets)}", reading, rows)
    if rows.height:
        table.add("Loan type", map(loan_title, rows["loan_type"].to_list()))
        add_losses(table, forecast)
        table.money(gross_dollars="Gross, before recoveries")
    return table


def loan_type_bars(forecast: ForecastSummary, rows: pl.DataFrame, title: str) -> Figure:
    if rows.height > 1:
        rows = rows.filter(pl.col("loan_type") != WHOLE_BOOK)
    names = [loan_title(code, short=True) for code in rows.get_column("loan_type", default=[])]
    return ranked_bars(forecast, title, type_scope(forecast), rows, names)


def ranked_bars(
    forecast: ForecastSummary, title: str, scope: Scope, rows: pl.DataFrame, names: Sequence[str]
) -> Figure:
    """Rank the named rows by their losses in dollars, and again by their share of loans."""
    reading = f"Expected {forecast.losses(scope)} in {span(forecast.targets)}."
    if rows.height > _MOST_BARS:
        reading += f" Each chart has the first {_MOST_BARS} of {rows.height}."
    figure = Figure(title, reading)
    if rows.height < 2:
        return figure
    rows = rows.with_columns(name=pl.Series(names))
    for heading, x, own, baseline, write in (
        ("In dollars", Axis(scale="dollars"), "expected_dollars", "baseline_dollars", short_money),
        ("As a share of loans", Axis(scale="share"), "loss_share", "baseline_share", _share),
    ):
        top = rows.drop_nulls(own).sort(-pl.col(own), "name").head(_MOST_BARS)
        chart = figure.chart(heading, x._replace(holds=0), Axis(names=top["name"].to_list()))
        texts = pl.Series(map(write, top[own]), dtype=pl.String)
        chart.add(Key("bars", expected_label(forecast), BLUE), top, x=own, y="name", text=texts)
        if forecast.has_scenario:
            chart.add(Key("thin bars", BASELINE, _PALE_ORANGE), top, x=baseline, y="name")
    return figure


def add_fan(
    chart: Chart,
    forecast: ForecastSummary | None,
    ahead: pl.DataFrame,
    columns: Sequence[str],
    **more: str,
) -> None:
    """Add a forecast's band, mean and baseline by `period`.

    Args:
        columns: The names of the band's low end, the mean, the high end, and the scenario's change.
        more: Further columns for each series.
    """
    low, mean, high, change = columns
    chart.add(BAND, ahead, x="period", low=low, high=high, **more)
    chart.add(Key("line", expected_label(forecast), BLUE), ahead, x="period", y=mean, **more)
    if forecast and forecast.has_scenario:
        baseline = pl.col(mean) - pl.col(change)
        chart.add(Key("dashes", BASELINE, ORANGE), ahead, x="period", y=baseline, **more)


def fan_chart(
    forecast: ForecastSummary | None, title: str, y: Axis, past: pl.DataFrame, ahead: pl.DataFrame
) -> Chart:
    """Draw one unit's rows of `history` and of `forecasts`."""
    past, ahead = past.sort("horizon"), ahead.sort("horizon").with_columns(period="target")
    chart = Chart(title, Axis(names=[*past["period"], *ahead["period"]]), y)
    chart.add(PAST, past, x="period", y="y")
    add_fan(chart, forecast, ahead, RATES)
    chart.add(CAME, ahead, x="period", y="observed")
    return chart


def _share(value: float) -> str:
    return f"{value:z.2%}"
