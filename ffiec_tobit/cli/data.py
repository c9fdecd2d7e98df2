"""The commands that fill a store and look into it."""

from functools import partial
from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Argument, Option

from ffiec_tobit.cli.flags import JsonFlag, StoreFlag, with_flags
from ffiec_tobit.core.errors import InputError
from ffiec_tobit.core.settings import (
    FDIC_KEY_VARIABLE,
    DownloadSettings,
    SampleSettings,
    WindowLength,
)

CatalogFlag = Annotated[
    Path | None,
    Option(metavar="FILE", help="An edited copy of data_catalog.yaml. The store remembers it."),
]
ForceFlag = Annotated[bool, Option("--force", help="Store the files even if they fail a check.")]
DryRunFlag = Annotated[
    bool,
    Option("--dry-run", help="Show what would change and what the checks find. Store nothing."),
]


def ingest(
    store: StoreFlag,
    paths: Annotated[
        list[Path] | None, Argument(metavar="PATH...", help="Agency files or folders.")
    ] = None,
    catalog: CatalogFlag = None,
    replace_series: Annotated[
        bool,
        Option(
            "--replace-series", help="Replace stored series, even by files that contradict them."
        ),
    ] = False,
    all_items: Annotated[
        bool, Option("--all-items", help=DownloadSettings.model_fields["all_items"].description)
    ] = False,
    force: ForceFlag = False,
    dry_run: DryRunFlag = False,
    json: JsonFlag = False,
) -> None:
    """Check agency files, add them to a store, and rebuild what depends on them."""
    from ffiec_tobit import ingest
    from ffiec_tobit.reports.run_view import step_view
    from ffiec_tobit.reports.status import print_ingest

    with step_view("ingest") as step:
        report = ingest(
            paths or (),
            store,
            catalog=catalog,
            progress=step,
            replace_series=replace_series,
            all_items=all_items,
            force=force,
            dry_run=dry_run,
        )
    print_ingest(report, as_json=json, dry_run=dry_run)
    if report.failed_checks and not force:
        raise InputError(
            "An ingest would be refused for the failed checks. --force overrides them."
        )


@with_flags(DownloadSettings)
def refresh(
    store: StoreFlag,
    *,
    fdic_key: Annotated[
        str | None, Option(envvar=FDIC_KEY_VARIABLE, help="An optional key for FDIC's API.")
    ] = None,
    catalog: CatalogFlag = None,
    force: ForceFlag = False,
    dry_run: DryRunFlag = False,
    json: JsonFlag = False,
    **settings: Any,
) -> None:
    """Download what is new or revised, then ingest it. Exits with 1 if any of it failed."""
    from ffiec_tobit import refresh
    from ffiec_tobit.reports.run_view import step_view
    from ffiec_tobit.reports.status import print_refresh

    settings |= {"force": force, "dry_run": dry_run}
    with step_view("refresh") as step:
        report = refresh(store, fdic_key=fdic_key, catalog=catalog, progress=step, **settings)
    print_refresh(report, as_json=json, dry_run=dry_run)
    if report.failures:
        raise typer.Exit(1)


@with_flags(WindowLength)
def status(store: StoreFlag, *, json: JsonFlag = False, **settings: Any) -> None:
    """Show what a store holds, what it lacks and what looked wrong."""
    from ffiec_tobit import status
    from ffiec_tobit.reports.console import print_json
    from ffiec_tobit.reports.status import print_status

    report = status(store, **settings)
    if json:
        print_json(report.model_dump(mode="json"))
    else:
        print_status(report)


def items(
    store: StoreFlag,
    words: Annotated[
        list[str] | None,
        Argument(metavar="[TEXT]", help="Words of a code, a schedule or a caption."),
    ] = None,
    json: JsonFlag = False,
) -> None:
    """Search the call report items that a store holds."""
    from ffiec_tobit import Store
    from ffiec_tobit.reports.console import json_rows, print_json
    from ffiec_tobit.reports.status import print_items

    opened = Store(store)
    found = opened.dictionary(" ".join(words or ()))
    if json:
        print_json(json_rows(found))
    else:
        print_items(found, has_all_items=opened.manifest.all_items)


@with_flags(SampleSettings)
def panel(
    store: StoreFlag,
    category: Annotated[str, Option(help="A loan category, such as RRE, CC or CON.")],
    out: Annotated[Path, Option(help="The .csv or .parquet file to write.")],
    start: Annotated[
        str | None, Option(help="The window's first quarter, like 2013Q1. By default the newest.")
    ] = None,
    **settings: Any,
) -> None:
    """Write one window's panel, and show how many banks each selection step left."""
    from ffiec_tobit import build_sample, panel_frame
    from ffiec_tobit.reports.console import note, say
    from ffiec_tobit.reports.status import print_selection
    from ffiec_tobit.reports.table_files import file_named, write_frame

    target = file_named(out, ".csv", ".parquet")
    sample = build_sample(
        store, category, start, notify=partial(note, style="yellow", level="warning"), **settings
    )
    frame = panel_frame(sample)
    write_frame(frame, target)
    print_selection(sample)
    say(f"Wrote {frame.height:,} rows to {target}.")
