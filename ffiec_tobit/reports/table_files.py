"""Write a table as a file. CSV opens in a spreadsheet without running anyone's text."""

import errno
import os
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from mmap import ACCESS_READ, mmap
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import cast

import polars as pl

from ffiec_tobit.core.errors import InputError
from ffiec_tobit.reports.flat_columns import flattened
from ffiec_tobit.results.layout import is_table
from ffiec_tobit.storage.atomic import replacing, write_atomically
from ffiec_tobit.storage.locations import Location, LocationLike, locate
from ffiec_tobit.storage.parquet_metadata import DescribedRows
from ffiec_tobit.storage.reading import scan_parquet
from ffiec_tobit.store.layout import SNAPSHOTS, TABLES, current_snapshot
from ffiec_tobit.store.raw import RAW

FORMULA = r"^\s*[=+\-@]|^[\t\r]"
NUMBER = r"^[+-]?\d+(\.\d+)?(e[+-]?\d+)?$"


def spreadsheet_safe(rows: pl.LazyFrame) -> pl.LazyFrame:
    """Put an apostrophe before each text cell and header that would open as a formula."""
    cells = pl.col(pl.String, pl.Categorical, pl.Enum).cast(pl.String)
    names = pl.DataFrame({"name": rows.collect_schema().names()}, schema={"name": pl.String})
    headers = dict(names.with_columns(safe=_defused(pl.col("name"))).rows())
    return rows.with_columns(_defused(cells).name.keep()).rename(headers)


def file_named(path: LocationLike, *suffixes: str) -> Location:
    """Refuse a name that would hide what the file holds. One with no suffix may be a pipe."""
    file = locate(path)
    if file.suffix.lower() not in (*suffixes, ""):
        raise InputError(
            f"{file} cannot be written, as {file.suffix} is no format of this output. End the name "
            f"with {' or '.join(suffixes)}."
        )
    return file


def write_table(table: DescribedRows, file: Location) -> None:
    """Write Parquet or Stata if the file is named so, and else CSV. Only Stata holds all rows."""
    with _draft_of(file) as draft, _errors_naming(file):
        if file.suffix.lower() == ".parquet":
            table.rows.sink_parquet(draft, metadata=table.metadata)
        elif file.suffix.lower() == ".dta":
            from ffiec_tobit.reports.stata import write_stata  # pyreadstat loads slowly

            write_stata(flattened(table), draft)
        else:
            spreadsheet_safe(flattened(table).rows).sink_csv(draft)


def write_frame(
    frame: pl.DataFrame, file: Location, metadata: dict[str, str] | None = None
) -> None:
    write_table(DescribedRows(frame.lazy(), metadata or {}), file)


def write_frames(frames: Iterable[pl.DataFrame], file: Location) -> int:
    """Write frames of one schema as one table, which may exceed the memory. Return its rows."""
    n_rows = 0
    with TemporaryDirectory() as scratch:
        parts: list[Path] = []
        for frame in frames:
            parts.append(Path(scratch, f"{len(parts)}.parquet"))
            frame.write_parquet(parts[-1])
            n_rows += frame.height
        write_table(DescribedRows(scan_parquet(*parts), {}), file)
    return n_rows


def write_empty(file: Location) -> None:
    """Write a file without rows. A reader of Parquet or Stata needs at least a column."""
    if file.suffix.lower() in (".parquet", ".dta"):
        write_frame(pl.DataFrame(schema={"origin": pl.String}), file)
    else:
        write_file(file, b"")


def write_file(path: Location, content: bytes) -> None:
    """Write a file. An older one stays whole if that fails."""
    if _is_pipe(path):
        path.write_bytes(content)
    else:
        write_atomically(path.resolve(), content)


def _is_pipe(file: Location) -> bool:
    """Return whether it is something like /dev/stdout, which cannot be replaced."""
    return isinstance(file, Path) and file.exists() and not file.is_file()


@contextmanager
def _draft_of(file: Location) -> Iterator[Path]:
    """Give a local path to write, which then replaces the file in one step."""
    _refuse_stored_file(file)
    if isinstance(file, Path) and not _is_pipe(file):
        file = file.resolve()
        file.parent.mkdir(parents=True, exist_ok=True)
        with replacing(file) as draft:
            yield draft
            with draft.open("r+b") as stream:
                os.fsync(stream.fileno())
        return
    with TemporaryDirectory() as scratch:
        yield (draft := Path(scratch, "table"))
        with draft.open("rb") as source:
            if isinstance(file, Path):
                with file.open("wb") as pipe:
                    shutil.copyfileobj(source, pipe)
            else:
                with mmap(source.fileno(), 0, access=ACCESS_READ) as content:
                    file.write_bytes(cast(bytes, content))


@contextmanager
def _errors_naming(file: Location) -> Iterator[None]:
    """Name the file if the disk fails. Polars does not, and for Parquet raises its own error."""
    try:
        yield
    except (OSError, pl.exceptions.ComputeError) as error:
        if isinstance(error, OSError) or "(os error" in str(error):
            raise OSError(errno.EIO, str(error), str(file)) from None
        raise


def _refuse_stored_file(file: Location) -> None:
    """Refuse a place among the files of any store, or in a run's table."""
    folder = file.resolve().parent
    is_taken = file.suffix.lower() == ".parquet" and is_table(folder)
    while not is_taken and folder.name:
        is_taken = folder.name in (TABLES, SNAPSHOTS, RAW) and bool(current_snapshot(folder.parent))
        folder = folder.parent
    if is_taken:
        raise InputError(f"{file} is among the files of a store or a run. Write to another folder.")


def _defused(cells: pl.Expr) -> pl.Expr:
    # Few cells are suspect, and the other two patterns pass over nulls quickly.
    suspect = pl.when(cells.str.contains(FORMULA)).then(cells)
    is_risky = ~suspect.str.contains(NUMBER)
    return pl.when(is_risky).then(suspect.str.replace("^", "'")).otherwise(cells)
