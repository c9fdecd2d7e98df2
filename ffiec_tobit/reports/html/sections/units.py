"""The report's searchable table of every unit's newest forecast."""

import polars as pl

from ffiec_tobit.reports.capital_sentences import risk
from ffiec_tobit.reports.html.blocks import Section, Table, Tabs
from ffiec_tobit.reports.html.report_data import ReportData
from ffiec_tobit.reports.html.sections.outlook import add_losses
from ffiec_tobit.reports.sentences import FLOORED, span
from ffiec_tobit.results.forecast_summary import ForecastSummary
from ffiec_tobit.results.schema import Scope

_MOST_ROWS = 50_000


def section(data: ReportData) -> Section:
    forecasts = data.newest_forecasts
    if "expected_dollars_change" in forecasts:
        over_all_horizons = pl.col("expected_dollars_change").sum().over("category", "unit")
        forecasts = forecasts.with_columns(over_all_horizons)
    forecasts = forecasts.filter(horizon=data.shown_horizon)
    if forecasts.is_empty() or data.command == "monte_carlo":
        return
    size = "expected_dollars" if "expected_dollars" in forecasts.columns else "mean"
    rows = forecasts.sort(-pl.col(size), "unit", "category", nulls_last=True).head(_MOST_ROWS)
    reading = f"The forecasts of {data.lead_model}. Search by any words, and sort by any heading."
    if data.of_banks:
        reading += " Rates are in percent a year."
    # The first release has no such column, and floored every net forecast.
    if rows["floored"].any() if "floored" in rows else data.settings.measure == "net":
        reading += f" They are floored. {FLOORED}"
    if rows.height < forecasts.height:
        reading += f" These are the largest {rows.height:,}; the run's forecasts have them all."
    title = f"Every {'loan book' if data.of_banks else data.noun} in {rows['target'][0]}"
    books = Table(title, reading, rows, searchable=True, cards=True)
    books.opens_banks = data.forecast is not None
    if data.of_banks:
        books.text(name="Bank", state="State", category="Loans")
        _add_forecasts(data, books, "Expected rate", 2)
        books.text(unit="RSSD id")
    else:
        books.text(unit="Unit")
        _add_forecasts(data, books, "Expected", None)
    if data.forecast and data.forecast.banks.height:
        yield Tabs({"Whole banks": [_whole_banks(data.forecast)], "Loan books": [books]})
    else:
        yield books


def _whole_banks(forecast: ForecastSummary) -> Table:
    title = f"Every bank in {span(forecast.targets)}"
    floored = ", floored" if forecast.is_floored(Scope.WHOLE_BANKS) else ""
    reading = (
        f"Net losses by {forecast.bank_model}{floored}. Search by any words, sort by any heading, "
        "and click a bank to open it."
    )
    table = Table(title, reading, forecast.banks, searchable=True, cards=True, opens_banks=True)
    table.text(name="Bank", city="City", state="State")
    table.numbers(0, rank="Rank")
    table.add("Chance of a breach", map(risk, forecast.banks.iter_rows(named=True)), numeric=True)
    table.numbers(1, leverage="Leverage ratio, %")
    add_losses(table, forecast)
    table.percents(p_over_allowance="Chance of over the allowance")
    table.numbers(0, peer_percentile="Percentile among peers")
    table.text(unit="RSSD id")
    return table


def _add_forecasts(data: ReportData, table: Table, expected: str, decimals: int | None) -> None:
    in_dollars = "p_exceed" in table.rows
    if in_dollars:
        table.numbers(0, expected_dollars="Expected dollars")
    table.numbers(decimals, mean=expected, q50="Median", q95="95% quantile")
    if data.censored:
        least = "no net loss" if data.settings.measure == "net" else "zero"
        table.percents(p_zero=f"Chance of {data.lower:g}" if data.lower else f"Chance of {least}")
    if in_dollars:
        table.percents(p_exceed=f"Chance of over {data.settings.threshold:g}%")
    if data.settings.scenario:
        table.numbers(0, expected_dollars_change="Dollars from the scenario, all quarters")
    table.numbers(decimals, observed="Observed")
    table.numbers(2, log_score="Log score")
