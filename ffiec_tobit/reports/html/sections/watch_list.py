"""The section on what to watch: banks or loan books, or in a user's panel the highest forecasts."""

from typing import Any

import polars as pl

from ffiec_tobit.core.wording import listed
from ffiec_tobit.reports import capital_sentences, sentences
from ffiec_tobit.reports.charts.description import Axis
from ffiec_tobit.reports.html.blocks import Figure, Finding, Section, Table, bank_links
from ffiec_tobit.reports.html.loss_blocks import FAN_READING, fan_chart
from ffiec_tobit.reports.html.report_data import ReportData
from ffiec_tobit.results.forecast_summary import ForecastSummary

_MOST_FANS = 6
_MOST_NAMED = 3


def section(data: ReportData) -> Section:
    if (forecasts := data.newest_forecasts).is_empty():
        return
    if not (forecast := data.forecast):
        highest = forecasts.filter(horizon=1).sort(-pl.col("mean"), "unit")
        yield _fans(data, "The units with the highest forecasts", highest)
    elif forecast.banks.height:
        notes = capital_sentences.expected_breaches(forecast), _ordering(forecast)
        yield _to_watch(forecast, " ".join(filter(None, notes)))
        yield _watched_banks(forecast)
    elif (books := forecast.watch_list).height:
        detail = (
            f"Their expected losses are the largest for their size: up to {books['bp'][0]:,.0f} "
            f"basis points of assets in one quarter, on {books['category'][0]} loans."
        )
        yield _to_watch(forecast, detail)
        yield _watched_books(forecast)
        yield _fans(data, "The first loan books to watch", books)


def add_capital_and_losses(table: Table, forecast: ForecastSummary) -> None:
    """Add to a table of whole banks their capital, and their losses over the horizon."""
    known = table.rows["p_breach", "threat"].iter_rows(named=True)
    risks, end = map(capital_sentences.risk, known), forecast.targets[-1]
    table.add(f"Chance of a breach by {end}", risks, True, table.rows["p_breach"])
    table.formatted(
        "{:z.1f}%".format,
        leverage=f"Leverage ratio in {forecast.origin}",
        leverage_q50=f"Its median in {end}",
    )
    table.money(expected_dollars=f"Net losses, {sentences.span(forecast.targets)}")
    if forecast.has_scenario:
        table.money(baseline_dollars="Baseline losses")


def _to_watch(forecast: ForecastSummary, detail: str) -> Finding:
    top = forecast.watch_list.unique("unit", keep="first", maintain_order=True).head(_MOST_NAMED)
    return Finding(f"Watch {listed([*map(_name, top.to_dicts())])}.", detail)


def _ordering(forecast: ForecastSummary) -> str:
    scenario = ", under the scenario" if forecast.has_scenario else ""
    order = f"Banks are ranked by {capital_sentences.ordering(forecast)}{scenario}."
    unknown = capital_sentences.unknown_capital(forecast.banks, forecast)
    threat = capital_sentences.THREAT if forecast.watch_list["p_breach"].null_count() else ""
    return " ".join(filter(None, [order, unknown, threat, capital_sentences.SCREEN]))


def _name(unit: dict[str, Any]) -> str:
    name = unit.get("name") or str(unit["unit"])
    return f"{name} ({unit['state']})" if unit.get("state") else name


def _watched_banks(forecast: ForecastSummary) -> Table:
    rows, banks = forecast.watch_list, forecast.watch_list.to_dicts()
    table = Table("Banks to watch", _ordering(forecast), rows, cards=True, links=bank_links(rows))
    table.add("Bank", map(_name, banks))
    add_capital_and_losses(table, forecast)
    table.add("Why", rows["reasons"].list.join(", "))
    table.add("Note", (", ".join(sentences.marks(bank)) or None for bank in banks))
    return table


def _watched_books(forecast: ForecastSummary) -> Table:
    rows = forecast.watch_list
    reading = (
        "These lose most against the bank's assets. Rates are in percent a year. To rank whole "
        "banks by the risk to their capital, forecast with no --category, or with ALL."
    )
    title = f"Loan books to watch in {forecast.targets[0]}"
    table = Table(title, reading, rows, cards=True, links=bank_links(rows))
    table.add("Bank", map(_name, rows.to_dicts()))
    table.add("Loan type", map(sentences.loan_title, rows["category"]))
    table.numbers(1, bp="Basis points of assets")
    table.money(expected_dollars="Expected losses")
    table.numbers(2, mean="Expected rate", q95="95% quantile")
    table.chances(p_exceed=f"Chance of over {forecast.settings.threshold:g}%")
    return table


def _fans(data: ReportData, title: str, units: pl.DataFrame) -> Figure:
    """Draw a fan chart for each of the first units."""
    figure = Figure(title, FAN_READING)
    if (history := data.rows("history", model=data.lead_model, start=data.starts[-1])).is_empty():
        return figure
    floor = 0 if data.censored and not data.lower else None
    y = Axis("Rate, % a year" if data.of_banks else "Outcome", holds=floor)
    for at, unit in enumerate(units.head(_MOST_FANS).iter_rows(named=True)):
        own = {"unit": unit["unit"], "category": unit["category"]}
        past, ahead = history.filter(**own), data.newest_forecasts.filter(**own)
        figure.charts.append(chart := fan_chart(data.forecast, _name(unit), y, past, ahead))
        if data.of_banks:
            chart.note = sentences.loan_title(unit["category"])
        if data.forecast:
            chart.link = bank_links(units)[at]
    return figure
