"""The watch list on the console, as text or as JSON."""

from typing import Any

import polars as pl

from ffiec_tobit.core.wording import chance, count
from ffiec_tobit.reports import capital_sentences, sentences
from ffiec_tobit.reports.console import print_json
from ffiec_tobit.reports.screen import BLANK, WIDTH, Line, print_lines, short_name
from ffiec_tobit.results.cautions import cautions, coverage
from ffiec_tobit.results.forecast_summary import ForecastSummary
from ffiec_tobit.results.watch import first_of, state_code
from ffiec_tobit.sources.states import STATES

_INDENT = 6


def print_watch_list(
    forecast: ForecastSummary, banks: pl.DataFrame, state: str | None, top: int, *, as_json: bool
) -> None:
    """Print the first banks, and then the first of any others whose capital is unknown."""
    code, run = state_code(forecast, state), forecast.run
    first = first_of(banks, top)
    unknown = banks[first.height :].filter(pl.col("p_breach").is_null())
    doubts = cautions(run, [forecast.bank_model])
    if as_json:
        asked = {"origin", "horizon", "minimum_leverage", "scenario_name", "states_lacking"}
        print_json(
            run.settings.model_dump(include=asked)
            | {"model": forecast.bank_model, "simulated": run.info.simulated, "state": code}
            | {"n_banks": banks.height, "cautions": [*doubts, capital_sentences.SCREEN]}
            | {"watch_list": first, "unknown_capital": unknown}
        )
        return
    place = f" in {STATES[code].name if code in STATES else code}" if code else ""
    lines = [(sentence, "bold red") for sentence in doubts]
    if banks.is_empty():
        print_lines([*lines, (f"The forecast has no bank{place}. {coverage(run)}".strip(), "")])
        return
    economy = "the baseline"
    if forecast.has_scenario:
        economy = f"the scenario {forecast.settings.scenario_name or ''}".strip()
    simulated = " These are simulated data." if run.info.simulated else ""
    lines += [
        (f"Banks to watch{place}, by {capital_sentences.ordering(forecast)}", "bold"),
        (
            f"{first.height:,} of {count(banks.height, 'bank')}, from {forecast.origin}, by "
            f"{forecast.bank_model}, under {economy}. Ranks are the nation's.{simulated}",
            "",
        ),
        *_entries(first),
    ]
    if note := capital_sentences.unknown_capital(banks, forecast):
        lines += [BLANK, (f"{note} {capital_sentences.THREAT}", "bold")]
        lines += _entries(unknown.head(top))
    notes = capital_sentences.last_capital_outcome(forecast), "" if code else coverage(run)
    lines += [BLANK, *((each, "dim") for each in (*notes, capital_sentences.SCREEN) if each)]
    print_lines(lines)


def _entries(banks: pl.DataFrame) -> list[Line]:
    return [line for bank in banks.iter_rows(named=True) for line in _entry(bank)]


def _entry(bank: dict[str, Any]) -> list[Line]:
    ending = ", ".join([capital_sentences.risk(bank), *sentences.marks(bank)])
    name = f"{bank['rank']:>{_INDENT - 2}}. {short_name(bank, WIDTH - 24 - len(ending))}"
    details = list(bank["reasons"])
    if bank["p_breach"] is not None:
        ahead = f"{bank['leverage']:.1f}% now, then {capital_sentences.leverage_ahead(bank)}"
        details.insert(0, f"{ahead}; with no new capital {chance(bank['p_breach_unaided'])}")
    rows = details[:1]
    for at, detail in enumerate(details[1:]):
        if at and len(rows[-1]) + len(detail) + 2 <= WIDTH - _INDENT:
            rows[-1] += f", {detail}"
        else:
            rows.append(detail)
    heading = f"{name}  {ending.rjust(WIDTH - len(name) - 2)}"
    return [(heading, ""), *((" " * _INDENT + row, "dim") for row in rows)]
