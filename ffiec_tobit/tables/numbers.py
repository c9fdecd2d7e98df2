"""The parser of numbers, as people, spreadsheets and statistics programs write them."""

import polars as pl

DASHES = ("-", "--", "\N{EN DASH}", "\N{EM DASH}", "\N{MINUS SIGN}")
MISSING_MARKS = (
    *DASHES,
    *(".", "..", "...", "\N{HORIZONTAL ELLIPSIS}"),
    *("na", "n/a", "n.a.", "#n/a", "(na)", "<na>", "nan", "nat", "null", "#null!", "none", r"\n"),
)
BOOLEANS = {"true": 1.0, "false": 0.0, "yes": 1.0, "no": 0.0}
_LOOKALIKES = {
    **{chr(0xFF10 + digit): str(digit) for digit in range(10)},
    **dict.fromkeys("\N{MINUS SIGN}\N{EN DASH}\N{FULLWIDTH HYPHEN-MINUS}", "-"),
    "\N{FULLWIDTH FULL STOP}": ".",
    "\N{FULLWIDTH COMMA}": ",",
    "\N{RIGHT SINGLE QUOTATION MARK}": "'",
}
_REWRITES = (
    (r"^\p{Sc}\s*-$|^-\s*\p{Sc}$", "0"),  # the accounting format's zero
    (r"^([(+-]?)\s*(?:US)?\p{Sc}\s*", "$1"),  # $5
    (r"\s*[\p{Sc}%]\s*([)-]?)$", "$1"),  # 5%
    (r"^\(\s*(.*?)\s*\)$", "-$1"),  # (5)
    (r"^(.*\d)-$", "-$1"),  # 5-
)
_MAY_BE_GROUPED = r"^[+-]?[1-9]\d{0,2}\.\d{3}$"  # 1.234 is over a thousand in much of Europe


def is_missing(text: pl.Series) -> pl.Series:
    """Return whether each cell is empty, or one of the usual marks of a missing value."""
    return text.str.to_lowercase().is_in(MISSING_MARKS).fill_null(True)


def plain_numbers(text: pl.Series) -> pl.Series | None:
    """Return the numbers if a plain cast reads them all without ambiguity, and otherwise None."""
    values = text.cast(pl.Float64, strict=False)
    values = values.set(~values.is_finite().fill_null(True), None)
    if not is_missing(text.filter(values.is_null())).all():
        return None
    pointed = text.filter(values.is_not_null() & text.str.contains(".", literal=True))
    return values if not len(pointed) or not pointed.str.contains(_MAY_BE_GROUPED).all() else None


def parse(text: pl.Series, *, decimal: str) -> pl.Series:
    """Parse floats with the given decimal mark. Text that does not fit it becomes null.

    A currency or percent sign is dropped, so `3.9%` is 3.9.
    """
    cell = pl.first().str.replace_many(_LOOKALIKES)
    for pattern, replacement in _REWRITES:
        cell = cell.str.replace(pattern, replacement)
    bare, cell = text.to_frame().select(cell), pl.first()
    marks = ("," if decimal == "." else r"\.", "'", r"\s")
    grouped = "|".join(rf"[1-9]\d{{0,2}}({mark}\d{{3}})+" for mark in marks)
    number = rf"^[+-]?({grouped}|\d*)([{decimal}]\d*)?([eE][+-]?\d+)?$"
    plain = cell.str.replace_all("|".join(marks), "").str.replace(decimal, ".", literal=True)
    value = plain.cast(pl.Float64, strict=False)
    valid = cell.str.contains(number) & value.is_finite()
    return bare.select(pl.when(valid).then(value)).to_series()


def decimal_mark(columns: list[pl.Series]) -> str | None:
    """Return the decimal mark, if the unambiguous numbers of these columns agree on one."""
    marks = set()
    for column in columns:
        distinct = column.unique()
        point, comma = parse(distinct, decimal="."), parse(distinct, decimal=",")
        if (point.is_not_null() & comma.is_null()).any():
            marks.add(".")
        if (comma.is_not_null() & point.is_null()).any():
            marks.add(",")
    return marks.pop() if len(marks) == 1 else None
