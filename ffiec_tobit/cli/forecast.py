"""The `forecast`, `compare` and `export` commands."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from ffiec_tobit.cli.fitting import Fitting, OutFlag, with_fitting_flags
from ffiec_tobit.cli.window_flags import (
    CategoryFlag,
    PeriodsFlag,
    RegressorsFlag,
    SizeLimitFlag,
    StoreFlag,
)
from ffiec_tobit.errors import InputError


@with_fitting_flags
def forecast(
    store: StoreFlag,
    out: OutFlag,
    category: CategoryFlag = None,
    origin: Annotated[
        str | None, Option(metavar="QUARTER", help="The last quarter to use (usually the newest).")
    ] = None,
    horizon: Annotated[int, Option(help="Quarters to forecast, 1 to 8.")] = 4,
    threshold: Annotated[
        float, Option(help="Give the chance of a rate above this, in percent a year.")
    ] = 1.0,
    scenario: Annotated[
        Path | None,
        Option(
            metavar="FILE",
            help="Paths after the origin: columns quarter, state (optional), hpi or dlog_hpi, "
            "and ur or d_ur. Without it, house prices and unemployment stay as they are.",
        ),
    ] = None,
    periods: PeriodsFlag = 10,
    size_limit: SizeLimitFlag = 1_000_000,
    regressors: RegressorsFlag = "dlog_hpi,d_ur",
    *,
    fitting: Fitting,
) -> None:
    """Forecast every small bank's charge-offs, with totals and a watch list.

    By default the model is hurdle, on every category, from the store's newest quarter.
    """
    from ffiec_tobit.api.forecast import forecast_grid
    from ffiec_tobit.reports.console import note

    grid = forecast_grid(
        *(store, ",".join(category) if category else None, origin, horizon, threshold, scenario),
        *(periods, size_limit, regressors),
        notify=lambda warning: note(f"WARNING {warning}", "bold red"),
    )
    future = "follow the scenario" if scenario else "stay as they are"
    note(f"Forecasting from {grid.settings['origin']}. After it, local conditions {future}.")
    note(
        f"Rates are in percent a year, and p_exceed is the chance of one above {threshold:g}. The "
        "watch list ranks next quarter's expected losses in basis points of assets (bp)."
    )
    fitting.execute(grid, out)


def compare(
    runs: Annotated[list[Path], Argument(metavar="RUN...", help="Folders of scored runs.")],
    baseline: Annotated[
        str | None, Option(metavar="MODEL", help="The model to beat (usually tobit).")
    ] = None,
    out: Annotated[Path | None, Option(metavar="FILE.csv", help="Also write a CSV file.")] = None,
    json: Annotated[bool, Option("--json", help="Print the table as JSON.")] = False,
) -> None:
    """Compare models' scores on the same banks and quarters."""
    from ffiec_tobit.reports.comparison import print_comparison
    from ffiec_tobit.reports.csv_export import write_csv
    from ffiec_tobit.results import comparison

    differences = comparison.compare(*runs, baseline=baseline)
    if out is not None:
        write_csv(differences, _csv_path(out))
    print_comparison(differences, as_json=json)


def export(
    run: Annotated[Path, Argument(metavar="RUN", help="A run's folder.")],
    out: Annotated[Path, Option(metavar="FILE.csv", help="The file to write.")],
    table: Annotated[str, Option(help="Such as forecasts, totals or scores.")] = "forecasts",
    layout: Annotated[str, Option(help="flat or statsforecast.")] = "flat",
) -> None:
    """Write one of a run's tables as CSV."""
    from ffiec_tobit.reports.console import note
    from ffiec_tobit.reports.csv_export import write_csv
    from ffiec_tobit.results.export import export as exported

    rows = exported(run, table, layout=layout)
    write_csv(rows, _csv_path(out))
    note(f"Wrote {rows.height:,} rows to {out}")


def _csv_path(path: Path) -> Path:
    if path.suffix.lower() in (".xlsx", ".xls", ".parquet", ".json"):
        raise InputError(f"{path} would hold CSV, which its name hides. End the name with .csv.")
    return path
