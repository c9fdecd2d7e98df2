"""From a grid to its list of fits. Each sample is built once, whatever the number of models."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cache
from typing import TYPE_CHECKING, Any

import polars as pl

from ffiec_tobit.cluster.shipping import OwnCode
from ffiec_tobit.core.errors import InputError
from ffiec_tobit.core.quarters import parse_quarter
from ffiec_tobit.core.settings import Controls, RunSettings
from ffiec_tobit.core.source_digest import code_digest
from ffiec_tobit.panels.sample import Sample
from ffiec_tobit.results.layout import FitFiles
from ffiec_tobit.results.schema import BANKS
from ffiec_tobit.results.writer import RunFolder
from ffiec_tobit.runs.costs import FitSize, estimate_seconds
from ffiec_tobit.runs.fitting import Job, Recipe
from ffiec_tobit.runs.grid import Grid, SkippedWindow
from ffiec_tobit.runs.histories import Shipment, reads_history
from ffiec_tobit.runs.identity import digest
from ffiec_tobit.runs.limits import check_size
from ffiec_tobit.runs.progress import RunProgress
from ffiec_tobit.runs.recipes import make_recipes, own_codes
from ffiec_tobit.runs.spool import pack
from ffiec_tobit.storage.locations import LocationLike

if TYPE_CHECKING:  # it loads Dask, which a dry run does not need
    from ffiec_tobit.runs.workshop import Workshop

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


@dataclass
class Plan:
    """Every fit of a grid, longest first.

    Attributes:
        seconds: The estimated time of each job, by its key.
        finished: The keys of the jobs whose results the run folder already holds.
    """

    jobs: list[Job] = field(default_factory=list)
    seconds: dict[str, float] = field(default_factory=dict)
    skipped: list[SkippedWindow] = field(default_factory=list)
    finished: set[str] = field(default_factory=set)

    @property
    def missing(self) -> list[Job]:
        return [job for job in self.jobs if job.key not in self.finished]

    def frame(self) -> pl.DataFrame:
        """A row for each fit, then one for each window that is left out, with why in `skipped`."""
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


def plan_grid(grid: Grid, out: LocationLike, **keywords: Any) -> pl.DataFrame:
    """What `run_grid` would do. Nothing is written and no cluster is started."""
    settings = RunSettings.among(keywords)
    folder = RunFolder(out, grid.command, grid.simulated)
    progress = RunProgress(Controls.among(keywords).progress, grid.heading)
    recipes = make_recipes(grid, settings)
    own, is_finished = own_codes(recipes), folder.holdings()
    return make_plan(grid, recipes, own, settings.keep_draws, is_finished, progress, None).frame()


def make_plan(
    grid: Grid,
    recipes: list[Recipe],
    own: Mapping[str, OwnCode],
    keep_draws: bool,
    is_finished: Callable[[FitFiles], bool],
    progress: RunProgress,
    workshop: "Workshop | None",
) -> Plan:
    """Build each sample and key its jobs. Those that are not finished go to the workshop."""
    plan, spool = Plan(), workshop.spool if workshop else None
    recipe_keys = {
        each.label: digest(
            own[each.label].digest if each.label in own else each, code_digest(*each.modules)
        )
        for each in recipes
    }
    read = grid.history
    shipment_of = cache(lambda category: Shipment(read(category), spool)) if read else None

    def add_jobs(sample: Sample, of_banks: bool) -> None:
        sample_key, window = digest(sample), (sample.category, sample.start, sample.panel.n_units)
        for recipe in (each for each in recipes if each.of_banks == of_banks):
            size = FitSize.of(recipe.model, sample.panel)
            check_size(recipe.name, recipe.model, size)
            keys, pieces = [sample_key, recipe_keys[recipe.label]], tuple[str, ...]()
            if shipment_of and reads_history(recipe.model):
                shipment = shipment_of(BANKS if of_banks else sample.category)
                keys.append(shipment.key_until(parse_quarter(sample.origin)))
                pieces = shipment.pieces
            keeps = keep_draws and hasattr(recipe.model, "sampling") and not of_banks
            job = Job(recipe, *window, sample_key, digest(*keys), keeps, pieces)
            plan.jobs.append(job)
            plan.seconds[job.key] = estimate_seconds(recipe.name, recipe.model, size)
            if is_finished(job.files):
                plan.finished.add(job.key)
            elif workshop:
                if sample_key not in workshop.spool:
                    workshop.spool.add(sample_key, pack(sample))
                workshop.add(job, plan.seconds[job.key])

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
            plan.skipped.append(sample)
        else:
            add_jobs(sample, of_banks=False)
        if workshop and len(windows) < grid.size:
            workshop.keep_busy()
    if grid.banks and plan.jobs:
        add_jobs(grid.banks[0], of_banks=True)
    plan.skipped.sort(key=lambda window: categories[window.category])
    if not plan.jobs:
        raise InputError(_nothing_to_fit(plan.skipped))
    plan.jobs.sort(key=lambda job: -plan.seconds[job.key])
    return plan


def _nothing_to_fit(skipped: list[SkippedWindow]) -> str:
    if not skipped:
        return "There is nothing to fit: the grid holds no sample."
    category, start, reason = skipped[0]
    return (
        f"There is nothing to fit: all {len(skipped)} windows were skipped, {category} {start} "
        f"for one ({reason.rstrip('.')}). To fit a window that does not qualify, name both its "
        "category and its start."
    )
