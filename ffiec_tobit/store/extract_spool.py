"""The sorting of FDIC's extracts by quarter in a temporary file, so that any size will do."""

import io
import os
from collections import Counter, defaultdict
from contextlib import suppress
from dataclasses import dataclass, field
from tempfile import gettempdir
from typing import IO

import polars as pl

from ffiec_tobit.core.errors import StorageError
from ffiec_tobit.core.memory import check_memory
from ffiec_tobit.core.quarters import quarter_label
from ffiec_tobit.sources import financials
from ffiec_tobit.sources.catalog import Catalog
from ffiec_tobit.tables.files import SourceFile
from ffiec_tobit.tables.json_rows import TOTAL

# A quarter's rows are copied when they are merged, and derived beside those of five others.
_BYTES_A_CELL = 150


@dataclass
class Extract:
    """One file, whose rows wait in the spool."""

    label: str
    spool: IO[bytes]
    columns: list[str] = field(default_factory=list)
    parts: dict[str, list[tuple[int, int]]] = field(default_factory=lambda: defaultdict(list))
    """For each quarter, the position and length of each of its parts in the spool."""
    page_rows: pl.DataFrame | None = None
    """For a reply of the API, each row's `hash` and the `total` that its page states."""

    def rows(self, quarter: str) -> pl.DataFrame:
        return pl.concat(self._part(*place) for place in self.parts[quarter])

    def _part(self, position: int, length: int) -> pl.DataFrame:
        self.spool.seek(position)
        return pl.read_ipc(self.spool.read(length))


def spool_extract(file: SourceFile, catalog: Catalog, spool: IO[bytes]) -> Extract:
    """Read a file, and append its rows to the spool."""
    extract, n_rows = Extract(file.label, spool), Counter[str]()
    for rows in financials.read(file, catalog):
        if TOTAL in rows:
            extract.page_rows = rows.drop_nulls(TOTAL).select(total=TOTAL, hash=_row_hash(rows))
            rows = rows.drop(TOTAL)
        extract.columns = rows.columns
        for (number,), part in rows.partition_by("quarter", as_dict=True).items():
            quarter, content = quarter_label(number), io.BytesIO()
            n_rows[quarter] += part.height
            what = f"{file.label}, with at least {n_rows[quarter]:,} rows in {quarter},"
            check_memory(n_rows[quarter] * part.width * _BYTES_A_CELL, what, "Keep fewer banks.")
            part.drop("quarter").write_ipc(content, compression="lz4")
            extract.parts[quarter].append(_append(spool, content.getvalue(), file.label))
    return extract


def _append(spool: IO[bytes], content: bytes, label: str) -> tuple[int, int]:
    try:
        place = spool.seek(0, os.SEEK_END), spool.write(content)
        spool.flush()
    except OSError as error:
        with suppress(OSError):  # or else closing it would raise the same again
            spool.close()
        raise StorageError(
            f"{label} cannot be sorted in {gettempdir()}: {error.strerror}. Free some space there, "
            "or name another folder in TMPDIR."
        ) from error
    return place


def _row_hash(rows: pl.DataFrame) -> pl.Expr:
    """Hash the filled cells alone, as a page omits the fields that none of its rows has."""
    cells = (pl.lit(f" {name} ") + pl.col(name).cast(pl.String) for name in rows.columns)
    return pl.concat_str(cells, ignore_nulls=True).hash()
