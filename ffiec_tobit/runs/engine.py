"""Run a grid: plan its fits, keep those that are finished, and send the rest to a cluster."""

import platform
import tempfile
from contextlib import ExitStack
from datetime import UTC, datetime
from functools import partial
from importlib.metadata import version
from typing import Any

from ffiec_tobit.cluster.connection import connect, default_workers, existing_scheduler
from ffiec_tobit.cluster.dispatch import Dispatcher
from ffiec_tobit.core.errors import StorageError
from ffiec_tobit.core.settings import Controls, RunSettings
from ffiec_tobit.core.source_digest import code_digest
from ffiec_tobit.results.issuing import keep_issued
from ffiec_tobit.results.reader import Run
from ffiec_tobit.results.track_record import score_issued
from ffiec_tobit.results.writer import RunFolder, SchemaConflict
from ffiec_tobit.runs.fitting import Recipe
from ffiec_tobit.runs.grid import Grid
from ffiec_tobit.runs.planning import Plan, make_plan
from ffiec_tobit.runs.progress import RunProgress
from ffiec_tobit.runs.recipes import make_recipes, own_codes
from ffiec_tobit.runs.spool import Spool
from ffiec_tobit.runs.workshop import Workshop, expected
from ffiec_tobit.storage.locations import LocationLike

_PACKAGES = ("ffiec-tobit", "numpy", "scipy", "numba", "polars", "distributed")


def run_grid(grid: Grid, out: LocationLike, **keywords: Any) -> Run:
    """Fit every model to every sample, but for the fits that `out` already holds.

    Of the keywords it reads those of `RunSettings`, and `progress`.
    """
    settings = RunSettings.among(keywords)
    recipes = make_recipes(grid, settings)
    own = own_codes(recipes)
    modules = [name for recipe in recipes for name in recipe.modules]
    dispatch_to = partial(Dispatcher, modules=modules, own=list(own.values()))
    folder = RunFolder(out, grid.command, grid.simulated)
    progress = RunProgress(Controls.among(keywords).progress, grid.heading)
    with folder, ExitStack() as stack:
        # All that can be refused comes before the first change to the folder.
        if folder.exists:
            folder.claim()
        spool = Spool(stack.enter_context(tempfile.TemporaryFile()))
        workshop = Workshop(dispatch_to, default_workers(settings), spool, progress, stack)
        if (scheduler := existing_scheduler(settings)) is not None:
            progress.enter("connecting", str(scheduler))
            dispatcher = dispatch_to(stack.enter_context(connect(scheduler)))
            dispatcher.check_installations()
            workshop.use(dispatcher)
        is_finished = folder.holdings()
        plan = make_plan(grid, recipes, own, settings.keep_draws, is_finished, progress, workshop)

        folder.claim()
        keep_issued(folder)
        finished = [job.files for job in plan.jobs if job.key in plan.finished]
        set_aside = folder.reconcile(finished, [job.files for job in plan.missing])
        record = _describe(grid, settings, recipes, plan, set_aside)
        folder.write_record({"status": "running"} | record)
        for job in plan.jobs:
            progress.expect(expected(job, plan.seconds[job.key]), job.key in plan.finished)

        def conclude(status: str) -> None:
            record["counts"]["fitted"] = progress.done - len(plan.finished)
            folder.write_record({"status": status, "seconds": progress.seconds_elapsed} | record)

        try:
            _write_arrivals(plan, workshop, folder, progress)
        except BaseException as error:
            if not isinstance(error, StorageError):
                conclude("stopped")
            raise
        conclude("finished")
        if grid.outcomes is not None:
            keep_issued(folder)
            score_issued(folder, grid.outcomes)
            conclude("finished")  # again, with the hashes of the track record
    run = Run(folder.path)
    if grid.finish is not None:
        grid.finish(run, progress)
    progress.enter("finished")
    return run


def _write_arrivals(
    plan: Plan, workshop: Workshop, folder: RunFolder, progress: RunProgress
) -> None:
    for job, outcome, seconds in workshop.arrivals():
        try:
            folder.commit(outcome.parts)
        except SchemaConflict as conflict:
            outcome = job.failure(str(conflict), outcome.row["worker"])
            folder.commit(outcome.parts)
        progress.record(outcome.row, outcome.scores, seconds)


def _describe(
    grid: Grid, settings: RunSettings, recipes: list[Recipe], plan: Plan, set_aside: int
) -> dict[str, Any]:
    return {
        "started": datetime.now(UTC).isoformat(timespec="seconds"),
        "settings": dict(grid.settings)
        | settings.model_dump(exclude={"models"})
        | {"burn": int(settings.sampling.burn_in)}
        | {"models": [recipe.name for recipe in recipes if not recipe.of_banks]},
        "models": {
            recipe.label: {"settings": repr(recipe.model), "code": code_digest(*recipe.modules)}
            for recipe in recipes
        },
        "counts": {"fits": len(plan.jobs), "reused": len(plan.finished), "set_aside": set_aside},
        "skipped": [window._asdict() for window in plan.skipped],
        **grid.more_record,
        "inputs": dict(grid.inputs),
        "versions": {"python": platform.python_version()}
        | {name: version(name) for name in _PACKAGES},
    }
