"""Reads a table from JSON: an API's pages, a list of rows, one row a line, or named columns."""

import json
import re
from collections.abc import Collection, Iterator
from typing import Any

import polars as pl

from ffiec_tobit.core.errors import InputError
from ffiec_tobit.core.memory import check_memory
from ffiec_tobit.tables.cells import RawTable, fold
from ffiec_tobit.tables.files import SourceFile
from ffiec_tobit.tables.reading import frame_table

TOTAL = "meta.total"
"""The column that gives, on each row of an API's page, the number of rows in all the pages."""
_MEMORY_A_BYTE = 10
_BLANK = re.compile(r"\s*")


def read_json_table(file: SourceFile, names: Collection[str]) -> RawTable:
    """Read those of the named columns that any row has. A row that omits one is null there."""
    text = file.read_utf8().decode()
    check_memory(_MEMORY_A_BYTE * len(text), f"{file.label}, as JSON,", "Save it as CSV.")
    try:
        rows = [row for document in _documents(text) for row in _rows(document)]
    except (ValueError, TypeError, RecursionError) as error:
        raise InputError(
            f"{file.label} is truncated, or is JSON that holds no table. Download it again."
        ) from error
    wanted = set(map(fold, names))
    present = [
        key for key in dict.fromkeys(key for row in rows for key in row) if fold(key) in wanted
    ]
    if not present:
        raise InputError(f"{file.label} holds no rows. Export or download it again.")
    if any(TOTAL in row for row in rows):
        present.append(TOTAL)
    return frame_table(pl.DataFrame([_column(key, rows) for key in present]), file.label)


def _documents(text: str) -> Iterator[Any]:
    """Yield the JSON documents that follow one another in the text."""
    decoder, end = json.JSONDecoder(), 0
    while (blank := _BLANK.match(text, end)) and blank.end() < len(text):
        document, end = decoder.raw_decode(text, blank.end())
        yield document


def _rows(document: Any) -> Iterator[dict[str, Any]]:
    match document:
        case list():
            yield from (row for each in document for row in _rows(each))
        case {"columns": list(names), "data": list(rows)}:  # pandas' "split" layout
            yield from (dict(zip(names, row, strict=True)) for row in rows)
        case {"meta": {"total": int(total)}, "data": list(inner)}:
            yield from (row | {TOTAL: total} for row in _rows(inner))
        case {"data": list() | dict() as inner}:
            yield from _rows(inner)
        case dict() if lists := list(filter(_is_list_of_rows, document.values())):
            yield from _rows(lists)
        case dict() if document and all(isinstance(each, list) for each in document.values()):
            for row in zip(*document.values(), strict=True):
                yield dict(zip(document, row, strict=True))
        case dict() if document and all(isinstance(each, dict) for each in document.values()):
            labels = dict.fromkeys(label for column in document.values() for label in column)
            for label in labels:
                yield {name: column.get(label) for name, column in document.items()}
        case dict():
            yield document
        case _:
            raise TypeError(document)


def _is_list_of_rows(value: Any) -> bool:
    return isinstance(value, list) and bool(value) and isinstance(value[0], dict)


def _column(name: str, rows: list[dict[str, Any]]) -> pl.Series:
    cells = [row.get(name) for row in rows]
    if set(map(type, cells)) <= {int, float, type(None)}:
        return pl.Series(name, cells, pl.Float64, strict=False)
    return pl.Series(name, [cell if cell is None else str(cell) for cell in cells], pl.String)
