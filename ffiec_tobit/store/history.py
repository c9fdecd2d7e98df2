"""`log`, `tag` and `rollback`, which list, name and restore a store's versions."""

from contextlib import suppress

import pydantic

from ffiec_tobit.core.errors import DamageError, InputError, NotFoundError
from ffiec_tobit.storage.locations import Location
from ffiec_tobit.storage.locking import writer_lock
from ffiec_tobit.storage.reading import for_each
from ffiec_tobit.store.draft import open_transaction
from ffiec_tobit.store.layout import MANIFEST
from ffiec_tobit.store.manifest import Key, Manifest
from ffiec_tobit.store.marks import write_marks
from ffiec_tobit.store.reader import StoreLike, path_of
from ffiec_tobit.store.state_files import StateFiles
from ffiec_tobit.store.version_record import Version, check_tag_text, refuse_if_taken
from ffiec_tobit.store.versions import VersionLike, Versions, check_tag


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
        with suppress(DamageError, NotFoundError):
            return versions.state(numbers[file]).manifest.version
        return Version(**dict(versions.stamps[numbers[file]]), operation="unknown")

    found = for_each(record, numbers)
    return [each.model_copy(update={"tag": versions.tag_of(each.version)}) for each in found]


def tag(store: StoreLike, name: str, version: VersionLike | None = None) -> int:
    """Name a version that has no tag yet, so that `prune` spares it.

    Args:
        store: A store, or its folder or `s3://` URL.
        name: The tag.
        version: A number, or a date or time. By default the current version.

    Returns:
        The version's number.

    Example:
        >>> import ffiec_tobit as ft
        >>> ft.tag("store", "2018-close")
        1
    """
    check_tag_text(name)
    store = Versions(path_of(store)).store
    with writer_lock(store) as confirm:
        versions = Versions(store)
        if (own := versions.tag_of(number := versions.resolve(version))) != name:
            refuse_if_taken(name, versions.tags)
            if own:
                raise InputError(f"Version {number} already has the tag {own}. Use that one.")
            versions.marks.tags[name] = number
            confirm()
            write_marks(store, versions.marks)
    return number


def rollback(store: StoreLike, version: VersionLike, *, tag: str | None = None) -> Version | None:
    """Make an earlier version's data current again, as a new version. Nothing is deleted.

    Args:
        store: A store, or its folder or `s3://` URL.
        version: The one to go back to: a number, a tag, or a date or time.
        tag: A name for the new version.

    Returns:
        The new version, as `log` gives it, or None if the store already had those data.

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
        check_tag(store, tag)
        old = versions.state(number := versions.resolve(version))
        state = _in_present_format(old.manifest)
        manifest = before.followed_by(state, operation="rollback", tag=tag, restored=number)
        if manifest is None or (number, tag) == (versions.newest, None):
            return None
        files = {key: _file_to_restore(old, transaction.stored, key) for key in state.partitions()}
        confirm()
        transaction.commit(manifest, files)
        return manifest.version


def _file_to_restore(old: StateFiles, current: StateFiles, key: Key) -> Location:
    """Return an intact file of the old version, or else the current one's, if that is the same."""
    table, partition = key
    entry = current.manifest.tables.get(table, {}).get(partition)
    is_same = entry is not None and entry.sha256 == old.manifest.tables[table][partition].sha256
    is_shared = is_same and old.path(*key) == current.path(*key)  # In S3 that saves a download.
    file = None if is_shared else old.intact(*key)
    if file := file or (current.whole(*key) if is_same else None):
        return file
    raise DamageError(f"{old.damage(*key)} Nothing was rolled back.")


def _in_present_format(manifest: Manifest) -> Manifest:
    """Mark the cities as unread, which format 1 implies and later formats must say."""
    if manifest.format > 1 or "call_reports" not in manifest.tables:
        return manifest
    reports = {
        quarter: entry.model_copy(update={"unread": (*entry.unread, "city")})
        for quarter, entry in manifest.tables["call_reports"].items()
    }
    return manifest.model_copy(update={"tables": manifest.tables | {"call_reports": reports}})
