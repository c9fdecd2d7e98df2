"""The terminal: results go to stdout, progress to stderr, and users' text stays text."""

import json
import re
from collections.abc import Iterator
from contextlib import contextmanager
from functools import reduce
from typing import Any

import polars as pl
from pydantic_core import to_jsonable_python
from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from ffiec_tobit.core.wording import significant
from ffiec_tobit.reports.log import Level, log_event, logs_json

_CONTROL_CHARACTERS = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")

# With markup off, `beta[d_ur]` and a file named `[red].csv` print as they are.
stdout = Console(markup=False, emoji=False, highlight=False)
stderr = Console(markup=False, emoji=False, highlight=False, stderr=True)

_held: list[list[Any]] = []


def text(value: object, style: str = "") -> Text:
    """Return a value as it reads, with no markup and no terminal escapes."""
    return Text(_CONTROL_CHARACTERS.sub("?", str(value)), style=style)


def say(message: object, style: str = "") -> None:
    """Print a result on stdout. Lines are not broken, so that paths can be copied."""
    stdout.print(text(message, style), soft_wrap=True)


def note(message: object, style: str = "", level: Level = "info", **fields: Any) -> None:
    """Print progress, a warning or an error on stderr. Only a JSON log shows the `fields`."""
    if logs_json():
        log_event("note" if level == "info" else level, str(message), level, **fields)
    else:
        stderr.print(text(message, style), soft_wrap=True)


def print_json(value: Any) -> None:
    """Print a value as JSON. A frame becomes its rows, and NaN and infinity become null."""
    plain = to_jsonable_python(value, inf_nan_mode="null", fallback=pl.DataFrame.to_dicts)
    if _held:
        _held[-1].append(plain)
    else:
        print(json.dumps(plain, indent=2, allow_nan=False))


@contextmanager
def one_document() -> Iterator[None]:
    """Hold back what `print_json` is given, so that a result and an error make one document."""
    parts: list[Any] = []
    _held.append(parts)
    try:
        yield
    finally:
        _held.pop()
    if parts:
        print_json(reduce(lambda a, b: a | b if isinstance(a, dict) else b, parts))


def frame_table(frame: pl.DataFrame, title: str | None = None, decimals: int = 3) -> Table:
    """Lay a frame out as a table, with numbers on the right and a dash where a value is missing."""
    table = Table(
        title=text(title, "bold") if title else None,
        title_justify="left",
        box=box.SIMPLE_HEAD,
        show_edge=False,
        pad_edge=False,
        collapse_padding=True,
    )
    for name, dtype in frame.schema.items():
        table.add_column(
            text(name), justify="right" if dtype.is_numeric() else "left", overflow="fold"
        )
    for row in frame.iter_rows():
        table.add_row(*(text(_cell(value, decimals)) for value in row))
    return table


def print_frame(frame: pl.DataFrame, title: str | None = None, decimals: int = 3) -> None:
    """Print on stdout. A redirected table keeps each row on one line, however wide."""
    console = stdout if stdout.is_terminal else Console(markup=False, emoji=False, width=10_000)
    console.print(frame_table(frame, title, decimals))


def _cell(value: object, decimals: int) -> str:
    if value is None or value != value:
        return "-"
    if isinstance(value, float):
        return significant(value, decimals)
    return f"{value:,}" if type(value) is int else str(value)


def duration(seconds: float) -> str:
    """Write a duration like `42 s`, `3 min 05 s` or `2 h 07 min`."""
    minutes, second = divmod(round(seconds), 60)
    hours, minute = divmod(minutes, 60)
    if hours:
        return f"{hours} h {minute:02} min"
    return f"{minute} min {second:02} s" if minute else f"{second} s"
