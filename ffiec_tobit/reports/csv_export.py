"""CSV that a spreadsheet can open without running anyone's text as a formula."""

import os
from pathlib import Path

import polars as pl

_FORMULA = r"^\s*[=+\-@]|^[\t\r]"
_NUMBER = r"^[+-]?\d+(\.\d+)?$"


def spreadsheet_safe(frame: pl.DataFrame) -> pl.DataFrame:
    """Put an apostrophe before each text cell and header that would open as a formula."""
    cells = pl.col(pl.String, pl.Categorical, pl.Enum).cast(pl.String)
    headers = pl.DataFrame({"name": frame.columns}, schema={"name": pl.String})
    safe = frame.with_columns(_defused(cells).name.keep())
    safe.columns = headers.select(_defused(pl.col("name"))).to_series().to_list()
    return safe


def write_csv(frame: pl.DataFrame, path: str | Path) -> None:
    """Write a flat frame. An older file stays whole if the write fails."""
    path = Path(path)
    safe = spreadsheet_safe(frame)
    if path.exists() and not path.is_file():  # a pipe or /dev/stdout cannot be replaced
        with path.open("wb") as stream:
            safe.write_csv(stream)
        return
    path = path.resolve()
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f".{path.name}.{os.getpid()}.partial")
    try:
        with partial.open("wb") as stream:
            safe.write_csv(stream)
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def _defused(cells: pl.Expr) -> pl.Expr:
    risky = cells.str.contains(_FORMULA) & ~cells.str.contains(_NUMBER)
    return pl.when(risky).then(cells.str.replace("^", "'")).otherwise(cells)
