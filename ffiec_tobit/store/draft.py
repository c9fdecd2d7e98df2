"""The next state of a store: written beside the current one, then published in one step."""

import hashlib
import io
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq

from ffiec_tobit.sources.catalog import Catalog, load_catalog
from ffiec_tobit.storage.locations import Location
from ffiec_tobit.storage.reading import read_parquet, scan_parquet
from ffiec_tobit.store.manifest import FORMAT, Change, Partition, StateFiles
from ffiec_tobit.store.schemas import conform, table_schema
from ffiec_tobit.store.snapshots import snapshot_transaction
from ffiec_tobit.store.transactions import Transaction, dry_run_transaction, object_transaction

_ROW_GROUP = 8192
"""About one loan category, so that a reader of one can pass over the others."""


def provenance_hash(*parts: object) -> str:
    """A partition's `built_from`. Released manifests hold these values, so they must not change."""
    return hashlib.sha256("\0".join(map(str, parts)).encode()).hexdigest()


class Draft:
    """Reads see the draft's own writes. Nobody else does until `commit`."""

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
        self._awaited: dict[tuple[str, str], pl.DataFrame] = {}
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
        """Whether the partition is held and intact. Hashing a whole store would take too long."""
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
        entry = self.tables[table].get(partition)
        return entry is not None and entry.built_from == built_from

    def is_written(self, table: str, partition: str) -> bool:
        return (table, partition) in self._written

    def read(self, table: str, partition: str) -> pl.DataFrame:
        """A partition as it was written, or no rows if there is none."""
        if (frame := self._awaited.pop((table, partition), None)) is not None:
            return frame
        if not self.verify(table, partition):
            return table_schema(table, self.catalog).to_frame()
        return read_parquet(self._files[table, partition])

    def scan(self, table: str, partition: str, *, as_stored: bool = False) -> pl.LazyFrame | None:
        """A partition of one of the catalog's tables, or the one that it replaces, if intact."""
        if as_stored:
            file = self._stored.intact(table, partition)
        else:
            file = self._files[table, partition] if self.verify(table, partition) else None
        return scan_parquet(file, schema=table_schema(table, self.catalog)) if file else None

    def write(
        self,
        table: str,
        partition: str,
        rows: pl.LazyFrame,
        *,
        is_awaited: bool = False,
        **provenance: Any,
    ) -> None:
        """Add or replace a partition, sorted by its key. A file of the same rows is left alone.

        New rows that are awaited stay in memory until they are first read.
        """
        if table in self.catalog.tables:
            rows = conform(rows, table, self.catalog)
        frame = rows.collect(engine="in-memory").rechunk()
        entry = self.tables.setdefault(table, {}).get(partition)
        is_alike = entry and entry.rows == frame.height and self.verify(table, partition)
        if entry and is_alike and _is_same(frame, self.read(table, partition)):
            sha256, size = entry.sha256, entry.size
        else:
            content = _as_parquet(frame, "none" if table in self.catalog.tables else "zstd")
            self._files[table, partition] = self._transaction.put(table, partition, content)
            self._written.add((table, partition))
            if is_awaited:
                self._awaited[table, partition] = frame
            sha256, size = hashlib.sha256(content).hexdigest(), len(content)
        self.tables[table][partition] = Partition(
            sha256=sha256, size=size, rows=frame.height, **provenance
        )

    def commit(self) -> dict[str, Change]:
        """Make the draft the current state, unless it is the same. Returns what it changed."""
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


def _as_parquet(frame: pl.DataFrame, compression: str) -> bytes:
    """Polars' own writer tries a dictionary on every column, and takes twice as long."""
    content = io.BytesIO()
    integers = [name for name, kind in frame.schema.items() if kind == pl.Int64]
    # Text goes without a copy in Arrow's newest layout, in which pyarrow cannot write an enum.
    newest = pl.CompatLevel.newest()
    columns = {
        c.name: c.to_arrow(compat_level=None if c.dtype == pl.Enum else newest) for c in frame
    }
    pq.write_table(
        pa.table(columns),
        content,
        row_group_size=_ROW_GROUP if "category" in frame.columns else None,
        compression=compression,
        use_dictionary=[
            name for name, kind in frame.schema.items() if kind in (pl.String, pl.Enum)
        ],
        column_encoding=dict.fromkeys(integers, "DELTA_BINARY_PACKED"),
        write_statistics=["quarter", "category"],
        store_schema=False,
    )
    return content.getvalue()


def _is_same(first: pl.DataFrame, second: pl.DataFrame) -> bool:
    first = first.cast({pl.Enum: pl.String})
    return first.schema == second.schema and first.equals(second)


@contextmanager
def open_draft(store: Location, catalog: Catalog, *, dry_run: bool = False) -> Iterator[Draft]:
    """Begin to write to a store. Whatever has not been committed at the end is removed."""
    begun: AbstractContextManager[Transaction]
    if dry_run:
        begun = dry_run_transaction(store)
    elif isinstance(store, Path):
        begun = snapshot_transaction(store)
    else:
        begun = object_transaction(store)
    with begun as transaction:
        yield Draft(transaction, catalog)
