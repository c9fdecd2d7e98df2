"""Collects the rows of delimited text or of a sheet, and leaves out those that hold no data.

A row with too many or too few fields is an error, because its values may stand in the wrong
columns.
"""

import csv
import re
from array import array
from collections.abc import Container, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import chain, islice
from typing import IO

import polars as pl

from ffiec_tobit.core.errors import InputError
from ffiec_tobit.core.memory import check_memory
from ffiec_tobit.tables.cells import RawTable, fold

PADDING = " \t\r\n\x00\x1a\N{NO-BREAK SPACE}\N{ZERO WIDTH NO-BREAK SPACE}"
_NOTE = re.compile(r"[^\W\d].*\s\S|^```|^#")
_SAMPLE_ROWS = 1000  # from which the number of fields is worked out
_LONGEST_LINE = 1 << 24  # a longer one is cut, and then refused for its number of fields
_BYTES_A_CELL = 60  # with the copies that converting it makes

NumberedRow = tuple[int, Sequence[str]]


@dataclass(frozen=True)
class Row:
    """A row near the top of a file, with the separator or the sheet under which it was found."""

    cells: list[str]
    line: int
    separator: str | None
    sheet: int = 0

    @cached_property
    def names(self) -> list[str]:
        """The cells, normalised for comparison as column names."""
        return [fold(cell) for cell in self.cells]

    def is_split_like(self, other: "Row") -> bool:
        return (self.separator, self.sheet) == (other.separator, other.sheet)


def collect_rows(
    label: str,
    rows: Iterator[NumberedRow],
    first: Row,
    columns: Mapping[str, int],
    *,
    is_header: bool,
    widths: Container[int] | None,
) -> RawTable:
    """Build one table from `rows`. See `collect_batches`."""
    return next(collect_batches(label, rows, first, columns, is_header=is_header, widths=widths))


def collect_batches(
    label: str,
    rows: Iterator[NumberedRow],
    first: Row,
    columns: Mapping[str, int],
    *,
    is_header: bool = True,
    widths: Container[int] | None = None,
    n_rows: int | None = None,
) -> Iterator[RawTable]:
    """Build tables of up to `n_rows` from `rows`, which begin with `first`.

    Args:
        columns: The position of each column to keep, by the name that it is to have.
        widths: The numbers of fields that a row may have. By default, that of `first`.
    """
    rows = _data_rows(rows, first if is_header else None)
    sample = list(islice(rows, _SAMPLE_ROWS))
    if not sample:
        raise InputError(f"{label} has a header but no rows. Export or download it again.")
    places = list(columns.values())
    if widths is None and is_header and _has_row_names(sample, first):
        places, widths = [at + 1 for at in places], [len(first.cells) + 1]
    elif widths is None:
        # A separator may end the header's line and not the others, or the other way round.
        cells, n_named = sample[0][1], max(at for at, cell in enumerate(first.cells, 1) if cell)
        ends_empty = len(cells) >= n_named and not any(trim(cells[n_named:]))
        widths = [len(cells) if ends_empty else len(first.cells)]
    rows = chain(sample, rows)

    def wanted_cells(lines: "array[int]") -> Iterator[str]:
        for line, cells in islice(rows, n_rows):
            if len(cells) not in widths:
                raise InputError(
                    f"{label}, line {line}: there are {len(cells)} fields, but line {first.line} "
                    f"has {len(first.cells)}. The file may be truncated, or a value may hold an "
                    f"unquoted {first.separator!r}. Correct the line or fetch the file again."
                )
            lines.append(line)
            for at in places:
                yield cells[at] if at < len(cells) else ""

    while True:
        # Polars builds one long column much faster than it builds a frame from rows.
        flat, n = pl.Series(wanted_cells(lines := array("q")), dtype=pl.String), len(columns)
        if not lines:
            return
        frame = pl.DataFrame({name: flat.gather_every(n, at) for at, name in enumerate(columns)})
        yield RawTable(label, trimmed(frame), pl.Series(lines), first.separator)


def check_text_fits(label: str, data: bytes, first: Row, n_columns: int) -> None:
    """Refuse text that would pass the memory limit once `n_columns` of it are split out."""
    n_lines = max(data.count(b"\n"), data.count(b"\r"))
    n_fields = data.count((first.separator or ",").encode())  # all may be on one huge line
    n_bytes = 2 * len(data) + max(n_lines * (n_columns + 1) * _BYTES_A_CELL, 16 * n_fields)
    check_memory(n_bytes, f"{label}, with {n_lines:,} lines,", "Keep fewer rows.")


def split_text(label: str, text: IO[str], first: Row) -> Iterator[NumberedRow]:
    """Yield the line number and the cells of each row from `first` on."""
    bounded = iter(partial(text.readline, _LONGEST_LINE), "")
    separator, line, latest = first.separator or ",", first.line, ""
    lines = (latest := each for each in islice(bounded, first.line - 1, None))
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=True)
    while True:
        try:
            if (cells := next(reader, None)) is None:
                return
        except csv.Error as error:
            # FDIC's SDI files quote every cell, and do not double a quote mark within one.
            is_one_line = first.line + reader.line_num == line + 1
            quoted = re.fullmatch(r'"(.*)"\s*', latest)
            cells = quoted[1].split(f'"{separator}"') if quoted and is_one_line else []
            if len(cells) != len(first.cells):
                raise InputError(
                    f"{label}, line {line}: a quoted value does not end as it should ({error}). "
                    "The file may be truncated. Correct the quotation marks or fetch it again."
                ) from error
        yield line, cells
        line = first.line + reader.line_num


def trim(cells: Iterable[str], padding: str = PADDING) -> list[str]:
    return [cell.strip(padding) for cell in cells]


def trimmed(cells: pl.DataFrame) -> pl.DataFrame:
    """Strip the padding from all text, and make empty cells null."""
    return cells.with_columns(pl.col(pl.String).str.strip_chars(PADDING).replace("", None))


def _has_row_names(rows: Sequence[NumberedRow], header: Row) -> bool:
    """Return whether the rows begin with R's row numbers, for which it writes no heading."""
    names = {cells[0] for _, cells in rows if len(cells) == len(header.cells) + 1}
    is_used = any(any(trim(cells[-1:])) for _, cells in rows)
    return is_used and len(names) == len(rows) > 2 and all(map(str.isdigit, names))


def _data_rows(rows: Iterator[NumberedRow], header: Row | None) -> Iterator[NumberedRow]:
    """Leave out empty rows, repeated headers, and the notes that follow the last row."""
    notes: list[NumberedRow] = []
    for line, cells in rows:
        opening = trim(cells[:2])
        if header and opening == header.cells[:2] and trim(cells) == header.cells:
            continue
        filled = opening if all(opening) else list(filter(None, trim(cells)))
        if len(filled) == 1 and _NOTE.match(filled[0]):
            notes.append((line, cells))
        elif filled:
            yield from notes
            notes.clear()
            yield line, cells
