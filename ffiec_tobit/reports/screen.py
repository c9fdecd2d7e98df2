"""Lines of text for a terminal that is 80 columns wide. No number or name is broken."""

import re
import textwrap
from collections.abc import Sequence
from typing import Any

from ffiec_tobit.reports.console import say, stdout

Line = tuple[str, str]
"""A line's text and its style."""

WIDTH = 80
BLANK: Line = ("", "")


def short_name(bank: dict[str, Any], most: int = 60) -> str:
    name = textwrap.shorten(bank["name"] or "", most, placeholder=" …")
    return f"{name}, {bank['state'] or '?'} ({bank['unit']})"


def side_by_side(heading: str, cells: list[str], n_columns: int) -> list[Line]:
    n_columns = min(n_columns, len(cells))
    rows = [("  ".join(cells[at : at + n_columns]), "") for at in range(0, len(cells), n_columns)]
    return [("  ".join([heading] * n_columns), "dim"), *rows] if heading else rows


def wrapped(lines: Sequence[Line]) -> list[Line]:
    """Break the lines between words, so that a path stays whole."""
    width = stdout.width if stdout.is_terminal else WIDTH
    return [
        (part, style)
        for line, style in lines
        for part in textwrap.wrap(
            re.sub(r"[\t\n]", " ", line), width, break_long_words=False, break_on_hyphens=False
        )
        or [""]
    ]


def print_lines(lines: Sequence[Line]) -> None:
    """Print the lines. If the output is redirected, each sentence stays on one line."""
    for line, style in wrapped(lines) if stdout.is_terminal else lines:
        say(line, style)
