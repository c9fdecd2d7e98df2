"""Read-only access to a store."""

import functools
import os
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import polars as pl

from ffiec_tobit.core.errors import ConflictError, InputError
from ffiec_tobit.core.quarters import parse_quarter, quarter_label
from ffiec_tobit.core.settings import STORE_VARIABLE, AsOf
from ffiec_tobit.sources.catalog import Catalog, catalog_from
from ffiec_tobit.storage.locations import Location, LocationLike, locate
from ffiec_tobit.storage.reading import scan_parquet
from ffiec_tobit.store.items import read_items, search_items
from ffiec_tobit.store.layout import current_snapshot
from ffiec_tobit.store.schemas import scan_table
from ffiec_tobit.store.versions import VersionLike, Versions


class Store:
    """One version of a store. A later update does not change what it reads.

    Args:
        path: The store's folder, or its `s3://` URL. By default `FFIEC_TOBIT_STORE`.
        as_of: A version's number or tag, or a date or time, by default in UTC. A date stands for
            its end. None is the current version.

    Attributes:
        path: That folder.
        version: The number of the version that was opened.
        snapshot: The folder of its files.
        manifest: The format version, and each file's SHA-256, rows and origin.

    Raises:
        InputError: If there is no such store or version, or the store has a newer format.

    Example:
        >>> import ffiec_tobit
        >>> store = ffiec_tobit.Store("store")
        >>> newest = store.partitions("banks")[-1]
        >>> store.scan("banks", [newest]).collect().row(0, named=True)["quarter"]
        '2018Q4'
    """

    def __init__(
        self, path: LocationLike | None = None, *, as_of: VersionLike | None = None
    ) -> None:
        if path is None and not (path := os.environ.get(STORE_VARIABLE)):
            raise InputError(f"No store was named. Give its folder, or set {STORE_VARIABLE}.")
        self.path, self._as_of = locate(path), as_of
        versions = Versions(self.path)
        self.version = versions.resolve(as_of)
        self.files = versions.state(self.version)
        self.snapshot, self.manifest = self.files.folder, self.files.manifest

    def __repr__(self) -> str:
        as_of = "" if self._as_of is None else f", as_of={self.version}"
        return f"Store({str(self.path)!r}{as_of})"

    @functools.cached_property
    def catalog(self) -> Catalog:
        """The catalog that the store was last built with.

        Returns:
            The sections of `data_catalog.yaml` as attributes: `sources`, `items`, `amounts`,
            `categories` and `tables`.

        Example:
            >>> import ffiec_tobit
            >>> catalog = ffiec_tobit.Store("store").catalog
            >>> catalog.categories["CC"].title
            'Credit cards'
            >>> catalog.tables["rates"].columns["loans"].about
            'In this quarter, $ thousands'
        """
        return catalog_from(self.manifest.catalog_sections, self.path)

    def partitions(self, table: str) -> tuple[str, ...]:
        """Return the parts in which a table is stored, one file each.

        Args:
            table: One of `catalog.tables`, such as `rates` or `banks`.

        Returns:
            Quarters, years or `all`, in order. Empty for a table that has no data yet.

        Example:
            >>> import ffiec_tobit
            >>> store = ffiec_tobit.Store("store")
            >>> store.partitions("rates")[:2], store.partitions("regressors")
            (('2015Q4', '2016Q1'), ('all',))
        """
        if table not in self.catalog.tables:
            raise InputError(
                f"{table!r} is not a table. Choose from {', '.join(self.catalog.tables)}."
            )
        return tuple(sorted(self.manifest.tables.get(table, ())))

    def scan(self, table: str, quarters: Iterable[str] | None = None) -> pl.LazyFrame:
        """Scan a table, or its rows of some quarters. Other quarters' files are not opened.

        Args:
            table: One of `catalog.tables`, such as `rates` or `banks`.
            quarters: Like `["2013Q1", "2013Q2"]`. By default all. One that the store lacks gives
                no rows.

        Returns:
            The rows, still unread, with the columns that the catalog describes. Banks' amounts
            are in $ thousands, and charge-off rates in percent a year.

        Raises:
            InputError: For an unknown table, quarters of a table that has none, a damaged file,
                or a version that has been pruned since it was opened.

        Example:
            >>> import ffiec_tobit
            >>> rates = ffiec_tobit.Store("store").scan("rates", ["2018Q4"])
            >>> rates.filter(category="CC", status="valid").collect().columns[:5]
            ['unit', 'quarter', 'category', 'rate', 'status']
        """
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

    def items(
        self,
        codes: str | Iterable[str],
        first: str | None = None,
        last: str | None = None,
        *,
        by_quarter: bool = False,
    ) -> pl.LazyFrame:
        """Scan some call report items of every bank. Only their columns are read.

        Args:
            codes: Like `["RCON2170", "RIAD4340"]`. Those outside the catalog need a store that
                was filled with `all_items`.
            first: The first quarter, like `2013Q1`. By default the store's.
            last: The last quarter. By default the store's.
            by_quarter: Give year-to-date amounts for the quarter alone. They are then null where
                the quarter before is lacking, or a merger has broken the year.

        Returns:
            `unit`, `quarter` and a column for each code, still unread, in the order of quarters
            and banks. Amounts are in $ thousands. What is blank or confidential is null.

        Raises:
            InputError: For a code that no stored quarter has.

        Example:
            >>> import ffiec_tobit
            >>> store = ffiec_tobit.Store("store")
            >>> store.items(["RCON2170", "RIAD4340"], "2018Q1", by_quarter=True).collect().columns
            ['unit', 'quarter', 'RCON2170', 'RIAD4340']
        """
        return read_items(self, codes, first, last, by_quarter=by_quarter)

    def dictionary(self, text: str = "") -> pl.DataFrame:
        """Return the items that `items` can read.

        Args:
            text: Words that must all occur in an item's code, schedule or caption, in any case.

        Returns:
            A row for each `code` and `schedule`, with its newest `caption`, its `type`, the
            `first` and `last` quarter that has it, and all those `quarters` as text.

        Example:
            >>> import ffiec_tobit
            >>> ffiec_tobit.Store("store").dictionary("rcon2170").select("code", "schedule").row(0)
            ('RCON2170', 'RC')
        """
        return search_items(self, text)

    def agency_files(self) -> pl.DataFrame:
        """List the agency files that this version's tables come from, whenever they were ingested.

        Returns:
            The `table`, `partition`, `file` and `sha256`. Formats 1 and 2 recorded no hashes.

        Example:
            >>> import ffiec_tobit
            >>> files = ffiec_tobit.Store("store").agency_files()
            >>> files.filter(table="house_prices")["file"].item()
            'hpi_at_state.csv'
        """
        rows = [
            (table, partition, name, entry.hashes.get(name))
            for table, entries in self.manifest.tables.items()
            for partition, entry in entries.items()
            for name in entry.files
        ]
        schema = dict.fromkeys(("table", "partition", "file", "sha256"), pl.String)
        return pl.DataFrame(rows, schema, orient="row")

    def scan_stored(self, table: str, partition: str) -> pl.LazyFrame:
        """Scan one file with the columns that it was stored with. It may be a schedule's."""
        return scan_parquet(self._checked_file(table, partition))

    def _scan_partitions(self, table: str, partitions: Sequence[str]) -> pl.LazyFrame:
        self.files.check_ahead(table, partitions)
        files = [self._checked_file(table, partition) for partition in partitions]
        return scan_table(files, table, self.catalog)

    def _checked_file(self, table: str, partition: str) -> Location | bytes:
        if file := self.files.source(table, partition):
            return file
        # Meanwhile the version may have been pruned or repaired, or have moved to its own folder.
        now = Versions(self.path)
        if now.stamps.get(self.version) != self.manifest.version.stamp:
            raise ConflictError(
                f"The store {self.path} has been replaced since it was opened. Run the command "
                "again."
            )
        self.files = now.state(now.resolve(self.version))
        if file := self.files.source(table, partition):
            return file
        raise self.files.damage(table, partition)


StoreLike = Store | LocationLike


def open_store(store: StoreLike, settings: Mapping[str, Any]) -> Store:
    """Open the version that the setting `as_of` names. Without it, a `Store` keeps its own."""
    as_of = AsOf.among(settings).as_of
    return (
        store if isinstance(store, Store) and as_of is None else Store(path_of(store), as_of=as_of)
    )


def path_of(store: StoreLike) -> Location:
    return store.path if isinstance(store, Store) else locate(store)


def is_store(path: LocationLike) -> bool:
    return current_snapshot(locate(path)) is not None
