"""A forecast as an Excel workbook, formatted for reading. Text is never written as a formula."""

import io
import math
from typing import Any

import polars as pl
import xlsxwriter

from ffiec_tobit.banking.risk_ratios import RISK_RATIOS
from ffiec_tobit.banking.watch_list import WATCH_LIST_LENGTH
from ffiec_tobit.core.wording import unconverged
from ffiec_tobit.reports import capital_sentences, sentences
from ffiec_tobit.reports.table_files import file_named, write_file
from ffiec_tobit.results.cautions import assumptions, cautions, shareable
from ffiec_tobit.results.forecast_summary import ForecastSummary, open_forecast
from ffiec_tobit.results.reader import RunLike
from ffiec_tobit.results.schema import Scope
from ffiec_tobit.storage.locations import Location, LocationLike

_DOLLARS, _SHARE, _WHOLE, _RATIO = "$#,##0", "0.0%", "0", "0.00"
_WIDEST = 70
# Each column that a sheet may have: its heading, and its number format.
_COLUMNS = {
    "rank": ("Rank", _WHOLE),
    "unit": ("RSSD id", _WHOLE),
    **{name: (name.capitalize(), "") for name in ("name", "city", "state", "origin", "target")},
    "category": ("Loans", ""),
    "model": ("Model", ""),
    "n_banks": ("Banks", "#,##0"),
    "p_breach": ("Chance of a breach", _SHARE),
    "p_breach_unaided": ("Chance with no new capital", _SHARE),
    "leverage": ("Leverage ratio, %", _RATIO),
    "leverage_q05": ("Ratio ahead, 5% quantile", _RATIO),
    "leverage_q50": ("Ratio ahead, median", _RATIO),
    "leverage_q95": ("Ratio ahead, 95% quantile", _RATIO),
    "threat": ("Threat to capital", "0%"),
    "minimum_leverage": ("Minimum, %", _RATIO),
    "expected_breaches": ("Expected breaches", "0.0"),
    "breaches": ("Breaches that came", _WHOLE),
    "brier": ("Brier score", "0.0000"),
    "auc": ("Area under the ROC curve", "0.000"),
    "pinball": ("Pinball loss", "0.000"),
    "reasons": ("Why", ""),
    "is_new": ("New on the list", ""),
    "merged": ("Recent merger", ""),
    "expected_dollars": ("Expected losses", _DOLLARS),
    "q05_dollars": ("5% quantile", _DOLLARS),
    "q95_dollars": ("95% quantile", _DOLLARS),
    "observed_dollars": ("Realised losses", _DOLLARS),
    "floored": ("Forecast floored", ""),
    "baseline_dollars": ("Without the scenario", _DOLLARS),
    "expected_dollars_change": ("From the scenario", _DOLLARS),
    "loan_dollars": ("Loans held", _DOLLARS),
    "ppnr_dollars": ("Pre-provision net revenue", _DOLLARS),
    "provision_dollars": ("Provisions", _DOLLARS),
    "net_charge_off_dollars": ("Net charge-offs", _DOLLARS),
    "tax_dollars": ("Taxes", _DOLLARS),
    "dividend_dollars": ("Dividends", _DOLLARS),
    "other_capital_dollars": ("New and other capital", _DOLLARS),
    "allowance_dollars": ("Allowance", _DOLLARS),
    "tier1_dollars": ("Tier 1 capital", _DOLLARS),
    "aoci_dollars": ("AOCI", _DOLLARS),
    "asset_dollars": ("Assets", _DOLLARS),
    "equity_dollars": ("Equity", _DOLLARS),
    "p_over_allowance": ("Chance of losses over the allowance", _SHARE),
    "peer_percentile": ("Percentile of the loss rate among peers", _WHOLE),
    "peers": ("Peers' assets", ""),
    "leverage_change": ("Ratio's change in a year, points", _RATIO),
    **{
        name: (ratio.label, _SHARE) for name, ratio in RISK_RATIOS.items() if "leverage" not in name
    },
    "note": ("Note", ""),
}


def workbook(run: RunLike, path: LocationLike) -> Location:
    """Write a forecast's banks, watch list, capital paths, totals and record as an Excel file.

    Args:
        run: A forecast, or its folder.
        path: The file to write. An older one stays whole if that fails.

    Returns:
        Its path.

    Example:
        >>> import ffiec_tobit as ft
        >>> run = ft.forecast("store", "banks", categories="ALL", models="linear-pooled")
        >>> ft.workbook(run, "banks.xlsx").name
        'banks.xlsx'
    """
    path = file_named(path, ".xlsx")
    forecast, content = open_forecast(run), io.BytesIO()
    unused = [] if forecast.has_scenario else ["baseline_dollars", "expected_dollars_change"]
    with xlsxwriter.Workbook(content, {"in_memory": True}) as book:
        for title, rows in _sheets(forecast).items():
            if "floored" in rows and not rows["floored"].any():
                rows = rows.drop("floored")
            kept = [name for name in _COLUMNS if name in rows and name not in unused]
            if rows.height:
                _write_sheet(book, title, rows.select(name for name in kept if rows[name].count()))
    write_file(path, content.getvalue())
    return path


def _sheets(forecast: ForecastSummary) -> dict[str, pl.DataFrame]:
    watched = forecast.watch_list
    totals = [forecast.totals(Scope.LOAN_BOOKS).drop("observed_dollars", strict=False)]
    if (of_banks := forecast.totals(Scope.WHOLE_BANKS)).height:
        totals.insert(0, of_banks.with_columns(category=pl.lit("Whole banks, net")))
    same_for_all = ["model", "category", "origin"]
    if (banks := forecast.banks).height:
        # A blank chance would pass for none.
        banks = banks.with_columns(pl.col("p_breach").fill_null(math.nan))
        # Excel would round up what the page and the console round down.
        banks = banks.with_columns(pl.col("peer_percentile").floor().clip(0, 99))
        watched = banks.head(watched.height).drop(same_for_all)
        watched = watched.with_columns(pl.col("reasons").list.join("; "))
    return {
        "Banks": banks.drop(*same_for_all, "reasons", "is_new", strict=False),
        "Watch list": watched,
        "Capital": _capital(forecast),
        "Totals": pl.concat(totals, how="diagonal").drop("origin", strict=False),
        "Track record": forecast.track_record,
        "Capital record": forecast.capital_record,
        "Notes": pl.DataFrame({"note": [each for each in _notes(forecast) if each]}),
    }


def _capital(forecast: ForecastSummary) -> pl.DataFrame:
    """Return each bank's path in the order of the ranks, if its capital is known."""
    if (paths := forecast.rows("capital", Scope.WHOLE_BANKS)).is_empty():
        return paths
    banks = forecast.banks.select("rank", "unit", "name", "state")
    paths = paths.drop("model", "category", "origin").drop_nulls("p_breach")
    return banks.join(paths, "unit").sort("rank", "horizon")


def _of_banks(forecast: ForecastSummary) -> list[str]:
    if forecast.banks.is_empty():
        return []
    return [
        f"The watch list holds the first {WATCH_LIST_LENGTH} banks, by "
        f"{capital_sentences.ordering(forecast)}.",
        capital_sentences.expected_breaches(forecast),
        capital_sentences.unknown_capital(forecast.banks, forecast),
        "On the sheet Capital, amounts are expected values, flows are each quarter's own, and the "
        "chance is that of a breach up to that quarter. The ratio leaves out AOCI, which holds "
        "unrealised losses on bonds."
        if forecast.banks["p_breach"].count()
        else "",
        capital_sentences.THREAT,
    ]


def _notes(forecast: ForecastSummary) -> list[str]:
    run, doubt = forecast.run, unconverged(forecast.run.all_fits)
    statements = sentences.headline(forecast), sentences.last_outcome(forecast)
    notes = cautions(run)
    if run.info.simulated:
        notes.append("These are simulated data.")
    if "failed" in run.all_fits["status"]:
        notes.append("Some fits failed, and their losses are left out.")
    if doubt:
        notes.append(f"Take care: {doubt}.")
    return [
        *notes,
        f"A forecast from {forecast.origin}, of {sentences.span(forecast.targets)}.",
        *(" ".join(statement) for statement in statements if statement),
        sentences.revision(forecast),
        *assumptions(run),
        *shareable(run, run.settings.warnings),
        "A bank's losses are those of its whole book, net of recoveries, summed over those "
        f"quarters. The categories' totals are {forecast.losses()}. "
        "Loans stay as at the origin.",
        sentences.floor_note(forecast),
        "Expected losses add up, but quantiles do not, and a whole bank holds every category.",
        *_of_banks(forecast),
        capital_sentences.SCREEN,
        "The figures come from public filings, by way of ffiec-tobit. No agency endorses them.",
    ]


def _write_sheet(book: Any, title: str, rows: pl.DataFrame) -> None:
    sheet = book.add_worksheet(title)
    heading = book.add_format({"bold": True, "text_wrap": True, "valign": "bottom", "bottom": 1})
    sheet.set_row(0, 48 if rows.width > 1 else None)
    for at, column in enumerate(rows):
        name, number_format = _COLUMNS[column.name]
        cells = [_cell(value) for value in column]
        longest = max(len(cell) if isinstance(cell, str) else 14 for cell in cells)
        style = {
            "num_format": number_format or "@",
            "text_wrap": longest > _WIDEST,
            "valign": "top",
        }
        sheet.set_column(at, at, min(max(longest, 9), _WIDEST) + 2, book.add_format(style))
        sheet.write_string(0, at, name, heading)
        for row, cell in enumerate(cells, start=1):
            if cell != "":
                (sheet.write_string if isinstance(cell, str) else sheet.write_number)(row, at, cell)
    if rows.width > 1:
        sheet.freeze_panes(1, 3 if "name" in rows else 0)
        sheet.autofilter(0, 0, rows.height, rows.width - 1)


def _cell(value: Any) -> str | float:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float) and not math.isfinite(value):
        return "no capital" if value == math.inf else "unknown"
    return "" if value is None else value
