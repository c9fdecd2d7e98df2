"""The commands that fill a store and look into it."""

from functools import partial
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

import ffiec_tobit as ft
from ffiec_tobit.cli.failures import PartlyDone
from ffiec_tobit.cli.flags import JsonFlag, StoreFlag, with_flags
from ffiec_tobit.core.errors import CheckError
from ffiec_tobit.core.keywords import Flag
from ffiec_tobit.core.settings import (
    FDIC_KEY_VARIABLE,
    AsOf,
    DownloadSettings,
    SampleSettings,
    Tag,
    WindowLength,
)


class _UpdateFlags(Tag):
    """The flags of both commands that update a store."""

    catalog: Annotated[Path | None, Flag(metavar="FILE")] = None
    """Your own entries for data_catalog.yaml. The store remembers them."""

    force: bool = False
    """Store the files even if they fail a check."""

    dry_run: bool = False
    """Show what would change and what the checks find. Store nothing."""


class _IngestFlags(_UpdateFlags):
    series: Annotated[str | None, Flag(metavar="NAME")] = None
    """Store one file of your own, with the columns quarter, value and perhaps state. It gives the
    regressors d_NAME and dlog_NAME."""

    replace_series: bool = False
    """Replace stored series, even by files that contradict them."""

    all_items: bool = False
    """Keep every item of every schedule, and not just the catalog's. The store remembers it."""


@with_flags(_IngestFlags)
def ingest(
    store: StoreFlag,
    paths: Annotated[
        list[Path] | None, Argument(metavar="PATH...", help="Agency files or folders.")
    ] = None,
    *,
    json: JsonFlag = False,
    **settings: Any,
) -> None:
    """Check agency files, add them to a store, and rebuild what depends on them."""
    from ffiec_tobit.reports.run_view import step_view
    from ffiec_tobit.reports.status import print_ingest

    with step_view("ingest") as step:
        report = ft.ingest(paths or (), store, progress=step, **settings)
    print_ingest(report, as_json=json, dry_run="dry_run" in settings)
    if report.failed_checks and "force" not in settings:
        raise CheckError(
            "An ingest would be refused for the failed checks. --force overrides them."
        )


@with_flags(DownloadSettings, _UpdateFlags)
def refresh(
    store: StoreFlag,
    *,
    fdic_key: Annotated[
        str | None, Option(envvar=FDIC_KEY_VARIABLE, help="An optional key for FDIC's API.")
    ] = None,
    json: JsonFlag = False,
    **settings: Any,
) -> None:
    """Download what is new or revised, then ingest it. Exits with 1 if any of it failed."""
    from ffiec_tobit.reports.run_view import step_view
    from ffiec_tobit.reports.status import print_refresh

    with step_view("refresh") as step:
        report = ft.refresh(store, fdic_key=fdic_key, progress=step, **settings)
    print_refresh(report, as_json=json, dry_run="dry_run" in settings)
    if report.failures:
        sources = ", ".join(sorted({failure.source for failure in report.failures}))
        raise PartlyDone("download", f"Not all of {sources} was refreshed. Try again later.")


@with_flags(WindowLength, AsOf)
def status(store: StoreFlag, *, json: JsonFlag = False, **settings: Any) -> None:
    """Show what a store holds, what it lacks and what looked wrong."""
    from ffiec_tobit.reports.console import print_json
    from ffiec_tobit.reports.status import print_status

    report = ft.status(store, **settings)
    if json:
        print_json(report)
    else:
        print_status(report)


@with_flags(AsOf)
def items(
    store: StoreFlag,
    words: Annotated[
        list[str] | None,
        Argument(metavar="[TEXT]", help="Words of a code, a schedule or a caption."),
    ] = None,
    *,
    json: JsonFlag = False,
    **settings: Any,
) -> None:
    """Search the call report items that a store holds."""
    from ffiec_tobit.reports.console import print_json
    from ffiec_tobit.reports.status import print_items

    opened = ft.Store(store, **settings)
    found = opened.dictionary(" ".join(words or ()))
    if json:
        print_json(found)
    else:
        print_items(found, has_all_items=opened.manifest.all_items)


@with_flags(SampleSettings, AsOf)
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
    from ffiec_tobit.reports.console import note, say
    from ffiec_tobit.reports.status import print_selection
    from ffiec_tobit.reports.table_files import file_named, write_frame
    from ffiec_tobit.results.descriptions import table_metadata

    target = file_named(out, ".csv", ".parquet")
    sample = ft.build_sample(
        store, category, start, notify=partial(note, style="yellow", level="warning"), **settings
    )
    frame = ft.panel_frame(sample)
    write_frame(frame, target, table_metadata("panel", frame.schema, of_banks=True))
    print_selection(sample)
    say(f"Wrote {frame.height:,} rows to {target}.")
