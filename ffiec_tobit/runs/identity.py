"""Digests of data and settings: they name a fit's results and seed its randomness."""

import dataclasses
import hashlib
from collections.abc import Iterator, Mapping

import numpy as np
import polars as pl

KEY_LENGTH = 20


def digest(*values: object) -> str:
    """A hash of content that is the same in every process and on every machine."""
    hashed = hashlib.sha256()
    for chunk in _chunks(values):
        hashed.update(len(chunk).to_bytes(8, "little") + chunk)
    return hashed.hexdigest()[:KEY_LENGTH]


def generator(seed: int, *identity: str) -> np.random.Generator:
    """Random numbers that depend on the run's seed and on these names, and on nothing else."""
    return np.random.default_rng([seed, int(digest(*identity), 16)])


def _chunks(value: object) -> Iterator[bytes]:
    if isinstance(value, np.ndarray):
        yield f"{value.dtype}{value.shape}".encode()
        # NaN has many bit patterns, and they all mean the same.
        plain = np.where(np.isnan(value), np.nan, value) if value.dtype.kind == "f" else value
        yield plain.tobytes()
    elif isinstance(value, pl.DataFrame):
        yield f"{value.schema}{value.write_ndjson()}".encode()
    elif dataclasses.is_dataclass(value):
        fields = {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
        yield from _chunks((type(value).__qualname__, fields))
    elif isinstance(value, Mapping):
        yield from _chunks(sorted(value.items(), key=lambda item: str(item[0])))
    elif isinstance(value, list | tuple):
        yield f"[{len(value)}]".encode()
        for item in value:
            yield from _chunks(item)
    else:
        yield repr(value).encode()
