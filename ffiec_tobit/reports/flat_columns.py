"""Give every cell a plain value, as CSV and Stata need."""

import polars as pl

from ffiec_tobit.storage.parquet_metadata import DescribedRows, parquet_metadata


def flattened(table: DescribedRows) -> DescribedRows:
    """Spread each struct over columns, which take its description, and write lists as JSON."""
    schema = table.rows.collect_schema()
    if not any(kind.is_nested() for kind in schema.dtypes()):
        return table
    values, described = {}, table.columns
    for name, kind in schema.items():
        for part, cells in _parts(name, kind).items():
            values[own := f"{name}_{part}" if part else name] = cells
            if part and (whole := described.get(name)):
                described[own] = whole._replace(description=f"{part}: {whole.description}")
    rows, about = table.rows.select(**values), table.metadata.get("description", "")
    return DescribedRows(rows, parquet_metadata(rows.collect_schema(), about, described))


def _parts(name: str, kind: pl.DataType) -> dict[str, pl.Expr]:
    column = pl.col(name)
    if not kind.is_nested():
        return {"": column}
    if not isinstance(kind, pl.Struct):
        return {"": pl.format("[{}]", column.cast(pl.List(pl.String)).list.join(", "))}
    if not name.startswith("set_"):
        return {field.name: column.struct[field.name] for field in kind.fields}
    intervals, ends = column.struct["intervals"], pl.element().struct
    as_text = intervals.list.eval(pl.format("[{}, {}]", ends["lower"], ends["upper"]))
    return {
        "has_zero": column.struct["has_zero"],
        "lower": intervals.list.first().struct["lower"],
        "upper": intervals.list.last().struct["upper"],
        "intervals": pl.format("[{}]", as_text.list.join(", ")),
    }
