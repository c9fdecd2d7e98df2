"""Updates of a store on a disk: a snapshot is written beside the current one, then linked in."""

import errno
import shutil
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import cast

from ffiec_tobit.core.errors import DamageError, InputError, StorageError
from ffiec_tobit.storage.atomic import (
    move_file,
    replace_link,
    sync_folder,
    write_atomically,
    write_durably,
)
from ffiec_tobit.storage.locations import Location
from ffiec_tobit.storage.locking import LOCK, writer_lock
from ffiec_tobit.store.layout import (
    MANIFEST,
    OBJECTS,
    SNAPSHOTS,
    TABLES,
    UNCOMMITTED,
    current_snapshot,
    lost_manifest,
    plain_name,
    snapshot_numbers,
    snapshot_path,
)
from ffiec_tobit.store.manifest import Key, Manifest, read_manifest
from ffiec_tobit.store.manifest_copies import save_copy
from ffiec_tobit.store.state_files import StateFiles, current_state
from ffiec_tobit.store.versions import Versions

_NO_SPACE = (errno.ENOSPC, errno.EDQUOT)


class StagedFiles:
    """New files in a folder where no reader looks. Alone it serves a dry run, or a repair.

    `stored` is the version that they would change.
    """

    def __init__(self, stored: StateFiles, folder: Path) -> None:
        self.stored, self._folder = stored, folder

    def put(self, table: str, partition: str, content: bytes) -> Path:
        file = self._folder / plain_name(table, partition)
        write_durably(file, content)
        return file

    def commit(self, manifest: Manifest, files: Mapping[Key, Location]) -> None:
        """Leave the store as it is."""


class SnapshotTransaction(StagedFiles):
    """An update that builds the next snapshot in a folder of its own."""

    def __init__(self, store: Path) -> None:
        super().__init__(current_state(store), store / SNAPSHOTS / UNCOMMITTED)
        self._store = store

    def commit(self, manifest: Manifest, files: Mapping[Key, Location]) -> None:
        """Make these files, new and old, the current version in one step."""
        for (table, partition), file in files.items():
            if (new := self._folder / plain_name(table, partition)) != file:
                _share(cast(Path, file), new)
        for folder in self._folder.glob("*"):
            sync_folder(folder)
        manifest = _as_on_disk(manifest)
        self._write_manifest(self._folder, manifest)
        # Only a whole snapshot gets a number, so one without a manifest is known to be damaged.
        sealed = snapshot_path(self._store, manifest.snapshot)
        self._folder.rename(sealed)
        sync_folder(sealed.parent)
        _publish(self._store, sealed)
        with suppress(OSError):  # The update has been made.
            save_copy(self._store, manifest)

    def restore(self, files: Iterable[Location], content: bytes) -> None:
        """Replace damaged files, each in one step, by links to one new file."""
        source = self._folder / "restored"
        write_durably(source, content)
        for file in files:
            self._replace(cast(Path, file), source)
        source.unlink()

    def amend(self, state: StateFiles) -> None:
        """Store a version's manifest again, once it has the checksums of restored files."""
        save_copy(self._store, state.manifest)
        self._write_manifest(cast(Path, state.folder), state.manifest)

    def link_objects(self) -> None:
        """Give each version of a store that was copied from S3 the layout of a disk."""
        versions = Versions(self._store)
        # The current one is last, as the others use its folder.
        for number, state in versions.readable().items():
            if state.manifest.files:
                folder = cast(Path, versions.folder(number))
                folder = cast(Path, state.folder) if number == versions.newest else folder
                for key in state.manifest.partitions():
                    if (file := cast(Path, state.path(*key))).is_file():
                        self._replace(folder / plain_name(*key), file)
                save_copy(self._store, _as_on_disk(state.manifest))
                self._write_manifest(folder, _as_on_disk(state.manifest))
        shutil.rmtree(self._store / TABLES / OBJECTS, ignore_errors=True)

    def _replace(self, file: Path, source: Path) -> None:
        _share(source, incoming := self._folder / "incoming")
        move_file(incoming, file)
        incoming.unlink(missing_ok=True)  # A rename onto another link to the file leaves both.
        sync_folder(file.parent)

    def _write_manifest(self, folder: Path, manifest: Manifest) -> None:
        write_atomically(folder / MANIFEST, manifest.as_json(), scratch=self._folder)
        sync_folder(folder)


def _as_on_disk(manifest: Manifest) -> Manifest:
    return manifest.model_copy(update={"files": {}})


def _share(old: Path, new: Path) -> None:
    """Put an unchanged file into the new snapshot."""
    new.parent.mkdir(parents=True, exist_ok=True)
    try:
        new.hardlink_to(old)
    except OSError:  # not every file system has hard links
        write_durably(new, old.read_bytes())


@contextmanager
def snapshot_transaction(store: Path) -> Iterator[SnapshotTransaction]:
    """Hold the store for writing. Whatever has not been committed at the end is removed."""
    is_new = not store.exists()
    try:
        with writer_lock(store):
            _recover(store)
            try:
                yield SnapshotTransaction(store)
            finally:
                _remove_spare_snapshots(store)
    except OSError as error:
        remedy = "Free some space" if error.errno in _NO_SPACE else "Check its permissions"
        raise StorageError(
            f"Cannot write to the store {store}: {error.strerror}. Nothing in it was lost. "
            f"{remedy} and run the command again."
        ) from error
    finally:
        if is_new:
            _remove_if_unused(store)


def _recover(store: Path) -> None:
    """Finish or undo whatever a killed writer left."""
    snapshot, link = current_snapshot(store), store / TABLES
    if snapshot is not None:
        # A newer format, or a manifest that was copied from another state, is refused untouched.
        number = read_manifest(snapshot).snapshot
        if snapshot.parent.name == SNAPSHOTS and snapshot.name != snapshot_path(store, number).name:
            raise lost_manifest(snapshot)
        # A killed writer leaves one later snapshot at most.
        if (last := max(snapshot_numbers(store), default=0)) > number + 1:
            raise DamageError(
                f"{link} is older than {snapshot_path(store, last)}, which an update would delete. "
                "Make it a link to that folder again. To go back, use `ffiec-tobit rollback`."
            )
    if link.exists() and snapshot != link.resolve():
        raise InputError(
            f"{link} exists but has no {MANIFEST}, so it is no part of a store. Name another "
            "folder for the store."
        )
    if isinstance(snapshot, Path) and not link.exists():
        _publish(store, snapshot)
    if (link / OBJECTS).is_dir():
        _remove_spare_snapshots(store)
        SnapshotTransaction(store).link_objects()
    _remove_spare_snapshots(store)


def _publish(store: Path, snapshot: Path) -> None:
    """Point `tables` at a snapshot."""
    link, incoming = store / TABLES, store / f".{TABLES}.next"
    incoming.unlink(missing_ok=True)
    try:
        incoming.symlink_to(Path(SNAPSHOTS, snapshot.name), target_is_directory=True)
    except OSError as error:
        if error.errno in _NO_SPACE:
            raise
        incoming = snapshot  # without symbolic links, the folder itself moves
    # Where for a moment there is no `tables`, readers fall back on the newest snapshot.
    if link.is_dir() and not link.is_symlink():
        previous = snapshot_path(store, read_manifest(link).snapshot)
        shutil.rmtree(previous, ignore_errors=True)
        link.rename(previous)
    replace_link(incoming, link)
    sync_folder(store)


def _remove_spare_snapshots(store: Path) -> None:
    """Remove the snapshots that are no versions: unpublished ones, and those before the first."""
    shutil.rmtree(store / SNAPSHOTS / UNCOMMITTED, ignore_errors=True)
    current = current_state(store).manifest
    first = current.snapshot - len(current.earlier) if current.record else 0
    for number in snapshot_numbers(store):
        if not first <= number <= current.snapshot:
            (snapshot_path(store, number) / MANIFEST).unlink(missing_ok=True)
            shutil.rmtree(snapshot_path(store, number), ignore_errors=True)


def _remove_if_unused(store: Path) -> None:
    """Remove a store's folder if nothing but its lock is in it."""
    with suppress(OSError, InputError), writer_lock(store):
        with suppress(OSError):
            (store / SNAPSHOTS).rmdir()
        if {path.name for path in store.iterdir()} <= {LOCK}:
            shutil.rmtree(store)
