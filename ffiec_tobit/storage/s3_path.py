"""A place in S3, with those methods of `pathlib.Path` that a store and a run folder need."""

import errno
import io
from collections.abc import Iterator
from dataclasses import dataclass, field
from fnmatch import fnmatchcase
from pathlib import PurePath, PurePosixPath
from types import SimpleNamespace
from typing import IO, TYPE_CHECKING, Any, Literal, NamedTuple, Self

from ffiec_tobit.core.errors import InputError

if TYPE_CHECKING:
    from ffiec_tobit.storage.s3_bucket import Bucket


class StoredObject(NamedTuple):
    key: str
    size: int
    tag: str
    """Its ETag, which changes with its content."""


@dataclass(frozen=True, order=True)
class S3Path:
    """A folder is there if some key lies below it. `str` gives the URL.

    A path that comes from a listing reads the object as it was listed, or raises.
    """

    bucket_name: str
    key: str = ""
    listed: StoredObject | None = field(default=None, compare=False, repr=False)

    def __str__(self) -> str:
        return f"s3://{self.bucket_name}/{self.key}".removesuffix("/")

    def __truediv__(self, name: str | PurePath) -> "S3Path":
        return S3Path(self.bucket_name, PurePosixPath(self.key, name).as_posix())

    @property
    def bucket(self) -> "Bucket":
        try:
            from ffiec_tobit.storage.s3_bucket import open_bucket
        except ImportError:
            raise InputError(
                f"{self} needs the extra `s3`. Install it, as with `pip install '.[s3]'` in a "
                "clone of ffiec-tobit."
            ) from None
        return open_bucket(self.bucket_name)

    @property
    def name(self) -> str:
        return PurePosixPath(self.key).name

    @property
    def stem(self) -> str:
        return PurePosixPath(self.key).stem

    @property
    def suffix(self) -> str:
        return PurePosixPath(self.key).suffix

    @property
    def parent(self) -> "S3Path":
        return S3Path(self.bucket_name, self.key.rpartition("/")[0])

    def with_name(self, name: str) -> "S3Path":
        return self.parent / name

    def resolve(self) -> Self:
        return self

    absolute = resolve
    as_posix = __str__

    def pinned(self) -> "S3Path":
        """As if from a listing, so that many reads see one version and ask for it once."""
        return S3Path(self.bucket_name, self.key, self.listed or self.bucket.find(self.key))

    def exists(self) -> bool:
        return self.is_file() or self.is_dir()

    def is_file(self) -> bool:
        return self.pinned().listed is not None

    def is_dir(self) -> bool:
        return not self.listed and any(self.bucket.below(self.key))

    def stat(self) -> SimpleNamespace:
        return SimpleNamespace(st_size=self._object().size)

    def iterdir(self) -> Iterator["S3Path"]:
        objects, folders = self.bucket.children(self.key)
        yield from (S3Path(self.bucket_name, each.key, each) for each in objects)
        yield from (S3Path(self.bucket_name, key) for key in folders)

    def glob(self, pattern: str) -> Iterator["S3Path"]:
        """Within this folder alone."""
        return (child for child in self.iterdir() if fnmatchcase(child.name, pattern))

    def files(self) -> dict[str, "S3Path"]:
        """Every object at any depth, by its key from here on."""
        below, start = self.bucket.below(self.key), len(self.key) + bool(self.key)
        return {each.key[start:]: S3Path(self.bucket_name, each.key, each) for each in below}

    def open(self, mode: Literal["rb"]) -> IO[bytes]:
        return io.BufferedReader(_ObjectStream(self.bucket, self._object()))

    def read_bytes(self) -> bytes:
        if not self.listed:
            return self.bucket.read(self.key)[0]
        with self.open("rb") as stream:
            return stream.read(self.listed.size)

    def read_text(self, encoding: str = "utf-8") -> str:
        return self.read_bytes().decode(encoding)

    def write_bytes(self, content: bytes) -> None:
        self.bucket.write(self.key, content)

    def unlink(self, missing_ok: bool = True) -> None:
        self.bucket.delete(self.key)

    def mkdir(self, parents: bool = True, exist_ok: bool = True) -> None:
        """A folder comes with its first object."""

    def _object(self) -> StoredObject:
        if found := self.pinned().listed:
            return found
        raise FileNotFoundError(errno.ENOENT, "No such object", str(self))


class _ObjectStream(io.RawIOBase):
    """Fetches only the blocks that are read."""

    def __init__(self, bucket: "Bucket", stored: StoredObject) -> None:
        self._bucket, self._stored, self._position = bucket, stored, 0

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        position = offset + (0, self._position, self._stored.size)[whence]
        if position < 0:
            raise OSError(errno.EINVAL, "Invalid argument")
        self._position = position
        return position

    def readinto(self, buffer: Any) -> int:
        if self._position >= self._stored.size:
            return 0
        piece = self._bucket.read_from(self._stored, self._position)[: len(buffer)]
        buffer[: len(piece)] = piece
        self._position += len(piece)
        return len(piece)
