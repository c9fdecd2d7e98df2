"""Write a run's exhibits as files, with a list of what was written and what is lacking."""

import polars as pl

from ffiec_tobit.core.errors import InputError
from ffiec_tobit.core.progress import StepCallback
from ffiec_tobit.core.quarters import parse_quarter, quarter_label
from ffiec_tobit.core.wording import first_few
from ffiec_tobit.reports.charts.sheets import sheet_files
from ffiec_tobit.reports.html.blocks import Figure, Table
from ffiec_tobit.reports.html.report_data import ReportData
from ffiec_tobit.reports.latex import latex_table
from ffiec_tobit.reports.paper.contents import EXHIBITS, Exhibit
from ffiec_tobit.reports.paper.evidence import Evidence, Lacking
from ffiec_tobit.reports.paper.listing import CONTENTS, CONTENTS_SCHEMA, FOLDER
from ffiec_tobit.reports.table_files import write_file, write_frame
from ffiec_tobit.results.reader import RunLike, open_run, require_finished
from ffiec_tobit.storage.locations import Location, LocationLike, locate

_SUFFIXES = ("tex", "pdf", "svg", "csv")


def exhibits(
    run: RunLike,
    *,
    out: LocationLike | None = None,
    start: str | None = None,
    progress: StepCallback | None = None,
) -> pl.DataFrame:
    """Write the tables and figures of Liu, Moon and Schorfheide from a finished run.

    A table is written as LaTeX and CSV, and a figure as PDF, SVG and CSV. Nothing is fitted.

    Args:
        run: A backtest or a Monte Carlo study, or its folder. The pipelines `paper` and
            `monte_carlo` make all that is needed.
        out: The folder for the files. By default `exhibits` in the run's.
        start: The first quarter of the baseline windows. By default 2007Q2, as in the paper, or
            else each loan category's earliest.
        progress: A function that is called after each exhibit with the number done, their total,
            and the exhibit's name.

    Returns:
        The rows of `contents.csv`: each `exhibit`, its `title`, its baseline `windows`, its
        `files`, and what is `lacking`. One that the run cannot give has no files.

    Example:
        >>> import ffiec_tobit as ft
        >>> run = ft.backtest("store", "runs/cards", categories="CC", models="linear-pooled")
        >>> ft.exhibits(run).filter(exhibit="Table 7 of the 2019 paper")["lacking"].item()
        'The run has no window of RRE. The run does not fit tobit.'
    """
    run = open_run(run)
    require_finished(run)
    if run.info.command not in EXHIBITS:
        raise InputError(
            f"The run in {run.path} is a {run.info.command}, of which the paper shows nothing. "
            "Give a run of the pipeline paper or monte_carlo."
        )
    data, folder = ReportData(run), run.path / FOLDER if out is None else locate(out)
    if folder.is_file():
        raise InputError(f"{folder} is a file. Give a folder as --out.")
    start = None if start is None else _checked(start, data)
    folder.mkdir(parents=True, exist_ok=True)
    every, rows = EXHIBITS[run.info.command], []
    for done, exhibit in enumerate(every, 1):
        rows.append({"exhibit": exhibit.name} | _write(exhibit, Evidence(data, start), folder))
        if progress:
            progress(done, len(every), exhibit.name)
    write_frame(contents := pl.DataFrame(rows, CONTENTS_SCHEMA), folder / CONTENTS)
    return contents


def _checked(start: str, data: ReportData) -> str:
    if not data.of_banks:
        raise InputError("A Monte Carlo study has no windows to choose from. Drop --start.")
    if (label := quarter_label(parse_quarter(start))) not in data.starts:
        raise InputError(
            f"No window of the run starts in {label}. Choose from {first_few(data.starts)}."
        )
    return label


def _write(exhibit: Exhibit, evidence: Evidence, folder: Location) -> dict[str, str | None]:
    """Write an exhibit's files, and return the rest of its row in the list of contents."""
    try:
        block = exhibit.make(evidence)
    except Lacking as reason:
        for suffix in _SUFFIXES:  # Those of earlier results would pass for this run's.
            (folder / f"{exhibit.stem}.{suffix}").unlink(missing_ok=True)
        return {"lacking": str(reason)}
    note = f"{block.reading} {evidence.note()}".strip()
    if isinstance(block, Table):
        files, rows = {"tex": _latex(exhibit, block, note).encode()}, _table_rows(block)
    else:
        title = f"{exhibit.name}: {block.title}"
        files = sheet_files(title, block.legend, block.charts, note, exhibit.columns)
        rows = _figure_rows(block)
    for suffix, content in files.items():
        write_file(folder / f"{exhibit.stem}.{suffix}", content)
    name = exhibit.name + " (simulated data)" * evidence.data.run.info.simulated
    write_frame(
        rows.select(pl.lit(name).alias("exhibit"), pl.all()), folder / f"{exhibit.stem}.csv"
    )
    return {
        "title": block.title,
        "windows": ", ".join(map(" ".join, evidence.taken)) or None,
        "files": " ".join(f"{exhibit.stem}.{suffix}" for suffix in (*files, "csv")),
        "lacking": " ".join(dict.fromkeys(evidence.gaps)) or None,
    }


def _latex(exhibit: Exhibit, table: Table, note: str) -> str:
    headers, numeric = zip(*((each.header, each.numeric) for each in table.columns), strict=True)
    caption = f"{table.title} ({exhibit.name})"
    opening, rows, closing = latex_table(
        caption, note, headers, numeric, table.cells(), table.grouped
    )
    # The caption takes the paper's number, and the reader's own tables keep theirs.
    number = rf"\renewcommand{{\thetable}}{{{exhibit.label.split()[1]}}}"
    return f"{{{number}\n{opening}{''.join(rows)}{closing}\\addtocounter{{table}}{{-1}}}}\n"


def _table_rows(table: Table) -> pl.DataFrame:
    return pl.DataFrame(
        {each.header: each.cells if each.values is None else each.values for each in table.columns}
    )


def _figure_rows(figure: Figure) -> pl.DataFrame:
    parts = (
        chart.data.select(
            pl.lit(figure.title).alias("title"),
            pl.lit(chart.title).alias("chart"),
            pl.lit(chart.x.label).alias("x_axis"),
            pl.lit(chart.y.label).alias("y_axis"),
            pl.all(),
        )
        for chart in figure.charts
    )
    return pl.concat(parts, how="diagonal_relaxed")
