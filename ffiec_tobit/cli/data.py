"""The commands that fill a store and look into it."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

StoreFolder = Annotated[Path, Option("--store", help="The store's folder.")]
Periods = Annotated[
    int, Option(min=2, max=200, help="Quarters to estimate on, after the window's start.")
]


def ingest(
    paths: Annotated[list[Path], Argument(metavar="PATH...", help="Agency files or folders.")],
    store: StoreFolder,
    catalog: Annotated[
        Path | None, Option(help="An edited copy of data_catalog.yaml. The store remembers it.")
    ] = None,
) -> None:
    """Add agency files to a store, and rebuild what depends on them."""
    from ffiec_tobit.reports.console import progress
    from ffiec_tobit.reports.status import print_ingest
    from ffiec_tobit.store.ingest import ingest

    with progress("Ingest") as step:
        report = ingest(paths, store, catalog=catalog, progress=step)
    print_ingest(report)


def status(
    store: StoreFolder,
    periods: Periods = 10,
    as_json: Annotated[bool, Option("--json", help="Print the report as JSON.")] = False,
) -> None:
    """Show what a store holds, what it lacks and what looked wrong."""
    from ffiec_tobit.reports.console import print_json
    from ffiec_tobit.reports.status import print_status
    from ffiec_tobit.store.status import status

    report = status(store, periods=periods)
    if as_json:
        print_json(report.model_dump(mode="json"))
    else:
        print_status(report)


def panel(
    store: StoreFolder,
    category: Annotated[str, Option(help="A loan category, such as RRE, CC or CON.")],
    out: Annotated[Path, Option(help="The file to write: CSV, or Parquet if named so.")],
    start: Annotated[
        str | None, Option(help="The window's first quarter, like 2013Q1. [default: the newest]")
    ] = None,
    selection: Annotated[str, Option(help="realtime or paper.")] = "realtime",
    periods: Periods = 10,
    horizon: Annotated[int, Option(help="Quarters after the origin.")] = 1,
    size_limit: Annotated[float, Option(help="Largest mean assets, in $ thousands.")] = 1_000_000,
    regressors: Annotated[
        str, Option(help="Any of dlog_hpi, d_ur and dlog_income, with commas.")
    ] = "dlog_hpi,d_ur",
) -> None:
    """Write one window's panel, and show how many banks each selection step left."""
    from ffiec_tobit.panels.windows import build_sample, panel_frame
    from ffiec_tobit.reports.console import say
    from ffiec_tobit.reports.csv_export import write_csv
    from ffiec_tobit.reports.status import print_selection

    sample = build_sample(
        store,
        category,
        start,
        selection=selection,
        periods=periods,
        horizon=horizon,
        size_limit=size_limit,
        regressors=regressors.replace(",", " ").split(),
    )
    frame = panel_frame(sample)
    if out.suffix.lower() == ".parquet":
        frame.write_parquet(out, mkdir=True)
    else:
        write_csv(frame, out)
    print_selection(sample)
    say(f"Wrote {frame.height:,} rows to {out}.")
