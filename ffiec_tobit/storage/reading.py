"""Read many files, on a disk or in S3. In S3 each costs a round trip, so several go at once."""

import hashlib
import io
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any, TypeVar, cast

import polars as pl

from ffiec_tobit.core.errors import ConflictError
from ffiec_tobit.storage.locations import Location
from ffiec_tobit.storage.s3_path import S3Path

T = TypeVar("T")
_THREADS = 16


def for_each(
    action: Callable[[Any], T], files: Iterable[Location | bytes], *, flushes: bool = False
) -> list[T]:
    """Apply `action` to each file, and return the results in order.

    Threads are used where it mostly waits: in S3, or if it `flushes` the file to a disk.
    """
    listed = list(files)
    if len(listed) < 2 or not (flushes or isinstance(listed[0], S3Path)):
        return list(map(action, listed))
    with ThreadPoolExecutor(_THREADS) as pool:
        return list(pool.map(action, listed))


def children(folder: Location, pattern: str = "*") -> list[Location]:
    """Return the files and folders directly in `folder`, sorted by name."""
    found: Iterable[Location] = folder.glob(pattern)
    return sorted(found, key=lambda child: child.name)


def sha256_of(file: Location) -> str:
    with file.open("rb") as stream:
        return hashlib.file_digest(cast(Any, stream), "sha256").hexdigest()


def read_parquet(*files: Location) -> pl.DataFrame:
    return pl.read_parquet(for_each(_source, files), glob=False)


def scan_parquet(
    *files: Location | bytes, schema: pl.Schema | None = None, convert: bool = False
) -> pl.LazyFrame:
    """Scan the files as one table. With a schema, a column that a file lacks is null.

    With `convert`, the files may agree with each other on other types than the schema's.
    Files in S3 are fetched at once, and held compressed until the query is collected.
    """
    sources, wanted = for_each(_source, files), schema
    if schema is not None and convert:
        stored = pl.scan_parquet(sources[0], glob=False, hive_partitioning=False).collect_schema()
        schema = pl.Schema({name: stored.get(name, kind) for name, kind in schema.items()})
    rows = pl.scan_parquet(
        sources,
        glob=False,
        hive_partitioning=False,
        schema=schema,
        missing_columns="raise" if schema is None else "insert",
        extra_columns="raise" if schema is None else "ignore",
    )
    return rows if wanted is None or wanted == schema else rows.cast(wanted)


def _source(file: Location | bytes) -> Any:
    """Return what Polars is to read: a local path, or the bytes of an object.

    Polars could fetch an object itself, but with other credentials, and errors that may quote them.
    """
    if isinstance(file, Path):
        return file
    if isinstance(file, bytes):
        return io.BytesIO(file)
    try:
        return io.BytesIO(file.read_bytes())
    except FileNotFoundError:
        raise ConflictError(
            f"{file} was removed or replaced while it was in use. Run the command again."
        ) from None
