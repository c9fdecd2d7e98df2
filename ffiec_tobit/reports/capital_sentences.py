"""A bank's capital in words, the same on the console, on the page and in the workbook."""

from collections.abc import Callable
from typing import Any

import polars as pl

from ffiec_tobit.core.wording import chance, count, listed, short_money
from ffiec_tobit.results.bank_view import BankView
from ffiec_tobit.results.forecast_summary import ForecastSummary
from ffiec_tobit.results.what_if import WhatIf

SHORT_SCREEN = "This is a screen on public data, which sees neither liquidity nor fraud."
SCREEN = f"{SHORT_SCREEN} It is no prediction of failure."
WHAT_IF = "The capital below assumes so. All else is the run's."
THREAT = (
    "The threat is a bad outcome's losses (the 95% quantile) and half of foreclosed property, less "
    "earnings, as a share of capital and the allowance."
)
_MOST_TYPES_NAMED = 3
# This is in points of the ratio.
_MUCH_NEW_CAPITAL = 0.5
# This is a share of tier 1 capital.
_MUCH_AOCI = 0.25


def breach(forecast: ForecastSummary) -> str:
    """Return the event that `p_breach` is the chance of."""
    minimum = forecast.settings.minimum_leverage
    return f"a leverage ratio under {minimum:g}% by {forecast.targets[-1]}"


def ordering(forecast: ForecastSummary) -> str:
    """Return what the watch list is ordered by."""
    if forecast.banks["p_breach"].count():
        return f"the chance of {breach(forecast)}"
    return "the threat to their capital"


def risk(bank: dict[str, Any]) -> str:
    """Return `p_breach` or, if that is unknown, say so and give the threat."""
    if bank["p_breach"] is not None:
        return chance(bank["p_breach"])
    if (threat := bank["threat"]) is None:
        return "unknown"
    return "unknown, no equity" if threat == float("inf") else f"unknown, threat {threat:z,.0%}"


def unknown_capital(banks: pl.DataFrame, forecast: ForecastSummary) -> str:
    """Return sentences on those of these banks that have no `p_breach`, if there are any."""
    if not (n_unknown := banks["p_breach"].null_count()):
        return ""
    if forecast.banks["p_breach"].count():
        return f"The capital of {count(n_unknown, 'bank')} is unknown, which does not make it safe."
    if forecast.banks["leverage"].count():
        return "No capital is projected: the store has too few quarters or banks with earnings."
    return "Regulatory capital is unknown: ingest Schedule RC-R, and forecast again."


def expected_breaches(forecast: ForecastSummary) -> str:
    if (known := forecast.banks["p_breach"].drop_nulls()).is_empty():
        return ""
    return f"Expect {known.sum():,.0f} of {count(known.len(), 'bank')} to have {breach(forecast)}."


def last_capital_outcome(forecast: ForecastSummary) -> str:
    """State how the newest quarter's breaches were forecast, from the farthest origin."""
    if (record := forecast.capital_record).is_empty():
        return ""
    is_past = pl.col("target") <= forecast.origin
    row = record.sort(is_past, "target", "horizon").row(-1, named=True)
    scenario = " under a scenario" if row["under_scenario"] else ""
    return (
        f"Capital: by {row['target']}, {row['breaches']:,} of {count(row['n_banks'], 'bank')} had "
        f"been under {row['minimum_leverage']:g}%; {row['expected_breaches']:,.1f} were expected "
        f"from {row['origin']}{scenario}."
    )


def leverage_ahead(bank: dict[str, Any]) -> str:
    if bank["p_breach"] is None:
        return "unknown"
    return "{leverage_q50:.1f}% (90%: {leverage_q05:.1f}% to {leverage_q95:.1f}%)".format(**bank)


def aoci(bank: dict[str, Any]) -> str:
    """State the unrealised gains or losses that a small bank's ratio leaves out."""
    amount, tier1 = bank["aoci_dollars"], bank["tier1_dollars"]
    if amount is None:
        return "unknown"
    if not (amount and tier1 and bank["leverage"]):
        return short_money(amount)
    counted = bank["leverage"] * (1 + amount / tier1)
    return f"{short_money(amount)}; with it the ratio would be {counted:z.1f}%"


def bond_losses(bank: dict[str, Any]) -> str:
    """Warn of unrealised losses that are large against the capital that leaves them out."""
    amount, tier1 = bank["aoci_dollars"], bank["tier1_dollars"]
    if not (amount and tier1 and bank["leverage"]) or -amount < _MUCH_AOCI * abs(tier1):
        return ""
    return f"Its leverage ratio leaves out unrealised losses on bonds. Its AOCI is {aoci(bank)}."


def assumed(asked: WhatIf) -> str:
    """Return a what-if as the rest of a sentence that begins with `If it`."""
    clauses = [f"grows by {asked.growth:g}% a year"] if asked.growth is not None else []
    for name, amount in asked.loans.items():
        verb = "sheds" if amount < 0 else "adds"
        clauses.append(f"{verb} {short_money(abs(amount))} of {name} loans")
    if asked.payout is not None:
        paid = f"out {asked.payout:.0%} of its net income" if asked.payout else "no dividend"
        clauses.append(f"pays {paid}")
    return listed(clauses, len(clauses))


def effect_of_what_if(view: BankView) -> str:
    if view.what_if is None:
        return ""
    before, now = view.without_what_if, view.summary
    return (
        f"If it {assumed(view.what_if)}, that chance goes from {chance(before['p_breach'])} to "
        f"{chance(now['p_breach'])}, and its median ratio then from {before['leverage_q50']:.1f}% "
        f"to {now['leverage_q50']:.1f}%."
    )


def reliance_on_new_capital(view: BankView) -> str:
    _, dollars, points = view.bridge.row(by_predicate=pl.col("step") == "new capital")
    if points < _MUCH_NEW_CAPITAL:
        return ""
    return (
        f"The forecast counts on {short_money(dollars)} of new capital, as banks like it have "
        f"raised. With none, the chance of a breach is {chance(view.summary['p_breach_unaided'])}."
    )


def causes_of_losses(view: BankView, title: Callable[[str], str] = str) -> list[str]:
    """Say which loans the losses fall on, and whether the bank or the scenario causes them."""
    bank, types, sentences = view.summary, view.loan_types, []
    own = f"On its own record its net losses would be {short_money(bank['baseline_dollars'])}"
    if types.height:
        largest = types.filter(pl.col("expected_dollars") > 0).head(_MOST_TYPES_NAMED)
        named = [
            f"{title(name)} ({short_money(lost)})"
            for name, lost in largest["loan_type", "expected_dollars"].rows()
        ]
        sentences += [f"Its net losses fall most on {listed(named)}."] if named else []
        at_peers = short_money(float(types["at_peer_rates_dollars"].sum()))
        own += f", and at its peers' rates on the same loans {at_peers}"
    sentences.append(f"{own}.")
    if view.forecast.has_scenario:
        change = bank["expected_dollars_change"]
        verb = "takes away" if change < 0 else "adds"
        sentences.append(f"The scenario {verb} {short_money(abs(change))}.")
    return sentences
