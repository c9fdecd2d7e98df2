"""BEA's quarterly personal income and population by state (table SQINC1)."""

import re

import polars as pl

from ffiec_tobit.core.errors import WrongTableError
from ffiec_tobit.core.quarters import quarter_of
from ffiec_tobit.sources import series
from ffiec_tobit.sources.catalog import Catalog
from ffiec_tobit.sources.downloads.listing import Download, one_file
from ffiec_tobit.sources.product import Product
from ffiec_tobit.tables.cells import RawTable
from ffiec_tobit.tables.files import SourceFile
from ffiec_tobit.tables.reading import find_header, read_table
from ffiec_tobit.tables.spellings import part_of_year

_COLUMNS = ("GeoFIPS", "GeoName", "LineCode", "Description")
_INCOME = r"personal\sincome(.*millions|[^(]*$)"
# SQINC.zip also holds other tables, and a copy of each table for every state.
_COMPANION = re.compile(r"sqinc(?!1__)\w*?_\w+_\d{4}_\d{4}\.csv", re.IGNORECASE)


def recognises(file: SourceFile) -> bool:
    return find_header(file, _COLUMNS) is not None


def read(file: SourceFile, catalog: Catalog) -> dict[str, pl.LazyFrame]:
    """Return the table `income`, or nothing for the files that come with SQINC1 in BEA's zip."""
    if _COMPANION.fullmatch(file.name):
        return {}
    advice = f"Use the quarterly table SQINC1 for all areas, from {catalog.sources['bea'].url}."
    table = read_table(file, _COLUMNS)
    quarters = {
        name: quarter_of(found.year, found.part)
        for name in table.columns
        if (found := part_of_year(name)) and found.per_year == 4
    }
    if not quarters:
        raise WrongTableError(f"{file.label} is an annual table of BEA's. {advice}")
    income = _line(table, 1, _INCOME, quarters)
    if income is None:
        raise WrongTableError(
            f"{file.label} is another of BEA's tables: its line 1 is not the states' personal "
            f"income in millions of dollars. {advice}"
        )
    series.check_plausible(file.label, "income", income["value"])
    population = _line(table, 2, "population", quarters)
    if population is None:
        population = income.clear()
    series.check_complete(file.label, income["state"], income["quarter"])
    both = income.rename({"value": "income"}).join(
        population.rename({"value": "population"}), on=["state", "quarter"], how="left"
    )
    return {"income": both.lazy().sort("state", "quarter")}


def _line(
    table: RawTable, code: int, description: str, quarters: dict[str, int]
) -> pl.DataFrame | None:
    """Return one line code as state, quarter and value, or None if it has another description."""
    rows = table.filter((table.integers("LineCode") == code).fill_null(False))
    rows, states = series.state_rows(
        rows, "GeoName", series.is_state_code(rows.text("GeoFIPS"), suffix="000")
    )
    described = rows.text("Description").str.contains(f"(?i)^({description})").fill_null(False)
    if not described.any():
        return None
    rows.refuse(~described, "Description", f"unlike the others of line {code}. Correct it")
    long = rows.stack(list(quarters), "a quarter's value")
    values = series.levels(long, "a quarter's value")
    if values.is_null().all():
        return None
    keys = {
        "state": pl.concat([states] * len(quarters)),
        "quarter": pl.Series([q for q in quarters.values() for _ in states], dtype=pl.Int32),
    }
    return series.tidy(table.label, keys, value=values)


PRODUCT = Product(
    tables=("income",),
    recognises=recognises,
    read_series=read,
    downloads={"bea": Download(one_file("SQINC.zip"))},
)
