"""The next state of a store, which is written beside the current one and published in one step."""

import hashlib
import io
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import polars as pl
import pyarrow.parquet as pq

from ffiec_tobit.sources.catalog import Catalog, load_catalog
from ffiec_tobit.storage.locations import Location
from ffiec_tobit.storage.reading import read_parquet, scan_parquet
from ffiec_tobit.store.manifest import FORMAT, SCHEDULE, Change, Partition, StateFiles
from ffiec_tobit.store.schemas import conform, table_schema
from ffiec_tobit.store.snapshots import snapshot_transaction
from ffiec_tobit.store.transactions import Transaction, dry_run_transaction, object_transaction

_ROW_GROUP = 8192
"""About the rows of one loan category, so that a reader of one can skip the others."""


def provenance_hash(*parts: object) -> str:
    """Return a partition's `built_from`. Released manifests hold these, so the rule is fixed."""
    return hashlib.sha256("\0".join(map(str, parts)).encode()).hexdigest()


class Draft:
    """An update in progress. It reads its own writes, which nobody else sees until `commit`."""

    def __init__(self, transaction: Transaction, catalog: Catalog) -> None:
        self.catalog, self.before = catalog, transaction.before
        self.catalog_sections = catalog.model_dump(
            mode="json", exclude={"tables"}, exclude_none=True
        )
        if catalog.checks == load_catalog().checks:  # so that the limits follow an upgrade
            del self.catalog_sections["checks"]
        self.all_items = self.before.all_items
        self.tables: dict[str, dict[str, Partition]] = {table: {} for table in catalog.tables}
        self._transaction = transaction
        self._files: dict[tuple[str, str], Location] = {}
        self._written: set[tuple[str, str]] = set()
        self.given: set[str] = set()
        """The quarters that this update's files are for. What derives from them is verified."""
        self.damaged: set[tuple[str, str]] = set()
        """Stored partitions that were found lost or damaged. They count as absent."""
        self._stored = StateFiles(transaction.current, self.before)
        for table, entries in self.before.tables.items():
            self.tables[table] = {}
            for partition, entry in entries.items():
                if file := self._stored.whole(table, partition):
                    self.tables[table][partition], self._files[table, partition] = entry, file
                else:
                    self.damaged.add((table, partition))

    def verify(self, table: str, partition: str) -> bool:
        """Return whether a partition is stored and intact, and drop it if it is damaged.

        Files are hashed only on demand, as hashing a whole store would take too long.
        """
        if partition not in self.tables.get(table, ()):
            return False
        if (table, partition) in self._written or self._stored.intact(table, partition):
            return True
        self.damaged.add((table, partition))
        self.tables[table].pop(partition, None)
        return False

    def describe_damage(self, table: str, partition: str) -> str:
        return self.before.describe_damage(self._transaction.current, table, partition)

    def is_current(self, table: str, partition: str, built_from: str) -> bool:
        """Return whether a partition exists and was built from these inputs."""
        entry = self.tables[table].get(partition)
        return entry is not None and entry.built_from == built_from

    def is_written(self, table: str, partition: str) -> bool:
        return (table, partition) in self._written

    def read(self, table: str, partition: str) -> pl.DataFrame:
        """Return a partition as it was written, or no rows if there is none."""
        if not self.verify(table, partition):
            return table_schema(table, self.catalog).to_frame()
        return read_parquet(self._files[table, partition])

    def scan(self, table: str, partition: str, *, as_stored: bool = False) -> pl.LazyFrame | None:
        """Scan a partition, or with `as_stored` the one that it replaces. None if there is none."""
        if as_stored:
            file = self._stored.intact(table, partition)
        else:
            file = self._files[table, partition] if self.verify(table, partition) else None
        return scan_parquet(file, schema=table_schema(table, self.catalog)) if file else None

    def write(self, table: str, partition: str, rows: pl.LazyFrame, **provenance: Any) -> None:
        """Add or replace a partition, whose rows must be sorted by the table's key.

        A file that has the same rows is left alone. `provenance` gives fields of `Partition`.
        """
        if table in self.catalog.tables:
            rows = conform(rows, table, self.catalog)
        frame = rows.collect(engine="in-memory").rechunk()
        entry = self.tables.setdefault(table, {}).get(partition)
        may_be_same = entry and entry.rows == frame.height and self.verify(table, partition)
        if entry and may_be_same and _is_same(frame, self.read(table, partition)):
            sha256, size = entry.sha256, entry.size
        else:
            content = _as_parquet(frame, compress=table.startswith(SCHEDULE))
            self._files[table, partition] = self._transaction.put(table, partition, content)
            self._written.add((table, partition))
            sha256, size = hashlib.sha256(content).hexdigest(), len(content)
        self.tables[table][partition] = Partition(
            sha256=sha256, size=size, rows=frame.height, **provenance
        )

    def commit(self) -> dict[str, Change]:
        """Make the draft the current state, unless it is the same, and return what changed."""
        tables = {table: dict(sorted(rows.items())) for table, rows in self.tables.items() if rows}
        update: dict[str, Any] = {
            "format": FORMAT,
            "all_items": self.all_items,
            "own_catalog": self.catalog != load_catalog(),
            "catalog_sections": self.catalog_sections,
            "tables": tables,
        }
        if self.before.model_copy(update=update) == self.before and not self._written:
            return {}
        changes = self._changes()
        if changes:
            now = datetime.now(UTC).isoformat(timespec="seconds")
            update |= {"changes": changes, "changed_at": now}
        manifest = self.before.model_copy(update=update | {"snapshot": self.before.snapshot + 1})
        held = ((table, partition) for table in tables for partition in tables[table])
        self._transaction.commit(manifest, {each: self._files[each] for each in held})
        return changes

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


def _as_parquet(frame: pl.DataFrame, *, compress: bool) -> bytes:
    """Return the Parquet file of a partition. Delta encoding keeps even a plain one small.

    Polars' `write_parquet` takes nearly twice as long, which slows an ingest by a tenth.
    """
    content = io.BytesIO()
    integers = [name for name, kind in frame.schema.items() if kind == pl.Int64]
    pq.write_table(
        frame.to_arrow(compat_level=pl.CompatLevel.newest()),  # which does not copy the text
        content,
        row_group_size=_ROW_GROUP if "category" in frame else None,
        compression="zstd" if compress else "none",
        use_dictionary=[name for name, kind in frame.schema.items() if kind == pl.String],
        column_encoding=dict.fromkeys(integers, "DELTA_BINARY_PACKED"),
        write_statistics=["quarter", "category"],
        store_schema=False,
    )
    return content.getvalue()


def _is_same(first: pl.DataFrame, second: pl.DataFrame) -> bool:
    return first.schema == second.schema and first.equals(second)


@contextmanager
def open_draft(store: Location, catalog: Catalog, *, dry_run: bool = False) -> Iterator[Draft]:
    """Begin an update of a store. Whatever has not been committed at the end is removed."""
    begun: AbstractContextManager[Transaction]
    if dry_run:
        begun = dry_run_transaction(store)
    elif isinstance(store, Path):
        begun = snapshot_transaction(store)
    else:
        begun = object_transaction(store)
    with begun as transaction:
        yield Draft(transaction, catalog)
