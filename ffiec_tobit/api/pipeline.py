"""Carry out a pipeline: fill its store, then make its run and its report."""

import os
import warnings
from collections.abc import Callable
from dataclasses import replace
from itertools import chain
from pathlib import Path
from typing import Unpack

from ffiec_tobit.api.backtest import backtest_grid
from ffiec_tobit.api.forecast import DEFAULT_MODEL, forecast_grid
from ffiec_tobit.api.monte_carlo import monte_carlo_grid
from ffiec_tobit.api.pipeline_file import Pipeline, load_pipeline
from ffiec_tobit.errors import InputError
from ffiec_tobit.quarters import parse_quarter
from ffiec_tobit.results.reader import Run
from ffiec_tobit.results.writer import RunFolder
from ffiec_tobit.runs.engine import run_grid
from ffiec_tobit.runs.grid import Grid
from ffiec_tobit.runs.settings import SettingsKeywords, check_settings
from ffiec_tobit.store.ingest import ingest
from ffiec_tobit.store.refresh import refresh
from ffiec_tobit.synthetic.agency_files import write_agency_files


def run_pipeline(
    pipeline: str | Path,
    *,
    store: str | Path | None = None,
    out: str | Path | None = None,
    **settings: Unpack[SettingsKeywords],
) -> Run:
    """Run a YAML file, or `demo`, `paper`, `quarterly` or `monte_carlo`.

    The keywords replace the pipeline's own. A source that could not be refreshed gives a warning.
    """
    folders = {name: path for name, path in (("store", store), ("out", out)) if path is not None}
    steps = load_pipeline(pipeline, **folders, **settings)
    for failure in fill_store(steps):
        warnings.warn(failure, stacklevel=2)
    run = run_grid(pipeline_grid(steps), steps.out, progress=steps.progress, **steps.settings())
    if steps.report:
        from ffiec_tobit.reports.html.page import report  # matplotlib loads slowly

        report(run)
    return run


def fill_store(
    steps: Pipeline, progress: Callable[[int, int, str], None] | None = None
) -> list[str]:
    """Simulate, ingest and refresh. Returns a message for each source that failed."""
    if steps.monte_carlo:
        return []
    # A fault in the run's settings should show now, not after an hour of downloads.
    default_models = (DEFAULT_MODEL,) if steps.forecast else Grid.default_models
    check_settings(steps.settings()).make_models(default_models, {})
    folder = RunFolder(
        steps.out, "backtest" if steps.backtest else "forecast", bool(steps.simulate)
    )
    store = _store_path(steps)
    if steps.simulate:
        files = steps.out / "agency_files"
        with folder:
            folder.claim()
            write_agency_files(files, **steps.simulate.keywords())
            ingest(files, store, catalog=steps.catalog, progress=progress)
    if steps.ingest:
        ingest(steps.ingest, store, catalog=steps.catalog, progress=progress)
    if not steps.refresh:
        return []
    keywords = {
        "email": os.environ.get("FFIEC_TOBIT_EMAIL"),
        "fdic_key": os.environ.get("FFIEC_TOBIT_FDIC_KEY"),
        **steps.refresh.keywords(),
    }
    report = refresh(store, catalog=steps.catalog, progress=progress, **keywords)
    return [failure.message for failure in report.failures]


def pipeline_grid(steps: Pipeline, notify: Callable[[str], None] = warnings.warn) -> Grid:
    if steps.monte_carlo:
        return monte_carlo_grid(**steps.monte_carlo.keywords(), seed=steps.seed)
    grids = []
    if steps.backtest:
        grids.append(backtest_grid(_store_path(steps), **steps.backtest.keywords()))
    if steps.forecast:
        grids.append(forecast_grid(_store_path(steps), **steps.forecast.keywords(), notify=notify))
    grid = _forecast_with_record(*grids) if len(grids) > 1 else grids[0]
    return replace(grid, simulated=bool(steps.simulate))


def _forecast_with_record(backtest: Grid, forecast: Grid) -> Grid:
    """One run, in which the forecast is the newest window and the others are its track record."""
    past, ahead = backtest.settings, forecast.settings
    for name in ("periods", "size_limit", "regressors"):
        if past[name] != ahead[name]:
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
        settings={**past, **ahead},
    )


def _store_path(steps: Pipeline) -> Path:
    return steps.store or steps.out / "store"
