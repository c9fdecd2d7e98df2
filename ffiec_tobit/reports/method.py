"""What a forecast covers, how it was made and what it cannot see, in plain words."""

import polars as pl

from ffiec_tobit.core.quarters import last_day, parse_quarter
from ffiec_tobit.core.units import DOLLARS_PER_ITEM
from ffiec_tobit.core.wording import count, listed, short_money
from ffiec_tobit.models.registry import MODEL_DESCRIPTIONS, SCENARIO_MODEL
from ffiec_tobit.reports.sentences import floor_note
from ffiec_tobit.results.cautions import coverage
from ffiec_tobit.results.forecast_summary import ForecastSummary
from ffiec_tobit.results.reader import Run
from ffiec_tobit.results.scenario_paths import scenario_paths
from ffiec_tobit.sources.regressors import regressor
from ffiec_tobit.sources.states import state_name
from ffiec_tobit.sources.user_series import NATIONAL

_MOST_STATES_NAMED = 3


def filings(forecast: ForecastSummary) -> str:
    day = last_day(parse_quarter(forecast.origin))
    kind = "Simulated" if forecast.run.info.simulated else "Public"
    return f"{kind} filings to {day.day} {day:%B %Y}, the end of {forecast.origin}."


def source(run: Run) -> str:
    """Return what a chart or a table must say if it is taken away from its page."""
    settings, parts = run.settings, ["Simulated data."] * run.info.simulated
    if settings.origin:
        scenario = f", under the scenario {settings.scenario_name or 'given'}"
        parts.append(f"A forecast from {settings.origin}{scenario * bool(settings.scenario)}.")
    return " ".join(parts)


def size_limit(run: Run) -> float:
    return DOLLARS_PER_ITEM * run.settings.size_limit


def banks(run: Run, forecast: ForecastSummary | None) -> str:
    """Say which banks a run covers, beginning in lower case."""
    which = "those with"
    if forecast and (n_banks := forecast.all_banks.height):
        which = f"the {count(n_banks, 'bank')} with"
        if forecast.banks.is_empty():
            which += f" {listed(forecast.categories['category'].to_list())} loans, and with"
    return (
        f"{which} average assets of up to {short_money(size_limit(run))}. {coverage(run)}".strip()
    )


def scenario(forecast: ForecastSummary, state: str | None = None) -> str:
    """Name the scenario, and give each path's largest change: the nation's, then the states'."""
    if not forecast.has_scenario:
        return "None. This is the baseline."
    changes = []
    for name, paths in scenario_paths(forecast).items():
        peaks = dict(paths.sort(pl.col("change").abs())["place", "change"].rows())
        series, nation = regressor(name), peaks.pop(NATIONAL, None)
        if state and (state in peaks or nation is not None):
            peaks = {state: peaks[state]} if state in peaks else {}
        parts = [] if nation is None else [series.write(nation)]
        if peaks:
            ends = map(series.write, (min(peaks.values()), max(peaks.values())))
            names = listed(sorted(map(state_name, peaks)))
            where = "by state" if len(peaks) > _MOST_STATES_NAMED else f"in {names}"
            local = f"{' to '.join(dict.fromkeys(ends))} {where}"
            parts.append(f"({local})" if parts else local)
        changes.append(" ".join([series.noun, *parts]))
    name = forecast.settings.scenario_name or "Your own"
    return f"{name}. At their farthest from {forecast.origin}: {'; '.join(changes)}."


def outside_the_scenario(forecast: ForecastSummary, state: str | None) -> str:
    """Say so if the scenario has only other states' paths."""
    places = {place for paths in (forecast.settings.scenario or {}).values() for place in paths}
    if not places or places & {NATIONAL, state}:
        return ""
    where = state_name(state) if state else "its state"
    return f"The scenario has no path for {where}, so the bank's economy is that of the baseline."


def method(forecast: ForecastSummary) -> list[str]:
    model = forecast.bank_model or forecast.model or ""
    if model == SCENARIO_MODEL:
        losses = (
            f"The model {model} learns from small banks' filings up to {forecast.origin}, "
            "including those of banks that later failed. A bank's losses follow from its recent "
            "losses, late loans, mix of loans and growth. To those it adds what a worse economy "
            "has cost banks like it."
        )
    else:
        kind = f" ({MODEL_DESCRIPTIONS[model]})" if model in MODEL_DESCRIPTIONS else ""
        losses = (
            f"The model {model}{kind} learns from the {forecast.settings.periods + 1} quarters "
            f"up to {forecast.origin} alone, so it allows for no recession that they lack."
        )
    capital = (
        "Each simulated path of losses goes through the bank's earnings, provisions, taxes, "
        "dividends and growth, as those have moved at banks in the same condition. The leverage "
        "ratio is tier 1 capital over average assets. A breach is a ratio under "
        f"{forecast.settings.minimum_leverage:g}% at the end of any quarter."
    )
    terms = (
        "A charge-off is a loan written off, and net losses are charge-offs less recoveries. "
        "Expected losses are the mean of all outcomes. A 90% range should hold nine outcomes in "
        "ten, if the economy is as assumed."
    )
    return [losses, *[capital] * _has_capital(forecast), terms]


def limits(forecast: ForecastSummary) -> list[str]:
    sight = (
        "This is a screen on public data. It sees no single loan or its collateral, and neither "
        "liquidity nor fraud. It is no prediction of failure."
    )
    economy = "No model foresees a recession."
    if forecast.has_scenario:
        economy = "A scenario is an assumption, not a prediction."
    if SCENARIO_MODEL in (forecast.model, forecast.bank_model):
        economy += (
            " Nothing here sees interest rates, farm incomes, oil prices or government relief. The "
            "model was designed knowing 2008. In tests it was too low in that crisis, and too high "
            "in 2020 and on construction loans in calm years."
        )
    balances = f"The losses are those of loans that stay as in {forecast.origin}."
    if _has_capital(forecast):
        balances += (
            " The leverage ratio leaves out unrealised losses on bonds (AOCI), and counts on the "
            "new capital that similar banks have raised. Risk-based ratios are not projected."
        )
    return [sight, economy, balances, *filter(None, [floor_note(forecast)])]


def _has_capital(forecast: ForecastSummary) -> bool:
    return bool(forecast.banks.height and forecast.banks["p_breach"].count())
