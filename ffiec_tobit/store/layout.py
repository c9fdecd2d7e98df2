"""Where things are in a store, and which of its folders holds the current version.

    STORE/tables -> snapshots/tables-000007     the current version, swapped by one rename
    STORE/tables/manifest.json
    STORE/tables/<table>/<partition>.parquet

Snapshots share their unchanged files through hard links. S3 has neither links nor renames:

    STORE/tables/manifest.json                  the current version, swapped by a conditional write
    STORE/tables/objects/<table>/<partition>.<snapshot>-<writer>.parquet
    STORE/snapshots/tables-000006/manifest.json an earlier version, whose files are in `objects`

In both, `snapshots` also holds the manifests' second copies, and `marks.json`.
"""

import re
from typing import TypeVar, cast

from ffiec_tobit.core.errors import DamageError
from ffiec_tobit.storage.locations import Location
from ffiec_tobit.storage.s3_path import S3Path

TABLES = "tables"
SNAPSHOTS = "snapshots"
OBJECTS = "objects"
MANIFEST = "manifest.json"
UNCOMMITTED = "uncommitted"
"""The name of the next snapshot while it is written. In S3 it marks a first update's files."""

_SNAPSHOT = re.compile(rf"{TABLES}-(\d{{6}})(/{MANIFEST})?")
_OBJECT = re.compile(rf"{OBJECTS}/.+\.(\d+)-[0-9a-f]+\.parquet")
HOW_TO_RESTORE = (
    "If `ffiec-tobit verify --repair` cannot restore it, take it from a backup, or ingest the "
    "agency files into a new store."
)
_Folder = TypeVar("_Folder", bound=Location)


def plain_name(table: str, partition: str) -> str:
    return f"{table}/{partition}.parquet"


def snapshot_path(store: _Folder, number: int) -> _Folder:
    return cast(_Folder, store / SNAPSHOTS / f"{TABLES}-{number:06}")


def snapshot_of_object(name: str) -> int | None:
    """Return the snapshot for which a file in S3 was written, or None for any other file."""
    return int(found[1]) if (found := _OBJECT.fullmatch(name)) else None


def snapshot_numbers(store: Location) -> list[int]:
    """Return the numbers of a store's snapshots in order. In S3 one needs its manifest to count."""
    folder = store / SNAPSHOTS
    names = folder.files() if isinstance(folder, S3Path) else (f.name for f in folder.glob("*"))
    return sorted(int(found[1]) for name in names if (found := _SNAPSHOT.fullmatch(name)))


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
        has_state = (names and not is_first_update) or snapshot_numbers(store)
        return store / TABLES if has_state else None
    if (link := store / TABLES).is_symlink() or any(link.glob("*/*.parquet")):
        return link
    return next((snapshot_path(store, n) for n in reversed(snapshot_numbers(store))), None)


def lost_manifest(snapshot: Location) -> DamageError:
    return DamageError(
        f"{snapshot / MANIFEST} is lost or belongs to another state, so the store cannot be used. "
        f"Its data files are untouched. {HOW_TO_RESTORE}"
    )
