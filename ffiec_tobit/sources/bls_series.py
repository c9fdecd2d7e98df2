"""BLS's tables of series by id: the flat file, the API's rows, and the website's reports."""

import re
from collections.abc import Iterator

import polars as pl

from ffiec_tobit.core.errors import WrongTableError
from ffiec_tobit.sources import series
from ffiec_tobit.sources.states import STATES
from ffiec_tobit.tables.cells import RawTable
from ffiec_tobit.tables.files import SourceFile
from ffiec_tobit.tables.reading import Row, find_rows, read_rows, top_rows
from ffiec_tobit.tables.spellings import month_number, part_of_year

_ID = re.compile(r"series[ _.]?id:?")
_VALUE_NAMES = ("value", "observation value", "unemployment rate")
_ANNUAL_MEANS = ("M13", "ANNUAL", "ANN AVG", "ANNUAL AVERAGE")
_FOOTNOTE = r"\s*\(\w{1,2}\)"


def recognises(file: SourceFile) -> bool:
    return any(_names_a_series(file, header) for header in find_rows(file, _is_header))


def read(file: SourceFile, id_pattern: str, advice: str) -> pl.DataFrame:
    """Return the states' unemployment rates, by state, year and month."""
    state_of = {id_pattern.format(fips=state.fips): postal for postal, state in STATES.items()}
    headers = [row for row in find_rows(file, _is_header) if _names_a_series(file, row)]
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
    return series.tidy_rows(file.label, pl.concat(parts))


def _is_header(names: list[str]) -> bool:
    if "year" in names:
        return sum(map(bool, map(month_number, names))) > 1 or (
            "period" in names and any(n in names for n in _VALUE_NAMES)
        )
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
        table = table.with_column(
            "value", table.text("value").str.replace_all(rf"(\S){_FOOTNOTE}", "$1")
        )
    rates = series.percentages(table, "value")
    rows = {"state": states, "year": series.years(table, "year"), "month": months, "rate": rates}
    return pl.DataFrame(rows)


def _month(cell: str) -> int | None:
    number = re.fullmatch(r"m?(0?[1-9]|1[0-2])", cell.lower())
    return int(number[1]) if number else month_number(cell)
