"""The next state of a store: written beside the current one, then published by one rename."""

import errno
import hashlib
import io
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import polars as pl
import pyarrow.parquet as pq

from ffiec_tobit.catalog import Catalog, load_catalog
from ffiec_tobit.errors import InputError
from ffiec_tobit.storage.atomic import replace_link, sync_folder, write_atomically, write_durably
from ffiec_tobit.storage.locking import LOCK, writer_lock
from ffiec_tobit.store.manifest import (
    FORMAT,
    MANIFEST,
    SNAPSHOTS,
    TABLES,
    Change,
    Manifest,
    Partition,
    current_snapshot,
    numbered_snapshots,
    partition_path,
    read_manifest,
    snapshot_path,
)
from ffiec_tobit.store.schemas import conform, table_schema

_NO_SPACE = (errno.ENOSPC, errno.EDQUOT)
_ROW_GROUP = 8192
"""About one loan category, so that a reader of one can pass over the others."""


def provenance_hash(*parts: object) -> str:
    """A partition's `built_from`. Released manifests hold these values, so they must not change."""
    return hashlib.sha256("\0".join(map(str, parts)).encode()).hexdigest()


class Draft:
    """Reads see the draft's own writes. Nobody else does until `commit`."""

    def __init__(self, store: Path, catalog: Catalog) -> None:
        self.catalog = catalog
        self._store = store
        self._current = store / TABLES
        self.before = read_manifest(self._current) if self._current.exists() else Manifest()
        self._folder = snapshot_path(store, self.before.snapshot + 1)
        self.all_items = self.before.all_items
        self._written: set[tuple[str, str]] = set()
        # A file that has been lost or cut counts as absent, and so is built again.
        self.tables: dict[str, dict[str, Partition]] = {table: {} for table in catalog.tables}
        for table, entries in self.before.tables.items():
            self.tables[table] = {p: entries[p] for p in entries if self._is_whole(table, p)}

    def is_current(self, table: str, partition: str, built_from: str) -> bool:
        entry = self.tables[table].get(partition)
        return entry is not None and entry.built_from == built_from

    def path(self, table: str, partition: str) -> Path:
        folder = self._folder if (table, partition) in self._written else self._current
        return partition_path(folder, table, partition)

    def read(self, table: str, partition: str) -> pl.DataFrame:
        """A partition as it was written, or no rows if there is none."""
        if partition not in self.tables[table]:
            return table_schema(table, self.catalog).to_frame()
        return pl.read_parquet(self.path(table, partition), glob=False)

    def write(self, table: str, partition: str, rows: pl.LazyFrame, **provenance: Any) -> None:
        """Add or replace a partition, sorted by its key. A file of the same rows is left alone."""
        if table in self.catalog.tables:
            rows = conform(rows, table, self.catalog)
        frame = rows.collect(engine="in-memory").rechunk()
        entry = self.tables.setdefault(table, {}).get(partition)
        if entry is not None and _is_same(frame, self.read(table, partition)):
            sha256, size = entry.sha256, entry.size
        else:
            content = _as_parquet(frame, "none" if table in self.catalog.tables else "zstd")
            write_durably(partition_path(self._folder, table, partition), content)
            self._written.add((table, partition))
            sha256, size = hashlib.sha256(content).hexdigest(), len(content)
        self.tables[table][partition] = Partition(
            sha256=sha256, size=size, rows=frame.height, **provenance
        )

    def commit(self) -> dict[str, Change]:
        """Make the draft the current state, unless it is the same. Returns what it changed."""
        tables = {table: dict(sorted(rows.items())) for table, rows in self.tables.items() if rows}
        sections = self.catalog.model_dump(mode="json", exclude={"tables"}, exclude_defaults=True)
        update: dict[str, Any] = {
            "format": FORMAT,
            "all_items": self.all_items,
            "own_catalog": self.catalog != load_catalog(),
            "catalog_sections": sections,
            "tables": tables,
        }
        if self.before.model_copy(update=update) == self.before and not self._written:
            return {}
        changes = self._changes()
        if changes:
            now = datetime.now(UTC).isoformat(timespec="seconds")
            update |= {"changes": changes, "changed_at": now}
        manifest = self.before.model_copy(update=update | {"snapshot": self.before.snapshot + 1})
        self._share_unchanged_files()
        _seal(self._folder, manifest)
        _publish(self._store, self._folder)
        return changes

    def _is_whole(self, table: str, partition: str) -> bool:
        path = partition_path(self._current, table, partition)
        return path.is_file() and path.stat().st_size == self.before.tables[table][partition].size

    def _changes(self) -> dict[str, Change]:
        changes = {}
        for table, entries in self.tables.items():
            old = self.before.tables.get(table, {}).keys()
            written = {partition for name, partition in self._written if name == table}
            change = Change(
                added=tuple(sorted(written - old)),
                revised=tuple(sorted(written & old)),
                removed=tuple(sorted(old - entries.keys())),
            )
            if change != Change():
                changes[table] = change
        return changes

    def _share_unchanged_files(self) -> None:
        held = {(table, partition) for table, rows in self.tables.items() for partition in rows}
        for table, partition in held - self._written:
            old = partition_path(self._current, table, partition)
            new = partition_path(self._folder, table, partition)
            new.parent.mkdir(parents=True, exist_ok=True)
            try:
                new.hardlink_to(old)
            except OSError:  # not every file system has hard links
                write_durably(new, old.read_bytes())


def _as_parquet(frame: pl.DataFrame, compression: str) -> bytes:
    """Polars' own writer tries a dictionary on every column, and takes twice as long."""
    content = io.BytesIO()
    integers = [name for name, kind in frame.schema.items() if kind == pl.Int64]
    pq.write_table(
        frame.to_arrow(compat_level=pl.CompatLevel.newest()),
        content,
        row_group_size=_ROW_GROUP if "category" in frame.columns else None,
        compression=compression,
        use_dictionary=[name for name, kind in frame.schema.items() if kind == pl.String],
        column_encoding=dict.fromkeys(integers, "DELTA_BINARY_PACKED"),
        write_statistics=["quarter", "category"],
        store_schema=False,
    )
    return content.getvalue()


def _is_same(first: pl.DataFrame, second: pl.DataFrame) -> bool:
    return first.schema == second.schema and first.equals(second)


@contextmanager
def open_draft(store: Path, catalog: Catalog) -> Iterator[Draft]:
    """Hold the store for writing. Whatever has not been committed at the end is removed."""
    is_new = not store.exists()
    try:
        with writer_lock(store):
            _recover(store)
            try:
                yield Draft(store, catalog)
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
        read_manifest(snapshot)  # a newer format is refused before anything is touched
    if link.exists() and snapshot != link.resolve():
        raise InputError(
            f"{link} exists but has no {MANIFEST}, so it is no part of a store. Move it away, or "
            "name another folder for the store."
        )
    if snapshot is not None and not link.exists():
        _publish(store, snapshot)
    _remove_spare_snapshots(store)


def _seal(snapshot: Path, manifest: Manifest) -> None:
    """The manifest comes last, so a snapshot that has one is complete."""
    for folder in snapshot.glob("*"):
        sync_folder(folder)
    write_atomically(snapshot / MANIFEST, manifest.model_dump_json(indent=1).encode())
    sync_folder(snapshot)
    sync_folder(snapshot.parent)


def _publish(store: Path, snapshot: Path) -> None:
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
    current = current_snapshot(store)
    number = 0 if current is None else read_manifest(current).snapshot
    kept = (snapshot_path(store, number - 1), snapshot_path(store, number))
    for snapshot in numbered_snapshots(store):
        if snapshot not in kept:
            (snapshot / MANIFEST).unlink(missing_ok=True)
            shutil.rmtree(snapshot, ignore_errors=True)


def _remove_if_unused(store: Path) -> None:
    with suppress(OSError, InputError), writer_lock(store):
        with suppress(OSError):
            (store / SNAPSHOTS).rmdir()
        if {path.name for path in store.iterdir()} <= {LOCK}:
            shutil.rmtree(store)
