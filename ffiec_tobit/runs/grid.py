"""What a run is asked to fit: a stream of samples, to each of which every model is fitted."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from ffiec_tobit.core.progress.run import RunProgress
from ffiec_tobit.fitting.stage import Stage, Training
from ffiec_tobit.panels.history import HistoryReader
from ffiec_tobit.panels.sample import Sample, SkippedWindow
from ffiec_tobit.results.reader import Run
from ffiec_tobit.results.record import PipelineRecord
from ffiec_tobit.results.schema import Scope
from ffiec_tobit.results.track_record import Outcomes
from ffiec_tobit.runs.receipts import Request
from ffiec_tobit.store.reader import Store


class ScopedSample(NamedTuple):
    """A sample, the scope that its results go to, and the stages that follow their scoring."""

    sample: Sample
    scope: Scope
    stages: tuple[Stage, ...]
    training: Training | None = None


@dataclass(frozen=True)
class Grid:
    """The samples of one run, and what to record about them.

    Attributes:
        command: The kind of run. A run folder holds one kind.
        samples: They are read once, one at a time, so this can be a generator.
        size: How many items `samples` will give, for the progress display.
        settings: How the samples were made, as JSON values.
        inputs: The hash of each file that they were made from.
        store: The version of the store that those files belong to, if they are a store's.
        steps: The keys of a pipeline that makes these samples again.
        simulated: Whether the data are simulated.
        stages: What to make of each sample's fits, once they are scored.
        other_scopes: More samples, with scopes and stages of their own.
        history: Reads the store's past, for the models that learn from it.
        outcomes: A forecast has these. Its folder then keeps and scores what it has issued.
        default_models: What to fit if the user names no model.
        default_options: Model options by `pattern.name`, which the user's own override.
        heading: A few words for the progress display to open with.
        pipeline: What to record about the pipeline that made the grid.
        finish: A last step once the tables are complete, such as the report.
        request: The call that made the grid, which gets a receipt once all is done.
    """

    command: str
    samples: Iterable[Sample | SkippedWindow]
    size: int = 1
    settings: Mapping[str, Any] = field(default_factory=dict)
    inputs: Mapping[str, str] = field(default_factory=dict)
    store: Store | None = None
    steps: Mapping[str, dict[str, Any]] = field(default_factory=dict)
    simulated: bool = False
    stages: tuple[Stage, ...] = ()
    other_scopes: Sequence[ScopedSample] = ()
    history: HistoryReader | None = None
    outcomes: Outcomes | None = None
    default_models: tuple[str, ...] = ("tobit",)
    default_options: Mapping[str, Any] = field(default_factory=dict)
    heading: str = ""
    pipeline: PipelineRecord | None = None
    finish: Callable[[Run, RunProgress], object] | None = None
    request: Request | None = None
