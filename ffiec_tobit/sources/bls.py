"""Seasonally adjusted state unemployment from BLS: its workbook, or tables of series."""

import re
from collections.abc import Iterator

import polars as pl

from ffiec_tobit.core.errors import InputError, WrongTableError
from ffiec_tobit.core.quarters import month_of
from ffiec_tobit.sources import series
from ffiec_tobit.sources.catalog import Catalog
from ffiec_tobit.sources.downloads.listing import Download, one_file
from ffiec_tobit.sources.product import Product, Tables
from ffiec_tobit.sources.states import STATES
from ffiec_tobit.tables.cells import RawTable
from ffiec_tobit.tables.files import SourceFile
from ffiec_tobit.tables.reading import Row, find_header, find_rows, read_rows, top_rows
from ffiec_tobit.tables.spellings import month_number, part_of_year

_WORKBOOK_HEADER = ("FIPS Code", "State and area")
_WORKBOOK_COLUMNS = ("fips code", "state and area", "year", "month", "rate")
# A header of several rows may have been merged into one, whose last word names the column.
_LAST_WORD = re.compile(r"^(?:period|.*unemployment)[ _](year|month|rate)$")
_ID = re.compile(r"series[ _.]?id:?")
_VALUE_NAMES = ("value", "observation value", "unemployment rate")
_ANNUAL_MEANS = ("M13", "ANNUAL", "ANN AVG", "ANNUAL AVERAGE")
_FOOTNOTED = r"(\S)\s*\(\w{1,2}\)"


def read(file: SourceFile, catalog: Catalog) -> Tables | None:
    """Return the table `unemployment`, with a null rate for a month that was not published."""
    source = catalog.sources["bls"]
    advice = f"Use the seasonally adjusted monthly rates by state, {source.url}."
    if headers := [row for row in find_rows(file, _is_series_header) if _names_a_series(file, row)]:
        rates = _read_series(file, headers, source.series["unemployment"], advice)
    elif header := find_header(file, _WORKBOOK_HEADER):
        rates = _read_workbook(file, header, advice)
    else:
        return None
    series.check_plausible(file.label, "unemployment", rates["rate"])
    series.check_complete(file.label, rates["state"], month_of(rates["year"], rates["month"]))
    return {"unemployment": rates.lazy()}


def _read_workbook(file: SourceFile, header: Row, advice: str) -> pl.DataFrame:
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
    years, months = series.years(table, "year"), series.integers_between(table, "month", 1, 12)
    rates = series.percentages(table, "rate")
    return series.tidy(file.label, state=states, year=years, month=months, rate=rates)


def _read_series(
    file: SourceFile, headers: list[Row], id_pattern: str, advice: str
) -> pl.DataFrame:
    """Read tables of series by id: the flat file, the API's rows, or the website's reports."""
    state_of = {id_pattern.format(fips=state.fips): postal for postal, state in STATES.items()}
    parts, others = [], []
    for table in (each for header in headers for each in _long_tables(file, header)):
        ids = table.text("series_id", required=True).str.to_uppercase()
        table.refuse(~ids.str.contains("^[A-Z0-9]+$"), "series_id", "not a BLS series. Correct it")
        others.append(ids[0][:30])
        periods = table.text("period", required=True).str.to_uppercase()
        wanted = ids.is_in(list(state_of)) & ~periods.is_in(_ANNUAL_MEANS)
        if wanted.any():
            states = ids.filter(wanted).replace_strict(state_of, return_dtype=pl.String)
            parts.append(_rates(table.filter(wanted), states))
    if not parts:
        raise WrongTableError(
            f"{file.label} holds other BLS series, such as {others[0]}, and no seasonally "
            f"adjusted state unemployment rate, such as {next(iter(state_of))}. {advice}"
        )
    return series.tidy(file.label, **pl.concat(parts).to_dict())


def _is_series_header(names: list[str]) -> bool:
    if "year" in names:
        is_long = "period" in names and any(name in names for name in _VALUE_NAMES)
        return is_long or sum(map(bool, map(month_number, names))) > 1
    return any(map(_ID.fullmatch, names)) and any(map(part_of_year, names))


def _names_a_series(file: SourceFile, header: Row) -> bool:
    return any(map(_ID.fullmatch, header.names)) or _id_above(file, header) is not None


def _id_above(file: SourceFile, header: Row) -> str | None:
    """Return the series id in the title rows, where a report of one series has it."""
    for row in top_rows(file):
        text = " ".join(row.names)
        found = _ID.search(text) and re.search(r"\b[a-z]{2,}\d\w{5,}", text)
        if found and row.is_split_like(header) and row.line < header.line:
            return found[0]
    return None


def _long_tables(file: SourceFile, header: Row) -> Iterator[RawTable]:
    """Yield tables of series_id, year, period and value: one, or one for each month's column."""
    names = ["series_id" if _ID.fullmatch(name) else name for name in header.names]
    places = {name: names.index(name) for name in names}
    keys: dict[str, int] = {n: places[n] for n in ("series_id", "year", "period") if n in places}
    if "period" in keys:
        months = {"value": next(places[name] for name in _VALUE_NAMES if name in places)}
    else:
        months = {
            name: at for name, at in places.items() if month_number(name) or part_of_year(name)
        }
    # Editors strip the tab before an empty footnote from some lines and not from others.
    widths = range(max([*keys.values(), *months.values()]) + 1, len(header.cells) + 2)
    columns = keys | months
    table = read_rows(file, header, columns, widths=widths if header.separator == "\t" else None)
    for name in months:
        fixed: dict[str, object] = {}
        if "series_id" not in keys:
            fixed["series_id"] = _id_above(file, header)
        if dated := part_of_year(name):
            fixed |= {"year": dated.year, "period": dated.part if dated.per_year == 12 else name}
        elif name != "value":
            fixed["period"] = name
        long = table.with_column("value", table.column(name))
        for key, value in fixed.items():
            long = long.with_column(key, pl.repeat(str(value), len(table.lines), eager=True))
        yield long


def _rates(table: RawTable, states: pl.Series) -> pl.DataFrame:
    periods = table.text("period")
    numbers = {cell: _month(cell) for cell in periods.unique()}
    months = periods.replace_strict(numbers, return_dtype=pl.Int32)
    table.refuse(months.is_null(), "period", "not a month from M01 to M12. Correct it")
    if table.column("value").dtype == pl.String:
        table = table.with_column("value", table.text("value").str.replace_all(_FOOTNOTED, "$1"))
    rates = series.percentages(table, "value")
    rows = {"state": states, "year": series.years(table, "year"), "month": months, "rate": rates}
    return pl.DataFrame(rows)


def _month(cell: str) -> int | None:
    number = re.fullmatch(r"m?(0?[1-9]|1[0-2])", cell.lower())
    return int(number[1]) if number else month_number(cell)


_DOWNLOAD = Download(
    one_file("la.data.3.AllStatesS"),
    alternative="FRED has the same rates: use --source fred_unemployment.",
    needs_email=True,
)
PRODUCT = Product(tables=("unemployment",), read=read, downloads={"bls": _DOWNLOAD})
