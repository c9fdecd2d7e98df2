"""Workbooks and Parquet files as grids of text, so that they are read like any CSV."""

import io
import re
import zipfile
import zlib
from weakref import WeakKeyDictionary

import fastexcel
import polars as pl

from ffiec_tobit.errors import InputError
from ffiec_tobit.tables.files import PARQUET_MAGIC, WORKBOOK_MAGIC, ZIP_MAGIC, SourceFile

MAX_CELLS = 50_000_000
_LAST_CELL = re.compile(rb'<dimension ref="\w+:([A-Z]{1,3})(\d{1,7})"')

# Each reader looks at a file in turn, and a workbook has to be parsed whole.
_parsed: WeakKeyDictionary[SourceFile, list[pl.DataFrame]] = WeakKeyDictionary()


def is_text(file: SourceFile) -> bool:
    return not file.head(4).startswith((*WORKBOOK_MAGIC, PARQUET_MAGIC))


def sheets(file: SourceFile) -> list[pl.DataFrame]:
    """Every sheet, header rows included. A document that is no workbook has none."""
    if file not in _parsed:
        data = file.read()
        read = _parquet_grids if data.startswith(PARQUET_MAGIC) else _workbook_grids
        _parsed[file] = read(data, file.label)
    return _parsed[file]


def as_text(frame: pl.DataFrame) -> pl.DataFrame:
    """The columns that hold one plain value a cell, as text that loses no digit."""
    plain = (
        column.cast(pl.Int8) if column.dtype == pl.Boolean else column
        for column in frame
        if not column.dtype.is_nested() and column.dtype not in (pl.Binary, pl.Object, pl.Duration)
    )
    return pl.DataFrame([column.cast(pl.String) for column in plain])


def _parquet_grids(data: bytes, label: str) -> list[pl.DataFrame]:
    try:
        body = as_text(pl.read_parquet(io.BytesIO(data)))
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError) as error:
        raise InputError(
            f"{label} is a truncated or damaged Parquet file. Write or copy it again."
        ) from error
    return [pl.concat([pl.DataFrame({name: [name] for name in body.columns}), body])]


def _workbook_grids(data: bytes, label: str) -> list[pl.DataFrame]:
    try:
        if data.startswith(ZIP_MAGIC):
            _check_extent(data, label)
        workbook = fastexcel.read_excel(data)
        return [_sheet_grid(workbook, name) for name in workbook.sheet_names]
    except (zipfile.BadZipFile, zlib.error) as error:
        raise InputError(f"{label} is a damaged workbook. Download or copy it again.") from error
    except fastexcel.FastExcelError:
        return []


def _check_extent(data: bytes, label: str) -> None:
    """A sheet is loaded as a full rectangle, so one stray cell far away could exhaust memory."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        for name in (name for name in archive.namelist() if name.startswith("xl/worksheets/")):
            with archive.open(name) as sheet:
                last = _LAST_CELL.search(sheet.read(4096))
            if last is None:
                continue
            n_columns = sum(26**at * (letter - 64) for at, letter in enumerate(last[1][::-1]))
            if n_columns * int(last[2]) > MAX_CELLS:
                raise InputError(
                    f"{label} has a sheet that reaches to cell {(last[1] + last[2]).decode()}, "
                    f"past the limit of {MAX_CELLS:,} cells. Copy the table to a new workbook."
                )


def _sheet_grid(workbook: fastexcel.ExcelReader, name: str) -> pl.DataFrame:
    def load(dtype: fastexcel.DType) -> pl.DataFrame:
        return workbook.load_sheet(name, header_row=None, skip_rows=0, dtypes=dtype).to_polars()

    grid = load("string")
    if not any(column.str.contains(r"^-?\d+\.\d{7}").any() for column in grid):
        return grid
    # fastexcel rounds a number to nine decimals when it makes text of it.
    exact = load("float")
    return grid.with_columns(
        pl.when(text.str.contains(r"^-?\d+\.\d{4}|^-?0$") & number.is_not_null() & (number != 0))
        .then(number.cast(pl.String))
        .otherwise(text)
        .alias(text.name)
        for text, number in zip(grid, exact, strict=True)
    )
