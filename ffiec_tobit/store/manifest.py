"""The layout of a store, and the manifest that describes one state of it.

    STORE/tables -> snapshots/tables-000007     the current state, swapped by one rename
    STORE/tables/manifest.json
    STORE/tables/<table>/<partition>.parquet

Snapshots share their unchanged files through hard links.
"""

import functools
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import pydantic

from ffiec_tobit.catalog import Catalog, Item
from ffiec_tobit.documents import read_json
from ffiec_tobit.errors import InputError

FORMAT = 2
TABLES = "tables"
SNAPSHOTS = "snapshots"
MANIFEST = "manifest.json"
WHOLE = "all"
"""The one partition of a table that is not split."""
DICTIONARY = "item_dictionary"
SCHEDULE = "schedule_"
"""With all items, each schedule is a table whose name begins so."""


class Partition(pydantic.BaseModel, frozen=True):
    sha256: str
    size: int
    rows: int
    built_from: str = ""
    """A digest of everything that went into it. While that stays the same, so does the file."""
    source: str = ""
    """The catalog's name for the publisher."""
    files: tuple[str, ...] = ()
    repairs: dict[str, int] = {}
    absent_schedules: tuple[str, ...] = ()
    unread: tuple[str, ...] = ()
    """Columns that are null because no file was read for them, and not because nobody filed."""


class Change(pydantic.BaseModel, frozen=True):
    """The partitions of one table that an update touched: quarters, years or `all`.

    Attributes:
        added: Those that are new.
        revised: Those whose rows have changed.
        removed: Those that are gone, because a file of the store had been lost.
    """

    added: tuple[str, ...] = ()
    revised: tuple[str, ...] = ()
    removed: tuple[str, ...] = ()


class Manifest(pydantic.BaseModel, frozen=True):
    format: int = FORMAT
    snapshot: int = 0
    changed_at: str | None = None
    changes: dict[str, Change] = {}
    """What the last update that changed any data did."""
    own_catalog: bool = False
    """Whether the catalog is the user's. If not, the next update takes the shipped one."""
    all_items: bool = False
    """Whether every schedule is kept. It stays so, or a revised quarter would be kept in part."""
    catalog_sections: dict[str, Any] = {}
    """The catalog that the tables were built with, which an upgrade must not change."""
    tables: dict[str, dict[str, Partition]] = {}

    @functools.cached_property
    def items(self) -> dict[str, Item]:
        """Those that the call reports were read for."""
        listed = self.catalog_sections.get("items", {})
        return {code: Item.model_validate(item) for code, item in listed.items()}

    def unread(self, quarter: str, catalog: Catalog, among: Iterable[str] = ()) -> list[str]:
        """The columns that a catalog wants of a quarter's call reports, but that were not read.

        By default it looks among all items and `city`.
        """
        unread = self.tables["call_reports"][quarter].unread

        def lacks(name: str) -> bool:
            if name == "city":
                return self.format == 1 or name in unread
            wanted, read = catalog.items[name], self.items.get(name)
            is_read = read and read.schedule == wanted.schedule and read.covers(quarter)
            return wanted.covers(quarter) and (name in unread or not is_read)

        return [name for name in among or ("city", *catalog.items) if lacks(name)]


def partition_path(snapshot: Path, table: str, partition: str) -> Path:
    return snapshot / table / f"{partition}.parquet"


def snapshot_path(store: Path, number: int) -> Path:
    return store / SNAPSHOTS / f"tables-{number:06}"


def numbered_snapshots(store: Path) -> list[Path]:
    return sorted((store / SNAPSHOTS).glob("tables-" + "[0-9]" * 6))


def current_snapshot(store: Path) -> Path | None:
    """The folder of the current state, or None if there is no store.

    Where the link has been lost, the newest snapshot that was written to its end stands in.
    """
    for folder in [store / TABLES, *reversed(numbered_snapshots(store))]:
        if (folder / MANIFEST).is_file():
            return folder.resolve()
    return None


def read_manifest(snapshot: Path) -> Manifest:
    path = snapshot / MANIFEST
    try:
        content = read_json(path)
        version = int(content["format"])
        if version <= FORMAT:
            return Manifest.model_validate(content)
    except (ValueError, KeyError, TypeError) as error:
        raise InputError(
            f"{path} is damaged. Restore the store from a copy, or ingest the agency files into a "
            "new one."
        ) from error
    raise InputError(
        f"{path} belongs to a store of format {version}, which is newer than this ffiec-tobit's "
        f"format {FORMAT}. Upgrade ffiec-tobit, or ingest the agency files into a new store."
    )
