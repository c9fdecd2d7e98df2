"""A forecast on one screen of 80 by 24."""

from collections.abc import Sequence

import polars as pl

from ffiec_tobit.core.wording import short_money, unconverged
from ffiec_tobit.reports import capital_sentences, sentences
from ffiec_tobit.reports.screen import (
    BLANK,
    WIDTH,
    Line,
    print_lines,
    short_name,
    side_by_side,
    wrapped,
)
from ffiec_tobit.results.cautions import assumptions, cautions
from ffiec_tobit.results.forecast_summary import ForecastSummary

# The shell's prompt takes the last line.
_LINES = 23
# The lines between blocks and the number of banks to watch, from the roomiest to the tightest.
_LAYOUTS = [([BLANK], n) for n in (6, 5, 4, 3)] + [([], n) for n in (6, 5, 4, 3, 2)]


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
    if forecast.banks.height:
        unknown = capital_sentences.unknown_capital(forecast.banks, forecast)
        notes.insert(0, (f"{unknown} {capital_sentences.SHORT_SCREEN}".strip(), "dim"))
    categories, watched = _categories(forecast), _watched(forecast)
    for gap, n_watched in _LAYOUTS:
        blocks = opening, categories, watched[: 1 + 2 * n_watched], [*notes, *closing]
        screen = [line for block in blocks if block for line in (*gap, *block)][len(gap) :]
        if len(wrapped(screen)) <= _LINES:
            break
    print_lines(screen)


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
    return [(title, "bold"), *side_by_side("", cells, (WIDTH + 2) // (len(cells[0]) + 2) or 1)]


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
            lines += [(short_name(book), ""), (f"    {why}", "dim")]
        return lines
    lines = [(f"Banks to watch, by {capital_sentences.ordering(forecast)}", "bold")]
    for bank in rows:
        ending = ", ".join([capital_sentences.risk(bank), *sentences.marks(bank)])
        name = f"{bank['rank']:>2}. {short_name(bank, WIDTH - 22 - len(ending))}"
        reasons = list(bank["reasons"])
        while len(reasons) > 1 and len(", ".join(reasons)) > WIDTH - 4:
            reasons.pop()
        ending = ending.rjust(WIDTH - len(name) - 2)
        lines += [(f"{name}  {ending}", ""), (f"    {', '.join(reasons)}", "dim")]
    return lines
