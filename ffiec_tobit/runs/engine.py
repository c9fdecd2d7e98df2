"""Run a grid: plan its fits, keep those that are finished, and send the rest to a cluster."""

import tempfile
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, closing
from datetime import UTC, datetime
from typing import Any

from ffiec_tobit.cluster.connection import connect, existing_scheduler, local_cluster
from ffiec_tobit.cluster.dispatch import Dispatcher
from ffiec_tobit.cluster.installation import versions
from ffiec_tobit.core.errors import StorageError
from ffiec_tobit.core.progress.run import RunProgress
from ffiec_tobit.core.progress.time_left import PlannedFit
from ffiec_tobit.core.settings import Controls, RunSettings
from ffiec_tobit.core.source_digest import code_digest
from ffiec_tobit.results.issuing import keep_issued
from ffiec_tobit.results.reader import Run
from ffiec_tobit.results.record import NEW, Counts, RecordedSettings, RunRecord
from ffiec_tobit.results.track_record import score_issued
from ffiec_tobit.results.versions import keep_versions
from ffiec_tobit.results.writer import RunFolder, SchemaConflict
from ffiec_tobit.runs.choosing_models import make_models
from ffiec_tobit.runs.grid import Grid
from ffiec_tobit.runs.keys import computing_modules
from ffiec_tobit.runs.planning import Plan, make_plan
from ffiec_tobit.runs.spool import Spool
from ffiec_tobit.runs.tasks import FitTask, Job, Outcome
from ffiec_tobit.storage.locations import LocationLike


def run_grid(grid: Grid, out: LocationLike, **keywords: Any) -> Run:
    """Fit every model to every sample, except for the fits that `out` already holds.

    Of the keywords it reads those of `RunSettings`, and `progress`.
    """
    settings = RunSettings.among(keywords)
    models = make_models(settings, grid.default_models, grid.default_options)
    progress = RunProgress(Controls.among(keywords).progress, grid.heading)
    with RunFolder(out, grid.command, grid.simulated) as folder, ExitStack() as stack:
        # All that can be refused comes before the first change to the folder.
        if folder.exists:
            folder.claim()
        client = None
        if (scheduler := existing_scheduler(settings)) is not None:
            progress.enter("connecting", str(scheduler))
            client = stack.enter_context(connect(scheduler))
        spool = Spool(stack.enter_context(tempfile.TemporaryFile()))
        plan = make_plan(grid, models, settings, folder.path, progress, spool)
        outcomes: Iterable[tuple[Job, Outcome]] = ()
        if plan.tasks:
            if client is None:
                progress.enter("starting")
                client = stack.enter_context(local_cluster(settings.workers, len(plan.tasks)))
            dispatcher = Dispatcher(client, _modules_needed(plan), spool.packed)
            outcomes = _make_fits(plan, stack.enter_context(closing(dispatcher)), progress)
        record = _describe(grid, settings, plan)
        _write_run(folder, record, plan, outcomes, progress)
        if grid.outcomes is not None:
            keep_issued(folder)
            stamps = grid.store.manifest.stamps if grid.store else ()
            score_issued(folder, grid.outcomes, any(stamp.restored for stamp in stamps))
            folder.write_record(record)  # It takes the hashes of the track record.
    run = Run(folder.path)
    if grid.finish is not None:
        grid.finish(run, progress)
    progress.enter("finished")
    return run


def _modules_needed(plan: Plan) -> list[str]:
    """Return the modules whose code must be the same on every worker."""
    stages = {stage for job in plan.jobs for stage in job.stages}
    return [FitTask.__module__, *computing_modules(*plan.models.values(), *stages)]


def _make_fits(
    plan: Plan, dispatcher: Dispatcher, progress: RunProgress
) -> Iterator[tuple[Job, Outcome]]:
    """Run the plan's tasks, and yield each job's outcome as it arrives."""
    planned = progress.time_left.unfinished
    for job in (task.jobs[0] for task in plan.tasks):
        title = f"{job.model} {job.subject} {job.start}"
        planned[job.key] = PlannedFit(job.key, title, job.model, job.seconds)

    progress.dashboard = dispatcher.client.dashboard_link
    for task, outcomes, seconds in dispatcher.run(plan.tasks, planned, progress.note_workers):
        has_failed = outcomes[0].row["status"] == "failed"
        progress.time_left.record(task.key, None if has_failed else seconds)
        yield from zip(task.jobs, outcomes, strict=True)


def _write_run(
    folder: RunFolder,
    record: RunRecord,
    plan: Plan,
    outcomes: Iterable[tuple[Job, Outcome]],
    progress: RunProgress,
) -> None:
    """Leave only the plan's finished fits in the tables, and add the others as they arrive."""
    folder.claim()
    keep_issued(folder)
    finished = [job.files for job in plan.jobs if job.is_finished]
    missing = [job.files for job in plan.jobs if not job.is_finished]
    keep_versions(record, folder.path, missing)
    record.counts.set_aside = folder.reconcile(finished, missing)
    folder.write_record(record)
    for job in plan.jobs:
        progress.expect(job.subject, job.is_finished)

    def conclude(status: str) -> None:
        record.status, record.seconds = status, progress.seconds_elapsed
        folder.write_record(record)

    try:
        for job, outcome in outcomes:
            try:
                folder.commit(outcome.files)
            except SchemaConflict as conflict:
                outcome = job.failure(str(conflict), outcome.row["worker"])
                folder.commit(outcome.files)
            record.counts.fitted += 1
            progress.record(outcome.row, outcome.scores)
    except BaseException as error:
        if not isinstance(error, StorageError):
            conclude("stopped")
        raise
    conclude("finished")


def _describe(grid: Grid, settings: RunSettings, plan: Plan) -> RunRecord:
    asked = settings.model_dump(exclude={"models"})
    chosen = {"burn": settings.sampling.burn_in, "models": list(plan.models)}
    return RunRecord(
        command=grid.command,
        simulated=grid.simulated,
        started=datetime.now(UTC).isoformat(timespec="seconds"),
        settings=RecordedSettings(**{**grid.settings, **asked, **chosen}),
        models={
            name: {"settings": repr(model), "code": code_digest(*computing_modules(model))}
            for name, model in plan.models.items()
        },
        counts=Counts(fits=len(plan.jobs), reused=sum(job.is_finished for job in plan.jobs)),
        skipped=[window._asdict() for window in plan.skipped],
        pipeline=grid.pipeline,
        refits=Counter(job.reason for job in plan.jobs if job.reason not in (None, NEW)),
        repeat={**grid.steps, **asked, "models": list(plan.models)} if grid.steps else {},
        store_version=grid.store.manifest.version.stamp if grid.store else None,
        inputs=dict(grid.inputs),
        versions=versions(),  # A worker that has others is refused.
    )
