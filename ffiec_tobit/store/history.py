"""`log`, `rollback` and `prune`, which list, restore and delete a store's versions."""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass

import pydantic

from ffiec_tobit.core.errors import DamageError, InputError, require_count
from ffiec_tobit.storage.locations import Location
from ffiec_tobit.storage.locking import writer_lock
from ffiec_tobit.storage.reading import for_each
from ffiec_tobit.store.draft import open_transaction
from ffiec_tobit.store.manifest import MANIFEST, Manifest
from ffiec_tobit.store.reader import StoreLike, path_of
from ffiec_tobit.store.version_record import Version
from ffiec_tobit.store.versions import VersionLike, Versions


class _Recorded(pydantic.BaseModel):
    """The part of a manifest that `log` needs, which is read five times as fast as the whole."""

    record: Version


def log(store: StoreLike, *, as_of: VersionLike | None = None) -> list[Version]:
    """List the versions that a store keeps, the newest first.

    Args:
        store: A store, or its folder or `s3://` URL.
        as_of: The last version to list: a number, a tag, or a date or time.

    Returns:
        For each, its number as `version`, its `time`, `tag` and `operation`, the `inputs` with
        their hashes, the `changes` by table, and what the checks found.

    Example:
        >>> import ffiec_tobit as ft
        >>> _ = ft.ingest("downloads/fhfa", "logged", tag="prices")
        >>> [(each.version, each.tag, each.inputs[0].name) for each in ft.log("logged")]
        [(1, 'prices', 'hpi_at_state.csv')]
    """
    versions = Versions(path_of(store))
    last = versions.resolve(as_of)
    numbers = {versions.folder(n) / MANIFEST: n for n in reversed(versions.kept) if n <= last}

    def record(file: Location) -> Version:
        if numbers[file] != versions.newest:
            with suppress(FileNotFoundError, pydantic.ValidationError):
                return _Recorded.model_validate_json(file.read_bytes()).record
        return versions.state(numbers[file]).manifest.version

    return for_each(record, numbers)


def rollback(store: StoreLike, version: VersionLike, *, tag: str | None = None) -> Version:
    """Make an earlier version's data current again, as a new version. Nothing is deleted.

    Args:
        store: A store, or its folder or `s3://` URL.
        version: The one to go back to: a number, a tag, or a date or time.
        tag: A name for the new version.

    Returns:
        The version that is now current, as `log` gives it. If the store already had those data,
        it is not a new one.

    Raises:
        InputError: If that version has been pruned, or has a damaged file.

    Example:
        >>> import ffiec_tobit as ft
        >>> for folder in ("downloads/fhfa", "downloads/bls"):
        ...     _ = ft.ingest(folder, "undone")
        >>> made = ft.rollback("undone", 1)
        >>> made.version, made.restored, made.changes["unemployment"].removed
        (3, 1, ('all',))
    """
    store = Versions(path_of(store)).store
    # In S3 the lock keeps `prune` from deleting the files that this is about to use.
    with writer_lock(store) as confirm, open_transaction(store) as transaction:
        versions, before = Versions(store), transaction.stored.manifest
        old = versions.state(number := versions.resolve(version))
        for table, partition in old.manifest.partitions():
            entry = before.tables.get(table, {}).get(partition)
            is_current = entry and entry.sha256 == old.manifest.tables[table][partition].sha256
            if not (old.whole if is_current else old.intact)(table, partition):
                raise DamageError(f"{old.damage(table, partition)} Nothing was rolled back.")
        state = _in_present_format(old.manifest)
        manifest = before.followed_by(state, operation="rollback", tag=tag, restored=number)
        if manifest is None or (number, tag) == (versions.newest, None):
            return before.version
        confirm()
        transaction.commit(manifest, {key: old.path(*key) for key in state.partitions()})
        return manifest.version


def _in_present_format(manifest: Manifest) -> Manifest:
    """Mark the cities as unread, which format 1 implies and later formats must say."""
    if manifest.format > 1 or "call_reports" not in manifest.tables:
        return manifest
    reports = {
        quarter: entry.model_copy(update={"unread": (*entry.unread, "city")})
        for quarter, entry in manifest.tables["call_reports"].items()
    }
    return manifest.model_copy(update={"tables": manifest.tables | {"call_reports": reports}})


@dataclass(frozen=True)
class PruneReport:
    """The numbers of the versions that were `removed` and `kept`, and the space that is freed."""

    removed: tuple[int, ...]
    kept: tuple[int, ...]
    freed_bytes: int


def prune(
    store: StoreLike,
    keep: int | None = None,
    *,
    drop: VersionLike | Iterable[VersionLike] = (),
    dry_run: bool = False,
) -> PruneReport:
    """Delete a store's older versions for good, with the files that only they use.

    Args:
        store: A store, or its folder or `s3://` URL.
        keep: How many of the newest versions stay. The tagged ones stay as well.
        drop: Versions to delete even if they are tagged or among the newest.
        dry_run: Report what would go, and delete nothing.

    Returns:
        The numbers of the versions `removed` and `kept`, and the `freed_bytes`.

    Example:
        >>> import ffiec_tobit as ft
        >>> for folder in ("downloads/fhfa", "downloads/bls"):
        ...     _ = ft.ingest(folder, "pruned")
        >>> ft.prune("pruned", keep=1).removed
        (1,)
    """
    named = [drop] if isinstance(drop, VersionLike) else list(drop)
    if keep is None and not named:
        raise InputError("Say how many versions to keep, as with --keep 10, or which to --drop.")
    if keep is not None:
        require_count("keep", keep)
    versions = Versions(path_of(store))
    if dry_run:
        return _plan_pruning(versions, keep, named)
    with writer_lock(versions.store) as confirm, open_transaction(versions.store) as transaction:
        versions = Versions(versions.store)
        report = _plan_pruning(versions, keep, named)
        transaction.remove(versions, report.removed, confirm)
    return report


def _plan_pruning(versions: Versions, keep: int | None, named: list[VersionLike]) -> PruneReport:
    gone = set(map(versions.resolve, named))
    if versions.newest in gone:
        raise InputError(
            f"Version {versions.newest} is the current one, so nothing was pruned. Roll back first."
        )
    if keep is not None:
        gone.update(number for number in versions.kept[:-keep] if not versions.stamps[number].tag)
    sizes: dict[bool, dict[str, int]] = {True: {}, False: {}}
    for number, state in versions.readable().items():
        entries = (entry for table in state.manifest.tables.values() for entry in table.values())
        sizes[number in gone] |= {entry.sha256: entry.size for entry in entries}
    freed = sum(size for sha256, size in sizes[True].items() if sha256 not in sizes[False])
    return PruneReport(tuple(sorted(gone)), tuple(n for n in versions.kept if n not in gone), freed)
