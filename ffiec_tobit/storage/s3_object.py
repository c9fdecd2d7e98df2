"""One version of an object in S3, and a file that reads it."""

import errno
import io
from collections.abc import Callable
from typing import Any, NamedTuple

BLOCK_BYTES = 4 * 2**20


class StoredObject(NamedTuple):
    """One version of an object. Its `tag` is the ETag, which changes with its content."""

    key: str
    size: int
    tag: str


class ObjectStream(io.RawIOBase):
    """A seekable file that fetches only the blocks that are read.

    obstore's `open_reader` will not do: zipfile cannot read from it, and if the object is
    replaced meanwhile it returns bytes of both versions.
    """

    def __init__(self, size: int, read_block: Callable[[int], bytes]) -> None:
        self._size, self._read_block, self._position = size, read_block, 0

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        position = offset + (0, self._position, self._size)[whence]
        if position < 0:
            raise OSError(errno.EINVAL, "Invalid argument")
        self._position = position
        return position

    def readinto(self, buffer: Any) -> int:
        if self._position >= self._size:
            return 0
        number, offset = divmod(self._position, BLOCK_BYTES)
        piece = self._read_block(number)[offset : offset + len(buffer)]
        buffer[: len(piece)] = piece
        self._position += len(piece)
        return len(piece)
