"""The `refresh` command."""

from pathlib import Path
from typing import Annotated

import typer


def refresh(
    store: Annotated[Path, typer.Option(help="The store's folder. It is created if need be.")],
    source: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAMES",
            help="Only these sources, with commas between. Default: cdr,fhfa,bls,sod,bea,fred. "
            "On request: chicago_fed, fred_unemployment.",
        ),
    ] = None,
    since: Annotated[
        str, typer.Option(metavar="QUARTER", help="The first quarter of call reports.")
    ] = "2001Q1",
    recheck: Annotated[
        int, typer.Option(help="Download this many recent quarters again, for amendments.")
    ] = 4,
    email: Annotated[
        str | None,
        typer.Option(envvar="FFIEC_TOBIT_EMAIL", help="Your address, which BLS demands."),
    ] = None,
    fdic_key: Annotated[
        str | None,
        typer.Option(envvar="FFIEC_TOBIT_FDIC_KEY", help="An optional key for FDIC's API."),
    ] = None,
    offline: Annotated[
        bool, typer.Option("--offline", help="Contact nobody: rebuild from STORE/raw.")
    ] = False,
    timeout: Annotated[float, typer.Option(help="Seconds that a server may stay silent.")] = 120,
    retries: Annotated[int, typer.Option(help="Further tries after a passing fault.")] = 4,
    catalog: Annotated[
        Path | None, typer.Option(help="Your copy of data_catalog.yaml. The store remembers it.")
    ] = None,
) -> None:
    """Download what is new or revised, then ingest it. Exits with 1 if a source failed."""
    from ffiec_tobit.reports import console
    from ffiec_tobit.reports.status import print_ingest
    from ffiec_tobit.store.refresh import refresh as refresh_store

    with console.progress("Refresh") as step:
        report = refresh_store(
            store,
            sources=source or None,
            since=since,
            recheck=recheck,
            email=email,
            fdic_key=fdic_key,
            offline=offline,
            timeout=timeout,
            retries=retries,
            catalog=catalog,
            progress=step,
        )
    console.say(
        f"Files: {len(report.downloaded)} new or revised, {len(report.unchanged)} unchanged, "
        f"{len(report.failures)} failed."
    )
    if report.ingested.changes or not report.failures:
        print_ingest(report.ingested)
    for failure in report.failures:
        console.note(failure.message, "red")
    if report.failures:
        raise typer.Exit(1)
