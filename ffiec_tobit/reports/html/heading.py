"""The top of a run's page: what was run, on which data, and its key figures."""

from collections.abc import Iterator

from ffiec_tobit.core.wording import count, listed
from ffiec_tobit.reports import method
from ffiec_tobit.reports.html import loss_blocks
from ffiec_tobit.reports.html.blocks import KeyFigure
from ffiec_tobit.reports.html.report_data import ReportData
from ffiec_tobit.reports.sentences import span
from ffiec_tobit.results.schema import Scope

_SMALL_BANK_DOLLARS = 1e9


def title(data: ReportData) -> str:
    banks = "small US banks" if method.size_limit(data.run) <= _SMALL_BANK_DOLLARS else "US banks"
    if data.forecast:
        return f"Loan losses of {banks}, {span(data.forecast.targets)}"
    if data.command == "fit":
        return f"Forecasts for {listed(data.categories) or 'a panel'}"
    return f"A backtest of charge-offs at {banks}" if data.of_banks else "Monte Carlo study"


def facts(data: ReportData) -> dict[str, str]:
    """Return the lines under the title, by their labels."""
    found, forecast = {}, data.forecast
    if forecast:
        found["Scenario"] = method.scenario(forecast)
    if data.of_banks:
        banks = method.banks(data.run, forecast)
        found["Banks"] = banks[0].upper() + banks[1:]
    if forecast:
        found["Data"] = method.filings(forecast)
    if data.command != "fit" and data.categories and not (forecast and forecast.banks.height):
        found[f"{data.category_noun.capitalize()}s"] = "; ".join(map(data.title, data.categories))
    if len(starts := data.starts) > 1:
        origins = f", with origins from {data.label(starts[0])} to {data.label(starts[-1])}"
        found[f"{data.window_noun.capitalize()}s"] = f"{len(starts):,}{origins * data.of_banks}."
    if data.settings.measure == "net":
        found["Losses"] = "Net of recoveries."
    if data.lower:
        found["Censored at"] = f"{data.lower:g}, which is the zero of the scores and checks."
    when = f", run on {started[:10]}" if (started := data.run.info.started) else ""
    models = listed(data.models, len(data.models)) or "No fits yet"
    return found | {"Models" if data.models[1:] else "Model": f"{models}{when}."}


def key_figures(data: ReportData) -> Iterator[KeyFigure]:
    if not (forecast := data.forecast) or (banks := forecast.banks).is_empty():
        return
    sums = banks["loan_dollars", "expected_dollars", "baseline_dollars"].sum().row(0, named=True)
    low, high = forecast.totals(Scope.WHOLE_BANKS)["sum_q05_dollars", "sum_q95_dollars"].row(-1)
    yield from loss_blocks.key_figures(forecast, sums | {"q05_dollars": low, "q95_dollars": high})
    if (known := banks["p_breach"].drop_nulls()).len():
        label = f"Expected under a {forecast.settings.minimum_leverage:g}% leverage ratio"
        detail = f"of {known.len():,}, at some time by {forecast.targets[-1]}"
        yield KeyFigure(label, count(round(known.sum()), "bank"), detail)
