"""Turn a grid into its list of fits. Each sample is built once, whatever the number of models."""

from collections.abc import Callable, Mapping
from functools import cache
from typing import Any

import polars as pl

from ffiec_tobit.core.errors import InputError
from ffiec_tobit.core.progress.run import RunProgress
from ffiec_tobit.core.quarters import parse_quarter
from ffiec_tobit.core.settings import Controls, RunSettings
from ffiec_tobit.fitting.scoring import Scoring
from ffiec_tobit.fitting.stage import Stage
from ffiec_tobit.models.capabilities import SampledModel
from ffiec_tobit.models.interface import Model
from ffiec_tobit.panels.sample import Sample, SkippedWindow
from ffiec_tobit.results.layout import FitFiles
from ffiec_tobit.results.schema import Scope
from ffiec_tobit.results.writer import RunFolder
from ffiec_tobit.runs.choosing_models import make_models
from ffiec_tobit.runs.grid import Grid
from ffiec_tobit.runs.histories import SharedHistory, reads_history
from ffiec_tobit.runs.identity import digest
from ffiec_tobit.runs.keys import model_key, stages_key
from ffiec_tobit.runs.limits import check_size, estimate_seconds
from ffiec_tobit.runs.spool import Spool, pack
from ffiec_tobit.runs.tasks import FitTask, Job
from ffiec_tobit.storage.locations import LocationLike

_PLAN_SCHEMA = pl.Schema(
    {
        **dict.fromkeys(("model", "category", "start"), pl.String),
        "n_units": pl.Int64,
        "estimated_seconds": pl.Float64,
        "finished": pl.Boolean,
        "key": pl.String,
        "skipped": pl.String,
    }
)


class Plan:
    """Every job of a grid, and the tasks for those that are not finished.

    Args:
        is_finished: Says whether the run folder already holds a job's results.
        spool: Takes the data that the tasks need. A dry run has none.

    Attributes:
        jobs: All of them, the longest first.
        seconds: The estimated time of each job, by its key.
        finished: The keys of the jobs that need no fit.
    """

    def __init__(
        self,
        grid: Grid,
        models: Mapping[str, Model],
        settings: RunSettings,
        is_finished: Callable[[FitFiles], bool],
        progress: RunProgress,
        spool: Spool | None = None,
    ) -> None:
        self.jobs: list[Job] = []
        self.seconds: dict[str, float] = {}
        self.finished: set[str] = set()
        self.skipped: list[SkippedWindow] = []
        self._tasks: dict[str, FitTask] = {}
        self._models, self._settings = models, settings
        self._is_finished, self._spool = is_finished, spool
        self._model_keys = {name: model_key(model) for name, model in models.items()}
        self._stages_key, self._history = cache(stages_key), None
        if (read := grid.history) is not None:
            self._history = cache(lambda *book: SharedHistory(read(*book), spool))
        self._add_grid(grid, progress)

    @property
    def tasks(self) -> list[FitTask]:
        """They are sorted so that the longest begins first."""
        return sorted(self._tasks.values(), key=lambda task: -self.seconds[task.jobs[0].key])

    def frame(self) -> pl.DataFrame:
        """Return a row for each job, then one for each window that is left out, with the reason."""
        fits = [
            job.labels
            | {
                "category": job.subject,
                "n_units": job.n_units,
                "estimated_seconds": self.seconds[job.key],
                "finished": job.key in self.finished,
                "key": job.key,
            }
            for job in self.jobs
        ]
        skipped = [
            {"category": category, "start": start, "skipped": reason}
            for category, start, reason in self.skipped
        ]
        return pl.DataFrame(fits + skipped, schema=_PLAN_SCHEMA)

    def _add_grid(self, grid: Grid, progress: RunProgress) -> None:
        windows: set[tuple[str, str]] = set()
        categories: dict[str, int] = {}
        for sample in grid.samples:
            window = (sample.category, sample.start)
            if window in windows:
                raise InputError(f"The grid holds {' '.join(window)} twice. Name each window once.")
            windows.add(window)
            categories.setdefault(sample.category, len(categories))
            progress.step("planning", len(windows), grid.size, " ".join(window))
            if isinstance(sample, SkippedWindow):
                self.skipped.append(sample)
            else:
                self._add_sample(sample, Scope.LOAN_BOOKS, grid.stages)
        self.skipped.sort(key=lambda window: categories[window.category])
        if not self.jobs:
            raise InputError(_nothing_to_fit(self.skipped))
        for scoped in grid.other_scopes:
            self._add_sample(*scoped)
        self.jobs.sort(key=lambda job: -self.seconds[job.key])

    def _add_sample(self, sample: Sample, scope: Scope, more_stages: tuple[Stage, ...]) -> None:
        sample_key, settings = digest(sample), self._settings
        for name, model in self._models.items():
            check_size(name, model, sample.panel)
            history_key, shared = self._history_of(sample, model)
            fit_key = digest(name, self._model_keys[name], settings.seed, sample_key, history_key)
            stages = (Scoring(settings.level), *more_stages, *self._checks(model, scope))
            job = Job(
                *(name, sample.category, sample.start, scope, stages),
                n_units=sample.panel.n_units,
                sample_key=sample_key,
                key=digest(fit_key, scope.name, self._stages_key(stages)),
                keep_draws=settings.keep_draws and isinstance(model, SampledModel),
            )
            self.jobs.append(job)
            self.seconds[job.key] = estimate_seconds(model, sample.panel)
            if self._is_finished(job.files):
                self.finished.add(job.key)
                continue
            task = self._tasks.setdefault(fit_key, FitTask(model, settings.seed, shared, []))
            task.jobs.append(job)
            if self._spool is not None and sample_key not in self._spool:
                self._spool.add(sample_key, pack(sample))

    def _history_of(self, sample: Sample, model: Model) -> tuple[str, tuple[str, ...]]:
        """Return the key of the history that the fit may see, and the keys of its pieces."""
        if self._history is None or not reads_history(model):
            return "", ()
        history = self._history(sample.category, sample.measure)
        return history.key_until(parse_quarter(sample.origin)), history.pieces

    def _checks(self, model: Model, scope: Scope) -> tuple[Stage, ...]:
        """A model that offers no checks keeps its key, so asking for them does not refit it."""
        if not self._settings.checks or scope is not Scope.LOAN_BOOKS:
            return ()
        from ffiec_tobit.fitting.checks import Checks  # It loads the Tobit family.

        return (Checks(),) if Checks.apply_to(model) else ()


def plan_grid(grid: Grid, out: LocationLike, **keywords: Any) -> pl.DataFrame:
    """Return what `run_grid` would do. Nothing is written, and no cluster is started."""
    settings = RunSettings.among(keywords)
    folder = RunFolder(out, grid.command, grid.simulated)
    progress = RunProgress(Controls.among(keywords).progress, grid.heading)
    models = make_models(settings, grid.default_models, grid.default_options)
    return Plan(grid, models, settings, folder.holdings(), progress).frame()


def _nothing_to_fit(skipped: list[SkippedWindow]) -> str:
    if not skipped:
        return "There is nothing to fit: the grid holds no sample."
    category, start, reason = skipped[0]
    return (
        f"There is nothing to fit: all {len(skipped)} windows were skipped, {category} {start} "
        f"for one ({reason.rstrip('.')}). To fit a window that does not qualify, name both its "
        "category and its start."
    )
