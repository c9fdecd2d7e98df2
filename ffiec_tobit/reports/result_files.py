"""Write the files of `export` and `compare`, for those commands and for pipelines."""

import polars as pl

from ffiec_tobit.core.errors import InputError
from ffiec_tobit.core.progress import Notify
from ffiec_tobit.reports.table_files import file_named, write_frame
from ffiec_tobit.results.cautions import coverage
from ffiec_tobit.results.comparison import compare
from ffiec_tobit.results.export import check_layout, export
from ffiec_tobit.results.reader import RunLike, open_run
from ffiec_tobit.storage.locations import Location, LocationLike


def is_workbook(file: Location) -> bool:
    return file.suffix.lower() == ".xlsx"


def export_target(out: LocationLike, table: str, layout: str) -> Location:
    """Return the file of an export, if it can hold that table in that layout."""
    target = file_named(out, ".csv", ".xlsx")
    if is_workbook(target) and (table, layout) != ("forecasts", "flat"):
        raise InputError(f"{target} is a workbook of fixed sheets. For one table, write a .csv.")
    check_layout(table, layout)
    return target


def write_export(run: RunLike, out: LocationLike, table: str, layout: str, notify: Notify) -> str:
    """Write a table or the workbook, and return a line that says so."""
    target = export_target(out, table, layout)
    if is_workbook(target):
        from ffiec_tobit.reports.workbook import workbook  # XlsxWriter loads slowly

        return f"Wrote {workbook(run, target)}"
    rows = export(run, table, layout=layout)
    write_frame(rows, target)
    opened = open_run(run)
    if n_failed := opened.all_fits.filter(status="failed").height:
        notify(f"The table lacks the results of {n_failed:,} failed fits.")
    if table.endswith("totals") and (sentence := coverage(opened)):
        notify(sentence)
    return f"Wrote {rows.height:,} rows to {target}"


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
