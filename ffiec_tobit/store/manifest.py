"""The layout of a store, and the manifest that describes one state of it.

    STORE/tables -> snapshots/tables-000007     the current state, swapped by one rename
    STORE/tables/manifest.json
    STORE/tables/<table>/<partition>.parquet

Snapshots share their unchanged files through hard links. S3 has neither links nor renames:

    STORE/tables/manifest.json                  the current state, swapped by one conditional write
    STORE/tables/objects/<table>/<partition>.<snapshot>-<writer>.parquet
"""

import functools
from collections.abc import Iterable
from pathlib import Path
from typing import Annotated, Any

import pydantic

from ffiec_tobit.core.errors import InputError
from ffiec_tobit.core.wording import listed
from ffiec_tobit.sources.catalog import Catalog, Item
from ffiec_tobit.storage.documents import parse_json
from ffiec_tobit.storage.locations import Location
from ffiec_tobit.storage.reading import sha256_of
from ffiec_tobit.storage.s3_path import S3Path

FORMAT = 3
TABLES = "tables"
SNAPSHOTS = "snapshots"
OBJECTS = "objects"
MANIFEST = "manifest.json"
UNCOMMITTED = "uncommitted"
"""The name of the next snapshot while it is written. In S3 it marks a first update's files."""
WHOLE = "all"
"""The one partition of a table that is not split."""
DICTIONARY = "item_dictionary"
SCHEDULE = "schedule_"
"""The prefix of the tables that hold each schedule, in a store that keeps all items."""

Key = tuple[str, str]
"""A table and one of its partitions."""
_FileName = Annotated[str, pydantic.Field(pattern=r"^([^./\\:][^/\\:]*/){1,2}[\w.-]+\.parquet$")]


class Partition(pydantic.BaseModel, frozen=True):
    """The manifest's entry for one Parquet file."""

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

    def provenance(self, unread: Iterable[str]) -> dict[str, Any]:
        """Return where its rows came from, for a rewrite with other columns."""
        kept = self.model_dump(exclude={"sha256", "size", "rows", "built_from"})
        return kept | {"unread": tuple(unread)}


class Change(pydantic.BaseModel, frozen=True):
    """The partitions of one table that an update touched: quarters, years or `all`.

    Attributes:
        added: Those that are new.
        revised: Those whose rows have changed.
        removed: Those that are gone.
    """

    added: tuple[str, ...] = ()
    revised: tuple[str, ...] = ()
    removed: tuple[str, ...] = ()


class Manifest(pydantic.BaseModel, frozen=True):
    """The description of one state of a store."""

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
    files: dict[str, dict[str, _FileName]] = {}
    """In S3, each partition's key from the manifest's folder on."""

    def file_name(self, table: str, partition: str) -> str:
        return self.files.get(table, {}).get(partition) or plain_name(table, partition)

    def file_names(self) -> set[str]:
        return {self.file_name(table, each) for table in self.tables for each in self.tables[table]}

    def as_json(self) -> bytes:
        return self.model_dump_json(indent=1).encode()

    @functools.cached_property
    def items(self) -> dict[str, Item]:
        """The items that the call reports were read for."""
        listed = self.catalog_sections.get("items", {})
        return {code: Item.model_validate(item) for code, item in listed.items()}

    def unread(self, quarter: str, catalog: Catalog, among: Iterable[str] = ()) -> list[str]:
        """Return the columns that a catalog wants of a quarter's call reports, but were not read.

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


class StateFiles:
    """The files of one state, whose manifest is in `folder`. In S3 one listing finds them all."""

    def __init__(self, folder: Location, manifest: Manifest) -> None:
        self.folder, self.manifest = folder, manifest
        self._listing = folder.files() if isinstance(folder, S3Path) else None
        self._sha256_of = functools.cache(sha256_of)

    def path(self, table: str, partition: str) -> Location:
        return self.folder / self.manifest.file_name(table, partition)

    def intact(self, table: str, partition: str) -> Location | None:
        """Return the file if it has the recorded checksum. The first call reads all of it."""
        file = self.whole(table, partition)
        if file and self._sha256_of(file) == self.manifest.tables[table][partition].sha256:
            return file
        return None

    def whole(self, table: str, partition: str) -> Location | None:
        """Return the file if it exists and has the recorded size."""
        name = self.manifest.file_name(table, partition)
        file = self.folder / name if self._listing is None else self._listing.get(name)
        entry = self.manifest.tables.get(table, {}).get(partition)
        is_whole = entry and file and file.is_file() and file.stat().st_size == entry.size
        return file if is_whole else None

    def describe_damage(self, table: str, partition: str) -> str:
        """Return a message that names a damaged file, and the agency files that restore it."""
        tables = self.manifest.tables
        sources = [table] if tables[table][partition].files else ["call_reports", "financials"]
        entries = (tables.get(each, {}).get(partition) for each in sources)
        names = [name for entry in entries if entry for name in entry.files]
        return (
            f"{self.path(table, partition)} is missing or damaged. To mend it, ingest "
            f"{listed(names) or 'the agency files'} again, or use `refresh --offline` if the store "
            "keeps the downloads."
        )


def plain_name(table: str, partition: str) -> str:
    return f"{table}/{partition}.parquet"


def snapshot_path(store: Path, number: int) -> Path:
    return store / SNAPSHOTS / f"tables-{number:06}"


def numbered_snapshots(store: Path) -> list[Path]:
    return sorted((store / SNAPSHOTS).glob("tables-" + "[0-9]" * 6))


def current_snapshot(store: Location) -> Location | None:
    """Return the folder of the current state, or None if there is no store.

    Where the link has been lost, the newest snapshot stands in. A state that has lost its manifest
    is an error, since taking it for no store, or for the state before, would lose its data.
    """
    link = store / TABLES
    if (link / MANIFEST).is_file():
        return link.resolve()
    if (folder := _committed_folder(store)) is None:
        return None
    for each in (folder, link):  # a writer may have published it meanwhile
        if (each / MANIFEST).is_file():
            return each.resolve()
    raise lost_manifest(folder)


def _committed_folder(store: Location) -> Location | None:
    """Return the folder that shows a committed state even without its manifest, if any."""
    if isinstance(store, S3Path):
        names = [name for name in (store / TABLES).files() if name.endswith(".parquet")]
        is_first_update = any(name.startswith(f"{OBJECTS}/{UNCOMMITTED}/") for name in names)
        return store / TABLES if names and not is_first_update else None
    if (link := store / TABLES).is_symlink() or any(link.glob("*/*.parquet")):
        return link
    return max(numbered_snapshots(store), default=None)


def lost_manifest(snapshot: Location) -> InputError:
    return InputError(
        f"{snapshot / MANIFEST} is lost or belongs to another state, so the store cannot be used. "
        "Its data files are untouched. Restore the manifest from a backup, or ingest the agency "
        "files into a new store."
    )


def read_manifest(snapshot: Location) -> Manifest:
    return parse_manifest((snapshot / MANIFEST).read_bytes(), snapshot / MANIFEST)


def parse_manifest(text: bytes, path: Location) -> Manifest:
    """Return the manifest in `text`, and refuse one that is damaged or of a newer format."""
    try:
        content = parse_json(text)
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
