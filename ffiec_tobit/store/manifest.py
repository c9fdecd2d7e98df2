"""The manifest, which describes one version of a store: its tables, their files and its origin."""

import functools
import hashlib
from collections.abc import Collection, Iterable, Mapping, Sequence
from contextlib import suppress
from datetime import UTC, datetime
from typing import Annotated, Any

import pydantic

from ffiec_tobit.core.errors import DamageError, NewerFormatError
from ffiec_tobit.core.quarters import parse_quarter, spans
from ffiec_tobit.sources.catalog import Catalog
from ffiec_tobit.sources.catalog_entries import Item
from ffiec_tobit.storage.documents import parse_json
from ffiec_tobit.storage.locations import Location
from ffiec_tobit.store.layout import HOW_TO_RESTORE, MANIFEST, plain_name
from ffiec_tobit.store.version_record import Change, Stamp, Version, refuse_if_taken

FORMAT = 3
WHOLE = "all"
"""The one partition of a table that is not split."""
DICTIONARY = "item_dictionary"
SCHEDULE = "schedule_"
"""The prefix of the tables that hold each schedule, in a store that keeps all items."""
BANK_TABLES = ("rates", "delinquency", "characteristics", "whole_book", "banks", "indicators")
DERIVED = (*BANK_TABLES, "regressors")
"""The tables that are computed from the agencies' tables."""

Key = tuple[str, str]
"""A table and one of its partitions."""
_FileName = Annotated[str, pydantic.Field(pattern=r"^([^./\\:][^/\\:]*/){1,2}[\w.-]+\.parquet$")]
_STATE = {"own_catalog", "all_items", "catalog_sections", "tables"}


class Partition(pydantic.BaseModel, frozen=True):
    """The manifest's entry for one Parquet file."""

    sha256: str
    size: int
    rows: int
    data_digest: str = ""
    """Covers all of the file but its footer, and so proves that a rebuilt one has the same rows."""
    built_from: str = ""
    """A digest of everything that went into it. While that stays the same, so does the file."""
    source: str = ""
    """The catalog's name for the publisher."""
    files: tuple[str, ...] = ()
    hashes: dict[str, str] = {}
    """The SHA-256 of those files, in the order of their ingest. Formats 1 and 2 have none."""
    repairs: dict[str, int] = {}
    absent_schedules: tuple[str, ...] = ()
    unread: tuple[str, ...] = ()
    """Columns that are null because no file was read for them, and not because nobody filed."""
    outdated_files: tuple[str, ...] = ()
    """Those of FDIC's extracts that were last read before the catalog gained a field."""
    tally: dict[str, int] | None = None
    """What `store/tallies.py` has counted in its rows. Earlier releases did not count."""

    def provenance(self, unread: Iterable[str]) -> dict[str, Any]:
        """Return where its rows came from, for a rewrite with other columns."""
        of_rows = {"sha256", "size", "rows", "data_digest", "built_from", "tally"}
        kept = self.model_dump(exclude=of_rows)
        return kept | {"unread": tuple(unread)}


class Manifest(pydantic.BaseModel, frozen=True):
    """The description of one version of a store."""

    format: int = FORMAT
    snapshot: int = 0
    record: Version | None = None
    """Stores of formats 1 and 2 have none."""
    earlier: tuple[Stamp, ...] = ()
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

    @property
    def version(self) -> Version:
        """This version's record. A store from before versions is its own first."""
        if self.record:
            return self.record
        changes = changes_between({}, self.tables)
        time = self.changed_at or datetime.fromtimestamp(0, UTC).isoformat()
        return Version(version=1, time=time, operation="import", changes=changes)

    def digests(self, tables: Iterable[str], quarters: Sequence[str]) -> dict[str, str]:
        """Return a hash of the rows of each of these partitions that the store has."""
        return {
            f"{table}/{quarter}": file.data_digest or file.sha256
            for table in tables
            for quarter in quarters
            if (file := self.tables.get(table, {}).get(quarter))
        }

    @property
    def stamps(self) -> tuple[Stamp, ...]:
        return (*self.earlier, self.version.stamp) if self.snapshot else ()

    def followed_by(
        self, state: "Manifest", rewritten: Collection[Key] = (), **facts: Any
    ) -> "Manifest | None":
        """Return the next version, with the tables and catalog of `state`, unless nothing is new.

        `facts` are fields of `Version`. `rewritten` count as revised even if they are as before.
        """
        tag, stamps = facts.get("tag"), self.stamps
        same = self.model_copy(update={name: getattr(state, name) for name in _STATE})
        is_new = rewritten or any(getattr(state, name) != getattr(self, name) for name in _STATE)
        if not is_new and tag in (None, self.version.tag):
            return None
        refuse_if_taken(tag, {stamp.tag: stamp.version for stamp in stamps if stamp.tag})
        # A clock that runs behind must not put the versions out of order.
        now = max([datetime.now(UTC), *(datetime.fromisoformat(each.time) for each in stamps[-1:])])
        changes = changes_between(self.tables, state.tables, rewritten)
        time = now.isoformat(timespec="milliseconds")
        record = Version(version=len(stamps) + 1, time=time, changes=changes, **facts)
        update: dict[str, Any] = {"format": FORMAT, "snapshot": self.snapshot + 1}
        if changes:
            update |= {"changes": changes, "changed_at": now.isoformat(timespec="seconds")}
        return same.model_copy(update=update | {"record": record, "earlier": stamps})

    def partitions(self) -> list[Key]:
        return [(table, partition) for table in self.tables for partition in self.tables[table]]

    def agency_files(self, table: str, partition: str) -> list[str]:
        """Return the names of the files that a partition comes from, as far as they are known."""
        sources = [table] if self.tables[table][partition].files else ["call_reports", "financials"]
        entries = (self.tables.get(each, {}).get(partition) for each in sources)
        return [name for entry in entries if entry for name in entry.files]

    def file_name(self, table: str, partition: str) -> str:
        return self.files.get(table, {}).get(partition) or plain_name(table, partition)

    def file_names(self) -> set[str]:
        return {self.file_name(*key) for key in self.partitions()}

    def as_json(self) -> bytes:
        return self.model_dump_json(indent=1).encode()

    def state_digest(self) -> str:
        """Return a hash of the tables and the catalog, which is the same after a rollback."""
        return hashlib.sha256(self.model_dump_json(include=_STATE).encode()).hexdigest()

    @functools.cached_property
    def items(self) -> dict[str, Item]:
        """The items that the call reports were read for."""
        listed = self.catalog_sections.get("items", {})
        return {code: Item.model_validate(item) for code, item in listed.items()}

    @property
    def user_series(self) -> tuple[str, ...]:
        """The names of the series that were ingested with `--series`."""
        return tuple(self.catalog_sections.get("user_series", ()))

    def unread(self, quarter: str, catalog: Catalog, among: Iterable[str] = ()) -> list[str]:
        """Return the columns that a catalog wants of a quarter's call reports, but were not read.

        By default it looks among all items and `city`.
        """
        unread = self.tables["call_reports"][quarter].unread

        def lacks(name: str) -> bool:
            if name == "city":
                return self.format == 1 or name in unread
            wanted, read = catalog.items[name], self.items.get(name)
            schedule = wanted.schedule_in(quarter)
            if schedule is None:
                return False
            if read is None or name in unread or read.schedule_in(quarter) != schedule:
                return True
            # A yes or no may have been stored as 1 or 0, but a ratio is never a whole number.
            return (read.type == "percent") != (wanted.type == "percent")

        return [name for name in among or ("city", *catalog.items) if lacks(name)]


def changes_between(
    old: Mapping[str, Mapping[str, Partition]],
    new: Mapping[str, Mapping[str, Partition]],
    rewritten: Collection[Key] = (),
) -> dict[str, Change]:
    changes = {}
    for table in {**new, **old}:
        before, after = old.get(table, {}), new.get(table, {})
        revised = (
            name
            for name in before.keys() & after.keys()
            if before[name].sha256 != after[name].sha256 or (table, name) in rewritten
        )
        changes[table] = Change(
            added=tuple(sorted(after.keys() - before.keys())),
            revised=tuple(sorted(revised)),
            removed=tuple(sorted(before.keys() - after.keys())),
        )
    return {table: change for table, change in changes.items() if change != Change()}


def partition_spans(names: Collection[str]) -> str:
    """Describe quarters or years in words like `2011Q2 to 2013Q4, 2014Q2`."""
    if WHOLE in names:
        return WHOLE
    if all(name.isdigit() for name in names):
        return spans(map(int, names), str)
    return spans(map(parse_quarter, names))


def read_manifest(snapshot: Location) -> Manifest:
    return parse_manifest((snapshot / MANIFEST).read_bytes(), snapshot / MANIFEST)


def parse_manifest(text: bytes, path: Location) -> Manifest:
    """Return the manifest in `text`, and refuse one that is damaged or of a newer format."""
    with suppress(ValueError):
        manifest = Manifest.model_validate_json(text)
        if "format" in manifest.model_fields_set and manifest.format <= FORMAT:
            return manifest
    version = 0
    with suppress(ValueError, KeyError, TypeError):
        version = int(parse_json(text)["format"])
    if version <= FORMAT:
        raise DamageError(f"{path} is damaged. {HOW_TO_RESTORE}")
    raise NewerFormatError(
        f"{path} belongs to a store of format {version}, which is newer than this ffiec-tobit's "
        f"format {FORMAT}. Upgrade ffiec-tobit, or ingest the agency files into a new store."
    )
