"""FDIC's financials: the loans, losses, earnings and capital of every insured bank and thrift."""

from collections.abc import Collection, Iterable, Iterator
from functools import partial

import numpy as np
import polars as pl

from ffiec_tobit.core.errors import InputError, WrongTableError
from ffiec_tobit.core.quarters import last_day, month_of, quarter_label, quarter_of_month
from ffiec_tobit.sources.catalog import LOAN_TYPES, Catalog, load_catalog
from ffiec_tobit.sources.catalog_entries import TO_DATE
from ffiec_tobit.sources.downloads import fdic_api
from ffiec_tobit.sources.downloads.listing import Connection, Download, RemoteFile
from ffiec_tobit.sources.product import Product
from ffiec_tobit.tables.cells import RawTable, fold
from ffiec_tobit.tables.files import SourceFile
from ffiec_tobit.tables.json_rows import TOTAL, read_json_table
from ffiec_tobit.tables.periods import read_quarters
from ffiec_tobit.tables.reading import find_row, read_batches
from ffiec_tobit.tables.rows import Row

TABLE = "financials"
_KEYS, _SIZES = ("unit", "quarter"), ("assets", "loans")
_LOSSES = ("net_charge_offs", "charge_offs", "net_charge_offs_to_date", "charge_offs_to_date")
# Thrifts filed no call reports until then.
_FIRST_WITH_THRIFTS = "2012Q1"
# pandas' json_normalize puts this before the fields of a reply.
_PREFIX = "data."
_TEXT = ("name", "city", "state")
# In $ thousands. Among this many banks, a larger median means that the amounts are in dollars.
_MANY_BANKS, _LARGEST_MEDIAN_ASSETS = 300, 20_000_000


def recognises(file: SourceFile) -> bool:
    if not file.is_json:
        return _header(file) is not None
    usual = load_catalog().fdic_fields()
    keys = (f'"{name}"' for column in (*_KEYS, *_SIZES) for name in usual[column])
    return any(key in file.opening.upper() for key in keys)


def _header(file: SourceFile) -> Row | None:
    names = load_catalog().financials["quarter"]
    dates = {fold(prefix + name) for name in names for prefix in ("", _PREFIX)}
    return find_row(file, lambda cells: not dates.isdisjoint(cells))


def read(file: SourceFile, catalog: Catalog) -> Iterator[pl.DataFrame]:
    """Yield an extract in parts, with the columns of both tables whose fields it has.

    `unit` is null where a row has no RSSD id. A reply of the API also has the column `TOTAL`.
    """
    fields, names, has_ids = _fields(catalog), _field_names(catalog), False
    if not file.is_json and (header := _header(file)):
        tables: Iterable[RawTable] = read_batches(
            file, header, [*names, *(_PREFIX + name for name in names)]
        )
    else:
        tables = [read_json_table(file, names)]
    for table in tables:
        rows = _converted(table, fields, catalog)
        _check_thousands(file.label, rows)
        has_ids |= rows["unit"].count() > 0
        yield rows
    if not has_ids:
        raise InputError(f"{file.label} has no row with an RSSD id. Export it again with RSSDID.")


def _fields(catalog: Catalog) -> dict[str, tuple[str, ...]]:
    return catalog.fdic_fields() | {field: (field,) for field in catalog.loan_type_columns()}


def _field_names(catalog: Catalog) -> list[str]:
    return list(dict.fromkeys(name for each in _fields(catalog).values() for name in each))


def _converted(
    table: RawTable, fields: dict[str, tuple[str, ...]], catalog: Catalog
) -> pl.DataFrame:
    present = {
        column: found
        for column, each in fields.items()
        if (found := [way for name in each for way in (name, _PREFIX + name) if table.has(way)])
    }
    # Other files or the store may have the rest of what is required.
    if not present.keys() >= set(_KEYS) or present.keys() <= catalog.financials.keys():
        check_fields(table.label, present, catalog)
    del present["quarter"][1:]  # every row has a date, so another field adds nothing
    rows = pl.select(
        pl.coalesce([_values(table, column, name, catalog) for name in each]).alias(column)
        for column, each in present.items()
    )
    # FDIC writes 0 for an id that it does not know.
    rows = rows.with_columns(pl.when(pl.col("unit") > 0).then("unit"))
    return rows.with_columns(table.integers(TOTAL)) if table.has(TOTAL) else rows


def check_fields(label: str, columns: Collection[str], catalog: Catalog, quarter: str = "") -> None:
    """Raise a `WrongTableError` unless these columns of the table hold all that is required."""
    fields = catalog.fdic_fields()
    groups = [*([column] for column in (*_KEYS, *_SIZES)), _LOSSES]
    needed = {
        " or ".join(name for column in group for name in fields[column]): group for group in groups
    }
    if absent := [names for names, group in needed.items() if set(group).isdisjoint(columns)]:
        when = f", and the store lacks that for {quarter} too" if quarter else ""
        raise WrongTableError(
            f"{label} is like FDIC's financials, but lacks {'; '.join(absent)}{when}. Export it "
            f"again. A quarter needs these fields, in one file or in several: {'; '.join(needed)}."
        )


def _values(table: RawTable, column: str, field: str, catalog: Catalog) -> pl.Series:
    if column == "quarter":
        if table.column(field).dtype.is_float():
            table = table.with_column(field, table.integers(field, required=True))
        return read_quarters(table, field)
    if column == "state":
        return table.text(field).str.to_uppercase().str.extract(r"^([A-Z]{2})\.?$")
    if column in _TEXT:
        return table.text(field)
    table.refuse_dashes(field)
    amount = catalog.amounts.get(column.removesuffix(TO_DATE))
    if amount and amount.type != "integer":
        return table.numbers(field) if amount.type == "percent" else table.booleans(field)
    if amount and amount.calculated:
        table = table.with_column(field, table.numbers(field, whole=True).round())
    return table.integers(field)


def _check_thousands(label: str, rows: pl.DataFrame) -> None:
    assets = rows.get_column("assets", default=pl.Series(dtype=pl.Int64)).drop_nulls()
    is_many = rows["unit"].n_unique() >= _MANY_BANKS and len(assets)
    if is_many and np.median(assets) > _LARGEST_MEDIAN_ASSETS:
        raise InputError(
            f"{label} has assets around {np.median(assets):,.0f}, so they seem to be in dollars. "
            "Use FDIC's own amounts, which are in thousands."
        )


def one_row_a_bank(label: str, rows: pl.DataFrame, quarter: str) -> pl.DataFrame:
    """Drop a quarter's repeated rows. Of two certificates with one RSSD id, the larger is kept."""
    is_repeated = rows["unit"].is_duplicated()
    if not is_repeated.any():
        return rows
    repeated = rows.filter(is_repeated).unique()
    key = [name for name in ("unit", "cert") if name in rows.columns]
    conflicts = repeated.filter(repeated.select(key).is_duplicated())
    if conflicts.height:
        raise InputError(
            f"{label} has two different rows for bank {conflicts['unit'].min()!s} in {quarter}. "
            "Remove one of them, or download the file again."
        )
    ordered = repeated.sort(pl.col("^assets$"), *key, descending=True, nulls_last=True)
    return rows.filter(~is_repeated).vstack(ordered.unique("unit", keep="first"))


def _list_files(server: Connection) -> list[RemoteFile]:
    """List the quarters that no call report covers, and those in which only FDIC has thrifts."""
    options = server.options
    date, fields = options.catalog.financials["quarter"][0], _field_names(options.catalog)
    fetch = partial(fdic_api.fetch_all, server, date, fields, ("CERT", "RSSDID"))
    latest = fdic_api.latest(server, date)
    newest = quarter_of_month(month_of(latest // 10_000, latest // 100 % 100))
    covered = {each for each in server.held("call_reports") if each >= _FIRST_WITH_THRIFTS}
    # A quarter that has no loan types was fetched without their fields.
    lacking = set(server.held(TABLE)) - set(server.held(LOAN_TYPES))
    lacking = lacking if options.catalog.loan_type_columns() else set()
    return [
        RemoteFile(
            f"financials_{quarter_label(quarter)}.csv",
            server.url,
            partial(fetch, f"{last_day(quarter):%Y%m%d}"),
            fills=(TABLE, quarter_label(quarter)),
            recheck=options.rechecks(quarter, age=newest - quarter)
            or quarter_label(quarter) in lacking,
            is_extract=True,
        )
        for quarter in range(newest, options.since - 1, -1)
        if quarter_label(quarter) not in covered
    ]


_BY_HAND = "the fields that data_catalog.yaml lists under financials, amounts and categories"
PRODUCT = Product(
    tables=(TABLE, LOAN_TYPES),
    recognises=recognises,
    lists_banks=True,
    downloads={"financials": Download(_list_files, by_hand=_BY_HAND)},
)
