"""Why a fit must be made: what differs from the run that the folder holds."""

import json
from collections.abc import Iterator, Mapping

from ffiec_tobit.core.keywords import fields_of
from ffiec_tobit.core.quarters import parse_quarter
from ffiec_tobit.core.settings import BacktestSettings, ForecastSettings, PanelSettings, RunSettings
from ffiec_tobit.core.wording import listed
from ffiec_tobit.models.history import PROPERTY_PRICES
from ffiec_tobit.models.interface import Model
from ffiec_tobit.panels.sample import Sample
from ffiec_tobit.results import layout
from ffiec_tobit.results.record import NEW, RunRecord
from ffiec_tobit.results.schema import Scope
from ffiec_tobit.runs.grid import Grid
from ffiec_tobit.runs.histories import reads_history
from ffiec_tobit.runs.keys import is_reusable
from ffiec_tobit.runs.tasks import Job
from ffiec_tobit.storage.locations import Location
from ffiec_tobit.store.changed_inputs import ChangedInputs

# The others choose which fits there are, or show in a model's own settings.
_SETTINGS = fields_of(BacktestSettings, ForecastSettings, PanelSettings).keys() - {
    *("categories", "starts", "origin")
} | {"seed", "level", "checks", "keep_draws"}


class Reasons:
    """The comparison of a grid with the folder's last run."""

    def __init__(self, folder: Location, grid: Grid, settings: RunSettings) -> None:
        has_run = (folder / layout.RECORD).exists()
        blank = RunRecord(command=grid.command, simulated=grid.simulated)
        self._before = before = layout.read_record(folder) if has_run else blank
        self._grid = grid
        names = (name.split("/") for name in before.files or ())
        self._stems = {
            file.removesuffix(".parquet") for *folders, file in names if len(folders) == 1
        }
        self._labels = set(map(_without_key, self._stems))
        now = json.loads(
            json.dumps({**grid.settings, **settings.model_dump(exclude={"models"})}, default=str)
        )
        then = before.settings.model_dump(exclude_unset=True)
        self._settings = sorted(
            n for n in _SETTINGS & now.keys() & then.keys() if now[n] != then[n]
        )
        self._inputs = None
        if grid.store is not None and before.inputs:
            self._inputs = ChangedInputs(grid.store, before.inputs, before.store_version)

    def of(self, job: Job, model: Model, sample: Sample) -> str:
        """Return a few words on why a job is not finished."""
        inputs = list(self._changed_inputs(model, sample, job.scope))
        if _without_key(job.files.stem) not in self._labels:
            return "; ".join([NEW, *inputs])
        if job.files.stem in self._stems:
            return (
                "its draws are lacking"
                if "keep_draws" in self._settings
                else "it failed, or is damaged"
            )
        if not is_reusable(model):
            return "the model has no version"
        changed = [name for name in self._settings if name != "keep_draws"]
        if self._before.models.get(job.model, {}).get("settings") != repr(model):
            changed.append("the model's settings")
        causes = inputs + ([f"{listed(changed)} changed"] if changed else [])
        is_same_data = job.files.sample_stem in self._stems
        return "; ".join(causes) or ("the code changed" if is_same_data else "its data changed")

    def _changed_inputs(self, model: Model, sample: Sample, scope: Scope) -> Iterator[str]:
        if self._inputs:
            reads_all = reads_history(model) or scope is Scope.WHOLE_BANKS
            first = None if reads_all else parse_quarter(sample.start)
            last = parse_quarter((sample.origin, *sample.targets)[-1])
            names = (*sample.panel.x_names, *([PROPERTY_PRICES] if reads_history(model) else []))
            yield from self._inputs.between(first, last, names)
        elif self._before.inputs:
            yield from _changed_files(self._before.inputs, self._grid.inputs)


def _changed_files(old: Mapping[str, str], new: Mapping[str, str]) -> Iterator[str]:
    if names := sorted({name for name, _ in old.items() ^ new.items()}):
        yield f"{listed(names)} changed"


def _without_key(stem: str) -> str:
    return stem.rpartition(".")[0]
