"""The Federal Reserve's historic table, which it publishes with each year's stress scenarios."""

import re
from collections.abc import Iterable
from datetime import date
from functools import partial

import polars as pl

from ffiec_tobit.core.errors import InputError, WrongTableError
from ffiec_tobit.core.quarters import quarter_label, quarter_of, season_of
from ffiec_tobit.sources import series
from ffiec_tobit.sources.catalog import Catalog
from ffiec_tobit.sources.downloads.errors import FileAbsentError
from ffiec_tobit.sources.downloads.listing import Connection, Download, RemoteFile
from ffiec_tobit.sources.product import Product, Tables
from ffiec_tobit.sources.regressors import NATIONAL_TABLE
from ffiec_tobit.tables.cells import RawTable
from ffiec_tobit.tables.files import SourceFile
from ffiec_tobit.tables.periods import read_quarters
from ffiec_tobit.tables.reading import Row, find_rows, read_under, rows_above

DATE, NAME = "date", "scenarioname"
ACTUAL = ("actual", "historic", "historical")
"""The scenario names, in lower case, of rows that are history."""
INDEXES = ("stocks", "hpi", "cre", "volatility")

_SCENARIO_WORDS = "baseline|adverse"
_SCENARIO_QUARTERS = 13
_LATEST_MONTH_OF_RELEASE = 3  # it is due by 15 February


def heading(column: str) -> str:
    """Return a heading's letters and digits, without the suffixes that only some years have.

    R and snake case change the other characters, and R puts an X before a digit.
    """
    return re.sub(r"^x(?=\d)|(level|vix)+$", "", re.sub(r"[\W_]", "", column.casefold()))


def find_column(table: RawTable, published: str) -> str | None:
    """Return the table's column for a published heading, however it is spelt."""
    found = [column for column in table.columns if heading(column) == heading(published)]
    if len(found) > 1:
        raise InputError(f"{table.label} has both {found[0]!r} and {found[1]!r}. Keep one of them.")
    return found[0] if found else None


def without_notes(table: RawTable, columns: Iterable[str]) -> RawTable:
    """Drop the notes under a table, which have no figure in any of these columns."""
    figures = (table.column(name).is_not_null() for name in columns)
    return table.filter(pl.select(pl.any_horizontal(figures)).to_series())


def read(file: SourceFile, catalog: Catalog) -> Tables | None:
    """Return the table `national_economy`, from the rows that are history."""
    published = catalog.sources["federal_reserve"].series
    headers = find_rows(file, partial(_is_header, set(map(heading, published.values()))))
    parts, near_misses = [], []
    for header in headers:  # a workbook may have the history and each scenario on a sheet
        try:
            parts.append(_history(file, header, published))
        except WrongTableError as error:
            near_misses.append(error)
    if near_misses and not parts:
        raise near_misses[0]
    if not parts:
        return None
    rows = series.by_key(file.label, pl.concat(parts, how="diagonal"), ["quarter"], "cre")
    series.check_consecutive(file.label, rows["quarter"])
    return {NATIONAL_TABLE: rows.lazy()}


def _is_header(published: set[str], names: list[str]) -> bool:
    if DATE not in names:
        return False
    headings = set(map(heading, names))
    return NAME in headings or len(published & headings) > 1


def _history(file: SourceFile, header: Row, published: dict[str, str]) -> pl.DataFrame:
    table = read_under(file, header, [DATE])
    columns = {name: own for name, each in published.items() if (own := find_column(table, each))}
    advice = "Use the Federal Reserve's historic domestic table."
    if not columns:
        raise WrongTableError(f"{file.label} has none of the nation's series. {advice}")
    table = without_notes(table, columns.values())
    if names := find_column(table, NAME):
        table = _actual_rows(table, names)
    if len(table.lines) <= (0 if names else _SCENARIO_QUARTERS):
        raise WrongTableError(
            f"{file.label} is a scenario, and a store holds only history. Pass it to `forecast` "
            "as --scenario."
        )
    if "cre" not in columns:
        raise WrongTableError(f"{file.label} has no column {published['cre']!r}. {advice}")
    quarters = read_quarters(table, DATE)
    if not names:
        _check_is_history(file, header, max(quarters))
    values = {
        name: series.levels(table, column) if name in INDEXES else table.numbers(column)
        for name, column in columns.items()
    }
    if "ur" in values:
        series.check_plausible(file.label, "unemployment", values["ur"])
    return pl.DataFrame({"quarter": quarters, **values})


def _actual_rows(table: RawTable, column: str) -> RawTable:
    """Return the rows of history. Beside them, a name that one row alone has is mistyped."""
    names = table.text(column, required=True).str.to_lowercase()
    is_actual = names.is_in(ACTUAL)
    if is_actual.any():
        is_mistyped = ~is_actual & names.is_unique() & ~names.str.contains(_SCENARIO_WORDS)
        table.refuse(is_mistyped, column, "which is neither Actual nor a scenario. Correct it")
    return table.filter(is_actual)


def _check_is_history(file: SourceFile, header: Row, last: int) -> None:
    """Refuse a table without scenario names if anything suggests that it runs into a scenario.

    Historic tables end in a third or fourth quarter, and scenarios since 2016 in a first.
    """
    titles = " ".join(
        [file.name, *(cell for row in rows_above(file, header) for cell in row.cells)]
    )
    today = date.today()
    has_ended = last < quarter_of(today.year, (today.month + 2) // 3)
    if not has_ended or season_of(last) < 2 or re.search(_SCENARIO_WORDS, titles.lower()):
        raise WrongTableError(
            f"{file.label} runs to {quarter_label(last)} and seems to hold a scenario. Add a "
            "column 'Scenario Name', with Actual in the rows that are history, or pass it to "
            "`forecast` as --scenario."
        )


def _list_files(server: Connection) -> list[RemoteFile]:
    """Return this year's table or, until that is due, last year's."""
    today = date.today()
    try:
        return [_download(server, today.year)]
    except FileAbsentError:
        if today.month > _LATEST_MONTH_OF_RELEASE:
            raise
    return [_download(server, today.year - 1)]


def _download(server: Connection, year: int) -> RemoteFile:
    url = server.url.replace("{year}", str(year))
    body = server.client.retrying(lambda: server.client.ask(url, "text")).body
    return RemoteFile(f"{year}_Historic_Domestic.csv", url, fetch=lambda: body)


PRODUCT = Product(
    tables=(NATIONAL_TABLE,),
    read=read,
    downloads={"federal_reserve": Download(_list_files, by_hand="the historic domestic table")},
)
