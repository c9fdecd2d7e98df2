"""BEA's quarterly personal income and population by state (table SQINC1)."""

import re

import polars as pl

from ffiec_tobit.core.errors import WrongTableError
from ffiec_tobit.core.quarters import quarter_of
from ffiec_tobit.sources import series
from ffiec_tobit.sources.catalog import Catalog
from ffiec_tobit.sources.downloads.listing import Download, one_file
from ffiec_tobit.sources.product import Product, Tables
from ffiec_tobit.tables.cells import RawTable
from ffiec_tobit.tables.files import SourceFile
from ffiec_tobit.tables.reading import find_header, read_under
from ffiec_tobit.tables.spellings import part_of_year

_COLUMNS = ("GeoFIPS", "GeoName", "LineCode", "Description")
_INCOME = r"personal\sincome(.*millions|[^(]*$)"
# SQINC.zip also holds other tables, and a copy of each table for every state.
_COMPANION = re.compile(r"sqinc(?!1__)\w*?_\w+_\d{4}_\d{4}\.csv", re.IGNORECASE)


def read(file: SourceFile, catalog: Catalog) -> Tables | None:
    """Return the table `income`, or nothing for the files that come with SQINC1 in BEA's zip."""
    header = find_header(file, _COLUMNS)
    if header is None:
        return None
    if _COMPANION.fullmatch(file.name):
        return {}
    advice = f"Use the quarterly table SQINC1 for all areas, from {catalog.sources['bea'].url}."
    table = read_under(file, header, _COLUMNS)
    quarters = {
        name: quarter_of(found.year, found.part)
        for name in table.columns
        if (found := part_of_year(name)) and found.per_year == 4
    }
    if not quarters:
        raise WrongTableError(f"{file.label} is an annual table of BEA's. {advice}")
    income = _line(table, 1, _INCOME, quarters)
    if income.is_empty():
        raise WrongTableError(
            f"{file.label} is another of BEA's tables: its line 1 is not the states' personal "
            f"income in millions of dollars. {advice}"
        )
    series.check_plausible(file.label, "income", income["value"])
    population = _line(table, 2, "population", quarters)
    series.check_complete(file.label, income["state"], income["quarter"])
    both = income.rename({"value": "income"}).join(
        population.rename({"value": "population"}), on=["state", "quarter"], how="left"
    )
    return {"income": both.lazy().sort("state", "quarter")}


def _line(table: RawTable, code: int, description: str, quarters: dict[str, int]) -> pl.DataFrame:
    """Return one line code as state, quarter and value, with no rows if it is another measure."""
    nothing = pl.DataFrame(schema={"state": pl.String, "quarter": pl.Int32, "value": pl.Float64})
    rows = table.filter((table.integers("LineCode") == code).fill_null(False))
    coded_as_state = series.is_state_code(rows.text("GeoFIPS"), suffix="000")
    rows, states = series.state_rows(rows, "GeoName", coded_as_state)
    described = rows.text("Description").str.contains(f"(?i)^({description})").fill_null(False)
    if not described.any():
        return nothing
    rows.refuse(~described, "Description", f"unlike the others of line {code}. Correct it")
    values = series.levels(rows.stack(list(quarters), "a quarter's value"), "a quarter's value")
    if values.is_null().all():
        return nothing
    dates = pl.Series([quarter for quarter in quarters.values() for _ in states], dtype=pl.Int32)
    states = pl.concat([states] * len(quarters))
    return series.tidy(table.label, state=states, quarter=dates, value=values)


PRODUCT = Product(tables=("income",), read=read, downloads={"bea": Download(one_file("SQINC.zip"))})
