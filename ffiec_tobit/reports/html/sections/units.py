"""The searchable tables of every bank, loan book or unit in the newest forecast."""

import polars as pl

from ffiec_tobit.core.wording import percentile
from ffiec_tobit.reports.html.blocks import Section, Table, Tabs, bank_links
from ffiec_tobit.reports.html.loss_blocks import add_losses
from ffiec_tobit.reports.html.report_data import ReportData
from ffiec_tobit.reports.html.sections.watch_list import add_capital_and_losses
from ffiec_tobit.reports.sentences import FLOORED, loan_title, span
from ffiec_tobit.results.breakdowns import with_shares
from ffiec_tobit.results.forecast_summary import ForecastSummary
from ffiec_tobit.results.schema import Scope

_MOST_ROWS = 50_000


def section(data: ReportData) -> Section:
    forecasts = data.newest_forecasts.filter(horizon=data.shown_horizon)
    if forecasts.is_empty() or data.command == "monte_carlo":
        return
    if not (forecast := data.forecast):
        yield _units(data, forecasts)
    elif forecast.banks.height:
        books = _loan_books(data, forecast, forecasts)
        yield Tabs({"Whole banks": [_whole_banks(forecast)], "Loan books": [books]})
    else:
        yield _loan_books(data, forecast, forecasts)


def _whole_banks(forecast: ForecastSummary) -> Table:
    rows, floored = forecast.banks, ", floored" if forecast.is_floored(Scope.WHOLE_BANKS) else ""
    reading = f"Net losses by {forecast.bank_model}{floored}. Sort by any heading."
    table = Table("Every bank", reading, rows, searchable=True, cards=True, links=bank_links(rows))
    table.text(name="Bank", city="City", state="State")
    table.numbers(0, rank="Rank")
    add_capital_and_losses(table, forecast)
    table.percents(loss_share="Net losses / loans")
    table.formatted(percentile, peer_percentile="Its percentile among peers")
    table.chances(p_over_allowance="Chance of over the allowance")
    table.text(unit="RSSD id")
    return table


def _loan_books(data: ReportData, forecast: ForecastSummary, quarter: pl.DataFrame) -> Table:
    """Return each book's losses over the horizon, and its chances in one quarter."""
    keys, target = ["unit", "category"], quarter["target"][0]
    of_quarter = quarter.select(*keys, "name", "state", "q95", "p_exceed")
    rows = with_shares(data.loan_books).join(of_quarter, on=keys)
    title = f"Every loan book in {span(forecast.targets)}"
    table = _largest(data, title, rows, "expected_dollars", by_bank=True)
    table.reading = f"These are {forecast.losses()}. {table.reading}"
    table.links = bank_links(table.rows)
    add_losses(table, forecast)
    table.numbers(2, q95=f"95% quantile of the rate in {target}")
    table.chances(p_exceed=f"Chance of over {forecast.settings.threshold:g}% then")
    table.text(unit="RSSD id")
    return table


def _units(data: ReportData, forecasts: pl.DataFrame) -> Table:
    title = f"Every {'loan book' if data.of_banks else data.noun} in {forecasts['target'][0]}"
    table, decimals = _largest(data, title, forecasts, "mean"), 2 if data.of_banks else None
    expected = "Expected rate" if data.of_banks else "Expected"
    table.numbers(decimals, mean=expected, q50="Median", q95="95% quantile")
    if data.censored:
        least = "no net loss" if data.settings.measure == "net" else "zero"
        table.chances(p_zero=f"Chance of {data.lower:g}" if data.lower else f"Chance of {least}")
    table.numbers(decimals, observed="Observed")
    table.numbers(2, log_score="Log score")
    if data.of_banks:
        table.text(unit="RSSD id")
    return table


def _largest(
    data: ReportData, title: str, rows: pl.DataFrame, size: str, by_bank: bool = False
) -> Table:
    """Begin a table of the largest rows with their names. `by_bank` keeps a bank's together."""
    reading = f"The forecasts of {data.lead_model}. Sort by any heading."
    if data.of_banks:
        reading += " Rates are in percent a year."
    # The first release has no such column, and floored every net forecast.
    every = data.newest_forecasts
    if every["floored"].any() if "floored" in every else data.settings.measure == "net":
        reading += f" They are floored. {FLOORED}"
    if rows.height > _MOST_ROWS:
        reading += f" These are the largest {_MOST_ROWS:,}; the run's forecasts have them all."
    rows = rows.sort(-pl.col(size), "unit", "category", nulls_last=True).head(_MOST_ROWS)
    if by_bank:
        rows = rows.sort(-pl.max(size).over("unit"), "unit", maintain_order=True)
    table = Table(title, reading, rows, searchable=True, cards=True)
    if data.of_banks:
        table.text(name="Bank", state="State")
        table.add("Loan type", map(loan_title, rows["category"].to_list()))
    else:
        table.text(unit="Unit")
    return table
