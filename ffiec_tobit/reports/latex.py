"""Write a table as LaTeX, for the package booktabs. Its text stays text."""

from collections.abc import Iterable, Sequence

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
    }
)


def latex_table(
    caption: str, headers: Sequence[str], numeric: Sequence[bool], rows: Iterable[Sequence[str]]
) -> str:
    """Return a `table` environment. `numeric` says which columns hold numbers."""

    def line(cells: Iterable[str]) -> str:
        return " & ".join(cells) + r" \\"

    def cell(text: str, is_number: bool) -> str:
        is_negative = is_number and text.startswith("-")
        return "$-$" * is_negative + _escaped(text[is_negative:])

    lines = [
        r"% This needs \usepackage{booktabs}.",
        r"\begin{table}",
        r"\centering",
        rf"\caption{{{_escaped(caption)}}}",
        rf"\begin{{tabular}}{{{''.join('r' if each else 'l' for each in numeric)}}}",
        r"\toprule",
        line(map(_escaped, headers)),
        r"\midrule",
        *(line(map(cell, row, numeric)) for row in rows),
        r"\bottomrule",
        r"\end{tabular}",
        r"\end{table}",
    ]
    return "\n".join(lines) + "\n"


def _escaped(text: str) -> str:
    return " ".join(text.split()).translate(_ESCAPES)
