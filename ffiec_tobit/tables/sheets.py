"""Reads a workbook's sheets as grids of text, with each cell as a spreadsheet shows it."""

import io
import posixpath
import re
import zipfile
import zlib
from collections.abc import Iterator, Sequence
from decimal import Decimal
from functools import partial
from typing import NamedTuple
from xml.etree import ElementTree

import fastexcel
import numpy as np
import polars as pl

from ffiec_tobit.core.errors import InputError, WrongTableError
from ffiec_tobit.core.memory import check_memory
from ffiec_tobit.tables.cells import UNSAVED_FORMULA
from ffiec_tobit.tables.files import ZIP_MAGIC, SourceFile

WORKBOOK_MAGIC = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")  # xlsx and xls
_BYTES_A_CELL = 80
_ERRORS = {"Div0": "#DIV/0!", "NA": "#N/A", "Name": "#NAME?"}
_BUILT_IN_PERCENTS = ("9", "10")

_LAST_CELL = re.compile(rb'dimension ref="\w+:([A-Z]{1,3}\d{1,7})"')
_MERGED = re.compile(rb'mergeCell ref="([A-Z]+\d+):([A-Z]+\d+)"')
_CELL = rb'<(?:\w+:)?c (?=[^>]*\br="([A-Z]+\d+)")'
_FORMULA = re.compile(
    _CELL + rb"([^>]*)>\s*<(?:\w+:)?f\b[^>]*(?:/>|>[^<]*</[\w:]+>)\s*(?:<(?:\w+:)?v>([^<]*))?"
)
_STYLED_NUMBER = _CELL + (
    rb'(?=[^>]*\bs="(?:%b)")(?![^>]*\bt="[^n])'
    rb"[^>]*[^/]>\s*(?:<[\w:]*f\b[^>]*(?:/>|>[^<]*<[^>]*>))?\s*<[\w:]*v>([-+.\deE]+)<"
)

Place = tuple[int, int]
"""A cell's row and column, counted from 0."""


class Sheet(NamedTuple):
    grid: np.ndarray
    """All cells as text, by row and column, with the titles and headers."""
    merged: Sequence[tuple[int, int, int]] = ()
    """The column, first row and last row of each merged cell."""

    def unmerged(self, first_row: int) -> np.ndarray:
        """Return the grid with a merged cell repeated in each of its rows.

        pandas writes a unit's id in that way. Merged cells above `first_row` belong to the header,
        and are left alone.
        """
        grid = self.grid.copy()
        for column, top, bottom in self.merged:
            if first_row <= top < len(grid) and 0 <= column < grid.shape[1]:
                grid[top : bottom + 1, column] = grid[top, column]
        return grid


def read_sheets(file: SourceFile) -> list[Sheet]:
    """Read every sheet. A document that is not a workbook has none."""
    data = file.read()
    try:
        markup = _Markup(data, file.label) if data.startswith(ZIP_MAGIC) else None
        workbook = fastexcel.read_excel(data)
        return [_sheet(workbook, name, markup) for name in workbook.sheet_names]
    except (zipfile.BadZipFile, zlib.error, ElementTree.ParseError) as error:
        raise InputError(
            f"{file.label} is a damaged workbook. Download or copy it again."
        ) from error
    except fastexcel.FastExcelError:
        return []


def _sheet(workbook: fastexcel.ExcelReader, name: str, markup: "_Markup | None") -> Sheet:
    load = partial(workbook.load_sheet, name, header_row=None, skip_rows=0)
    sheet = load(dtypes="string")
    if not sheet.width:
        return Sheet(np.empty((0, 0)))
    cells, errors = sheet.to_arrow_with_errors()
    text = pl.DataFrame(cells).fill_null("")
    grid = text.to_numpy(writable=True)
    # fastexcel rounds to nine decimals when it makes text, so such cells are read again as floats.
    is_rounded = text.select(pl.all().str.contains(r"^-?\d+\.\d{4}|^-?0$")).to_numpy()
    if is_rounded.any():
        floats = load(dtypes="float").to_polars().fill_null(0)
        np.copyto(grid, floats.cast(pl.String), where=is_rounded & (floats.to_numpy() != 0))
    for error in errors.errors if errors else ():
        if kind := re.search(r"Error\((\w+)\)", error.detail):
            grid[error.offset_position] = _ERRORS.get(kind[1], f"#{kind[1].upper()}!")
    if markup is None:
        return Sheet(grid)
    xml, left = markup.sheet(name), sheet.selected_columns[0].absolute_index
    for (row, column), shown in markup.shown_cells(xml):
        if row < len(grid) and 0 <= column - left < sheet.width:
            grid[row, column - left] = shown
    spans = (map(_place, ends) for ends in _MERGED.findall(xml))
    return Sheet(grid, [(column - left, top, bottom) for (top, column), (bottom, _) in spans])


class _Markup:
    """The XML of an xlsx file, for the formats, formulas and merges that fastexcel leaves out."""

    def __init__(self, data: bytes, label: str) -> None:
        self._archive = zipfile.ZipFile(io.BytesIO(data))
        _check_fits(self._archive, label)
        book, links = self._tree("xl/workbook.xml"), self._tree("xl/_rels/workbook.xml.rels")
        targets = {link.get("Id"): link.get("Target", "") for link in links}
        self._paths = {
            sheet.get("name"): posixpath.join("/xl", targets.get(value, ""))[1:]
            for sheet in book.iterfind(".//{*}sheet")
            for key, value in sheet.items()
            if key.endswith("}id")
        }
        self._awaits_calculation = book.find("{*}calcPr[@fullCalcOnLoad='1']") is not None
        styles = self._tree("xl/styles.xml")
        percent_formats = [*_BUILT_IN_PERCENTS] + [
            each.get("numFmtId", "")
            for each in styles.iterfind("{*}numFmts/{*}numFmt")
            if "%" in re.sub(r'"[^"]*"|[\\_*].|\[[^]]*]', "", each.get("formatCode", ""))
        ]
        self._percent_styles = [
            b"%d" % at
            for at, style in enumerate(styles.iterfind("{*}cellXfs/{*}xf"))
            if style.get("numFmtId") in percent_formats
        ]

    def sheet(self, name: str) -> bytes:
        return self._member(self._paths.get(name, ""))

    def shown_cells(self, xml: bytes) -> Iterator[tuple[Place, str]]:
        """Yield percentages, with 0.039 as `3.9%`, and then formulas that were never calculated."""
        if self._percent_styles:
            for cell, number in re.findall(_STYLED_NUMBER % b"|".join(self._percent_styles), xml):
                yield _place(cell), f"{Decimal(repr(float(number))).scaleb(2):f}%"
        formulas = _FORMULA.findall(xml) if b"f>" in xml or b"<f " in xml else []
        # A program that does not calculate leaves a formula without a value, or all of them at 0.
        are_blank = self._awaits_calculation and all(value == b"0" for *_, value in formulas)
        for cell, attributes, value in formulas:
            if are_blank or not (value or b't="str"' in attributes):
                yield _place(cell), UNSAVED_FORMULA

    def _member(self, path: str) -> bytes:
        return self._archive.read(path) if path in self._archive.namelist() else b""

    def _tree(self, path: str) -> ElementTree.Element:
        return ElementTree.fromstring(self._member(path) or b"<none/>")


def _check_fits(archive: zipfile.ZipFile, label: str) -> None:
    """Refuse a workbook that would exhaust memory. A sheet is loaded as a full rectangle."""
    advice = "Copy the table to a new workbook, or save it as CSV or Parquet."
    check_memory(4 * sum(member.file_size for member in archive.infolist()), label, advice)
    for path in (each for each in archive.namelist() if each.startswith("xl/worksheets/")):
        with archive.open(path) as sheet:
            last = _LAST_CELL.search(sheet.read(4096))
        if last:
            row, column = _place(last[1])
            what = f"{label} has a sheet that reaches to cell {last[1].decode()}, and"
            try:
                check_memory(_BYTES_A_CELL * (row + 1) * (column + 1), what, advice)
            except InputError as error:  # a stray cell in a workbook must not stop a whole folder
                raise WrongTableError(str(error)) from None


def _place(reference: bytes) -> Place:
    """Convert a reference like `B3` to a row and a column."""
    letters = reference.rstrip(b"0123456789")
    column = sum(26**at * (letter - 64) for at, letter in enumerate(reversed(letters)))
    return int(reference[len(letters) :]) - 1, column - 1
