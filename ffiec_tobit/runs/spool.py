"""Data packed for the workers. They wait on disk for their turn, so that memory stays flat."""

import pickle
from typing import IO, Any

import pyarrow as pa

_HEADER = 8
# Dask warns of a task whose arguments have over ten megabytes.
_LARGEST_PIECE = 8_000_000


def pack(value: object, *, compress: bool = True) -> bytes:
    """Pickle a value, after a header with its size if it is compressed, or else with 0."""
    # Protocol 4 gives back writable arrays whatever went in, so kernels see one type.
    data = pickle.dumps(value, protocol=4)
    if not compress:
        return bytes(_HEADER) + data
    return len(data).to_bytes(_HEADER, "little") + pa.compress(data, "zstd", asbytes=True)


def unpack(packed: bytes) -> Any:
    size, data = int.from_bytes(packed[:_HEADER], "little"), memoryview(packed)[_HEADER:]
    return pickle.loads(pa.decompress(data, size, "zstd") if size else data)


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

    def add_in_pieces(self, key: str, packed: bytes) -> tuple[str, ...]:
        """Return the keys of pieces that, joined in order, are the packed data."""
        starts = {f"{key}/{at}": at for at in range(0, len(packed), _LARGEST_PIECE)}
        for name, at in starts.items():
            self.add(name, packed[at : at + _LARGEST_PIECE])
        return tuple(starts)

    def packed(self, key: str) -> bytes:
        offset, length = self._places[key]
        self._file.seek(offset)
        return self._file.read(length)
