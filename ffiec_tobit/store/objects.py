"""Updates of a store in S3: new files are added, and then one conditional write names them."""

import re
import uuid
from collections.abc import Callable, Collection, Container, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress

from ffiec_tobit.core.errors import ConflictError, InputError, StorageError
from ffiec_tobit.storage.atomic import remove_folder
from ffiec_tobit.storage.locations import Location
from ffiec_tobit.storage.reading import for_each
from ffiec_tobit.storage.s3_path import S3Path
from ffiec_tobit.store.manifest import (
    MANIFEST,
    OBJECTS,
    SNAPSHOTS,
    TABLES,
    UNCOMMITTED,
    Key,
    Manifest,
    StateFiles,
    current_snapshot,
    parse_manifest,
    snapshot_path,
)
from ffiec_tobit.store.versions import Versions

_NUMBERED = re.compile(rf"{OBJECTS}/.+\.(?P<snapshot>\d+)-[0-9a-f]+\.parquet")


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
        # Its copy must be there before the manifest is replaced. Every writer makes the same one.
        if before.snapshot and not self._copy_of(before).is_file():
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
        with suppress(StorageError):  # `prune` will do it
            self._remove_objects([manifest.snapshot], manifest.file_names())

    def remove(
        self, versions: Versions, gone: Collection[int], confirm: Callable[[], None]
    ) -> None:
        """Delete versions, then the files that no other uses. `confirm` checks the lease."""
        states = [versions.state(number) for number in versions.kept if number not in gone]
        used = [state.manifest.file_names() for state in states if state.folder == self._tables]
        confirm()
        for number in gone:
            (versions.folder(number) / MANIFEST).unlink()
        confirm()
        for snapshot in (self._store / SNAPSHOTS).glob(f"{TABLES}-{'[0-9]' * 6}"):
            if not (snapshot / MANIFEST).is_file():
                remove_folder(snapshot)
        # Later numbers are those of an update that is under way.
        self._remove_objects(range(versions.current.manifest.snapshot + 1), set().union(*used))

    def restore(self, files: Iterable[Location], content: bytes) -> None:
        """Replace damaged files."""
        for file in set(files):
            file.write_bytes(content)

    def amend(self, state: StateFiles, manifest: Manifest) -> None:
        """Replace a version's manifest by one with the checksums of restored files."""
        if manifest.snapshot != self.stored.manifest.snapshot:
            self._copy_of(manifest).write_bytes(manifest.as_json())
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

    def _copy_of(self, manifest: Manifest) -> S3Path:
        return snapshot_path(self._store, manifest.snapshot) / MANIFEST

    def _keep(self, manifest: Manifest) -> None:
        """Copy the current manifest. The copy names each file, as it lies in another folder."""
        names = {t: {p: manifest.file_name(t, p) for p in of} for t, of in manifest.tables.items()}
        self._copy_of(manifest).write_bytes(manifest.model_copy(update={"files": names}).as_json())

    def _remove_objects(self, snapshots: Container[int], used: Container[str]) -> None:
        """Delete the unused files that were written for these snapshots."""
        spare = []
        for name, file in self._tables.files().items():
            numbered = _NUMBERED.fullmatch(name)
            if numbered and int(numbered["snapshot"]) in snapshots and name not in used:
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
