"""Seasonally adjusted state unemployment from BLS: its workbook, or tables of series."""

import re

import polars as pl

from ffiec_tobit.core.errors import InputError, WrongTableError
from ffiec_tobit.core.quarters import month_of
from ffiec_tobit.sources import bls_series, series
from ffiec_tobit.sources.catalog import Catalog
from ffiec_tobit.sources.downloads.listing import Download, one_file
from ffiec_tobit.sources.product import Product
from ffiec_tobit.tables.files import SourceFile
from ffiec_tobit.tables.reading import find_header, read_rows, top_rows

_WORKBOOK_HEADER = ("FIPS Code", "State and area")
_WORKBOOK_COLUMNS = ("fips code", "state and area", "year", "month", "rate")
# A header of several rows may have been merged into one, whose last word names the column.
_LAST_WORD = re.compile(r"^(?:period|.*unemployment)[ _](year|month|rate)$")


def recognises(file: SourceFile) -> bool:
    return bls_series.recognises(file) or bool(find_header(file, _WORKBOOK_HEADER))


def read(file: SourceFile, catalog: Catalog) -> dict[str, pl.LazyFrame]:
    """Return the table `unemployment`, with a null rate for a month that was not published."""
    source = catalog.sources["bls"]
    advice = f"Use the seasonally adjusted monthly rates by state, {source.url}."
    if bls_series.recognises(file):
        rates = bls_series.read(file, source.series["unemployment"], advice)
    else:
        rates = _read_workbook(file, advice)
    series.check_plausible(file.label, "unemployment", rates["rate"])
    series.check_complete(file.label, rates["state"], month_of(rates["year"], rates["month"]))
    return {"unemployment": rates.lazy()}


def _read_workbook(file: SourceFile, advice: str) -> pl.DataFrame:
    header = find_header(file, _WORKBOOK_HEADER)
    if header is None:
        raise WrongTableError(f"{file.label} is not a file of BLS's. {advice}")
    top = [row for row in top_rows(file) if row.is_split_like(header)]
    if any("not seasonally adjusted" in name for row in top for name in row.names):
        raise WrongTableError(
            f"{file.label} is BLS's table that is not seasonally adjusted. {advice}"
        )
    # The header runs over several rows, so each column is looked for in all of them.
    below = [row for row in top if row.line >= header.line]
    places = {
        _LAST_WORD.sub(r"\1", name): at
        for row in reversed(below)
        for at, name in enumerate(row.names)
    }
    if absent := [name for name in _WORKBOOK_COLUMNS if name not in places]:
        raise WrongTableError(
            f"{file.label} is another of BLS's tables: it has no {absent[0]} column. {advice}"
        )
    columns = {name: places[name] for name in _WORKBOOK_COLUMNS}
    area = columns["state and area"]
    first = next((row for row in below[1:] if any(row.cells[area : area + 1])), None)
    if first is None:
        raise InputError(f"{file.label} has a header but no rows. Download it again.")
    table = read_rows(file, first, columns, is_header=False)
    # Los Angeles County's code, 037, is North Carolina's once it has been saved as a number.
    is_county = table.text("state and area").str.contains("(?i)county")
    coded_as_state = series.is_state_code(table.text("fips code")) & ~is_county
    table, states = series.state_rows(table, "state and area", coded_as_state)
    keys = {
        "state": states,
        "year": series.years(table, "year"),
        "month": series.integers_between(table, "month", 1, 12),
    }
    return series.tidy(file.label, keys, rate=series.percentages(table, "rate"))


_DOWNLOAD = Download(
    one_file("la.data.3.AllStatesS"),
    alternative="FRED has the same rates: use --source fred_unemployment.",
    needs_email=True,
)
PRODUCT = Product(
    tables=("unemployment",),
    recognises=recognises,
    read_series=read,
    downloads={"bls": _DOWNLOAD},
)
