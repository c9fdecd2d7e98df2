"""What a run is asked to fit: a stream of samples, each to be met by every model."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import polars as pl

from ffiec_tobit.panels.sample import Sample
from ffiec_tobit.results.reader import Run
from ffiec_tobit.runs.fitting import Extra


class Skipped(NamedTuple):
    """A window that is left out of the grid."""

    category: str
    start: str
    reason: str


def summarise_scores(run: Run) -> dict[str, pl.DataFrame]:
    return {"scores": run.summary()}


@dataclass(frozen=True)
class Grid:
    """The samples of one run, and what to record about them.

    Attributes:
        command: The kind of run. A run folder holds one kind.
        samples: Read once, one at a time, so it can be a generator.
        size: How many items `samples` will give, for the progress display.
        settings: How the samples were made, as JSON values.
        inputs: The hash of each file that they were made from.
        simulated: Whether the data are simulated.
        extras: More tables to make from each fit.
        default_models: What to fit if the user names no model.
        default_options: Model options by `pattern.name`, which the user's own override.
        summarise: The closing tables of the finished run, by name.
    """

    command: str
    samples: Iterable[Sample | Skipped]
    size: int = 1
    settings: Mapping[str, Any] = field(default_factory=dict)
    inputs: Mapping[str, str] = field(default_factory=dict)
    simulated: bool = False
    extras: tuple[Extra, ...] = ()
    default_models: tuple[str, ...] = ("tobit",)
    default_options: Mapping[str, Any] = field(default_factory=dict)
    summarise: Callable[[Run], Mapping[str, pl.DataFrame]] = summarise_scores
