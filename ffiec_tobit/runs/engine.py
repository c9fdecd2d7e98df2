"""Run a grid: plan its fits, keep those that are finished, and send the rest to a cluster."""

import tempfile
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, closing
from typing import Any

from ffiec_tobit.cluster.connection import connect, count_workers, existing_scheduler, local_cluster
from ffiec_tobit.cluster.installation import versions
from ffiec_tobit.cluster.threads import run_in_threads
from ffiec_tobit.core.errors import StorageError
from ffiec_tobit.core.progress.run import RunProgress
from ffiec_tobit.core.progress.time_left import PlannedFit
from ffiec_tobit.core.settings import Controls, RunSettings
from ffiec_tobit.core.source_digest import code_digest
from ffiec_tobit.results.issuing import keep_issued
from ffiec_tobit.results.reader import Run
from ffiec_tobit.results.record import NEW, Counts, RecordedSettings, RunRecord, now
from ffiec_tobit.results.track_record import score_issued
from ffiec_tobit.results.versions import keep_versions
from ffiec_tobit.results.writer import RunFolder, SchemaConflict
from ffiec_tobit.runs.choosing_models import make_models
from ffiec_tobit.runs.grid import Grid
from ffiec_tobit.runs.keys import computing_modules
from ffiec_tobit.runs.limits import seconds_of_part
from ffiec_tobit.runs.planning import Plan, make_plan
from ffiec_tobit.runs.spool import Spool
from ffiec_tobit.runs.tasks import EstimateTask, FitTask, Job, Outcome
from ffiec_tobit.storage.locations import LocationLike

Completed = Iterable[tuple[FitTask | EstimateTask, Any, float | None]]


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

        def data_of(key: str) -> bytes:
            return plan.estimates.packed(key) or spool.packed(key)

        progress.time_left.unfinished.update((task.key, _planned(task)) for task in plan.tasks)
        work = plan.tasks, progress.time_left.unfinished, progress.note_workers
        completed: Completed = ()
        if client is None and _is_quick(plan):
            n_threads = count_workers(settings.workers, len(plan.tasks))
            completed = stack.enter_context(closing(run_in_threads(*work, data_of, n_threads)))
        elif plan.tasks:
            from ffiec_tobit.cluster.dispatch import Dispatcher  # It loads `distributed`.

            if client is None:
                progress.enter("starting")
                client = stack.enter_context(local_cluster(settings.workers, len(plan.tasks)))
            dispatcher = Dispatcher(client, _modules_needed(plan), data_of)
            stack.callback(dispatcher.close)
            progress.dashboard = client.dashboard_link
            completed = dispatcher.run(*work, plan.estimates.are_ready)
        record = _describe(grid, settings, plan)
        _write_run(folder, record, plan, _outcomes(completed, plan, folder, progress), progress)
        if grid.outcomes is not None:
            keep_issued(folder)
            stamps = grid.store.manifest.stamps if grid.store else ()
            score_issued(folder, grid.outcomes, any(stamp.restored for stamp in stamps))
            folder.write_record(record)  # It takes the hashes of the track record.
    run = Run(folder.path)
    if grid.finish is not None:
        grid.finish(run, progress)
    has_failures = any(each.statuses["failed"] for each in progress.categories.values())
    if grid.request is not None and not has_failures:  # A repeat tries a failed fit again.
        grid.request.keep_receipt(record, grid.heading, plan.once_finished().frame())
    progress.enter("finished")
    return run


def _modules_needed(plan: Plan) -> list[str]:
    """Return the modules whose code must be the same on every worker."""
    stages = {stage for job in plan.jobs for stage in job.stages}
    return [FitTask.__module__, *computing_modules(*plan.models.values(), *stages)]


def _is_quick(plan: Plan) -> bool:
    """Return whether the tasks only assemble one window's fits of our own models."""
    fits = [task for task in plan.tasks if isinstance(task, FitTask) and task.parts]
    is_one_window = len({task.jobs[0].start for task in fits}) == 1
    return is_one_window and fits == plan.tasks and not any(task.has_own_code for task in fits)


def _planned(task: FitTask | EstimateTask) -> PlannedFit:
    if isinstance(task, EstimateTask):
        kind = f"{task.name} {task.part.name}"
        return PlannedFit(task.key, task.title, kind, seconds_of_part(task.part))
    job = task.jobs[0]
    return PlannedFit(job.key, f"{job.model} {job.subject} {job.start}", job.model, job.seconds)


def _outcomes(
    completed: Completed, plan: Plan, folder: RunFolder, progress: RunProgress
) -> Iterator[tuple[Job, Outcome]]:
    """Keep each estimate, and yield each job's outcome, as it arrives."""
    for task, result, seconds in completed:
        if isinstance(task, EstimateTask):
            progress.time_left.record(task.key, None if result.failure else seconds)
            plan.estimates.add(task.key, result, folder)
        else:
            has_failed = result[0].row["status"] == "failed"
            progress.time_left.record(task.key, None if has_failed else seconds)
            yield from zip(task.jobs, result, strict=True)
            plan.estimates.release(task, folder)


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
    plan.estimates.drop_outdated(folder)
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
        started=now(),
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
