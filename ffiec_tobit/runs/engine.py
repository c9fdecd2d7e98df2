"""Run a grid: plan its fits, keep those that are finished, and send the rest to a cluster."""

import platform
import tempfile
from collections.abc import Mapping
from contextlib import ExitStack, closing
from datetime import UTC, datetime
from importlib.metadata import version
from typing import Any

from ffiec_tobit.cluster.connection import (
    connect,
    default_workers,
    existing_scheduler,
    local_cluster,
)
from ffiec_tobit.cluster.dispatch import Dispatcher
from ffiec_tobit.cluster.task_queue import TaskQueue
from ffiec_tobit.core.activity import FitStatus
from ffiec_tobit.core.errors import StorageError
from ffiec_tobit.core.progress.run import RunProgress
from ffiec_tobit.core.progress.time_left import PlannedFit, RunningFit
from ffiec_tobit.core.settings import Controls, RunSettings
from ffiec_tobit.core.source_digest import code_digest
from ffiec_tobit.models.interface import Model
from ffiec_tobit.results.issuing import keep_issued
from ffiec_tobit.results.reader import Run
from ffiec_tobit.results.record import Counts, RecordedSettings, RunRecord
from ffiec_tobit.results.track_record import score_issued
from ffiec_tobit.results.writer import RunFolder, SchemaConflict
from ffiec_tobit.runs.choosing_models import make_models
from ffiec_tobit.runs.grid import Grid
from ffiec_tobit.runs.keys import computing_modules
from ffiec_tobit.runs.planning import Plan
from ffiec_tobit.runs.spool import Spool
from ffiec_tobit.runs.tasks import FitTask
from ffiec_tobit.storage.locations import LocationLike

_PACKAGES = ("ffiec-tobit", "numpy", "scipy", "numba", "polars", "distributed")


def run_grid(grid: Grid, out: LocationLike, **keywords: Any) -> Run:
    """Fit every model to every sample, except for the fits that `out` already holds.

    Of the keywords it reads those of `RunSettings`, and `progress`.
    """
    settings = RunSettings.among(keywords)
    models = make_models(settings, grid.default_models, grid.default_options)
    folder = RunFolder(out, grid.command, grid.simulated)
    progress = RunProgress(Controls.among(keywords).progress, grid.heading)
    with folder, ExitStack() as stack:
        # All that can be refused comes before the first change to the folder.
        if folder.exists:
            folder.claim()
        client = None
        if (scheduler := existing_scheduler(settings)) is not None:
            progress.enter("connecting", str(scheduler))
            client = stack.enter_context(connect(scheduler))
        spool = Spool(stack.enter_context(tempfile.TemporaryFile()))
        plan = Plan(grid, models, settings, folder.holdings(), progress, spool)
        stages = {stage for job in plan.jobs for stage in job.stages}
        modules = [FitTask.__module__, *computing_modules(*models.values(), *stages)]
        if client is None and plan.tasks:
            progress.enter("starting")
            n_workers = min(default_workers(settings), len(plan.tasks))
            client = stack.enter_context(local_cluster(n_workers))
        dispatcher = None
        if client is not None:
            dispatcher = stack.enter_context(closing(Dispatcher(client, modules)))
            if scheduler is not None:
                dispatcher.check_installations()

        record = _begin(folder, plan, _describe(grid, settings, models, plan), progress)

        def conclude(status: str) -> None:
            record.counts.fitted = progress.done - len(plan.finished)
            record.seconds = progress.seconds_elapsed
            folder.write_record(record, status)

        try:
            if dispatcher is not None:
                _make_fits(plan, dispatcher, spool, folder, progress)
        except BaseException as error:
            if not isinstance(error, StorageError):
                conclude("stopped")
            raise
        conclude("finished")
        if grid.outcomes is not None:
            keep_issued(folder)
            score_issued(folder, grid.outcomes)
            conclude("finished")  # The record now has the hashes of the track record too.
    run = Run(folder.path)
    if grid.finish is not None:
        grid.finish(run, progress)
    progress.enter("finished")
    return run


def _begin(folder: RunFolder, plan: Plan, record: RunRecord, progress: RunProgress) -> RunRecord:
    """Leave only the plan's finished fits in the folder's tables, and mark it as running."""
    folder.claim()
    keep_issued(folder)
    finished = [job.files for job in plan.jobs if job.key in plan.finished]
    missing = [job.files for job in plan.jobs if job.key not in plan.finished]
    record.counts.set_aside = folder.reconcile(finished, missing)
    folder.write_record(record, "running")
    for job in plan.jobs:
        progress.expect(job.subject, job.key in plan.finished)
    return record


def _make_fits(
    plan: Plan, dispatcher: Dispatcher, spool: Spool, folder: RunFolder, progress: RunProgress
) -> None:
    """Run the plan's tasks, and write each one's results as they arrive."""
    planned = progress.time_left.unfinished
    for job in (task.jobs[0] for task in plan.tasks):
        title = f"{job.model} {job.subject} {job.start}"
        planned[job.key] = PlannedFit(job.key, title, job.model, plan.seconds[job.key])

    def update(threads: Mapping[str, int], statuses: list[tuple[FitTask, FitStatus]]) -> None:
        running = [RunningFit(planned[task.jobs[0].key], status) for task, status in statuses]
        progress.note_workers(threads, running)

    progress.dashboard = dispatcher.client.dashboard_link
    with closing(TaskQueue(dispatcher, spool.packed, update)) as queue:
        for task, outcomes, seconds in queue.run(plan.tasks):
            has_failed = outcomes[0].row["status"] == "failed"
            progress.time_left.record(task.jobs[0].key, None if has_failed else seconds)
            for job, outcome in zip(task.jobs, outcomes, strict=True):
                try:
                    folder.commit(outcome.parts)
                except SchemaConflict as conflict:
                    outcome = job.failure(str(conflict), outcome.row["worker"])
                    folder.commit(outcome.parts)
                progress.record(outcome.row, outcome.scores)


def _describe(
    grid: Grid, settings: RunSettings, models: Mapping[str, Model], plan: Plan
) -> RunRecord:
    chosen = {"burn": settings.sampling.burn_in, "models": list(models)}
    return RunRecord(
        command=grid.command,
        simulated=grid.simulated,
        started=datetime.now(UTC).isoformat(timespec="seconds"),
        settings=RecordedSettings(
            **{**grid.settings, **settings.model_dump(exclude={"models"}), **chosen}
        ),
        models={
            name: {"settings": repr(model), "code": code_digest(*computing_modules(model))}
            for name, model in models.items()
        },
        counts=Counts(fits=len(plan.jobs), reused=len(plan.finished)),
        skipped=[window._asdict() for window in plan.skipped],
        pipeline=grid.pipeline,
        inputs=dict(grid.inputs),
        versions={"python": platform.python_version()}
        | {name: version(name) for name in _PACKAGES},
    )
