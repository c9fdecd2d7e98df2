"""The sections on where a forecast's losses fall: in all, by loan type and by state."""

from urllib.parse import quote

import polars as pl

from ffiec_tobit.core.units import RATE_OF_TOTAL_LOSS
from ffiec_tobit.core.wording import count, listed, short_money
from ffiec_tobit.reports import sentences
from ffiec_tobit.reports.charts.description import Axis
from ffiec_tobit.reports.html import loss_blocks
from ffiec_tobit.reports.html.blocks import Figure, Finding, Row, Section, Table
from ffiec_tobit.reports.html.report_data import ReportData
from ffiec_tobit.results.breakdowns import by_loan_type, by_state
from ffiec_tobit.results.cautions import coverage
from ffiec_tobit.results.forecast_summary import ForecastSummary
from ffiec_tobit.results.schema import Scope
from ffiec_tobit.sources.catalog import WHOLE_BOOK
from ffiec_tobit.sources.states import state_name

_MOST_NAMED = 3
_ENOUGH_BANKS = 5
_DOLLARS = "q05_dollars", "expected_dollars", "q95_dollars", "expected_dollars_change"


def total(data: ReportData) -> Section:
    if not (forecast := data.forecast):
        return
    if not (headline := sentences.headline(forecast, with_coverage=False)):
        return
    details = [headline.detail, *filter(None, [sentences.floor_note(forecast)])]
    asked = set(data.fits.filter(start=forecast.start)["category"])
    if lacking := sorted(asked - set(forecast.categories.get_column("category", default=[]))):
        details.append(f"It leaves out {listed(lacking)}, where the model has no forecast.")
    finding = Finding(headline.claim, " ".join(details), "doubt" if lacking else "plain")
    yield data.qualified(finding, forecast.model, forecast.bank_model, start=forecast.start)
    if (totals := forecast.totals(Scope.WHOLE_BANKS)).is_empty():
        return
    figure = _by_quarter(forecast, Scope.WHOLE_BANKS, "Net losses of all banks")
    figure.charts[0].title = "In each quarter"
    if totals.height > 1:
        sums = totals.with_columns(pl.col("^expected_dollars.*$").cum_sum(), period="target")
        x, y = Axis(names=forecast.targets), Axis("Net charge-offs", "dollars", holds=0)
        columns = "sum_q05_dollars", "expected_dollars", "sum_q95_dollars", _DOLLARS[-1]
        chart = figure.chart(f"Summed from {forecast.targets[0]}", x, y)
        loss_blocks.add_fan(chart, forecast, sums, columns)
    yield Row(figure)


def loan_types(data: ReportData) -> Section:
    if not (forecast := data.forecast) or (rows := by_loan_type(forecast)).is_empty():
        return
    if (types := rows.filter(pl.col("loan_type") != WHOLE_BOOK)).height > 1:
        names = pl.Series(map(sentences.loan_noun, types["loan_type"]))
        opening = "Net losses"
        if not forecast.splits_banks:
            opening = f"Among this run's {types.height} loan types, {forecast.losses()}"
        yield _largest(f"{opening} fall most on", types.with_columns(name=names))
    yield Row(loss_blocks.loan_type_bars(forecast, rows, "Loan types, ranked"))
    table = loss_blocks.loan_type_table(forecast, rows)
    if "gross_dollars" in rows and (gross := types["gross_dollars"].drop_nulls()).len() > 1:
        table.reading += f" Its {gross.len()} types come to {short_money(float(gross.sum()))}."
    yield table
    before = ", before recoveries" if forecast.settings.measure == "gross" else ""
    yield _by_quarter(forecast, Scope.LOAN_BOOKS, f"Each loan type by quarter{before}")


def states(data: ReportData) -> Section:
    if not (forecast := data.forecast) or not forecast.models[forecast.widest_scope]:
        return
    rows, scope = by_state(forecast), forecast.widest_scope
    names = [state_name(code) if code else "Unknown" for code in rows["state"]]
    if rows.height > 1:
        yield _largest("Losses are largest in", rows.with_columns(name=pl.Series(names)))
    sized = [f"{name}, {count(n, 'bank')}" for name, n in zip(names, rows["n_banks"], strict=True)]
    yield Row(loss_blocks.ranked_bars(forecast, "States, ranked", scope, rows, sized))
    reading = (
        f"These are {forecast.losses(scope)}. A bank counts wholly in the state with most of its "
        f"deposits, and a state's name leads to its banks. {coverage(data.run)}"
    )
    links = [f"#search={quote(state_name(code))}" if code else "" for code in rows["state"]]
    title = f"Losses by state, {sentences.span(forecast.targets)}"
    table = Table(title, reading.strip(), rows, searchable=True, links=links)
    table.add("State", names)
    table.numbers(0, n_banks="Banks")
    loss_blocks.add_losses(table, forecast)
    table.numbers(1, expected_breaches="Expected breaches")
    lacking = data.settings.states_lacking
    table.add(
        "Note", ("only banks based elsewhere" if s in lacking else None for s in rows["state"])
    )
    yield table


def _largest(opening: str, rows: pl.DataFrame) -> Finding:
    """Give the first rows by `name`, and those that lose the largest shares of their loans."""
    largest = rows.head(_MOST_NAMED)["name", "expected_dollars"].rows()
    claim = f"{opening} {listed([f'{name} ({short_money(lost)})' for name, lost in largest])}."
    rows, among = rows.drop_nulls("loss_share"), ""
    if "n_banks" in rows:
        rows = rows.filter(pl.col("n_banks") >= _ENOUGH_BANKS)
        among = f", among states with at least {_ENOUGH_BANKS} banks"
    highest = rows.sort(-pl.col("loss_share"), "name").head(_MOST_NAMED)["name", "loss_share"]
    shares = listed([f"{name} ({share:z.2%})" for name, share in highest.rows()])
    return Finding(claim, shares and f"As a share of loans they are highest in {shares}{among}.")


def _by_quarter(forecast: ForecastSummary, scope: Scope, title: str) -> Figure:
    """Draw a fan chart of all banks' losses in dollars for each category, the largest first."""
    reading = (
        f"The sum over all banks, if their loans stay as in {forecast.origin}. The past is the "
        "same banks' rates on those loans. Fourth quarters are high."
    )
    figure, totals = Figure(title, reading), forecast.totals(scope)
    if totals.is_empty():
        return figure
    pasts, losses = _past_rates(forecast, scope), forecast.losses(scope)
    parts = totals.with_columns(period="target").sort("horizon").partition_by("category")
    for ahead in sorted(parts, key=lambda rows: -float(rows["expected_dollars"].sum())):
        category, n_banks, loans = ahead["category", "n_banks", "loan_dollars"].row(0)
        note = (
            f"{short_money(float(ahead['expected_dollars'].sum()))} in "
            f"{sentences.span(forecast.targets)}, on {short_money(loans)} of loans at "
            f"{count(n_banks, 'bank')}."
        )
        past = pasts.filter(category=category)
        x = Axis(names=[*past["period"], *ahead["period"]])
        y = Axis(losses.capitalize(), "dollars", holds=0)
        chart = figure.chart(sentences.loan_title(category), x, y, note=note)
        chart.add(loss_blocks.PAST, past, x="period", y=pl.col("y") * loans / RATE_OF_TOTAL_LOSS)
        loss_blocks.add_fan(chart, forecast, ahead, _DOLLARS)
    return figure


def _past_rates(forecast: ForecastSummary, scope: Scope) -> pl.DataFrame:
    """Return each category's mean rate `y` in each past quarter, weighted by today's loans."""
    keys, loans = ["category", "unit"], pl.col("loan_dollars")
    books = forecast.rows("forecasts", scope).filter(horizon=1).select(*keys, loans)
    rates = forecast.rows("history", scope).join(books, on=keys)
    known = loans.filter(pl.col("y").is_not_null()).sum()
    mean = ((pl.col("y") * loans).sum() / known).fill_nan(None)
    return rates.group_by("category", "period").agg(mean).sort("period")
