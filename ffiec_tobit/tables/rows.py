"""The rows of delimited text or of a sheet, without those that hold no data.

A row with too many or too few fields is an error, because its values may stand in the wrong
columns.
"""

import csv
import io
import re
from collections.abc import Container, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import chain, islice
from operator import itemgetter

import polars as pl

from ffiec_tobit.core.errors import InputError
from ffiec_tobit.core.memory import check_memory
from ffiec_tobit.tables.cells import RawTable, fold

PADDING = " \t\r\n\x00\x1a\N{NO-BREAK SPACE}\N{ZERO WIDTH NO-BREAK SPACE}"
_NOTE = re.compile(r"[^\W\d].*\s\S|^```|^#")
_BATCH_CELLS = 200_000
_BYTES_A_CELL = 60  # with the copies that converting it makes

NumberedRow = tuple[int, Sequence[str]]


@dataclass(frozen=True)
class Row:
    """A row near the top of a file, and how the file must be split to see it."""

    cells: list[str]
    line: int
    separator: str | None
    sheet: int = 0

    @cached_property
    def names(self) -> list[str]:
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
    """The named positions of `rows`, which begin with `first`."""
    batches = _batches(_data_rows(rows, first if is_header else None))
    opening = next(batches, [])
    if not opening:
        raise InputError(f"{label} has a header but no rows. Export or download it again.")
    if widths is None and is_header and _has_row_names(opening, first):
        columns, widths = {name: at + 1 for name, at in columns.items()}, [len(first.cells) + 1]
    elif widths is None:
        # A separator may end the header's line and not the others, or the other way round.
        cells, n_named = opening[0][1], max(at for at, cell in enumerate(first.cells, 1) if cell)
        ends_empty = len(cells) >= n_named and not any(trim(cells[n_named:]))
        widths = [len(cells) if ends_empty else len(first.cells)]
    pick, padding = itemgetter(*columns.values(), 0), [""] * (max(columns.values()) + 1)
    frames, numbers = [], []
    for batch in chain([opening], batches):
        for line, cells in batch:
            if len(cells) not in widths:
                raise InputError(
                    f"{label}, line {line}: there are {len(cells)} fields, but line {first.line} "
                    f"has {len(first.cells)}. The file may be truncated, or a value may hold an "
                    f"unquoted {first.separator!r}. Correct the line or fetch the file again."
                )
        picked = (pick(row if len(row) >= len(padding) else [*row, *padding]) for _, row in batch)
        frames.append(pl.DataFrame(dict(zip(columns, zip(*picked, strict=True), strict=False))))
        numbers.append(pl.Series([line for line, _ in batch]))
    return RawTable(label, trimmed(pl.concat(frames)), pl.concat(numbers), first.separator)


def check_text_fits(label: str, data: bytes, n_columns: int) -> None:
    n_lines = max(data.count(b"\n"), data.count(b"\r"))
    n_bytes = 2 * len(data) + n_lines * (n_columns + 1) * _BYTES_A_CELL
    check_memory(n_bytes, f"{label}, with {n_lines:,} lines,", "Keep fewer rows.")


def read_regular(
    label: str, data: bytes, header: Row, columns: Mapping[str, int]
) -> RawTable | None:
    """What `collect_rows` would give, far faster, if every line under the header is a plain row."""
    separator, width = header.separator or ",", len(header.cells)
    if b'"' in data or b"\0" in data or data.count(b"\r") != data.count(b"\r\n") or width < 2:
        return None
    lines = pl.read_lines(data).to_series()[header.line :]
    if lines.is_empty() or (lines.str.count_matches(separator, literal=True) != width - 1).any():
        return None
    places = sorted({0, 1, *columns.values()})
    cells = pl.read_csv(
        data,
        separator=separator,
        skip_lines=header.line,
        has_header=False,
        infer_schema=False,
        columns=places,
    )
    cells = trimmed(cells.rename(dict(zip(cells.columns, map(str, places), strict=True))))
    if cells["0"].has_nulls() or cells["1"].has_nulls() or (cells["0"] == header.cells[0]).any():
        return None
    named = pl.DataFrame({name: cells[str(at)] for name, at in columns.items()})
    return RawTable(label, named, pl.int_range(len(lines), eager=True) + header.line + 1, separator)


def split_text(label: str, data: bytes, first: Row) -> Iterator[NumberedRow]:
    text = io.TextIOWrapper(io.BytesIO(data), encoding="utf-8", newline="")
    separator, line, latest = first.separator or ",", first.line, ""
    lines = (latest := each for each in islice(text, first.line - 1, None))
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
    return cells.with_columns(pl.col(pl.String).str.strip_chars(PADDING).replace("", None))


def _batches(rows: Iterator[NumberedRow]) -> Iterator[list[NumberedRow]]:
    batch, n_cells = [], 0
    for row in rows:
        batch.append(row)
        if (n_cells := n_cells + len(row[1])) >= _BATCH_CELLS:
            yield batch
            batch, n_cells = [], 0
    if batch:
        yield batch


def _has_row_names(rows: Sequence[NumberedRow], header: Row) -> bool:
    """R numbers the rows in a first column, for which it writes no heading."""
    names = {cells[0] for _, cells in rows if len(cells) == len(header.cells) + 1}
    is_used = any(any(trim(cells[-1:])) for _, cells in rows)
    return is_used and len(names) == len(rows) > 2 and all(map(str.isdigit, names))


def _data_rows(rows: Iterator[NumberedRow], header: Row | None) -> Iterator[NumberedRow]:
    """Without empty rows, headers, and the notes that follow the last row."""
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
