"""The `backtest` and `fit` commands."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from ffiec_tobit.cli.fitting import Fitting, OutFlag, given, with_fitting_flags
from ffiec_tobit.cli.window_flags import (
    CategoryFlag,
    PeriodsFlag,
    RegressorsFlag,
    SizeLimitFlag,
    StoreFlag,
)


@with_fitting_flags
def backtest(
    store: StoreFlag,
    out: OutFlag,
    category: CategoryFlag = None,
    start: Annotated[
        list[str] | None,
        Option(metavar="QUARTERS", help="Windows by first quarter: 2013Q1 or 2013Q1:2014Q1."),
    ] = None,
    selection: Annotated[str, Option(help="Which banks: realtime or paper.")] = "realtime",
    periods: PeriodsFlag = 10,
    horizon: Annotated[int, Option(help="Quarters to forecast.")] = 1,
    size_limit: SizeLimitFlag = 1_000_000,
    regressors: RegressorsFlag = "dlog_hpi,d_ur",
    *,
    fitting: Fitting,
) -> None:
    """Fit models to past windows and score their forecasts.

    By default the model is tobit, on every category and every window that the store allows.
    """
    from ffiec_tobit.api.backtest import backtest_grid

    categories, starts = (",".join(names) if names else None for names in (category, start))
    grid = backtest_grid(
        store, categories, starts, selection, periods, horizon, size_limit, regressors
    )
    fitting.execute(grid, out)


@with_fitting_flags
def fit(
    file: Annotated[Path, Argument(help="CSV, Parquet or xlsx: a row per unit and period.")],
    out: OutFlag,
    unit: Annotated[str, Option(help="The column of units.")] = "unit",
    period: Annotated[str, Option(help="The column of integers, quarters or dates.")] = "period",
    y: Annotated[str, Option(help="The column of outcomes.")] = "y",
    x: Annotated[str | None, Option(metavar="NAMES", help="Columns of regressors: a,b.")] = None,
    holdout: Annotated[int, Option(help="Last periods to hold back and score.")] = 1,
    horizon: Annotated[int | None, Option(help="Periods to forecast.")] = None,
    censored: Annotated[
        bool, Option("--censored/--uncensored", help="Whether y is censored at zero.")
    ] = True,
    scale: Annotated[
        float | None, Option(help="The size of y that priors treat as 1 (usually from the data).")
    ] = None,
    *,
    fitting: Fitting,
) -> None:
    """Fit models to your own panel, and forecast it."""
    from ffiec_tobit.api.fit import panel_grid
    from ffiec_tobit.reports.console import note

    columns = given(unit=unit, period=period, y=y, x=x)
    reading = given(holdout=holdout, horizon=horizon, censored=censored, scale=scale)
    fitting.execute(panel_grid(file, note, **columns, **reading), out)
