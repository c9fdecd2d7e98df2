"""The catalog's descriptions of tables, as Polars schemas and as Parquet metadata."""

from collections.abc import Sequence

import polars as pl

from ffiec_tobit.sources.call_report import DTYPES
from ffiec_tobit.sources.catalog import YEAR_TO_DATE, Catalog
from ffiec_tobit.sources.catalog_entries import THOUSANDS
from ffiec_tobit.storage.locations import Location
from ffiec_tobit.storage.parquet_metadata import ColumnDescription, parquet_metadata
from ffiec_tobit.storage.reading import scan_parquet


def table_schema(table: str, catalog: Catalog) -> pl.Schema:
    """Return the columns and types of one of the catalog's tables."""
    types = {
        "integer": pl.Int64(),
        "real": pl.Float64(),
        "text": pl.String(),
        "boolean": pl.Boolean(),
        "date": pl.Date(),
        "by_category": pl.Struct(dict.fromkeys(catalog.categories, pl.Float64())),
    }
    columns = {name: types[column.type] for name, column in catalog.tables[table].columns.items()}
    if table == "call_reports":
        columns |= {code: DTYPES[item.type] for code, item in catalog.items.items()}
    return pl.Schema(columns, check_dtypes=False)


def scan_table(files: Sequence[Location | bytes], table: str, catalog: Catalog) -> pl.LazyFrame:
    """Scan some of a table's files with the catalog's columns. An older store lacks the newer."""
    schema = table_schema(table, catalog)
    if not files:
        return pl.LazyFrame(schema=schema)
    # A user's catalog may have stored an item as an integer before the shipped one gave it a type.
    return scan_parquet(*files, schema=schema, convert=table in ("call_reports", "financials"))


def column_descriptions(table: str, catalog: Catalog) -> dict[str, ColumnDescription]:
    """Return the meaning and units of each column. An item has the units of what it is used for."""
    columns = catalog.tables[table].columns
    found = {name: ColumnDescription(each.about, each.units) for name, each in columns.items()}
    if table == "call_reports":
        units = {
            code: catalog.amounts[name].column().units if name in catalog.amounts else THOUSANDS
            for name, alternatives in catalog.call_report_amounts().items()
            for total in alternatives
            for code in total.codes
        }
        for code, item in catalog.items.items():
            is_flow = code.startswith(YEAR_TO_DATE) and code not in catalog.not_year_to_date
            about = (item.about or code) + (", since 1 January" if is_flow else "")
            found[code] = ColumnDescription(about, units.get(code))
    return found


def table_metadata(table: str, catalog: Catalog) -> dict[str, str]:
    about, columns = catalog.tables[table].about, column_descriptions(table, catalog)
    return parquet_metadata(table_schema(table, catalog), about, columns)


def schedule_metadata(name: str, schema: pl.Schema, items: pl.DataFrame) -> dict[str, str]:
    """Describe a schedule by its captions. An integer has no units, as it may be a count."""
    columns = {"unit": ColumnDescription("RSSD id"), "quarter": ColumnDescription("Like 2013Q1")}
    for code, caption, kind in items.select("code", "caption", "type").rows():
        columns[code] = ColumnDescription(caption, kind if kind == "percent" else None)
    return parquet_metadata(schema, f"Schedule {name} of the call reports, as filed", columns)


def conform(rows: pl.LazyFrame, table: str, catalog: Catalog) -> pl.LazyFrame:
    """Return the rows with the table's columns and types. A column that they lack is null."""
    return with_schema(rows, table_schema(table, catalog))


def with_schema(rows: pl.LazyFrame, schema: pl.Schema) -> pl.LazyFrame:
    present = rows.collect_schema()
    absent = {name: pl.lit(None) for name in schema if name not in present}
    casts = {name: kind for name, kind in schema.items() if present.get(name) != kind}
    return rows.with_columns(**absent).select(schema.names()).cast(pl.Schema(casts))
