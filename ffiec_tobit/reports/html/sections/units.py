"""The report's searchable table of every unit's newest forecast."""

import polars as pl

from ffiec_tobit.core.wording import plural
from ffiec_tobit.reports.html.blocks import Column, Section, Table, Tabs
from ffiec_tobit.reports.html.cells import numbers, percents, text
from ffiec_tobit.reports.html.report_data import ReportData
from ffiec_tobit.reports.html.sections.outlook import loss_columns
from ffiec_tobit.reports.sentences import span
from ffiec_tobit.results.forecast_summary import ForecastSummary

_MOST_ROWS = 50_000


def section(data: ReportData) -> Section:
    title = plural(data.noun).capitalize()
    forecasts = data.newest_forecasts.filter(horizon=data.shown_horizon)
    if forecasts.is_empty() or data.command == "monte_carlo":
        return Section("units", title)
    size = "expected_dollars" if "expected_dollars" in forecasts.columns else "mean"
    rows = forecasts.sort(-pl.col(size), "unit", "category", nulls_last=True).head(_MOST_ROWS)
    reading = f"The forecasts of {data.lead_model}. Search by any words, and sort by any heading."
    if data.of_banks:
        reading += " Rates are in percent a year."
    if rows.height < forecasts.height:
        reading += f" These are the largest {rows.height:,}; the run's forecasts have them all."
    columns = [*_label_columns(data, rows), *_forecast_columns(data, rows)]
    if data.of_banks:
        columns.append(text("RSSD id", rows["unit"]))
    heading = f"Every {'loan book' if data.of_banks else data.noun} in {rows['target'][0]}"
    banks = rows["unit"].to_list() if data.forecast else []
    books = Table(heading, reading, columns, searchable=True, cards=True, banks=banks)
    if data.forecast and data.forecast.banks.height:
        panes = {"Whole banks": [_whole_banks(data.forecast)], "Loan books": [books]}
        return Section("units", title, [Tabs(panes)])
    return Section("units", title, [books])


def _whole_banks(forecast: ForecastSummary) -> Table:
    banks = forecast.banks
    columns = [
        text("Bank", banks["name"]),
        text("City", banks["city"]),
        text("State", banks["state"]),
        numbers("Rank", banks["rank"], 0),
        *loss_columns(forecast, banks),
        percents("Chance of over the allowance", banks["p_over_allowance"]),
        numbers("Percentile among peers", banks["peer_percentile"], 0),
        text("RSSD id", banks["unit"]),
    ]
    reading = (
        f"Net losses by {forecast.bank_model}. Search by any words, sort by any heading, and click "
        "a bank to open it."
    )
    title, ids = f"Every bank in {span(forecast.targets)}", banks["unit"].to_list()
    return Table(title, reading, columns, searchable=True, cards=True, banks=ids)


def _label_columns(data: ReportData, rows: pl.DataFrame) -> list[Column]:
    if not data.of_banks:
        return [text("Unit", rows["unit"])]
    headers = {"name": "Bank", "state": "State", "category": "Loans"}
    return [text(header, rows[name]) for name, header in headers.items()]


def _forecast_columns(data: ReportData, rows: pl.DataFrame) -> list[Column]:
    decimals = 2 if data.of_banks else None
    columns = [
        numbers("Expected rate" if data.of_banks else "Expected", rows["mean"], decimals),
        numbers("Median", rows["q50"], decimals),
        numbers("95% quantile", rows["q95"], decimals),
    ]
    if data.censored:
        limit = f"{data.lower:g}" if data.lower else "zero"
        columns.append(percents(f"Chance of {limit}", rows["p_zero"]))
    if "p_exceed" in rows.columns:
        columns.insert(0, numbers("Expected dollars", rows["expected_dollars"], 0))
        threshold = data.settings.threshold
        columns.append(percents(f"Chance of over {threshold:g}%", rows["p_exceed"]))
    if data.settings.scenario:
        change = data.newest_forecasts.group_by("category", "unit").agg(
            total=pl.col("expected_dollars_change").sum()
        )
        joined = rows.join(change, on=["category", "unit"], how="left", maintain_order="left")
        columns.append(numbers("Dollars from the scenario, all quarters", joined["total"], 0))
    columns.append(numbers("Observed", rows["observed"], decimals))
    columns.append(numbers("Log score", rows["log_score"], 2))
    return columns
