"""The commands that start a run."""

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

import ffiec_tobit as ft
from ffiec_tobit.cli.failures import PartlyDone
from ffiec_tobit.cli.flags import StoreFlag, with_flags
from ffiec_tobit.core.errors import UsageError
from ffiec_tobit.core.keywords import Flag
from ffiec_tobit.core.settings import (
    AsOf,
    BacktestSettings,
    DryRun,
    ForecastSettings,
    PanelSettings,
    RunSettings,
    StepSettings,
    Tag,
)

OutFlag = Annotated[
    Path,
    Option(
        metavar="RUN", help="Folder or s3:// URL for the results. An earlier run there is resumed."
    ),
]


class _RunFlags(DryRun):
    """The flags of every command that starts a run, besides those of `RunSettings`."""

    scheduler_file: Annotated[Path | None, Flag(metavar="FILE")] = None
    """Use the Dask cluster that wrote this file."""

    as_json: Annotated[bool, Flag("--json")] = False
    """Print the result as JSON."""


@with_flags(BacktestSettings, AsOf, RunSettings, _RunFlags)
def backtest(store: StoreFlag, out: OutFlag, **settings: Any) -> None:
    """Fit models to past windows and score their forecasts."""
    execute(partial(ft.backtest, store, out), **settings)


@with_flags(ForecastSettings, AsOf, RunSettings, _RunFlags)
def forecast(store: StoreFlag, out: OutFlag, **settings: Any) -> None:
    """Forecast every small bank's charge-offs, with totals and a watch list."""
    execute(partial(ft.forecast, store, out), **settings)


@with_flags(PanelSettings, RunSettings, _RunFlags)
def fit(
    file: Annotated[Path, Argument(help="A table with a row for each unit and period.")],
    out: OutFlag,
    **settings: Any,
) -> None:
    """Fit models to your own panel, and forecast it."""
    execute(partial(ft.fit, file, out), **settings)


@with_flags(StepSettings, AsOf, Tag, RunSettings, _RunFlags)
def run(
    pipeline: Annotated[
        str,
        Argument(help="A YAML file, a run.json, or one of demo, paper, quarterly and monte_carlo."),
    ],
    store: Annotated[
        Path | None,
        Option(
            metavar="FOLDER", help="The store, in place of the pipeline's or FFIEC_TOBIT_STORE."
        ),
    ] = None,
    out: Annotated[
        Path | None, Option(metavar="RUN", help="The run folder, in place of the pipeline's.")
    ] = None,
    **settings: Any,
) -> None:
    """Run a pipeline, or repeat a run. Flags replace its settings, and these the defaults."""
    _execute_pipeline(pipeline, store=store, out=out, **settings)


@with_flags(RunSettings, _RunFlags)
def demo(
    out: Annotated[
        Path, Option(metavar="FOLDER", help="Folder for the files, the store and the results.")
    ] = Path("ffiec-tobit-demo"),
    **settings: Any,
) -> None:
    """Try it on simulated banks: from agency files to a report."""
    _execute_pipeline("demo", out=out, **settings)


def _execute_pipeline(pipeline: str, **settings: Any) -> None:
    from ffiec_tobit.api.pipeline_file import load_pipeline

    steps = load_pipeline(pipeline, **settings).step_names if "dry_run" in settings else []
    execute(partial(ft.run_pipeline, pipeline), steps, **settings)


def execute(
    start: Callable[..., Any],
    steps: Sequence[str] = (),
    scheduler_file: Path | None = None,
    as_json: bool = False,
    **settings: Any,
) -> None:
    """Call a function that starts a run and print its summary. Exit with 1 if any of it failed."""
    from ffiec_tobit.core.wording import count
    from ffiec_tobit.reports import run_summary
    from ffiec_tobit.reports.console import note
    from ffiec_tobit.reports.run_view import live_view

    if scheduler_file:
        if "scheduler" in settings:
            raise UsageError("Both --scheduler and --scheduler-file were given. Use one of them.")
        settings = settings | {"scheduler": scheduler_file}
    with live_view() as progress:
        result = start(
            progress=progress,
            notify=lambda warning: note(f"WARNING {warning}", "bold red", "warning"),
            **settings,
        )

    if settings.get("dry_run"):
        run_summary.print_plan(result, steps, as_json=as_json)
        return
    run_summary.print_run(result, as_json=as_json)
    if n_failed := result.all_fits.filter(status="failed").height:
        message = f"{count(n_failed, 'fit')} failed. The table `fits` gives the cause."
        raise PartlyDone("failed_fit", message)
    if result.info.is_as_expected is False:
        raise PartlyDone("not_repeated", "The repeat's results differ from the first run's.")
    if result.info.pipeline and result.info.pipeline.unrefreshed:
        message = "Some sources were not refreshed, so the run used the store's older data."
        raise PartlyDone("download", message)
