"""Reads the columns of one text file from the FFIEC's Central Data Repository (CDR).

A file in the agency's own layout is read in bulk by pyarrow. Any other is read row by row, so that
each fault is either repaired and counted, or refused with its line number.
"""

import csv
import io
import itertools
import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Literal

import numpy as np
import polars as pl
import pyarrow as pa
import pyarrow.csv

from ffiec_tobit.core.errors import InputError
from ffiec_tobit.core.memory import check_memory
from ffiec_tobit.sources.call_report import in_percent
from ffiec_tobit.sources.catalog_entries import ValueType
from ffiec_tobit.tables.cells import RawTable, fold
from ffiec_tobit.tables.files import SourceFile
from ffiec_tobit.tables.reading import split_opening
from ffiec_tobit.tables.rows import NumberedRow, Row, check_text_fits, collect_rows, trimmed

ID = "IDRSSD"
_ID = fold(ID)
Columns = Mapping[str, ValueType | Literal["text"]]

_HEADER_BYTES = 64 * 1024
_MEMORY_A_BYTE = 20  # at worst, every byte ends an empty cell of text
_FIRST_TWO_LINES = re.compile(rb"[^\r\n]*[\r\n]*([^\r\n]*)")
_ADDED = re.compile(r"unnamed: \d+|index")
"""The names of index columns that a program added when it saved the file again."""
FREE_TEXT = re.compile(r"TE[X\d].{5}|FINANCIAL INSTITUTION (NAME|ADDRESS|CITY)", re.I)


def schedule_header(opening: str) -> Row | None:
    """Return the first line that names IDRSSD and at least one other column."""
    rows = split_opening(_single_line_ends(opening), literal_quotes=True)
    return next((row for row in rows if _ID in row.names and set(row.names) - {_ID, ""}), None)


def lists_only_banks(file: SourceFile) -> bool:
    """Return whether IDRSSD is the only column, as in a schedule that has no public item."""
    return fold(file.opening.partition("\n")[0].strip('\r\t,;|"')) == _ID


def read_columns(file: SourceFile, wanted: Columns) -> tuple[pl.DataFrame, Counter[str]]:
    """Return IDRSSD and the wanted columns that the file has, and a count of the repairs made."""
    data = file.read_utf8()
    return _read(file, data, _header(file, data), wanted)


def read_text(file: SourceFile) -> tuple[pl.DataFrame, dict[str, str]]:
    """Return IDRSSD and every other column as text, and each column's caption."""
    data = file.read_utf8()
    header = _header(file, data)
    places = {
        name.upper(): place
        for place, name in enumerate(header.names)
        if name != _ID and name and not _ADDED.fullmatch(name)
    }
    opening = data[:_HEADER_BYTES].decode(errors="ignore")
    _, second = next(_split_lines(opening, header, file.label), (0, []))
    cells = second if _are_captions(second, header) else header.cells
    captions = {name: "".join(cells[at : at + 1]).strip() for name, at in places.items()}
    # A program that saves the file again quotes no name in the header, or all of them.
    is_literal = opening.startswith(f'"{ID}"\t') and opening.partition("\n")[0].count('"') == 2
    columns: Columns = dict.fromkeys(places, "text")
    return _read(file, data, header, columns, keep_quotes=is_literal)[0], captions


def _header(file: SourceFile, data: bytes) -> Row:
    header = schedule_header(data[:_HEADER_BYTES].decode(errors="ignore"))
    if header is None:
        raise InputError(
            f"{file.label} has no header with {ID}, so it is empty, damaged or no call report. "
            "Download it again."
        )
    return header


def _read(
    file: SourceFile, data: bytes, header: Row, wanted: Columns, *, keep_quotes: bool = False
) -> tuple[pl.DataFrame, Counter[str]]:
    counts = Counter(header.names)
    present = {name: kind for name, kind in wanted.items() if counts[fold(name)]}
    columns: Columns = {ID: "integer", **present}
    for name in columns:
        if counts[fold(name)] > 1:
            raise InputError(f"{file.label} has two columns named {name}. Remove one of them.")
    repairs: Counter[str] = Counter()
    check_memory(_MEMORY_A_BYTE * len(data), file.label, "Check that it is a call report.")
    table = _read_as_published(data, header, columns, file.label)
    if table is None or (not keep_quotes and _has_quoted_cells(table.cells)):
        check_text_fits(file.label, data, header, 3 * len(columns))
        table = _read_with_repairs(data.decode(), header, columns, file.label, repairs, keep_quotes)
    unparsed = (name for name, dtype in table.cells.schema.items() if dtype == pl.String)
    frame = table.cells.with_columns(
        _parsed(table, name, kind, repairs)
        for name in unparsed
        if (kind := columns[name]) != "text"
    )
    return _one_row_a_bank(frame, file.label, repairs), +repairs


def _single_line_ends(text: str) -> str:
    """Treat CR CR LF, which Windows' text mode makes of a CRLF, as one line end."""
    return text.replace("\r\r\n", "\n")


def _read_as_published(data: bytes, header: Row, columns: Columns, label: str) -> RawTable | None:
    """Read a file in the agency's own layout, or return None if anything is out of place."""
    top = _FIRST_TWO_LINES.match(data)
    if top is None or header.line > 1 or header.separator != "\t":
        return None
    start = top.end(1) if _are_captions(top[1].decode().split("\t"), header) else top.start(1)
    wanted = {fold(name): name for name in columns}
    names = [wanted.get(name, f"_{place}") for place, name in enumerate(header.names)]
    types = {name: pa.int64() if kind == "integer" else pa.utf8() for name, kind in columns.items()}
    try:
        # Unlike Polars, pyarrow counts the fields that it skips, and so refuses a shifted row.
        table = pa.csv.read_csv(
            pa.py_buffer(data)[start:],
            pa.csv.ReadOptions(column_names=names, use_threads=False),
            pa.csv.ParseOptions(delimiter="\t", quote_char=False),
            pa.csv.ConvertOptions(
                include_columns=list(columns),
                column_types=types,
                null_values=[""],
                strings_can_be_null=True,
            ),
        )
    except pa.ArrowInvalid:
        return None
    if not len(table) or table[ID].null_count:
        return None
    lines = pl.int_range(len(table), eager=True) + (3 if start == top.end(1) else 2)
    return RawTable(label, pl.DataFrame(table.combine_chunks()), lines, header.separator)


def _has_quoted_cells(frame: pl.DataFrame) -> bool:
    texts = (name for name, dtype in frame.schema.items() if dtype == pl.String)
    return any(frame[name].str.starts_with('"').any() for name in texts)


def _read_with_repairs(
    text: str, header: Row, columns: Columns, label: str, repairs: Counter[str], keep_quotes: bool
) -> RawTable:
    places = {name: header.names.index(fold(name)) for name in columns}
    rows = _full_rows(text, header, label, repairs)
    table = collect_rows(label, rows, header, places, is_header=True, widths=[len(header.cells)])
    cells = table.cells if keep_quotes else trimmed(table.cells.select(_unquoted(pl.all())))
    return replace(table, cells=cells)


def _full_rows(text: str, header: Row, label: str, repairs: Counter[str]) -> Iterator[NumberedRow]:
    """Yield the rows under the header, after repairing line breaks and tabs in free text."""
    width = len(header.names)
    free_text = [place for place, name in enumerate(header.names) if FREE_TEXT.fullmatch(name)]
    lines = _split_lines(text, header, label)
    for number, row in lines:
        if not "".join(row).strip() or _are_captions(row, header):
            continue
        while len(row) < width and len(row) - 1 in free_text:
            _, rest = next(lines, (0, None))
            if rest is None or len(row) + len(rest) - 1 > width:
                break
            row = [*row[:-1], f"{row[-1]}\n{rest[0]}", *rest[1:]]
            repairs["line break in a text cell"] += 1
        if len(row) > width and (joined := _without_tabs_in_text(row, width, free_text)):
            row = joined
            repairs["tab in a text cell"] += 1
        yield number, row


def _split_lines(text: str, header: Row, label: str) -> Iterator[tuple[int, list[str]]]:
    lines = itertools.islice(
        io.StringIO(_single_line_ends(text), newline=None), header.line - 1, None
    )
    header_line = next(lines)
    # The agency's quote marks are literal, but a spreadsheet's enclose a cell.
    are_literal = header.separator == "\t" and '\t"' not in header_line
    rows = csv.reader(
        lines,
        delimiter=header.separator or "\t",
        quoting=csv.QUOTE_NONE if are_literal else csv.QUOTE_MINIMAL,
    )
    try:
        yield from ((header.line + rows.line_num, row or [""]) for row in rows)
    except csv.Error as error:
        raise InputError(
            f"{label} cannot be split into cells: {error}. Download it again."
        ) from error


def _without_tabs_in_text(row: list[str], width: int, free_text: list[int]) -> list[str] | None:
    """Join surplus cells back into the free text, or return None if that is not safe.

    It is safe if the free-text columns are adjacent, and hold text and not numbers.
    """
    if not free_text or free_text[-1] - free_text[0] >= len(free_text):
        return None
    surplus = len(row) - width
    pieces = row[free_text[0] : free_text[-1] + 1 + surplus]
    if not "".join(pieces).strip() or _holds_numbers((pieces[0], pieces[-1])):
        return None
    # Of a bank's name, address and city, the address is the likeliest to hold a tab.
    at = free_text[len(free_text) // 2]
    return [*row[:at], "\t".join(row[at : at + 1 + surplus]), *row[at + 1 + surplus :]]


def _are_captions(row: list[str], header: Row) -> bool:
    """Return whether a row holds captions: it has no id, and no amounts after the id's column."""
    place = header.names.index(_ID)
    return place < len(row) and not row[place].strip() and not _holds_numbers(row[place:])


def _holds_numbers(cells: Sequence[str]) -> bool:
    return any(cell.strip().lstrip("-").isdigit() for cell in cells)


def _unquoted(cells: pl.Expr) -> pl.Expr:
    inside = cells.str.extract(r'^"((?:[^"]|"")*)"$').str.replace_all('""', '"')
    return inside.fill_null(cells)


def _parsed(table: RawTable, name: str, kind: ValueType, repairs: Counter[str]) -> pl.Series:
    """Parse a column of text, with null for a confidential value."""
    text = table.text(name).str.strip_chars()
    confidential = (text.str.to_uppercase() == "CONF").fill_null(False)
    repairs["confidential amount read as missing"] += int(confidential.sum())
    table = table.with_column(name, text.set(confidential | (text == ""), None))
    table.refuse_dashes(name)
    if kind == "boolean":
        return table.booleans(name)
    return _percentages(table, name) if kind == "percent" else _integers(table, name)


def _percentages(table: RawTable, name: str) -> pl.Series:
    """Parse ratios, which were filed as fractions to 2014 and with a percent sign since."""
    has_sign = table.text(name).str.ends_with("%").fill_null(False)
    values = table.with_column(name, table.text(name).str.strip_chars_end("% ")).numbers(name)
    return values.zip_with(has_sign, in_percent(values.set(has_sign, None)))


def _integers(table: RawTable, name: str) -> pl.Series:
    # A program writes as many digits as the number needs, and a spreadsheet a fixed few.
    written = table.text(name).str.extract_groups(r"[.,](\d+)[eE]\+?(\d{1,3})$").struct
    n_digits, exponent = written["1"].str.len_chars(), written["2"].cast(pl.UInt32)
    if n_digits.drop_nulls().n_unique() == 1:
        problem = "which a spreadsheet may have rounded. Download the file again"
        table.refuse(n_digits < exponent, name, problem)
    return table.integers(name, required=name == ID)


def _one_row_a_bank(frame: pl.DataFrame, label: str, repairs: Counter[str]) -> pl.DataFrame:
    """Sort by bank and drop repeated rows. Two different rows for one bank are an error."""
    if (np.diff(frame[ID].to_numpy()) > 0).all():
        return frame
    distinct = frame.unique(maintain_order=True)
    repairs["repeated row dropped"] += frame.height - distinct.height
    conflicts = distinct.filter(pl.col(ID).is_duplicated())
    if not conflicts.is_empty():
        raise InputError(
            f"{label} has two different rows for bank {conflicts[ID][0]}. Remove one of them, or "
            "download the file again."
        )
    return distinct.sort(ID)
