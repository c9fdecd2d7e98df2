"""Digests of data and settings: they name a fit's results and seed its randomness."""

import dataclasses
import hashlib
import io
from collections.abc import Iterator, Mapping

import cloudpickle
import numpy as np
import polars as pl
from xxhash import xxh3_128_digest

KEY_LENGTH = 20


def digest(*values: object) -> str:
    """Return a hash of content that is the same in every process and on every machine."""
    hashed = hashlib.sha256()
    for chunk in _chunks(values):
        hashed.update(len(chunk).to_bytes(8, "little") + chunk)
    return hashed.hexdigest()[:KEY_LENGTH]


def generator(seed: int, *identity: str) -> np.random.Generator:
    """Return a generator that depends on the run's seed and on these names alone."""
    return np.random.default_rng([seed, int(digest(*identity), 16)])


def _chunks(value: object) -> Iterator[bytes]:
    if isinstance(value, np.ndarray) and not value.dtype.hasobject:
        yield f"{value.dtype}{value.shape}".encode()
        yield xxh3_128_digest(
            np.ascontiguousarray(_with_plain_nan(value)).reshape(-1).view(np.uint8).data
        )
    elif isinstance(value, pl.DataFrame):
        # Writing floats as text would take longer than all the rest.
        floats = [column.name for column in value if column.dtype == pl.Float64]
        yield f"{value.schema}{[column.null_count() for column in value]}".encode()
        yield from _chunks([value[name].to_numpy() for name in floats])
        text = io.BytesIO()
        value[[name for name in value.columns if name not in floats]].write_ndjson(text)
        yield xxh3_128_digest(text.getbuffer())
    elif dataclasses.is_dataclass(value):
        fields = {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
        yield from _chunks((type(value).__qualname__, fields))
    elif isinstance(value, Mapping):
        yield from _chunks(sorted(value.items(), key=lambda item: str(item[0])))
    elif isinstance(value, list | tuple):
        yield f"[{len(value)}]".encode()
        for item in value:
            yield from _chunks(item)
    elif value is None or isinstance(value, str | int | float):
        yield repr(value).encode()
    else:  # The `repr` of a user's own object may leave out much of it.
        yield cloudpickle.dumps(value)


def _with_plain_nan(values: np.ndarray) -> np.ndarray:
    """Return the values with one bit pattern for NaN, which has many that mean the same."""
    return np.where(np.isnan(values), np.nan, values) if values.dtype.kind == "f" else values
