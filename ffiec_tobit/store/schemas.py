"""The catalog's descriptions of tables, as Polars schemas."""

import polars as pl

from ffiec_tobit.sources.catalog import Catalog


def table_schema(table: str, catalog: Catalog) -> pl.Schema:
    """Return the columns and types of one of the catalog's tables."""
    types = {
        "integer": pl.Int64(),
        "real": pl.Float64(),
        "text": pl.String(),
        "by_category": pl.Struct(dict.fromkeys(catalog.categories, pl.Float64())),
    }
    columns = {name: types[column.type] for name, column in catalog.tables[table].columns.items()}
    if table == "call_reports":
        columns |= dict.fromkeys(catalog.items, pl.Int64())
    return pl.Schema(columns, check_dtypes=False)


def conform(rows: pl.LazyFrame, table: str, catalog: Catalog) -> pl.LazyFrame:
    """Return the rows with the table's columns and types. A column that they lack is null."""
    present, schema = rows.collect_schema(), table_schema(table, catalog)
    absent = {name: pl.lit(None) for name in schema if name not in present}
    casts = {name: kind for name, kind in schema.items() if present.get(name) != kind}
    return rows.with_columns(**absent).select(schema.names()).cast(pl.Schema(casts))
