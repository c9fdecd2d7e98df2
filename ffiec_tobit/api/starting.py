"""What the functions that start a run have in common."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any, Literal, Protocol, cast, overload

import polars as pl

from ffiec_tobit.core.keywords import Arguments, SettingGroup, takes_settings
from ffiec_tobit.core.progress import Notify
from ffiec_tobit.core.settings import Controls, RunSettings
from ffiec_tobit.results.reader import Run
from ffiec_tobit.runs.grid import Grid
from ffiec_tobit.runs.receipts import Request
from ffiec_tobit.runs.requests import request_key
from ffiec_tobit.storage.locations import Location, LocationLike, locate
from ffiec_tobit.store.reader import Store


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


def start_unless_done(
    make_grid: Callable[[Notify], Grid],
    out: LocationLike,
    settings: Mapping[str, Any],
    *,
    store: Store | None,
    asked: object,
    outputs: Sequence[Location] = (),
) -> Run | pl.DataFrame:
    """Make a grid and start it, unless the folder's receipt shows that there is nothing to do.

    The grid and its `outputs` must follow from the store and from what is `asked` alone.
    """
    controls, out = Controls.among(settings), locate(out)
    if (key := request_key(store, asked, {out, *outputs})) is None:
        return start(make_grid(controls.notify), out, settings)
    request = Request(key, out, store, outputs)
    if (answer := request.answer(controls)) is not None:
        return answer

    def notify(warning: str) -> None:
        request.warnings.append(warning)
        controls.notify(warning)

    return start(replace(make_grid(notify), request=request), out, settings)


def start(grid: Grid, out: LocationLike, settings: Mapping[str, Any]) -> Run | pl.DataFrame:
    """Run a grid, or plan it if this is a dry run."""
    if Controls.among(settings).dry_run:
        from ffiec_tobit.runs.planning import plan_grid  # numba loads slowly

        return plan_grid(grid, out, **settings)
    from ffiec_tobit.runs.engine import run_grid  # Dask loads slowly

    return run_grid(grid, out, **settings)
