"""Carry out a pipeline: fill its store, then make its run and its report."""

import os
from dataclasses import replace
from functools import partial
from itertools import chain
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import polars as pl

from ffiec_tobit.api.backtest import backtest_grid, default_models
from ffiec_tobit.api.forecast import forecast_grid
from ffiec_tobit.api.monte_carlo import monte_carlo_grid
from ffiec_tobit.api.pipeline_file import Pipeline, load_pipeline
from ffiec_tobit.api.starting import start, starts_a_run
from ffiec_tobit.core.errors import InputError
from ffiec_tobit.core.progress import Notify, StepCallback
from ffiec_tobit.core.progress.run import RunProgress
from ffiec_tobit.core.quarters import parse_quarter
from ffiec_tobit.core.settings import (
    EMAIL_VARIABLE,
    FDIC_KEY_VARIABLE,
    Controls,
    RunSettings,
    WindowSettings,
)
from ffiec_tobit.models.panel import Panel
from ffiec_tobit.results.reader import Run
from ffiec_tobit.results.record import PipelineRecord
from ffiec_tobit.results.writer import RunFolder
from ffiec_tobit.runs.choosing_models import make_models
from ffiec_tobit.runs.grid import Grid
from ffiec_tobit.runs.limits import check_size
from ffiec_tobit.storage.locations import Location, LocationLike
from ffiec_tobit.store.fetching import Failure
from ffiec_tobit.store.ingest import ingest
from ffiec_tobit.store.refresh import refresh
from ffiec_tobit.synthetic.agency_files import write_agency_files


@starts_a_run()
def run_pipeline(
    pipeline: LocationLike,
    *,
    store: LocationLike | None = None,
    out: LocationLike | None = None,
    **settings: Any,
) -> Run | pl.DataFrame:
    """Fill a store, make a run and write its report, as a pipeline says.

    A keyword that is given replaces the pipeline's own. A source that could not be refreshed
    gives a warning, and the run goes on with what the store has.

    Args:
        pipeline: A YAML file, or one of `demo`, `paper`, `quarterly` and `monte_carlo`.
        store: The store's folder.
        out: The run folder.
        **settings

    Returns:
        The `Run`. A dry run neither ingests nor refreshes, and gives a frame instead, with a row
        for each fit and each `skipped` window.

    Example:
        >>> from pathlib import Path
        >>> import ffiec_tobit as ft
        >>> steps = "{store: store, out: runs/cards, backtest: {categories: CC}}"
        >>> _ = Path("mine.yaml").write_text(steps)
        >>> ft.run_pipeline("mine.yaml", models="linear-pooled").fits["category"].unique().item()
        'CC'
    """
    controls = Controls.among(settings)
    folders = {name: path for name, path in (("store", store), ("out", out)) if path is not None}
    steps = load_pipeline(pipeline, **folders, **RunSettings.share_of(settings))
    heading = steps.description.strip()
    on_step = partial(RunProgress(controls.progress, heading).step, "storing")

    with TemporaryDirectory() as scratch:
        # A dry run takes a real store as it is, and simulates one out of the way.
        source = steps.model_copy(update={"out": Path(scratch)}) if controls.dry_run else steps
        failures = _fill_store(source, on_step) if steps.simulate or not controls.dry_run else ()
        for failure in failures:
            controls.notify(failure.message)
        unrefreshed = sorted({failure.source for failure in failures})
        grid = replace(
            _grid(source, controls.notify),
            heading=heading,
            pipeline=PipelineRecord(report=steps.report, unrefreshed=unrefreshed),
            finish=_write_report if steps.report else None,
        )
        return start(grid, steps.out, settings | RunSettings.share_of(dict(steps)))


def _fill_store(steps: Pipeline, progress: StepCallback) -> tuple[Failure, ...]:
    """Simulate, ingest and refresh, and return the downloads that failed."""
    if steps.monte_carlo:
        return ()
    # A fault in the run's settings should show now, not after an hour of downloads.
    windows = steps.forecast or steps.backtest
    smallest = Panel(y=np.zeros((1, 2)), x=np.zeros((1, 3, 0)))
    for name, model in make_models(steps, default_models(windows) if windows else ()).items():
        check_size(name, model, smallest)
    folder = RunFolder(
        steps.out, "backtest" if steps.backtest else "forecast", bool(steps.simulate)
    )
    store = _store_path(steps)
    if steps.simulate:
        files = steps.out / "agency_files"
        with folder:
            folder.claim()
            write_agency_files(files, **steps.simulate.model_dump(exclude_none=True))
            ingest(files, store, catalog=steps.catalog, progress=progress)
    if steps.ingest:
        ingest(steps.ingest, store, catalog=steps.catalog, progress=progress)
    if not steps.refresh:
        return ()
    keywords: dict[str, Any] = dict(steps.refresh) | {
        "email": steps.refresh.email or os.environ.get(EMAIL_VARIABLE),
        "fdic_key": os.environ.get(FDIC_KEY_VARIABLE),
    }
    return refresh(store, catalog=steps.catalog, progress=progress, **keywords).failures


def _grid(steps: Pipeline, notify: Notify) -> Grid:
    if steps.monte_carlo:
        return monte_carlo_grid(**dict(steps.monte_carlo), seed=steps.seed)
    grids = []
    if steps.backtest:
        grids.append(backtest_grid(_store_path(steps), steps.backtest, notify))
    if steps.forecast:
        grids.append(forecast_grid(_store_path(steps), steps.forecast, steps, notify))
    grid = _forecast_with_record(*grids) if len(grids) > 1 else grids[0]
    return replace(grid, simulated=bool(steps.simulate))


def _forecast_with_record(backtest: Grid, forecast: Grid) -> Grid:
    """Return one grid, in which the forecast is the newest window, after those of the backtest."""
    past, ahead = backtest.settings, forecast.settings
    for name in WindowSettings.model_fields:
        if name != "horizon" and past[name] != ahead[name]:
            raise InputError(
                f"The pipeline's backtest and forecast differ in {name}. Give both the same."
            )
    if parse_quarter(past["starts"][-1]) + past["periods"] >= parse_quarter(ahead["origin"]):
        raise InputError(
            f"The pipeline's backtest has windows that end at or after {ahead['origin']}, the "
            "origin of its forecast. Give it earlier starts."
        )
    return replace(
        forecast,
        command=backtest.command,
        samples=chain(backtest.samples, forecast.samples),
        size=backtest.size + forecast.size,
        settings={
            **past,
            **ahead,
            "warnings": list(dict.fromkeys(past["warnings"] + ahead["warnings"])),
        },
    )


def _write_report(run: Run, progress: RunProgress) -> None:
    from ffiec_tobit.reports.html.page import report  # matplotlib loads slowly

    report(run, progress=partial(progress.step, "reporting"))


def _store_path(steps: Pipeline) -> Location:
    return steps.store or steps.out / "store"
