"""A table of text cells, and their conversion to numbers and dates without guessing."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NoReturn

import polars as pl

from ffiec_tobit.errors import InputError

MISSING_MARKS = (
    *(".", "-", "\N{EN DASH}", "\N{EM DASH}"),
    *("na", "n/a", "#n/a", "(na)", "<na>", "nan", "null", "none"),
)
_DATE_FORMATS = (
    *("%Y-%m-%d", "%Y/%m/%d", "%m/%d/%Y", "%d/%m/%Y", "%d.%m.%Y"),
    *("%d %b %Y", "%d-%b-%Y", "%b %d, %Y"),
)
_SPREADSHEET_DAY_OF_1970 = 25_569
_LARGEST_EXACT_INTEGER = 2**53


def fold(name: str) -> str:
    """A column name as it is compared: letter case and stray spaces do not count."""
    return " ".join(name.split()).casefold()


@dataclass(frozen=True)
class TextTable:
    """Trimmed text, with null for an empty cell. Columns are found in any letter case."""

    label: str
    cells: pl.DataFrame
    lines: pl.Series
    """Where each row stands in its file, from 1."""
    separator: str | None = None
    """None for a workbook, a Parquet file or a frame."""

    @property
    def columns(self) -> list[str]:
        return self.cells.columns

    def has(self, name: str) -> bool:
        return fold(name) in map(fold, self.columns)

    def filter(self, keep: pl.Series) -> "TextTable":
        return replace(self, cells=self.cells.filter(keep), lines=self.lines.filter(keep))

    def select(self, names: Sequence[str]) -> "TextTable":
        return replace(self, cells=pl.DataFrame([self.text(name) for name in names]))

    def stack(self, names: Sequence[str], into: str) -> "TextTable":
        """The named columns, one below the other."""
        cells = self.cells.unpivot(on=names, value_name=into).select(into)
        return replace(self, cells=cells, lines=pl.concat([self.lines] * len(names)))

    def text(self, name: str, *, required: bool = False) -> pl.Series:
        if not self.has(name):
            raise InputError(
                f"{self.label} has no column {name!r}. Its columns are {', '.join(self.columns)}."
            )
        column = self.cells.to_series(list(map(fold, self.columns)).index(fold(name)))
        if required:
            self.refuse(column.is_null(), name, "but every row needs one. Fill it in")
        return column

    def numbers(self, name: str) -> pl.Series:
        """Finite floats, with null for the usual marks of a missing value."""
        return self._numbers(name, whole=False)

    def integers(self, name: str, *, required: bool = False) -> pl.Series:
        """Whole numbers, which may be written `1,234`, `1234.0` or `1.234E+03`."""
        values = self._numbers(name, whole=True)
        unfit = (values % 1 != 0) | (values.abs() > _LARGEST_EXACT_INTEGER)
        self.refuse(unfit, name, "which is not a whole number of up to 15 digits. Correct it")
        if required:
            self.refuse(values.is_null(), name, "but every row needs one. Fill it in")
        return values.cast(pl.Int64)

    def dates(self, name: str, *, first_of_month: bool = False) -> pl.Series:
        """Dates in one of the usual spellings. `first_of_month` settles what 1/4/2013 means."""
        text = self.text(name, required=True).str.replace(r"[ T]\d\d?:\d\d.*$", "")
        readings = _date_readings(text)
        best = min(readings, key=pl.Series.null_count)
        self.refuse(best.is_null(), name, "which is not a date. Write dates like 2013-03-31")
        readings = [dates for dates in readings if not dates.has_nulls()]
        if first_of_month:
            readings = [dates for dates in readings if (dates.dt.day() == 1).all()] or readings
        self.refuse(
            readings[0] != readings[-1],
            name,
            "which can be read with the day or the month first. Write dates like 2013-03-31",
        )
        return readings[0]

    def refuse(self, faulty: pl.Series, name: str, problem: str) -> None:
        """Raise for the first faulty row, if there is one, naming its line and value."""
        if faulty.any():
            self._fail(faulty.arg_true()[0], name, problem)

    def _fail(self, row: int, name: str, problem: str) -> NoReturn:
        value = self.text(name)[row]
        shown = "empty" if value is None else repr(value[:60])
        place = f"{'line' if self.separator else 'row'} {self.lines[row]}"
        raise InputError(f"{self.label}, {place}: {name} is {shown}, {problem}, then try again.")

    def _numbers(self, name: str, *, whole: bool) -> pl.Series:
        text = self.text(name)
        text = text.set(text.str.to_lowercase().is_in(MISSING_MARKS).fill_null(False), None)
        point = _parse(text, decimal=".")
        if point.null_count() == text.null_count() and not text.str.contains("[.,]").any():
            return point
        comma = _parse(text, decimal=",")
        readings = [values for values in (point, comma) if values.null_count() == text.null_count()]
        if not readings:
            best = min(point, comma, key=pl.Series.null_count)
            problem = "which is not a number like the others. Correct it or leave the cell empty"
            self._fail((best.is_null() & text.is_not_null()).arg_true()[0], name, problem)
        if whole:
            readings = [values for values in readings if (values % 1 == 0).all()] or readings
        if len(readings) == 1 or point.equals(comma):
            return readings[0]
        mark = self._decimal_mark()
        if mark is None and self.separator != ";" and not text.str.contains(",").any():
            mark = "."
        if mark is None:
            problem = (
                "and nothing in the file shows whether that mark separates thousands or decimals. "
                "Save it with commas between fields, a decimal point and no thousands separators"
            )
            self._fail((point != comma).arg_true()[0], name, problem)
        return point if mark == "." else comma

    def _decimal_mark(self) -> str | None:
        """The decimal mark, if the table's unambiguous numbers agree on one."""
        marks = set()
        for column in self.cells:
            point, comma = _parse(column, decimal="."), _parse(column, decimal=",")
            if (point.is_not_null() & comma.is_null()).any():
                marks.add(".")
            if (comma.is_not_null() & point.is_null()).any():
                marks.add(",")
        return marks.pop() if len(marks) == 1 else None


def _parse(text: pl.Series, *, decimal: str) -> pl.Series:
    """Floats under one convention, and null for text that does not follow it."""
    marks = ("," if decimal == "." else r"\.", "'", r"\s")
    grouped = "|".join(rf"[1-9]\d{{0,2}}({mark}\d{{3}})+" for mark in marks)
    number = rf"^[+-]?({grouped}|\d*)([{decimal}]\d*)?([eE][+-]?\d+)?$"
    cell = pl.first().str.replace("\N{MINUS SIGN}", "-", literal=True)
    plain = cell.str.replace_all("|".join(marks), "").str.replace(decimal, ".", literal=True)
    value = plain.cast(pl.Float64, strict=False)
    valid = cell.str.contains(number) & value.is_finite()
    return text.to_frame().select(pl.when(valid).then(value)).to_series()


def _date_readings(text: pl.Series) -> list[pl.Series]:
    cell = pl.first()
    serial = cell.str.extract(r"^(\d{5})(\.0+)?$").cast(pl.Int32, strict=False)
    readings = [
        *(cell.str.to_date(spelling, strict=False) for spelling in _DATE_FORMATS),
        (serial - _SPREADSHEET_DAY_OF_1970).cast(pl.Date),
    ]
    # A year of two digits would be read as one in the first century.
    plausible = (pl.when(dates.dt.year() >= 1800).then(dates) for dates in readings)
    return [text.to_frame().select(dates).to_series() for dates in plausible]
