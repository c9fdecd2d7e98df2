"""Finds and reads a table in a file, however the file was saved.

The file may be delimited text, a workbook or a typed file. Title rows, empty rows, repeated headers
and closing notes are left out.
"""

import csv
import io
from collections import Counter
from collections.abc import Callable, Container, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import islice
from weakref import WeakKeyDictionary

import numpy as np
import polars as pl

from ffiec_tobit.core.errors import InputError
from ffiec_tobit.tables import rows
from ffiec_tobit.tables.cells import RawTable, fold, literal
from ffiec_tobit.tables.files import SourceFile
from ffiec_tobit.tables.rows import PADDING, Row, trim
from ffiec_tobit.tables.sheets import WORKBOOK_MAGIC, Sheet, read_sheets
from ffiec_tobit.tables.typed import TypedFile, plain

SEPARATORS = (",", "\t", ";", "|")
MAX_TITLE_ROWS = 40
_MAX_HEADERLESS_COLUMNS = 12
_BATCH_CELLS = 4_000_000

# Every source's reader inspects a file in turn, so what was parsed is kept while the file lives.
_top_rows: WeakKeyDictionary[SourceFile, list[Row]] = WeakKeyDictionary()
_parsed: WeakKeyDictionary[SourceFile, list[Sheet] | TypedFile | None] = WeakKeyDictionary()


def read_table(
    file: SourceFile, required: Sequence[str], optional: Sequence[str] | None = None
) -> RawTable:
    """Read the table under the first row that names every required column.

    The result has the required columns and those of `optional` that exist. By default it has every
    column with a name.
    """
    header = find_header(file, required)
    if header is None:
        raise InputError(_no_header_message(file, required))
    return read_under(file, header, required, optional)


def read_under(
    file: SourceFile, header: Row, required: Sequence[str], optional: Sequence[str] | None = None
) -> RawTable:
    """Read the table under a header that has been found. Columns are chosen as by `read_table`."""
    return read_rows(file, header, _choose_columns(file.label, header.cells, required, optional))


def read_batches(file: SourceFile, header: Row, names: Sequence[str]) -> Iterator[RawTable]:
    """Read those of these columns that exist. Text and Parquet come in parts of bounded size."""
    columns, content = _choose_columns(file.label, header.cells, (), names), _content(file)
    n_rows = _BATCH_CELLS // max(len(columns), 1)
    if content is None:
        with file.open_text() as text:
            numbered = rows.split_text(file.label, text, header)
            yield from rows.collect_batches(file.label, numbered, header, columns, n_rows=n_rows)
    elif isinstance(content, TypedFile) and header.line == 1:
        frames = content.batches([content.names[at] for at in columns.values()], n_rows)
        yield from _typed_rows(file.label, frames, columns)
    else:
        yield read_rows(file, header, columns)
    _parsed.pop(file, None)


def frame_table(
    frame: pl.DataFrame | pl.LazyFrame,
    label: str,
    required: Sequence[str] = (),
    optional: Sequence[str] | None = None,
) -> RawTable:
    """Wrap a frame, to check and convert it like a file. Columns are chosen as by `read_table`."""
    names = frame.collect_schema().names()
    for name in required:
        if fold(name) not in map(fold, names):
            raise InputError(f"{label} has no column {name!r}. Its columns are {', '.join(names)}.")
    places = _choose_columns(label, names, required, optional).values()
    columns = []
    for column in frame.lazy().select(pl.nth(list(places))).collect():
        if (simple := plain(column)) is None:
            raise InputError(
                f"{label}: the column {column.name!r} is of type {column.dtype}. Convert it to "
                "text, numbers or dates."
            )
        columns.append(simple)
    cells = rows.trimmed(pl.DataFrame(columns))
    return RawTable(label, cells, pl.int_range(1, cells.height + 1, eager=True))


def find_header(file: SourceFile, names: Iterable[str]) -> Row | None:
    """Return the first row that holds all of `names`, in any order and letter case."""
    wanted = set(map(fold, names))
    return find_row(file, lambda cells: wanted <= set(cells))


def find_row(file: SourceFile, matches: Callable[[list[str]], bool]) -> Row | None:
    """Return the first row near the top whose cells, in lower case, satisfy `matches`."""
    found = find_rows(file, matches)
    if len(found) > 1:
        raise InputError(
            f"{file.label} has such a table on more than one sheet. Put all rows on one sheet, "
            "or save each sheet as a file."
        )
    return found[0] if found else None


def find_rows(file: SourceFile, matches: Callable[[list[str]], bool]) -> list[Row]:
    """Return each sheet's first row whose cells, in lower case, satisfy `matches`."""
    found = {row.sheet: row for row in reversed(top_rows(file)) if matches(row.names)}
    return [found[sheet] for sheet in sorted(found)]


def likeliest_header(file: SourceFile, names: Iterable[str]) -> Row | None:
    """Return the row near the top that has the most of `names`, and then the most cells."""
    wanted, filled = set(map(fold, names)), (row for row in top_rows(file) if any(row.cells))
    return max(filled, key=lambda row: (len(wanted & set(row.names)), len(row.cells)), default=None)


def top_rows(file: SourceFile) -> list[Row]:
    """Return the first rows of each sheet, or of a text file as each separator would split it."""
    if file not in _top_rows:
        _top_rows[file] = _split_top(file)
    return _top_rows[file]


def rows_above(file: SourceFile, row: Row) -> list[Row]:
    """Return the rows before one near the top, such as a header's titles."""
    return [each for each in top_rows(file) if each.is_split_like(row) and each.line < row.line]


def split_opening(text: str, *, literal_quotes: bool = False) -> Iterator[Row]:
    """Lazily yield the lines that can be a header, each split by every separator in turn.

    With `literal_quotes`, quote marks do not hide a separator, and those around a cell are dropped.
    """
    quote, padding = (None, PADDING + '"') if literal_quotes else ('"', PADDING)
    lines = islice(io.StringIO(text, newline=None), MAX_TITLE_ROWS)
    for number, line in enumerate(lines, start=1):
        for separator in SEPARATORS:
            reader = csv.reader([line], delimiter=separator, quotechar=quote, skipinitialspace=True)
            with suppress(csv.Error):
                yield Row(trim(next(reader), padding), number, separator)


def read_rows(
    file: SourceFile,
    first: Row,
    columns: Mapping[str, int],
    *,
    is_header: bool = True,
    widths: Container[int] | None = None,
) -> RawTable:
    """Read the rows from `first` on.

    Args:
        columns: The position of each column to keep, by the name that it is to have.
        is_header: Whether `first` is a header, and not the first row of data.
        widths: The numbers of fields that a row may have. By default, all rows must be alike.
    """
    content = _content(file)
    if isinstance(content, TypedFile) and is_header and first.line == 1:
        frame = content.read([content.names[at] for at in columns.values()])
        return next(_typed_rows(file.label, [frame], columns))
    if content is None:
        data = file.read_utf8()
        rows.check_text_fits(file.label, data, first, len(columns))
        text = io.TextIOWrapper(io.BytesIO(data), encoding="utf-8", newline="")
        numbered = rows.split_text(file.label, text, first)
    else:
        sheet = _as_sheet(content) if isinstance(content, TypedFile) else content[first.sheet]
        grid = sheet.unmerged(first.line if is_header else first.line - 1)
        numbered = enumerate(map(list, grid[first.line - 1 :]), start=first.line)
    return rows.collect_rows(
        file.label, numbered, first, columns, is_header=is_header, widths=widths
    )


def _content(file: SourceFile) -> list[Sheet] | TypedFile | None:
    """Return a workbook's sheets or a typed file. Text is not cached, and gives None."""
    if file not in _parsed:
        is_workbook = file.head(4).startswith(WORKBOOK_MAGIC)
        _parsed[file] = read_sheets(file) if is_workbook else TypedFile.of(file)
    return _parsed[file]


def _split_top(file: SourceFile) -> list[Row]:
    content = _content(file)
    if content is None:
        return sorted(split_opening(file.opening), key=lambda row: SEPARATORS.index(row.separator))
    if isinstance(content, TypedFile):
        # A narrow file may be a series without a header, which is recognised by its rows.
        if len(content.names) > _MAX_HEADERLESS_COLUMNS:
            return [Row(trim(content.names), 1, None)]
        content = [_as_sheet(content, MAX_TITLE_ROWS)]
    return [
        Row(trim(cells), line, None, at)
        for at, sheet in enumerate(content)
        for line, cells in enumerate(sheet.grid[:MAX_TITLE_ROWS], start=1)
    ]


def _as_sheet(file: TypedFile, n_rows: int | None = None) -> Sheet:
    """Return a typed file as text, with its column names as the first row."""
    frame = file.read(file.names, n_rows)
    grid = np.full(frame.shape, "", dtype=object)
    for at, cells in enumerate(map(plain, frame)):
        if cells is not None:
            grid[:, at] = cells.cast(pl.String).fill_null("")
    return Sheet(np.vstack([file.names, grid]))


def _typed_rows(
    label: str, frames: Iterable[pl.DataFrame], columns: Mapping[str, int]
) -> Iterator[RawTable]:
    """Yield the parts of a typed file as tables, without their empty rows."""
    n_before = 0
    for frame in (frame for frame in frames if frame.height):
        frame.columns = list(columns)
        table = frame_table(frame, label)
        is_filled = table.cells.select(pl.any_horizontal(pl.all().is_not_null())).to_series()
        yield replace(table, lines=table.lines + n_before).filter(is_filled)
        n_before += frame.height
    if not n_before:
        raise InputError(f"{label} has a header but no rows. Export or download it again.")


def _choose_columns(
    label: str, names: Sequence[str], required: Sequence[str], optional: Sequence[str] | None
) -> dict[str, int]:
    """Return the position of each column that `read_table` keeps, by its name in the table."""
    wanted = set(map(fold, names if optional is None else [*required, *optional])) - {""}
    for name, count in Counter(map(fold, names)).items():
        if count > 1 and name in wanted:
            raise InputError(f"{label} has two columns named {name!r}. Rename or remove one.")
    return {literal(name): at for at, name in enumerate(names) if fold(name) in wanted}


def _no_header_message(file: SourceFile, required: Sequence[str]) -> str:
    likeliest = likeliest_header(file, required)
    if likeliest is None or (likeliest.separator and "\0" in file.opening.rstrip("\0")):
        return (
            f"{file.label} is empty, or holds no table in a format that is read here. Save it as "
            "CSV, xlsx or Parquet."
        )
    absent = ", ".join(repr(name) for name in required if fold(name) not in likeliest.names)
    present = ", ".join(repr(cell[:30]) for cell in likeliest.cells[:30] if cell)
    return (
        f"{file.label} has no column {absent}. Its header seems to be line {likeliest.line}, "
        f"with {present}. Check that it is the right file, and the names of its columns."
    )
