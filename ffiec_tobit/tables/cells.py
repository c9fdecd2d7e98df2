"""A table's cells as they were read, and their conversion to text and numbers."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import polars as pl

from ffiec_tobit.core.errors import InputError
from ffiec_tobit.tables import numbers
from ffiec_tobit.tables.files import file_name

UNSAVED_FORMULA = "=formula"
"""The placeholder for a workbook's formula whose value was never calculated."""
_LARGEST_EXACT_INTEGER = 2**53


def fold(name: str) -> str:
    """Normalise a column name for comparison, so that letter case and stray spaces do not count."""
    return " ".join(name.split()).casefold()


def literal(name: str) -> str:
    """Add a space to a name like `*` or `^name$`, which Polars would take for a pattern."""
    return f"{name} " if name == "*" or (name[:1], name[-1:]) == ("^", "$") else name


@dataclass(frozen=True)
class RawTable:
    """A table whose cells have not yet been converted, with each row's place in its file.

    Cells are trimmed text, with null for an empty one, or a typed file's own numbers and dates.
    Columns are found in any letter case.
    """

    label: str
    cells: pl.DataFrame
    lines: pl.Series
    """Each row's line number in its file, from 1."""
    separator: str | None = None
    """The field separator, or None for a workbook, a typed file or a frame."""

    @property
    def columns(self) -> list[str]:
        return self.cells.columns

    @property
    def file_name(self) -> str:
        """The label without its folders, for text that may be shared with others."""
        return file_name(self.label)

    def has(self, name: str) -> bool:
        return fold(name) in self._places

    @cached_property
    def _places(self) -> dict[str, int]:
        """The position of the first column of each folded name."""
        return {fold(name): at for at, name in reversed(list(enumerate(self.columns)))}

    def filter(self, keep: pl.Series) -> "RawTable":
        return replace(self, cells=self.cells.filter(keep), lines=self.lines.filter(keep))

    def select(self, names: Sequence[str]) -> "RawTable":
        return replace(self, cells=pl.DataFrame([self.column(name) for name in names]))

    def with_column(self, name: str, cells: pl.Series) -> "RawTable":
        own = self.column(name).name if self.has(name) else literal(name)
        return replace(self, cells=self.cells.with_columns(cells.alias(own)))

    def stack(self, names: Sequence[str], into: str) -> "RawTable":
        """Return the named columns one below the other, as a table of the one column `into`."""
        cells = pl.concat([self.text(name) for name in names]).to_frame(into)
        return replace(self, cells=cells, lines=pl.concat([self.lines] * len(names)))

    def column(self, name: str) -> pl.Series:
        if not self.has(name):
            raise InputError(
                f"{self.label} has no column {name!r}. Its columns are {', '.join(self.columns)}."
            )
        return self.cells.to_series(self._places[fold(name)])

    def text(self, name: str, *, required: bool = False) -> pl.Series:
        text = self.column(name).cast(pl.String)
        if required:
            self.refuse(text.is_null(), name, "but every row needs one. Fill it in")
        return text

    def integers(self, name: str, *, required: bool = False) -> pl.Series:
        """Return a column of whole numbers, written like `1,234`, `1234.0` or `1.234E+03`."""
        if (values := self._plain_integers(name)) is None:
            values = self.numbers(name, whole=True)
            unfit = (values % 1 != 0) | (values.abs() > _LARGEST_EXACT_INTEGER)
            self.refuse(unfit, name, "which is not a whole number of up to 15 digits. Correct it")
        if required:
            self.refuse(values.is_null(), name, "but every row needs one. Fill it in")
        return values.cast(pl.Int64)

    def _plain_integers(self, name: str) -> pl.Series | None:
        """Return a column that has only digits and blanks, as most do, or else None."""
        column = self.column(name)
        if column.dtype != pl.String and not column.dtype.is_integer():
            return None
        values = column.cast(pl.Int64, strict=False)
        is_plain = values.is_between(-_LARGEST_EXACT_INTEGER, _LARGEST_EXACT_INTEGER).all()
        return values if is_plain and values.null_count() == column.null_count() else None

    def booleans(self, name: str) -> pl.Series:
        """Return a column of answers, written like `true`, `no` or `1`."""
        values = self.numbers(name)
        self.refuse(~values.is_in([0.0, 1.0]), name, "which is neither 0 nor 1. Correct it")
        return values.cast(pl.Boolean)

    def is_percent(self, name: str) -> bool:
        """Return whether a column has percent signs. They are read as shown: `3.9%` is 3.9."""
        column = self.column(name)
        return column.dtype == pl.String and column.str.contains("%", literal=True).any()

    def refuse_dashes(self, name: str) -> None:
        """Refuse a lone dash, which means missing to an agency but zero to an accountant."""
        if (column := self.column(name)).dtype != pl.String:
            return
        dashes = column.is_in(numbers.DASHES)
        problem = (
            f"as in {dashes.sum():,} of its cells. A spreadsheet's accounting format writes 0 so, "
            "but a dash can also mean missing. Write 0, or leave the cells empty"
        )
        self.refuse(dashes, name, problem)

    def refuse(self, faulty: pl.Series, name: str, problem: str) -> None:
        """Raise an error for the first faulty row, if there is one, with its line and value."""
        if not faulty.any():
            return
        row = faulty.arg_true()[0]
        value = self.text(name)[row]
        shown = "empty" if value is None else repr(value[:60])
        if value == UNSAVED_FORMULA:
            shown = "a formula"
            problem = "whose value was never saved. Open the workbook in a spreadsheet and save it"
        place = f"{'line' if self.separator else 'row'} {self.lines[row]}"
        raise InputError(f"{self.label}, {place}: {name} is {shown}, {problem}, then try again.")

    def numbers(self, name: str, *, whole: bool = False) -> pl.Series:
        """Return a column as finite floats, with null for the usual marks of a missing value.

        The column is parsed with a decimal point and with a decimal comma. If both succeed and
        differ, as for `1,234`, the table's other numbers decide.

        Args:
            whole: Prefer the reading that gives whole numbers.
        """
        problem = "which is not a number like the others. Correct it or leave the cell empty"
        if (column := self.column(name)).dtype.is_numeric():
            values = column.cast(pl.Float64).fill_nan(None)
            self.refuse(values.is_infinite(), name, problem)
            return values
        text = self.text(name)
        if (plain := numbers.plain_numbers(text)) is not None:
            return plain
        text = text.set(numbers.is_missing(text), None)
        if (words := text.str.to_lowercase()).is_in(list(numbers.BOOLEANS)).all():
            return words.replace_strict(numbers.BOOLEANS, return_dtype=pl.Float64)
        point, comma = (numbers.parse(text, decimal=mark) for mark in ".,")
        best = min(point, comma, key=pl.Series.null_count)
        self.refuse(best.is_null() & text.is_not_null(), name, problem)
        self._check_one_unit(name, text, best)
        readings = [values for values in (point, comma) if values.null_count() == text.null_count()]
        if whole:
            readings = [values for values in readings if (values % 1 == 0).all()] or readings
        if len(readings) == 1 or point.equals(comma):
            return readings[0]
        if whole and not text.str.contains("[.,]").all():
            # If three decimals were meant, every number would have them. So these are thousands.
            return max(readings, key=lambda values: values.abs().sum())
        return point if self._decimal_mark(name, point != comma) == "." else comma

    def _check_one_unit(self, name: str, text: pl.Series, values: pl.Series) -> None:
        """Refuse mixed units. Beside `$5` a bare 4 is dollars, but beside `5%` it is ambiguous."""
        signs = text.str.extract(r"([\p{Sc}%])").fill_null("")
        has_unit = (values != 0) & ((signs != "") | (signs == "%").any())
        if has_unit.any():
            problem = "which is not in the unit of the numbers above it. Write them all alike"
            self.refuse(has_unit & (signs != signs.filter(has_unit)[0]), name, problem)

    def _decimal_mark(self, name: str, in_doubt: pl.Series) -> str | None:
        """Return the decimal mark that the rest of the table uses, or refuse ambiguous numbers."""
        mark = numbers.decimal_mark([each for each in self.cells if each.dtype == pl.String])
        if mark is None and self.separator != ";" and not self.text(name).str.contains(",").any():
            return "."
        if mark is None:
            problem = (
                "and nothing in the file shows whether that mark separates thousands or decimals. "
                "Save it with commas between fields, a decimal point and no thousands separators"
            )
            self.refuse(in_doubt, name, problem)
        return mark
