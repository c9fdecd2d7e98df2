"""A store's next version, which is written beside the current one and published in one step."""

import functools
import hashlib
from collections.abc import Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import polars as pl

from ffiec_tobit.sources.catalog import Catalog, load_catalog
from ffiec_tobit.storage.locations import Location
from ffiec_tobit.storage.reading import read_parquet
from ffiec_tobit.store.encoding import encode, fingerprint
from ffiec_tobit.store.manifest import Key, Manifest, Partition
from ffiec_tobit.store.objects import ObjectTransaction, object_transaction
from ffiec_tobit.store.schemas import conform, scan_table, table_metadata, table_schema
from ffiec_tobit.store.snapshots import SnapshotTransaction, StagedFiles, snapshot_transaction
from ffiec_tobit.store.state_files import StateFiles
from ffiec_tobit.store.tallies import TALLIED, tallies
from ffiec_tobit.store.version_record import Version

Transaction = SnapshotTransaction | ObjectTransaction


def provenance_hash(*parts: object) -> str:
    """Return a partition's `built_from`. Released manifests hold these, so the rule is fixed."""
    return hashlib.sha256("\0".join(map(str, parts)).encode()).hexdigest()


class Draft:
    """An update in progress. It reads its own writes, which nobody else sees until `commit`."""

    def __init__(self, transaction: StagedFiles | ObjectTransaction, catalog: Catalog) -> None:
        self.stored = transaction.stored
        self.before = self.stored.manifest
        # Another writer may have added a series since the catalog was chosen.
        held = self.before.user_series
        self.catalog = catalog = catalog.with_user_series([*held, *catalog.user_series])
        self._metadata = functools.cache(lambda table: table_metadata(table, catalog))
        self.catalog_sections = catalog.model_dump(
            mode="json", exclude={"tables"}, exclude_none=True
        )
        if catalog.checks == load_catalog().checks:  # so that the limits follow an upgrade
            del self.catalog_sections["checks"]
        self.all_items = self.before.all_items
        self.tables: dict[str, dict[str, Partition]] = {table: {} for table in catalog.tables}
        self._transaction = transaction
        self.written: dict[Key, Location] = {}
        self.given: set[str] = set()
        """The quarters that this update's files are for. What derives from them is verified."""
        for table, entries in self.before.tables.items():
            self.tables[table] = {p: e for p, e in entries.items() if self.stored.whole(table, p)}
        self.damaged = {(t, p) for t, p in self.before.partitions() if p not in self.tables[t]}
        """Stored partitions that were found lost or damaged. They count as absent."""

    def verify(self, table: str, partition: str) -> bool:
        """Return whether a partition is stored and intact, and drop it if it is damaged.

        Files are hashed only on demand, as hashing a whole store would take too long.
        """
        if partition not in self.tables.get(table, ()):
            return False
        if (table, partition) in self.written or self.stored.intact(table, partition):
            return True
        self.damaged.add((table, partition))
        self.tables[table].pop(partition, None)
        return False

    def is_current(self, table: str, partition: str, built_from: str) -> bool:
        """Return whether a partition exists and was built from these inputs."""
        entry = self.tables[table].get(partition)
        return entry is not None and entry.built_from == built_from

    def read(self, table: str, partition: str) -> pl.DataFrame:
        """Return a partition as it was written, or no rows if there is none."""
        if not self.verify(table, partition):
            return table_schema(table, self.catalog).to_frame()
        return read_parquet(self._file(table, partition))

    def scan(self, table: str, partition: str, *, as_stored: bool = False) -> pl.LazyFrame:
        """Scan a partition with the catalog's columns, or with `as_stored` the one it replaces."""
        if as_stored:
            file = self.stored.intact(table, partition)
        else:
            file = self._file(table, partition) if self.verify(table, partition) else None
        return scan_table([file] if file else [], table, self.catalog)

    def write(
        self,
        table: str,
        partition: str,
        rows: pl.LazyFrame,
        metadata: Mapping[str, str] | None = None,
        **provenance: Any,
    ) -> None:
        """Add or replace a partition, whose rows must be sorted by the table's key.

        A file that has the same rows is left alone. `metadata` is for a table that the catalog
        does not describe, and `provenance` gives fields of `Partition`.
        """
        if table in self.catalog.tables:
            rows, metadata = conform(rows, table, self.catalog), self._metadata(table)
        frame = rows.collect(engine="in-memory").rechunk()
        entry = self.tables.setdefault(table, {}).get(partition)
        may_be_same = entry and entry.rows == frame.height and self.verify(table, partition)
        if entry and may_be_same and _is_same(frame, self.read(table, partition)):
            file = entry.model_dump(include={"size", "sha256", "data_digest"})
        else:
            content = encode(frame, table, metadata or {})
            self.written[table, partition] = self._transaction.put(table, partition, content)
            file = fingerprint(content)
        if table in TALLIED:
            file["tally"] = tallies(table, frame.lazy())[partition]
        self.tables[table][partition] = Partition(rows=frame.height, **file, **provenance)

    def state(self) -> Manifest:
        """Return the tables and the catalog as they are now."""
        return Manifest(
            all_items=self.all_items,
            own_catalog=self.catalog != load_catalog().with_user_series(self.catalog.user_series),
            catalog_sections=self.catalog_sections,
            tables={table: dict(sorted(of.items())) for table, of in self.tables.items() if of},
        )

    def commit(self, **facts: Any) -> Version | None:
        """Make the draft the next version and return that, unless nothing is new.

        `facts` are fields of `Version`.
        """
        state = self.state()
        if (manifest := self.before.followed_by(state, self.written, **facts)) is None:
            return None
        self._transaction.commit(manifest, {key: self._file(*key) for key in state.partitions()})
        return manifest.version

    def _file(self, table: str, partition: str) -> Location:
        return self.written.get((table, partition)) or self.stored.path(table, partition)


def _is_same(first: pl.DataFrame, second: pl.DataFrame) -> bool:
    return first.schema == second.schema and first.equals(second)


def open_transaction(store: Location) -> AbstractContextManager[Transaction]:
    """Begin to write to a store. Whatever has not been committed at the end is removed."""
    return snapshot_transaction(store) if isinstance(store, Path) else object_transaction(store)


@contextmanager
def trial_draft(state: StateFiles, catalog: Catalog) -> Iterator[Draft]:
    """Begin an update of a version in a temporary folder. Its commit changes nothing."""
    with TemporaryDirectory() as scratch:
        yield Draft(StagedFiles(state, Path(scratch)), catalog)


@contextmanager
def open_draft(store: Location, catalog: Catalog) -> Iterator[Draft]:
    with open_transaction(store) as transaction:
        yield Draft(transaction, catalog)
