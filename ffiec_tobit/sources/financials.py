"""FDIC's financials: the whole book and the condition of every insured bank and thrift."""

from collections.abc import Collection
from functools import partial

import numpy as np
import polars as pl

from ffiec_tobit.core.errors import InputError, WrongTableError
from ffiec_tobit.core.quarters import last_day, month_of, quarter_label, quarter_of_month
from ffiec_tobit.sources.catalog import Catalog, load_catalog
from ffiec_tobit.sources.downloads import fdic_api
from ffiec_tobit.sources.downloads.listing import Connection, Download, RemoteFile
from ffiec_tobit.sources.product import Product, Tables
from ffiec_tobit.tables.cells import RawTable, fold
from ffiec_tobit.tables.files import SourceFile
from ffiec_tobit.tables.json_rows import TOTAL, read_json_table
from ffiec_tobit.tables.periods import read_quarters
from ffiec_tobit.tables.reading import find_row, read_under

TABLE = "financials"
PAGES = "financials pages"
"""The key of the rows of an API reply, with the `total` that it states. They are not stored."""
_KEYS, _SIZES = ("unit", "quarter"), ("assets", "loans")
_LOSSES = ("net_charge_offs", "charge_offs", "net_charge_offs_to_date", "charge_offs_to_date")
# Thrifts filed no call reports until then.
_FIRST_WITH_THRIFTS = "2012Q1"
# pandas' json_normalize puts this before the fields of a reply.
_PREFIX = "data."
_TEXT = ("name", "city", "state")
# In $ thousands. Among this many banks, a larger median means that the amounts are in dollars.
_MANY_BANKS, _LARGEST_MEDIAN_ASSETS = 300, 20_000_000


def read(file: SourceFile, catalog: Catalog) -> Tables | None:
    """Return the columns whose fields an extract has. `unit` is null where a row has no RSSD id."""
    table = _read_extract(file, catalog)
    if table is None:
        return None
    present = {
        column: [way for name in each for way in (name, _PREFIX + name) if table.has(way)]
        for column, each in catalog.fdic_fields().items()
    }
    del present["quarter"][1:]  # every row has a date, so another field adds nothing
    columns = {column for column, each in present.items() if each}
    # Other files or the store may have the rest of what is required.
    if not columns >= set(_KEYS) or columns.isdisjoint((*_SIZES, *_LOSSES)):
        check_fields(file.label, columns, catalog)
    rows = pl.select(
        pl.coalesce([_values(table, column, name) for name in each]).alias(column)
        for column, each in present.items()
        if each
    )
    known = rows.filter(pl.col("unit") > 0)  # FDIC writes 0 for an id that it does not know
    _check_values(file.label, known)
    unknown = rows.remove(pl.col("unit") > 0).with_columns(unit=pl.lit(None, pl.Int64))
    tables = {TABLE: _one_row_a_bank(file.label, known).vstack(unknown).lazy()}
    if table.has(TOTAL):
        tables[PAGES] = rows.lazy().with_columns(total=table.integers(TOTAL)).drop_nulls("total")
    return tables


def _read_extract(file: SourceFile, catalog: Catalog) -> RawTable | None:
    """Return the catalog's fields from a file that has FDIC's usual ones."""
    usual, names = load_catalog().fdic_fields(), _field_names(catalog)
    if file.is_json:
        keys = (f'"{name}"' for column in (*_KEYS, *_SIZES) for name in usual[column])
        is_reply = any(key in file.opening.upper() for key in keys)
        return read_json_table(file, names) if is_reply else None
    dates = {fold(prefix + name) for name in usual["quarter"] for prefix in ("", _PREFIX)}
    header = find_row(file, lambda cells: not dates.isdisjoint(cells))
    if header is None:
        return None
    return read_under(file, header, (), [*names, *(_PREFIX + name for name in names)])


def _field_names(catalog: Catalog) -> list[str]:
    return list(dict.fromkeys(name for each in catalog.fdic_fields().values() for name in each))


def check_fields(label: str, columns: Collection[str], catalog: Catalog) -> None:
    """Raise a `WrongTableError` unless these columns of the table hold all that is required."""
    fields = catalog.fdic_fields()
    groups = [*([column] for column in (*_KEYS, *_SIZES)), _LOSSES]
    needed = {
        " or ".join(name for column in group for name in fields[column]): group for group in groups
    }
    if absent := [names for names, group in needed.items() if set(group).isdisjoint(columns)]:
        raise WrongTableError(
            f"{label} is like FDIC's financials, but lacks {'; '.join(absent)}. Export it again. "
            f"A quarter needs these fields, in one file or in several: {'; '.join(needed)}."
        )


def _values(table: RawTable, column: str, field: str) -> pl.Series:
    if column == "quarter":
        if table.column(field).dtype.is_float():
            table = table.with_column(field, table.integers(field, required=True))
        return read_quarters(table, field)
    if column == "state":
        return table.text(field).str.to_uppercase().str.extract(r"^([A-Z]{2})\.?$")
    if column in _TEXT:
        return table.text(field)
    table.refuse_dashes(field)
    return table.integers(field)


def _check_values(label: str, rows: pl.DataFrame) -> None:
    if rows.is_empty():
        raise InputError(f"{label} has no row with an RSSD id. Export it again with RSSDID.")
    assets = rows.get_column("assets", default=pl.Series(dtype=pl.Int64)).drop_nulls()
    is_many = rows["unit"].n_unique() >= _MANY_BANKS and len(assets)
    if is_many and np.median(assets) > _LARGEST_MEDIAN_ASSETS:
        raise InputError(
            f"{label} has assets around {np.median(assets):,.0f}, so they seem to be in dollars. "
            "Use FDIC's own amounts, which are in thousands."
        )


def _one_row_a_bank(label: str, rows: pl.DataFrame) -> pl.DataFrame:
    """Drop repeated rows. Of two certificates with one RSSD id, the larger bank's is kept."""
    is_repeated = rows.select("unit", "quarter").is_duplicated()
    repeated = rows.filter(is_repeated).unique()
    key = [name for name in ("unit", "quarter", "cert") if name in rows.columns]
    conflicts = repeated.filter(repeated.select(key).is_duplicated())
    if conflicts.height:
        unit, quarter = conflicts.select("unit", "quarter").row(0)
        raise InputError(
            f"{label} has two different rows for bank {unit} in {quarter_label(quarter)}. Remove "
            "one of them, or download the file again."
        )
    ordered = repeated.sort(pl.col("^assets$"), *key, descending=True, nulls_last=True)
    return rows.filter(~is_repeated).vstack(ordered.unique(["unit", "quarter"], keep="first"))


def _list_files(server: Connection) -> list[RemoteFile]:
    """List the quarters that no call report covers, and those in which only FDIC has thrifts."""
    options = server.options
    date, fields = options.catalog.financials["quarter"][0], _field_names(options.catalog)
    fetch = partial(fdic_api.fetch_all, server, date, fields, ("CERT", "RSSDID"))
    latest = fdic_api.latest(server, date)
    newest = quarter_of_month(month_of(latest // 10_000, latest // 100 % 100))
    covered = {each for each in server.held("call_reports") if each >= _FIRST_WITH_THRIFTS}
    return [
        RemoteFile(
            f"financials_{quarter_label(quarter)}.csv",
            server.url,
            partial(fetch, f"{last_day(quarter):%Y%m%d}"),
            fills=(TABLE, quarter_label(quarter)),
            recheck=options.rechecks(quarter, age=newest - quarter),
            is_extract=True,
        )
        for quarter in range(newest, options.since - 1, -1)
        if quarter_label(quarter) not in covered
    ]


_BY_HAND = "the fields that data_catalog.yaml lists under financials and amounts"
PRODUCT = Product(
    tables=(TABLE,),
    read=read,
    lists_banks=True,
    downloads={"financials": Download(_list_files, by_hand=_BY_HAND)},
)
