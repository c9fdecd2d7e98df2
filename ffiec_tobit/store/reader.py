"""Read-only access to a store."""

import functools
import os
from collections.abc import Iterable
from pathlib import Path

import polars as pl

from ffiec_tobit.catalog import Catalog, catalog_from
from ffiec_tobit.errors import InputError
from ffiec_tobit.quarters import parse_quarter, quarter_label
from ffiec_tobit.store.manifest import current_snapshot, partition_path, read_manifest
from ffiec_tobit.store.schemas import table_schema


class Store:
    """The state of a store when it was opened. An update meanwhile does not show through."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.path = Path(path)
        snapshot = current_snapshot(self.path)
        if snapshot is None:
            raise InputError(
                f"There is no store at {self.path}. Check the path, or make one with "
                "`ffiec-tobit ingest` or `ffiec-tobit refresh`."
            )
        self.snapshot = snapshot
        self.manifest = read_manifest(snapshot)

    def __repr__(self) -> str:
        return f"Store({str(self.path)!r})"

    @functools.cached_property
    def catalog(self) -> Catalog:
        """The catalog that the store was last built with."""
        return catalog_from(self.manifest.catalog_sections, self.path)

    def partitions(self, table: str) -> tuple[str, ...]:
        """Quarters, years or `all`, in order. None at all for a table that has no data yet."""
        if table not in self.catalog.tables:
            raise InputError(
                f"{table!r} is not a table. Choose from {', '.join(self.catalog.tables)}."
            )
        return tuple(sorted(self.manifest.tables.get(table, ())))

    def scan(self, table: str, quarters: Iterable[str] | None = None) -> pl.LazyFrame:
        """A table, or its rows of some quarters. Other quarters' partitions are not opened."""
        partitions = self.partitions(table)
        if quarters is None:
            return self._scan_partitions(table, partitions)
        if "quarter" not in self.catalog.tables[table].columns:
            raise InputError(f"The table {table} has no quarters. Scan all of it.")
        labels = [quarters] if isinstance(quarters, str) else quarters
        wanted = [quarter_label(parse_quarter(label)) for label in labels]
        if self.catalog.tables[table].partition == "quarter":
            return self._scan_partitions(table, [name for name in partitions if name in wanted])
        return self._scan_partitions(table, partitions).filter(pl.col("quarter").is_in(wanted))

    def _scan_partitions(self, table: str, partitions: Iterable[str]) -> pl.LazyFrame:
        paths = [self._checked_path(table, partition) for partition in partitions]
        if not paths:
            return pl.LazyFrame(schema=table_schema(table, self.catalog))
        return pl.scan_parquet(paths, glob=False, hive_partitioning=False)

    def _checked_path(self, table: str, partition: str) -> Path:
        path = partition_path(self.snapshot, table, partition)
        if path.is_file() and path.stat().st_size == self.manifest.tables[table][partition].size:
            return path
        if not self.snapshot.is_dir():
            raise InputError(
                f"The store {self.path} has been updated twice, or removed, since it was opened. "
                "Run the command again."
            )
        raise InputError(f"{path} is missing or damaged. Ingest the agency files again to mend it.")


StoreLike = Store | str | os.PathLike[str]


def open_store(store: StoreLike) -> Store:
    return store if isinstance(store, Store) else Store(store)


def is_store(path: str | os.PathLike[str]) -> bool:
    return current_snapshot(Path(path)) is not None
