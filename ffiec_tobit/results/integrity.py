"""Whether the files of a run folder are those that were written. `run.json` has their hashes."""

import io
from collections.abc import Mapping
from typing import Any

import polars as pl
from xxhash import xxh3_64_hexdigest

from ffiec_tobit.storage.locations import Location

FILES = "files"
"""The key in `run.json`. Run folders of older releases lack it."""


def content_hash(content: bytes) -> str:
    return xxh3_64_hexdigest(content)


def recorded_files(record: Mapping[str, Any]) -> dict[str, str]:
    """Hashes by `table/name`, of the files in the tables. A run at work vouches for none."""
    files = {} if record["status"] == "running" else record.get(FILES, {})
    return {name: each for name, each in files.items() if name.count("/") == 1}


def is_intact(file: Location, expected: str | None) -> bool:
    """Without a hash to go by, a table's file must at least be readable."""
    try:
        content = file.read_bytes()
        if expected is None and file.suffix == ".parquet":
            pl.read_parquet(io.BytesIO(content))
    except (FileNotFoundError, pl.exceptions.PolarsError, pl.exceptions.PanicException):
        return False
    return bool(content) and expected in (None, content_hash(content))
