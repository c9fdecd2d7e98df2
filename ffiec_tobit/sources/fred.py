"""Series saved from FRED: state unemployment, state population and the PCE price index."""

import re
from functools import partial
from typing import NamedTuple

import polars as pl

from ffiec_tobit.catalog import Catalog, load_catalog
from ffiec_tobit.errors import InputError
from ffiec_tobit.quarters import month_of
from ffiec_tobit.sources import series
from ffiec_tobit.sources.downloads.offers import Download, Offer, Visit
from ffiec_tobit.sources.product import Product
from ffiec_tobit.sources.states import STATES
from ffiec_tobit.tables.cells import TextTable, fold
from ffiec_tobit.tables.files import SourceFile
from ffiec_tobit.tables.reading import Row, find_row, read_table

_DATE_COLUMNS = ("observation_date", "date")
# Unadjusted (CAURN), core (PCEPILFE), transformed or of one vintage (CAUR_PCH, CAUR_20200101).
_VARIANT_SUFFIX = re.compile(r"(N|LFE|_\w+)$")


class FredSeries(NamedTuple):
    table: str
    state: str | None


def series_ids(catalog: Catalog) -> dict[str, FredSeries]:
    """Every FRED id that the catalog describes."""
    return {
        pattern.format(state=state).upper(): FredSeries(table, state)
        for table, pattern in catalog.sources["fred"].series.items()
        for state in (STATES if "{state}" in pattern else [None])
    }


def recognises(file: SourceFile) -> bool:
    header = _header(file)
    if header is None:
        return False
    known = series_ids(load_catalog())
    ids = [_series_id(file, name) for name in header.cells]
    return "observation_date" in header.names or any(_is_related(id_, known) for id_ in ids)


def read(file: SourceFile, catalog: Catalog) -> dict[str, pl.LazyFrame]:
    """The tables that the file's series belong to, and nothing for unrelated series."""
    header, known = _header(file), series_ids(catalog)
    if header is None:
        return {}
    ids = {name: _series_id(file, name) for name in header.cells}
    wanted = {name: known[id_] for name, id_ in ids.items() if id_ in known}
    if not wanted:
        for id_ in filter(lambda id_: _is_related(id_, known), ids.values()):
            plain = _VARIANT_SUFFIX.sub("", id_)
            raise InputError(
                f"{file.label} holds FRED's {id_}, an unadjusted or altered form of {plain}. "
                f"Use {catalog.sources['fred'].url.format(series=plain)}."
            )
        return {}
    date_column = next(name for name in _DATE_COLUMNS if name in header.names)
    table = read_table(file, [date_column], optional=list(wanted))
    parts: dict[str, list[pl.DataFrame]] = {}
    for name, what in wanted.items():
        parts.setdefault(what.table, []).append(_tidy(table, date_column, name, what))
    return {name: pl.concat(frames).lazy().sort(pl.all()) for name, frames in parts.items()}


def _header(file: SourceFile) -> Row | None:
    def is_header(names: list[str]) -> bool:
        return len(names) > 1 and any(name in names for name in _DATE_COLUMNS)

    return find_row(file, is_header)


def _series_id(file: SourceFile, column: str) -> str:
    """FRED's clients call the column `value`, which leaves only the file's name to go by."""
    return (re.split(r"[ .(]", file.name)[0] if fold(column) == "value" else column).upper()


def _is_related(series_id: str, known: dict[str, FredSeries]) -> bool:
    return series_id in known or _VARIANT_SUFFIX.sub("", series_id) in known


def _tidy(table: TextTable, date_column: str, name: str, what: FredSeries) -> pl.DataFrame:
    dates = table.dates(date_column, first_of_month=True)
    keys = {"year": dates.dt.year()}
    if what.state:
        keys = {"state": pl.repeat(what.state, len(dates), eager=True), **keys}
    if what.table == "population":
        thousands = series.levels(table, name)
        return series.tidy(table.label, keys, population=(1000 * thousands).round())
    keys["month"] = dates.dt.month().cast(pl.Int32)
    months = month_of(keys["year"], keys["month"]).unique().sort()
    if len(months) > 1 and not (months.diff() == 1).any():
        raise InputError(f"{table.label} is not monthly. Download {name} at its own frequency.")
    if what.table == "unemployment":
        return series.tidy(table.label, keys, rate=series.percentages(table, name))
    return series.tidy(table.label, keys, price_index=series.levels(table, name))


def _offers(tables: tuple[str, ...], visit: Visit) -> list[Offer]:
    ids = [id_ for id_, what in series_ids(visit.order.catalog).items() if what.table in tables]
    urls = {id_: visit.url.replace("{series}", id_) for id_ in ids}
    return [Offer(f"{id_}.csv", url, visit.getter(url)) for id_, url in urls.items()]


PRODUCT = Product(
    tables=("unemployment", "population", "price_index"),
    recognises=recognises,
    read_series=read,
    downloads={
        "fred": Download(partial(_offers, ("price_index", "population"))),
        "fred_unemployment": Download(partial(_offers, ("unemployment",)), on_request=True),
    },
)
