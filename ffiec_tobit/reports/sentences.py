"""A forecast in words, the same on the console, on the page and in the workbook."""

from functools import cache
from typing import Any, NamedTuple

import polars as pl

from ffiec_tobit.banking.risk_ratios import RISK_RATIOS
from ffiec_tobit.banking.watch_list import WATCH_LIST_LENGTH
from ffiec_tobit.core.wording import chance, count, listed, percentile, short_money
from ffiec_tobit.reports import capital_sentences
from ffiec_tobit.results.cautions import coverage
from ffiec_tobit.results.forecast_summary import ForecastSummary
from ffiec_tobit.results.schema import BANKS, Scope
from ffiec_tobit.sources.catalog import WHOLE_BOOK, load_catalog

FLOORED = (
    "A floored forecast counts a quarter's net recovery as zero, and so is too high in calm years. "
    "Outcomes count it as a negative loss."
)

_LARGEST_MULTIPLE = 100
_MARKS = {"is_new": "new", "merged": "recent merger"}


class Statement(NamedTuple):
    """A claim, and the sentences that qualify it."""

    claim: str
    detail: str


class Fact(NamedTuple):
    """A line of a bank's view."""

    label: str
    value: str
    percentile: str = ""
    peers: str = ""


def span(quarters: list[str]) -> str:
    return quarters[0] if len(quarters) == 1 else f"{quarters[0]} to {quarters[-1]}"


def headline(forecast: ForecastSummary, *, with_coverage: bool = True) -> Statement | None:
    """State all banks' losses over the horizon or, without whole banks, in the next quarter."""
    left_out = f" {sentence}" if with_coverage and (sentence := coverage(forecast.run)) else ""
    if (totals := forecast.totals(Scope.WHOLE_BANKS)).height:
        last, expected = totals.row(-1, named=True), float(totals["expected_dollars"].sum())
        claim = (
            f"Expect net losses of {short_money(expected)} in {span(forecast.targets)} (90%: "
            f"{between(last['sum_q05_dollars'], last['sum_q95_dollars'])})."
        )
        detail = (
            f"That is {expected / last['loan_dollars']:z.2%} of {count(last['n_banks'], 'bank')}' "
            f"loans, by {forecast.bank_model}{_floor(forecast, Scope.WHOLE_BANKS)}."
        )
        return Statement(claim, detail + _scenario_adds(forecast, totals) + left_out)
    if (books := forecast.categories).is_empty():
        return None
    if WHOLE_BOOK in books["category"]:  # which holds every other
        books = books.filter(category=WHOLE_BOOK)
    largest = books["category"][0]
    first = forecast.totals(Scope.LOAN_BOOKS).filter(category=largest, horizon=1)
    expected, low, high = first.select("expected_dollars", "q05_dollars", "q95_dollars").row(0)
    claim = (
        f"Expect {short_money(expected)} of {forecast.settings.losses} on {largest} loans in "
        f"{forecast.targets[0]} (90%: {between(low, high)})."
    )
    detail = (
        f"By {forecast.model}, {listed(books['category'].to_list())} loans lose "
        f"{short_money(float(books['expected_dollars'].sum()))} in {span(forecast.targets)}"
        f"{_floor(forecast, Scope.LOAN_BOOKS)}."
    )
    return Statement(claim, detail + _scenario_adds(forecast, books) + left_out)


def loan_title(code: str, *, short: bool = False) -> str:
    """Spell out a loan type that the shipped catalog knows, as in `Credit cards (CC)`."""
    if not (title := _loan_titles().get(code)):
        return code
    return title.partition(",")[0] if short else f"{title} ({code})"


def loan_noun(code: str) -> str:
    """Return a loan type's short title, as it stands within a sentence."""
    title = loan_title(code, short=True)
    return title if title == code else title[0].lower() + title[1:]


def newest_outcome(record: pl.DataFrame, origin: str) -> dict[str, Any]:
    """Return the last row of the newest target, preferring one that is not after the origin."""
    is_past = pl.col("target") <= origin
    return record.sort(is_past, "target", "origin", maintain_order=True).row(-1, named=True)


def last_outcome(forecast: ForecastSummary) -> Statement | None:
    """State how the newest quarter with an outcome was forecast, from the nearest origin."""
    if (record := forecast.track_record).is_empty():
        return None
    row = newest_outcome(record.sort("expected_dollars"), forecast.origin)
    loans = "" if row["category"] in (BANKS, WHOLE_BOOK) else f" on {row['category']}"
    low, high = row["q05_dollars"], row["q95_dollars"]
    interval = "" if low is None else f" (90%: {between(low, high)})"
    scenario = " under a scenario" if row["under_scenario"] else ""
    floored = "a floored " if row["floored"] else ""
    claim = (
        f"Track record: {short_money(row['observed_dollars'])} was lost{loans} in {row['target']}; "
        f"{floored}{short_money(row['expected_dollars'])} was expected{interval}"
        f"{scenario}, at {count(row['n_banks'], 'bank')}."
    )
    plain = record.filter(~pl.col("under_scenario")).drop_nulls("q05_dollars")
    came = pl.col("observed_dollars")
    held = plain.filter(came.is_between(pl.col("q05_dollars"), pl.col("q95_dollars"))).height
    detail = f"Without a scenario, intervals have held {held} of {count(plain.height, 'total')}."
    return Statement(claim, detail if plain.height else "")


def revision(forecast: ForecastSummary) -> str:
    parts = []
    if change := forecast.revision:
        parts.append(f"{span(change.targets)} is revised {difference(change.before, change.now)}")
    if forecast.banks.height and forecast.banks["is_new"].count():
        n_new = forecast.banks["is_new"].sum()
        verb = "is" if n_new == 1 else "are"
        parts.append(f"{n_new} of {WATCH_LIST_LENGTH} banks to watch {verb} new")
    if not (forecast.previous and parts):
        return ""
    return f"Since {forecast.previous.origin}: {'; '.join(parts)}."


def difference(before: float, now: float) -> str:
    """Write a change in percent or, if net losses are near zero or below it, in dollars."""
    if 0 <= now < _LARGEST_MULTIPLE * before:
        return f"{now / before - 1:+z.0%}"
    return ("+" if now >= before else "") + short_money(now - before)


def marks(bank: dict[str, Any]) -> list[str]:
    return [mark for column, mark in _MARKS.items() if bank[column]]


def loss_facts(forecast: ForecastSummary, bank: dict[str, Any]) -> list[Fact]:
    """Return lines on a bank's losses, from its row of `banks`. The labels never differ."""

    def against(whole: float | None) -> str:
        if whole is None:
            return "unknown"
        return f"{f'{expected / whole:z.1%}' if whole > 0 else 'unknown'} of {short_money(whole)}"

    expected, over = bank["expected_dollars"], bank["p_over_allowance"]
    interval = between(bank["q05_dollars"], bank["q95_dollars"])
    more = "" if over is None else f"; {chance(over)} chance of more"
    floored = ", floored" if forecast.is_floored(Scope.WHOLE_BANKS) else ""
    losses = f"{short_money(expected)} (90%: {interval}){floored}"
    facts = [
        Fact(f"Net losses, {span(forecast.targets)}", losses),
        Fact("Against its loans", against(bank["loan_dollars"])),
        Fact("Against its allowance", against(bank["allowance_dollars"]) + more),
        Fact("Against its tier 1 capital", against(bank["tier1_dollars"])),
    ]
    if forecast.has_scenario:
        facts.insert(1, Fact("Without the scenario", short_money(bank["baseline_dollars"])))
    return facts


def capital_facts(forecast: ForecastSummary, bank: dict[str, Any]) -> list[Fact]:
    return [
        Fact(f"Leverage ratio in {forecast.targets[-1]}", capital_sentences.leverage_ahead(bank)),
        Fact("AOCI, which the ratio leaves out", capital_sentences.aoci(bank)),
    ]


def ratio_facts(bank: dict[str, Any]) -> list[Fact]:
    facts = []
    for name, ratio in RISK_RATIOS.items():
        own, peers, place = (bank[name + end] for end in ("", "_of_peers", "_percentile"))
        value = "unknown" if own is None else ratio.form.format(own)
        typical = "" if peers is None else ratio.form.format(peers)
        facts.append(Fact(ratio.label, value, "" if place is None else percentile(place), typical))
    return facts


def standing(forecast: ForecastSummary, bank: dict[str, Any]) -> str:
    """State a bank's rank and its chance of a breach and, if it is on the watch list, why."""
    marked = "".join(f", {mark}" for mark in marks(bank))
    rank = f"Rank {bank['rank']:,} of {forecast.banks.height:,}{marked}."
    rank += f" Chance of {capital_sentences.breach(forecast)}: {capital_sentences.risk(bank)}."
    if bank["p_breach"] is None and forecast.banks["p_breach"].count():
        return f"{rank} It ranks low for that reason alone, and may not be safe."
    if bank["rank"] > WATCH_LIST_LENGTH:
        return rank
    return f"{rank} Watch: {', '.join(bank['reasons'])}."


def between(low: float, high: float) -> str:
    return f"{short_money(low)} to {short_money(high)}"


def floor_note(forecast: ForecastSummary) -> str:
    """Say what `floored` means, if any of the forecasts that are shown is."""
    record = forecast.track_record
    is_shown = any(map(forecast.is_floored, Scope)) or (record.height and record["floored"].any())
    return FLOORED if is_shown else ""


@cache
def _loan_titles() -> dict[str, str]:
    return load_catalog().titles()


def _floor(forecast: ForecastSummary, scope: Scope) -> str:
    return ", if a quarter's net recovery counts as zero" if forecast.is_floored(scope) else ""


def _scenario_adds(forecast: ForecastSummary, rows: pl.DataFrame) -> str:
    if not forecast.has_scenario:
        return ""
    change = float(rows["expected_dollars_change"].sum())
    verb = "takes away" if change < 0 else "adds"
    name = f" ({name})" if (name := forecast.settings.scenario_name) else ""
    return f" The scenario {verb} {short_money(abs(change))}{name}."
