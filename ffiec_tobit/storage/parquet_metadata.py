"""The metadata by which a Parquet file describes its table and its columns."""

import base64
import json
from collections.abc import Mapping
from typing import NamedTuple

import polars as pl


class ColumnDescription(NamedTuple):
    description: str
    units: str | None = None


class DescribedRows(NamedTuple):
    """A table that is still unread, and its `parquet_metadata`."""

    rows: pl.LazyFrame
    metadata: dict[str, str]

    @property
    def columns(self) -> dict[str, ColumnDescription]:
        described = json.loads(self.metadata.get("columns", "{}"))
        return {
            name: ColumnDescription(each.get("description", name), each.get("units"))
            for name, each in described.items()
        }


def parquet_metadata(
    schema: pl.Schema, description: str, columns: Mapping[str, ColumnDescription]
) -> dict[str, str]:
    """Return a file's key-value metadata. A column that `columns` lacks gets none.

    Arrow's readers show each column's as field metadata. For other readers, the key `columns` has
    the same as JSON.
    """
    import pyarrow as pa  # Those who only read a store or a run need not load it.

    described = {
        name: {key: text for key, text in columns[name]._asdict().items() if text}
        for name in schema
        if name in columns
    }
    # The oldest types are those that every reader of Arrow knows.
    plain = schema.to_frame().to_arrow(compat_level=pl.CompatLevel.oldest()).schema
    fields = [
        field.with_metadata((field.metadata or {}) | described.get(field.name, {}))
        for field in plain
    ]
    arrow = pa.schema(fields, {"description": description})
    return {
        "description": description,
        "columns": json.dumps(described, separators=(",", ":")),
        "ARROW:schema": base64.b64encode(arrow.serialize()).decode(),
    }
