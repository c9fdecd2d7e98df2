"""A user's own quarterly series, for the nation or by state."""

import re
from contextlib import suppress

import polars as pl

from ffiec_tobit.core.errors import InputError, WrongTableError
from ffiec_tobit.sources import fhfa
from ffiec_tobit.sources.catalog import Catalog
from ffiec_tobit.sources.product import Tables
from ffiec_tobit.sources.regressors import BANK_TABLE, CHANGE, LOG_CHANGE, USER_TABLE
from ffiec_tobit.sources.states import STATES
from ffiec_tobit.tables.cells import RawTable, fold
from ffiec_tobit.tables.files import SourceFile
from ffiec_tobit.tables.periods import join_year_and_part, read_quarters
from ffiec_tobit.tables.reading import find_header, read_table

NATIONAL = "US"
_PLACES = dict.fromkeys(("", "us", "usa", "all", "national", "united states"), NATIONAL) | {
    fold(spelling): code
    for code, state in STATES.items()
    for spelling in (code, state.name, state.fips, state.fips.lstrip("0"))
}
# Agencies list these beside the states. Their banks have no regressors of their own.
_TERRITORIES = ("pr", "puerto rico", "72", "gu", "guam", "66", "vi", "virgin islands", "78")
_COLUMNS = ("quarter", "value")
_LONGEST_NAME = 27  # so that dlog_NAME is a name in Stata


def check_name(name: str, catalog: Catalog) -> None:
    """Refuse a name that could be taken for another column, here or in a scenario."""
    if not re.fullmatch(r"[A-Za-z][A-Za-z0-9_]*", name) or len(name) > _LONGEST_NAME:
        raise InputError(
            f"{name!r} cannot name a series. Use up to {_LONGEST_NAME} letters, digits and "
            "underscores, and begin with a letter, as in oil_price."
        )
    if name.lower().startswith((CHANGE, LOG_CHANGE)):
        raise InputError(
            f"{name!r} cannot name a series, as {CHANGE} and {LOG_CHANGE} mark a series' changes. "
            "Ingest its levels under a name without them."
        )
    for table in ("regressors", BANK_TABLE):
        for column in catalog.tables[table].columns:
            if column.lower() == name.lower() and name not in catalog.user_series:
                advice = f", or write {column} to replace that series"
                raise InputError(
                    f"{name!r} cannot name a series, as the table {table} has a column {column}. "
                    f"Choose another name{advice if column in catalog.user_series else ''}."
                )


def read(file: SourceFile, name: str, catalog: Catalog) -> Tables:
    """Return a file's rows of the table `user_series`."""
    rows = _rows(file, catalog).drop_nulls("value").unique().sort("state", "quarter")
    if not rows.select((pl.col("quarter").diff().over("state") == 1).any()).item():
        raise InputError(
            f"{file.label} has no values for two quarters in a row, and so no quarterly change. "
            "Give a value for each quarter. An annual series must be interpolated first."
        )
    return {USER_TABLE: rows.with_columns(name=pl.lit(name)).lazy()}


def read_places(table: RawTable) -> pl.Series:
    """Return each row's postal code, or US for the nation."""
    if not table.has("state"):
        return pl.repeat(NATIONAL, table.cells.height, eager=True)
    places = pl.Series([_PLACES.get(fold(c or "")) for c in table.text("state")], dtype=pl.String)
    problem = "which is no state. Write a postal code like CA, or US for the nation"
    table.refuse(places.is_null(), "state", problem)
    return places


def holds_places(cells: pl.Series) -> bool:
    return cells.count() > 0 and all(fold(cell) in _PLACES for cell in cells.drop_nulls())


def _rows(file: SourceFile, catalog: Catalog) -> pl.DataFrame:
    if not find_header(file, _COLUMNS):
        with suppress(WrongTableError):
            if tables := fhfa.read(file, catalog):
                return tables["house_prices"].rename({"hpi": "value"}).collect()
    try:
        table = read_table(file, _COLUMNS)
    except InputError as error:
        error.args = (f"{error} A series has the columns quarter, value and perhaps state.",)
        raise
    if table.has("state"):
        states = table.text("state").fill_null("").str.to_lowercase()
        if (is_territory := states.is_in(_TERRITORIES)).all():
            table.refuse(is_territory, "state", "and no row is of a state or the nation. Add those")
        table = table.filter(~is_territory)
    else:
        _refuse_unnamed_states(table)
    if table.has("year") and table.text("quarter").str.contains(r"^[Qq]?[1-4](\.0+)?$").all():
        table = table.with_column("quarter", join_year_and_part(table, "year", "quarter"))
    table.refuse_dashes("value")
    keys = pl.DataFrame({"state": read_places(table), "quarter": read_quarters(table, "quarter")})
    rows = keys.with_columns(value=table.numbers("value"))
    is_second = ~keys.to_struct().is_first_distinct() & rows.to_struct().is_first_distinct()
    problem = (
        "and an earlier row has another value for that quarter and place. Keep one row for each, "
        "such as the mean of a quarter's months"
    )
    table.refuse(is_second, "quarter", problem)
    return rows


def _refuse_unnamed_states(table: RawTable) -> None:
    """Refuse states under another heading, whose values would be taken for the nation's."""
    for column in table.columns:
        cells = table.text(column)
        names = cells.filter(cells.str.contains(r"^\D+$"))
        if holds_places(names) and any(_PLACES[fold(name)] != NATIONAL for name in names):
            raise InputError(
                f"{table.label} has states under {column!r}. Rename that column to state."
            )
