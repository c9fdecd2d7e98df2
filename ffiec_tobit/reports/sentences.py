"""A forecast in words, the same on the console, on the page and in the workbook."""

from typing import Any, NamedTuple

import polars as pl

from ffiec_tobit.core.wording import count, listed, short_money
from ffiec_tobit.results.briefing import WATCHED, Briefing
from ffiec_tobit.results.cautions import coverage
from ffiec_tobit.results.peers import TRAITS
from ffiec_tobit.results.schema import ALL_STATES, BANKS
from ffiec_tobit.sources.catalog import WHOLE_BOOK

SCREEN = "It is a screen on public data, and no prediction of failure."
THREAT = (
    "The threat is a bad outcome's losses (the 95% quantile) and half of foreclosed property, less "
    "earnings, as a share of equity and the allowance."
)


class Statement(NamedTuple):
    claim: str
    detail: str = ""


class Fact(NamedTuple):
    """A line of a bank's view."""

    label: str
    value: str
    percentile: str = ""


def span(quarters: list[str]) -> str:
    return quarters[0] if len(quarters) == 1 else f"{quarters[0]} to {quarters[-1]}"


def headline(briefing: Briefing) -> Statement | None:
    """All banks' losses over the horizon or, without whole banks, in the next quarter."""
    if (totals := briefing.rows("bank_totals")).height:
        last, expected = totals.row(-1, named=True), float(totals["expected_dollars"].sum())
        claim = (
            f"Expect net losses of {short_money(expected)} in {span(briefing.targets)} (90%: "
            f"{between(last['sum_q05_dollars'], last['sum_q95_dollars'])})."
        )
        detail = (
            f"That is {expected / last['loan_dollars']:.2%} of {count(last['n_banks'], 'bank')}' "
            f"loans, by {briefing.bank_model}, if a quarter's net recovery counts as zero."
        )
        return Statement(claim, detail + _from_scenario(briefing, totals) + _left_out(briefing))
    if (books := briefing.categories).is_empty():
        return None
    if WHOLE_BOOK in books["category"]:  # which holds every other
        books = books.filter(category=WHOLE_BOOK)
    largest = books["category"][0]
    first = briefing.rows("totals").filter(state=ALL_STATES, category=largest, horizon=1)
    expected, low, high = first.select("expected_dollars", "q05_dollars", "q95_dollars").row(0)
    claim = (
        f"Expect {short_money(expected)} of {briefing.losses} on {largest} loans in "
        f"{briefing.targets[0]} (90%: {between(low, high)})."
    )
    detail = (
        f"By {briefing.model}, {listed(books['category'].to_list())} loans lose "
        f"{short_money(float(books['expected_dollars'].sum()))} in {span(briefing.targets)}."
    )
    return Statement(claim, detail + _from_scenario(briefing, books) + _left_out(briefing))


def newest_outcome(record: pl.DataFrame, origin: str) -> dict[str, Any]:
    """The last row of the newest target, which is no later than the origin if that can be."""
    is_past = pl.col("target") <= origin
    return record.sort(is_past, "target", "origin", maintain_order=True).row(-1, named=True)


def last_outcome(briefing: Briefing) -> Statement | None:
    """How the newest quarter with an outcome was forecast, from the nearest origin."""
    if (record := briefing.record).is_empty():
        return None
    row = newest_outcome(record.sort("expected_dollars"), briefing.origin)
    loans = f" on {row['category']}" * (row["category"] not in (BANKS, WHOLE_BOOK))
    low, high = row["q05_dollars"], row["q95_dollars"]
    interval = "" if low is None else f" (90%: {between(low, high)})"
    claim = (
        f"Record: {short_money(row['observed_dollars'])} was lost{loans} in {row['target']}; "
        f"{short_money(row['expected_dollars'])} was expected{interval}"
        f"{' under a scenario' * row['under_scenario']}, at {count(row['n_banks'], 'bank')}."
    )
    plain = record.filter(~pl.col("under_scenario")).drop_nulls("q05_dollars")
    came = pl.col("observed_dollars")
    held = plain.filter(came.is_between(pl.col("q05_dollars"), pl.col("q95_dollars"))).height
    detail = f"Without a scenario, intervals have held {held} of {count(plain.height, 'total')}."
    return Statement(claim, detail * bool(plain.height))


def revision(briefing: Briefing) -> str:
    parts = []
    if (change := briefing.revision) and change.before > 0:
        parts.append(f"{span(change.targets)} is revised {change.now / change.before - 1:+.0%}")
    if briefing.banks.height and briefing.banks["is_new"].count():
        parts.append(f"{briefing.banks['is_new'].sum()} of {WATCHED} banks to watch are new")
    return (
        f"Since {briefing.previous.origin}: {'; '.join(parts)}."
        if briefing.previous and parts
        else ""
    )


def marks(bank: dict[str, Any]) -> list[str]:
    return ["new"] * bool(bank["is_new"]) + ["recent merger"] * bank["merged"]


def threat(bank: dict[str, Any]) -> str:
    share = bank["threat"]
    if share is None:
        return "unknown"
    return "no capital" if share == float("inf") else f"{share:z,.0%}"


def bank_facts(briefing: Briefing, bank: dict[str, Any]) -> list[Fact]:
    """From a row of `Briefing.banks`. Every bank has the same labels."""

    def share(part: float | None, whole: float | None) -> str:
        return f"{part / whole:.1%}" if part is not None and whole and whole > 0 else "unknown"

    def percentile(value: float | None) -> str:
        return "" if value is None else str(min(int(value), 99))

    expected, chance = bank["expected_dollars"], bank["p_over_allowance"]
    facts = [
        Fact(
            f"Net losses, {span(briefing.targets)}",
            f"{short_money(expected)} (90%: {between(bank['q05_dollars'], bank['q95_dollars'])})",
        )
    ]
    if briefing.has_scenario:
        facts.append(Fact("Without the scenario", short_money(bank["baseline_dollars"])))
    for name in ("loan", "allowance", "equity"):
        whole = bank[f"{name}_dollars"]
        value = "unknown" if whole is None else f"{share(expected, whole)} of {short_money(whole)}"
        if name == "allowance" and chance is not None:
            value += f"; {chance:.0%} chance of more"
        label = "Against its loans" if name == "loan" else f"Against its {name}"
        facts.append(Fact(label, value, percentile(bank["peer_percentile"]) * (name == "loan")))
    return facts + [
        Fact(trait.label, share(bank[name], 1), percentile(bank[f"{name}_percentile"]))
        for name, trait in TRAITS.items()
    ]


def standing(briefing: Briefing, bank: dict[str, Any]) -> str:
    """Its rank and, if it is on the watch list, why."""
    rank = f"Rank {bank['rank']:,} of {briefing.banks.height:,}, threat {threat(bank)}"
    rank += "".join(f", {mark}" for mark in marks(bank))
    return (
        f"{rank}. Watch: {', '.join(bank['reasons'])}." if bank["rank"] <= WATCHED else f"{rank}."
    )


def between(low: float, high: float) -> str:
    return f"{short_money(low)} to {short_money(high)}"


def _left_out(briefing: Briefing) -> str:
    return f" {sentence}" if (sentence := coverage(briefing.run)) else ""


def _from_scenario(briefing: Briefing, rows: pl.DataFrame) -> str:
    if not briefing.has_scenario:
        return ""
    change = float(rows["expected_dollars_change"].sum())
    verb = "takes away" if change < 0 else "adds"
    name = f" ({name})" if (name := briefing.settings.get("scenario_name")) else ""
    return f" The scenario {verb} {short_money(abs(change))}{name}."
