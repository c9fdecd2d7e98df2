"""Write a table as LaTeX. Its text stays text."""

import textwrap
from collections.abc import Iterable, Sequence
from itertools import pairwise
from typing import NamedTuple

_PACKAGES = r"% This needs \usepackage{array, booktabs, longtable}."
_MOST_LINES_FLOATED = 36
# Widths are in characters. These are how many fit the line of a standard article.
_SIZES = {"small": 74, "footnotesize": 80, "scriptsize": 86}
_LONGEST_TEXT, _HEADERS, _GAP = 20, 60, 2
_ESCAPES = str.maketrans(
    {each: rf"\{each}" for each in "&%$#_{}"}
    # After the end of a row, a bracket or a star would be read as its option.
    | {each: f"{{{each}}}" for each in "[]*"}
    | {
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
        "\N{EN DASH}": "--",
        "\N{GREEK SMALL LETTER LAMDA}": r"$\lambda$",
        "\N{GREEK SMALL LETTER SIGMA}": r"$\sigma$",
        "\N{GREEK SMALL LETTER RHO}": r"$\rho$",
    }
)


class LatexTable(NamedTuple):
    """A table in parts, so that some of its rows can be left out."""

    opening: str
    rows: list[str]
    closing: str


def latex_table(
    caption: str,
    note: str,
    headers: Sequence[str],
    numeric: Sequence[bool],
    rows: Sequence[Sequence[str]],
    grouped: bool = False,
) -> LatexTable:
    """Return a table whose type is small enough for a page. A long one runs over several pages.

    Args:
        numeric: Which columns hold numbers.
        grouped: Whether the first column heads groups of rows.
    """
    room = _HEADERS // len(headers)
    columns = [
        _column(header, is_number, cells, room)
        for header, is_number, *cells in zip(headers, numeric, *rows, strict=True)
    ][grouped:]
    lines: list[str] = []
    for before, row in pairwise([[""], *rows]):
        line = _line(map(_cell, row[grouped:], numeric[grouped:]))
        if grouped and row[0] != before[0]:
            group = rf"\multicolumn{{{len(columns)}}}{{l}}{{\textit{{{_escaped(row[0])}}}}}"
            line = "\\addlinespace\n" * bool(lines) + _line([group]) + line
        lines.append(line)

    width = sum(column.width + _GAP for column in columns)
    size = next((name for name, most in _SIZES.items() if width <= most), "tiny")
    style = rf"\{size}\setlength{{\tabcolsep}}{{0.45em}}"
    forms, title = "".join(column.form for column in columns), rf"\caption{{{_escaped(caption)}}}"
    head = "\\toprule\n" + _line(column.header for column in columns) + "\\midrule\n"
    below = rf"\par\smallskip\noindent\parbox{{\linewidth}}{{{_escaped(note)}}}"
    if sum(1 + max(map(len, row[grouped:])) // _LONGEST_TEXT for row in rows) > _MOST_LINES_FLOATED:
        opening = f"{{{style}\n\\begin{{longtable}}{{{forms}}}\n{_line([title])}"
        opening += f"{head}\\endfirsthead\n{head}\\endhead\n"
        closing = f"\\end{{longtable}}\n{below}}}\n"
    else:
        opening = f"\\begin{{table}}\n\\centering\n{title}\n{style}\n"
        opening += f"\\begin{{tabular}}{{{forms}}}\n{head}"
        closing = f"\\end{{tabular}}\n{below}\n\\end{{table}}\n"
    return LatexTable(f"{_PACKAGES}\n{opening}", lines, f"\\bottomrule\n{closing}")


class _Column(NamedTuple):
    form: str
    header: str
    width: int


def _column(header: str, is_number: bool, cells: Sequence[str], room: int) -> _Column:
    """Fit a column to its cells, by breaking a header beyond `room`, and any long text."""
    width = max(map(len, [*cells, *header.split()]))
    form = side = "r" if is_number else "l"
    if width > _LONGEST_TEXT and not is_number:
        width = max(_LONGEST_TEXT, *map(len, " ".join(cells).split()))
        form = rf">{{\raggedright\arraybackslash}}p{{{width / 2:g}em}}"
    lines = textwrap.wrap(header, max(width, room), break_long_words=False)
    stacked = r"\\".join(map(_escaped, lines))
    heading = rf"\shortstack[{side}]{{{stacked}}}" if lines[1:] else stacked
    return _Column(form, heading, max([width, *map(len, lines)]))


def _line(cells: Iterable[str]) -> str:
    return " & ".join(cells) + " \\\\\n"


def _cell(text: str, is_number: bool) -> str:
    is_negative = is_number and text.startswith("-")
    return "$-$" * is_negative + _escaped(text[is_negative:])


def _escaped(text: str) -> str:
    return " ".join(text.split()).translate(_ESCAPES)
