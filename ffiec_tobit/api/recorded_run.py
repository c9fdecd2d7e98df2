"""A run's `run.json` as a pipeline, which makes the run again from the data that it read."""

import copy
import os
from collections.abc import Mapping
from pathlib import PurePosixPath
from typing import Any

import numpy as np
from pydantic import Field

from ffiec_tobit.api.pipeline_models import with_variants
from ffiec_tobit.api.pipeline_steps import Pipeline
from ffiec_tobit.core.errors import InputError, NotFoundError
from ffiec_tobit.core.keywords import fields_of
from ffiec_tobit.core.quarters import parse_quarter
from ffiec_tobit.core.settings import STORE_VARIABLE, AsOf, RunSettings, StepSettings
from ffiec_tobit.panels.scenario import Scenario
from ffiec_tobit.results import layout
from ffiec_tobit.results.record import FORMAT, PipelineRecord, RunRecord
from ffiec_tobit.results.schema import TABLES_OF_FITS
from ffiec_tobit.runs.choosing_models import make_models
from ffiec_tobit.storage.locations import Location, LocationLike, locate
from ffiec_tobit.store.changed_inputs import inputs_of
from ffiec_tobit.store.reader import Store, is_store
from ffiec_tobit.store.versions import Versions

# These say where a run is made, or give the model objects that a file cannot hold.
_NO_CHANGE = {"workers", "scheduler", "models"}


class RecordedPipeline(Pipeline):
    """The pipeline that repeats a run."""

    simulated: bool = False
    expected: dict[str, str] = Field({})

    @property
    def is_simulated(self) -> bool:
        return self.simulated

    @property
    def expected_files(self) -> dict[str, str]:
        return self.expected


def find_record(place: Location) -> RunRecord | None:
    """Return the record in a run folder or a JSON file, or None for a pipeline of the user's."""
    if (place / layout.RECORD).is_file():
        return layout.read_record(place)
    if place.suffix == ".json" and place.is_file() and FORMAT.encode() in place.read_bytes():
        return layout.read_record(place.parent, place.name)
    return None


def recorded_keys(record: RunRecord, place: Location) -> dict[str, Any]:
    """Return the keys of the pipeline that repeats a run."""
    if record.store_version is None:
        raise InputError(
            f"{place} records no version of a store, as it is no backtest or forecast of this "
            "release. Repeat its command instead."
        )
    keys, settings = copy.deepcopy(record.repeat), record.settings
    if "forecast" in keys and settings.scenario:
        paths, by_state = (
            {
                name: {at: np.array(path) for at, path in each.items()}
                for name, each in lists.items()
            }
            for lists in (settings.scenario, settings.scenario_by_state)
        )
        origin = parse_quarter(str(settings.origin))
        keys["forecast"]["scenario"] = Scenario(paths, (), settings.scenario_name, by_state, origin)
    # The path may be relative to another working folder.
    is_there = is_store(str(settings.store))
    store = settings.store if is_there else os.environ.get(STORE_VARIABLE) or settings.store
    own = record.pipeline or PipelineRecord()
    return keys | own.model_keys | {"store": store, "report": own.report, "exhibits": own.exhibits}


def check_out(out: LocationLike | None, place: Location) -> None:
    """Refuse to repeat a run in its own folder, where that would replace the record."""
    if out is None or (locate(out) / layout.RECORD).resolve() in (
        place.resolve(),
        (place / layout.RECORD).resolve(),
    ):
        raise InputError(f"A repeat of {place} needs a run folder of its own. Give a new --out.")


def pinned(steps: Pipeline, record: RunRecord, keywords: Mapping[str, Any]) -> RecordedPipeline:
    """Return the pipeline with the version that the run read, unless a keyword names another."""
    changed = fields_of(RunSettings, StepSettings, AsOf).keys() & keywords.keys() - _NO_CHANGE
    models = {name: repr(model) for name, model in make_models(with_variants(steps), ()).items()}
    recorded = {name: each["settings"] for name, each in record.models.items()}
    if not changed and "models" not in keywords and models != recorded:
        raise InputError(
            "The run's models had other settings than their names and options now give. Repeat it "
            "with `run_pipeline`, and give it the model objects as `models`."
        )
    expected = {
        name: each
        for name, each in record.table_files.items()
        if layout.is_part(PurePosixPath(name).stem) and layout.table_of(name) not in TABLES_OF_FITS
    }
    own: dict[str, Any] = {
        "as_of": _version_read(record, steps.store_path) if steps.as_of is None else steps.as_of,
        "simulated": record.simulated,
        "expected": {} if changed or models.keys() != recorded.keys() else expected,
    }
    return RecordedPipeline.model_construct(**dict(steps) | own)


def _version_read(record: RunRecord, store: Location) -> int:
    """Return the version that a run read or, if that is gone, another with the same files."""
    versions, read = Versions(store), record.store_version
    assert read is not None
    if read.version in versions.kept and versions.stamps[read.version] == read:
        return read.version
    for number in reversed(versions.kept):
        if inputs_of(Store(store, as_of=number)) == record.inputs:
            return number
    raise NotFoundError(
        f"The store {store} does not hold the run's data, which were version {read.version} of "
        f"{read.time}. Name a copy that does with --store, or other data with --as-of."
    )
