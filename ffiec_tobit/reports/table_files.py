"""Write a frame as a file. CSV opens in a spreadsheet without running anyone's text."""

import io
from collections.abc import Iterable
from mmap import ACCESS_READ, mmap
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import cast

import polars as pl

from ffiec_tobit.core.errors import InputError
from ffiec_tobit.storage.atomic import write_atomically
from ffiec_tobit.storage.locations import Location, LocationLike, locate
from ffiec_tobit.storage.reading import scan_parquet

_FORMULA = r"^\s*[=+\-@]|^[\t\r]"
_NUMBER = r"^[+-]?\d+(\.\d+)?(e[+-]?\d+)?$"


def spreadsheet_safe(frame: pl.DataFrame) -> pl.DataFrame:
    """Put an apostrophe before each text cell and header that would open as a formula."""
    cells = pl.col(pl.String, pl.Categorical, pl.Enum).cast(pl.String)
    headers = pl.DataFrame({"name": frame.columns}, schema={"name": pl.String})
    safe = frame.with_columns(_defused(cells).name.keep())
    safe.columns = headers.select(_defused(pl.col("name"))).to_series().to_list()
    return safe


def file_named(path: LocationLike, *suffixes: str) -> Location:
    """Refuse a name that would hide what the file holds. One with no suffix may be a pipe."""
    file = locate(path)
    if file.suffix.lower() not in (*suffixes, ""):
        raise InputError(
            f"{file} cannot be written, as {file.suffix} is no format of this output. End the name "
            f"with {' or '.join(suffixes)}."
        )
    return file


def write_frame(
    frame: pl.DataFrame, file: Location, metadata: dict[str, str] | None = None
) -> None:
    """Write a frame as CSV, or as Parquet if the file is named so."""
    content = io.BytesIO()
    if file.suffix.lower() == ".parquet":
        frame.write_parquet(content, metadata=metadata)
    else:
        spreadsheet_safe(frame).write_csv(content)
    write_file(file, content.getvalue())


def write_frames(frames: Iterable[pl.DataFrame], file: Location) -> int:
    """Write frames of one schema as one table, which may exceed the memory. Return its rows."""
    is_parquet, n_rows = file.suffix.lower() == ".parquet", 0
    with TemporaryDirectory() as scratch:
        parts: list[Path] = []
        for frame in frames:
            parts.append(Path(scratch, f"{len(parts)}.parquet"))
            (frame if is_parquet else spreadsheet_safe(frame)).write_parquet(parts[-1])
            n_rows += frame.height
        rows, whole = scan_parquet(*parts), Path(scratch, "whole")
        (rows.sink_parquet if is_parquet else rows.sink_csv)(whole)
        with whole.open("rb") as stream, mmap(stream.fileno(), 0, access=ACCESS_READ) as content:
            write_file(file, cast(bytes, content))
    return n_rows


def write_file(path: Location, content: bytes) -> None:
    """Write a file. An older one stays whole if that fails."""
    # A pipe or /dev/stdout cannot be replaced.
    if isinstance(path, Path) and path.exists() and not path.is_file():
        path.write_bytes(content)
    else:
        write_atomically(path.resolve(), content)


def _defused(cells: pl.Expr) -> pl.Expr:
    risky = cells.str.contains(_FORMULA) & ~cells.str.contains(_NUMBER)
    return pl.when(risky).then(cells.str.replace("^", "'")).otherwise(cells)
