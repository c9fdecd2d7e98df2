"""`prune`, which deletes a store's older versions."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

from ffiec_tobit.core.errors import InputError, require_count
from ffiec_tobit.storage.atomic import remove_folder
from ffiec_tobit.storage.locking import writer_lock
from ffiec_tobit.storage.reading import children
from ffiec_tobit.storage.s3_path import S3Path
from ffiec_tobit.store.layout import SNAPSHOTS, TABLES
from ffiec_tobit.store.manifest_copies import copy_path
from ffiec_tobit.store.marks import write_marks
from ffiec_tobit.store.objects import remove_objects
from ffiec_tobit.store.reader import StoreLike, path_of
from ffiec_tobit.store.versions import VersionLike, Versions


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
    with writer_lock(versions.store) as confirm:
        versions = Versions(versions.store)
        report = _plan_pruning(versions, keep, named)
        _remove(versions, report, confirm)
    return report


def _plan_pruning(versions: Versions, keep: int | None, named: list[VersionLike]) -> PruneReport:
    gone = set(map(versions.resolve, named))
    if versions.newest in gone:
        raise InputError(
            f"Version {versions.newest} is the current one, so nothing was pruned. Roll back first."
        )
    if keep is not None:
        gone.update(number for number in versions.kept[:-keep] if not versions.tag_of(number))
    sizes: dict[bool, dict[str, int]] = {True: {}, False: {}}
    for number, state in versions.readable().items():
        entries = (entry for table in state.manifest.tables.values() for entry in table.values())
        sizes[number in gone] |= {entry.sha256: entry.size for entry in entries}
    freed = sum(size for sha256, size in sizes[True].items() if sha256 not in sizes[False])
    return PruneReport(tuple(sorted(gone)), tuple(n for n in versions.kept if n not in gone), freed)


def _remove(versions: Versions, report: PruneReport, confirm: Callable[[], None]) -> None:
    """Mark the versions as pruned, in one step. Then delete what is left of any pruned version."""
    store, used = versions.store, set[str]()
    if isinstance(store, S3Path):  # A damaged manifest stops it, as its files are unknown.
        for state in map(versions.state, report.kept):
            used |= state.manifest.file_names() if state.folder == store / TABLES else set()
    pruned = sorted({*versions.marks.pruned, *report.removed})
    confirm()
    if report.removed:
        write_marks(store, versions.marks.model_copy(update={"pruned": pruned}))
    folders = set(children(store / SNAPSHOTS))
    for number in pruned:
        if number in report.removed or versions.folder(number) in folders:
            copy_path(store, versions.snapshot(number)).unlink(missing_ok=True)
            remove_folder(versions.folder(number))
    if isinstance(store, S3Path):
        confirm()
        # Later numbers are those of an update that is under way.
        remove_objects(store, range(versions.snapshot(versions.newest) + 1), used)
