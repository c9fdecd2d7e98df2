"""The commands that read a run."""

from functools import partial
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import ffiec_tobit as ft
from ffiec_tobit.cli.flags import JsonFlag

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


def export(
    run: RunArgument,
    out: Annotated[
        Path, Option(metavar="FILE", help="A .csv file, or a forecast's .xlsx workbook.")
    ],
    table: Annotated[str, Option(help="Such as forecasts, totals or scores.")] = "forecasts",
    layout: Annotated[str, Option(help="flat or statsforecast.")] = "flat",
) -> None:
    """Write one of a run's tables as CSV, or a forecast as an Excel workbook."""
    from ffiec_tobit.reports.console import note
    from ffiec_tobit.reports.result_files import write_export

    note(write_export(run, out, table, layout, partial(note, style="yellow", level="warning")))
