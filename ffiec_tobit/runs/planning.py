"""Turn a grid into its list of fits. Each sample is built once, whatever the number of models."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

import polars as pl

from ffiec_tobit.core.errors import InputError
from ffiec_tobit.core.memory import return_freed_memory
from ffiec_tobit.core.progress.run import RunProgress
from ffiec_tobit.core.quarters import parse_quarter
from ffiec_tobit.core.settings import Controls, RunSettings
from ffiec_tobit.fitting.kept_draws import KeptDraws
from ffiec_tobit.fitting.scoring import Scoring
from ffiec_tobit.fitting.stage import Stage
from ffiec_tobit.models.capabilities import FitsInParts, SampledModel
from ffiec_tobit.models.interface import Model
from ffiec_tobit.panels.history import HistoryReader
from ffiec_tobit.panels.sample import SkippedWindow
from ffiec_tobit.results.integrity import Inventory
from ffiec_tobit.results.schema import PLAN_SCHEMA, Scope
from ffiec_tobit.results.writer import RunFolder
from ffiec_tobit.runs.choosing_models import make_models
from ffiec_tobit.runs.estimates import NeededEstimates
from ffiec_tobit.runs.grid import Grid, ScopedSample
from ffiec_tobit.runs.histories import ECONOMY, HISTORY, SpooledHistory, history_key, reads_history
from ffiec_tobit.runs.identity import digest
from ffiec_tobit.runs.keys import model_key, stages_key
from ffiec_tobit.runs.limits import check_size, estimate_seconds, seconds_of_part
from ffiec_tobit.runs.reasons import Reasons
from ffiec_tobit.runs.spool import Spool, pack
from ffiec_tobit.runs.tasks import EstimateTask, FitTask, Job
from ffiec_tobit.storage.locations import Location, LocationLike


@dataclass
class Plan:
    """Every job of a grid, and the tasks for the unfinished ones, in the order of their turn."""

    models: Mapping[str, Model]
    jobs: list[Job]
    tasks: list[FitTask | EstimateTask]
    skipped: list[SkippedWindow]
    estimates: NeededEstimates

    def frame(self) -> pl.DataFrame:
        """Return a row for each job, then one for each window that is left out, with the reason."""
        rows, fits = [], (task for task in self.tasks if isinstance(task, FitTask))
        for_parts = {task.key: self.estimates.seconds_for(task) for task in fits}
        for job in self.jobs:
            seconds = job.seconds + for_parts.get(job.key, 0)
            size = {"n_units": job.n_units, "estimated_seconds": seconds}
            state = {"finished": job.is_finished, "key": job.key, "reason": job.reason}
            rows.append(job.labels | {"category": job.subject} | size | state)
        for category, start, reason in self.skipped:
            rows.append({"category": category, "start": start, "skipped": reason})
        return pl.DataFrame(rows, schema=PLAN_SCHEMA)

    def once_finished(self) -> "Plan":
        jobs = [replace(job, is_finished=True, reason=None) for job in self.jobs]
        return replace(self, jobs=jobs, tasks=[])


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
    key_of_stages, key_of_history = cache(stages_key), cache(history_key)
    estimates = NeededEstimates(held, settings.seed, spool)
    for sample, scope, more_stages, training in _samples(grid, skipped, progress):
        sample_key = digest(sample)
        learnt = [estimates.training_key(training, sample.origin)] if training else []
        for name, model in models.items():
            check_size(name, model, sample.panel)
            past = basis = ""
            if grid.history is not None and reads_history(model):
                past = key_of_history(grid.history, parse_quarter(sample.origin))
                if isinstance(model, FitsInParts):
                    basis = estimates.basis(name, model_keys[name], sample.origin, past)
            fit_key = digest(name, model_keys[name], settings.seed, sample_key, past)
            stages = (Scoring(settings.level), *more_stages, *_checks(settings, model, scope))
            # The key is the same with or without draws, so a fit that has them serves both.
            drawing = (KeptDraws(),) if scope is Scope.LOAN_BOOKS else ()
            job = Job(
                *(name, sample.category, sample.start, scope),
                stages=stages + drawing if settings.keep_draws else stages,
                n_units=sample.panel.n_units,
                seconds=estimate_seconds(model, sample.panel),
                sample_key=sample_key,
                key=digest(fit_key, scope.name, key_of_stages(stages + drawing), *learnt),
                keep_draws=settings.keep_draws and isinstance(model, SampledModel),
            )
            if held.is_finished(job.files):
                jobs.append(replace(job, is_finished=True))
                continue
            jobs.append(job := replace(job, reason=reasons.of(job, model, sample)))
            if fit_key not in tasks:
                tasks[fit_key] = FitTask(model, settings.seed, sample_key, (), [])
                if basis:
                    estimates.require(tasks[fit_key], name, basis, sample)
            if training:
                estimates.require_training(tasks[fit_key], training, sample.origin, *learnt)
            tasks[fit_key].jobs.append(job)
            if spool is not None and sample_key not in spool:
                spool.add(sample_key, pack(sample))
    jobs.sort(key=lambda job: -job.seconds)
    in_turn = _in_turn(tasks.values(), estimates.missing)
    if grid.history is not None and spool is not None:
        _share_history(grid.history, in_turn, spool)
    return Plan(models, jobs, in_turn, skipped, estimates)


def _in_turn(
    fits: Iterable[FitTask], missing: Mapping[str, EstimateTask]
) -> list[FitTask | EstimateTask]:
    """Put the longest tasks first, but finish one window's estimates and fits before the next's.

    Few estimates are then in use at a time, and the newest are those that the folder has room for.
    """
    longest_first = sorted(fits, key=lambda task: -task.jobs[0].seconds)
    windows: dict[str, list[FitTask]] = {}
    for task in longest_first:
        if task.parts:
            windows.setdefault(task.jobs[0].start, []).append(task)
    tasks: list[FitTask | EstimateTask] = [task for task in missing.values() if task.model is None]
    tasks += [task for task in longest_first if not task.parts]
    for start in sorted(windows, reverse=True):
        keys = (key for task in windows[start] for key in task.parts.values())
        needed = Counter(missing[key] for key in keys if key in missing)
        tasks += sorted(needed, key=lambda task: (-seconds_of_part(task.part), -needed[task]))
        tasks += windows[start]
    return tasks


def _share_history(
    reader: HistoryReader, tasks: Iterable[FitTask | EstimateTask], spool: Spool
) -> None:
    """Read as much of the history as the tasks need, which may be none, and give them its keys."""
    categories: dict[FitTask | EstimateTask, str | None] = {}
    for task in tasks:
        if isinstance(task, EstimateTask):
            if task.model is not None:
                categories[task] = task.part.category
        elif task.parts and ECONOMY not in spool:
            spool.add(ECONOMY, pack(reader.economy))
        elif not task.parts and reads_history(task.model):
            categories[task] = None
    if not categories:
        return
    named = set(filter(None, categories.values()))
    history = SpooledHistory(reader, None if None in categories.values() else named, spool)
    return_freed_memory()
    for task, category in categories.items():
        if isinstance(task, EstimateTask):
            task.shared = history.pieces(category)
        else:
            task.history = HISTORY, *history.pieces(category)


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
