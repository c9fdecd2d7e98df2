"""Reads a table that Spark, Dask or Polars has saved as a folder of Parquet parts."""

from pathlib import PurePosixPath
from urllib.parse import unquote

import polars as pl

from ffiec_tobit.core.errors import InputError
from ffiec_tobit.storage.locations import Location
from ffiec_tobit.storage.s3_path import S3Path
from ffiec_tobit.tables.files import only_file
from ffiec_tobit.tables.typed import TypedFile

_NULL_KEY = "__HIVE_DEFAULT_PARTITION__"


def part_files(folder: Location) -> dict[str, Location]:
    """Return the parts by relative path, without metadata whose name begins with `_` or `.`."""
    if isinstance(folder, S3Path):
        files: dict[str, Location] = dict(folder.files())
    else:
        files = {f.relative_to(folder).as_posix(): f for f in folder.rglob("*") if f.is_file()}
    return {
        name: files[name]
        for name in sorted(files)
        if not any(step.startswith(("_", ".")) for step in name.split("/"))
    }


def read_parts(folder: Location) -> pl.DataFrame:
    """Read all parts as one frame. A subfolder like `year=2013` adds that column, as text."""
    frames = []
    for name, path in part_files(folder).items():
        part = TypedFile.of(only_file(path))
        if part is None or part.kind != "Parquet":
            raise InputError(
                f"{folder} is a folder, and its {name} is no Parquet file. Name one file that "
                "holds the whole table, or a folder of Parquet parts."
            )
        pairs = (step.split("=", 1) for step in PurePosixPath(name).parent.parts if "=" in step)
        keys = {
            key: pl.lit(None if value == _NULL_KEY else unquote(value), pl.String)
            for key, value in pairs
            if key not in part.names
        }
        frames.append(part.read(part.names).with_columns(**keys))
    try:
        return pl.concat(frames, how="vertical_relaxed")
    except (ValueError, pl.exceptions.PolarsError):
        raise InputError(
            f"{folder} is a folder with no files, or with files of different columns. Name one "
            "file that holds the whole table, or a folder of Parquet parts."
        ) from None
