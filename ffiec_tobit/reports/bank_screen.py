"""One bank of a forecast on the console: its capital, its losses and its peers."""

from collections.abc import Iterator

import polars as pl

from ffiec_tobit.core.wording import chance, place_of, short_money
from ffiec_tobit.reports import capital_sentences, sentences
from ffiec_tobit.reports.screen import BLANK, Line, print_lines, side_by_side
from ffiec_tobit.reports.sentences import Fact
from ffiec_tobit.results.bank_view import BankView
from ffiec_tobit.results.cautions import cautions
from ffiec_tobit.results.forecast_summary import ForecastSummary


def print_bank(view: BankView) -> None:
    forecast = view.forecast
    bank, simulated = view.summary, ", simulated" if forecast.run.info.simulated else ""
    shown = forecast.model, forecast.bank_model
    lines = [(sentence, "bold red") for sentence in cautions(forecast.run, shown)]
    lines.append((f"{bank['name']}, {place_of(bank)} (RSSD {bank['unit']}{simulated})", "bold"))
    if not view.is_whole:
        lines.append(("Forecast with --category ALL for its whole book, capital and peers.", ""))
        print_lines(lines + _loan_books(forecast, view))
        return
    lines.append((sentences.standing(forecast, bank | view.without_what_if), ""))
    if effect := capital_sentences.effect_of_what_if(view):
        lines.append((f"{effect} {capital_sentences.WHAT_IF}", "bold"))
    losses = _facts([*sentences.loss_facts(forecast, bank), *_nearer(view)])
    losses.append((" ".join(capital_sentences.causes_of_losses(view)), ""))
    blocks = (
        [*_capital(forecast, view), *_facts(sentences.capital_facts(forecast, bank))],
        _bridge(forecast, view),
        losses,
        _loan_books(forecast, view),
        _peers(view),
        [(capital_sentences.SCREEN, "dim")],
    )
    print_lines(lines + [line for block in blocks if block for line in (BLANK, *block)])


def _facts(facts: list[Fact]) -> list[Line]:
    return [(f"{fact.label:34}{fact.value}", "") for fact in facts]


def _capital(forecast: ForecastSummary, view: BankView) -> list[Line]:
    if view.capital.is_empty():
        return []
    bank, minimum = view.summary, f"under {forecast.settings.minimum_leverage:g}%"
    form = "{:14}{:>8}{:>8}{:>8}{:>12}{:>10}{:>10}{:>10}".format
    today = "", f"{bank['leverage']:.2f}", "", "", short_money(bank["tier1_dollars"])
    lines = [
        (
            form("Leverage, %", "5%", "median", "95%", minimum, "tier 1", "income", "dividend"),
            "bold",
        ),
        (form(f"{forecast.origin} filed", *today, "", "").rstrip(), ""),
    ]
    for row in view.capital.iter_rows(named=True):
        ratios = (f"{row[f'leverage_{each}']:.2f}" for each in ("q05", "q50", "q95"))
        income = row["ppnr_dollars"] - row["provision_dollars"] - row["tax_dollars"]
        dollars = map(short_money, (row["tier1_dollars"], income, row["dividend_dollars"]))
        lines.append((form(row["target"], *ratios, chance(row["p_breach"]), *dollars), ""))
    return lines


def _bridge(forecast: ForecastSummary, view: BankView) -> list[Line]:
    if view.bridge.is_empty():
        return []
    (_, _, today), *steps, (_, _, end) = view.bridge.rows()
    cells = [
        (forecast.origin, f"{today:z.2f}%"),
        *((step, f"{points:+z.2f}") for step, _, points in steps),
    ]
    cells.append((forecast.targets[-1], f"{end:z.2f}%"))
    names, values = (
        "  ".join(cell[row].rjust(max(map(len, cell))) for cell in cells) for row in (0, 1)
    )
    title = "From today's ratio to expected capital over expected assets, in points"
    lines = [(title, "bold"), (names, "dim"), (values, "")]
    return lines + [
        (each, "") for each in [capital_sentences.reliance_on_new_capital(view)] if each
    ]


def _loan_books(forecast: ForecastSummary, view: BankView) -> list[Line]:
    if view.categories.is_empty():
        return []
    title = f"Loan books by {forecast.model}: {forecast.losses()} in % a year, and expected"
    cells = [
        f"{name:5}{short_money(loans):>8}{_rate(past):>8}{_rate(mean):>8}{short_money(lost):>9}"
        for name, loans, past, mean, lost in view.categories.select(
            "category", "loan_dollars", "past_rate", "mean", "expected_dollars"
        ).rows()
    ]
    heading = f"{'':5}{'loans':>8}{'past':>8}{'ahead':>8}{'losses':>9}"
    return [(title, "bold"), *side_by_side(heading, cells, 2)]


def _peers(view: BankView) -> list[Line]:
    form = "{:34}{:>9}{:>16}{:>12}".format
    lines = [(f"Beside its peers ({view.summary['peers']})", "bold")]
    lines.append((form("", "this bank", "peers' median", "percentile"), "dim"))
    for label, value, percentile, peers in sentences.ratio_facts(view.summary):
        lines.append((form(label, value, peers, percentile).rstrip(), ""))
    return lines


def _nearer(view: BankView) -> Iterator[Fact]:
    """Yield lines on the next year within a longer horizon, and how the last forecast did."""
    year = view.quarters.filter(pl.col("horizon").is_between(1, 4))
    if view.summary["horizon"] > 4:
        interval = sentences.between(*year.select("^sum_q.*$").row(-1))
        expected = short_money(float(year["expected_dollars"].sum()))
        yield Fact("Net losses, the next year alone", f"{expected} (90%: {interval})")
    if view.record.height:
        last = sentences.newest_outcome(view.record, view.summary["origin"])
        came, mean, low, high = (_rate(last[name]) for name in ("observed", "mean", "q05", "q95"))
        label = f"Its rate in {last['target']}, % a year"
        yield Fact(label, f"{came}; expected {mean} (90%: {low} to {high})")
    if view.capital_record.height:
        last = sentences.newest_outcome(view.capital_record, view.summary["origin"])
        came = f"{last['observed']:.1f}%; expected {capital_sentences.leverage_ahead(last)}"
        yield Fact(f"Its leverage ratio in {last['target']}", came)


def _rate(rate: float | None) -> str:
    return "-" if rate is None else f"{rate:z.2f}"
