"""Data packed for the workers. They wait on disk for their turn, so that memory stays flat."""

import pickle
from typing import IO

import pyarrow as pa

from ffiec_tobit.panels.sample import Sample


def compress(data: bytes | memoryview) -> bytes:
    return len(data).to_bytes(8, "little") + pa.compress(data, "zstd", asbytes=True)


def decompress(packed: bytes) -> pa.Buffer:
    return pa.decompress(packed[8:], int.from_bytes(packed[:8], "little"), "zstd")


def pack(sample: Sample) -> bytes:
    # Protocol 4 gives back writable arrays whatever went in, so kernels see one type.
    return compress(pickle.dumps(sample, protocol=4))


def unpack(packed: bytes) -> Sample:
    return pickle.loads(decompress(packed))


class Spool:
    """It keeps packed data by key, one after another in a temporary file."""

    def __init__(self, file: IO[bytes]) -> None:
        self._file = file
        self._places: dict[str, tuple[int, int]] = {}

    def __contains__(self, key: str) -> bool:
        return key in self._places

    def add(self, key: str, packed: bytes) -> None:
        offset = self._file.seek(0, 2)
        self._places[key] = offset, self._file.write(packed)

    def packed(self, key: str) -> bytes:
        offset, length = self._places[key]
        self._file.seek(offset)
        return self._file.read(length)
