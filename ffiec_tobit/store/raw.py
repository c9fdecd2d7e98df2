"""Downloaded files and their checksums, from which a store can be rebuilt offline."""

import hashlib
import io
import zipfile
from collections.abc import Callable, Mapping
from datetime import UTC, datetime
from functools import cached_property
from typing import Annotated

import pydantic

from ffiec_tobit.core.errors import DamageError, NewerFormatError, StorageError
from ffiec_tobit.storage.atomic import move_file, remove_partial_files, write_atomically
from ffiec_tobit.storage.documents import parse_json
from ffiec_tobit.storage.locations import Location
from ffiec_tobit.storage.reading import sha256_of
from ffiec_tobit.storage.s3_path import S3Path

RAW = "raw"
INDEX = "index.json"
FORMAT = 1

Key = Annotated[str, pydantic.Field(pattern=r"^\w+/\w[\w .-]*$")]
"""A file's place in the folder: its source, a slash and its name."""


class Record(pydantic.BaseModel, frozen=True):
    """The checksum and origin of one downloaded file."""

    sha256: str
    size: int
    content: str
    """A digest that stays the same when an agency zips the same files again."""
    url: str
    fetched: str
    validators: dict[str, str] = {}
    etag: str = ""
    """In S3, the ETag of an object that is known to have this checksum."""


class _Index(pydantic.BaseModel):
    format: int = FORMAT
    files: dict[Key, Record] = {}


def describe(data: bytes, url: str, validators: Mapping[str, str]) -> Record:
    """Return the record of a file that has just been downloaded."""
    sha256 = hashlib.sha256(data).hexdigest()
    return Record(
        sha256=sha256,
        size=len(data),
        content=_members_digest(data) or sha256,
        url=url,
        fetched=datetime.now(UTC).isoformat(timespec="seconds"),
        validators=dict(validators),
    )


class RawFolder:
    """A folder of downloads, with an index of their records.

    A file is written before its record, so a crash leaves at worst a file to fetch again. Only the
    holder of the store's lock may write to it, and `confirm_lock` raises if that is lost.
    """

    def __init__(
        self,
        path: Location,
        *,
        read_only: bool = False,
        confirm_lock: Callable[[], None] = lambda: None,
    ) -> None:
        self.path = path
        self.records = _read_index(path / INDEX).files
        self._read_only, self._confirm_lock = read_only, confirm_lock
        if not read_only:
            remove_partial_files(path)

    def intact(self, key: str) -> Record | None:
        """Return the file's record, if the file is there and is the one recorded.

        In S3, an object with the recorded ETag and size is not read. Where the content is to be
        used, call `verified`.
        """
        record = self.records.get(key)
        if record and self._versions.get(key) == (record.etag or None, record.size):
            return record
        return self.verified(key)

    def verified(self, key: str) -> Record | None:
        """Hash the file, and return its record if the file is there and has that checksum."""
        record, file = self.records.get(key), self.path / key
        if record is None:
            return None
        if not isinstance(file, S3Path):
            return record if file.is_file() and sha256_of(file) == record.sha256 else None
        file = file.pinned()
        found = file.listed
        if found is None:
            return None
        is_whole = found.size == record.size and sha256_of(file) == record.sha256
        # A copied store or an older index gains its ETags here, and a damaged file loses its own.
        etag = found.tag if is_whole else ""
        self.records[key] = record.model_copy(update={"etag": etag})
        if etag != record.etag and not self._read_only:
            self._confirm_lock()
            self.update({})
        return self.records[key] if is_whole else None

    @cached_property
    def _versions(self) -> dict[str, tuple[str, int]]:
        """Each object's ETag and size, from one listing that serves until the next change."""
        files = self.path.files() if isinstance(self.path, S3Path) else {}
        return {key: (f.listed.tag, f.listed.size) for key, f in files.items() if f.listed}

    def put(self, key: str, data: bytes, record: Record) -> None:
        _save(self.path / key, data)
        self._record_written({key: record})

    def update(self, records: Mapping[str, Record]) -> None:
        self.records |= records
        index = _Index(files=dict(sorted(self.records.items())))
        _save(self.path / INDEX, index.model_dump_json(indent=1).encode())

    def discard(self, key: str) -> None:
        (self.path / key).unlink(missing_ok=True)
        vars(self).pop("_versions", None)
        if self.records.pop(key, None):
            self.update({})

    def take(self, other: "RawFolder", keys: list[str]) -> None:
        """Move files here from a folder on the same disk or in the same bucket."""
        for key in keys:
            move_file(other.path / key, self.path / key)
        self._record_written({key: other.records[key] for key in keys})

    def _record_written(self, records: dict[str, Record]) -> None:
        """Record files with the ETags that they now have, as a move can change those."""
        vars(self).pop("_versions", None)
        for key in records.keys() & self._versions.keys():
            records[key] = records[key].model_copy(update={"etag": self._versions[key][0]})
        self.update(records)


def _members_digest(data: bytes) -> str | None:
    """Return a digest of a zip's members, without the CDR's readme, which is timestamped."""
    try:
        members = zipfile.ZipFile(io.BytesIO(data)).infolist()
    except zipfile.BadZipFile:
        return None
    facts = [(m.filename, m.file_size, m.CRC) for m in members if m.filename != "Readme.txt"]
    return hashlib.sha256(repr(sorted(facts)).encode()).hexdigest()


def _read_index(path: Location) -> _Index:
    if not path.exists():
        return _Index()
    text = path.read_bytes()
    try:
        content = parse_json(text)
        if content["format"] <= FORMAT:
            return _Index.model_validate(content)
    except (LookupError, TypeError, ValueError) as error:
        raise DamageError(
            f"{path}, which lists the downloads and their checksums, is damaged. Restore it, or "
            "delete it and refresh again. The tables do not depend on it."
        ) from error
    raise NewerFormatError(
        f"{path} was written by a newer ffiec-tobit. Upgrade to refresh this store."
    )


def _save(path: Location, data: bytes) -> None:
    try:
        write_atomically(path, data)
    except OSError as error:
        raise StorageError(
            f"Cannot write {path}: {error.strerror}. Check the free space and the permissions, "
            "then refresh again. The store is unchanged, and finished downloads are kept."
        ) from error
