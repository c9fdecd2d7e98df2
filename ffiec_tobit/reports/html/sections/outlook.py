"""The report's section on the newest forecast: the watch list, fan charts and total losses."""

from typing import Any

import polars as pl
from matplotlib.axes import Axes

from ffiec_tobit.core.units import RATE_OF_TOTAL_LOSS
from ffiec_tobit.core.wording import count, listed, short_money
from ffiec_tobit.reports import capital_sentences, sentences
from ffiec_tobit.reports.html.blocks import Figure, Finding, Key, Section, Table
from ffiec_tobit.reports.html.plotting import BLUE, INK, PALE_BLUE, label_periods
from ffiec_tobit.reports.html.report_data import ReportData
from ffiec_tobit.results.cautions import assumptions, coverage
from ffiec_tobit.results.forecast_summary import ForecastSummary
from ffiec_tobit.results.schema import Scope

_MOST_FANS = 6
_MOST_NAMED = 3
_KEYS = Key("past", INK), Key("expected", BLUE), Key("5% to 95% of the forecast", PALE_BLUE, "area")


def section(data: ReportData) -> Section:
    if (forecasts := data.newest_forecasts).is_empty():
        return
    if (history := data.rows("history", model=data.lead_model, start=data.starts[-1])).is_empty():
        return
    if not (forecast := data.forecast):
        highest = forecasts.filter(horizon=1).sort(-pl.col("mean"), "unit")
        yield _fans(data, "The units with the highest forecasts", highest, history, forecasts)
        return
    yield from _expected_losses(data, forecast)
    if forecast.watch_list.height:
        yield _to_watch(forecast)
    if (scope := forecast.widest_scope) is Scope.WHOLE_BANKS:
        table, title = _watched_banks(forecast), "The first banks to watch"
    else:
        table, title = _watched_books(forecast), "The first loan books to watch"
    yield table
    paths = forecast.rows("history", scope), forecast.rows("forecasts", scope)
    yield _fans(data, title, forecast.watch_list, *paths)
    yield _totals(data, forecast)


def add_losses(table: Table, forecast: ForecastSummary) -> None:
    """Add the losses over the horizon to a table of whole banks."""
    table.numbers(0, expected_dollars="Expected losses, $", q95_dollars="95% quantile, $")
    if forecast.has_scenario:
        table.numbers(0, baseline_dollars="Without the scenario, $")


def _expected_losses(data: ReportData, forecast: ForecastSummary) -> Section:
    if not (headline := sentences.headline(forecast)):
        return
    details = [
        headline.detail,
        *filter(None, [sentences.floor_note(forecast)]),
        *assumptions(data.run),
    ]
    asked = set(data.fits.filter(start=forecast.start)["category"])
    if lacking := sorted(asked - set(forecast.categories["category"])):
        details.append(f"It leaves out {listed(lacking)}, where the model has no forecast.")
    finding = Finding(headline.claim, " ".join(details), "doubt" if lacking else "plain")
    yield data.qualified(finding, forecast.model, forecast.bank_model, start=forecast.start)


def _to_watch(forecast: ForecastSummary) -> Finding:
    top = forecast.watch_list.unique("unit", keep="first", maintain_order=True).head(_MOST_NAMED)
    if forecast.banks.height:
        notes = capital_sentences.expected_breaches(forecast), _ordering(forecast)
        detail = " ".join(filter(None, notes))
    else:
        detail = (
            f"Their expected losses are the largest for their size: up to {top['bp'][0]:,.0f} "
            f"basis points of assets in one quarter, on {top['category'][0]} loans."
        )
    return Finding(f"Watch {listed([*map(_name, top.to_dicts())])}.", detail)


def _ordering(forecast: ForecastSummary) -> str:
    scenario = ", under the scenario" if forecast.has_scenario else ""
    order = f"Banks are ranked by {capital_sentences.ordering(forecast)}{scenario}."
    unknown = capital_sentences.unknown_capital(forecast.banks, forecast)
    return " ".join(filter(None, [order, unknown, capital_sentences.SCREEN]))


def _name(unit: dict[str, Any]) -> str:
    name = unit.get("name") or str(unit["unit"])
    return f"{name} ({unit['state']})" if unit.get("state") else name


def _watched_banks(forecast: ForecastSummary) -> Table:
    banks = forecast.watch_list.to_dicts()
    reading = f"{_ordering(forecast)} Click a bank to open it."
    table = Table("Watch list", reading, forecast.watch_list, cards=True, opens_banks=True)
    table.add("Bank", map(_name, banks))
    table.add("Chance of a breach", map(capital_sentences.risk, banks), numeric=True)
    table.numbers(1, leverage="Leverage ratio, %", leverage_q05="Its 5% quantile at the end")
    add_losses(table, forecast)
    table.add("Why", forecast.watch_list["reasons"].list.join(", "))
    table.add("Note", (", ".join(sentences.marks(bank)) or None for bank in banks))
    return table


def _watched_books(forecast: ForecastSummary) -> Table:
    reading = (
        f"The loan books whose expected loss in {forecast.targets[0]} is largest against the "
        "bank's assets. Rates are in percent a year. To rank whole banks by the risk to their "
        "capital, forecast with no --category, or with ALL."
    )
    table = Table("Watch list", reading, forecast.watch_list, cards=True, opens_banks=True)
    table.text(name="Bank", state="State", category="Loans")
    table.numbers(1, bp="Basis points of assets")
    table.numbers(0, expected_dollars="Expected dollars")
    table.numbers(2, mean="Expected rate", q95="95% quantile")
    table.percents(p_exceed=f"Chance of over {forecast.settings.threshold:g}%")
    table.text(unit="RSSD id")
    return table


def _fans(
    data: ReportData, title: str, units: pl.DataFrame, past: pl.DataFrame, ahead: pl.DataFrame
) -> Figure:
    """Draw a fan chart for each of the first units, from rows of `history` and `forecasts`."""
    reading = (
        "The dark line is the past. A later outcome should lie in the band nine times in ten. "
        "Where large outcomes are rare, the expected value can lie above the band."
    )
    came = [Key("what came", INK, "ring")] if ahead["observed"].count() else []
    figure = Figure(title, reading, [*_KEYS, *came])
    y_label = "Rate, % a year" if data.of_banks else "Outcome"
    for unit in units.head(_MOST_FANS).iter_rows(named=True):
        own = {"unit": unit["unit"], "category": unit["category"]}
        name, path = _name(unit), ahead.filter(**own).sort("horizon")
        if data.of_banks and "rank" not in unit:
            name += f", {unit['category']}"
        with figure.chart(name, y=y_label, bank=unit["unit"] if data.forecast else None) as axes:
            _draw_fan(axes, past.filter(**own), path, "q05", "mean", "q95")
            axes.plot(path["horizon"], path["observed"], "o", color=INK, mfc="white")
            if data.censored and not data.lower:
                _include_zero(axes)
    return figure


def _totals(data: ReportData, forecast: ForecastSummary) -> Figure:
    """Draw a fan chart of all banks' losses in dollars, for whole banks and for each category."""
    reading = (
        "The sum over all banks in each quarter, if their loans stay as they are. The past is the "
        "same banks' rates on today's loans. Fourth quarters are high. The band leaves out "
        f"what the model lacks: only cycle allows for a recession. {coverage(data.run)}"
    )
    figure = Figure("Losses of all banks", reading.strip(), _KEYS)
    for scope in reversed(Scope):
        history, forecasts = forecast.rows("history", scope), forecast.rows("forecasts", scope)
        for category, totals in data.by_category(forecast.totals(scope)).items():
            title, losses = data.title(category), data.settings.losses
            if scope is Scope.WHOLE_BANKS:
                title, losses = "Whole banks", "net charge-offs"
            first = totals.row(0, named=True)
            note = (
                f"{short_money(first['expected_dollars'])} in {first['target']}, on "
                f"{short_money(first['loan_dollars'])} of loans at "
                f"{count(first['n_banks'], 'bank')}."
            )
            if forecast.is_floored(scope):
                note += " The forecast is floored."
            rates = _past_rates(history, forecasts.filter(category=category, horizon=1))
            past = rates.with_columns(pl.col("y") * first["loan_dollars"] / RATE_OF_TOTAL_LOSS)
            with figure.chart(title, y=f"{losses.capitalize()}, $", note=note) as axes:
                _draw_fan(axes, past, totals, "q05_dollars", "expected_dollars", "q95_dollars")
                _include_zero(axes)
    return figure


def _past_rates(history: pl.DataFrame, books: pl.DataFrame) -> pl.DataFrame:
    """Return these loan books' mean rate `y` in each past quarter, weighted by today's loans."""
    keys, loans = ["category", "unit"], pl.col("loan_dollars")
    rates = history.drop_nulls("y").join(books.select(*keys, loans), on=keys)
    return rates.group_by("horizon", "period").agg((pl.col("y") * loans).sum() / loans.sum())


def _draw_fan(axes: Axes, past: pl.DataFrame, ahead: pl.DataFrame, *columns: str) -> None:
    """Draw the past `y` and the forecast. `columns` name its low end, its mean and its high end."""
    axes.plot(*past.sort("horizon")["horizon", "y"], "o-", color=INK, markersize=3.5)
    horizon, low, mean, high = ahead.sort("horizon").select("horizon", *columns).to_numpy().T
    # The band runs a little past its ends, so that one period has a width too.
    widened = [horizon[0] - 0.35, *horizon, horizon[-1] + 0.35]
    ends = [0, *range(len(horizon)), -1]
    axes.fill_between(widened, low[ends], high[ends], color=PALE_BLUE, linewidth=0)
    axes.plot(horizon, mean, "o-", color=BLUE, markersize=3.5)
    label_periods(axes, dict(past["horizon", "period"].rows() + ahead["horizon", "target"].rows()))


def _include_zero(axes: Axes) -> None:
    bottom, top = min(axes.dataLim.ymin, 0), max(axes.get_ylim()[1], 0)
    span = top - bottom or 1
    axes.set_ylim(bottom - 0.04 * span, bottom + 1.05 * span)
