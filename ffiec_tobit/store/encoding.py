"""A partition as a Parquet file, with its columns' descriptions, and the file's two digests."""

import hashlib
import io
from collections.abc import Mapping

import polars as pl
import pyarrow.parquet as pq

from ffiec_tobit.store.manifest import SCHEDULE

_ROW_GROUP = 8192
"""About the rows of one loan category, so that a reader of one, or of one bank, skips the rest."""
_DATA_DIGEST_LENGTH = 32


def encode(frame: pl.DataFrame, table: str, metadata: Mapping[str, str]) -> bytes:
    """Return the Parquet file of a partition. Delta encoding keeps even a plain one small.

    Polars' `write_parquet` takes nearly twice as long, which slows an ingest by a tenth.
    """
    content = io.BytesIO()
    rows = frame.rechunk().to_arrow(compat_level=pl.CompatLevel.newest())  # no text is copied
    integers = [name for name, kind in frame.schema.items() if kind == pl.Int64]
    with pq.ParquetWriter(
        content,
        rows.schema,
        compression="zstd" if table.startswith(SCHEDULE) else "none",
        use_dictionary=[name for name, kind in frame.schema.items() if kind == pl.String],
        column_encoding=dict.fromkeys(integers, "DELTA_BINARY_PACKED"),
        write_statistics=["quarter", "unit" if table == "indicators" else "category"],
        store_schema=False,
    ) as writer:
        writer.write_table(
            rows, _ROW_GROUP if "category" in frame or table == "indicators" else None
        )
        if metadata:
            writer.add_key_value_metadata(metadata)
    return content.getvalue()


def fingerprint(content: bytes) -> dict[str, str | int]:
    """Return the `size`, `sha256` and `data_digest` of a Parquet file.

    The last leaves out the footer, whose descriptions and library version change with upgrades.
    """
    # A file ends with its footer, the footer's length, and four magic bytes.
    footer = len(content) - 8 - int.from_bytes(content[-8:-4], "little")
    digest = hashlib.sha256(memoryview(content)[:footer])
    data_digest = digest.hexdigest()[:_DATA_DIGEST_LENGTH]
    digest.update(content[footer:])
    return {"size": len(content), "sha256": digest.hexdigest(), "data_digest": data_digest}
