"""Read many files, on a disk or in S3. In S3 each costs a round trip, so several go at once."""

import hashlib
import io
import os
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
    action: Callable[[Any], T], files: Iterable[Location | bytes], *, in_threads: bool = False
) -> list[T]:
    """Apply `action` to each file, and return the results in order.

    In S3 threads are always used. On a disk they pay if it flushes or hashes large files.
    """
    listed = list(files)
    if len(listed) < 2 or not (in_threads or isinstance(listed[0], S3Path)):
        return list(map(action, listed))
    with ThreadPoolExecutor(_THREADS) as pool:
        return list(pool.map(action, listed))


def children(folder: Location, pattern: str = "*") -> list[Location]:
    """Return the files and folders directly in `folder`, sorted by name."""
    found: Iterable[Location] = folder.glob(pattern)
    return sorted(found, key=lambda child: child.name)


def files_below(folder: Location, but: tuple[str, ...] = ()) -> dict[str, Location]:
    """Return the files at any depth, by their names from `folder` on.

    Files and folders whose own names begin with one of `but` are left out.
    """
    if isinstance(folder, S3Path):
        return {
            name: file
            for name, file in folder.files().items()
            if not any(part.startswith(but) for part in name.split("/"))
        }
    found: dict[str, Location] = {}
    for parent, folders, names in os.walk(folder, followlinks=True):
        folders[:] = (name for name in folders if not name.startswith(but))
        place = Path(parent)
        prefix = "".join(f"{part}/" for part in place.relative_to(folder).parts)
        found |= {prefix + name: place / name for name in names if not name.startswith(but)}
    return found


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
