"""Read many files of a folder. In S3 each is a round trip, so several travel at once."""

import hashlib
import io
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any, TypeVar, cast

import polars as pl
from polars.io.plugins import register_io_source

from ffiec_tobit.core.errors import ConflictError
from ffiec_tobit.storage.locations import Location

T = TypeVar("T")
_AT_ONCE = 16


def for_each(action: Callable[[Any], T], files: Iterable[Location]) -> list[T]:
    """The results in order. Files on a disk go one by one."""
    listed = list(files)
    if len(listed) < 2 or isinstance(listed[0], Path):
        return list(map(action, listed))
    with ThreadPoolExecutor(_AT_ONCE) as pool:
        return list(pool.map(action, listed))


def children(folder: Location, pattern: str = "*") -> list[Location]:
    found: Iterable[Location] = folder.glob(pattern)
    return sorted(found, key=lambda child: child.name)


def sha256_of(file: Location) -> str:
    with file.open("rb") as stream:
        return hashlib.file_digest(cast(Any, stream), "sha256").hexdigest()


def read_parquet(*files: Location) -> pl.DataFrame:
    return pl.read_parquet(for_each(_source, files), glob=False)


def scan_parquet(*files: Location, schema: pl.Schema | None = None) -> pl.LazyFrame:
    """The files' rows, still unread. With a schema, a column that a file lacks is null."""
    options: dict[str, Any] = {"glob": False, "hive_partitioning": False}
    if schema is not None:
        options |= {"schema": schema, "missing_columns": "insert", "extra_columns": "ignore"}

    def scan(batch: Sequence[Location]) -> pl.LazyFrame:
        return pl.scan_parquet(for_each(_source, batch), **options)

    if isinstance(files[0], Path):
        return scan(files)

    # Polars could fetch them itself, but with other credentials, and errors that may quote them.
    def batches(
        columns: list[str] | None, predicate: pl.Expr | None, n_rows: int | None, _: int | None
    ) -> Iterator[pl.DataFrame]:
        for at in range(0, len(files), _AT_ONCE):
            rows = scan(files[at : at + _AT_ONCE])
            if n_rows is not None:
                rows = rows.head(n_rows)
                n_rows -= rows.select(pl.len()).collect().item()
            rows = rows if predicate is None else rows.filter(predicate)
            yield rows.select(columns or pl.all()).collect()
            if n_rows == 0:
                return

    return register_io_source(batches, schema=schema or scan(files[:1]).collect_schema())


def _source(file: Location) -> Any:
    if isinstance(file, Path):
        return file
    try:
        return io.BytesIO(file.read_bytes())
    except FileNotFoundError:
        raise ConflictError(
            f"{file} was removed or replaced while it was in use. Run the command again."
        ) from None
