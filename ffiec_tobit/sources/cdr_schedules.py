"""Reads whole schedules of the call report, and infers each column's type from its cells."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import polars as pl

from ffiec_tobit.sources.cdr import Member, Parts, add_once, incomplete, side_by_side
from ffiec_tobit.sources.cdr_text import FREE_TEXT, ID, lists_only_banks, read_text
from ffiec_tobit.tables.files import SourceFile

# These codes stay text, because their leading zeros matter.
_LABELS = ("FINANCIAL INSTITUTION ZIP CODE", "FINANCIAL INSTITUTION FILING TYPE")
_CONFIDENTIAL = "CONF"
_NUMBER = r"^[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?%?$"
_GROUPED = r"^-?\d{1,3}(,\d{3})+$"


class Schedule(NamedTuple):
    name: str
    banks: pl.DataFrame
    """A row for each bank, with `unit` and a column for each item."""
    items: pl.DataFrame
    """Each item's `code`, `caption` and `type`, and how many banks have `filled` it."""


def read_schedules(members: Sequence[Member]) -> Iterator[Schedule]:
    """Yield one quarter's schedules, one at a time.

    POR, the list of filers, comes first. The others are compared with it, to detect a truncated
    file.
    """
    by_name = defaultdict(list)
    for member in sorted(members, key=lambda each: (each.schedule != "POR", each.schedule)):
        if not lists_only_banks(member.file):
            by_name[member.schedule].append(member)
    filers: list[tuple[SourceFile, pl.DataFrame]] = []
    for name, files in by_name.items():
        parts, described = _read_parts(files)
        banks = side_by_side([*filers, *parts], Counter())
        filers = filers or [(parts[0][0], banks.select(ID))]
        items = pl.DataFrame(
            [(code, *about, banks[code].count()) for code, about in described.items()],
            {"code": pl.String, "caption": pl.String, "type": pl.String, "filled": pl.Int64},
            orient="row",
        )
        yield Schedule(name, banks.rename({ID: "unit"}), items)


def _read_parts(
    members: Sequence[Member],
) -> tuple[list[tuple[SourceFile, pl.DataFrame]], dict[str, tuple[str, str]]]:
    """Read the files of one schedule, and return them with each item's caption and type."""
    parts: Parts = {}
    described: dict[str, tuple[str, str]] = {}
    for member in sorted(members, key=lambda each: each.part):
        text, captions = read_text(member.file)
        frame, types = _typed(text)
        add_once(parts, member, frame)
        described |= {code: (caption, types[code]) for code, caption in captions.items()}
    if len(parts) < member.n_parts:
        raise incomplete(member, [f"part of {member.schedule}"])
    return list(parts.values()), described


def _typed(text: pl.DataFrame) -> tuple[pl.DataFrame, dict[str, str]]:
    """Convert each column of text to its type, and return the types' names too."""
    # Nearly all columns are integers, so that is tried on all of them at once.
    integers = text.cast(pl.Int64, strict=False)
    columns, types = [], {}
    for cells, numbers in zip(text, integers, strict=True):
        name = cells.name
        if FREE_TEXT.fullmatch(name) or name in _LABELS:
            types[name], values = "text", _without_blanks(cells)
        elif numbers.null_count() == cells.null_count():
            types[name], values = "integer", numbers
        else:
            types[name], values = _infer_type(_without_blanks(cells))
        columns.append(values)
    return pl.DataFrame(columns), types


def _without_blanks(cells: pl.Series) -> pl.Series:
    """Trim the cells, and make the empty and the confidential ones null."""
    cells = cells.str.strip_chars()
    return cells.set(cells.is_in(["", _CONFIDENTIAL]).fill_null(False), None)


def _infer_type(cells: pl.Series) -> tuple[str, pl.Series]:
    if not cells.count():
        return "integer", cells.cast(pl.Int64)
    words = cells.str.to_lowercase()
    if words.is_in(["true", "false"]).all():
        return "boolean", words == "true"
    is_grouped = cells.str.contains(_GROUPED)
    if not (is_grouped | cells.str.contains(_NUMBER)).all():
        return "text", cells
    digits, is_percent = cells.str.replace_all("[,%]", ""), cells.str.ends_with("%")
    numbers = digits.cast(pl.Float64)
    if is_percent.any():
        # Beside percentages, a plain number is the same ratio as a fraction.
        return "percent", numbers.zip_with(is_percent, 100 * numbers)
    # pandas writes 12.0 for 12 in a column with blanks.
    whole = digits.str.strip_suffix(".0").cast(pl.Int64, strict=False)
    return ("integer", whole) if whole.count() == cells.count() else ("real", numbers)
