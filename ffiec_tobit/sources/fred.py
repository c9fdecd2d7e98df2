"""Series saved from FRED: state unemployment, state population and the PCE price index."""

import re
from collections import defaultdict
from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import polars as pl

from ffiec_tobit.core.errors import WrongTableError
from ffiec_tobit.sources import series
from ffiec_tobit.sources.catalog import Catalog
from ffiec_tobit.sources.downloads.listing import Connection, Download, RemoteFile
from ffiec_tobit.sources.product import Product, Tables
from ffiec_tobit.sources.states import STATES
from ffiec_tobit.tables.cells import RawTable, fold
from ffiec_tobit.tables.files import SourceFile
from ffiec_tobit.tables.periods import read_months
from ffiec_tobit.tables.reading import Row, find_rows, read_under

_DATE_COLUMNS = ("observation_date", "date")
_ID_COLUMNS = ("series_id", "series", "symbol", "variable")
# Unadjusted (CAURN), core (PCEPILFE), transformed or of one vintage (CAUR_PCH, CAUR_20200101).
_VARIANT_SUFFIX = re.compile(r"(N|LFE|_\w+)$")


class FredSeries(NamedTuple):
    table: str
    state: str | None


def series_ids(catalog: Catalog) -> dict[str, FredSeries]:
    """Return every FRED id that the catalog describes, with its table and state."""
    return {
        pattern.format(state=state).upper(): FredSeries(table, state)
        for table, pattern in catalog.sources["fred"].series.items()
        for state in (STATES if "{state}" in pattern else [None])
    }


def read(file: SourceFile, catalog: Catalog) -> Tables | None:
    """Return the tables that the file's series belong to. Unrelated series give nothing."""
    known, headers = series_ids(catalog), find_rows(file, _is_header)
    parts: dict[str, list[pl.DataFrame]] = defaultdict(list)
    altered = []
    for header in headers:
        for id_, table, name in _series_under(file, header, known):
            if id_ in known:
                parts[known[id_].table].append(_tidy(table, name, known[id_]))
            else:
                altered.append(id_)
    if parts:
        # A workbook may have one series on two sheets.
        joined = {name: pl.concat(frames).to_dict() for name, frames in parts.items()}
        return {name: series.tidy(file.label, **rows).lazy() for name, rows in joined.items()}
    if altered:
        plain = _VARIANT_SUFFIX.sub("", altered[0])
        raise WrongTableError(
            f"{file.label} holds FRED's {altered[0]}, an unadjusted or altered form of {plain}. "
            f"Use {catalog.sources['fred'].url.format(series=plain)}."
        )
    is_from_fred = any("observation_date" in row.names or _id_column(row) for row in headers)
    return {} if is_from_fred else None


def _is_header(names: list[str]) -> bool:
    return len(names) > 1 and any(name in names for name in _DATE_COLUMNS)


def _id_column(header: Row) -> str | None:
    """Return the column of ids in the long layout of FRED's clients, if the header has one."""
    return next((name for name in _ID_COLUMNS if {name, "value"} <= set(header.names)), None)


def _series_under(
    file: SourceFile, header: Row, known: dict[str, FredSeries]
) -> Iterator[tuple[str, RawTable, str]]:
    """Yield the id, the rows and the column of each series that is or resembles a known one."""
    date = next(name for name in _DATE_COLUMNS if name in header.names)
    if id_column := _id_column(header):
        table = read_under(file, header, [date, id_column, "value"], optional=())
        ids = table.text(id_column, required=True).str.normalize("NFKC").str.to_uppercase()
        is_mistyped = ids.str.replace_all(r"\W", "").is_in(list(known)) & ~ids.is_in(list(known))
        table.refuse(is_mistyped, id_column, "which is not the id of a series. Correct it")
        for id_ in ids.unique(maintain_order=True):
            if _is_related(id_, known):
                yield id_, table.filter(ids == id_).select([date, "value"]), "value"
        return
    related = [name for name in header.cells if _is_related(_series_id(file, name), known)]
    if related:
        table = read_under(file, header, [date], optional=related)
        for name in related:
            yield _series_id(file, name), table.select([date, *related]), name


def _series_id(file: SourceFile, column: str) -> str:
    """Return a column's series id. FRED's clients call it `value`, so the file's name is used."""
    return (re.split(r"[ .(]", file.name)[0] if fold(column) == "value" else column).upper()


def _is_related(series_id: str, known: dict[str, FredSeries]) -> bool:
    return series_id in known or _VARIANT_SUFFIX.sub("", series_id) in known


def _tidy(table: RawTable, name: str, what: FredSeries) -> pl.DataFrame:
    """Return one series, without the empty cells that a longer or more frequent one gives it."""
    values = (series.percentages if what.table == "unemployment" else series.levels)(table, name)
    series.check_plausible(table.label, what.table, values)
    rows = pl.DataFrame({"month": read_months(table, table.columns[0]), "value": values})
    held = rows.drop_nulls()["month"].unique().sort()
    if what.table == "population":
        rows = rows.drop_nulls()
    elif len(held) > 1 and not (held.diff() == 1).any():
        raise WrongTableError(
            f"{table.label} is not monthly. Download {name} at its own frequency."
        )
    elif len(held):
        is_gap = ~pl.col.month.is_in(held.implode()) & (pl.col.month > held[0])
        rows = rows.filter(pl.col.value.is_not_null() | is_gap)
    months, values = rows["month"].cast(pl.Int32), rows["value"]
    keys = {"state": pl.repeat(what.state, len(rows), eager=True)} if what.state else {}
    keys["year"] = months // 12
    if what.table == "population":
        return series.tidy(table.label, **keys, population=(1000 * values).round())
    keys["month"] = months % 12 + 1
    column = "rate" if what.table == "unemployment" else "price_index"
    return series.tidy(table.label, **keys, **{column: values})


def _list_files(tables: tuple[str, ...], server: Connection) -> list[RemoteFile]:
    ids = [id_ for id_, what in series_ids(server.options.catalog).items() if what.table in tables]
    return [RemoteFile(f"{id_}.csv", server.url.replace("{series}", id_)) for id_ in ids]


PRODUCT = Product(
    tables=("unemployment", "population", "price_index"),
    read=read,
    downloads={
        "fred": Download(partial(_list_files, ("price_index", "population")), own_user_agent=False),
        "fred_unemployment": Download(
            partial(_list_files, ("unemployment",)), on_request=True, own_user_agent=False
        ),
    },
)
