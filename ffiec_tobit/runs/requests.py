"""A digest of all that a run is asked for and made from, which is known before any panel is cut."""

import dataclasses
import os
from collections.abc import Collection, Mapping
from contextlib import suppress
from datetime import date
from typing import Any

import numpy as np
import polars as pl
from pydantic import BaseModel

from ffiec_tobit.cluster.installation import versions
from ffiec_tobit.core.errors import InputError
from ffiec_tobit.core.settings import ForecastSettings
from ffiec_tobit.core.source_digest import is_in_package, package_digest
from ffiec_tobit.results.integrity import hashes_of
from ffiec_tobit.runs.identity import digest
from ffiec_tobit.storage.locations import Location, LocationLike, locate
from ffiec_tobit.storage.reading import files_below
from ffiec_tobit.storage.s3_path import S3Path
from ffiec_tobit.store.reader import Store


class _Opaque(Exception):
    """Nothing shows whether this value has changed: a pipe, a lazy frame or a user's own model."""


def request_key(store: Store | None, asked: object, outputs: Collection[Location]) -> str | None:
    """Return a digest of a store's version, the settings and the code, or None if there is none.

    A path among the settings counts by its content, unless it is one of the `outputs`.
    """
    data = (str(store.path), store.manifest.as_json().decode()) if store else None
    with suppress(_Opaque, OSError, InputError):  # The run will say what is wrong with a file.
        return digest(data, _spelt_out(asked, outputs), package_digest(), versions())
    return None


def as_input(table: Any) -> Any:
    """Return a table that may be a file's name in a form whose content counts."""
    return locate(table) if isinstance(table, LocationLike) else table


def _spelt_out(value: Any, outputs: Collection[Location]) -> object:
    if value is None or isinstance(value, str | int | float | date):
        return repr(value)
    if isinstance(value, os.PathLike | S3Path):
        place = locate(value)
        return str(place), None if place in outputs else _content(place)
    if isinstance(value, BaseModel):
        return _spelt_out(_fields(value), outputs)
    if dataclasses.is_dataclass(value) and is_in_package(type(value).__module__):
        fields = {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
        return repr(type(value)), _spelt_out(fields, outputs)
    if isinstance(value, Mapping):  # As a list, because the order of options and models counts.
        return "mapping", _spelt_out(list(value.items()), outputs)
    if isinstance(value, list | tuple):
        return [_spelt_out(item, outputs) for item in value]
    if isinstance(value, np.ndarray) and not value.dtype.hasobject:
        return value
    if isinstance(value, pl.DataFrame) and pl.Object not in value.dtypes:
        return np.frombuffer(value.rechunk().write_ipc(None).getbuffer(), np.uint8)
    raise _Opaque


def _fields(group: BaseModel) -> dict[str, object]:
    """Return a group's settings, but for those that only say where the fits are made."""
    values = {name: each for name, each in group if not type(group).model_fields[name].exclude}
    if isinstance(group, ForecastSettings) and group.scenario:
        values["scenario"] = list(map(as_input, group.scenario))
    # To name a default can change its meaning, as with a forecast's measure.
    return values | {"": sorted(group.model_fields_set & values.keys())}


def _content(place: Location) -> dict[str, str]:
    files = files_below(place) if place.is_dir() else {"": place}
    if not all(file.is_file() for file in files.values()):
        raise _Opaque
    return hashes_of(files)
