"""Reads files whose columns have types: Parquet, Feather, Stata, SPSS and SAS."""

import io
import json
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import polars as pl

from ffiec_tobit.core.errors import InputError
from ffiec_tobit.core.memory import check_memory
from ffiec_tobit.core.quarters import label_column, quarter_of
from ffiec_tobit.tables.cells import literal
from ffiec_tobit.tables.files import SourceFile

_BYTES_A_CELL = 40  # with the copies that converting it makes
_SIGNATURES = {
    "Parquet": rb"PAR1",
    "Feather": rb"ARROW1|FEA1",
    "Stata": rb"<stata_dta>|[\x68-\x73][\x01\x02]\x01",
    "SPSS": rb"\$FL[23]@",
    "SAS": rb"\x00{12}\xc2\xea\x81\x60",
    "SAS transport": rb"HEADER RECORD\*",
}
_READSTAT = {"Stata": "dta", "SPSS": "sav", "SAS": "sas7bdat", "SAS transport": "xport"}
_STATA_PARTS = {"%th": ("H", 2), "%tq": ("Q", 4), "%tm": ("M", 12), "%tw": ("W", 52)}
_STATA_DAY_OF_1970 = 3653
_SPSS_DAY_OF_1970 = 141_428


@dataclass(frozen=True, eq=False)
class TypedFile:
    """A file in one of these formats. Only the columns that are asked for are parsed."""

    label: str
    kind: str
    data: bytes

    @classmethod
    def of(cls, file: SourceFile) -> "TypedFile | None":
        """Read the file, or return None if it is in none of these formats."""
        head = file.head(64)
        kind = next((kind for kind, start in _SIGNATURES.items() if re.match(start, head)), None)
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
            return pl.DataFrame([c.alias(literal(c.name)) for c in rows.head(height).collect()])

    def _scan(self) -> pl.LazyFrame:
        if self.kind == "Parquet":
            return pl.scan_parquet(io.BytesIO(self.data))
        if self.data.startswith(b"ARROW1"):
            return pl.scan_ipc(io.BytesIO(self.data))
        from pyarrow import feather  # slow to import, and only Feather's first version needs it

        return pl.DataFrame(feather.read_table(io.BytesIO(self.data))).lazy()

    def _readstat(self, **options: Any) -> tuple[dict[str, list[Any]], Any]:
        import pyreadstat  # slow to import, and seldom needed

        read = getattr(pyreadstat, f"read_{_READSTAT[self.kind]}")
        options |= {"output_format": "dict", "disable_datetime_conversion": self.kind == "Stata"}
        try:
            try:
                return read(io.BytesIO(self.data), **options)
            except UnicodeDecodeError:
                return read(io.BytesIO(self.data), encoding="latin1", **options)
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
    dtype = column.dtype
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
    kind, count = frequency.split("-")[0].lstrip("0123456789"), pl.first()
    spelled = {
        **dict.fromkeys(("Y", "A", "YE"), count + 1970),
        **dict.fromkeys(("Q", "QE"), label_column(count + quarter_of(1970, 1))),
        **dict.fromkeys(("M", "ME"), _parts(count, 1970, "M", 12)),
        "D": count.cast(pl.Date),
    }
    if frequency == "W-SUN":
        spelled["W"] = (7 * count - 4).cast(pl.Date)
    return counts.to_frame().select(spelled.get(kind, count).alias(counts.name)).to_series()


def _of_readstat(name: str, cells: list[Any], about: Any) -> pl.Series:
    """Convert a column from pyreadstat. A number's display format says whether it is a time.

    Stata and SAS count from 1960, and SPSS from 1582.
    """
    column, value = pl.Series(name, cells, strict=False), pl.first()
    if not column.dtype.is_numeric():
        return column
    shown = (about.original_variable_types[name] or "").replace("%-", "%")
    count = value.cast(pl.Int64, strict=False)
    if shown[:3] in _STATA_PARTS:
        value = _parts(count, 1960, *_STATA_PARTS[shown[:3]])
    elif shown.startswith(("%td", "%d")):
        value = (count - _STATA_DAY_OF_1970).cast(pl.Date)
    elif shown.lower().startswith("%tc"):
        value = (count // 86_400_000 - _STATA_DAY_OF_1970).cast(pl.Date)
    elif re.match("QYR|MOYR|WKYR", shown):
        value = (count // 86_400 - _SPSS_DAY_OF_1970).cast(pl.Date)
    elif re.match("YYQ|MONYY|YYMM", shown):
        value = (count - _STATA_DAY_OF_1970).cast(pl.Date)  # SAS also counts from 1960
    elif about.readstat_variable_types[name] == "float":
        value = value.cast(pl.Float32)
    return column.to_frame().select(value.alias(name)).to_series()


def _parts(count: pl.Expr, first_year: int, letter: str, per_year: int) -> pl.Expr:
    """Turn a count of periods since `first_year` into labels like `2013Q1`."""
    return pl.concat_str(first_year + count // per_year, pl.lit(letter), count % per_year + 1)
