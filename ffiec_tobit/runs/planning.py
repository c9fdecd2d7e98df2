"""Turn a grid into its list of fits. Each sample is built once, whatever the number of models."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

import polars as pl

from ffiec_tobit.core.errors import InputError
from ffiec_tobit.core.progress.run import RunProgress
from ffiec_tobit.core.settings import Controls, RunSettings
from ffiec_tobit.fitting.scoring import Scoring
from ffiec_tobit.fitting.stage import Stage
from ffiec_tobit.models.capabilities import SampledModel
from ffiec_tobit.models.interface import Model
from ffiec_tobit.panels.sample import SkippedWindow
from ffiec_tobit.results.integrity import Inventory
from ffiec_tobit.results.schema import Scope
from ffiec_tobit.results.writer import RunFolder
from ffiec_tobit.runs.choosing_models import make_models
from ffiec_tobit.runs.grid import Grid, ScopedSample
from ffiec_tobit.runs.histories import SharedHistories
from ffiec_tobit.runs.identity import digest
from ffiec_tobit.runs.keys import model_key, stages_key
from ffiec_tobit.runs.limits import check_size, estimate_seconds
from ffiec_tobit.runs.reasons import Reasons
from ffiec_tobit.runs.spool import Spool, pack
from ffiec_tobit.runs.tasks import FitTask, Job
from ffiec_tobit.storage.locations import Location, LocationLike

PLAN_SCHEMA = pl.Schema(
    dict.fromkeys(("model", "category", "start"), pl.String)
    | {"n_units": pl.Int64, "estimated_seconds": pl.Float64, "finished": pl.Boolean}
    | {"key": pl.String, "reason": pl.String, "skipped": pl.String}
)


@dataclass
class Plan:
    """Every job of a grid, and the tasks for the unfinished ones. The longest come first."""

    models: Mapping[str, Model]
    jobs: list[Job]
    tasks: list[FitTask]
    skipped: list[SkippedWindow]

    def frame(self) -> pl.DataFrame:
        """Return a row for each job, then one for each window that is left out, with the reason."""
        rows = []
        for job in self.jobs:
            size = {"n_units": job.n_units, "estimated_seconds": job.seconds}
            state = {"finished": job.is_finished, "key": job.key, "reason": job.reason}
            rows.append(job.labels | {"category": job.subject} | size | state)
        for category, start, reason in self.skipped:
            rows.append({"category": category, "start": start, "skipped": reason})
        return pl.DataFrame(rows, schema=PLAN_SCHEMA)


def make_plan(
    grid: Grid,
    models: Mapping[str, Model],
    settings: RunSettings,
    folder: Location,
    progress: RunProgress,
    spool: Spool | None = None,
) -> Plan:
    """Plan each model's fit to each sample. `spool` takes the tasks' data; a dry run has none."""
    jobs, tasks, skipped = list[Job](), dict[str, FitTask](), list[SkippedWindow]()
    model_keys = {name: model_key(model) for name, model in models.items()}
    held, reasons = Inventory(folder), Reasons(folder, grid, settings)
    key_of_stages = cache(stages_key)
    histories = SharedHistories(grid.history, spool)
    for sample, scope, more_stages in _samples(grid, skipped, progress):
        sample_key = digest(sample)
        for name, model in models.items():
            check_size(name, model, sample.panel)
            history_key, shared = histories.seen_by(model, sample)
            fit_key = digest(name, model_keys[name], settings.seed, sample_key, history_key)
            stages = (Scoring(settings.level), *more_stages, *_checks(settings, model, scope))
            job = Job(
                *(name, sample.category, sample.start, scope, stages),
                n_units=sample.panel.n_units,
                seconds=estimate_seconds(model, sample.panel),
                sample_key=sample_key,
                key=digest(fit_key, scope.name, key_of_stages(stages)),
                keep_draws=settings.keep_draws and isinstance(model, SampledModel),
            )
            if held.is_finished(job.files):
                jobs.append(replace(job, is_finished=True))
                continue
            jobs.append(job := replace(job, reason=reasons.of(job, model, sample)))
            task = tasks.setdefault(fit_key, FitTask(model, settings.seed, sample_key, shared, []))
            task.jobs.append(job)
            if spool is not None and sample_key not in spool:
                spool.add(sample_key, pack(sample))
    jobs.sort(key=lambda job: -job.seconds)
    longest_first = sorted(tasks.values(), key=lambda task: -task.jobs[0].seconds)
    return Plan(models, jobs, longest_first, skipped)


def _samples(
    grid: Grid, skipped: list[SkippedWindow], progress: RunProgress
) -> Iterator[ScopedSample]:
    """Yield the grid's samples as they are built, and add its other windows to `skipped`."""
    windows: set[tuple[str, str]] = set()
    categories: dict[str, int] = {}
    for sample in grid.samples:
        if (window := (sample.category, sample.start)) in windows:
            raise InputError(f"The grid holds {' '.join(window)} twice. Name each window once.")
        windows.add(window)
        categories.setdefault(sample.category, len(categories))
        progress.step("planning", len(windows), grid.size, " ".join(window))
        if isinstance(sample, SkippedWindow):
            skipped.append(sample)
        else:
            yield ScopedSample(sample, Scope.LOAN_BOOKS, grid.stages)
    skipped.sort(key=lambda window: categories[window.category])
    if len(skipped) == len(windows):
        raise InputError(_nothing_to_fit(skipped))
    yield from grid.other_scopes


def _checks(settings: RunSettings, model: Model, scope: Scope) -> tuple[Stage, ...]:
    """Return the stage of checks, if any. A model that offers none is not refitted for them."""
    if not settings.checks or scope is not Scope.LOAN_BOOKS:
        return ()
    from ffiec_tobit.fitting.checks import Checks  # It loads the Tobit family.

    return (Checks(),) if Checks.apply_to(model) else ()


def plan_grid(grid: Grid, out: LocationLike, **keywords: Any) -> pl.DataFrame:
    """Return what `run_grid` would do. Nothing is written, and no cluster is started."""
    settings = RunSettings.among(keywords)
    folder = RunFolder(out, grid.command, grid.simulated)
    progress = RunProgress(Controls.among(keywords).progress, grid.heading)
    models = make_models(settings, grid.default_models, grid.default_options)
    return make_plan(grid, models, settings, folder.path, progress).frame()


def _nothing_to_fit(skipped: list[SkippedWindow]) -> str:
    if not skipped:
        return "There is nothing to fit: the grid holds no sample."
    category, start, reason = skipped[0]
    return (
        f"There is nothing to fit: all {len(skipped)} windows were skipped, {category} {start} "
        f"for one ({reason.rstrip('.')}). To fit a window that does not qualify, name both its "
        "category and its start."
    )
