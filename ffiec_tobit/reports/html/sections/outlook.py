"""What a forecast says: the banks to watch, the losses of all banks, and where they lie."""

from typing import Any

import polars as pl
from matplotlib.axes import Axes

from ffiec_tobit.core.units import RATE_OF_TOTAL_LOSS
from ffiec_tobit.core.wording import count, listed, money
from ffiec_tobit.reports import sentences
from ffiec_tobit.reports.html import plotting
from ffiec_tobit.reports.html.blocks import (
    Block,
    Chart,
    Column,
    Figure,
    Finding,
    Key,
    Section,
    Table,
)
from ffiec_tobit.reports.html.cells import numbers, percents, text
from ffiec_tobit.reports.html.report_data import ReportData
from ffiec_tobit.results.cautions import assumptions, coverage
from ffiec_tobit.results.forecast_summary import ForecastSummary
from ffiec_tobit.results.schema import Scope

_ID = "outlook"
_FANS = 6
_NAMED = 3
_KEYS = (
    Key("past", plotting.INK),
    Key("expected", plotting.BLUE),
    Key("5% to 95% of the forecast", plotting.PALE_BLUE, "area"),
)


def section(data: ReportData) -> Section:
    forecasts = data.newest_forecasts
    history = data.rows("history", model=data.lead_model or "", start=data.newest_start or "")
    if forecasts.is_empty() or history.is_empty():
        return Section(_ID, "Outlook")
    if not (forecast := data.forecast):
        highest = forecasts.filter(horizon=1).sort(-pl.col("mean"), "unit")
        title = "The units with the highest forecasts"
        return Section(_ID, "Outlook", [_fans(data, title, highest, history, forecasts)])
    watched = forecast.watch_list
    scope = forecast.widest_scope
    if scope is Scope.WHOLE_BANKS:
        table, title = _watched_banks(forecast), "The first banks to watch"
    else:
        table, title = _watched_books(data, watched), "The first loan books to watch"
    paths = forecast.rows("history", scope), forecast.rows("forecasts", scope)
    fans = _fans(data, title, watched, *paths)
    blocks: list[Block] = [table, fans, _total_charts(data, forecast)]
    findings = [*_expected_losses(data, forecast), *_to_watch(forecast)]
    models = forecast.model, forecast.bank_model
    findings[:1] = [data.qualified(each, *models, start=forecast.start) for each in findings[:1]]
    return Section(_ID, "Outlook", blocks, findings=findings)


def loss_columns(forecast: ForecastSummary, banks: pl.DataFrame) -> list[Column]:
    """Return the columns of losses over the horizon, in dollars, for rows of `banks`."""
    headers = {"expected_dollars": "Expected losses", "q95_dollars": "95% quantile"}
    if forecast.has_scenario:
        headers["baseline_dollars"] = "Without the scenario"
    headers["equity_dollars"] = "Equity"
    return [numbers(f"{header}, $", banks[name], 0) for name, header in headers.items()]


def _expected_losses(data: ReportData, forecast: ForecastSummary) -> list[Finding]:
    if not (headline := sentences.headline(forecast)):
        return []
    details = [headline.detail, *assumptions(data.run)]
    asked = set(data.fits.filter(start=forecast.start)["category"])
    if lacking := sorted(asked - set(forecast.categories["category"])):
        details.append(f"It leaves out {listed(lacking)}, where the model has no forecast.")
    return [Finding(headline.claim, " ".join(details), _ID, "doubt" if lacking else "plain")]


def _to_watch(forecast: ForecastSummary) -> list[Finding]:
    top = forecast.watch_list.unique("unit", keep="first", maintain_order=True).head(_NAMED)
    if top.is_empty():
        return []
    if forecast.banks.height:
        detail = f"Their capital is the most under threat. {sentences.SCREEN}"
    else:
        detail = (
            f"Their expected losses are the largest for their size: up to {top['bp'][0]:,.0f} "
            f"basis points of assets in one quarter, on {top['category'][0]} loans."
        )
    return [Finding(f"Watch {listed([*map(_name, top.to_dicts())])}.", detail, _ID)]


def _name(unit: dict[str, Any]) -> str:
    name = unit.get("name") or str(unit["unit"])
    return f"{name} ({unit['state']})" if unit.get("state") else name


def _watched_banks(forecast: ForecastSummary) -> Table:
    banks, rows = forecast.watch_list, forecast.watch_list.to_dicts()
    scenario = ", under the scenario" if forecast.has_scenario else ""
    reading = (
        f"The banks whose capital is the most under threat in {sentences.span(forecast.targets)}"
        f"{scenario}. {sentences.THREAT} {sentences.SCREEN} Click a bank to open it."
    )
    columns = [
        text("Bank", map(_name, rows)),
        Column("Threat", [*map(sentences.threat, rows)]),
        *loss_columns(forecast, banks),
        text("Why", banks["reasons"].list.join(", ")),
        text("Note", (", ".join(sentences.marks(bank)) or None for bank in rows)),
    ]
    return Table("Watch list", reading, columns, cards=True, banks=banks["unit"].to_list())


def _watched_books(data: ReportData, books: pl.DataFrame) -> Table:
    reading = (
        f"The loan books whose expected loss in {data.newest_forecasts['target'][0]} is largest "
        "against the bank's assets. Rates are in percent a year. To rank whole banks by the threat "
        "to their capital, forecast with no --category, or with ALL."
    )
    columns = [
        text("Bank", books["name"]),
        text("State", books["state"]),
        text("Loans", books["category"]),
        numbers("Basis points of assets", books["bp"], 1),
        numbers("Expected dollars", books["expected_dollars"], 0),
        numbers("Expected rate", books["mean"], 2),
        numbers("95% quantile", books["q95"], 2),
        percents(f"Chance of over {data.settings.threshold:g}%", books["p_exceed"]),
        text("RSSD id", books["unit"]),
    ]
    return Table("Watch list", reading, columns, cards=True, banks=books["unit"].to_list())


def _fans(
    data: ReportData,
    title: str,
    units: pl.DataFrame,
    history: pl.DataFrame,
    forecasts: pl.DataFrame,
) -> Figure:
    charts = []
    for unit in units.head(_FANS).iter_rows(named=True):
        own = {"unit": unit["unit"], "category": unit["category"]}
        past, ahead = (rows.filter(**own).sort("horizon") for rows in (history, forecasts))
        axes = _fan(data.y_label, past, ahead, "q05", "mean", "q95")
        axes.plot(ahead["horizon"], ahead["observed"], "o", color=plotting.INK, mfc="white")
        if data.censored and not data.lower:
            _start_at_zero(axes)
        name = _name(unit)
        if data.of_banks and "rank" not in unit:
            name += f", {unit['category']}"
        charts.append(Chart(name, plotting.svg(axes), bank=unit["unit"] if data.forecast else None))
    reading = (
        "The dark line is the past. A later outcome should lie in the band nine times in ten. "
        "Where large outcomes are rare, the expected value can lie above the band."
    )
    came = [Key("what came", plotting.INK, "ring")] if forecasts["observed"].count() else []
    return Figure(title, reading, charts, [*_KEYS, *came])


def _total_charts(data: ReportData, forecast: ForecastSummary) -> Figure:
    charts = []
    for scope in reversed(Scope):
        history, forecasts = forecast.rows("history", scope), forecast.rows("forecasts", scope)
        for category, totals in data.by_category(forecast.totals(scope)).items():
            title, losses = data.title(category), data.settings.losses
            if scope is Scope.WHOLE_BANKS:
                title, losses = "Whole banks", "net charge-offs"
            banks = forecasts.filter(category=category, horizon=1)
            past = history.filter(category=category)
            charts.append(_total_chart(title, losses, totals, past, banks))
    reading = (
        "The sum over all banks in each quarter, if their loans stay as they are. The past is the "
        "same banks' rates on today's loans. Fourth quarters are high. The band leaves out "
        f"what the model lacks: only cycle allows for a recession. {coverage(data.run)}"
    ).strip()
    return Figure("Losses of all banks", reading, charts, _KEYS)


def _total_chart(
    title: str, losses: str, totals: pl.DataFrame, history: pl.DataFrame, banks: pl.DataFrame
) -> Chart:
    first, loans = totals.row(0, named=True), pl.col("loan_dollars")
    rates = history.drop_nulls("y").join(banks.select("unit", loans), on="unit")
    rate = (pl.col("y") * loans).sum() / loans.sum()
    past = rates.group_by("horizon", "period").agg(
        y=rate * first["loan_dollars"] / RATE_OF_TOTAL_LOSS
    )
    columns = "q05_dollars", "expected_dollars", "q95_dollars"
    axes = _fan(f"{losses.capitalize()}, $", past.sort("horizon"), totals.sort("horizon"), *columns)
    _start_at_zero(axes)
    note = (
        f"{money(first['expected_dollars'])} in {first['target']}, on "
        f"{money(first['loan_dollars'])} of loans at {count(first['n_banks'], 'bank')}."
    )
    return Chart(title, plotting.svg(axes), note)


def _fan(y_label: str, past: pl.DataFrame, ahead: pl.DataFrame, *columns: str) -> Axes:
    axes = plotting.new_axes("", y_label)
    axes.plot(past["horizon"], past["y"], "o-", color=plotting.INK, markersize=3.5)
    _draw_forecast(axes, ahead.select("horizon", *columns))
    periods = past["horizon", "period"].rows() + ahead["horizon", "target"].rows()
    plotting.label_periods(axes, dict(periods))
    return axes


def _start_at_zero(axes: Axes) -> None:
    top = max(axes.get_ylim()[1], 0) or 1
    axes.set_ylim(-0.04 * top, 1.05 * top)


def _draw_forecast(axes: Axes, path: pl.DataFrame) -> None:
    """The columns are the horizon, the low end, the mean and the high end."""
    horizon, low, mean, high = path.to_numpy().T
    # The band runs a little past its ends, so that one period has a width too.
    widened = [horizon[0] - 0.35, *horizon, horizon[-1] + 0.35]
    ends = [0, *range(len(horizon)), -1]
    axes.fill_between(widened, low[ends], high[ends], color=plotting.PALE_BLUE, linewidth=0)
    axes.plot(horizon, mean, "o-", color=plotting.BLUE, markersize=3.5)
