"""The catalog's descriptions of tables, as Polars schemas."""

import polars as pl

from ffiec_tobit.sources.catalog import Catalog


def table_schema(table: str, catalog: Catalog) -> pl.Schema:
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
    """The table's columns and types. An absent column is null.

    Text may be an enum, which is quicker to make and to write, and reads back as text.
    """
    present, schema = rows.collect_schema(), table_schema(table, catalog)
    schema.update(
        {
            name: kind
            for name, kind in present.items()
            if isinstance(kind, pl.Enum) and name in schema
        }
    )
    if present == schema:
        return rows
    columns = (
        (pl.col(name) if name in present else pl.lit(None).alias(name)).cast(kind)
        if present.get(name) != kind
        else name
        for name, kind in schema.items()
    )
    return rows.select(columns)
