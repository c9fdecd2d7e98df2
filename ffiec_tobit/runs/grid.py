"""What a run is asked to fit: a stream of samples, each to be met by every model."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from ffiec_tobit.models.history import History
from ffiec_tobit.panels.sample import Sample
from ffiec_tobit.results.reader import Run
from ffiec_tobit.results.track_record import Outcomes
from ffiec_tobit.runs.fitting import Extra
from ffiec_tobit.runs.progress import RunProgress


class SkippedWindow(NamedTuple):
    """A window that is left out of the grid."""

    category: str
    start: str
    reason: str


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
        history: Reads the past of a category or of `banks`, for the models that learn from it.
        banks: The whole book's sample for the table `banks`, and what makes that table.
        outcomes: Of a forecast, whose folder then keeps and scores what it has issued.
        default_models: What to fit if the user names no model.
        default_options: Model options by `pattern.name`, which the user's own override.
        heading: A few words for the progress display to open with.
        more_record: More keys of `run.json`.
        finish: A last step once the tables are complete, such as the report.
    """

    command: str
    samples: Iterable[Sample | SkippedWindow]
    size: int = 1
    settings: Mapping[str, Any] = field(default_factory=dict)
    inputs: Mapping[str, str] = field(default_factory=dict)
    simulated: bool = False
    extras: tuple[Extra, ...] = ()
    history: Callable[[str], History] | None = None
    banks: tuple[Sample, Extra] | None = None
    outcomes: Outcomes | None = None
    default_models: tuple[str, ...] = ("tobit",)
    default_options: Mapping[str, Any] = field(default_factory=dict)
    heading: str = ""
    more_record: Mapping[str, Any] = field(default_factory=dict)
    finish: Callable[[Run, RunProgress], object] | None = None
