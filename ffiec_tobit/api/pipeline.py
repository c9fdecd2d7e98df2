"""Carry out a pipeline: fill its store, then make its run, its report and its files."""

import os
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from itertools import chain
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import polars as pl

from ffiec_tobit.api.backtest import PAPER_STAGES, backtest_grid
from ffiec_tobit.api.forecast import forecast_grid
from ffiec_tobit.api.monte_carlo import monte_carlo_grid
from ffiec_tobit.api.pipeline_checks import (
    LATER_TABLES,
    check_pipeline,
    reads_store,
    require_same_windows,
)
from ffiec_tobit.api.pipeline_file import load_pipeline
from ffiec_tobit.api.pipeline_models import has_variants, with_variants
from ffiec_tobit.api.pipeline_steps import Pipeline
from ffiec_tobit.api.pipeline_variables import reworded
from ffiec_tobit.api.starting import start, start_unless_done, starts_a_run
from ffiec_tobit.core.errors import InputError
from ffiec_tobit.core.progress import Notify, StepCallback
from ffiec_tobit.core.progress.run import RunProgress
from ffiec_tobit.core.quarters import parse_quarter
from ffiec_tobit.core.settings import (
    EMAIL_VARIABLE,
    FDIC_KEY_VARIABLE,
    AsOf,
    Controls,
    RowChoice,
    RunSettings,
    StepSettings,
    Tag,
)
from ffiec_tobit.reports.result_files import write_comparison, write_export
from ffiec_tobit.reports.table_files import write_empty
from ffiec_tobit.results.layout import REPORT
from ffiec_tobit.results.reader import Run
from ffiec_tobit.results.record import PipelineRecord
from ffiec_tobit.results.schema import PLAN_SCHEMA
from ffiec_tobit.results.writer import RunFolder
from ffiec_tobit.runs.grid import Grid
from ffiec_tobit.storage.locations import LocationLike
from ffiec_tobit.store.checks import ChecksFailed
from ffiec_tobit.store.fetching import Failure
from ffiec_tobit.store.ingest import IngestReport, ingest
from ffiec_tobit.store.reader import Store, is_store
from ffiec_tobit.store.refresh import refresh
from ffiec_tobit.synthetic.agency_files import write_agency_files


@starts_a_run(StepSettings, AsOf, Tag)
def run_pipeline(
    pipeline: LocationLike,
    *,
    store: LocationLike | None = None,
    out: LocationLike | None = None,
    **settings: Any,
) -> Run | pl.DataFrame:
    """Fill a store, make a run and write its report and files, as a pipeline says.

    A keyword that is given replaces the pipeline's own, in each step that takes it. A source that
    could not be refreshed gives a warning, and the run goes on with what the store has.

    Args:
        pipeline: A YAML file, or one of `demo`, `paper`, `quarterly` and `monte_carlo`. A run's
            `run.json` repeats that run, on the version of the store that it read.
        store: The store's folder. By default the pipeline's, or else `FFIEC_TOBIT_STORE`.
        out: The run folder.
        **settings

    Returns:
        The `Run`. A dry run changes nothing, and gives a frame instead, with a row for each fit and
        each `skipped` window. It is empty if the store awaits its first refresh.

    Example:
        >>> from pathlib import Path
        >>> import ffiec_tobit as ft
        >>> steps = "{store: store, out: runs/cards, backtest: {categories: CC}}"
        >>> _ = Path("mine.yaml").write_text(steps)
        >>> ft.run_pipeline("mine.yaml", models="linear-pooled").fits["category"].unique().item()
        'CC'
    """
    secrets: dict[str, str] = {}
    steps = load_pipeline(pipeline, secrets, store=store, out=out, **settings)
    controls = Controls.among(settings)
    on_step = partial(RunProgress(controls.progress, steps.description.strip()).step, "storing")
    with reworded(secrets):
        check_pipeline(steps)
        settings = dict(controls) | RunSettings.share_of(dict(with_variants(steps)))
        if controls.dry_run:
            return _plan(steps, settings, on_step, controls.notify)
        failures = _fill_store(steps, on_step)
        for failure in failures:
            controls.notify(failure.message)
        return _start(steps, settings, failures)


def _start(
    steps: Pipeline, settings: Mapping[str, Any], failures: tuple[Failure, ...] = ()
) -> Run | pl.DataFrame:
    record = PipelineRecord(
        report=steps.report,
        exhibits=steps.exhibits,
        model_keys=steps.model_dump(include={"variants", "options"}) if has_variants(steps) else {},
        files=list(map(str, steps.files)),
        unrefreshed=sorted({failure.source for failure in failures}),
        expected=steps.expected_files,
    )
    store = _store_of(steps)

    def grid(notify: Notify) -> Grid:
        finish = partial(_write_files, steps, notify)
        return replace(_grid(steps, store, notify), pipeline=record, finish=finish)

    # These reach the run only through the store.
    asked = steps.model_copy(update=dict.fromkeys(("store", "catalog", "ingest"))), record
    outputs = [*steps.files, *([steps.out / REPORT] if steps.report else [])]
    return start_unless_done(grid, steps.out, settings, store=store, asked=asked, outputs=outputs)


def _plan(
    steps: Pipeline, settings: Mapping[str, Any], progress: StepCallback, notify: Notify
) -> Run | pl.DataFrame:
    """Plan the fits. A store that is still to be made from files is made out of the way."""
    is_new = steps.store is None or not is_store(steps.store)
    if is_new and steps.refresh:
        return pl.DataFrame(schema=PLAN_SCHEMA)
    if is_new and (steps.simulate or steps.ingest):
        with TemporaryDirectory() as scratch:
            source = steps.model_copy(update={"out": Path(scratch), "store": None})
            with reworded({str(source.store_path): str(steps.store_path)}):
                _fill_store(source, progress)
                return start(_grid(source, _store_of(source), notify), steps.out, settings)
    if steps.ingest:
        _try_ingest(steps, progress, notify)
    return _start(steps, settings)


def _try_ingest(steps: Pipeline, progress: StepCallback, notify: Notify) -> None:
    report = _ingest(steps, progress, dry_run=True)
    if report.failed_checks:
        raise ChecksFailed(report.failed_checks)
    if report.changes:
        notify(
            f"The plan is of the store as it is. Ingest would change {', '.join(report.changes)}."
        )


def _ingest(steps: Pipeline, progress: StepCallback, *, dry_run: bool = False) -> IngestReport:
    keywords: dict[str, Any] = dict(steps.ingest or ()) | {"dry_run": dry_run}
    keywords["tag"] = None if steps.refresh else steps.tag
    return ingest(store=steps.store_path, catalog=steps.catalog, progress=progress, **keywords)


def _fill_store(steps: Pipeline, progress: StepCallback) -> tuple[Failure, ...]:
    """Simulate, ingest and refresh, and return the downloads that failed."""
    store = steps.store_path
    if steps.simulate:
        files = steps.out / "agency_files"
        with RunFolder(steps.out, steps.command, simulated=True) as folder:
            folder.claim()
            write_agency_files(files, **steps.simulate.model_dump(exclude_none=True))
            ingest(files, store, catalog=steps.catalog, progress=progress)
    if steps.ingest:
        _ingest(steps, progress)
    if not steps.refresh:
        return ()
    keywords: dict[str, Any] = dict(steps.refresh) | {
        "email": steps.refresh.email or os.environ.get(EMAIL_VARIABLE),
        "fdic_key": os.environ.get(FDIC_KEY_VARIABLE),
        "tag": steps.tag,
    }
    return refresh(store, catalog=steps.catalog, progress=progress, **keywords).failures


def _store_of(steps: Pipeline) -> Store | None:
    return None if steps.monte_carlo else Store(steps.store_path, as_of=steps.as_of)


def _grid(steps: Pipeline, store: Store | None, notify: Notify) -> Grid:
    if steps.monte_carlo:
        grids = [monte_carlo_grid(**dict(steps.monte_carlo), seed=steps.seed)]
    else:
        assert store is not None
        run = with_variants(steps)
        grids = [backtest_grid(store, steps.backtest, run, notify)] if steps.backtest else []
        grids += [forecast_grid(store, steps.forecast, run, notify)] if steps.forecast else []
        if steps.exhibits:  # They need these stages under either selection.
            stages = tuple(dict.fromkeys((*grids[0].stages, *PAPER_STAGES)))
            grids[0] = replace(grids[0], stages=stages)
    grid = _forecast_with_record(*grids) if len(grids) > 1 else grids[0]
    return replace(grid, simulated=steps.is_simulated, heading=steps.description.strip())


def _forecast_with_record(backtest: Grid, forecast: Grid) -> Grid:
    """Return one grid, in which the forecast is the newest window, after those of the backtest."""
    past, ahead = backtest.settings, forecast.settings
    require_same_windows(past, ahead)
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
        steps={**backtest.steps, **forecast.steps},
        settings={
            **past,
            **ahead,
            "warnings": list(dict.fromkeys(past["warnings"] + ahead["warnings"])),
        },
    )


def _write_files(steps: Pipeline, notify: Notify, run: Run, progress: RunProgress) -> None:
    if run.info.is_as_expected is False:
        notify(
            "The results are not the first run's to the bit. Compare `versions` and `models` in "
            "both run.json files, and the kind of processor."
        )
    if steps.report:
        from ffiec_tobit.reports.html.page import report  # matplotlib loads slowly

        report(run, progress=partial(progress.step, "reporting"))
    if steps.exhibits:
        from ffiec_tobit.reports.paper.writing import exhibits

        exhibits(run, progress=partial(progress.step, "exhibits"))
    for export in steps.export:
        if reads_store(export, steps):
            # Another writer may have updated the store while the run went on.
            version = run.info.store_version.version if run.info.store_version else None
            store, rows = Store(steps.store_path, as_of=version), RowChoice.share_of(dict(export))
            write_export(store, export.out, export.table, export.layout, notify, **rows)
        elif export.table in LATER_TABLES and export.table not in run.tables:
            write_empty(export.out)
            notify(f"{export.out} is empty, as no forecast in {run.path} has an outcome yet.")
        else:
            write_export(run, export.out, export.table, export.layout, notify)
    if compare := steps.compare:
        write_comparison(run, *compare.runs, baseline=compare.baseline, out=compare.out)
