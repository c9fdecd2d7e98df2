"""What the functions that start a run have in common."""

from collections.abc import Callable, Mapping
from typing import Any, Literal, Protocol, cast, overload

import polars as pl

from ffiec_tobit.core.keywords import Arguments, SettingGroup, takes_settings
from ffiec_tobit.core.settings import Controls, RunSettings
from ffiec_tobit.results.reader import Run
from ffiec_tobit.runs.grid import Grid
from ffiec_tobit.runs.planning import plan_grid
from ffiec_tobit.storage.locations import LocationLike


class RunFunction(Protocol[Arguments]):
    """The type of a function that starts a run. Only a dry run gives a frame."""

    @overload
    def __call__(  # type: ignore[overload-overlap]
        self, *given: Any, dry_run: Literal[True], **settings: Any
    ) -> pl.DataFrame: ...

    @overload
    def __call__(self, *given: Arguments.args, **settings: Arguments.kwargs) -> Run: ...


def starts_a_run(
    *groups: type[SettingGroup],
) -> Callable[[Callable[Arguments, Run | pl.DataFrame]], RunFunction[Arguments]]:
    """Give a function these settings, and those of every run."""
    return cast(Any, takes_settings(*groups, RunSettings, Controls))


def start(grid: Grid, out: LocationLike, settings: Mapping[str, Any]) -> Run | pl.DataFrame:
    """Run a grid, or plan it if this is a dry run."""
    if Controls.among(settings).dry_run:
        return plan_grid(grid, out, **settings)
    from ffiec_tobit.runs.engine import run_grid  # Dask loads slowly

    return run_grid(grid, out, **settings)
