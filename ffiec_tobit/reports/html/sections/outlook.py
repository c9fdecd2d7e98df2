"""What a forecast says: the banks to watch, the losses of all banks, and where they lie."""

from typing import Any

import polars as pl
from matplotlib.axes import Axes

from ffiec_tobit.catalog import WHOLE_BOOK
from ffiec_tobit.reports.html import plotting
from ffiec_tobit.reports.html.blocks import Block, Chart, Figure, Finding, Key, Section, Table
from ffiec_tobit.reports.html.cells import money, numbers, percents, text
from ffiec_tobit.reports.html.study import Study
from ffiec_tobit.results.cautions import assumptions, cautions
from ffiec_tobit.results.schema import ALL_STATES
from ffiec_tobit.results.summaries import watched
from ffiec_tobit.wording import count, listed

_ID = "outlook"
_FANS = 6
_NAMED = 3
_FORECAST_KEYS = (
    Key("expected", plotting.BLUE),
    Key("5% to 95% of the forecast", plotting.PALE_BLUE, "area"),
)


def section(study: Study) -> Section:
    forecasts = study.newest_forecasts
    labels = {"model": study.lead_model or "", "start": study.newest_start or ""}
    history = study.rows("history", **labels)
    if forecasts.is_empty() or history.is_empty():
        return Section(_ID, "Outlook")
    if not study.of_banks:
        highest = forecasts.filter(horizon=1).sort(-pl.col("mean"), "unit")
        title = "The units with the highest forecasts"
        return Section(_ID, "Outlook", [_fans(study, title, highest, history)])
    watch_list = watched(forecasts)
    totals = study.rows("totals", state=ALL_STATES, **labels).sort("horizon")
    blocks: list[Block] = [
        _fans(study, "Banks to watch", watch_list, history),
        _watch_table(study, watch_list),
        _total_charts(study, totals),
    ]
    findings = [_expected_losses(study, forecasts), *_banks_to_watch(watch_list)]
    findings = [study.qualified(each, study.lead_model, start=labels["start"]) for each in findings]
    first = [Finding(sentence, "", _ID, "doubt") for sentence in cautions(study.run)]
    return Section(_ID, "Outlook", blocks, findings=first + findings)


def _expected_losses(study: Study, forecasts: pl.DataFrame) -> Finding:
    asked = set(study.fits.filter(start=study.newest_start)["category"])
    if WHOLE_BOOK in forecasts["category"]:  # which holds every other
        forecasts, asked = forecasts.filter(category=WHOLE_BOOK), {WHOLE_BOOK}
    nearest = forecasts.filter(horizon=1)
    amounts = nearest.group_by("category").agg(pl.col("expected_dollars").sum())
    category, most = amounts.sort("expected_dollars").row(-1)
    claim = f"Expect {money(_total(nearest))} of {study.losses} in {nearest['target'][0]}."
    detail = (
        f"That is {study.lead_model}'s forecast for {count(nearest['unit'].n_unique(), 'bank')}"
    )
    detail += (
        f", with the most in {category} ({money(most)})."
        if amounts.height > 1
        else f" in {category}."
    )
    if (quarters := forecasts["horizon"].n_unique()) > 1:
        detail += f" Over {quarters} quarters it is {money(_total(forecasts))}."
    if study.settings.get("scenario"):
        change = _total(forecasts, "expected_dollars_change")
        verb = "takes away" if change < 0 else "adds"
        detail += f" The scenario {verb} {money(abs(change))}, against the baseline."
    detail = " ".join([detail, *assumptions(study.run, study.lead_model or "")])
    if lacking := sorted(asked - set(amounts["category"])):
        detail += f" It leaves out {listed(lacking)}, where the model has no forecast."
    return Finding(claim, detail, _ID, "doubt" if lacking else "plain")


def _total(forecasts: pl.DataFrame, column: str = "expected_dollars") -> float:
    return float(forecasts[column].sum())


def _banks_to_watch(watch_list: pl.DataFrame) -> list[Finding]:
    top = watch_list.unique("unit", keep="first", maintain_order=True).head(_NAMED)
    if top.is_empty():
        return []
    names = [_name(bank) for bank in top.iter_rows(named=True)]
    detail = (
        "Their expected losses are the largest for their size: up to "
        f"{top['bp'][0]:,.0f} basis points of assets in one quarter, on {top['category'][0]} loans."
    )
    return [Finding(f"Watch {listed(names)}.", detail, _ID)]


def _name(unit: dict[str, Any]) -> str:
    name = unit.get("name") or str(unit["unit"])
    return f"{name} ({unit['state']})" if unit.get("state") else name


def _watch_table(study: Study, banks: pl.DataFrame) -> Table:
    reading = (
        f"The loan books whose expected loss in {study.newest_forecasts['target'][0]} is largest "
        "against the bank's assets. Rates are in percent a year."
    )
    columns = [
        text("Bank", banks["name"]),
        text("State", banks["state"]),
        text("Loans", banks["category"]),
        numbers("Basis points of assets", banks["bp"], 1),
        numbers("Expected dollars", banks["expected_dollars"], 0),
        numbers("Expected rate", banks["mean"], 2),
        numbers("95% quantile", banks["q95"], 2),
        percents(f"Chance of over {study.settings['threshold']:g}%", banks["p_exceed"]),
        text("RSSD id", banks["unit"]),
    ]
    return Table("Watch list", reading, columns)


def _fans(study: Study, title: str, units: pl.DataFrame, history: pl.DataFrame) -> Figure:
    charts = []
    for unit in units.head(_FANS).iter_rows(named=True):
        own = {"unit": unit["unit"], "category": unit["category"]}
        past = history.filter(**own).sort("horizon")
        ahead = study.newest_forecasts.filter(**own).sort("horizon")
        axes = plotting.new_axes("", study.y_label)
        axes.plot(past["horizon"], past["y"], "o-", color=plotting.INK, markersize=3.5)
        _draw_forecast(axes, ahead["horizon", "q05", "mean", "q95"])
        axes.plot(ahead["horizon"], ahead["observed"], "o", color=plotting.INK, mfc="white")
        if study.censored:
            _start_at_zero(axes)
        periods = past["horizon", "period"].rows() + ahead["horizon", "target"].rows()
        plotting.label_periods(axes, dict(periods))
        name = _name(unit) + f", {unit['category']}" * study.of_banks
        charts.append(Chart(name, plotting.svg(axes)))
    reading = (
        "The dark line is the past. A later outcome should lie in the band nine times in ten. "
        "Where large outcomes are rare, the expected value can lie above the band."
    )
    legend = [Key("past", plotting.INK), *_FORECAST_KEYS]
    if study.newest_forecasts["observed"].is_not_null().any():
        legend.append(Key("what came", plotting.INK, "ring"))
    return Figure(title, reading, charts, legend)


def _total_charts(study: Study, totals: pl.DataFrame) -> Figure:
    charts = []
    for category, rows in study.by_category(totals).items():
        axes = plotting.new_axes("", f"{study.losses.capitalize()}, $")
        _draw_forecast(axes, rows["horizon", "q05_dollars", "expected_dollars", "q95_dollars"])
        plotting.label_periods(axes, dict(rows["horizon", "target"].rows()))
        axes.set_xlim(0.5, rows.height + 0.5)
        _start_at_zero(axes)
        first = rows.row(0, named=True)
        note = (
            f"{money(first['expected_dollars'])} in {first['target']}, on "
            f"{money(first['loan_dollars'])} of loans at {count(first['n_banks'], 'bank')}."
        )
        charts.append(Chart(study.title(category), plotting.svg(axes), note))
    reading = (
        "The sum over all banks in each quarter, if their loans stay as they are. The band leaves "
        "out what the model lacks: only cycle allows for a recession."
    )
    return Figure("Losses of all banks", reading, charts, _FORECAST_KEYS)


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
