"""Fit models to a user's own panel."""

import math
from functools import partial
from typing import Any

import polars as pl

from ffiec_tobit.api.scenario_cautions import ignored_regressors
from ffiec_tobit.api.starting import start_unless_done, starts_a_run
from ffiec_tobit.core.progress import Notify
from ffiec_tobit.core.settings import PanelSettings, RunSettings
from ffiec_tobit.fitting.recent_outcomes import RecentOutcomes
from ffiec_tobit.models.registry import require_upper_limit
from ffiec_tobit.panels.user_panel import PanelLike, read_panel
from ffiec_tobit.results.reader import Run
from ffiec_tobit.runs.choosing_models import make_models
from ffiec_tobit.runs.grid import Grid
from ffiec_tobit.runs.limits import check_counts
from ffiec_tobit.runs.requests import as_input
from ffiec_tobit.storage.locations import LocationLike, locate
from ffiec_tobit.storage.reading import sha256_of
from ffiec_tobit.tables.parts import part_files


@starts_a_run(PanelSettings)
def fit(panel: PanelLike, out: LocationLike, **settings: Any) -> Run | pl.DataFrame:
    """Fit models to a long panel, forecast, and write the results to `out`.

    Several names are a list, or one text with commas.

    Args:
        panel: A frame, or a file as for `user_sample`, with a row for each unit and period.
        out: The run folder. The fits that it already holds are not made again.
        **settings

    Returns:
        The `Run`, in the units of y. A dry run gives a frame instead, with a row for each fit.

    Example:
        >>> import ffiec_tobit as ft
        >>> table = ft.panel_frame(ft.build_sample("store", "CON", "2016Q1"))
        >>> run = ft.fit(table, "runs/own", x="d_ur", models="linear-pooled")
        >>> "beta[d_ur]" in run.parameters["name"]
        True
    """
    reading, run = PanelSettings.among(settings), RunSettings.among(settings)
    grid, asked = partial(_grid, panel, reading, run), (as_input(panel), reading, run)
    return start_unless_done(grid, out, settings, store=None, asked=asked)


def _grid(panel: PanelLike, reading: PanelSettings, run: RunSettings, notify: Notify) -> Grid:
    check_counts(len(reading.x or ()), reading.horizon or reading.holdout)
    models = make_models(run, Grid.default_models)
    if reading.upper_limit < math.inf:
        for name, model in models.items():
            require_upper_limit(name, model)
    doubts: list[str] = []
    sample = read_panel(panel, reading, doubts.append)
    doubts += ignored_regressors(models, sample.panel.x_names)
    for doubt in doubts:
        notify(doubt)
    inputs = {}
    if isinstance(panel, LocationLike):
        place = locate(panel)
        files = part_files(place) if place.is_dir() else {place.name: place}
        inputs = {name: sha256_of(file) for name, file in files.items()}
    as_read = {"x": list(sample.panel.x_names), "scale": sample.panel.scale}
    as_read |= {"read": sample.summary, "warnings": doubts}
    return Grid(
        "fit",
        [sample],
        settings=reading.model_dump() | as_read,
        inputs=inputs,
        stages=(RecentOutcomes(),),
        heading=sample.summary,
    )
