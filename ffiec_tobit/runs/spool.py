"""Samples packed for the wire, and kept on disk until their turn so that memory stays flat."""

import pickle
from typing import IO

import pyarrow as pa

from ffiec_tobit.panels.sample import Sample


def pack(sample: Sample) -> bytes:
    # Protocol 4 gives back writable arrays whatever went in, so kernels see one type.
    pickled = pickle.dumps(sample, protocol=4)
    return len(pickled).to_bytes(8, "little") + pa.compress(pickled, "zstd", asbytes=True)


def unpack(packed: bytes) -> Sample:
    return pickle.loads(pa.decompress(packed[8:], int.from_bytes(packed[:8], "little"), "zstd"))


class Spool:
    """Packed samples by key, one after another in a temporary file."""

    def __init__(self, file: IO[bytes]) -> None:
        self._file = file
        self._places: dict[str, tuple[int, int]] = {}

    def add(self, key: str, sample: Sample) -> None:
        offset = self._file.seek(0, 2)
        self._places[key] = offset, self._file.write(pack(sample))

    def packed(self, key: str) -> bytes:
        offset, length = self._places[key]
        self._file.seek(offset)
        return self._file.read(length)
