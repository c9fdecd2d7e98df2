"""`verify`, which checks a store's files against their hashes, and repairs what it can."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

from ffiec_tobit.core.errors import DamageError, InputError, NotFoundError
from ffiec_tobit.core.progress import StepCallback
from ffiec_tobit.core.wording import listed
from ffiec_tobit.sources.catalog import load_catalog
from ffiec_tobit.storage.atomic import write_atomically
from ffiec_tobit.storage.locations import Location, LocationLike, locate_each
from ffiec_tobit.storage.locking import writer_lock
from ffiec_tobit.storage.reading import for_each, sha256_of
from ffiec_tobit.store.damage import StoredFile, damaged_among, stored_files
from ffiec_tobit.store.layout import MANIFEST, TABLES
from ffiec_tobit.store.manifest import DERIVED
from ffiec_tobit.store.manifest_copies import damaged_manifests
from ffiec_tobit.store.raw import INDEX, RAW, RawFolder
from ffiec_tobit.store.reader import StoreLike, path_of
from ffiec_tobit.store.repair import repair_store
from ffiec_tobit.store.state_files import StateFiles
from ffiec_tobit.store.version_record import version_spans
from ffiec_tobit.store.versions import VersionLike, Versions

_REPAIR = "Run `ffiec-tobit verify --repair`."


@dataclass(frozen=True)
class Damage:
    """A file that is lost, or does not have its hash.

    Attributes:
        file: Its path, in the newest of its versions.
        versions: Those that share it. A kept download has none.
        needs: The agency files from which it can be rebuilt, if it is not derived.
        message: The cause and the next step.
    """

    file: str
    versions: tuple[int, ...]
    needs: tuple[str, ...]
    message: str


@dataclass(frozen=True)
class Verification:
    """The `versions` that were checked, their distinct `files` and `bytes`, and any damage.

    `damaged` is what still is, and `repaired` holds the paths of the files that no longer are.
    A repair makes a `new_version` only where today's formulas do not give a file's old rows.
    """

    versions: tuple[int, ...]
    files: int
    bytes: int
    damaged: tuple[Damage, ...]
    repaired: tuple[str, ...] = ()
    new_version: int | None = None

    @property
    def ok(self) -> bool:
        return not self.damaged


def verify(
    store: StoreLike,
    *,
    repair: bool = False,
    files: LocationLike | Iterable[LocationLike] = (),
    as_of: VersionLike | None = None,
    progress: StepCallback | None = None,
) -> Verification:
    """Check every file of every version, and the kept downloads, against their hashes.

    Args:
        store: A store, or its folder or `s3://` URL.
        repair: Restore damaged files, in all the versions that share them. They come from another
            version, from the kept downloads or `files`, or are derived again.
        files: Agency files or folders that a repair needs. Nothing else is taken from them.
        as_of: Check this version alone: a number, a tag, or a date or time.
        progress: Is told the steps done, their total, and what the last was about.

    Returns:
        Whether all is `ok`, the files that are `damaged`, each with the agency files that it
        `needs`, and those that were `repaired`.

    Example:
        >>> import ffiec_tobit as ft
        >>> ft.verify("store").ok
        True
    """
    store, given = path_of(store), locate_each(files)
    if given and not repair:
        raise InputError("Agency files are of use only to a repair. Add --repair.")
    found, damaged = _check(store, as_of, progress)
    if found.ok or not repair:
        return found
    with writer_lock(store):
        manifests = damaged_manifests(store)
        for file, content in manifests.items():
            write_atomically(file, content)
        if manifests:
            _, damaged = _check(store, as_of, progress)
        made = repair_store(store, list(damaged.values()), given, progress) if damaged else None
    now, left = _check(store, as_of, progress, has_tried=True)
    unrepaired = {(file.key, number) for file in left.values() for number in file.versions}
    repaired = (name for name, f in damaged.items() if (f.key, f.versions[-1]) not in unrepaired)
    return replace(now, repaired=(*map(str, manifests), *repaired), new_version=made)


def _check(
    store: Location,
    as_of: VersionLike | None,
    progress: StepCallback | None,
    *,
    has_tried: bool = False,
) -> tuple[Verification, dict[str, StoredFile]]:
    """Return the findings, and by their paths the files that a repair may mend."""
    states, found = {}, []
    try:
        versions = Versions(store)
        numbers = versions.kept if as_of is None else [versions.resolve(as_of)]
    except DamageError as error:
        return Verification((), 0, 0, (Damage(str(store), (), (), str(error)),)), {}
    altered = damaged_manifests(store)
    for number in numbers:
        file = versions.folder(number) / MANIFEST
        try:
            state = versions.state(number)
        except DamageError as error:
            found.append(Damage(str(file), (number,), (), str(error)))
        except NotFoundError:  # It has just been pruned.
            continue
        else:
            if file in altered or (
                number == versions.newest and store / TABLES / MANIFEST in altered
            ):
                message = f"The manifest of version {number} in {store} has been altered. {_REPAIR}"
                found.append(Damage(str(file), (number,), (), message))
            else:
                states[number] = state
    files = stored_files(states)
    sizes, damaged = [file.entry.size for file in files], damaged_among(files, states, progress)
    if damaged:
        kept = set(Versions(store).kept)
        damaged = [file for file in damaged if kept.intersection(file.versions)]
    described = [_describe(file, states, versions.newest, has_tried) for file in damaged]
    by_path = {each.file: file for each, file in zip(described, damaged, strict=True)}
    found += described
    if as_of is None:
        found += _check_downloads(store, sizes)
    return Verification(tuple(states), len(sizes), sum(sizes), tuple(found)), by_path


def _check_downloads(store: Location, sizes: list[int]) -> list[Damage]:
    """Return the damaged downloads, and add all to `sizes`. Users may delete those files."""
    try:
        records = RawFolder(store / RAW, read_only=True).records
    except DamageError as error:
        return [Damage(str(store / RAW / INDEX), (), (), str(error))]
    present = {
        file: record for key, record in records.items() if (file := store / RAW / key).is_file()
    }
    sizes += [record.size for record in present.values()]
    advice = "is not as it was downloaded. Delete it, and `refresh` fetches it if it is needed."
    return [
        Damage(str(file), (), (), f"{file} {advice}")
        for file, sha256 in zip(present, for_each(sha256_of, present), strict=True)
        if sha256 != present[file].sha256
    ]


def _describe(
    file: StoredFile, states: Mapping[int, StateFiles], newest: int, has_tried: bool
) -> Damage:
    state, (table, partition) = states[file.versions[-1]], file.key
    needs: Sequence[str] = ()
    if table not in DERIVED:
        needs = state.manifest.agency_files(table, partition) or [_product_of(table)]
    if not has_tried:
        advice = _REPAIR
    elif needs:
        advice = (
            f"No download or given file yields its rows. Run `ffiec-tobit verify --repair FILE...` "
            f"with the same release of {listed(needs)}; `log --files` has any recorded hashes."
        )
    else:
        advice = "It could not be derived as it was written. Repair any files that it comes from."
    if has_tried:
        last_resort = "ingest a newer copy" if newest in file.versions else "use `prune --drop`"
        advice += f" Otherwise restore it from a backup, or {last_resort}."
    path, where = state.path(table, partition), version_spans(file.versions)
    message = f"{path} is missing, unreadable or damaged, in {where}. {advice}"
    return Damage(str(path), tuple(file.versions), tuple(needs), message)


def _product_of(table: str) -> str:
    """Say what a table comes from, where a store of format 1 or 2 has recorded no file."""
    return f"the file of {load_catalog().tables[table].about}"
