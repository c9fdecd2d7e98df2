"""A forecast, or one bank of it, on one screen of 80 by 24. No number or name is broken."""

import re
import textwrap
from collections.abc import Iterator, Sequence
from typing import Any

import polars as pl

from ffiec_tobit.banking.risk_ratios import RISK_RATIOS
from ffiec_tobit.core.wording import place_of, short_money, unconverged
from ffiec_tobit.reports import sentences
from ffiec_tobit.reports.console import say, stdout
from ffiec_tobit.results.bank_view import BankView
from ffiec_tobit.results.cautions import assumptions, cautions
from ffiec_tobit.results.forecast_summary import ForecastSummary

Line = tuple[str, str]
"""A line's text and its style."""

# The shell's prompt takes the last line.
_LINES, _WIDTH = 23, 80
_BLANK: Line = ("", "")
# The lines between blocks and the number of banks to watch, from the roomiest to the tightest.
_LAYOUTS = [([_BLANK], n) for n in (6, 5, 4, 3)] + [([], n) for n in (6, 5, 4, 3, 2)]


def print_forecast(forecast: ForecastSummary, closing: Sequence[Line]) -> None:
    """Print a forecast. `closing` says how the run went, and where its results are."""
    shown = forecast.model, forecast.bank_model
    opening = [(sentence, "bold red") for sentence in cautions(forecast.run)]
    if record := sentences.last_outcome(forecast):
        opening.append((record.claim, ""))
    if revision := sentences.revision(forecast):
        opening.append((revision, ""))
    if headline := sentences.headline(forecast):
        fits = forecast.run.all_fits.filter(start=forecast.start)
        doubt = unconverged(fits.filter(pl.col("model").is_in(shown)))
        claim = f"{headline.claim[:-1]}, but {doubt}." if doubt else headline.claim
        simulated = " These are simulated data." if forecast.run.info.simulated else ""
        opening += [(claim, "bold"), (headline.detail + simulated, "")]
    notes = [(sentence, "dim") for sentence in assumptions(forecast.run, in_full=False)]
    categories, watched = _categories(forecast), _watched(forecast)
    for gap, n_watched in _LAYOUTS:
        blocks = opening, categories, watched[: 1 + 2 * n_watched], [*notes, *closing]
        screen = [line for block in blocks if block for line in (*gap, *block)][len(gap) :]
        if len(_wrapped(screen)) <= _LINES:
            break
    _print(screen)


def print_bank(forecast: ForecastSummary, view: BankView) -> None:
    bank, simulated = view.summary, ", simulated" if forecast.run.info.simulated else ""
    shown = forecast.model, forecast.bank_model
    lines = [(sentence, "bold red") for sentence in cautions(forecast.run, shown)]
    lines.append((f"{bank['name']}, {place_of(bank)} (RSSD {bank['unit']}{simulated})", "bold"))
    if "rank" in bank:
        lines.append((sentences.standing(forecast, bank), ""))
        peers = f"On the right: its percentile among banks of {bank['peers']}"
        lines.append((peers.rjust(_WIDTH), "dim"))
        facts, n_ratios = sentences.bank_facts(forecast, bank), len(RISK_RATIOS)
        amounts = [
            f"{name:34}{value:43}{rank:>3}".rstrip() for name, value, rank in facts[:-n_ratios]
        ]
        ratios = [f"{name:29}{value:>7}{rank:>3}" for name, value, rank in facts[-n_ratios:]]
        lines += [(line, "") for line in (*amounts, *_nearer(view))] + _side_by_side("", ratios, 2)
    else:
        lines.append(("Forecast with --category ALL for its whole book, capital and peers.", ""))
    if view.categories.height:
        title = f"Loan books by {forecast.model}: {forecast.losses()} in % a year, and expected"
        cells = [
            f"{name:5}{short_money(loans):>8}{_rate(past):>8}{_rate(mean):>8}{short_money(lost):>9}"
            for name, loans, past, mean, lost in view.categories.select(
                "category", "loan_dollars", "past_rate", "mean", "expected_dollars"
            ).rows()
        ]
        heading = f"{'':5}{'loans':>8}{'past':>8}{'ahead':>8}{'losses':>9}"
        lines += [(title, "bold"), *_side_by_side(heading, cells, 2)]
    _print(lines)


def _nearer(view: BankView) -> Iterator[str]:
    """Yield lines on the next year within a longer horizon, and how the last forecast did."""
    year = view.quarters.filter(pl.col("horizon").is_between(1, 4))
    if view.summary["horizon"] > 4:
        interval = sentences.between(*year.select("^sum_q.*$").row(-1))
        expected = short_money(float(year["expected_dollars"].sum()))
        yield f"{'Net losses, the next year alone':34}{expected} (90%: {interval})"
    if view.record.height:
        last = sentences.newest_outcome(view.record, view.summary["origin"])
        came, mean, low, high = (_rate(last[name]) for name in ("observed", "mean", "q05", "q95"))
        label = f"Its rate in {last['target']}, % a year"
        yield f"{label:34}{came}; expected {mean} (90%: {low} to {high})"


def _categories(forecast: ForecastSummary) -> list[Line]:
    books = forecast.categories
    if books.is_empty():
        return []
    rows = []
    for book in books.iter_rows(named=True):
        expected, change = book["expected_dollars"], book["expected_dollars_change"]
        last = f"{expected / book['loan_dollars']:z.2%}"
        if forecast.has_scenario:
            last = sentences.difference(expected - change, expected)
        rows.append((book["category"], short_money(expected), last))
    a, b, c = (max(map(len, column)) for column in zip(*rows, strict=True))
    cells = [f"{name:{a}} {lost:>{b}} {last:>{c}}" for name, lost, last in rows]
    second = "what the scenario adds" if forecast.has_scenario else "their share of loans"
    title = f"{forecast.losses().capitalize()} by {forecast.model}, and {second}"
    return [(title, "bold"), *_side_by_side("", cells, (_WIDTH + 2) // (len(cells[0]) + 2) or 1)]


def _watched(forecast: ForecastSummary) -> list[Line]:
    """Return a title, and two lines for each bank."""
    rows = forecast.watch_list.to_dicts()
    if not rows:
        return []
    if not forecast.banks.height:
        lines = [(f"Loan books to watch in {forecast.targets[0]}", "bold")]
        for book in rows:
            loss = f"{short_money(book['expected_dollars'])} on {book['category']}"
            why = f"{loss}, {book['bp']:,.0f} basis points of assets"
            lines += [(_name(book), ""), (f"    {why}", "dim")]
        return lines
    lines = [("Banks to watch, by the threat to their capital. No prediction of failure", "bold")]
    for bank in rows:
        ending = ", ".join([sentences.threat(bank), *sentences.marks(bank)])
        name = f"{bank['rank']:>2}. {_name(bank, _WIDTH - 22 - len(ending))}"
        reasons = list(bank["reasons"])
        while len(reasons) > 1 and len(", ".join(reasons)) > _WIDTH - 4:
            reasons.pop()
        ending = ending.rjust(_WIDTH - len(name) - 2)
        lines += [(f"{name}  {ending}", ""), (f"    {', '.join(reasons)}", "dim")]
    return lines


def _name(bank: dict[str, Any], most: int = 60) -> str:
    name = textwrap.shorten(bank["name"] or "", most, placeholder=" …")
    return f"{name}, {bank['state'] or '?'} ({bank['unit']})"


def _side_by_side(heading: str, cells: list[str], n_columns: int) -> list[Line]:
    n_columns = min(n_columns, len(cells))
    rows = [("  ".join(cells[at : at + n_columns]), "") for at in range(0, len(cells), n_columns)]
    return [("  ".join([heading] * n_columns), "dim"), *rows] if heading else rows


def _rate(rate: float | None) -> str:
    return "-" if rate is None else f"{rate:z.2f}"


def _wrapped(lines: Sequence[Line]) -> list[Line]:
    """Break the lines between words, so that a path stays whole."""
    width = stdout.width if stdout.is_terminal else _WIDTH
    return [
        (part, style)
        for line, style in lines
        for part in textwrap.wrap(
            re.sub(r"[\t\n]", " ", line), width, break_long_words=False, break_on_hyphens=False
        )
        or [""]
    ]


def _print(lines: Sequence[Line]) -> None:
    """Print the lines. If the output is redirected, each sentence stays on one line."""
    for line, style in _wrapped(lines) if stdout.is_terminal else lines:
        say(line, style)
