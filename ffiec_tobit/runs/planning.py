"""From a grid to its list of fits. Each sample is built once, whatever the number of models."""

from dataclasses import dataclass, field

import polars as pl

from ffiec_tobit.errors import InputError
from ffiec_tobit.models.interface import Model
from ffiec_tobit.runs.costs import estimate_seconds
from ffiec_tobit.runs.fitting import Extra, Job, Recipe
from ffiec_tobit.runs.grid import Grid, Skipped
from ffiec_tobit.runs.identity import code_digest, digest
from ffiec_tobit.runs.progress import Progress
from ffiec_tobit.runs.settings import Settings
from ffiec_tobit.runs.spool import Spool


@dataclass
class Plan:
    """Every fit of a grid, longest first.

    Attributes:
        seconds: The estimated time of each job, by its key.
        finished: The keys of the jobs whose results the run folder already holds.
    """

    jobs: list[Job] = field(default_factory=list)
    seconds: dict[str, float] = field(default_factory=dict)
    skipped: list[Skipped] = field(default_factory=list)
    finished: set[str] = field(default_factory=set)

    @property
    def missing(self) -> list[Job]:
        return [job for job in self.jobs if job.key not in self.finished]

    def frame(self) -> pl.DataFrame:
        return pl.DataFrame(
            job.labels
            | {
                "n_units": job.n_units,
                "estimated_seconds": self.seconds[job.key],
                "finished": job.key in self.finished,
                "key": job.key,
            }
            for job in self.jobs
        )


def make_recipes(grid: Grid, settings: Settings) -> list[Recipe]:
    models = settings.make_models(grid.default_models, grid.default_options)
    return [
        Recipe(name, model, settings.seed, settings.level, _extras(grid, settings, model))
        for name, model in models.items()
    ]


def _extras(grid: Grid, settings: Settings, model: Model) -> tuple[Extra, ...]:
    """A model that offers no checks keeps its key, so asking for them does not refit it."""
    if not settings.checks:
        return grid.extras
    from ffiec_tobit.runs.checks import Checks  # it loads the Tobit family

    return (*grid.extras, Checks()) if Checks.apply_to(model) else grid.extras


def make_plan(
    grid: Grid, recipes: list[Recipe], keep_draws: bool, progress: Progress, spool: Spool | None
) -> Plan:
    plan = Plan()
    recipe_keys = [digest(recipe, code_digest(*recipe.modules)) for recipe in recipes]
    windows: set[tuple[str, str]] = set()
    for sample in grid.samples:
        window = (sample.category, sample.start)
        if window in windows:
            raise InputError(f"The grid holds {' '.join(window)} twice. Name each window once.")
        windows.add(window)
        progress.planned(" ".join(window))
        if isinstance(sample, Skipped):
            plan.skipped.append(sample)
            continue
        sample_key = digest(sample)
        if spool is not None:
            spool.add(sample_key, sample)
        for recipe, recipe_key in zip(recipes, recipe_keys, strict=True):
            key = digest(sample_key, recipe_key)
            keeps = keep_draws and hasattr(recipe.model, "sampling")
            plan.jobs.append(Job(recipe, *window, sample.panel.n_units, sample_key, key, keeps))
            plan.seconds[key] = estimate_seconds(recipe.name, recipe.model, sample.panel)
    if not plan.jobs:
        raise InputError(_nothing_to_fit(plan.skipped))
    plan.jobs.sort(key=lambda job: -plan.seconds[job.key])
    return plan


def _nothing_to_fit(skipped: list[Skipped]) -> str:
    if not skipped:
        return "There is nothing to fit: the grid holds no sample."
    category, start, reason = skipped[0]
    return (
        f"There is nothing to fit: all {len(skipped)} windows were skipped, {category} {start} "
        f"for one ({reason.rstrip('.')}). To fit a window that does not qualify, name both its "
        "category and its start."
    )
