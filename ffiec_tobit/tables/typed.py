"""Reads files whose columns have types: Parquet, Feather, Stata, SPSS and SAS."""

import io
import json
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import polars as pl

from ffiec_tobit.core.errors import InputError
from ffiec_tobit.core.memory import check_memory
from ffiec_tobit.tables.cells import literal
from ffiec_tobit.tables.files import MIB, SourceFile

_BYTES_A_CELL = 40  # with the copies that converting it makes
_PAGE_BY_PAGE: dict[str, Any] = {"buffer_size": MIB, "pre_buffer": False}
_SIGNATURES = {
    "Parquet": rb"PAR1",
    "Feather": rb"ARROW1",
    "Stata": rb"<stata_dta>|[\x68-\x73][\x01\x02]\x01",
    "SPSS": rb"\$FL[23]@",
    "SAS": rb"\x00{12}\xc2\xea\x81\x60",
    "SAS transport": rb"HEADER RECORD\*",
}
_READSTAT = {"Stata": "dta", "SPSS": "sav", "SAS": "sas7bdat", "SAS transport": "xport"}
_STATA_PARTS = {"%th": ("H", 2), "%tq": ("Q", 4), "%tm": ("M", 12), "%tw": ("W", 52)}
# For each display format of a date, the counts in a day and the day on which 1970 began.
_DAY_COUNTS = {
    "%td|%d|YYQ|MONYY|YYMM": (1, 3653),  # Stata and SAS count from 1960
    "%t[cC]": (86_400_000, 3653),
    "QYR|MOYR|WKYR": (86_400, 141_428),  # SPSS counts from 1582
}


@dataclass(frozen=True, eq=False)
class TypedFile:
    """A file in one of these formats. Only the columns that are asked for are parsed."""

    label: str
    kind: str
    data: bytes | Path
    """A plain Parquet file stays on its disk."""

    @classmethod
    def of(cls, file: SourceFile) -> "TypedFile | None":
        """Read the file, or return None if it is in none of these formats."""
        head = file.head(64)
        kind = next((kind for kind, start in _SIGNATURES.items() if re.match(start, head)), None)
        if kind == "Parquet" and file.is_plain:
            return cls(file.label, kind, Path(str(file.path)))
        return None if kind is None else cls(file.label, kind, file.read())

    @cached_property
    def names(self) -> list[str]:
        with self._reading():
            if self.kind in _READSTAT:
                return list(self._readstat(metadataonly=True)[1].column_names)
            return self._scan().collect_schema().names()

    def read(self, names: Sequence[str], n_rows: int | None = None) -> pl.DataFrame:
        with self._reading():
            if self.kind in _READSTAT:
                columns, about = self._readstat(usecols=list(names), row_limit=n_rows or 0)
                return pl.DataFrame([_of_readstat(name, columns[name], about) for name in names])
            rows = self._scan().select(pl.nth([self.names.index(name) for name in names]))
            height = n_rows or rows.select(pl.len()).collect().item()
            what = f"{self.label}, with {height:,} rows,"
            check_memory(height * len(names) * _BYTES_A_CELL, what, "Keep fewer rows.")
            return rows.head(height).collect()

    def batches(self, names: Sequence[str], n_rows: int) -> Iterator[pl.DataFrame]:
        """Yield a Parquet file in parts of so many rows, and any other whole."""
        if self.kind != "Parquet":
            yield self.read(names)
            return
        import pyarrow.parquet as pq  # unlike Polars, it reads a row group page by page

        with self._reading(), pq.ParquetFile(self._source(), **_PAGE_BY_PAGE) as parquet:
            for batch in parquet.iter_batches(n_rows, columns=list(names)):
                yield pl.DataFrame(batch.select(list(names)))

    def _source(self) -> Path | io.BytesIO:
        return self.data if isinstance(self.data, Path) else io.BytesIO(self.data)

    def _scan(self) -> pl.LazyFrame:
        scan = pl.scan_parquet if self.kind == "Parquet" else pl.scan_ipc
        return scan(self._source(), glob=False, hive_partitioning=False)

    def _readstat(self, **options: Any) -> tuple[dict[str, list[Any]], Any]:
        import pyreadstat  # slow to import, and seldom needed

        read = getattr(pyreadstat, f"read_{_READSTAT[self.kind]}")
        options |= {"output_format": "dict", "disable_datetime_conversion": self.kind == "Stata"}
        try:
            try:
                return read(self._source(), **options)
            except UnicodeDecodeError:
                return read(self._source(), encoding="latin1", **options)
        except (pyreadstat.ReadstatError, pyreadstat.PyreadstatError) as error:
            raise OSError(error) from error

    @contextmanager
    def _reading(self) -> Iterator[None]:
        try:
            yield
        except InputError:
            raise
        except (pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError, ValueError) as e:
            raise InputError(
                f"{self.label} is a truncated or damaged {self.kind} file. Write or copy it again."
            ) from e


def plain(column: pl.Series) -> pl.Series | None:
    """Convert a column to text, numbers or dates, or return None if its type is none of those."""
    column, dtype = column.alias(literal(column.name)), column.dtype
    if isinstance(dtype, pl.Extension):
        stored = column.ext.storage()
        if dtype.ext_name() == "pandas.period":
            return _of_pandas_periods(stored, json.loads(dtype.ext_metadata() or "{}")["freq"])
        return plain(stored)
    if dtype.is_nested() or dtype in (pl.Binary, pl.Object, pl.Duration):
        return None
    if dtype == pl.Boolean:
        return column.cast(pl.Int8)
    if dtype == pl.Float32:
        return column.cast(pl.String).cast(pl.Float64)  # 0.85, and not 0.85000002384
    if dtype.is_float():
        return column.cast(pl.Float64).fill_nan(None)
    return column if dtype.is_numeric() or dtype.is_temporal() else column.cast(pl.String)


def _of_pandas_periods(counts: pl.Series, frequency: str) -> pl.Series:
    """Convert pandas' periods, which count from 1970. Rarer frequencies stay numbers."""
    kind = frequency.split("-")[0].lstrip("0123456789").removesuffix("E")
    if kind in ("Y", "A"):
        return counts + 1970
    if kind in ("Q", "M"):
        return _parts(counts, 1970, kind, 4 if kind == "Q" else 12)
    if frequency == "W-SUN":
        return (7 * counts - 4).cast(pl.Date)
    return counts.cast(pl.Date) if kind == "D" else counts


def _of_readstat(name: str, cells: list[Any], about: Any) -> pl.Series:
    """Convert a column from pyreadstat. A number's display format says whether it is a time."""
    column = pl.Series(name, cells, strict=False)
    if not column.dtype.is_numeric():
        return column
    shown = (about.original_variable_types[name] or "").replace("%-", "%")
    count = column.cast(pl.Int64, strict=False)
    if shown[:3] in _STATA_PARTS:
        return _parts(count, 1960, *_STATA_PARTS[shown[:3]])
    for formats, (per_day, day_of_1970) in _DAY_COUNTS.items():
        if re.match(formats, shown):
            return (count // per_day - day_of_1970).cast(pl.Date)
    return column.cast(pl.Float32) if about.readstat_variable_types[name] == "float" else column


def _parts(counts: pl.Series, first_year: int, letter: str, per_year: int) -> pl.Series:
    """Turn counts of periods since `first_year` into labels like `2013Q1`."""
    years, parts = first_year + counts // per_year, counts % per_year + 1
    return years.cast(pl.String) + letter + parts.cast(pl.String)
