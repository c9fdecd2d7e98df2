"""A place in S3, with those methods of `pathlib.Path` that a store and a run folder need."""

import errno
from collections.abc import Iterator
from dataclasses import dataclass, field
from fnmatch import fnmatchcase
from pathlib import PurePath, PurePosixPath
from types import SimpleNamespace
from typing import IO, TYPE_CHECKING, Literal, Self

from ffiec_tobit.core.errors import InputError
from ffiec_tobit.storage.s3_object import StoredObject

if TYPE_CHECKING:
    from ffiec_tobit.storage.s3_bucket import Bucket


@dataclass(frozen=True, order=True)
class S3Path:
    """An object or a folder in S3, whose `str` is its URL.

    A folder exists if some key lies below it. A path that comes from a listing reads the version
    that was listed, or raises `FileNotFoundError`.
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

    def pinned(self) -> "S3Path":
        """Return the path tied to the object's current version, so that all reads see that one."""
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
        """Yield the children whose names match. Subfolders are not searched."""
        return (child for child in self.iterdir() if fnmatchcase(child.name, pattern))

    def files(self) -> dict[str, "S3Path"]:
        """Return the objects at any depth, by their keys relative to this folder."""
        below, start = self.bucket.below(self.key), len(self.key) + bool(self.key)
        return {each.key[start:]: S3Path(self.bucket_name, each.key, each) for each in below}

    def open(self, mode: Literal["rb"]) -> IO[bytes]:
        return self.bucket.open(self._object())

    def read_bytes(self) -> bytes:
        if not self.listed:
            return self.bucket.read(self.key)[0]
        with self.open("rb") as stream:
            return stream.read(self.listed.size)

    def write_bytes(self, content: bytes) -> None:
        self.bucket.write(self.key, content)

    def unlink(self, missing_ok: bool = True) -> None:
        self.bucket.delete(self.key)

    def mkdir(self, parents: bool = True, exist_ok: bool = True) -> None:
        """Do nothing, as a folder appears with its first object."""

    def _object(self) -> StoredObject:
        if found := self.pinned().listed:
            return found
        raise FileNotFoundError(errno.ENOENT, "No such object", str(self))
