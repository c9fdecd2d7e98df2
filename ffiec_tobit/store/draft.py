"""The next state of a store, which is written beside the current one and published in one step."""

import hashlib
import io
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import polars as pl
import pyarrow.parquet as pq

from ffiec_tobit.sources.catalog import Catalog, load_catalog
from ffiec_tobit.storage.locations import Location
from ffiec_tobit.storage.reading import read_parquet, scan_parquet
from ffiec_tobit.store.manifest import FORMAT, SCHEDULE, Change, Key, Partition, StateFiles
from ffiec_tobit.store.objects import ObjectTransaction, object_transaction
from ffiec_tobit.store.schemas import conform, table_schema
from ffiec_tobit.store.snapshots import StagedFiles, snapshot_transaction

_ROW_GROUP = 8192
"""About the rows of one loan category, so that a reader of one can skip the others."""


def provenance_hash(*parts: object) -> str:
    """Return a partition's `built_from`. Released manifests hold these, so the rule is fixed."""
    return hashlib.sha256("\0".join(map(str, parts)).encode()).hexdigest()


class Draft:
    """An update in progress. It reads its own writes, which nobody else sees until `commit`."""

    def __init__(self, transaction: StagedFiles | ObjectTransaction, catalog: Catalog) -> None:
        self.catalog, self.before = catalog, transaction.before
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
        self.stored = StateFiles(transaction.current, self.before)
        for table, entries in self.before.tables.items():
            self.tables[table] = {p: e for p, e in entries.items() if self.stored.whole(table, p)}
        self.damaged = _keys(self.before.tables) - _keys(self.tables)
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
        schema = table_schema(table, self.catalog)
        return scan_parquet(file, schema=schema) if file else pl.LazyFrame(schema=schema)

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
            self.written[table, partition] = self._transaction.put(table, partition, content)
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
        if self.before.model_copy(update=update) == self.before and not self.written:
            return {}
        changes = self._changes()
        if changes:
            now = datetime.now(UTC).isoformat(timespec="seconds")
            update |= {"changes": changes, "changed_at": now}
        manifest = self.before.model_copy(update=update | {"snapshot": self.before.snapshot + 1})
        self._transaction.commit(manifest, {key: self._file(*key) for key in _keys(tables)})
        return changes

    def _file(self, table: str, partition: str) -> Location:
        return self.written.get((table, partition)) or self.stored.path(table, partition)

    def _changes(self) -> dict[str, Change]:
        changes = {}
        for table, entries in self.tables.items():
            old = self.before.tables.get(table, {}).keys()
            written = {partition for name, partition in self.written if name == table}
            if written or old - entries.keys():
                changes[table] = Change(
                    added=tuple(sorted(written - old)),
                    revised=tuple(sorted(written & old)),
                    removed=tuple(sorted(old - entries.keys())),
                )
        return changes


def _keys(tables: dict[str, dict[str, Partition]]) -> set[Key]:
    return {(table, partition) for table in tables for partition in tables[table]}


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
    if dry_run:
        with TemporaryDirectory() as scratch:
            yield Draft(StagedFiles(store, Path(scratch)), catalog)
    elif isinstance(store, Path):
        with snapshot_transaction(store) as on_disk:
            yield Draft(on_disk, catalog)
    else:
        with object_transaction(store) as in_s3:
            yield Draft(in_s3, catalog)
