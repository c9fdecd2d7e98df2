"""Updates of a store in S3: new files are added, and then one conditional write names them."""

import uuid
from collections.abc import Container, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress

from ffiec_tobit.core.errors import ConflictError, InputError, StorageError
from ffiec_tobit.storage.locations import Location
from ffiec_tobit.storage.reading import for_each
from ffiec_tobit.storage.s3_path import S3Path
from ffiec_tobit.store.layout import (
    MANIFEST,
    OBJECTS,
    TABLES,
    UNCOMMITTED,
    current_snapshot,
    snapshot_of_object,
    snapshot_path,
)
from ffiec_tobit.store.manifest import Key, Manifest, parse_manifest
from ffiec_tobit.store.manifest_copies import save_copy
from ffiec_tobit.store.state_files import StateFiles


class ObjectTransaction:
    """One update in S3, from the version `stored` to a commit.

    Each file has a key that is never used for other rows, and the manifest names those that count.
    Nothing is locked. Of the writers that began from one manifest, only the first can replace it.
    """

    def __init__(self, store: S3Path) -> None:
        self._store, self._tables = store, store / TABLES
        before, self._tag = self._read()
        self.stored = StateFiles(self._tables, before)
        self._stamp = f"{before.snapshot + 1:06}-{uuid.uuid4().hex[:12]}"
        self._written: set[S3Path] = set()
        self._is_in_doubt = False
        # It must be kept before it is replaced. Its own writer may have been killed first.
        if before.snapshot and not self._kept_manifest(before).is_file():
            self._keep(before)

    def put(self, table: str, partition: str, content: bytes) -> S3Path:
        """Write a file where no reader looks yet."""
        file = self._tables / OBJECTS / table / f"{partition}.{self._stamp}.parquet"
        self._written.add(file)
        file.write_bytes(content)
        return file

    def commit(self, manifest: Manifest, files: Mapping[Key, Location]) -> None:
        """Make these files, new and old, the current version in one step."""
        names: dict[str, dict[str, str]] = {}
        for key, file in sorted(files.items()):
            # A version that was copied from a disk has files of its own.
            is_shared = str(file).startswith(f"{self._tables}/")
            name = str(file if is_shared else self.put(*key, file.read_bytes()))
            names.setdefault(key[0], {})[key[1]] = name.removeprefix(f"{self._tables}/")
        manifest = manifest.model_copy(update={"files": names})
        self._publish(manifest)
        with suppress(StorageError):  # The update has been made.
            self._keep(manifest)
            save_copy(self._store, manifest)
            remove_objects(self._store, [manifest.snapshot], manifest.file_names())

    def restore(self, files: Iterable[Location], content: bytes) -> None:
        """Replace damaged files."""
        for file in set(files):
            file.write_bytes(content)

    def amend(self, state: StateFiles) -> None:
        """Store a version's manifest again, once it has the checksums of restored files."""
        manifest = state.manifest
        save_copy(self._store, manifest)
        if manifest.snapshot != self.stored.manifest.snapshot:
            self._kept_manifest(manifest).write_bytes(manifest.as_json())
            return
        self._keep(manifest)
        self._publish(manifest)

    def roll_back(self) -> None:
        """Remove the new files, unless a commit got no answer and so may yet take effect."""
        if self._written and not self._is_in_doubt:
            in_use = {self._tables / name for name in self._read()[0].file_names()}
            for_each(S3Path.unlink, self._written - in_use)

    def _read(self) -> tuple[Manifest, str | None]:
        try:
            content, tag = self._store.bucket.read((self._tables / MANIFEST).key)
        except FileNotFoundError:
            return Manifest(), None
        return parse_manifest(content, self._tables / MANIFEST), tag

    def _publish(self, manifest: Manifest) -> None:
        self._is_in_doubt, key = True, (self._tables / MANIFEST).key
        tag = self._store.bucket.write_if(key, manifest.as_json(), self._tag)
        self._is_in_doubt = False
        if not tag:
            raise ConflictError
        self._tag = tag
        self._written.clear()

    def _kept_manifest(self, manifest: Manifest) -> S3Path:
        return snapshot_path(self._store, manifest.snapshot) / MANIFEST

    def _keep(self, manifest: Manifest) -> None:
        """Put a manifest where its version is found later. There it must name each file."""
        names = {t: {p: manifest.file_name(t, p) for p in of} for t, of in manifest.tables.items()}
        named = manifest.model_copy(update={"files": manifest.files or names})
        self._kept_manifest(manifest).write_bytes(named.as_json())


def remove_objects(store: S3Path, snapshots: Container[int | None], used: Container[str]) -> None:
    """Delete the unused files that were written for these snapshots."""
    files = (store / TABLES).files()
    spare = (name for name in files if snapshot_of_object(name) in snapshots and name not in used)
    for_each(S3Path.unlink, [files[name] for name in spare])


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
