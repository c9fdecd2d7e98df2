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


def exhibits(
    run: RunArgument,
    out: Annotated[
        Path | None, Option(metavar="FOLDER", help="Where to write, if not in RUN/exhibits.")
    ] = None,
    start: Annotated[
        str | None,
        Option(
            metavar="QUARTER",
            help="The baseline windows' first quarter. By default 2007Q2, or else the earliest.",
        ),
    ] = None,
    json: JsonFlag = False,
) -> None:
    """Write the paper's tables and figures from a finished run."""
    from ffiec_tobit.reports.console import print_json
    from ffiec_tobit.reports.paper.listing import FOLDER, print_exhibits
    from ffiec_tobit.reports.run_view import step_view
    from ffiec_tobit.storage.locations import locate

    with step_view("exhibits") as step:
        contents = ft.exhibits(run, out=out, start=start, progress=step)
    if json:
        print_json(contents)
    else:
        print_exhibits(contents, locate(out) if out else locate(run) / FOLDER)


def watch(
    run: RunArgument,
    state: Annotated[str | None, Option(help="One state's postal code or name.")] = None,
    top: Annotated[int, Option(help="How many banks to list.")] = 30,
    json: JsonFlag = False,
) -> None:
    """List the banks whose capital is likeliest to fall below the minimum."""
    from ffiec_tobit.reports.watch_screen import print_watch_list
    from ffiec_tobit.results.forecast_summary import open_forecast

    banks = ft.watch(run, state, top=None)
    print_watch_list(open_forecast(run), banks, state, top, as_json=json)


def bank(
    run: RunArgument,
    rssd_or_name: Annotated[
        list[str], Argument(metavar="RSSD_OR_NAME", help="Its id, or words of its name and place.")
    ],
    peers: Annotated[
        list[str] | None,
        Option(
            metavar="RSSD,RSSD,...", help="The banks to compare it with, if not those of its size."
        ),
    ] = None,
    growth: Annotated[
        float | None, Option(metavar="PERCENT_A_YEAR", help="What if its assets grow so fast?")
    ] = None,
    payout: Annotated[
        float | None,
        Option(
            metavar="SHARE",
            help="What if it pays out this share of net income? 0 stops the dividend.",
        ),
    ] = None,
    loans: Annotated[
        list[str] | None,
        Option(metavar="TYPE=+DOLLARS", help="What if it adds such loans, as in CLD=+50000000?"),
    ] = None,
    out: Annotated[
        Path | None, Option(metavar="FILE.html", help="Also write a document for its board.")
    ] = None,
    json: JsonFlag = False,
) -> None:
    """Show one bank of a forecast: its capital, its losses and its peers."""
    from ffiec_tobit.reports.bank_screen import print_bank
    from ffiec_tobit.reports.console import note, print_frame, print_json
    from ffiec_tobit.results.bank_search import SeveralBanks

    asked: dict[str, Any] = {"growth": growth, "payout": payout, "loans": loans, "out": out}
    try:
        view = ft.bank(run, " ".join(rssd_or_name), peers=peers and ",".join(peers), **asked)
    except SeveralBanks as several:
        if json:
            print_json({"matches": several.banks})
        else:
            print_frame(several.banks.cast({"unit": str}))
        raise
    if json:
        parts = {k: v for k, v in vars(view).items() if k not in ("summary", "forecast")}
        print_json(view.summary | parts)
    else:
        print_bank(view)
    if out:
        note(f"Wrote {out}")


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
