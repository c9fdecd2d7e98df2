"""Fit models to a user's own panel."""

import hashlib
import warnings
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, Unpack

import polars as pl

from ffiec_tobit.panels.user_panel import user_sample
from ffiec_tobit.results.reader import Run
from ffiec_tobit.runs.engine import run_grid
from ffiec_tobit.runs.grid import Grid
from ffiec_tobit.runs.history import History
from ffiec_tobit.runs.settings import SettingsKeywords, split_names


def fit(
    panel: pl.DataFrame | str | Path,
    out: str | Path,
    *,
    unit: str = "unit",
    period: str = "period",
    y: str = "y",
    x: str | Sequence[str] | None = None,
    holdout: int = 1,
    horizon: int | None = None,
    censored: bool = True,
    scale: float | None = None,
    **settings: Unpack[SettingsKeywords],
) -> Run:
    """Fit models to a long panel, forecast, and write the results to `out`.

    Args:
        panel: A frame, or a CSV, Parquet or xlsx file, with a row for each unit and period.
        out: The run folder.
        unit, period, y, x: The names of the columns.
        holdout: How many last periods are kept from the models and scored. 0 forecasts ahead.
        horizon: How many periods to forecast.
        censored: Whether y is censored at zero.
        scale: The size of y that priors treat as 1. By default it is taken from the data.
        settings: `models`, `draws`, `workers` and the other keywords of every run.
    """
    columns = {"unit": unit, "period": period, "y": y, "x": x}
    grid = panel_grid(
        panel,
        warnings.warn,
        **columns,
        holdout=holdout,
        horizon=horizon,
        censored=censored,
        scale=scale,
    )
    return run_grid(grid, out, **settings)


def panel_grid(
    panel: pl.DataFrame | str | Path, notify: Callable[[str], None], **reading: Any
) -> Grid:
    """The grid of one panel. `reading` holds keywords of `user_sample`."""
    reading["x"] = split_names(reading.get("x"))
    sample = user_sample(panel, notify=notify, **reading)
    inputs = {}
    if isinstance(panel, str | Path):
        with Path(panel).open("rb") as file:
            inputs[Path(panel).name] = hashlib.file_digest(file, "sha256").hexdigest()
    recorded = reading | {"x": list(sample.panel.x_names), "scale": sample.panel.scale}
    return Grid(
        "fit", [sample], settings=recorded, inputs=inputs, extras=(History(),), summarise=_summarise
    )


def _summarise(run: Run) -> dict[str, pl.DataFrame]:
    return {
        "parameters": run.parameters.drop("category", "start"),
        "scores": run.summary().drop("category", "windows"),
    }
