"""The one place that finds a table in a file, however the file was saved.

It reads delimited text in any encoding and with any line ends, workbooks and Parquet. Title rows,
empty rows, repeated headers and closing notes are left out. A row with too many or too few fields
is an error, because its values may stand in the wrong columns.
"""

import csv
import io
import re
from collections.abc import Callable, Container, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from itertools import islice
from operator import itemgetter
from weakref import WeakKeyDictionary

import polars as pl

from ffiec_tobit.errors import InputError
from ffiec_tobit.tables.cells import TextTable, fold
from ffiec_tobit.tables.files import SourceFile
from ffiec_tobit.tables.sheets import as_text, is_text, sheets

SEPARATORS = (",", "\t", ";", "|")
MAX_TITLE_ROWS = 40
_PADDING = " \t\r\n\x00\x1a\N{NO-BREAK SPACE}\N{ZERO WIDTH NO-BREAK SPACE}"
_NOTE = re.compile(r"[^\W\d].*\s\S|^```|^#")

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


# Each reader looks at a file in turn.
_top_rows: WeakKeyDictionary[SourceFile, list[Row]] = WeakKeyDictionary()


def read_table(
    file: SourceFile, required: Sequence[str], optional: Sequence[str] | None = None
) -> TextTable:
    """The table under the first row that names every required column.

    It has the required columns and those of `optional` that exist: by default, all named ones.
    """
    header = find_header(file, required)
    if header is None:
        raise InputError(_no_header_message(file, required))
    wanted = set(header.names if optional is None else map(fold, [*required, *optional])) - {""}
    _check_distinct(file.label, [name for name in header.names if name in wanted])
    columns = {cell: at for at, cell in enumerate(header.cells) if fold(cell) in wanted}
    return read_rows(file, header, columns)


def frame_table(frame: pl.DataFrame, label: str) -> TextTable:
    """A frame that is already in memory, to be checked and converted like a file."""
    _check_distinct(label, [fold(name) for name in frame.columns])
    return TextTable(label, _trimmed(as_text(frame)), pl.int_range(1, frame.height + 1, eager=True))


def find_header(file: SourceFile, names: Iterable[str]) -> Row | None:
    """The first row that holds all of `names`, in any order and letter case."""
    wanted = set(map(fold, names))
    return find_row(file, lambda cells: wanted <= set(cells))


def find_row(file: SourceFile, matches: Callable[[list[str]], bool]) -> Row | None:
    """The first row near the top whose cells, in lower case, satisfy `matches`."""
    found = [row for row in top_rows(file) if matches(row.names)]
    if len({row.sheet for row in found}) > 1:
        raise InputError(
            f"{file.label} has such a table on more than one sheet. Put all rows on one sheet, "
            "or save each sheet as a file."
        )
    return found[0] if found else None


def top_rows(file: SourceFile) -> list[Row]:
    """The first rows of each sheet, or of a text file as each separator would split it."""
    if file not in _top_rows:
        _top_rows[file] = list(_split_top(file))
    return _top_rows[file]


def split_opening(text: str, *, literal_quotes: bool = False) -> Iterator[Row]:
    """The lines that can be a header, each as every separator would split it.

    It splits no further than it is read. With `literal_quotes`, a quote mark hides no separator,
    and those around a cell are dropped.
    """
    quote = None if literal_quotes else '"'
    padding = _PADDING + '"' * literal_quotes
    lines = islice(io.StringIO(text, newline=None), MAX_TITLE_ROWS)
    for number, line in enumerate(lines, start=1):
        for separator in SEPARATORS:
            with suppress(csv.Error):
                cells = next(
                    csv.reader([line], delimiter=separator, quotechar=quote, skipinitialspace=True)
                )
                yield Row(_trim(cells, padding), number, separator)


def _split_top(file: SourceFile) -> Iterator[Row]:
    if is_text(file):
        yield from sorted(split_opening(file.opening), key=lambda r: SEPARATORS.index(r.separator))
    else:
        for sheet, grid in enumerate(sheets(file)):
            for line, values in enumerate(grid.head(MAX_TITLE_ROWS).fill_null("").rows(), start=1):
                yield Row(_trim(values), line, None, sheet)


def read_rows(
    file: SourceFile,
    first: Row,
    columns: Mapping[str, int],
    *,
    is_header: bool = True,
    widths: Container[int] | None = None,
) -> TextTable:
    """The named positions of the rows from `first` on.

    All rows must have the same number of fields, unless `widths` lists the numbers allowed.
    """
    rows = _data_rows(_numbered_rows(file, first), first if is_header else None)
    pick, padding = itemgetter(*columns.values(), 0), [""] * (max(columns.values()) + 1)
    n_named = max(at for at, cell in enumerate(first.cells, start=1) if cell)
    lines, picked = [], []
    for line, cells in rows:
        if widths is None:
            # A separator may end the header's line and not the others, or the other way round.
            ends_empty = len(cells) >= n_named and not any(_trim(cells[n_named:]))
            widths = [len(cells) if ends_empty else len(first.cells)]
        if len(cells) not in widths:
            raise InputError(
                f"{file.label}, line {line}: there are {len(cells)} fields, but line {first.line} "
                f"has {len(first.cells)}. The file may be truncated, or a value may hold an "
                f"unquoted {first.separator!r}. Correct the line or fetch the file again."
            )
        lines.append(line)
        picked.append(pick(cells if len(cells) >= len(padding) else [*cells, *padding]))
    if not picked:
        raise InputError(f"{file.label} has a header but no rows. Export or download it again.")
    by_column = dict(zip(columns, zip(*picked, strict=True), strict=False))
    return TextTable(
        file.label, _trimmed(pl.DataFrame(by_column)), pl.Series(lines), first.separator
    )


def _numbered_rows(file: SourceFile, first: Row) -> Iterator[NumberedRow]:
    if first.separator is None:
        grid = sheets(file)[first.sheet].slice(first.line - 1).fill_null("")
        yield from enumerate(grid.iter_rows(), start=first.line)
        return
    text = io.TextIOWrapper(io.BytesIO(file.read_utf8()), encoding="utf-8", newline="")
    lines = islice(text, first.line - 1, None)
    reader = csv.reader(lines, delimiter=first.separator, skipinitialspace=True, strict=True)
    line = first.line
    try:
        for cells in reader:
            yield line, cells
            line = first.line + reader.line_num
    except csv.Error as error:
        raise InputError(
            f"{file.label}, line {line}: a quoted value does not end as it should ({error}). The "
            "file may be truncated. Correct the quotation marks or fetch the file again."
        ) from error


def _data_rows(rows: Iterator[NumberedRow], header: Row | None) -> Iterator[NumberedRow]:
    """Without empty rows, headers, and the notes that follow the last row."""
    notes: list[NumberedRow] = []
    for line, cells in rows:
        opening = _trim(cells[:2])
        if header and opening == header.cells[:2] and _trim(cells) == header.cells:
            continue
        filled = opening if all(opening) else list(filter(None, _trim(cells)))
        if len(filled) == 1 and _NOTE.match(filled[0]):
            notes.append((line, cells))
        elif filled:
            yield from notes
            notes.clear()
            yield line, cells


def _trim(cells: Iterable[str], padding: str = _PADDING) -> list[str]:
    return [cell.strip(padding) for cell in cells]


def _trimmed(cells: pl.DataFrame) -> pl.DataFrame:
    return pl.DataFrame([column.str.strip_chars(_PADDING).replace("", None) for column in cells])


def _check_distinct(label: str, names: list[str]) -> None:
    for name in names:
        if names.count(name) > 1:
            raise InputError(f"{label} has two columns named {name!r}. Rename or remove one.")


def _no_header_message(file: SourceFile, required: Sequence[str]) -> str:
    wanted = set(map(fold, required))
    rows = [row for row in top_rows(file) if any(row.cells)]
    if not rows:
        return f"{file.label} is empty or holds no table. Save it as CSV, xlsx or Parquet."
    likeliest = max(rows, key=lambda row: (len(wanted & set(row.names)), len(row.cells)))
    absent = ", ".join(repr(name) for name in required if fold(name) not in likeliest.names)
    present = ", ".join(repr(cell[:30]) for cell in likeliest.cells[:30] if cell)
    return (
        f"{file.label} has no column {absent}. Its header seems to be line {likeliest.line}, "
        f"with {present}. Check that it is the right file, and the names of its columns."
    )
