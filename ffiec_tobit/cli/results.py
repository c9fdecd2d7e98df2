"""The commands that read a run."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from ffiec_tobit.cli.flags import JsonFlag
from ffiec_tobit.errors import InputError

RunArgument = Annotated[Path, Argument(metavar="RUN", help="A run's folder.")]


def report(run: RunArgument) -> None:
    """Write RUN/report.html, one page that works offline."""
    from ffiec_tobit import report
    from ffiec_tobit.reports.console import progress
    from ffiec_tobit.reports.run_summary import print_report_path

    with progress("Report") as step:
        page = report(run, progress=step)
    print_report_path(page)


def compare(
    runs: Annotated[list[Path], Argument(metavar="RUN...", help="Folders of scored runs.")],
    baseline: Annotated[
        str | None, Option(metavar="MODEL", help="The model to beat (usually tobit).")
    ] = None,
    out: Annotated[Path | None, Option(metavar="FILE.csv", help="Also write a CSV file.")] = None,
    json: JsonFlag = False,
) -> None:
    """Compare models' scores on the same banks and quarters."""
    from ffiec_tobit import compare
    from ffiec_tobit.reports.run_summary import print_comparison
    from ffiec_tobit.reports.table_files import write_csv

    differences = compare(*runs, baseline=baseline)
    if out is not None:
        write_csv(differences, _csv_path(out))
    print_comparison(differences, as_json=json)


def export(
    run: RunArgument,
    out: Annotated[Path, Option(metavar="FILE.csv", help="The file to write.")],
    table: Annotated[str, Option(help="Such as forecasts, totals or scores.")] = "forecasts",
    layout: Annotated[str, Option(help="flat or statsforecast.")] = "flat",
) -> None:
    """Write one of a run's tables as CSV."""
    from ffiec_tobit import export
    from ffiec_tobit.reports.console import note
    from ffiec_tobit.reports.table_files import write_csv

    rows = export(run, table, layout=layout)
    write_csv(rows, _csv_path(out))
    note(f"Wrote {rows.height:,} rows to {out}")


def _csv_path(path: Path) -> Path:
    if path.suffix.lower() in (".xlsx", ".xls", ".parquet", ".json"):
        raise InputError(f"{path} would hold CSV, which its name hides. End the name with .csv.")
    return path
