"""Updates of a store in S3: new files are added, and then one conditional write names them."""

import re
import uuid
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress

from ffiec_tobit.core.errors import ConflictError, InputError, StorageError
from ffiec_tobit.storage.locations import Location
from ffiec_tobit.storage.reading import for_each
from ffiec_tobit.storage.s3_path import S3Path
from ffiec_tobit.store.manifest import (
    MANIFEST,
    OBJECTS,
    TABLES,
    UNCOMMITTED,
    Key,
    Manifest,
    current_snapshot,
    parse_manifest,
)

_NUMBERED = re.compile(rf"{OBJECTS}/.+\.(?P<snapshot>\d+)-[0-9a-f]+\.parquet")


class ObjectTransaction:
    """One update in S3, from the manifest `before` it, in the folder `current`, to a commit.

    Each file has a key that is never used again, and the manifest names those that count. Nothing
    is locked. Of the writers that began from one manifest, only the first can replace it.
    """

    def __init__(self, store: S3Path) -> None:
        self.current = store / TABLES
        self._store, self._manifest = store, self.current / MANIFEST
        self.before, self._tag = self._read()
        self._stamp = f"{self.before.snapshot + 1:06}-{uuid.uuid4().hex[:12]}"
        self._written: set[S3Path] = set()
        self._is_in_doubt = False

    def put(self, table: str, partition: str, content: bytes) -> S3Path:
        """Write a file where no reader looks yet."""
        file = self.current / OBJECTS / table / f"{partition}.{self._stamp}.parquet"
        self._written.add(file)
        file.write_bytes(content)
        return file

    def commit(self, manifest: Manifest, files: Mapping[Key, Location]) -> None:
        """Make these files, new and old, the current state in one step."""
        names: dict[str, dict[str, str]] = {}
        for (table, partition), file in sorted(files.items()):
            names.setdefault(table, {})[partition] = str(file).removeprefix(f"{self.current}/")
        manifest = manifest.model_copy(update={"files": names})
        self._is_in_doubt = True
        if not self._store.bucket.write_if(self._manifest.key, manifest.as_json(), self._tag):
            self._is_in_doubt = False
            raise ConflictError
        self._written.clear()
        with suppress(StorageError):  # the next commit will do it
            self._remove_spare_files(manifest)

    def roll_back(self) -> None:
        """Remove the new files, unless a commit got no answer and so may yet take effect."""
        if self._written and not self._is_in_doubt:
            in_use = {self.current / name for name in self._read()[0].file_names()}
            for_each(S3Path.unlink, self._written - in_use)

    def _read(self) -> tuple[Manifest, str | None]:
        try:
            content, tag = self._store.bucket.read(self._manifest.key)
        except FileNotFoundError:
            return Manifest(), None
        return parse_manifest(content, self._manifest), tag

    def _remove_spare_files(self, manifest: Manifest) -> None:
        """Keep this state, the one before, and what a writer of a later one may be adding."""
        kept = manifest.file_names() | self.before.file_names()
        spare = []
        for name, file in self.current.files().items():
            numbered = _NUMBERED.fullmatch(name)
            if numbered and int(numbered["snapshot"]) <= manifest.snapshot and name not in kept:
                spare.append(file)
        for_each(S3Path.unlink, spare)


@contextmanager
def object_transaction(store: S3Path) -> Iterator[ObjectTransaction]:
    """Begin an update in S3. If it fails, its files are removed."""
    if store.is_file():
        raise InputError(f"{store} is a file. Name a folder for the store.")
    transaction = ObjectTransaction(store)
    try:
        # Files with no manifest are either marked as a first update's, or are a damaged store.
        if current_snapshot(store) is None:
            transaction.put(UNCOMMITTED, "mark", b"")
        yield transaction
    except BaseException as error:
        is_conflict = isinstance(error, ConflictError)
        # Where the server has failed, the next commit removes the files.
        if is_conflict or not isinstance(error, StorageError):
            with suppress(StorageError):
                transaction.roll_back()
        if is_conflict:
            raise ConflictError(
                f"Another process updated the store {store} meanwhile, so this update was not "
                "made. Run the command again."
            ) from None
        raise
