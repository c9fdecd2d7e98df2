"""The commands that read a run, and `export`, which also reads a store."""

from functools import partial
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

import ffiec_tobit as ft
from ffiec_tobit.cli.flags import JsonFlag, with_flags
from ffiec_tobit.core.settings import AsOf, RowChoice

RunArgument = Annotated[Path, Argument(metavar="RUN", help="A run's folder or s3:// URL.")]


def report(run: RunArgument) -> None:
    """Write RUN/report.html, one page that works offline."""
    from ffiec_tobit.reports.console import say
    from ffiec_tobit.reports.run_view import step_view

    with step_view("report") as step:
        page = ft.report(run, progress=step)
    say(f"The report is {page.absolute()}", "bold")


def bank(
    run: RunArgument,
    rssd_or_name: Annotated[
        list[str], Argument(metavar="RSSD_OR_NAME", help="Its id, or words of its name and place.")
    ],
    json: JsonFlag = False,
) -> None:
    """Show one bank of a forecast: its losses, its capital and its peers."""
    from ffiec_tobit.reports.console import print_frame, print_json
    from ffiec_tobit.reports.forecast_screen import print_bank
    from ffiec_tobit.results.bank_view import SeveralBanks
    from ffiec_tobit.results.forecast_summary import open_forecast

    try:
        view = ft.bank(run, " ".join(rssd_or_name))
    except SeveralBanks as several:
        if json:
            print_json({"matches": several.banks})
        else:
            print_frame(several.banks.cast({"unit": str}))
        raise
    if json:
        frames = {"quarters": view.quarters, "categories": view.categories, "record": view.record}
        print_json(view.summary | frames)
    else:
        print_bank(open_forecast(run), view)


def compare(
    runs: Annotated[list[Path], Argument(metavar="RUN...", help="Folders of scored runs.")],
    baseline: Annotated[
        str | None, Option(metavar="MODEL", help="The model to beat (usually tobit).")
    ] = None,
    out: Annotated[Path | None, Option(metavar="FILE.csv", help="Also write a CSV file.")] = None,
    json: JsonFlag = False,
) -> None:
    """Compare models' scores on the same banks and quarters."""
    from ffiec_tobit.reports.result_files import write_comparison
    from ffiec_tobit.reports.run_summary import print_comparison

    print_comparison(write_comparison(*runs, baseline=baseline, out=out), as_json=json)


@with_flags(RowChoice, AsOf)
def export(
    source: Annotated[
        Path, Argument(metavar="RUN_OR_STORE", help="The folder or s3:// URL of either.")
    ],
    out: Annotated[
        Path,
        Option(
            metavar="FILE", help="A .csv, .parquet or .dta file, or a forecast's .xlsx workbook."
        ),
    ],
    table: Annotated[
        str | None, Option(help="By default a run's forecasts, and a store's indicators.")
    ] = None,
    layout: Annotated[str, Option(help="flat or statsforecast.")] = "flat",
    **settings: Any,
) -> None:
    """Write a table of a run or a store as CSV, Parquet or Stata, or a forecast as a workbook."""
    from ffiec_tobit.reports.console import note
    from ffiec_tobit.reports.result_files import write_export

    warn = partial(note, style="yellow", level="warning")
    note(write_export(source, out, table, layout, warn, **settings))
