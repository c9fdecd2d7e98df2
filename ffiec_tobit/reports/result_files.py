"""Write the files of `export` and `compare`, for those commands and for pipelines."""

from typing import Any, cast

import polars as pl

from ffiec_tobit.core.errors import InputError, NotFoundError
from ffiec_tobit.core.keywords import takes_settings
from ffiec_tobit.core.progress import Notify
from ffiec_tobit.core.settings import AsOf, RowChoice
from ffiec_tobit.reports.flat_columns import flattened
from ffiec_tobit.reports.table_files import file_named, write_frame, write_table
from ffiec_tobit.results.cautions import coverage
from ffiec_tobit.results.comparison import compare
from ffiec_tobit.results.export import check_layout, run_rows
from ffiec_tobit.results.layout import RECORD
from ffiec_tobit.results.reader import Run, RunLike, open_run
from ffiec_tobit.storage.locations import Location, LocationLike, locate
from ffiec_tobit.store.export import store_rows
from ffiec_tobit.store.reader import Store, StoreLike, is_store, open_store

_TABLE_FORMATS = (".csv", ".parquet", ".dta")


@takes_settings(RowChoice, AsOf)
def export(
    run: RunLike | Store,
    table: str | None = None,
    *,
    layout: str = "flat",
    out: LocationLike | None = None,
    **settings: Any,
) -> Any:
    """Return a table of a run or of a store, or write it as CSV, Parquet or Stata.

    Args:
        run: A finished run or a store, or the folder of either.
        table: By default a run's `forecasts`, and a store's `indicators`.
        layout: `flat` keeps the table's columns, and spreads each set over four. `statsforecast`
            gives the forecasts as `unique_id`, `ds`, `cutoff`, `y`, and for each model its mean
            and the central 90% interval, such as `tobit`, `tobit-lo-90` and `tobit-hi-90`.
        out: A `.csv`, `.parquet` or `.dta` file to write. The first two are streamed, and Parquet
            keeps nested columns as they are.
        **settings

    Returns:
        A frame with a plain value in every cell, in the table's own units. With `out`, the number
        of rows that were written.

    Example:
        >>> import ffiec_tobit as ft
        >>> run = ft.backtest("store", "runs/first", categories="CON", models="linear-bayes")
        >>> ft.export(run, layout="statsforecast").columns[:5]
        ['unique_id', 'ds', 'cutoff', 'y', 'linear-bayes']
        >>> ft.export("store", "regressors", quarters="2018Q1:2018Q2", out="states.dta")
        102
    """
    target = None if out is None else file_named(out, *_TABLE_FORMATS)
    source = _open(run, settings)
    if isinstance(source, Store):
        check_layout(table := table or "indicators", layout)
        described = store_rows(source, table, RowChoice.among(settings))
    else:
        check_layout(table := table or "forecasts", layout)
        described = run_rows(source, table, layout)
    if target is None:
        return flattened(described).rows.collect()
    write_table(described, target)
    return described.rows.select(pl.len()).collect().item()


def _open(source: RunLike | Store, settings: dict[str, Any]) -> Run | Store:
    if run := _run_at(source):
        if any(value is not None for value in settings.values()):
            raise InputError(
                f"{run.path} is a run. Drop --as-of, --quarter and --bank, which are for a store."
            )
        return run
    store = cast(StoreLike, source)
    if not isinstance(store, Store) and not is_store(store):
        raise NotFoundError(
            f"{locate(store)} is not a run folder or a store: it has no {RECORD} and no tables. "
            "Give the --out of a run, or the --store of an ingest."
        )
    return open_store(store, settings)


def _run_at(source: RunLike | Store) -> Run | None:
    if isinstance(source, Store):
        return None
    return (
        open_run(source) if isinstance(source, Run) or (locate(source) / RECORD).is_file() else None
    )


def is_workbook(file: Location) -> bool:
    return file.suffix.lower() == ".xlsx"


def export_target(out: LocationLike, table: str | None, layout: str) -> Location:
    """Return the file of an export, if it can hold that table in that layout."""
    target = file_named(out, *_TABLE_FORMATS, ".xlsx")
    if is_workbook(target) and (table or "forecasts", layout) != ("forecasts", "flat"):
        raise InputError(f"{target} is a workbook of fixed sheets. For one table, write a .csv.")
    check_layout(table, layout)
    return target


def write_export(
    source: RunLike | Store,
    out: LocationLike,
    table: str | None,
    layout: str,
    notify: Notify,
    **settings: Any,
) -> str:
    """Write a table or the workbook, and return a line that says so."""
    target = export_target(out, table, layout)
    if is_workbook(target):
        from ffiec_tobit.reports.workbook import workbook  # XlsxWriter loads slowly

        if isinstance(opened := _open(source, settings), Store):
            raise InputError(
                f"{target} would be a forecast's workbook. Write a store's table as .csv."
            )
        return f"Wrote {workbook(opened, target)}"
    n_rows = export(source, table, layout=layout, out=target, **settings)
    if run := _run_at(source):
        if n_failed := run.all_fits.filter(status="failed").height:
            notify(f"The table lacks the results of {n_failed:,} failed fits.")
        if table and table.endswith("totals") and (sentence := coverage(run)):
            notify(sentence)
    return f"Wrote {n_rows:,} rows to {target}"


def comparison_target(out: LocationLike) -> Location:
    return file_named(out, ".csv")


def write_comparison(
    *runs: RunLike, baseline: str | None, out: LocationLike | None
) -> pl.DataFrame:
    """Return the comparison of these runs' models, and write it to `out` if that is given."""
    target = comparison_target(out) if out else None
    differences = compare(*runs, baseline=baseline)
    if target:
        write_frame(differences, target)
    return differences
