"""Updates of a store on a disk: a snapshot is written beside the current one, then linked in."""

import errno
import shutil
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import cast

from ffiec_tobit.core.errors import InputError
from ffiec_tobit.storage.atomic import replace_link, sync_folder, write_atomically, write_durably
from ffiec_tobit.storage.locations import Location
from ffiec_tobit.storage.locking import LOCK, writer_lock
from ffiec_tobit.store.manifest import (
    MANIFEST,
    SNAPSHOTS,
    TABLES,
    UNCOMMITTED,
    Key,
    Manifest,
    current_snapshot,
    lost_manifest,
    numbered_snapshots,
    plain_name,
    read_manifest,
    snapshot_path,
)

_NO_SPACE = (errno.ENOSPC, errno.EDQUOT)


class StagedFiles:
    """New files in a folder where no reader looks. Alone it serves a dry run.

    `before` is the store's manifest, and `current` the folder that holds it.
    """

    def __init__(self, store: Location, folder: Path) -> None:
        snapshot, self._folder = current_snapshot(store), folder
        self.current = snapshot or store / TABLES
        self.before = read_manifest(snapshot) if snapshot else Manifest()

    def put(self, table: str, partition: str, content: bytes) -> Path:
        file = self._folder / plain_name(table, partition)
        write_durably(file, content)
        return file

    def commit(self, manifest: Manifest, files: Mapping[Key, Location]) -> None:
        """Leave the store as it is."""


class SnapshotTransaction(StagedFiles):
    """An update that builds the next snapshot in a folder of its own."""

    def __init__(self, store: Path) -> None:
        super().__init__(store, store / SNAPSHOTS / UNCOMMITTED)
        self._store = store

    def commit(self, manifest: Manifest, files: Mapping[Key, Location]) -> None:
        """Make these files, new and old, the current state in one step."""
        for (table, partition), file in files.items():
            if (new := self._folder / plain_name(table, partition)) != file:
                _share(cast(Path, file), new)
        for folder in self._folder.glob("*"):
            sync_folder(folder)
        manifest = manifest.model_copy(update={"files": {}})
        write_atomically(self._folder / MANIFEST, manifest.as_json())
        sync_folder(self._folder)
        # Only a whole snapshot gets a number, so one without a manifest is known to be damaged.
        sealed = snapshot_path(self._store, manifest.snapshot)
        self._folder.rename(sealed)
        sync_folder(sealed.parent)
        _publish(self._store, sealed)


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
        raise InputError(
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
    if link.exists() and snapshot != link.resolve():
        raise InputError(
            f"{link} exists but has no {MANIFEST}, so it is no part of a store. Name another "
            "folder for the store."
        )
    if isinstance(snapshot, Path) and not link.exists():
        _publish(store, snapshot)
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
    """Keep the current state, and the one before for readers that are still at work on it."""
    shutil.rmtree(store / SNAPSHOTS / UNCOMMITTED, ignore_errors=True)
    current = current_snapshot(store)
    number = 0 if current is None else read_manifest(current).snapshot
    kept = (snapshot_path(store, number - 1), snapshot_path(store, number))
    for snapshot in numbered_snapshots(store):
        if snapshot not in kept:
            (snapshot / MANIFEST).unlink(missing_ok=True)
            shutil.rmtree(snapshot, ignore_errors=True)


def _remove_if_unused(store: Path) -> None:
    """Remove a store's folder if nothing but its lock is in it."""
    with suppress(OSError, InputError), writer_lock(store):
        with suppress(OSError):
            (store / SNAPSHOTS).rmdir()
        if {path.name for path in store.iterdir()} <= {LOCK}:
            shutil.rmtree(store)
